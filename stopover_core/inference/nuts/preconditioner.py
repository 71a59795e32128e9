"""The coordinates in which NUTS samples: those that the mode's normal approximation makes round."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from stopover_core.array_types import Floats, IntegerMatrix, Matrix
from stopover_core.design.stratum_design import Penalty
from stopover_core.inference.block_hessian import Inverse, Spectrum
from stopover_core.inference.modes import Mode
from stopover_core.inference.nuts.detectability import Curve, curve_of
from stopover_core.inference.nuts.non_centring import NonCentring
from stopover_core.inference.nuts.ridge import Ridge, ridges_of
from stopover_core.inference.nuts.whitening import Root, Whitening, whitening_of
from stopover_core.inference.optimise import Optimum
from stopover_core.inference.variance_components import LOG_SDS
from stopover_core.model.joint import Joint
from stopover_core.model.starts import coordinate_of

_RIVAL = 6.0  # without penalties, each mode within this log density of the best gets a chain
_LEAST_CURVATURE = 0.1
# Among more than a few coordinates, such as a long season's days, an axis is left as it is if the
# logarithm of its curvature is this near to 0.
_FEW, _ROUND_ENOUGH = 40, 0.2
_MOST_MOVED = 150  # weights; more of them tell their sd well, and each can move by itself
_ENTANGLED = 4  # weights' variance over what it would be with all else known
_CERTAIN = 1e6  # the root of an evidence that leaves a weight unmoved by its sd


class Preconditioner(NamedTuple):
    """Coordinates z in which the posterior round a mode is near a standard normal."""

    whitening: Whitening
    curve: Curve
    non_centrings: list[NonCentring]
    ridges: list[Ridge]


def prepare(mode: Mode) -> tuple[Joint, list[Preconditioner]]:
    """The posterior with its penalties' sds set free, and the places from which to sample it."""
    fixed, point, classes = mode.joint, mode.best.point, mode.classes
    stretch = np.ones(len(point))
    if not fixed.penalties:
        return fixed, [
            _preconditioner(mode, each, each.point, stretch, []) for each in mode.peaks(_RIVAL)
        ]

    values, variance = fixed.values(point, classes), np.clip(mode.best.variances, 1e-12, 1)
    curvature = mode.best.information.diagonal()
    evidence, centre, moved = np.zeros((len(point), 2)), point.copy(), []
    for penalty in fixed.penalties:
        at, sd = penalty.weights, values[penalty.sd]
        is_entangled = np.mean(curvature[at] * variance[at]) > _ENTANGLED
        # A spline that no other stratum shares was made apart from the other terms.
        is_apart = penalty.is_spline and not mode.best.information.is_shared[at].any()
        if len(at) > _MOST_MOVED or not is_entangled or is_apart:
            evidence[at, 0], evidence[at, 1] = (
                (1 / variance[at] - 1) / sd**2,
                point[at] / (variance[at] * sd),
            )
            stretch[at], centre[at] = 1 / np.sqrt(variance[at]), 0
        else:
            evidence[at, 0], stretch[at] = _CERTAIN**2, _CERTAIN * sd
            centre[at] *= stretch[at]
            moved.append(penalty)
    joint = fixed.with_free_sds(evidence)
    for penalty in joint.penalties:
        centre[penalty.sd], stretch[penalty.sd] = _sd_moments(mode, penalty)
    # The fewest weights come last, where what follows them is disturbed by no further move.
    moved.sort(key=lambda penalty: -len(penalty.weights))
    return joint, [_preconditioner(mode, mode.best, centre, stretch, moved)]


def _preconditioner(
    mode: Mode, optimum: Optimum, centre: Floats, stretch: Floats, moved: list[Penalty]
) -> Preconditioner:
    inverse, layout = Inverse(optimum.information, _LEAST_CURVATURE), mode.joint.strata[0].layout
    blocks = layout.shared, layout.class_block, mode.classes  # the first stratum's point leads
    curve, inverse = curve_of(mode.joint, optimum.point, inverse, stretch)

    return Preconditioner(
        whitening_of(inverse, _root, centre, stretch, _levels(mode.joint), blocks),
        curve,
        [_non_centring(mode, each, inverse.rows(each.weights), stretch) for each in moved],
        ridges_of(mode, optimum, inverse.rows),
    )


def _sd_moments(mode: Mode, penalty: Penalty) -> tuple[float, float]:
    """The mean and spread of an sd's coordinate, in the normal approximation for its weights."""
    row = np.array(penalty.prior(mode.joint.model))
    x = np.array([coordinate_of(row, sd) for sd in np.exp(LOG_SDS)])
    weight = softmax(mode.sd_marginals[penalty.key])
    mean = float(weight @ x)
    return mean, max(math.sqrt(weight @ (x - mean) ** 2), 0.05)


def _non_centring(mode: Mode, penalty: Penalty, covariance: Matrix, stretch: Floats) -> NonCentring:
    """`covariance` is that of the penalty's weights with every parameter."""
    at, point = penalty.weights, mode.best.point
    sd = mode.joint.values(point, mode.classes)[penalty.sd]
    variance, axes = np.linalg.eigh(covariance[:, at])
    follow = axes.T @ covariance / variance[:, None] * stretch
    follow[:, [each.sd for each in mode.joint.penalties]] = 0
    return NonCentring(
        at,
        np.ascontiguousarray(axes.T / stretch[at]),
        np.ascontiguousarray(follow),
        axes.T @ point[at],
        variance.clip(1e-12, 1),
        np.array([penalty.prior(mode.joint.model)], dtype=float),
        penalty.sd,
        float(sd),
    )


def _root(information: Floats) -> Root:
    """What takes a standard normal to about the inverse as its covariance."""
    curvature, axes = Spectrum.of(information)
    # The symmetric root keeps each z close to one parameter, so that nutpie's own scaling can
    # still make up for a skewed one.
    scale = 1 / np.sqrt(np.maximum(np.diag(information), _LEAST_CURVATURE))
    floored = (axes * np.maximum(curvature, _LEAST_CURVATURE)) @ axes.T
    curvature, axes = Spectrum.of(floored * scale * scale[:, None])
    matters = np.abs(np.log(curvature)) > _ROUND_ENOUGH * (len(scale) > _FEW)
    change = (curvature**-0.5 - 1)[matters, None]
    return Root(scale, axes.T[matters], change * axes.T[matters] * scale)


def _levels(joint: Joint) -> IntegerMatrix:
    """See `Whitening.levels`."""
    pairs = {
        (place[level.index], offset.index)
        for stratum, place in zip(joint.strata, joint.places, strict=True)
        for offset in stratum.design.columns
        if offset.role == "class_offset" and not offset.name
        for level in stratum.design.columns_of(offset.part)
        if level.role == "level"
    }
    return np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2)
