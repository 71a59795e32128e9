"""Records whose dates may be wrong: strays, nights cut in two, and dates in another column."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from stopover_core.config.data import DataSettings, SeasonSettings
from stopover_core.files.contents import holds_encounter_dates
from stopover_core.files.date_text import readings
from stopover_core.files.findings import Findings, either, naming, quoted, setting
from stopover_core.files.table import Table
from stopover_core.wording import counted

_WEEKS = 14  # days
_OUTCOMES = {True: "left out", False: "used, and may stretch the season"}


def without_strays(
    records: pd.DataFrame, data: DataSettings, settings: SeasonSettings, findings: Findings
) -> pd.DataFrame:
    """A few records far from their season's others are left out, unless the user set its window."""
    strays: list[int] = []
    for _, rows in records[["file", "row", "season", "slot"]].groupby("season"):
        few, future = max(3, len(rows) / 100), rows["slot"] > date.today().toordinal() + 1
        drop = future.sum() <= min(few, len(records) / 10)
        findings.doubt(rows[future], f"the date lies in the future. It is {_OUTCOMES[bool(drop)]}.")
        strays += [*rows.index[future & drop]]
        for side, lone, gap in () if data.occasions else _outliers(rows[~future], few):
            edge = date.fromordinal(lone["slot"].agg("min" if side == "start" else "max"))
            given, advice = getattr(settings, side), setting(f"season.{side}", f"{edge:%m-%d}")
            drop = len(lone) <= few and not given
            strays += [*lone.index] * drop
            findings.doubt(
                lone[: 0 if given == f"{edge:%m-%d}" else None],
                f"{edge} lies {gap} days from the season's other records. It is {_OUTCOMES[drop]}. "
                f"Correct the date or, if it is right, set {advice}.",
            )
    months = {(day.year, day.month) for day in map(date.fromordinal, records["slot"].unique())}
    if not settings.start and any((year + 1, 1) in months for year, m in months if m == 12):
        findings.remarks.append(
            "Records run from December into January, and seasons are cut at New Year. "
            "Set season.start and season.end to keep a winter whole."
        )
    return findings.drop(records, records.index.isin(strays), "its date is far from all others")


def _outliers(rows: pd.DataFrame, few: float) -> Iterator[tuple[str, pd.DataFrame, int]]:
    """The records at each end that a gap sets apart, which is long for this season, and the gap."""
    days = np.unique(rows["slot"])
    runs = [r for r in np.split(days, np.flatnonzero(np.diff(days) >= _WEEKS) + 1) if len(r) > 2]
    core = days[(days >= runs[0][0]) & (days <= runs[-1][-1])] if runs else days[:0]
    for side, sign, end in (("start", -1, 0), ("end", 1, -1)) if len(core) > 4 else ():
        gaps = sign * (rows["slot"] - core[end])
        gaps = gaps[gaps >= max(_WEEKS, 3 * np.diff(core).max(), np.ptp(core) / 3)]
        # A whole day's records may share one slip.
        if 0 < len(gaps) <= few or (gaps.nunique() == 1 and gaps.min() > np.ptp(core)):
            yield side, rows.loc[gaps.index], gaps.min()


def question_nights(table: Table) -> None:
    if "clock" not in table.cells or table.file.source.day_starts:
        return
    hours = table.cells["clock"].dropna() / 60
    late, early = (hours >= 20).mean(), ((hours > 0) & (hours < 4)).mean()
    if len(hours) >= 10 and hours.between(9, 15).mean() < 0.05 and min(late, early) > 0.1:
        question = "midnight cuts the work of each night in two. Should a night be one occasion?"
        table.doubt(either(question, *(setting("data.day_starts", t) for t in ("12:00", "00:00"))))


class OtherDates(NamedTuple):
    """An unused column of dates."""

    table: Table
    header: str
    rows: list[tuple[str, set[int]]]  # a bird's key, and the days that its cell could mean


def other_dates(table: Table) -> list[OtherDates]:
    """Those that fall in the years of the table's records."""
    cells = table.cells[table.cells["key"] != ""]
    years, found = set(cells["season"].unique()), []
    for position, sample in table.sample(table.unexplained()).items():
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
    for table, header, rows in columns:
        if not (news := [(key, days) for key, days in rows if not days & known.get(key, days)]):
            continue
        # No bird is recorded again, yet the column has them on later days.
        later = sum(min(days) > max(known[key]) for key, days in news)
        once = all(len(known.get(key, ())) < 2 for key, _ in rows)
        stop = once and later > 1 and not table.chosen("date")
        twice = [table.file.name, {"path": table.file.name, "columns": {"date": header}}]
        question = (
            f"{table.name}: the dates come from {table.understood.get('date', 'three columns')}, "
            f"but column {quoted(header)} has these birds on {counted(len(news), 'other day')}. "
            "Are those records too?"
        )
        text = either(question, setting("data.encounters", twice), naming(**{header: None}))
        (findings.problems if stop else findings.remarks).append(text)
