"""Newton's method with quasi-Newton steps between Hessians.

Half of all fits have an estimate on a boundary and many have a ridge. General optimisers stop
early or stall there, and at ten microseconds a gradient their overhead would be most of the cost.
"""

from dataclasses import dataclass

import numpy as np

from stopover_core._glue.decorators import routine
from stopover_core.array_types import Floats, Matrix
from stopover_core.inference.block_hessian import BlockHessian, Corrected, Inverse, Spectrum
from stopover_core.inference.objectives import Function, Objective, restricted
from stopover_core.kernels.special import add_scaled_row, dot

EXTREME = 7.0  # a logit beyond which gradients are too faint to be trusted
NO_INFORMATION = 1e-3  # information below this, a standard error above 30 logits, is none
_LONGEST_STEP = 2.0
_MAX_ROUNDS = 60
_MANY_STEPS = 90  # each slows the next, so beyond these a fresh Hessian in blocks is cheaper


@dataclass(frozen=True)
class Optimum:
    point: Floats
    value: float
    converged: bool
    information: BlockHessian

    @property
    def variances(self) -> Floats:
        return self.information.inverse.variances

    @property
    def spectrum(self) -> Spectrum:
        """Of an objective with one term, such as a stratum's marginal."""
        [block] = self.information.blocks
        return block.spectrum

    def covariance(self) -> tuple[Matrix, Matrix]:
        """Of the same: the inverse information, and the flat directions (P, ·) left out of it."""
        curvature, axes = self.spectrum
        curved = curvature > NO_INFORMATION
        return (axes[:, curved] / curvature[curved]) @ axes[:, curved].T, axes[:, ~curved]


def maximise(objective: Objective, start: Floats, tolerance: float = 1e-8) -> Optimum:
    """`tolerance` is on the gain that a Newton step promises."""
    point, whole = start, objective.whole
    value, gradient = whole(point)
    if not np.isfinite(value):
        return Optimum(point, -np.inf, False, BlockHessian.of(np.eye(len(point))))
    for _ in range(_MAX_ROUNDS):
        observed = objective.information(point)
        # Damping by the gradient's size keeps steps short along ridges, and vanishes at the top.
        inverse = Corrected(Inverse(observed, max(float(np.linalg.norm(gradient)) / 8, 1e-7)))
        before = value
        if gradient @ (inverse @ gradient) > tolerance:
            steps = 10 + min(len(point), max(observed.widest, _MANY_STEPS))
            point, value, gradient = climb(whole, point, inverse, tolerance / 10, steps)
        if value - before < tolerance:
            escaped = _escape(objective, point, min(100 * tolerance, 0.01), observed)
            if escaped is None:
                return Optimum(point, value, bool(gradient @ (inverse @ gradient) < 1e-3), observed)
            point = escaped
            value, gradient = whole(point)
    # A creep towards a boundary, with nothing left to gain, has converged all the same.
    return Optimum(point, value, value - before < 1e-5, objective.information(point))


def climb(
    function: Function, point: Floats, inverse: Corrected, tolerance: float, steps: int
) -> tuple[Floats, float, Floats]:
    """BFGS from an estimate of the inverse information, which is improved in place."""
    value, gradient = function(point)
    direction = inverse @ gradient
    for _ in range(steps):
        promised, longest = _promise(gradient, direction)
        if not promised > tolerance:
            break
        length = min(1.0, _LONGEST_STEP / longest)
        for _ in range(25):
            step = length * direction
            new_value, new_gradient = function(moved := point + step)
            if new_value >= value + 1e-4 * length * promised:
                break
            length *= 0.3
        else:
            break
        fresh, along = inverse @ new_gradient, gradient - new_gradient
        if _correct(step, along, new_gradient, direction, fresh, 1e-3 * length * promised):
            inverse.add_symmetric(step, along)
        point, value, gradient, direction = moved, new_value, new_gradient, fresh
    return point, value, gradient


@routine
def _promise(gradient: Floats, direction: Floats) -> tuple[float, float]:
    """The slope along the direction, and its largest move of any coordinate."""
    longest = 0.0
    for move in direction:
        longest = max(longest, abs(move))
    return dot(gradient, direction), longest


@routine
def _correct(
    step: Floats, change: Floats, gradient: Floats, last: Floats, direction: Floats, least: float
) -> bool:
    """If the step shows enough curvature, correct the new direction for it.

    The gradient's `change` then becomes the vector that corrects the inverse, with the step.
    """
    curved = dot(step, change)
    if not curved > least:
        return False
    # The inverse times the change is the last direction less the new one.
    factor = 0.5 + 0.5 * (dot(change, last) - dot(change, direction)) / curved
    for i in range(len(step)):
        change[i] = (factor * step[i] - last[i] + direction[i]) / curved
    add_scaled_row(direction, dot(change, gradient), step)
    add_scaled_row(direction, dot(step, gradient), change)
    return True


def _escape(
    objective: Objective, point: Floats, gain: float, observed: BlockHessian
) -> Floats | None:
    """A point higher by `gain`, if this one is a saddle or has a logit stranded too far out."""
    freed = point.copy()  # all strata escape at once, or each would cost a round
    for term, place, block in zip(objective.terms, objective.places, observed.blocks, strict=False):
        own, function = point[block.at], restricted(term, point[place], block.own).whole
        found = _higher(function, own, gain, [*_off_saddle(block.spectrum), *_inwards(own)])
        freed[block.at] = own if found is None else found
    if (freed != point).any():
        return freed
    inverse = observed.inverse
    steps = [inverse.follow @ step for step in _off_saddle(inverse.border_spectrum)]
    return _higher(objective.whole, point, gain, [*steps, *_inwards(point * observed.is_shared)])


def _higher(function: Function, point: Floats, gain: float, steps: list[Floats]) -> Floats | None:
    value = function(point)[0] + gain if steps else 0.0
    return next((point + step for step in steps if function(point + step)[0] > value), None)


def _off_saddle(spectrum: Spectrum) -> list[Floats]:
    is_saddle = len(spectrum.curvature) and spectrum.curvature[0] < -1e-4
    return [d * spectrum.axes[:, 0] for d in (1, -1, 0.1, -0.1)] if is_saddle else []


def _inwards(point: Floats) -> list[Floats]:
    return [
        np.eye(1, len(point), i)[0] * (np.copysign(logit, point[i]) - point[i])
        for i in np.flatnonzero(np.abs(point) > EXTREME).tolist()
        for logit in (3, EXTREME - 1, EXTREME + 1, EXTREME + 4)
        if logit < abs(point[i]) - 1
    ]
