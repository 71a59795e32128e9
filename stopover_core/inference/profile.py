"""Profile-likelihood limits for any smooth function of the parameters."""

import math

import numpy as np

from stopover_core.data.season import Floats
from stopover_core.inference.modes import SAME_MODE, Mode
from stopover_core.inference.optimise import EXTREME, Objective, climb, information
from stopover_core.model.layout import HIGH, SQUARES
from stopover_core.model.prior_rows import UNBOUNDED_SIZE

Z95 = 1.959963984540054


class HigherPoint(Exception):
    """Profiling came upon a better maximum than the one it set out from."""

    def __init__(self, point: Floats) -> None:
        self.point = point


class Profiler:
    def __init__(self, mode: Mode) -> None:
        self.mode, self.objective = mode, mode.objective
        self.start = self._released(mode.best.point)
        stranded = np.abs(self.start - mode.best.point).max() > 1
        observed = information(self.objective, self.start) if stranded else mode.best.information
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

    def limits(self, function: Objective, lowest: float, highest: float) -> tuple[float, float]:
        """The 95% limits of `function`, or its extremes where the likelihood stays high."""
        return self._limit(function, lowest), self._limit(function, highest)

    def _limit(self, function: Objective, extreme: float) -> float:
        estimate = function(self.mode.best.point)[0]
        released, slope = function(self.start)
        side = math.copysign(1.0, extreme - released)
        room = side * (extreme - estimate)
        if room <= 0:
            return extreme
        pulled = self.inverse @ slope
        se = max(math.sqrt(slope @ pulled), 1e-6)
        # A stiff penalty holds the function near each target. Wherever it then settles is exactly
        # on the profile, so the search goes by the distances reached.
        slack = 0.05 * min(se, 1.0)
        inverse = self.inverse - np.outer(pulled, pulled) / (se**2 + slack**2)
        target = released + side * min(Z95 * se, 1.5)
        point = self.start + pulled * (target - released) / se**2

        def penalised(point: Floats) -> tuple[float, Floats]:
            value, gradient = self.objective(point)
            reached, direction = function(point)
            miss = (reached - target) / slack
            return value - 0.5 * miss**2, gradient - miss / slack * direction

        inner, outer = (0.0, 0.0), (math.inf, math.inf)  # distance, and root of the deviance
        for _ in range(16):
            at_extreme = side * (target - extreme) >= 0
            target = extreme if at_extreme else target
            point = climb(penalised, point, inverse, 2e-4, 40 + 3 * len(point))[0]
            fall = self.mode.best.value - self.objective(point)[0]
            if fall < -SAME_MODE:
                raise HigherPoint(point)
            distance, root = side * (function(point)[0] - estimate), math.sqrt(2 * max(fall, 0))
            if abs(root - Z95) < 0.02:
                return estimate + side * min(
                    distance + (Z95 - root) * min(distance / root, se), room
                )
            if root < Z95 and at_extreme:
                return extreme
            previous = inner
            if root < Z95:
                inner = (distance, root)
            else:
                outer = (distance, root)
            if math.isinf(outer[0]):
                rise = max((inner[1] - previous[1]) / max(inner[0] - previous[0], 1e-12), 1e-12)
                onward = inner[0] + min((Z95 - inner[1]) / rise, max(2 * inner[0], se))
            else:
                part = (Z95 - inner[1]) / (outer[1] - inner[1]) if math.isfinite(outer[1]) else 0.5
                onward = inner[0] + min(max(part, 0.02), 0.98) * (outer[0] - inner[0])
            target = estimate + side * onward
            point = self._released(point)
        return estimate + side * min(outer[0], room)
