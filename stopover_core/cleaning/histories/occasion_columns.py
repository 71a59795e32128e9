"""Which columns of a table of histories are its occasions."""

import re
from itertools import pairwise

from stopover_core.config.data import SeasonSettings
from stopover_core.errors import StopoverError, some_of
from stopover_core.files.date_headers import dated_headers, possible_gaps
from stopover_core.files.date_text import ORDERS, month_number, readings
from stopover_core.files.dates import decide_dates
from stopover_core.files.findings import naming, quoted, setting
from stopover_core.files.headers import column_range, occasion_runs
from stopover_core.files.table import Table

_CODE = r"-?\d\d?(\.0)?|[A-Za-z.]?|NA|(?i:true|false)"


def occasion_columns(table: Table, settings: SeasonSettings) -> tuple[list[int], tuple[int, ...]]:
    """Their positions in order of time, and their dates' ordinals if the headers are dates."""
    header, given = table.header, table.file.source.columns.get("ch")
    chosen = column_range(header, table.file.source.columns)
    if given and not chosen:
        raise table.no_column(str(given), "which columns.ch names")
    days: tuple[int, ...] = ()
    if dated := _dated(table, chosen, settings):
        dates, _ = decide_dates([*dated.values()], table, quoted)
        if len(set(dates.values())) < len(dated):
            raise StopoverError(f"{table.name}: the headers are not all dates of different days.")
        chosen = sorted(dated, key=lambda i: dates[dated[i]])
        days = tuple(dates[dated[i]].toordinal() for i in chosen)
    chosen = chosen or _numbered_run(table)
    if not days and settings.intervals is None and not table.made_up:
        _refuse_uneven(table, chosen, settings.step, bool(given))
    table.understand("occasions", chosen, " to ".join(quoted(header[chosen[i]]) for i in (0, -1)))
    if not given:
        _refuse_strays(table, chosen)
    return chosen, days


def _dated(table: Table, chosen: list[int], settings: SeasonSettings) -> dict[int, str]:
    """The date in the header of each occasion, if they all have one."""
    header = [cell if i in chosen or not chosen else "" for i, cell in enumerate(table.header)]
    plain = {i: cell for i, cell in enumerate(header) if readings(cell)}
    within = dated_headers(header)
    if len(plain) > 1 and len(plain) >= len(within):
        return plain if not chosen or [*plain] == chosen else {}
    if not chosen:
        runs = [[i for _, i in run] for run in occasion_runs(header).values()]
        if runs and not all(_holds_codes(table, i) for i in within):
            return {}  # such as each day's mass, beside numbered occasions
        if [*within] not in runs:
            return within
        chosen = [*within]
    # Where the settings already space the occasions as the headers do, they stand.
    spaced = settings.intervals is not None or [settings.step] * (len(chosen) - 1) in _gaps(within)
    return within if [*within] == chosen and not spaced else {}


def _gaps(dated: dict[int, str]) -> list[list[int]]:
    """The days between these dates, for each order of day and month that fits them all."""
    possible = [readings(text) for text in dated.values()]
    runs = ([by.get("any") or by.get(order) for by in possible] for order in ORDERS)
    return [[(b - a).days for a, b in pairwise(filter(None, run))] for run in runs if all(run)]


def _refuse_uneven(table: Table, chosen: list[int], step: int, given: bool) -> None:
    """Headers without a year, or with a number alone, may still show that days were skipped."""
    headers = [table.header[i] for i in chosen]
    dated = len(dated_headers(headers))
    numbered = _steps(headers)
    if dated == len(headers) or (numbered and set(numbered) <= {1}):
        return
    options = possible_gaps(headers) or [numbered] * bool(numbered)
    if any(set(gaps) == {step} or (max(gaps) <= 1) for gaps in options):
        return
    if given and step > 1 and len(options) == 1 and len(set(options[0])) == 1:
        return  # such as every second week
    if options:
        at = next(i for i, gap in enumerate(options[0]) if gap > 1)
        doubt = f"{quoted(headers[at])} is followed by {quoted(headers[at + 1])}"
        # 1.3 and 2.1 are more often visits within sessions than days of months.
        sure = min(options[0]) > 0 and not all(re.search(r"(?<!\d)\d\D\d$", h) for h in headers)
        example = f", such as {setting('season.intervals', options[0])}" * sure
    elif dated or sum(map(bool, map(readings, headers))) > 1:
        doubt, example = "only some of the occasions' headers can be read as dates", ""
    else:
        return
    raise StopoverError(
        f"{table.name}: {doubt}, so the occasions may be unevenly spaced. "
        f"Give the days between them{example or ' with season.intervals'}."
    )


def _steps(headers: list[str]) -> list[int]:
    """How the number rises from each header to the next, if each has one."""
    for run in occasion_runs(headers).values():
        if len(run) == len(headers):
            return [b - a for (a, _), (b, _) in pairwise(run)]
    numbers = [re.findall(r"[0-9]{1,9}", header) for header in headers]
    if any(len(found) != 1 for found in numbers):
        return []
    return [int(b) - int(a) for (a,), (b,) in pairwise(numbers)]


def _holds_codes(table: Table, column: int) -> bool:
    return not table.cells[column].str.fullmatch(_CODE).mean() < 0.5


def _numbered_run(table: Table) -> list[int]:
    runs = occasion_runs(table.header)
    coded = {s: run for s, run in runs.items() if all(_holds_codes(table, i) for _, i in run)}
    runs = coded or runs
    # A pair such as yr1, yr2 beside a longer run holds indicators.
    rivals = [stem for stem, run in runs.items() if len(run) > 2 or month_number(stem)] or [*runs]
    if len(rivals) != 1:
        starts = some_of(quoted(table.header[runs[stem][0][1]]) for stem in rivals)
        longest = max((runs[stem] for stem in rivals), key=len)
        raise _which(table, f"the occasions could start at {starts}", [i for _, i in longest])
    for (one, before), (other, after) in pairwise(runs[rivals[0]]):
        if one == other:
            pair = f"{quoted(table.header[before])} is followed by {quoted(table.header[after])}"
            raise _which(table, pair, [i for _, i in runs[rivals[0]]])
    return [column for _, column in runs[rivals[0]]]


def _refuse_strays(table: Table, chosen: list[int]) -> None:
    """A column among the occasions, or named like the next one, may be a misspelt occasion."""
    for column in sorted({*range(min(chosen), max(chosen) + 2)} - {*chosen}):
        name = table.header[column] if column < len(table.header) else ""
        alike = column < max(chosen) or re.search(rf"(?<!\d){len(chosen) + 1}\b|^\D+ 1$", name)
        if name and alike and table.cells[column].isin(["0", "1", "2", "."]).all():
            raise _which(table, f"{quoted(name)} may or may not be an occasion", [*chosen, column])


def _which(table: Table, doubt: str, columns: list[int]) -> StopoverError:
    span = f"{table.header[min(columns)]}..{table.header[max(columns)]}"
    return StopoverError(
        f"{table.name}: {doubt}. Name the first and last occasion, with no other column between "
        f"them, as in {naming(ch=span)}."
    )
