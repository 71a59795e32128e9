"""Measurements taken at capture."""

import numpy as np
import pandas as pd

from stopover_core.array_types import Floats
from stopover_core.cleaning.calendar import Calendar
from stopover_core.cleaning.selecting import level_key, usual_spelling
from stopover_core.errors import some_of
from stopover_core.files.findings import Findings
from stopover_core.files.numbers import is_code_for_missing, is_missing, read_numbers
from stopover_core.files.table import Table, per_value
from stopover_core.wording import counted

_UNKNOWN = ("", "u", "unk", "unknown", "undetermined", "indet")
_FAR = 6  # robust standard deviations
_SLIP = 4  # times the median, or that much below it


def read_measurement(table: Table, name: str, divides: bool) -> None:
    """Add `measured NAME`, or `level NAME` if the column is of words, such as sexes.

    Among numbers, a word means that none was taken.
    """
    cells, values = table.column(name), read_numbers(table, name)
    unread = values.isna() & ~per_value(cells, is_missing, bool)
    is_level = ~per_value(cells, lambda text: level_key(text) in _UNKNOWN, bool)
    if cells[unread & is_level].nunique() > max(values.nunique(), 1) and not _are_amounts(
        cells[unread]
    ):
        table.add(**{f"measured {name}": np.nan, f"level {name}": cells.where(is_level, "")})
        return
    table.add(**{f"level {name}": ""})
    garbled = unread & cells.str.match(r"[^#]*\d")
    log = table.findings.log
    log(table.cells[unread & ~garbled], "changed", f"{name} is no number; taken as not measured")
    coded = is_code_for_missing(values)
    log(table.cells[coded], "changed", f"{name} is a code for missing; taken as not measured")
    values = values.mask(coded)
    if divides:
        log(table.cells[values <= 0], "changed", f"{name} is not above 0; taken as not measured")
        values = values.where(values > 0)
    table.add(**{f"measured {name}": values})
    table.refuse(garbled, name, "is not a number. Correct it, or leave it blank.")


def _are_amounts(cells: pd.Series) -> bool:
    """Such as `12.5 g`, which are mistyped numbers and no levels."""
    return bool(cells.str.contains(r"\d[.,]?\d").mean() > 0.5)


def with_level_numbers(records: pd.DataFrame, name: str) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Each level's index as its measurement, and the levels; none if the column is of numbers."""
    texts = records[f"level {name}"]
    if (texts == "").all() or records[f"measured {name}"].notna().any():
        return records, ()
    texts = usual_spelling(texts, per_value(texts, level_key))
    levels = sorted(set(texts) - {""})
    index = texts.map({text: float(i) for i, text in enumerate(levels)}).astype(float)
    agree = index.groupby([records["index"], records["occasion"]]).transform("nunique") == 1
    return records.assign(**{f"measured {name}": index.where(agree)}), tuple(levels)


def by_occasion(records: pd.DataFrame, name: str, shape: tuple[int, int]) -> Floats:
    """Each bird's mean on each day, averaged over the days of an occasion."""
    column = f"measured {name}"
    # Sorted, so that rounding does not depend on the order of the rows.
    taken = records[["index", "occasion", "slot", column]].dropna().sort_values(column)
    daily = taken.groupby(["index", "occasion", "slot"])[column].mean()
    pooled = daily.groupby(["index", "occasion"]).mean().reset_index()
    values = np.full(shape, np.nan)
    values[pooled["index"], pooled["occasion"]] = pooled[column]
    return values


def flag_implausible(
    records: pd.DataFrame, name: str, calendar: Calendar, findings: Findings
) -> list[str]:
    """Log the values that lie far from the season's others, and return a note on them."""
    values = records[f"measured {name}"].dropna()
    if len(values) < 3:
        return []
    centre = values.median()
    spread = 1.4826 * (values - centre).abs().median()
    if spread < centre / 3:  # a size or a mass, not an index around zero
        far = (values - centre).abs() > _FAR * max(spread, centre / 12)
        far |= ~values.between(centre / _SLIP, centre * _SLIP)
    else:
        far = (values - centre).abs() > _FAR * (spread or np.inf)
        far &= len(values) >= 10
    odd = records.loc[far.index[far]].assign(value=values[far])
    if odd.empty:
        return []
    odd = odd.sort_values(["key", "slot", "value"])
    reasons = [f"implausible {name}: {x:g}, where the median is {centre:g}" for x in odd["value"]]
    findings.log(odd, "flagged", reasons)
    cases = [f"{r.value:g} for {r.bird} on {calendar.name(r.slot)}" for r in odd.itertuples()]
    return [
        f"{counted(len(odd), 'implausible value')} of {name}, whose median is {centre:g}: "
        f"{some_of(cases, 4)}. They are used as given; correct or blank any that is wrong."
    ]
