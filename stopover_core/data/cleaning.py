"""From a study's files to its seasons, with an account of every row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from stopover_core.config.data import DataSettings, SeasonSettings
from stopover_core.config.models import Model
from stopover_core.config.validation import validated
from stopover_core.data.dated import dated_seasons, place_dated, read_any_dates
from stopover_core.data.description import describe_study, describe_table
from stopover_core.data.encounters import read_encounters
from stopover_core.data.fieldwork import Fieldwork, read_fieldwork
from stopover_core.data.files import find_files
from stopover_core.data.findings import Findings, listed
from stopover_core.data.headers import ROLES, named
from stopover_core.data.histories import read_histories, stack_groups
from stopover_core.data.identifiers import flag_doubtful
from stopover_core.data.needs import Needs, needs_of
from stopover_core.data.numbered import numbered_seasons, place_numbered, schedules
from stopover_core.data.reading import read_table
from stopover_core.data.season import Season
from stopover_core.data.selecting import check_names, select_rows
from stopover_core.data.table import Table, nearest_header
from stopover_core.errors import StopoverError, suggestion


@dataclass(frozen=True)
class Cleaned:
    seasons: list[Season]  # by group, then label
    log: pd.DataFrame  # file, row, action, reason
    inputs: list[Path]
    files: list[str]  # what was understood of each
    remarks: list[str]  # on the files as a whole; a season's own are in its notes

    def describe(self) -> str:
        """What was understood: columns, seasons, dates, birds, and what happened to rows."""
        return describe_study(self.files, self.seasons, self.log, self.remarks)


def clean(
    data: DataSettings, season: SeasonSettings, models: Mapping[str, Model], folder: Path
) -> Cleaned:
    """Read and check all files, or raise one StopoverError with all their problems.

    The seasons hold the covariates and measurements that `models` name.
    """
    return _clean(data, season, needs_of(models), folder)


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


def read_seasons(
    encounters: Any = None, *, measurements: Sequence[str] = (), **settings: Any
) -> list[Season]:
    """The seasons of `read_data`, by group and then label."""
    return read_data(encounters, measurements=measurements, **settings).seasons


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
    with findings.collecting():
        _check_columns(tables, birds, data, needs, findings)
    build = _from_histories if data.histories else _from_encounters
    seasons: list[Season] = []
    with findings.collecting():
        seasons = build(birds, others, data, settings, needs, findings)
    findings.raise_problems()
    log = findings.table()
    if not seasons:
        causes = log["reason"][log["action"] == "dropped"].value_counts()
        dropped = listed(f"{count:,} for '{reason}'" for reason, count in causes.items())
        raise StopoverError(
            f"{listed(table.name for table in birds)}: no record of a bird is left to analyse."
            + f" Rows were dropped: {dropped}." * bool(dropped)
        )
    seasons.sort(key=lambda s: (s.group, s.label.zfill(20) if s.label.isdigit() else s.label))
    described = [describe_table(table, rows) for table, rows in zip(tables, sizes, strict=True)]
    inputs = list(dict.fromkeys(file.path for file in files))
    return Cleaned(seasons, log, inputs, described, findings.remarks)


def _check_columns(
    tables: list[Table],
    birds: list[Table],
    data: DataSettings,
    needs: Needs,
    findings: Findings,
) -> None:
    """The names in the settings, against the headers of all files together."""
    if findings.incomplete:
        return
    headers = [cell for table in tables for cell in table.header]
    roles = sorted({role for names in ROLES.values() for role in names})
    used = {*roles, *data.keep, *data.split_by, *needs.covariates, *needs.measurements}
    for name in dict.fromkeys(name for table in tables for name in table.file.source.columns):
        if name not in used and (near := get_close_matches(name.lower(), roles, 1, 0.72)):
            findings.problems.append(
                f"data.columns: unknown key '{name}'. Did you mean '{near[0]}'?"
            )
    for name, header in data.columns.items():
        if header and not named(header, headers) and not (name == "ch" and ".." in header):
            hint = nearest_header(header, headers).replace("Its", "The")
            findings.problems.append(
                f"data.columns.{name}: no file has a column '{header}'. {hint}"
            )
    for name, user in needs.measurements.items():
        if data.histories:
            findings.problems.append(f"{user} needs data.encounters; histories hold no '{name}'.")
        elif not any(table.has(name) for table in birds):
            findings.problems += birds[0].no_column(name, f"for {user}").problems
        elif without := [table.name for table in birds if not table.has(name)]:
            findings.remarks.append(
                f"No column '{name}' in {listed(without)}, whose records count as not measured. "
                "If it goes by another name there, give that under data.columns."
            )
    check_names(birds, data, findings)


def _from_encounters(
    birds: list[Table],
    others: list[Table],
    data: DataSettings,
    settings: SeasonSettings,
    needs: Needs,
    findings: Findings,
) -> list[Season]:
    if settings.intervals is not None:
        findings.problems.append("season.intervals is for histories; encounters have their dates.")
    frames = []
    for table in birds:
        with findings.collecting():
            frames.append(read_encounters(table, data, settings, needs))
            table.cells = table.cells.head(0).copy()  # the largest thing in memory
    findings.rows_refused = bool(findings.problems)
    labels = sorted({label for frame in frames for label in frame["season"].unique()})

    def place(table: Table) -> None:
        read_any_dates(table)
        select_rows(table, data)
        place_dated(table, settings, labels)

    fieldwork = read_fieldwork(others, place, data, needs, findings)
    if not _all_read(frames, fieldwork):
        return []
    records = pd.concat(frames, ignore_index=True)
    frames.clear()
    seasons = dated_seasons(records, fieldwork, settings)
    flag_doubtful(records, findings)
    fieldwork.log_unused()
    return seasons


def _from_histories(
    birds: list[Table],
    others: list[Table],
    data: DataSettings,
    settings: SeasonSettings,
    needs: Needs,
    findings: Findings,
) -> list[Season]:
    frames = []
    for table in birds:
        with findings.collecting():
            frames.append(read_histories(table, data, settings))
    rows = pd.concat(frames, ignore_index=True) if frames else None
    occasions = {} if rows is None else schedules(rows, settings, findings)

    def place(table: Table) -> None:
        select_rows(table, data)
        if occasions:
            place_numbered(table, occasions)

    fieldwork = read_fieldwork(others, place, data, needs, findings)
    if rows is None or not _all_read(frames, fieldwork):
        return []
    seasons = numbered_seasons(rows, fieldwork, occasions)
    fieldwork.log_unused()
    return seasons


def _all_read(frames: list[pd.DataFrame], fieldwork: Fieldwork) -> bool:
    """Seasons made from half the files would only show problems that are not there."""
    return any(map(len, frames)) and not fieldwork.findings.incomplete
