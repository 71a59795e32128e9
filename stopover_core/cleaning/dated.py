"""Seasons from dated records, in which every day or step is an occasion."""

from datetime import date

import numpy as np
import pandas as pd

from stopover_core.cleaning.birds.encounters import removed_birds
from stopover_core.cleaning.birds.measurements import by_occasion, flag_implausible
from stopover_core.cleaning.calendar import Calendar, pooled_days, window
from stopover_core.cleaning.fieldwork.days import Fieldwork, season_phrase
from stopover_core.cleaning.fieldwork.protocol import AS_DETECTIONS, Activity, Evidence
from stopover_core.cleaning.selecting import (
    assign_groups,
    label_seasons,
    place_days,
    usual_spelling,
)
from stopover_core.config.data import SeasonSettings
from stopover_core.errors import StopoverError, some_of
from stopover_core.files.findings import Findings, quoted
from stopover_core.files.limits import MAX_BIRDS, MAX_CELLS, MAX_SEASONS, require_at_most
from stopover_core.files.numbers import read_whole
from stopover_core.files.table import Table
from stopover_core.season import Season
from stopover_core.wording import counted


def place_dated(table: Table, settings: SeasonSettings, labels: list[str]) -> None:
    """Add `season` and `slot` to scans or days that go with dated encounters."""
    if "day" in table.cells:
        place_days(table, settings)
        return
    if table.file.kind == "occasions" or not settings.start:
        numbered = ", or set season.start to count occasions from" * (table.file.kind == "scans")
        raise StopoverError(
            f"{table.name} has no 'date' column, and the encounters are dated. "
            f"Name it under data.columns, as in {{date: HEADER}}{numbered}."
        )
    label_seasons(table, labels)
    read_whole(table, "occasion", least=1)
    table.drop(table.cells["occasion"].isna(), "no occasion")
    starts = {label: window(int(label), settings).start for label in labels}
    slots = table.cells["season"].map(starts).astype(float).fillna(0)
    slots += (table.cells["occasion"] - 1) * settings.step
    table.cells = table.cells.assign(slot=slots.astype("int64"))


def dated_seasons(
    records: pd.DataFrame, fieldwork: Fieldwork, settings: SeasonSettings
) -> list[Season]:
    data, findings = fieldwork.data, fieldwork.findings
    # Any row shows that there was fieldwork on its day, whichever bird or group it is of.
    kinds = ["season", "slot", "type"]
    distinct = records[[*kinds, "key"]].drop_duplicates()
    daily = distinct.groupby(kinds, observed=True, dropna=False).size()
    effort = dict(list(daily.reset_index(name="birds").groupby("season")))
    birds = assign_groups(records[records["key"] != ""], data, findings)
    units = birds.groupby(["group", "season"])
    require_at_most(units.ngroups, MAX_SEASONS, "data.split_by", "groups and seasons")
    spans = {label: np.ptp(rows["slot"]) // settings.step + 1 for label, rows in effort.items()}
    cells = sum(spans[label] * size for (_, label), size in units["key"].nunique().items())
    require_at_most(cells, MAX_CELLS, "data.encounters", "birds times occasions")
    _remark_on_division(birds, settings, findings)
    seasons = []
    for (_, label), rows in units:
        with findings.collecting():
            if season := _season(rows, effort[label], fieldwork, settings):
                seasons.append(season)
    return seasons


def _remark_on_division(birds: pd.DataFrame, settings: SeasonSettings, findings: Findings) -> None:
    members = birds[["season", "key", "group"]].drop_duplicates()
    if shared := members[members.duplicated(["season", "key"])]["key"].nunique():
        findings.remarks.append(
            f"{counted(shared, 'bird')} had records in several groups in one season. "
            "Each record counts in the group that its own row names."
        )
    days = map(date.fromordinal, birds["slot"].unique().tolist())
    months = {(day.year, day.month) for day in days}
    if not settings.start and any((year + 1, 1) in months for year, m in months if m == 12):
        findings.remarks.append(
            "Records run from December into January, and seasons are cut at New Year. "
            "Set season.start and season.end to keep a winter whole."
        )


def _season(
    records: pd.DataFrame, effort: pd.DataFrame, fieldwork: Fieldwork, settings: SeasonSettings
) -> Season | None:
    findings, member = fieldwork.findings, records.iloc[0]
    notes: list[str] = []
    listed_days = fieldwork.sampled_slots(member, frozenset(records["slot"].unique().tolist()))
    sampled = listed_days or frozenset(effort["slot"])
    if (off := ~records["slot"].isin(sampled)).any():
        days = some_of(map(date.fromordinal, sorted(set(records["slot"][off]))))
        notes.append(
            f"Records on days that the occasions do not list as sampled are left out: {days}."
        )
        records = findings.drop(records, off, "the occasions do not list its day as sampled")
        if records.empty:
            findings.remarks.append(f"In {season_phrase(member)} no record is on a sampled day.")
            return None
    bounds = window(int(member["season"]), settings)
    calendar = pooled_days(
        bounds[0] if settings.start else min(sampled),
        bounds[-1] if settings.end else max(sampled),
        settings.step,
    ).trimmed(np.array([*sampled]))
    recorded = frozenset(records["slot"].unique().tolist())
    evidence = Evidence(sampled, recorded, Activity.of(records), Activity.of(effort))
    fields = fieldwork.season_fields(member, calendar, evidence, notes)
    if trimmed := len(calendar.window) - int(calendar.lengths.sum()):
        notes.append(f"Unsampled at the window's ends, and trimmed: {counted(trimmed, 'day')}.")
    notes += fieldwork.idle_notes(member, sampled, calendar)
    if listed_days is None:
        notes += _effort_notes(fields["types"], recorded, calendar)
        if set(fields["types"]) == {"detect", "none"}:
            birds = np.bincount(calendar.occasions(effort["slot"]), effort["birds"])
            fields["all_records"] = tuple(birds.astype(int).tolist())

    records = _indexed(records, calendar, findings)
    first = records[~records["index"].duplicated()]
    require_at_most(len(first), MAX_BIRDS, season_phrase(member), "birds")
    findings.refuse(
        first[(fields["types"][first["occasion"]] == "resight") & (not findings.rows_refused)],
        lambda row: (
            f"{quoted(row['bird'])} is resighted on {calendar.name(row['slot'])}, before "
            f"any capture in {season_phrase(member)}. Add the capture or remove the row. "
            + AS_DETECTIONS
            % "resight"
        ),
    )
    histories = np.zeros((len(first), len(calendar)), dtype=bool)
    histories[records["index"], records["occasion"]] = True
    measurements = {}
    for name in fieldwork.needs.measurements:
        measurements[name] = by_occasion(records, name, (len(first), len(calendar)))
        notes += flag_implausible(records, name, calendar, findings)
    return Season(
        caught_first=_caught_first(records, fieldwork.catching_slots(member)),
        histories=histories,
        frequency=np.ones(len(first), dtype=np.int64),
        removed=removed_birds(records, len(first), calendar.name, findings),
        birds=np.array(first["bird"].tolist(), dtype=str),
        measurements=measurements,
        notes=tuple(notes),
        **fields,
    )


def _caught_first(records: pd.DataFrame, catching: list[int]) -> int:
    """A record without a type has that of its day."""
    first = records[records["slot"] == records.groupby("index")["slot"].transform("min")]
    caught = first["caught"] | ((first["type"] == "") & first["slot"].isin(catching))
    return int(first["index"][caught].nunique())


def _effort_notes(types: np.ndarray, recorded: frozenset[int], calendar: Calendar) -> list[str]:
    unit = "day" if calendar.lengths.max() == 1 else "occasion"
    unsampled = np.flatnonzero(types == "none")
    borrowed = (types != "none").sum() - len(set(calendar.occasions([*recorded])))
    notes = []
    if len(unsampled):
        notes.append(
            f"With no record at all, {counted(len(unsampled), unit)} counted as unsampled: "
            f"{some_of(map(calendar.name, calendar.edges[unsampled]), 4)}. "
            "An occasions table can say otherwise, and a model can with 'blank_days: infer'."
        )
    if borrowed:
        notes.append(
            f"With records only of other groups or of unidentified birds, "
            f"{counted(borrowed, unit)} counted as sampled."
        )
    return notes


def _indexed(records: pd.DataFrame, calendar: Calendar, findings: Findings) -> pd.DataFrame:
    """In order of bird and day, with each record's `index` of bird, and its `occasion`."""
    index, keys = records["key"].factorize(sort=True)
    records = records.assign(index=index, occasion=calendar.occasions(records["slot"]))
    if records["bird"].nunique() > len(keys):
        usual = usual_spelling(records["bird"], records["key"])
        other = records["bird"] != usual
        findings.log(records[other], "changed", "identifier read as '" + usual[other] + "'")
        records = records.assign(bird=usual)
    records = records.iloc[np.lexsort((records["slot"], index))]
    repeats = records[(records["index"] * len(calendar) + records["occasion"]).duplicated()]
    findings.log(repeats, "merged", "the bird has another record on this occasion")
    return records
