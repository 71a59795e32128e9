"""Newton's method with quasi-Newton steps between Hessians.

Half of all fits have an estimate on a boundary and many have a ridge. General optimisers stop
early or stall there, and at ten microseconds a gradient their overhead would be most of the cost.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stopover_core.array_types import Flags, Floats, Integers
from stopover_core.inference.arrow import Arrow, Corrected, Solved, inverse_of, shared_coordinates

Objective = Callable[[Floats], tuple[float, Floats]]
Inverse = Floats | Corrected

EXTREME = 7.0  # a logit beyond which gradients are too faint to be trusted
NO_INFORMATION = 1e-3  # information below this, a standard error above 30 logits, is none
_NUDGE = 2e-5
_LONGEST_STEP = 2.0
_MAX_ROUNDS = 60
_MOST_CORRECTIONS = 100  # each makes an Arrow's inverse slower


@dataclass(frozen=True)
class Sum:
    """An objective made of parts, each of which sees the coordinates in its `places`.

    The whole may hold one more term, a `coupling` of the parts. Its curvature is taken only along
    the coordinates that are `coupled`.
    """

    whole: Objective
    parts: list[Objective]
    places: list[Integers]
    coupling: Objective | None = None
    coupled: Integers | None = None

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        return self.whole(point)

    def plus(self, term: Objective, number: int) -> "Sum":
        """With a term added to one part."""
        place, parts = self.places[number], list(self.parts)
        parts[number] = added(self.parts[number], term)
        return replace(self, whole=added(self.whole, widened(term, place)), parts=parts)


def added(one: Objective, other: Objective) -> Objective:
    def both(point: Floats) -> tuple[float, Floats]:
        (value, gradient), (more, slope) = one(point), other(point)
        return value + more, gradient + slope

    return both


def widened(function: Objective, place: Integers) -> Objective:
    """A function of some coordinates, as one of them all."""

    def of_all(point: Floats) -> tuple[float, Floats]:
        gradient = np.zeros(len(point))
        value, gradient[place] = function(point[place])
        return value, gradient

    return of_all


def restricted(objective: Objective, point: Floats, free: Flags | Integers) -> Objective:
    """As a function of the `free` coordinates, with the others held as in `point`."""

    def of_some(some: Floats) -> tuple[float, Floats]:
        moved = point.copy()
        moved[free] = some
        value, gradient = objective(moved)
        return value, gradient[free]

    return of_some


@dataclass(frozen=True)
class Optimum:
    point: Floats
    value: float
    converged: bool
    information: Floats | Arrow  # minus the Hessian; an Arrow if the objective is a Sum

    @property
    def dense(self) -> Floats:
        assert not isinstance(self.information, Arrow), "take a View of one stratum"
        return self.information

    @property
    def variances(self) -> Floats:
        if isinstance(self.information, Arrow):
            return self.information.solved.variances
        return np.diag(covariance_of(self)[0])


def covariance_of(optimum: Optimum) -> tuple[Floats, Floats]:
    """The inverse information, and the flat directions (P, ·) that are left out of it."""
    curvature, axes = np.linalg.eigh(optimum.dense)
    curved = curvature > NO_INFORMATION
    return (axes[:, curved] / curvature[curved]) @ axes[:, curved].T, axes[:, ~curved]


def inverted(observed: Floats | Arrow, floor: float) -> Inverse:
    if isinstance(observed, Arrow):
        return Corrected(Solved(observed, floor))
    return inverse_of(observed, floor)


def add_symmetric(inverse: Inverse, one: Floats, other: Floats, divisor: float) -> None:
    """Add the outer product of two vectors over `divisor`, and its transpose."""
    if isinstance(inverse, Corrected):
        inverse.add_symmetric(one, other / divisor)
    else:
        update = one[:, None] * other / divisor
        inverse += update + update.T


def maximise(objective: Objective, start: Floats, tolerance: float = 1e-8) -> Optimum:
    """`tolerance` is on the gain that a Newton step promises."""
    point = start
    value, gradient = objective(point)
    if not np.isfinite(value):
        return Optimum(point, -np.inf, False, np.eye(len(point)))
    for _ in range(_MAX_ROUNDS):
        observed = information(objective, point)
        # Damping by the gradient's size keeps steps short along ridges, and vanishes at the top.
        damping = max(float(np.linalg.norm(gradient)) / 8, 1e-7)
        inverse = inverted(observed, damping)
        before = value
        if gradient @ (inverse @ gradient) > tolerance:
            point, value, gradient = climb(
                objective, point, inverse, tolerance / 10, 10 + len(point)
            )
        if value - before < tolerance:
            escaped = _escape(objective, point, min(100 * tolerance, 0.01), observed)
            if escaped is None:
                return Optimum(point, value, bool(gradient @ (inverse @ gradient) < 1e-3), observed)
            point = escaped
            value, gradient = objective(point)
    # A creep towards a boundary, with nothing left to gain, has converged all the same.
    return Optimum(point, value, value - before < 1e-5, information(objective, point))


def information(objective: Objective, point: Floats) -> Floats | Arrow:
    """Minus the Hessian."""
    if isinstance(objective, Sum):
        pairs = zip(objective.parts, objective.places, strict=True)
        pieces = [curvature_at(part, point[place]) for part, place in pairs]
        if objective.coupling is None or (coupled := objective.coupled) is None:
            return Arrow(pieces, objective.places)
        pieces.append(curvature_at(restricted(objective.coupling, point, coupled), point[coupled]))
        return Arrow(pieces, [*objective.places, coupled])
    return curvature_at(objective, point)


def curvature_at(objective: Objective, point: Floats) -> Floats:
    """Minus the Hessian as one matrix, by central differences of the exact gradient."""
    nudges = _NUDGE * np.eye(len(point))
    below = np.array([objective(moved)[1] for moved in point - nudges])
    above = np.array([objective(moved)[1] for moved in point + nudges])
    slopes = np.nan_to_num((below - above) / (2 * _NUDGE), posinf=0, neginf=0)
    return (slopes + slopes.T) / 2


def climb(
    objective: Objective, point: Floats, inverse: Inverse, tolerance: float, steps: int
) -> tuple[Floats, float, Floats]:
    """BFGS from an estimate of the inverse information, which is improved in place."""
    value, gradient = objective(point)
    for _ in range(min(steps, _MOST_CORRECTIONS) if isinstance(inverse, Corrected) else steps):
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
            along = (0.5 + 0.5 * (change @ pulled) / bend) * step - pulled
            add_symmetric(inverse, step, along, float(bend))
    return point, value, gradient


def _escape(
    objective: Objective, point: Floats, gain: float, observed: Floats | Arrow
) -> Floats | None:
    """A point higher by `gain`, if this one is a saddle or has a logit stranded too far out."""
    if not isinstance(observed, Arrow):
        return _higher(objective, point, gain, [*_off_saddle(observed), *_inwards(point)])
    assert isinstance(objective, Sum)
    # All strata escape at once, or each would cost a round.
    freed, solved = point.copy(), observed.solved
    for part, place, block in zip(objective.parts, objective.places, solved.blocks, strict=False):
        own = restricted(part, point[place], block.own)
        if (found := _escape(own, point[place[block.own]], gain, block.information)) is not None:
            freed[place[block.own]] = found
    if not np.array_equal(freed, point):
        return freed
    off_saddle = (solved.follow @ step for step in _off_saddle(solved.schur))
    return _higher(
        objective,
        point,
        gain,
        [*off_saddle, *_inwards(point * shared_coordinates(observed.places))],
    )


def _higher(objective: Objective, point: Floats, gain: float, steps: list[Floats]) -> Floats | None:
    value = objective(point)[0] + gain if steps else 0.0
    return next((point + step for step in steps if objective(point + step)[0] > value), None)


def _off_saddle(observed: Floats) -> list[Floats]:
    curvature, axes = np.linalg.eigh(observed)
    return [d * axes[:, 0] for d in (1, -1, 0.1, -0.1)] if (curvature < -1e-4).any() else []


def _inwards(point: Floats) -> list[Floats]:
    return [
        np.eye(1, len(point), i)[0] * (np.copysign(logit, point[i]) - point[i])
        for i in np.flatnonzero(np.abs(point) > EXTREME).tolist()
        for logit in (3, EXTREME - 1, EXTREME + 1, EXTREME + 4)
        if logit < abs(point[i]) - 1
    ]
