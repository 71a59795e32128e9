"""Profile-likelihood limits for any smooth function of the parameters."""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.confidence import Z95
from stopover_core.inference.modes import SAME_MODE, Mode
from stopover_core.inference.optimise import (
    EXTREME,
    NO_INFORMATION,
    Objective,
    Optimum,
    Sum,
    add_symmetric,
    added,
    climb,
    information,
    inverted,
    maximise,
    widened,
)
from stopover_core.inference.views import View
from stopover_core.model.bound import Bound
from stopover_core.model.layout import SQUARES

_CLOSE = 0.02  # to Z95; the rest is interpolated
_MOST_PEAKS, _MOST_STEPS = 3, 40
_NEGLIGIBLE = 1e-4  # on the scale of a logarithm or a logit
_FAITHFUL = 0.03  # in log-likelihood; a View that is further off at a limit is not used for it


class HigherPoint(Exception):
    """Profiling came upon a better maximum than the one it set out from."""

    def __init__(self, point: Floats) -> None:
        self.point = point


class _Reach(NamedTuple):
    distance: float  # from the function's value at the peak
    root: float  # of the deviance


class Profiler:
    """For functions of one stratum's point. Limits span every peak that belongs in the interval."""

    def __init__(self, mode: Mode, view: View) -> None:
        self.mode, self.bound, self.view = mode, mode.joint.bounds[view.stratum], view
        self.optima = mode.peaks((Z95 - _CLOSE) ** 2 / 2)[:_MOST_PEAKS]
        self.rugged = bool(mode.others) or view.least_curvature < 10 * NO_INFORMATION

    def limits(self, function: Objective, lowest: float, highest: float) -> tuple[float, float]:
        """The 95% limits of `function`, or its extremes where the likelihood stays high."""
        return min(self._limits(function, lowest, -1)), max(self._limits(function, highest, 1))

    def _limits(self, function: Objective, extreme: float, side: int) -> list[float]:
        # A View costs the same however many strata there are, but cannot follow a mixture's bends.
        if not self.view.is_exact and self.mode.classes == 1:
            with suppress(HigherPoint):
                limit, point = self._in_view.limit(function, extreme, side)
                if self.view.error(point) < _FAITHFUL:
                    return [limit]
        return [peak.limit(function, extreme, side)[0] for peak in self._peaks]

    @cached_property
    def _in_view(self) -> "_Peak":
        view, release = self.view, partial(_released, self.bound)
        return _Peak(view.objective, view.optimum, self.mode.best.value, release, self.rugged, 0)

    @cached_property
    def _peaks(self) -> list["_Peak"]:
        mode, stratum = self.mode, self.view.stratum

        def release(point: Floats) -> Floats:
            point, place = point.copy(), slice(None) if self.view.is_exact else self.view.place
            point[place] = _released(self.bound, point[place])
            return point

        return [
            _Peak(mode.objective, optimum, mode.best.value, release, self.rugged, stratum)
            for optimum in self.optima
        ]


def _released(bound: Bound, point: Floats) -> Floats:
    """The point, stepped back from boundaries, where a zero gradient would hold it."""
    design = bound.target.design
    inside = np.where(np.abs(point) > EXTREME, np.sign(point) * (EXTREME - 2), point)
    if design.entry_kind == SQUARES:
        daily = design.entry.columns
        inside[daily] = np.maximum(np.abs(point[daily]), 0.05)
    return inside


class _Peak:
    def __init__(
        self,
        objective: Objective,
        optimum: Optimum,
        highest: float,
        release: Callable[[Floats], Floats],
        rugged: bool,
        stratum: int,
    ) -> None:
        self.objective, self.top, self.highest = objective, optimum.point, highest
        self._released, self.rugged, self.stratum = release, rugged, stratum
        self.start = release(self.top)
        stranded = np.abs(self.start - self.top).max() > 1
        observed = information(objective, self.start) if stranded else optimum.information
        self.inverse = inverted(observed, 0.05)

    def _root(self, point: Floats) -> float:
        fall = self.highest - self.objective(point)[0]
        if fall < -SAME_MODE:
            raise HigherPoint(point)
        return math.sqrt(2 * max(fall, 0))

    def limit(self, own: Objective, extreme: float, side: int) -> tuple[float, Floats]:
        """The limit of a function of the stratum's point, and the last point on the way to it."""
        objective, function = self.objective, own
        if isinstance(objective, Sum):
            function = widened(own, objective.places[self.stratum])
        estimate = function(self.top)[0]
        room = side * (extreme - estimate)
        if room <= 0:
            return extreme, self.top
        released, slope = function(self.start)
        pulled = self.inverse @ slope
        se = max(math.sqrt(slope @ pulled), 1e-6)
        # A stiff penalty holds the function near each target. Wherever it then settles is exactly
        # on the profile, so the search goes by the distances reached.
        slack = 0.05 * min(se, 1.0)
        inverse = copy.copy(self.inverse)
        add_symmetric(inverse, pulled, -0.5 * pulled, se**2 + slack**2)
        stride = min(Z95 * se, 1.5)
        target = estimate + side * max(side * (released - estimate) + stride, stride)
        point = self.start + pulled * side * stride / se**2

        def penalty(point: Floats) -> tuple[float, Floats]:
            reached, direction = own(point)
            miss = (reached - target) / slack
            return -0.5 * miss**2, -miss / slack * direction

        penalised = (
            objective.plus(penalty, self.stratum)
            if isinstance(objective, Sum)
            else added(objective, penalty)
        )

        inner, outer = _Reach(0.0, self._root(self.top)), _Reach(math.inf, math.inf)
        rugged = self.rugged
        for attempt in range(_MOST_STEPS):
            at_extreme = side * (target - extreme) >= 0
            target = extreme if at_extreme else target
            point = climb(penalised, point, inverse, 2e-4, 40 + 3 * len(point))[0]
            rugged |= abs(function(point)[0] - target) > slack or np.abs(point).max() > 2 * EXTREME
            if rugged and self._root(point) > Z95 - _CLOSE:
                # A climb that stalled would make the interval too narrow, so make sure of it.
                moved = self.top + pulled * (target - estimate) / se**2
                point = max(point, moved, key=lambda start: penalised(start)[0])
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
                add_symmetric(inverse, stiff, -0.5 * stiff, float(slope @ stiff) + slack**2)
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
