"""The calendars of seasons whose occasions are numbered, in histories or in records."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from stopover_core.cleaning.calendar import Calendar, is_wanted, outside, season_of, window
from stopover_core.config.data import SeasonSettings
from stopover_core.errors import StopoverError, some_of
from stopover_core.files.findings import Findings
from stopover_core.files.limits import MAX_OCCASIONS, MAX_SEASONS, require_at_most
from stopover_core.files.table import Table
from stopover_core.wording import counted


def numbered_calendars(
    records: pd.DataFrame, others: list[Table], settings: SeasonSettings, findings: Findings
) -> tuple[pd.DataFrame, dict[str, Calendar]]:
    """The records that lie in a window, and the calendars by label.

    `others` are the tables of scans and occasions, which may go on after the last record.
    """
    seasons = records.groupby("season")
    require_at_most(seasons.ngroups, MAX_SEASONS, records["file"].iloc[0], "seasons")
    findings.problems += [
        f"season.intervals: there is no season '{label}'. They are {some_of(seasons.groups)}."
        for label in (settings.intervals if isinstance(settings.intervals, dict) else ())
        if label not in seasons.groups
    ]
    calendars, kept = {}, [records.head(0)]
    for label, rows in seasons:
        # Where some records are resightings, the others are captures.
        typed = (rows["type"] == "") & (rows["type"] == "resight").any() & (rows["key"] != "")
        rows = rows.assign(type=rows["type"].mask(typed, "capture"), caught=rows["caught"] | typed)
        with findings.collecting():
            if "days" not in rows:
                rows = _counted_from_one(str(label), rows, others, settings)
            for name, calendar in _calendars(str(label), rows.iloc[0], settings, findings):
                calendars[name] = calendar
                kept.append(rows[calendar.covers(rows["slot"])].assign(season=name))
    within = pd.concat(kept)
    lost = records.drop(within.index).query("key != ''")
    partly = (lost["file"] + lost["key"]).isin(within["file"] + within["key"]) & ("days" in records)
    reason = outside(settings) + ", or its years" * bool(settings.years)
    findings.log(lost[~partly], "dropped", reason)
    findings.log(lost[partly], "changed", f"some of the history's records are {reason}")
    return within, calendars


def _counted_from_one(
    label: str, rows: pd.DataFrame, others: list[Table], settings: SeasonSettings
) -> pd.DataFrame:
    """Add the number of `occasions` that the records, the settings or other tables speak of."""
    first, last, name = rows["slot"].min(), rows["slot"].max(), rows["file"].iloc[0]
    if first >= 1 and last <= MAX_OCCASIONS:
        first = 1
    elif others:
        raise StopoverError(
            f"{name}: the occasions run from {first} to {last}. "
            "Count them from 1, here and in the scans and occasions."
        )
    numbers = [pd.to_numeric(table.column("occasion"), errors="coerce") for table in others]
    planned = [int(n[n <= MAX_OCCASIONS].max()) for n in numbers if (n <= MAX_OCCASIONS).any()]
    gaps = settings.intervals_of(label)
    count = max(last - first + 1, *([2, *planned] if gaps is None else [len(gaps) + 1]))
    require_at_most(count, MAX_OCCASIONS, name, "occasions")
    return rows.assign(slot=rows["slot"] - first + 1, occasions=count, days="")


def _calendars(
    label: str, member: pd.Series, settings: SeasonSettings, findings: Findings
) -> Iterator[tuple[str, Calendar]]:
    """One for each window in which the occasions' dates lie, or one for all if they have none."""
    count, given = member["occasions"], settings.intervals_of(label)
    days = np.array(member["days"].split()[:count], dtype=np.int64)
    if given is not None and len(given) != count - 1:
        raise StopoverError(
            f"season.intervals has {counted(len(given), 'value')}, but season {label} has {count} "
            f"occasions and needs {count - 1}. For seasons that differ, give a list for each "
            f'label, as in {{"{label}": [...]}}.'
        )
    gaps = np.array(given or (np.diff(days) if len(days) else [settings.step] * (count - 1)))
    has_window, by_start = settings.start or settings.end, False
    if settings.start and given is None and not len(days) and re.fullmatch(r"(19|20)\d\d", label):
        days, by_start = window(int(label), settings).start + settings.step * np.arange(count), True
    years = np.full(count, label, dtype=object)
    if len(days) and (settings.end if by_start else has_window or settings.years):
        years[:] = [season_of(int(day), settings) for day in days]
    elif has_window and not by_start:
        findings.remarks.append(
            f"season.start and season.end have no effect on season '{label}'. They need dates in "
            "the headers, or a season that is a year and occasions that are one step apart."
        )
    names = [year for year in dict.fromkeys(years) if year]
    for year in (year for year in names if is_wanted(year, settings)):
        first, last = np.flatnonzero(years == year)[[0, -1]]
        own = gaps[first:last]
        lengths = np.append(own, own[-1] if len(own) else settings.step).astype(float)
        first_day = int(days[first]) if by_start or (len(days) and (lengths == 1).all()) else None
        dates = np.append(days[first : last + 1], days[last] + lengths[-1]) if len(days) else None
        slots = range(first + 1, last + 2)
        name = label if len(names) == 1 else f"{label} {year}".removeprefix("1 ")
        edges = np.arange(first + 1, last + 3)
        yield name, Calendar(edges, lengths, slots, first_day, False, dates)
