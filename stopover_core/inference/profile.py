"""Profile-likelihood limits for any smooth function of the parameters."""

import math
from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.confidence import Z95
from stopover_core.inference.modes import FLAT, SAME_MODE, Mode
from stopover_core.inference.optimise import (
    EXTREME,
    Objective,
    Optimum,
    climb,
    information,
    maximise,
)
from stopover_core.model.layout import HIGH, SQUARES
from stopover_core.model.prior_rows import UNBOUNDED_SIZE

_CLOSE = 0.02  # to Z95; the rest is interpolated
_MOST_PEAKS = 3


class HigherPoint(Exception):
    """Profiling came upon a better maximum than the one it set out from."""

    def __init__(self, point: Floats) -> None:
        self.point = point


class _Reach(NamedTuple):
    distance: float  # from the function's value at the peak
    root: float  # of the deviance


class Profiler:
    """The limits span every peak that is high enough to belong in the interval."""

    def __init__(self, mode: Mode) -> None:
        self.mode, peaks = mode, [mode.best]
        for other in sorted(mode.others, key=lambda other: -other.value):
            high = 2 * (mode.best.value - other.value) < (Z95 - _CLOSE) ** 2
            if high and peaks[-1].value - other.value > SAME_MODE:
                peaks.append(other)
        self.peaks = [_Peak(mode, peak) for peak in peaks[:_MOST_PEAKS]]

    def limits(self, function: Objective, lowest: float, highest: float) -> tuple[float, float]:
        """The 95% limits of `function`, or its extremes where the likelihood stays high."""
        return (
            min(peak.limit(function, lowest, side=-1) for peak in self.peaks),
            max(peak.limit(function, highest, side=1) for peak in self.peaks),
        )


class _Peak:
    def __init__(self, mode: Mode, optimum: Optimum) -> None:
        self.mode, self.objective, self.top = mode, mode.objective, optimum.point
        self.start = self._released(self.top)
        self.rugged = bool(mode.others) or mode.least_curvature < 10 * FLAT
        stranded = np.abs(self.start - self.top).max() > 1
        observed = information(self.objective, self.start) if stranded else optimum.information
        curvature, axes = np.linalg.eigh(observed)
        self.inverse = (axes / np.maximum(np.abs(curvature), 0.05)) @ axes.T

    def _released(self, point: Floats) -> Floats:
        """The point, stepped back from boundaries, where a zero gradient would hold it."""
        layout, design, _ = self.mode.bound.target
        inside = np.where(np.abs(point) > EXTREME, np.sign(point) * (EXTREME - 2), point)
        if layout.table[0, HIGH] >= UNBOUNDED_SIZE:
            inside[0] = point[0]
        if design.entry_kind == SQUARES:
            daily = design.entry.columns
            inside[daily] = np.maximum(np.abs(point[daily]), 0.05)
        return inside

    def _root(self, point: Floats) -> float:
        fall = self.mode.best.value - self.objective(point)[0]
        if fall < -SAME_MODE:
            raise HigherPoint(point)
        return math.sqrt(2 * max(fall, 0))

    def limit(self, function: Objective, extreme: float, side: int) -> float:
        estimate = function(self.top)[0]
        room = side * (extreme - estimate)
        if room <= 0:
            return extreme
        released, slope = function(self.start)
        pulled = self.inverse @ slope
        se = max(math.sqrt(slope @ pulled), 1e-6)
        # A stiff penalty holds the function near each target. Wherever it then settles is exactly
        # on the profile, so the search goes by the distances reached.
        slack = 0.05 * min(se, 1.0)
        inverse = self.inverse - np.outer(pulled, pulled) / (se**2 + slack**2)
        stride = min(Z95 * se, 1.5)
        target = estimate + side * max(side * (released - estimate) + stride, stride)
        point = self.start + pulled * side * stride / se**2

        def penalised(point: Floats) -> tuple[float, Floats]:
            value, gradient = self.objective(point)
            reached, direction = function(point)
            miss = (reached - target) / slack
            return value - 0.5 * miss**2, gradient - miss / slack * direction

        inner, outer = _Reach(0.0, self._root(self.top)), _Reach(math.inf, math.inf)
        for _ in range(16):
            at_extreme = side * (target - extreme) >= 0
            target = extreme if at_extreme else target
            point = climb(penalised, point, inverse, 2e-4, 40 + 3 * len(point))[0]
            if self.rugged and self._root(point) > Z95 - _CLOSE:
                # A climb that stalled would make the interval too narrow, so make sure of it.
                moved = self.top + pulled * (target - estimate) / se**2
                point = max(point, moved, key=lambda start: penalised(start)[0])
                point = maximise(penalised, point, tolerance=1e-3).point
            reach = _Reach(side * (function(point)[0] - estimate), self._root(point))
            if abs(reach.root - Z95) < _CLOSE:
                rest = (Z95 - reach.root) * min(reach.distance / reach.root, se)
                return estimate + side * min(reach.distance + rest, room)
            if reach.root < Z95 and at_extreme:
                return extreme
            previous = inner
            inner, outer = (reach, outer) if reach.root < Z95 else (inner, reach)
            target = estimate + side * _next_distance(previous, inner, outer, se)
            point = self._released(point)
        return estimate + side * min(outer.distance, room)


def _next_distance(previous: _Reach, inner: _Reach, outer: _Reach, se: float) -> float:
    """Extrapolate until the limit is bracketed, and then interpolate."""
    short = Z95 - inner.root
    if math.isinf(outer.distance):
        rise = (inner.root - previous.root) / max(inner.distance - previous.distance, 1e-12)
        return inner.distance + min(short / max(rise, 1e-12), max(2 * inner.distance, se))
    part = short / (outer.root - inner.root) if math.isfinite(outer.root) else 0.5
    return inner.distance + min(max(part, 0.02), 0.98) * (outer.distance - inner.distance)
