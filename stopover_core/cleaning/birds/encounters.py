"""Encounters: from a table of sightings and captures to tidy records."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from stopover_core.cleaning.birds.absences import read_absences
from stopover_core.cleaning.birds.measurements import read_measurement
from stopover_core.cleaning.birds.numbered_records import is_numbered, place_occasions
from stopover_core.cleaning.birds.rival_columns import question_bird_column
from stopover_core.cleaning.codes import read_types
from stopover_core.cleaning.fieldwork.effort import idle_rows
from stopover_core.cleaning.marks.issued import Issued
from stopover_core.cleaning.marks.replacements import question_other_marks
from stopover_core.cleaning.selecting import place_days, select_rows, split_columns
from stopover_core.config.data import DataSettings, SeasonSettings
from stopover_core.files.dates import read_dates
from stopover_core.files.findings import Findings, quoted
from stopover_core.files.numbers import is_missing, read_switch
from stopover_core.files.table import Table, per_value
from stopover_core.model.needs import Needs


def read_encounters(
    table: Table,
    data: DataSettings,
    settings: SeasonSettings,
    needs: Needs,
    issued: Issued | None,
    listed_twice: bool,
) -> pd.DataFrame:
    """One row per record. A row whose `key` is blank names no bird, but shows fieldwork.

    The table's birds have been read. A file is `listed_twice` to read two columns of dates.
    """
    numbered = is_numbered(table)
    if not numbered:
        read_dates(table)
        table.drop(table.cells["day"].isna() & (table.cells["key"] == ""), "no bird and no date")
        if listed_twice:  # most birds have no second date
            blank = per_value(table.cells["written"], is_missing, bool)
            table.drop(blank, "no date in one of the columns")
    if issued:
        issued.check(table)
    select_rows(table, data)
    (place_occasions if numbered else place_days)(table, settings)
    read_types(table)
    table.drop(table.cells["type"] == "none", "its type means no fieldwork")
    read_switch(table, "removed", blank=False, yes="removed dead died", no="released alive")
    for name in needs.measurements:
        read_measurement(table, name, divides=name in needs.divisors)
    table.disown(table.cells["type"] == "absent", "its type means no record")
    question_bird_column(table)
    read_absences(table)
    question_other_marks(table)
    if not (named := table.cells["key"] != "").all():
        table.drop(idle_rows(table, busy=named) != "", "no bird and no effort, so no fieldwork")
    cells, types = table.cells, table.cells["type"]
    unnamed = cells[cells["key"] == ""]
    table.findings.log(unnamed, "dropped", unnamed["void"].replace("", "no bird identifier"))
    cells = cells.assign(
        removed=cells["removed"] | (types == "removed"),
        removal=_removal(table, cells["removed"]),
        type=types.replace({"removed": "capture", "absent": ""}),
    )
    columns = ["file", "row", "season", "slot", "bird", "key", "type", "caught"]
    columns += ["removed", "removal"]
    return cells[columns + split_columns(data) + [f"measured {n}" for n in needs.measurements]]


def _removal(table: Table, by_column: pd.Series) -> pd.Series:
    """For a removal, what in the row says so and how to undo that."""
    causes = pd.Series("", index=by_column.index, dtype="str")
    return causes.mask(
        table.cells["type"] == "removed", "its type. Correct one of the rows, or data.codes"
    ).mask(
        by_column,
        f"column {table.understood.get('removed')}. Correct one of the rows or, if the column "
        "does not mean that the bird was not released, set data.columns: {removed: null}",
    )


def removed_birds(
    records: pd.DataFrame, birds: int, name: Callable[[int], str], findings: Findings
) -> np.ndarray:
    """Whether each bird, by its `index`, was removed. The records are in order of time."""
    removals = records[records["removed"]].drop_duplicates("index").set_index("index")
    last = np.full(birds, np.inf)
    last[removals.index] = removals["slot"]

    def explain(row: pd.Series) -> str:
        gone = removals.loc[row["index"]]
        elsewhere = f" of {gone['file']}" * (gone["file"] != row["file"])
        return (
            f"{quoted(row['bird'])} is recorded on {name(row['slot'])}, after it was removed on "
            f"{name(gone['slot'])} in row {gone['row']}{elsewhere}, by {gone['removal']}."
        )

    findings.refuse(records[records["slot"] > last[records["index"]]], explain)
    return np.isfinite(last)
