"""One season of one group: all that a model sees of the data."""

import math
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from stopover_core.array_types import Flags, Floats, Integers
from stopover_core.spelling import mark_key


def _no_rows(width: int) -> Callable[[], Integers]:
    return lambda: np.zeros((0, width), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Sites:
    """The S sites of a season's H rows of birds and T occasions."""

    names: tuple[str, ...]  # the same in all of a study's seasons
    of_records: NDArray[np.int8]  # (H, T): an index of `names`; 0 where there is no record
    visited: Flags  # (T, S)
    covariates: dict[str, NDArray[Any]] = field(default_factory=dict)  # (T, S); effort among them


@dataclass(frozen=True, eq=False)
class Season:
    """H rows of birds over T occasions, which are indexed from 0 here and from 1 in tables.

    An occasion's type is `detect` (any present bird may be recorded), `capture` (the same, in a
    season that has resighting days too), `resight` (only birds caught before) or `none`.
    """

    histories: Flags  # (H, T): recorded or not; no row is empty
    frequency: Integers  # (H,): birds that share the row
    removed: Flags  # (H,): not released after the last record
    types: NDArray[np.str_]  # (T,)
    lengths: Floats  # (T,): days from an occasion's start to the next one's
    counts: Floats  # (T,): unmarked birds counted, NaN where none were
    group: str = "all"
    label: str = "1"
    first_date: date | None = None
    birds: NDArray[np.str_] | None = None  # (H,): identifiers, where the data have them
    covariates: dict[str, NDArray[Any]] = field(default_factory=dict)  # (T,): NaN or "" if blank
    measurements: dict[str, Floats] = field(default_factory=dict)  # (H, T): NaN if not taken
    # For a measurement that is text, its values, of which `measurements` holds the index.
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    scans: Integers = field(default_factory=_no_rows(3))  # (S, 3): occasion, marked, scanned
    notes: tuple[str, ...] = ()  # what cleaning did that a reader should know
    traits: dict[str, str] = field(default_factory=dict)  # the group's value for each `split_by`
    skipped: int = 0  # unsampled occasions of the histories' file that precede the first
    common_scans: bool = False  # some of the scans name no group, so other groups have them too
    # By occasion, the birds recorded in all groups; empty unless they alone leave some unsampled.
    all_records: tuple[int, ...] = ()
    caught_first: int = 0  # birds whose first record the files call a capture
    exact_identifiers: bool = False  # case and spaces tell birds apart
    doubts: tuple[str, ...] = ()  # signs that its files were misread, which the answer repeats
    # Of occasions of several days: `once`, as one visit each; `throughout` or `pooled`, if they
    # gather the records of all their days, without or with dates; or `unstated`.
    sampling: str = "once"
    by_day: "Season | None" = None  # the same birds by day, where dated records were pooled
    occasion_of: Integers | None = None  # (T,): in a season by day, the occasion of each
    effort: Floats | None = None  # (T,): summed over an occasion's days; NaN where not known
    misread_rate: str = ""  # a number or a prior
    # With a misread rate: by occasion, the bird-days of sightings per record; by row, any capture.
    sightings: Floats | None = None
    captured: Flags | None = None
    census: Integers = field(default_factory=_no_rows(2))  # (S, 2): occasion, all birds counted
    sites: Sites | None = None
    # For each tag: its bird's row, or −1; its first and last occasions; 1 if the bird then left.
    tracked: Integers = field(default_factory=_no_rows(4))

    @property
    def sighted_once(self) -> Flags:
        """(H,): the rows that could be a misread."""
        once = (self.histories.sum(axis=1) == 1) & (self.types == "detect")[self.first]
        once[self.tracked[self.tracked[:, 0] >= 0, 0]] = False
        return once & ~self.removed & (True if self.captured is None else ~self.captured)

    @property
    def marks(self) -> list[str]:
        """The birds' identifiers, spelt as in any other season."""
        names = [] if self.birds is None else self.birds.tolist()
        return [mark_key(name, self.exact_identifiers) or name for name in names]

    @property
    def occasions(self) -> int:
        return len(self.types)

    @property
    def days(self) -> Floats:
        """Days from the first occasion's start to each occasion's start."""
        return np.cumsum(self.lengths) - self.lengths

    @property
    def closing_days(self) -> Floats:
        """The last day on which a bird can arrive in time for each occasion."""
        return self.days + self.lengths - 1 if self.first_date else self.days

    @property
    def dates(self) -> list[date] | None:
        if self.first_date is None:
            return None
        return [self.first_date + timedelta(days=float(day)) for day in self.days]

    @property
    def last_date(self) -> date | None:
        return self.first_date and self.first_date + timedelta(days=self.lengths.sum() - 1)

    @property
    def first_day_of_year(self) -> int | None:
        """Counted in the year that labels the season, so it runs on past New Year."""
        if self.first_date is None:
            return None
        year = self.first_date.year
        if self.label == str(year - 1):
            year -= 1
        return (self.first_date - date(year, 1, 1)).days + 1

    def is_early(self, quantity: str, value: float) -> bool:
        """Whether this is an arrival by the first occasion, which stands for any earlier one."""
        first_day = (self.first_day_of_year or 0) + self.closing_days[0]
        first = -math.inf if self.occasion_of is not None and self.first_date else 1
        earliest = {"median_arrival": first, "median_arrival_day": first_day}.get(
            quantity, -math.inf
        )
        return bool(value < earliest + 1e-6)

    def is_late(self, quantity: str, value: float) -> bool:
        """Whether this is a departure on the last occasion, which stands for any later one."""
        if quantity.endswith("departure_day"):
            return bool(value > (self.first_day_of_year or 0) + self.closing_days[-2:][0] + 1e-6)
        last = self.occasions if self.occasion_of is None else self.occasion_of[-1] + 1
        return quantity.endswith("departure_occasion") and bool(value > last - 0.5)

    @property
    def moments(self) -> Integers:
        """A number for each occasion, on which the groups of one season agree."""
        if self.first_date is None:
            return self.skipped + np.arange(self.occasions)
        return self.first_date.toordinal() + self.days.astype(np.int64)

    @property
    def sampled(self) -> Flags:
        return self.types != "none"

    @property
    def recruiting(self) -> Flags:
        """Occasions on which a bird can be recorded for the first time."""
        return (self.types == "detect") | (self.types == "capture")

    @property
    def has_counts(self) -> bool:
        return bool(np.isfinite(self.counts).any())

    @property
    def is_marked_on_site(self) -> bool:
        """Whether birds enter the records by being caught, so that size counts the unmarked too."""
        return "resight" in self.types or 2 * self.caught_first > self.birds_seen

    @property
    def has_share(self) -> bool:
        """Whether scans or censuses show size to be a part of all birds."""
        return len(self.scans) + len(self.census) > 0 and not self.is_marked_on_site

    @property
    def birds_seen(self) -> int:
        return int(self.frequency.sum())

    @property
    def birds_seen_again(self) -> int:
        return int(self.frequency[self.histories.sum(axis=1) > 1].sum())

    @property
    def detections(self) -> int:
        return int(self.frequency @ self.histories.sum(axis=1))

    @property
    def first(self) -> Integers:
        return self.histories.argmax(axis=1)

    @property
    def last(self) -> Integers:
        return self.occasions - 1 - self.histories[:, ::-1].argmax(axis=1)


def year_of(label: str) -> float:
    """The number that a season's label is, or the year with which it starts, as in 2014/15."""
    match = re.fullmatch(r"(-?\d{1,6}(?:\.\d+)?)|(\d{4})\s*[-/–_]\s*\d{2,4}", label.strip())
    return float(match[1] or match[2]) if match else math.nan


class _Placed(Protocol):
    @property
    def group(self) -> str: ...

    @property
    def label(self) -> str: ...


Stratum = TypeVar("Stratum", bound=_Placed)  # one group in one season


def together(strata: Iterable[Stratum], across: Collection[str]) -> list[list[Stratum]]:
    """The sets of strata that a model fits together."""
    sets: dict[tuple[str, str], list[Stratum]] = {}
    for each in strata:
        key = each.group * ("groups" not in across), each.label * ("seasons" not in across)
        sets.setdefault(key, []).append(each)
    return list(sets.values())
