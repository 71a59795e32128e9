"""Signs that another column than the one that was taken holds the birds or the dates."""

from dataclasses import dataclass

import pandas as pd

from stopover_core.files.contents import (
    bird_merit,
    counts_rows,
    holds_encounter_dates,
    likely_column,
    names_a_mark,
)
from stopover_core.files.date_text import readings
from stopover_core.files.findings import Findings, quoted
from stopover_core.files.headers import bare_key
from stopover_core.files.table import Table
from stopover_core.wording import counted

_ENOUGH_ROWS = 10
_VAGUE_HEADERS = {"id", "idno", "idnr", "idnumber", "idcode"}


def question_bird_column(table: Table) -> None:
    named = table.cells[table.cells["key"] != ""]
    positions = table.parts("bird")
    if len(named) < _ENOUGH_ROWS or len(positions) > 1:
        return
    header, keys = table.header[positions[0]], named["key"]
    birds, vague = keys.nunique(), bare_key(header) in _VAGUE_HEADERS
    if birds == len(keys):
        sign = "never repeats, like the number of a record"
        probable = vague or (counts_rows(keys.tolist()) and keys.astype(int).min() <= 2)
    elif birds <= 3 or (birds < 20 and not keys.str.contains(r"\d").any()):
        sign, probable = f"has only {counted(birds, 'value')}", True
    elif vague and _restarts_daily(named):
        sign, probable = "counts from 1 on each day, like the number of a record", True
    else:
        return
    sample = {
        i: cells
        for i, cells in table.sample(table.unused()).items()
        if bird_merit(table.header[i], cells) >= (3 if vague else 5)
        and len(cells) > len(set(cells)) > (0 if birds == len(keys) or vague else 3 * birds)
    }
    if not probable or not (sample or (vague and birds > 3 and not table.file.one_of_many)):
        return
    rival = likely_column("bird", table.header, sample)
    example = f'"{rival}"' if rival else "HEADER"
    stop = not table.chosen("bird") and any(vague or names_a_mark(table.header[i]) for i in sample)
    (table.findings.problems if stop else table.findings.remarks).append(
        f"{table.name}: column {quoted(header)} is taken for the bird, but {sign}. Name the "
        f"birds' column under data.columns, as in {{bird: {example}}}"
        + (f", or {quoted(header)} if that is right." if stop else ".")
    )


def _restarts_daily(named: pd.DataFrame) -> bool:
    if not named["key"].str.fullmatch(r"[0-9]{1,6}").all() or named["slot"].nunique() < 3:
        return False
    days = named["key"].astype(int).groupby(named["slot"]).agg(["max", "nunique", "size"])
    counted_off = (days["max"] == days["size"]) & (days["nunique"] == days["size"])
    return bool(counted_off.all() and days["size"].nunique() > 1)


@dataclass(frozen=True)
class OtherDates:
    """An unused column of dates."""

    table: Table
    header: str
    rows: list[tuple[str, set[int]]]  # a bird's key, and the days that its cell could mean


def other_dates(table: Table) -> list[OtherDates]:
    """Those that fall in the years of the table's records."""
    cells = table.cells[table.cells["key"] != ""]
    years = set(cells["season"].unique())
    found = []
    for position, sample in table.sample(table.unused()).items():
        if "day" in cells and holds_encounter_dates(table.header[position], sample):
            texts = cells[position].str.replace(r"[ T]\d\d?:\d\d.*", "", regex=True)
            possible = {
                text: {day.toordinal() for day in readings(text).values() if str(day.year) in years}
                for text in texts.unique().tolist()
            }
            pairs = sorted(set(zip(cells["key"].tolist(), texts.tolist(), strict=True)))
            rows = [(key, possible[text]) for key, text in pairs if possible[text]]
            found.append(OtherDates(table, table.header[position], rows))
    return found


def question_dates(columns: list[OtherDates], records: pd.DataFrame, findings: Findings) -> None:
    """Speak up where an unused column has a bird on days that no file's records have."""
    if not columns:
        return
    known = records[["key", "slot"]].drop_duplicates().groupby("key")["slot"].agg(set).to_dict()
    for column in columns:
        table = column.table
        news = [(key, days) for key, days in column.rows if not days & known.get(key, days)]
        if not news:
            continue
        # No bird is recorded again, yet the column has them on later days.
        later = sum(min(days) > max(known[key]) for key, days in news)
        once = all(len(known.get(key, ())) < 2 for key, _ in column.rows)
        stop = once and later > 1 and not table.chosen("date")
        (findings.problems if stop else findings.remarks).append(
            f"{table.name}: the dates come from {table.understood.get('date', 'three columns')}, "
            f"but column {quoted(column.header)} has these birds on "
            f"{counted(len(news), 'other day')}. "
            f'If those are records too, list the file twice, once as {{path: "{table.file.name}", '
            f'columns: {{date: "{column.header}"}}}}.'
            + " If not, name the right column under data.columns."
            * stop
        )
