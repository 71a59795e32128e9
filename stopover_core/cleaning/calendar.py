"""A season's window, and its division into occasions.

Rows are placed in *slots*: the day's ordinal in dated encounters, and otherwise the occasion's
number. A Calendar maps slots to occasions.
"""

from calendar import isleap
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.config.data import SeasonSettings
from stopover_core.season import year_of


@dataclass(frozen=True)
class Calendar:
    edges: Integers  # (T + 1,): each occasion's first slot, and the slot after the last
    lengths: Floats  # (T,): in days
    window: range  # the slots before any were trimmed
    first_day: int | None  # the ordinal of the first occasion's date
    slots_are_days: bool
    day_edges: Floats | None = None  # the dates of numbered occasions' edges, if they have any

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def pools_days(self) -> bool:
        return self.slots_are_days and self.lengths.max() > 1

    def occasions(self, slots: Any) -> Integers:
        """Below 0 before the first occasion, and T after the last."""
        return np.searchsorted(self.edges, np.asarray(slots), side="right") - 1

    def covers(self, slots: Any) -> Any:
        return (slots >= self.edges[0]) & (slots < self.edges[-1])

    def name(self, slot: int) -> str:
        return str(date.fromordinal(int(slot))) if self.slots_are_days else f"occasion {slot}"

    def trimmed(self, sampled: frozenset[int]) -> "Calendar":
        """Without the occasions before the first sampled slot and after the last."""
        first, last = self.occasions([min(sampled), max(sampled)])
        edges, lengths = self.edges[first : last + 2], self.lengths[first : last + 1]
        first_day = self.first_day and self.first_day + int(self.lengths[:first].sum())
        return replace(self, edges=edges, lengths=lengths, first_day=first_day)


def pooled_days(label: str, sampled: frozenset[int], settings: SeasonSettings) -> Calendar:
    bounds = window(int(label), settings)
    first = bounds[0] if settings.start else min(sampled)
    last = bounds[-1] if settings.end else max(sampled)
    edges = np.append(np.arange(first, last + 1, settings.step), last + 1)
    if len(edges) > 2 and edges[-1] - edges[-2] < settings.step / 2:
        edges = np.delete(edges, -2)
    return Calendar(edges, np.diff(edges).astype(float), range(first, last + 1), first, True)


def window(year: int, settings: SeasonSettings) -> range:
    """The ordinals of the days that can belong to the season that starts in `year`."""
    start, end = settings.start or "01-01", settings.end or "12-31"
    first = _ordinal(year, start, leap_day="03-01")
    return range(first, _ordinal(year + (end < start), end, leap_day="02-28") + 1)


def season_of(day: int, settings: SeasonSettings) -> str:
    """The label of the season in whose window a day lies, or a blank."""
    year = date.fromordinal(day).year
    return next((str(start) for start in (year, year - 1) if day in window(start, settings)), "")


def is_wanted(label: str, settings: SeasonSettings) -> bool:
    return not settings.years or bool({label, f"{year_of(label):g}"} & {*settings.years})


def outside(settings: SeasonSettings) -> str:
    return f"outside the season, {settings.start or '01-01'} to {settings.end or '12-31'}"


def _ordinal(year: int, month_day: str, leap_day: str) -> int:
    if month_day == "02-29" and not isleap(year):
        month_day = leap_day
    return date.fromisoformat(f"{year}-{month_day}").toordinal()
