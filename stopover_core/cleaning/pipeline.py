"""From a study's files to its seasons, with an account of every row."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from stopover_core.cleaning.assembly import build_seasons
from stopover_core.cleaning.calendar import Calendar
from stopover_core.cleaning.checks.identities import question_identifiers
from stopover_core.cleaning.checks.settings import check_columns
from stopover_core.cleaning.checks.timing import other_dates, question_dates, without_strays
from stopover_core.cleaning.description import Cleaned, describe_table, tally_records
from stopover_core.cleaning.encounters import read_encounters
from stopover_core.cleaning.fieldwork.days import read_fieldwork
from stopover_core.cleaning.fieldwork.scan_tables import with_note_on_scans
from stopover_core.cleaning.fieldwork.sites import read_sites
from stopover_core.cleaning.histories.frequencies import stack_groups
from stopover_core.cleaning.histories.rows import read_histories
from stopover_core.cleaning.histories.unfolding import history_records
from stopover_core.cleaning.marks.identifiers import identify_birds
from stopover_core.cleaning.marks.issued import read_issued
from stopover_core.cleaning.numbered import numbered_calendars
from stopover_core.cleaning.placing import is_numbered, place_fieldwork
from stopover_core.cleaning.selecting import select_rows
from stopover_core.cleaning.tracked import read_tracked, with_tags
from stopover_core.cleaning.visits import with_sampling
from stopover_core.config.data import DataSettings, SeasonSettings
from stopover_core.config.models import Model
from stopover_core.config.validation import validated, whole_numbers
from stopover_core.errors import StopoverError, some_of, suggestion
from stopover_core.files.findings import Findings
from stopover_core.files.frames import with_frames_written
from stopover_core.files.headers import FIELDWORK
from stopover_core.files.reading import read_tables
from stopover_core.files.sheets import account_for_sheets
from stopover_core.files.sources import find_files
from stopover_core.files.table import Table
from stopover_core.model.needs import Needs, needs_of
from stopover_core.model.terms import check_terms
from stopover_core.parts.returns.recurrence import group_changes
from stopover_core.season import Season, together


def clean(
    data: DataSettings, season: SeasonSettings, models: Mapping[str, Model], folder: Path
) -> Cleaned:
    """Read and check all files, or raise one StopoverError with all their problems.

    The seasons hold the covariates and measurements that `models` name.
    """
    cleaned, problems = _clean(data, season, needs_of(models), folder), []
    for name, model in models.items():
        for seasons in together(cleaned.seasons, model.across):
            try:
                check_terms(seasons, model)
            except StopoverError as error:
                problems += [f"models.{name}: {problem}" for problem in error.problems]
    follows = any(model.returns for model in models.values())
    refusals, remarks = group_changes(cleaned.seasons) if follows else ([], [])
    if problems or refusals:
        raise StopoverError(*dict.fromkeys(problems), *refusals)
    return replace(cleaned, remarks=cleaned.remarks + remarks, follows_birds=follows)


def read_data(
    encounters: Any = None, *, measurements: Sequence[str] = (), **settings: Any
) -> Cleaned:
    """Read files or data frames as a study would, for use in a notebook.

    The keywords are those of a config's `data` and `season` blocks, and paths are relative to
    the working folder. Every covariate is kept, and the `measurements` that are named.
    """
    known = [*DataSettings.model_fields, *SeasonSettings.model_fields]
    if unknown := [key for key in settings if key not in known]:
        raise StopoverError(*(f"unknown setting '{k}'. {suggestion(k, known)}" for k in unknown))
    settings = whole_numbers({"encounters": encounters, **settings})
    timing = {key: settings.pop(key) for key in SeasonSettings.model_fields if key in settings}
    names = [measurements] if isinstance(measurements, str) else measurements
    needs = Needs(measurements=dict.fromkeys(names, "measurements"), every_covariate=True)
    with TemporaryDirectory() as scratch:
        settings, frames = with_frames_written(settings, Path(scratch))
        data = validated(DataSettings, settings)
        return _clean(data, validated(SeasonSettings, timing), needs, Path(), frames)


def _clean(
    data: DataSettings,
    settings: SeasonSettings,
    needs: Needs,
    folder: Path,
    frames: Mapping[str, str] = {},
) -> Cleaned:
    findings = Findings()
    files, findings.problems = find_files(data, folder)
    files = [replace(file, name=frames.get(file.name, file.name)) for file in files]
    findings.incomplete = bool(findings.problems)
    tables: list[Table] = []
    for file in files:
        with findings.collecting():
            tables += read_tables(file, findings)
            if file.kind == "histories":
                stack_groups(tables[-1])
    sizes = {table.name: table.cells["row"].nunique() for table in tables}
    birds, marks, tags, others = (
        [table for table in tables if table.file.kind in kinds]
        for kinds in (("encounters", "histories"), ("marks",), ("tracked",), FIELDWORK)
    )
    if not findings.incomplete:
        account_for_sheets(tables, findings)
        with findings.collecting():
            check_columns(birds, marks + tags, others, needs, findings)
    seasons: list[Season] = []
    with findings.collecting():
        records, numbered = _records(birds, marks, tags, data, settings, needs, findings)
        tallies = tally_records(records, dated=not numbered)
        seasons = _seasons(records, numbered, others, data, settings, needs, findings)
        if tags and seasons:
            rows = pd.concat([read_tracked(table, seasons) for table in tags], ignore_index=True)
            seasons = with_tags(seasons, rows, data, findings)
    findings.raise_problems()
    log = findings.table()
    if not seasons:
        causes = log["reason"][log["action"] == "dropped"].value_counts()
        dropped = some_of(f"{count:,} for '{reason}'" for reason, count in causes.items())
        raise StopoverError(
            f"{some_of(table.name for table in birds)}: no record of a bird is left to analyse."
            + f" Rows were dropped: {dropped}." * bool(dropped)
        )
    for name in sorted({file for file, _ in findings.mends}):
        findings.question_losses(log, name, sizes[name])
    for i, season in enumerate(seasons):
        doubts = [text for text, own in findings.doubts.items() if not own or season.label in own]
        seasons[i] = replace(with_note_on_scans(season), doubts=tuple(doubts))
    seasons.sort(key=lambda s: (s.group, s.label.zfill(20) if s.label.isdigit() else s.label))
    described = [describe_table(table, sizes[table.name]) for table in tables]
    inputs, remarks = dict.fromkeys(file.path for file in files), dict.fromkeys(findings.remarks)
    return Cleaned(seasons, log, [*inputs], described, [*remarks], tallies, needs.closed)


def _records(
    birds: list[Table],
    marks: list[Table],
    tags: list[Table],
    data: DataSettings,
    settings: SeasonSettings,
    needs: Needs,
    findings: Findings,
) -> tuple[pd.DataFrame, bool]:
    """The one table of all birds' records, and whether its occasions are numbered."""
    clear, kinds, frames, unused_dates = [], {}, [], []
    for table in birds + marks:
        with findings.collecting():
            table.parts("bird")
            if table.file.kind == "encounters":
                kinds[is_numbered(table)] = table.name
            clear.append(table)
    birds, marks = ([t for t in clear if (t.file.kind == "marks") == of] for of in (False, True))
    if len(kinds) > 1:
        raise StopoverError(
            f"{kinds[False]} has dates, and {kinds[True]} only numbers its occasions. Give it "
            "dates too, or name their column under data.columns."
        )
    identify_birds(birds, marks, tags, data, findings)
    issued = read_issued(marks, data) if marks else None
    for table in birds:
        with findings.collecting():
            if data.histories:
                frames.append(read_histories(table, settings, issued))
            else:
                twice = sum(other.name == table.name for other in birds) > 1
                frames.append(read_encounters(table, settings, needs, issued, twice))
                unused_dates += other_dates(table)
            table.cells = table.cells.head(0).copy()  # the largest thing in memory
    records = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame({"season": []})
    if len(records) and data.histories:
        records = history_records(records, data, findings)
    elif len(records):
        findings.rows_refused = bool(findings.problems)
        question_dates(unused_dates, records, findings)
        question_identifiers(records, data, findings)
    return records, False not in kinds


def _seasons(
    records: pd.DataFrame,
    numbered: bool,
    others: list[Table],
    data: DataSettings,
    settings: SeasonSettings,
    needs: Needs,
    findings: Findings,
) -> list[Season]:
    calendars: dict[str, Calendar] = {}
    if len(records) and numbered:
        records, calendars = numbered_calendars(records, others, settings, findings)
    elif len(records):
        if settings.intervals is not None:
            findings.problems.append("season.intervals is for histories; encounters have dates.")
        records = without_strays(records, data, settings, findings)
    labels = sorted(records["season"].unique())

    def place(table: Table) -> None:
        select_rows(table)
        if data.sites and table.file.kind == "occasions":
            read_sites(table)
        if calendars or not numbered:
            place_fieldwork(table, calendars, labels, settings)

    fieldwork = read_fieldwork(others, place, data, needs, findings)
    if records.empty or findings.incomplete:
        return []
    absent = [year for year in settings.years if not any(year in label for label in labels)]
    if absent and labels != ["1"]:
        findings.remarks.append(f"season.years: no season is labelled {some_of(absent)}.")
    seasons = build_seasons(records, calendars, fieldwork, settings)
    fieldwork.log_unused()
    sighted = (s.sightings[s.types == "detect"].any() for s in seasons if s.sightings is not None)
    if data.misread_rate and not any(sighted):
        findings.remarks.append(
            "data.misread_rate has no effect, as every bird enters the records by being caught."
        )
    return with_sampling(seasons, settings, dated=not numbered) if seasons else []
