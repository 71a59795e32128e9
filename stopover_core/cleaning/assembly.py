"""From the one table of records to seasons, whatever form the records came in."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stopover_core.cleaning.calendar import Calendar, pooled_days
from stopover_core.cleaning.fieldwork.days import Fieldwork, season_phrase
from stopover_core.cleaning.fieldwork.protocol import as_detections
from stopover_core.cleaning.fieldwork.sites import site_names
from stopover_core.cleaning.measurements import by_occasion, flag_implausible, with_level_numbers
from stopover_core.cleaning.selecting import assign_groups, usual_spelling
from stopover_core.config.data import SeasonSettings
from stopover_core.errors import StopoverError, some_of
from stopover_core.files.findings import Findings, quoted
from stopover_core.files.limits import MAX_BIRDS, MAX_CELLS, MAX_SEASONS, require_at_most
from stopover_core.model.needs import Needs
from stopover_core.season import Season
from stopover_core.wording import counted


def build_seasons(
    records: pd.DataFrame,
    calendars: dict[str, Calendar],
    fieldwork: Fieldwork,
    settings: SeasonSettings,
) -> list[Season]:
    """There are `calendars` if the occasions are numbered."""
    data, findings = fieldwork.data, fieldwork.findings
    # Any row shows that there was fieldwork on its day, whichever bird or group it is of.
    kinds = ["season", "slot", "type", *["site"] * bool(data.sites)]
    if data.sites and len(names := site_names(records, data.sites)) > 1:
        fieldwork.site_names = names
    elif data.sites:
        findings.remarks.append("data.sites has no effect, as all records are from one site.")
    daily = records[[*kinds, "key"]].drop_duplicates().groupby(kinds, dropna=False).size()
    effort = dict(list(daily.reset_index(name="birds").groupby("season")))
    birds = assign_groups(records[records["key"] != ""], data, findings)
    units = birds.groupby(["group", "season"])
    require_at_most(units.ngroups, MAX_SEASONS, "data.split_by", "groups and seasons")
    step = 1 if calendars else settings.step
    spans = {label: np.ptp(rows["slot"]) // step + 1 for label, rows in effort.items()}
    cells = sum(spans[label] * size for (_, label), size in units["key"].nunique().items())
    require_at_most(cells, MAX_CELLS, records["file"].iloc[0], "birds times occasions")
    members = birds[["season", "key", "group"]][: None if data.split_by else 0].drop_duplicates()
    if shared := members[members.duplicated(["season", "key"])]["key"].nunique():
        findings.remarks.append(
            f"{counted(shared, 'bird')} had records in several groups in one season. "
            "Each record counts in the group that its own row names."
        )
    seasons, keeps_days = [], step > 1 and cells * step <= MAX_CELLS
    pa.default_memory_pool().release_unused()  # or the seasons would come on top of it
    for (_, label), places in units.indices.items():  # iterating would copy all records at once
        with findings.collecting():
            rows = birds.iloc[places]
            season = _season(rows, effort[label], calendars.get(label), fieldwork, settings)
            if season and keeps_days:
                season = _with_days(season, rows, effort[label], fieldwork, settings)
            seasons.append(season)
    return [season for season in seasons if season]


def _with_days(
    season: Season,
    records: pd.DataFrame,
    effort: pd.DataFrame,
    fieldwork: Fieldwork,
    settings: SeasonSettings,
) -> Season:
    """Keep what a step of 1 would give, too. All that needs saying was said of the occasions."""
    quiet = replace(fieldwork, needs=Needs(), findings=Findings())
    daily = _season(records, effort, None, quiet, settings.model_copy(update={"step": 1}))
    if daily is None:
        return season
    of_day = np.searchsorted(season.moments, daily.moments, side="right") - 1
    covariates = {name: values[of_day] for name, values in season.covariates.items()}
    daily = replace(daily, occasion_of=of_day, covariates=covariates, notes=())
    return replace(season, by_day=daily)


def _season(
    records: pd.DataFrame,
    effort: pd.DataFrame,
    whole: Calendar | None,
    fieldwork: Fieldwork,
    settings: SeasonSettings,
) -> Season | None:
    findings, member = fieldwork.findings, records.iloc[0]
    listed = fieldwork.sampled_slots(member, frozenset(records["slot"].unique().tolist()))
    # A history shows the occasions on which its own group was looked for.
    worked = member.get("worked") or listed or frozenset(effort["slot"])
    sampled = worked & (listed or worked)
    whole = whole or pooled_days(member["season"], sampled, settings)
    sampled, notes = sampled.intersection(whole.window), []
    if (off := ~records["slot"].isin(sampled)).any():
        days = some_of(map(whole.name, sorted(set(records["slot"][off]))))
        if not whole.slots_are_days:
            raise StopoverError(
                f"{member['file']}: birds are recorded on {days} of {season_phrase(member)}, "
                "which data.occasions does not list as sampled."
            )
        notes += [f"Records on days that are not listed as sampled are left out: {days}."]
        mend = "Add those days to data.occasions, or narrow the season's window."
        records = findings.drop(records, off, "the occasions do not list its day as sampled", mend)
        if records.empty:
            findings.remarks.append(f"In {season_phrase(member)} no record is on a sampled day.")
            return None
    calendar, recorded = whole.trimmed(sampled), frozenset(records["slot"].unique().tolist())
    fields = fieldwork.season_fields(records, effort, calendar, sampled, notes)
    notes += _trimming_notes(whole, calendar) + fieldwork.idle_notes(member, sampled, calendar)
    if listed is None:
        notes += _effort_notes(fields["types"], recorded, calendar, "worked" in member)
        if fieldwork.site_names:
            notes.append(
                "A site counts as visited only on the days of its records. If some visits found no "
                "marked bird, list the visits in an occasions table with the column of sites."
            )
        elif calendar.slots_are_days and set(fields["types"]) == {"detect", "none"}:
            birds = np.bincount(calendar.occasions(effort["slot"]), effort["birds"])
            fields["all_records"] = tuple(birds.astype(int).tolist())
    records = _indexed(records, calendar, findings)
    fields |= _birds(records, calendar, fields["types"], fieldwork)
    if fieldwork.site_names:
        fields["sites"] = fieldwork.sites(records, effort, calendar, fields["types"])
    for name in fieldwork.needs.measurements:
        records, levels = with_level_numbers(records, name)
        fields["measurements"][name] = by_occasion(records, name, fields["histories"].shape)
        if levels:
            fields["levels"][name] = levels
        else:
            notes += flag_implausible(records, name, calendar, findings)
    skipped = 0 if calendar.slots_are_days else int(calendar.edges[0]) - 1
    exact = bool(fieldwork.data.exact_identifiers)
    return Season(notes=tuple(notes), skipped=skipped, exact_identifiers=exact, **fields)


def _birds(
    records: pd.DataFrame, calendar: Calendar, types: np.ndarray, fieldwork: Fieldwork
) -> dict[str, Any]:
    """In a canonical order: by identifier if the birds have them, and otherwise by history."""
    findings, member = fieldwork.findings, records.iloc[0]
    first = records[~records["index"].duplicated()]
    frequency = np.array(first.get("freq", np.ones(len(first))), dtype=np.int64)
    require_at_most(frequency.sum(), MAX_BIRDS, season_phrase(member), "birds")
    findings.refuse(
        first[(types[first["occasion"]] == "resight") & (not findings.rows_refused)],
        lambda row: (
            f"{_who(row)} is resighted on {calendar.name(row['slot'])}, before any capture in "
            f"{season_phrase(member)}. Add the capture or remove the row. "
            + as_detections(2 if "worked" in row and row["type"] else "resight")
        ),
    )
    histories = np.zeros((len(first), len(calendar)), dtype=bool)
    histories[records["index"], records["occasion"]] = True
    removed, names = _removed(records, len(first), calendar, findings), first["bird"].tolist()
    # A record without a type has that of its day.
    catching = (records["type"] == "") & records["slot"].isin(fieldwork.catching_slots(member))
    in_hand = records["caught"] | catching
    is_first = records["slot"] == records.groupby("index")["slot"].transform("min")
    caught = int(frequency[records["index"][in_hand & is_first].unique()].sum())
    captured, misreads = np.zeros(len(first), dtype=bool), {}
    if rate := fieldwork.data.misread_rate:
        captured[records["index"][in_hand]] = True
        days = in_hand.groupby([records["index"], records["slot"]]).any()
        bird, slot = (days.index[~days].get_level_values(level) for level in (0, 1))
        sightings = np.bincount(calendar.occasions(slot), frequency[bird], len(calendar))
        per_record = sightings / np.maximum(frequency @ histories, 1)
        usual = per_record.mean(where=histories.any(axis=0))
        sightings = np.where(histories.any(axis=0), per_record, usual)
        misreads = {"misread_rate": rate, "sightings": sightings}
    if not all(names):
        rows = np.c_[histories, removed, captured]
        distinct, which = np.unique(rows, return_inverse=True, axis=0)
        histories, (removed, captured) = distinct[:, :-2].copy(), distinct[:, -2:].T.copy()
        frequency = np.bincount(which.ravel(), frequency).astype(np.int64)
    birds = np.array(names, dtype=str) if all(names) else None
    fields = {"histories": histories, "frequency": frequency, "removed": removed, "birds": birds}
    fields |= misreads | {"captured": captured if misreads else None}
    return fields | {"caught_first": caught, "measurements": {}, "levels": {}}


def _who(record: pd.Series) -> str:
    return quoted(record["bird"]) if record["bird"] else "the bird"


def _removed(records: pd.DataFrame, birds: int, calendar: Calendar, findings: Findings) -> Any:
    removals = records[records["removal"] != ""].drop_duplicates("index").set_index("index")
    last = np.full(birds, np.inf)
    last[removals.index] = removals["slot"]

    def explain(row: pd.Series) -> str:
        gone = removals.loc[row["index"]]
        elsewhere = f" of {gone['file']}" * (gone["file"] != row["file"])
        return (
            f"{_who(row)} is recorded on {calendar.name(row['slot'])}, after it was removed on "
            f"{calendar.name(gone['slot'])} in row {gone['row']}{elsewhere}, by {gone['removal']}."
        )

    findings.refuse(records[records["slot"] > last[records["index"]]], explain)
    return np.isfinite(last)


def _trimming_notes(whole: Calendar, calendar: Calendar) -> list[str]:
    days, (first, end) = len(whole.window) - int(calendar.lengths.sum()), calendar.edges[[0, -1]]
    if calendar.slots_are_days:
        return [f"Unsampled at the ends, and trimmed: {counted(days, 'day')}."] * (days > 0)
    note = f"Occasions 1 to {len(calendar)} here are {first} to {end - 1} in the file."
    return [f"Unsampled occasions at the ends are left out. {note}"] * (len(calendar) < len(whole))


def _effort_notes(
    types: np.ndarray, recorded: frozenset[int], calendar: Calendar, of_histories: bool
) -> list[str]:
    unit = "day" if calendar.slots_are_days and not calendar.pools_days else "occasion"
    blank = ~np.isin(np.arange(len(calendar)), calendar.occasions([*recorded]))
    unsampled, empty = (calendar.edges[:-1][blank & (on == (types != "none"))] for on in (0, 1))
    infer = ", and a model can with 'blank_days: infer'" * calendar.slots_are_days
    if of_histories:
        return [
            f"No bird was recorded on occasion {some_of(empty)}. As in MARK, zeros count as "
            "sampled; write '.' or give an occasions table if there was no fieldwork."
        ] * bool(len(empty))
    return [
        f"With no record at all, {counted(len(unsampled), unit)} counted as unsampled: "
        f"{some_of(map(calendar.name, unsampled), 4)}. An occasions table can say otherwise{infer}."
    ] * bool(len(unsampled)) + [
        f"With records only of other groups or of unidentified birds, "
        f"{counted(len(empty), unit)} counted as sampled."
    ] * bool(len(empty))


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
