"""Newton's method with quasi-Newton steps between Hessians.

Half of all fits have an estimate on a boundary and many have a ridge. General optimisers stop
early or stall there, and at ten microseconds a gradient their overhead would be most of the cost.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stopover_core.array_types import Floats

Objective = Callable[[Floats], tuple[float, Floats]]

EXTREME = 7.0  # a logit beyond which gradients are too faint to be trusted
_LONGEST_STEP = 2.0
_MAX_ROUNDS = 60


@dataclass(frozen=True)
class Optimum:
    point: Floats
    value: float
    converged: bool
    information: Floats  # minus the Hessian


def maximise(objective: Objective, start: Floats, tolerance: float = 1e-8) -> Optimum:
    """`tolerance` is on the gain that a Newton step promises."""
    point = start
    value, gradient = objective(point)
    if not np.isfinite(value):
        return Optimum(point, -np.inf, False, np.eye(len(point)))
    for _ in range(_MAX_ROUNDS):
        observed = information(objective, point)
        curvature, axes = np.linalg.eigh(observed)
        # Damping by the gradient's size keeps steps short along ridges, and vanishes at the top.
        damping = max(float(np.linalg.norm(gradient)) / 8, 1e-7)
        inverse = (axes / np.maximum(np.abs(curvature), damping)) @ axes.T
        before = value
        if gradient @ inverse @ gradient > tolerance:
            point, value, gradient = climb(
                objective, point, inverse, tolerance / 10, 10 + len(point)
            )
        if value - before < tolerance:
            escaped = _escape(
                objective,
                point,
                value + 100 * tolerance,
                axes[:, 0] if curvature[0] < -1e-4 else None,
            )
            if escaped is None:
                return Optimum(point, value, bool(gradient @ inverse @ gradient < 1e-3), observed)
            point = escaped
            value, gradient = objective(point)
    # A creep towards a boundary, with nothing left to gain, has converged all the same.
    return Optimum(point, value, value - before < 1e-5, information(objective, point))


def information(objective: Objective, point: Floats, step: float = 2e-5) -> Floats:
    """Minus the Hessian, by central differences of the exact gradient."""
    nudges = step * np.eye(len(point))
    below = np.array([objective(moved)[1] for moved in point - nudges])
    above = np.array([objective(moved)[1] for moved in point + nudges])
    slopes = np.nan_to_num((below - above) / (2 * step), posinf=0, neginf=0)
    return (slopes + slopes.T) / 2


def climb(
    objective: Objective, point: Floats, inverse: Floats, tolerance: float, steps: int
) -> tuple[Floats, float, Floats]:
    """BFGS from an estimate of the inverse information, which is improved in place."""
    value, gradient = objective(point)
    for _ in range(steps):
        direction = inverse @ gradient
        promised = gradient @ direction
        if not promised > tolerance:
            break
        length = min(1.0, _LONGEST_STEP / np.abs(direction).max())
        for _ in range(25):
            step = length * direction
            new_value, new_gradient = objective(point + step)
            if new_value >= value + 1e-4 * length * promised:
                break
            length *= 0.3
        else:
            break
        change = gradient - new_gradient
        point, value, gradient = point + step, new_value, new_gradient
        bend = step @ change
        if bend > 1e-3 * length * promised:
            pulled = inverse @ change
            update = step[:, None] * ((0.5 + 0.5 * (change @ pulled) / bend) * step - pulled) / bend
            inverse += update + update.T
    return point, value, gradient


def _escape(
    objective: Objective, point: Floats, value: float, downhill: Floats | None
) -> Floats | None:
    """A point above `value`, if this one is a saddle or has a logit stranded too far out."""
    trials = [] if downhill is None else [point + d * downhill for d in (1, -1, 0.1, -0.1)]
    for i in np.flatnonzero(np.abs(point) > EXTREME):
        for logit in (3, EXTREME - 1):
            trials.append(point.copy())
            trials[-1][i] = np.copysign(logit, point[i])
    return next((trial for trial in trials if objective(trial)[0] > value), None)
