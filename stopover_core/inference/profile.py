"""Profile-likelihood limits for any smooth function of the parameters."""

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.confidence import Z95
from stopover_core.inference.block_hessian import Corrected, Inverse
from stopover_core.inference.marginal import Marginal
from stopover_core.inference.modes import SAME_MODE, Mode
from stopover_core.inference.objectives import Function, Objective, widened
from stopover_core.inference.optimise import EXTREME, NO_INFORMATION, Optimum, climb, maximise
from stopover_core.parts.entry import SQUARES, Entry

_CLOSE = 0.02  # to Z95; the rest is interpolated
_MOST_PEAKS, _MOST_STEPS = 3, 40
_NEGLIGIBLE = 1e-4  # on the scale of a logarithm or a logit
_FAITHFUL = 0.03  # in log-likelihood; a marginal that is further off at a limit is not used for it


class HigherPoint(Exception):
    """Profiling came upon a better maximum than the one it set out from."""

    def __init__(self, point: Floats) -> None:
        self.point = point


class _Reach(NamedTuple):
    distance: float  # from the function's value at the peak
    root: float  # of the deviance


class Profiler:
    """For functions of one stratum's point. Limits span every peak that belongs in the interval."""

    def __init__(self, mode: Mode, marginal: Marginal) -> None:
        self.mode, self.stratum, self.marginal = mode, mode.joint.strata[marginal.number], marginal
        self.rugged = bool(mode.others) or marginal.least_curvature < 10 * NO_INFORMATION

    def limits(self, function: Function, lowest: float, highest: float) -> tuple[float, float]:
        """The 95% limits of `function`, or its extremes where the likelihood stays high."""
        return min(self._limits(function, lowest, -1)), max(self._limits(function, highest, 1))

    def _limits(self, function: Function, extreme: float, side: int) -> list[float]:
        # The marginal spares the other strata's coordinates, but cannot follow a mixture's bends.
        if len(self.marginal.place) < len(self.mode.best.point) and self.mode.classes == 1:
            with suppress(HigherPoint):
                limit, point = self._of_marginal.limit(function, extreme, side)
                if self.marginal.error(point) < _FAITHFUL:
                    return [limit]
        return [peak.limit(function, extreme, side)[0] for peak in self._peaks]

    @cached_property
    def _of_marginal(self) -> "_Peak":
        return _Peak(self, self.marginal.objective, self.marginal.optimum, 0)

    @cached_property
    def _peaks(self) -> list["_Peak"]:
        optima = self.mode.peaks((Z95 - _CLOSE) ** 2 / 2)[:_MOST_PEAKS]
        return [_Peak(self, self.mode.objective, each, self.marginal.number) for each in optima]


class _Peak:
    def __init__(self, owner: Profiler, objective: Objective, optimum: Optimum, term: int) -> None:
        """The owner's stratum is this `term` of the objective."""
        self.objective, self.top, self.highest = objective, optimum.point, owner.mode.best.value
        self.rugged, self.term, self.place = owner.rugged, term, objective.places[term]
        entry = owner.stratum[Entry]
        self.roots = self.place[entry.linear.columns if entry.kind == SQUARES else slice(0)]
        self.start = self._released(self.top)
        stranded = np.abs(self.start - self.top).max() > 1
        observed = objective.information(self.start) if stranded else optimum.information
        self.inverse = Inverse(observed, 0.05)

    def _released(self, point: Floats) -> Floats:
        """The point, stepped back from boundaries, where a zero gradient would hold it."""
        inside, own = point.copy(), point[self.place]
        inside[self.place] = np.where(np.abs(own) > EXTREME, np.sign(own) * (EXTREME - 2), own)
        inside[self.roots] = np.maximum(np.abs(point[self.roots]), 0.05)
        return inside

    def _root(self, point: Floats) -> float:
        fall = self.highest - self.objective.whole(point)[0]
        if fall < -SAME_MODE:
            raise HigherPoint(point)
        return math.sqrt(2 * max(fall, 0))

    def limit(self, own: Function, extreme: float, side: int) -> tuple[float, Floats]:
        """The limit of a function of the stratum's point, and the last point on the way to it."""
        function = widened(own, self.place)
        estimate = function(self.top)[0]
        room = side * (extreme - estimate)
        if room <= 0:
            return extreme, self.top
        released, slope = function(self.start)
        response = self.inverse @ slope
        se = max(math.sqrt(slope @ response), 1e-6)
        # A stiff penalty holds the function near each target. Wherever it then settles is exactly
        # on the profile, so the search goes by the distances reached.
        slack = 0.05 * min(se, 1.0)
        inverse = Corrected(self.inverse)
        inverse.add_symmetric(response, -0.5 * response / (se**2 + slack**2))
        stride = min(Z95 * se, 1.5)
        target = estimate + side * max(side * (released - estimate) + stride, stride)
        point = self.start + response * side * stride / se**2

        def penalty(point: Floats) -> tuple[float, Floats]:
            reached, direction = own(point)
            miss = (reached - target) / slack
            return -0.5 * miss**2, -miss / slack * direction

        penalised = self.objective.plus(penalty, self.term)
        inner, outer = _Reach(0.0, self._root(self.top)), _Reach(math.inf, math.inf)
        rugged, steps = self.rugged, 40 + 3 * self.inverse.hessian.widest
        for attempt in range(_MOST_STEPS):
            at_extreme = side * (target - extreme) >= 0
            target = extreme if at_extreme else target
            point = climb(penalised.whole, point, inverse, 2e-4, steps)[0]
            rugged |= abs(function(point)[0] - target) > slack or np.abs(point).max() > 2 * EXTREME
            if rugged and self._root(point) > Z95 - _CLOSE:
                # A climb that stalled would make the interval too narrow, so make sure of it.
                moved = self.top + response * (target - estimate) / se**2
                point = max(point, moved, key=lambda start: penalised.whole(start)[0])
                point = maximise(penalised, point, tolerance=1e-3).point
            reach = _Reach(side * (function(point)[0] - estimate), self._root(point))
            if abs(reach.root - Z95) < _CLOSE:
                rest = (Z95 - reach.root) * min(reach.distance / reach.root, se, 1.0)
                return estimate + side * min(reach.distance + rest, room), point
            lag = side * (target - estimate) - reach.distance
            if reach.root < Z95 and at_extreme and lag < _NEGLIGIBLE * max(room, 1.0):
                return extreme, point
            if (at_extreme or attempt > 3) and lag > _NEGLIGIBLE:
                # Where the profile is steep the point lags behind its target, and could for ever.
                slack = max(min(slack / 3, lag), _NEGLIGIBLE / 10)
                slope = function(point)[1]
                stiff = inverse @ slope
                inverse.add_symmetric(stiff, -0.5 * stiff / (slope @ stiff + slack**2))
            previous = inner
            inner, outer = (reach, outer) if reach.root < Z95 else (inner, reach)
            gap = outer.distance - inner.distance
            if gap < 1e-4 * min(se, 1.0):  # the profile has a step here
                break
            # From a boundary the profile is flat and then steep, where interpolating only creeps.
            halve = math.isfinite(gap) and attempt % 2 and (attempt > 3 or outer.root > 2 * Z95)
            distance = (
                inner.distance + gap / 2 if halve else _next_distance(previous, inner, outer, se)
            )
            target = estimate + side * distance
            point = self._released(point)
        return estimate + side * min(outer.distance, room), point


def _next_distance(previous: _Reach, inner: _Reach, outer: _Reach, se: float) -> float:
    """Extrapolate until the limit is bracketed, and then interpolate."""
    short = Z95 - inner.root
    if math.isinf(outer.distance):
        rise = (inner.root - previous.root) / max(inner.distance - previous.distance, 1e-12)
        return inner.distance + min(short / max(rise, 1e-12), max(2 * inner.distance, se))
    part = short / (outer.root - inner.root) if math.isfinite(outer.root) else 0.5
    return inner.distance + min(max(part, 0.02), 0.98) * (outer.distance - inner.distance)
