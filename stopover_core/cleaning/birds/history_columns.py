"""Which columns of a table of histories are its occasions."""

import re
from itertools import pairwise

from stopover_core.errors import StopoverError
from stopover_core.files.date_text import month_number, readings
from stopover_core.files.dates import decide_dates
from stopover_core.files.findings import listed, quoted
from stopover_core.files.headers import column_range, occasion_runs
from stopover_core.files.table import Table

_CODE = r"-?\d\d?(\.0)?|[A-Za-z.]?|NA|(?i:true|false)"


def occasion_columns(table: Table, has_intervals: bool) -> tuple[list[int], tuple[int, ...]]:
    """Their positions in order of time, and their dates' ordinals if the headers are dates."""
    header, given = table.header, table.file.source.columns.get("ch")
    chosen = column_range(header, table.file.source.columns)
    if given and not chosen:
        raise table.no_column(given, "which columns.ch names")
    dated = [i for i in chosen or range(len(header)) if readings(header[i])]
    days: tuple[int, ...] = ()
    if len(dated) > 1 and (not chosen or dated == chosen):
        dates, _ = decide_dates([header[i] for i in dated], table, quoted)
        if len(set(dates.values())) < len(dated):
            raise StopoverError(f"{table.name}: the headers are not all dates of different days.")
        chosen = sorted(dated, key=lambda i: dates[header[i]])
        days = tuple(dates[header[i]].toordinal() for i in chosen)
    chosen = chosen or _numbered_run(table, has_intervals)
    table.understand("occasions", chosen, " to ".join(quoted(header[chosen[i]]) for i in (0, -1)))
    if not given:
        _refuse_strays(table, chosen)
    return chosen, days


def _holds_codes(table: Table, column: int) -> bool:
    return not table.cells[column].str.fullmatch(_CODE).mean() < 0.5


def _numbered_run(table: Table, has_intervals: bool) -> list[int]:
    runs = occasion_runs(table.header)
    coded = {s: run for s, run in runs.items() if all(_holds_codes(table, i) for _, i in run)}
    runs = coded or runs
    # A pair such as yr1, yr2 beside a longer run holds indicators.
    rivals = [stem for stem, run in runs.items() if len(run) > 2 or month_number(stem)] or [*runs]
    if len(rivals) != 1:
        starts = listed(quoted(table.header[runs[stem][0][1]]) for stem in rivals)
        raise _which(table, f"the occasions could start at any of {starts}")
    numbers, columns = zip(*runs[rivals[0]], strict=True)
    for (one, before), (other, after) in pairwise(runs[rivals[0]]):
        pair = f"{quoted(table.header[before])} is followed by {quoted(table.header[after])}"
        if one == other:
            raise _which(table, pair)
        if other > one + 1 and not has_intervals:
            gaps = [b - a for a, b in pairwise(numbers)]
            raise StopoverError(
                f"{table.name}: {pair}, so the occasions may be unevenly spaced. "
                f"Give the days between them with season.intervals, such as {gaps}."
            )
    return list(columns)


def _refuse_strays(table: Table, chosen: list[int]) -> None:
    """A column among the occasions, or named like the next one, may be a misspelt occasion."""
    for column in sorted({*range(min(chosen), max(chosen) + 2)} - {*chosen}):
        name = table.header[column] if column < len(table.header) else ""
        alike = column < max(chosen) or re.search(rf"(?<!\d){len(chosen) + 1}\b|^\D+ 1$", name)
        if name and alike and table.cells[column].isin(["0", "1", "2", "."]).all():
            raise _which(table, f"column {quoted(name)} may or may not be an occasion")


def _which(table: Table, doubt: str) -> StopoverError:
    return StopoverError(
        f"{table.name}: {doubt}. Name the first and last occasion, with no other column between "
        "them, as in data.columns: {ch: FIRST..LAST}."
    )
