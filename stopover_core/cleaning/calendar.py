"""A season's window, and its division into occasions.

Rows are placed in *slots*: the day's ordinal in dated encounters, and the occasion's number in
histories. A Calendar maps slots to occasions.
"""

from calendar import isleap
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.config.data import SeasonSettings


@dataclass(frozen=True)
class Calendar:
    edges: Integers  # (T + 1,): each occasion's first slot, and the slot after the last
    lengths: Floats  # (T,): in days
    window: range  # the slots before any were trimmed
    first_day: int | None  # the ordinal of the first occasion's date
    slots_are_days: bool

    def __len__(self) -> int:
        return len(self.lengths)

    def occasions(self, slots: Any) -> Integers:
        """Below 0 before the first occasion, and T after the last."""
        return np.searchsorted(self.edges, np.asarray(slots), side="right") - 1

    def covers(self, slots: Any) -> Any:
        return (slots >= self.edges[0]) & (slots < self.edges[-1])

    def name(self, slot: int) -> str:
        return str(date.fromordinal(int(slot))) if self.slots_are_days else f"occasion {slot}"

    def trimmed(self, sampled: Integers) -> "Calendar":
        """Without the occasions before the first sampled slot and after the last."""
        first, last = self.occasions([sampled.min(), sampled.max()])
        skipped = int(self.lengths[:first].sum())
        return Calendar(
            self.edges[first : last + 2],
            self.lengths[first : last + 1],
            self.window,
            self.first_day and self.first_day + skipped,
            self.slots_are_days,
        )


def pooled_days(first: int, last: int, step: int) -> Calendar:
    edges = np.append(np.arange(first, last + 1, step), last + 1)
    if len(edges) > 2 and edges[-1] - edges[-2] < step / 2:
        edges = np.delete(edges, -2)
    return Calendar(edges, np.diff(edges).astype(float), range(first, last + 1), first, True)


def window(year: int, settings: SeasonSettings) -> range:
    """The ordinals of the days that can belong to the season that starts in `year`."""
    start, end = settings.start or "01-01", settings.end or "12-31"
    first = _ordinal(year, start, leap_day="03-01")
    return range(first, _ordinal(year + (end < start), end, leap_day="02-28") + 1)


def season_year(day: int, settings: SeasonSettings) -> int | None:
    year = date.fromordinal(day).year
    return next((start for start in (year, year - 1) if day in window(start, settings)), None)


def _ordinal(year: int, month_day: str, leap_day: str) -> int:
    if month_day == "02-29" and not isleap(year):
        month_day = leap_day
    return date.fromisoformat(f"{year}-{month_day}").toordinal()
