"""The coordinates in which NUTS samples: those that the mode's normal approximation makes round."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from stopover_core.array_types import Floats, Integers, Matrix
from stopover_core.inference.arrow import Arrow, Solved
from stopover_core.inference.bending import Bend, bends_of
from stopover_core.inference.modes import Mode
from stopover_core.inference.optimise import Optimum, inverted
from stopover_core.inference.rescaling import Rescaling
from stopover_core.inference.settling import LOG_SDS
from stopover_core.inference.whitening import Whitening, dense_whitening, stratum_whitening
from stopover_core.model.bound import Bound, Penalty
from stopover_core.model.joint import Joint
from stopover_core.model.starts import coordinate_of

_RIVAL = 6.0  # without penalties, each mode within this log density of the best gets a chain
_LEAST_CURVATURE = 0.1
_MOST_RESCALED = 150  # weights; more of them tell their sd well, and each can move by itself
_ENTANGLED = 4  # weights' variance over what it would be with all else known
_CERTAIN = 1e6  # the root of an evidence that leaves a weight unmoved by its sd


class Launch(NamedTuple):
    """Coordinates z in which the posterior round a mode is near a standard normal."""

    whitening: Whitening
    rescalings: list[Rescaling]
    bends: list[Bend]


def prepare(mode: Mode) -> tuple[Joint, list[Launch]]:
    """The posterior with its penalties' sds set free, and the places from which to sample it."""
    fixed, point, classes = mode.joint, mode.best.point, mode.classes
    stretch = np.ones(len(point))
    if not fixed.penalties:
        return fixed, [_launch(mode, each, each.point, stretch, []) for each in mode.peaks(_RIVAL)]

    values, variance = fixed.values(point, classes), np.clip(mode.best.variances, 1e-12, 1)
    curvature = mode.best.information.diagonal()
    evidence, centre, rescaled = np.zeros((len(point), 2)), point.copy(), []
    for penalty in fixed.penalties:
        at, sd = penalty.weights, values[penalty.sd]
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
    for penalty in joint.penalties:
        centre[penalty.sd], stretch[penalty.sd] = _sd_moments(mode, penalty)
    # The fewest weights come last, where what follows them is disturbed by no further move.
    rescaled.sort(key=lambda penalty: -len(penalty.weights))
    return joint, [_launch(mode, mode.best, centre, stretch, rescaled)]


def _launch(
    mode: Mode, optimum: Optimum, centre: Floats, stretch: Floats, rescaled: list[Penalty]
) -> Launch:
    inverse = cache(lambda: inverted(optimum.information, _LEAST_CURVATURE))

    def covariances(places: Integers) -> Matrix:
        return np.array([inverse() @ np.eye(1, len(centre), i)[0] for i in places.tolist()])

    return Launch(
        _whitening(mode, optimum, centre, stretch),
        [_rescaling(mode, each, covariances(each.weights), stretch) for each in rescaled],
        bends_of(mode, optimum, covariances),
    )


def _sd_moments(mode: Mode, penalty: Penalty) -> tuple[float, float]:
    """The mean and spread of an sd's coordinate, in the normal approximation for its weights."""
    row = np.array(penalty.prior(mode.joint.model))
    x = np.array([coordinate_of(row, sd) for sd in np.exp(LOG_SDS)])
    weight = softmax(mode.spreads[penalty.key])
    mean = float(weight @ x)
    return mean, max(math.sqrt(weight @ (x - mean) ** 2), 0.05)


def _rescaling(mode: Mode, penalty: Penalty, covariance: Matrix, stretch: Floats) -> Rescaling:
    """`covariance` is that of the penalty's weights with every parameter."""
    at, point = penalty.weights, mode.best.point
    sd = mode.joint.values(point, mode.classes)[penalty.sd]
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


def _whitening(mode: Mode, optimum: Optimum, centre: Floats, stretch: Floats) -> Whitening:
    """From the curvature at the optimum, with each coordinate's spread multiplied by `stretch`."""
    if not isinstance(optimum.information, Arrow):
        bound, factor = mode.joint.bounds[0], _root(optimum.information) * stretch
        blocks = bound.target.layout.shared, bound.target.layout.class_block, mode.classes
        return dense_whitening(centre, factor, _levels(bound), *blocks)
    return stratum_whitening(Solved(optimum.information, _LEAST_CURVATURE), _root, centre, stretch)


def _root(information: Floats) -> Floats:
    """A factor such that z @ factor has about the inverse as its covariance, for normal z."""
    curvature, axes = np.linalg.eigh(information)
    # The symmetric root keeps each z close to one parameter, so that nutpie's own scaling can
    # still make up for a skewed one.
    scale = 1 / np.sqrt(np.maximum(np.diag(information), _LEAST_CURVATURE))
    floored = (axes * np.maximum(curvature, _LEAST_CURVATURE)) @ axes.T
    curvature, axes = np.linalg.eigh(floored * scale * scale[:, None])
    return (axes / np.sqrt(curvature)) @ axes.T * scale


def _levels(bound: Bound) -> Integers:
    pairs = [
        (level.index, offset.index)
        for offset in bound.columns
        for level in bound.columns
        if (offset.role, offset.name, level.role, level.part)
        == ("offset", "", "level", offset.part)
    ]
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)
