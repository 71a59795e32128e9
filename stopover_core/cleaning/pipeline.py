"""From a study's files to its seasons, with an account of every row."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from stopover_core.cleaning.birds.encounters import read_encounters
from stopover_core.cleaning.birds.frequencies import stack_groups
from stopover_core.cleaning.birds.histories import read_histories
from stopover_core.cleaning.birds.numbered_records import is_numbered
from stopover_core.cleaning.birds.record_histories import as_histories
from stopover_core.cleaning.birds.rival_columns import OtherDates, other_dates, question_dates
from stopover_core.cleaning.dated import dated_seasons, place_dated
from stopover_core.cleaning.description import describe_study, describe_table
from stopover_core.cleaning.fieldwork.days import read_fieldwork
from stopover_core.cleaning.fieldwork.scan_tables import with_note_on_scans
from stopover_core.cleaning.marks.identities import flag_doubtful, identify_birds
from stopover_core.cleaning.marks.issued import Issued
from stopover_core.cleaning.numbered import numbered_seasons, place_numbered, schedules
from stopover_core.cleaning.selecting import check_names, select_rows
from stopover_core.config.data import DataSettings, SeasonSettings
from stopover_core.config.formulas import namesake_caution
from stopover_core.config.models import Model
from stopover_core.config.validation import validated
from stopover_core.errors import StopoverError, some_of, suggestion
from stopover_core.files.dates import read_any_dates
from stopover_core.files.findings import Findings
from stopover_core.files.headers import ROLES, headers_of, named
from stopover_core.files.reading import read_table
from stopover_core.files.sheets import account_for_sheets
from stopover_core.files.sources import find_files
from stopover_core.files.table import Table, nearest_header
from stopover_core.model.needs import Needs, needs_of, sparseness
from stopover_core.model.terms import check_terms
from stopover_core.parts.returns.recurrence import describe_recurrence, group_changes
from stopover_core.season import Season, together

_OPTIONAL = {"seen", "other_mark", "effort"}  # roles that are judged by their cells


@dataclass(frozen=True)
class Cleaned:
    seasons: list[Season]  # by group, then label
    log: pd.DataFrame  # file, row, action, reason
    inputs: list[Path]
    files: list[str]  # what was understood of each
    remarks: list[str]  # on the files as a whole; a season's own are in its notes
    closed: bool = False  # all models are, and so need less of a season
    follows_birds: bool = False  # a model has `returns`

    @property
    def too_sparse(self) -> list[Season]:
        """The seasons that are too sparse to fit alone."""
        return [season for season in self.seasons if sparseness(season, closed=self.closed)]

    def describe(self) -> str:
        """What was understood: columns, seasons, dates, birds, and what happened to rows."""
        recurring = describe_recurrence(self.seasons, self.follows_birds)
        return describe_study(
            self.files, self.seasons, recurring, self.log, self.remarks, self.closed
        )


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
    """Read files as a study would, for use in a notebook.

    The keywords are those of a config's `data` and `season` blocks, and paths are relative to
    the working folder. Every covariate is kept, and the `measurements` that are named.
    """
    known = [*DataSettings.model_fields, *SeasonSettings.model_fields]
    if unknown := [key for key in settings if key not in known]:
        raise StopoverError(*(f"unknown setting '{k}'. {suggestion(k, known)}" for k in unknown))
    timing = {key: settings.pop(key) for key in SeasonSettings.model_fields if key in settings}
    data = validated(DataSettings, {"encounters": encounters, **settings})
    names = [measurements] if isinstance(measurements, str) else measurements
    needs = Needs(measurements=dict.fromkeys(names, "measurements"), every_covariate=True)
    return _clean(data, validated(SeasonSettings, timing), needs, Path())


def _clean(data: DataSettings, settings: SeasonSettings, needs: Needs, folder: Path) -> Cleaned:
    findings = Findings()
    files, findings.problems = find_files(data, folder)
    findings.incomplete = bool(findings.problems)
    tables = []
    for file in files:
        with findings.collecting():
            table = read_table(file, data.groups, findings)
            if file.kind == "histories":
                stack_groups(table, data.groups)
            tables.append(table)
    sizes = [table.cells["row"].nunique() for table in tables]
    birds = [table for table in tables if table.file.kind in ("encounters", "histories")]
    others = [table for table in tables if table.file.kind in ("scans", "occasions")]
    marks = [table for table in tables if table.file.kind == "marks"]
    intake = _Intake(birds, marks, others, data, settings, needs, findings)
    if not findings.incomplete:
        account_for_sheets(tables, findings)
        with findings.collecting():
            intake.check_columns()
    seasons: list[Season] = []
    with findings.collecting():
        seasons = intake.seasons()
    findings.raise_problems()
    log = findings.table()
    if not seasons:
        causes = log["reason"][log["action"] == "dropped"].value_counts()
        dropped = some_of(f"{count:,} for '{reason}'" for reason, count in causes.items())
        raise StopoverError(
            f"{some_of(table.name for table in birds)}: no record of a bird is left to analyse."
            + f" Rows were dropped: {dropped}." * bool(dropped)
        )
    seasons = list(map(with_note_on_scans, seasons))
    seasons.sort(key=lambda s: (s.group, s.label.zfill(20) if s.label.isdigit() else s.label))
    described = [describe_table(table, rows) for table, rows in zip(tables, sizes, strict=True)]
    inputs = list(dict.fromkeys(file.path for file in files))
    return Cleaned(
        seasons, log, inputs, described, [*dict.fromkeys(findings.remarks)], needs.closed
    )


@dataclass
class _Intake:
    """The tables that could be read, on their way to becoming seasons."""

    birds: list[Table]
    marks: list[Table]
    others: list[Table]
    data: DataSettings
    settings: SeasonSettings
    needs: Needs
    findings: Findings
    unused_dates: list[OtherDates] = field(default_factory=list)

    def check_columns(self) -> None:
        """The names in the settings, against the headers of all files together."""
        data, problems, tables = (
            self.data,
            self.findings.problems,
            self.birds + self.marks + self.others,
        )
        headers = [cell for table in tables for cell in table.header]
        roles = sorted({role for names in ROLES.values() for role in names} | _OPTIONAL)
        used = {
            *roles,
            *data.keep,
            *data.split_by,
            *self.needs.covariates,
            *self.needs.measurements,
        }
        for name in dict.fromkeys(name for table in tables for name in table.file.source.columns):
            if name not in used and (near := get_close_matches(name.lower(), roles, 1, 0.72)):
                problems.append(f"data.columns: unknown key '{name}'. Did you mean '{near[0]}'?")
        for name, given in data.columns.items():
            for header in headers_of(given):
                if not named(header, headers) and not (name == "ch" and ".." in header):
                    hint = nearest_header(header, headers).replace("Its", "The")
                    problems.append(f"data.columns.{name}: no file has a column '{header}'. {hint}")
        for name, user in self.needs.measurements.items():
            without = [table.name for table in self.birds if not table.has(name)]
            if data.histories:
                problems.append(f"{user} needs data.encounters; histories hold no '{name}'.")
            elif len(without) == len(self.birds):
                problems += self.birds[0].no_column(name, f"for {user}").problems
            elif without:
                self.findings.remarks.append(
                    f"No column '{name}' in {some_of(without)}, whose records count as not "
                    "measured. If it goes by another name there, give that under data.columns."
                )
        check_names(self.birds, self.marks, data, self.findings)
        # Any other column `time` is the time of day, which no one takes the term to mean.
        namesakes = {*data.split_by, *({"Age"} & set(headers))}
        self.findings.remarks += map(namesake_caution, sorted(self.needs.built_in & namesakes))

    def seasons(self) -> list[Season]:
        data, settings = self.data, self.settings
        self.birds, self.marks = self._with_birds(self.birds), self._with_birds(self.marks)
        issued = identify_birds(self.birds, self.marks, data, self.findings)
        if data.histories:
            return self._from_histories(
                self._tidy(lambda table: read_histories(table, data, settings, issued))
            )
        numbered = self._are_numbered()
        records = self._tidy(lambda table: self._read_encounters(table, issued))
        self.findings.rows_refused = bool(self.findings.problems)
        if not numbered or records.empty:
            seasons = self._from_dated(records)
        else:
            rows = as_histories(records, self.others, data, settings, self.findings)
            seasons = self._from_histories(rows)
        if seasons:
            flag_doubtful(records, data, self.findings)
        return seasons

    def _with_birds(self, tables: list[Table]) -> list[Table]:
        """The tables in which it is clear which column names the birds."""
        clear = []
        for table in tables:
            with self.findings.collecting():
                table.parts("bird")
                clear.append(table)
        return clear

    def _are_numbered(self) -> bool:
        kinds: dict[bool, str] = {}
        for table in self.birds:
            with self.findings.collecting():
                kinds.setdefault(is_numbered(table), table.name)
        if len(kinds) > 1:
            raise StopoverError(
                f"{kinds[False]} has dates, and {kinds[True]} only numbers its occasions. Give it "
                "dates too, or name their column under data.columns, as in {date: HEADER}."
            )
        if True in kinds and self.needs.measurements:
            raise StopoverError(f"{kinds[True]} has no dates, which measurements need.")
        return True in kinds

    def _read_encounters(self, table: Table, issued: Issued | None) -> pd.DataFrame:
        twice = sum(other.name == table.name for other in self.birds) > 1
        records = read_encounters(table, self.data, self.settings, self.needs, issued, twice)
        self.unused_dates += other_dates(table)
        return records

    def _from_dated(self, records: pd.DataFrame) -> list[Season]:
        settings, findings = self.settings, self.findings
        if settings.intervals is not None and len(records):
            findings.problems.append("season.intervals is for histories; encounters have dates.")
        question_dates(self.unused_dates, records, findings)
        labels = sorted(records["season"].unique())

        def place(table: Table) -> None:
            read_any_dates(table)
            select_rows(table, self.data)
            place_dated(table, settings, labels)

        fieldwork = read_fieldwork(self.others, place, self.data, self.needs, findings)
        if records.empty or findings.incomplete:
            return []
        seasons = dated_seasons(records, fieldwork, settings)
        fieldwork.log_unused()
        return seasons

    def _from_histories(self, rows: pd.DataFrame) -> list[Season]:
        occasions = {} if rows.empty else schedules(rows, self.settings, self.findings)

        def place(table: Table) -> None:
            select_rows(table, self.data)
            if occasions:
                place_numbered(table, occasions)

        fieldwork = read_fieldwork(self.others, place, self.data, self.needs, self.findings)
        if rows.empty or self.findings.incomplete:
            return []
        seasons = numbered_seasons(rows, fieldwork, occasions)
        fieldwork.log_unused()
        return seasons

    def _tidy(self, read: Callable[[Table], pd.DataFrame]) -> pd.DataFrame:
        frames = []
        for table in self.birds:
            with self.findings.collecting():
                frames.append(read(table))
                table.cells = table.cells.head(0).copy()  # the largest thing in memory
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame({"season": []})
