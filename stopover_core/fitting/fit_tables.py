"""Summaries of quantities laid out as a Fit's tables, the same for every method."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stopover_core.array_types import Floats
from stopover_core.fitting.fit import COLUMNS
from stopover_core.parts.part import CurveKey
from stopover_core.parts.registry import QUANTITIES, quantity_named
from stopover_core.quantities.definition import Key
from stopover_core.season import Season


class Summary(NamedTuple):
    """Of one number, or of an array of them."""

    estimate: Any
    se: Any
    lower: Any
    upper: Any
    median: Any = np.nan
    ess: Any = np.nan

    @property
    def interval(self) -> tuple[Any, Any, Any]:
        return self.estimate, self.lower, self.upper


def table(name: str, rows: Iterable[Sequence[Any]]) -> pd.DataFrame:
    """Rows in the order of `COLUMNS[name]`, in which a class of 0 is the whole population."""
    columns: dict[str, Any] = dict(zip(COLUMNS[name], zip(*rows, strict=True), strict=False))
    if "class" in columns:
        classes = np.array(columns["class"], dtype=np.int64)
        columns["class"] = pd.arrays.IntegerArray(classes, classes == 0)
    return pd.DataFrame(columns, columns=None if columns else COLUMNS[name], copy=False)


def dates_of(season: Season) -> list[str]:
    return [day.isoformat() for day in season.dates] if season.dates else [""] * season.occasions


def estimate_rows(summaries: Mapping[Key, Summary]) -> list[tuple[Any, ...]]:
    """In the order in which the quantities are declared."""
    names = list(QUANTITIES)
    ordered = sorted(
        summaries.items(), key=lambda each: names.index(quantity_named(each[0][0]).name)
    )
    return [
        (*key, *map(float, (s.estimate, s.median, s.se, s.lower, s.upper, s.ess)))
        for key, s in ordered
    ]


def daily_table(season: Season, summaries: Mapping[Key, Summary]) -> pd.DataFrame:
    dates = dates_of(season)
    return table(
        "daily",
        (
            (t + 1, dates[t], *key, *interval)
            for key, summary in summaries.items()
            for t, interval in enumerate(zip(*summary.interval, strict=True))
            if not np.isnan(interval[0])
        ),
    )


def coefficient_table(summaries: Mapping[tuple[str, str], Summary]) -> pd.DataFrame:
    return table(
        "coefficients", ((*key, *map(float, summary[:4])) for key, summary in summaries.items())
    )


def wave_rows(season: Season, summaries: Mapping[Key, Summary]) -> list[tuple[Any, ...]]:
    count, rows = max((wave for _, wave in summaries), default=0), []
    for (quantity, wave), summary in summaries.items():
        date = ""
        if quantity == "mean" and season.first_date:
            date = (season.first_date + timedelta(days=round(float(summary.estimate)))).isoformat()
        rows.append((count, wave, quantity, *map(float, summary[:4]), date))
    return rows


def curve_table(summaries: Mapping[CurveKey, tuple[Floats, Summary]]) -> pd.DataFrame:
    return table(
        "curves",
        (
            (*key, *point)
            for key, (x, summary) in summaries.items()
            for point in zip(x, *summary.interval, strict=True)
        ),
    )


def overlap_table(season: Season, summary: Summary) -> pd.DataFrame:
    """From a summary over the pairs of `numpy.triu_indices`."""
    dates, (first, later) = np.array(dates_of(season)), np.triu_indices(season.occasions)
    columns = (first + 1, dates[first], later + 1, dates[later], *summary.interval)
    return pd.DataFrame(dict(zip(COLUMNS["overlap"], columns, strict=True)))
