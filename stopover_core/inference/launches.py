"""The coordinates in which NUTS samples: those that the mode's normal approximation makes round."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.inference.arrow import Arrow, Solved
from stopover_core.inference.modes import Mode
from stopover_core.inference.optimise import Optimum, inverted
from stopover_core.inference.rescaling import Rescaling, carry_back, rescale
from stopover_core.inference.whitening import ByStratum, to_point, to_slope, whitening
from stopover_core.model.bound import Bound, Penalty
from stopover_core.model.joint import Joint
from stopover_core.model.starts import unconstrain

_RIVAL = 6.0  # modes within this log density of the best get chains of their own
_LEAST_CURVATURE = 0.1
_MOST_RESCALED = 150  # weights; more of them tell their sd well, and each can move by itself
_ENTANGLED = 4  # weights' variance over what it would be with all else known
_CERTAIN = 1e6  # the root of an evidence that leaves a weight unmoved by its sd


@dataclass(frozen=True)
class Launch:
    """Coordinates z in which the posterior round a mode is near a standard normal."""

    size: int
    to_point: Callable[[Floats], Floats]
    to_slope: Callable[[Floats, Floats], Floats]  # for z, from the point and the gradient there
    rescalings: list[Rescaling] = field(default_factory=list)

    def point(self, z: Floats) -> Floats:
        point = self.to_point(z)
        for rescaling in self.rescalings:
            point = rescale(point, *rescaling)[0]
        return point

    def log_density(
        self, z: Floats, density: Callable[[Floats, int], tuple[float, Floats]], classes: int
    ) -> tuple[float, Floats]:
        point = white = self.to_point(z)
        log_jacobian, steps = 0.0, []
        for each in self.rescalings:
            point, more, slopes = rescale(point, *each)
            log_jacobian += more
            steps.append((slopes, each.weights, each.onto_axes, each.follow, each.sd_at))
        value, gradient = density(point, classes)
        for step in reversed(steps):
            gradient = carry_back(gradient, *step)
        return value + log_jacobian, self.to_slope(white, gradient)


def prepare(mode: Mode) -> tuple[Joint, list[Launch]]:
    """The posterior with its penalties' sds set free, and the places from which to sample it."""
    fixed, point, classes = mode.joint, mode.best.point, mode.classes
    stretch = np.ones(len(point))
    if not fixed.penalties:
        rivals = [other for other in mode.others if mode.best.value - other.value < _RIVAL]
        return fixed, [_launch(mode, each, each.point, stretch) for each in (mode.best, *rivals)]

    values, variance = fixed.values(point, classes), np.clip(mode.best.variances, 1e-12, 1)
    curvature = mode.best.information.diagonal()
    evidence, centre, rescaled = np.zeros((len(point), 2)), point.copy(), []
    for penalty in fixed.penalties:
        at, sd = penalty.weights, values[penalty.sd]
        stretch[penalty.sd] = 0.7
        # A lone season's spline is apart from the other terms already.
        is_entangled = np.mean(curvature[at] * variance[at]) > _ENTANGLED
        if len(at) > _MOST_RESCALED or not is_entangled or (penalty.is_spline and fixed.is_alone):
            evidence[at, 0], evidence[at, 1] = (
                (1 / variance[at] - 1) / sd**2,
                point[at] / (variance[at] * sd),
            )
            stretch[at], centre[at] = 1 / np.sqrt(variance[at]), 0
        else:
            evidence[at, 0], stretch[at] = _CERTAIN**2, _CERTAIN * sd
            centre[at] *= stretch[at]
            rescaled.append(penalty)
    joint = fixed.with_free_spreads(evidence)
    freed = joint.gathered(lambda bound, own: unconstrain(bound, own, classes), values)
    for penalty in joint.penalties:
        centre[penalty.sd] = freed[penalty.sd]
    # The fewest weights come last, where what follows them is disturbed by no further move.
    rescaled.sort(key=lambda penalty: -len(penalty.weights))
    rescalings = [_rescaling(mode, penalty, values[penalty.sd], stretch) for penalty in rescaled]
    return joint, [replace(_launch(mode, mode.best, centre, stretch), rescalings=rescalings)]


def _rescaling(mode: Mode, penalty: Penalty, sd: float, stretch: Floats) -> Rescaling:
    at, point = penalty.weights, mode.best.point
    inverse = inverted(mode.best.information, _LEAST_CURVATURE)
    covariance = np.array([inverse @ np.eye(1, len(point), i)[0] for i in at.tolist()])
    variance, axes = np.linalg.eigh(covariance[:, at])
    follow = axes.T @ covariance / variance[:, None] * stretch
    follow[:, [each.sd for each in mode.joint.penalties]] = 0
    return Rescaling(
        at,
        np.ascontiguousarray(axes.T / stretch[at]),
        np.ascontiguousarray(follow),
        axes.T @ point[at],
        variance.clip(1e-12, 1),
        np.array([penalty.prior(mode.joint.model)], dtype=float),
        penalty.sd,
        float(sd),
    )


def _launch(mode: Mode, optimum: Optimum, centre: Floats, stretch: Floats) -> Launch:
    """From the curvature at the optimum, with each coordinate's spread multiplied by `stretch`."""
    if isinstance(optimum.information, Arrow):
        solved = Solved(optimum.information, _LEAST_CURVATURE)
        roots = [_root(block.information) for block in solved.blocks]
        by_stratum = ByStratum(solved, _root(solved.schur), roots, centre, stretch)
        return Launch(len(centre), by_stratum.to_point, lambda _, slope: by_stratum.to_slope(slope))
    factor = _root(optimum.information) * stretch
    white = whitening(centre, factor, *_levels(mode.joint.bounds[0], mode.classes))
    return Launch(len(centre), partial(to_point, *white), partial(to_slope, *white[1:]))


def _root(information: Floats) -> Floats:
    """A factor such that z @ factor has about the inverse as its covariance, for normal z."""
    curvature, axes = np.linalg.eigh(information)
    # The symmetric root keeps each z close to one parameter, so that nutpie's own scaling can
    # still make up for a skewed one.
    scale = 1 / np.sqrt(np.maximum(np.diag(information), _LEAST_CURVATURE))
    floored = (axes * np.maximum(curvature, _LEAST_CURVATURE)) @ axes.T
    curvature, axes = np.linalg.eigh(floored * scale * scale[:, None])
    return (axes / np.sqrt(curvature)) @ axes.T * scale


def _levels(bound: Bound, classes: int) -> tuple[Integers, Integers]:
    layout = bound.target.layout
    pairs = [
        (level.index, offset.index)
        for offset in bound.columns
        for level in bound.columns
        if (offset.role, offset.name, level.role, level.part)
        == ("offset", "", "level", offset.part)
    ]
    blocks = np.array([layout.shared, layout.class_block, classes])
    return np.array(pairs, dtype=np.int64).reshape(-1, 2), blocks
