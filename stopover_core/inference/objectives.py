"""Functions to maximise, with their gradients, and their curvature."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stopover_core.array_types import Flags, Floats, Integers, Matrix
from stopover_core.inference.block_hessian import BlockHessian
from stopover_core.inference.chains import in_threads

Function = Callable[[Floats], tuple[float, Floats]]  # a value and its gradient
_NUDGE = 2e-5


@dataclass(frozen=True)
class Objective:
    """A sum of terms, each of which sees the coordinates in its `places`.

    The whole may hold one more term, a `coupling` of the others. Its curvature is taken only along
    the coordinates that are given with it.
    """

    whole: Function
    terms: list[Function]
    places: list[Integers]
    coupling: tuple[Function, Integers] | None = None
    threads: int = 1

    @classmethod
    def of(cls, function: Function, length: int) -> "Objective":
        return cls(function, [function], [np.arange(length)])

    def plus(self, term: Function, number: int) -> "Objective":
        """With something added to one of its terms."""
        place, terms = self.places[number], list(self.terms)
        terms[number] = _added(self.terms[number], term, slice(None))
        return replace(self, whole=_added(self.whole, term, place), terms=terms)

    def information(self, point: Floats) -> BlockHessian:
        """Minus the Hessian."""
        terms, places = list(self.terms), list(self.places)
        if self.coupling:
            terms.append(restricted(self.coupling[0], point, self.coupling[1]).whole)
            places.append(self.coupling[1])
        pieces = in_threads(
            lambda i: curvature_at(terms[i], point[places[i]]), len(terms), self.threads
        )
        return BlockHessian(pieces, places)


def _added(function: Function, term: Function, place: Integers | slice) -> Function:
    def both(point: Floats) -> tuple[float, Floats]:
        (value, gradient), (more, slope) = function(point), term(point[place])
        gradient[place] += slope
        return value + more, gradient

    return both


def widened(function: Function, place: Integers) -> Function:
    """A function of some coordinates, as one of them all."""
    return _added(lambda point: (0.0, np.zeros(len(point))), function, place)


def restricted(function: Function, point: Floats, free: Flags | Integers) -> Objective:
    """As a function of the `free` coordinates, with the others held as in `point`."""

    def of_some(some: Floats) -> tuple[float, Floats]:
        moved = point.copy()
        moved[free] = some
        value, gradient = function(moved)
        return value, gradient[free]

    return Objective.of(of_some, len(point[free]))


def curvature_at(function: Function, point: Floats) -> Matrix:
    """Minus the Hessian as one matrix, by central differences of the exact gradient."""
    nudges = _NUDGE * np.eye(len(point))
    below = np.array([function(moved)[1] for moved in point - nudges])
    above = np.array([function(moved)[1] for moved in point + nudges])
    slopes = (below - above) / (2 * _NUDGE)
    slopes[~np.isfinite(slopes)] = 0
    return (slopes + slopes.T) / 2
