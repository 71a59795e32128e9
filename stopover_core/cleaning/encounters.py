"""Encounters: from a table of sightings and captures to records."""

import pandas as pd

from stopover_core.cleaning.absences import read_absences
from stopover_core.cleaning.checks.bird_column import question_bird_column
from stopover_core.cleaning.checks.other_columns import question_columns
from stopover_core.cleaning.checks.timing import question_nights
from stopover_core.cleaning.codes import read_removals, read_types
from stopover_core.cleaning.fieldwork.effort import idle_rows
from stopover_core.cleaning.fieldwork.sites import read_sites
from stopover_core.cleaning.marks.issued import Issued
from stopover_core.cleaning.marks.replacements import question_other_marks
from stopover_core.cleaning.measurements import read_measurement
from stopover_core.cleaning.placing import is_numbered, place_days, place_occasions
from stopover_core.cleaning.selecting import select_rows, split_columns
from stopover_core.config.data import SeasonSettings
from stopover_core.files.dates import read_dates
from stopover_core.files.findings import naming
from stopover_core.files.numbers import is_missing
from stopover_core.files.table import Table, per_value
from stopover_core.model.needs import Needs


def read_encounters(
    table: Table, settings: SeasonSettings, needs: Needs, issued: Issued | None, twice: bool
) -> pd.DataFrame:
    """One row per record. A row whose `key` is blank names no bird, but shows fieldwork.

    The table's birds have been read. A file is listed `twice` to read two columns of dates.
    """
    data, numbered = table.file.data, is_numbered(table)
    if not numbered:
        read_dates(table)
        table.drop(table.cells["day"].isna() & (table.cells["key"] == ""), "no bird and no date")
        if twice:  # most birds have no second date
            blank = per_value(table.cells["written"], is_missing, bool)
            table.drop(blank, "no date in one of the columns")
    if issued:
        issued.check(table)
    select_rows(table)
    (place_occasions if numbered else place_days)(table, settings)
    read_types(table)
    table.drop(table.cells["type"] == "none", "its type means no fieldwork")
    read_removals(table)
    for name in needs.measurements:
        read_measurement(table, name, divides=name in needs.divisors)
    table.disown(table.cells["type"] == "absent", "its type means no record")
    if data.sites:
        read_sites(table)
    is_sound = question_bird_column(table)
    read_absences(table)
    question_other_marks(table)
    question_nights(table)
    if is_sound:
        question_columns(table)
    if not (named := table.cells["key"] != "").all():
        table.drop(idle_rows(table, busy=named) != "", "no bird and no effort, so no fieldwork")
    cells, types = table.cells, table.cells["type"]
    unnamed = cells[cells["key"] == ""]
    mend = table.if_blank("bird") * (data.not_birds is None)
    table.findings.log(unnamed[unnamed["void"] == ""], "dropped", "no bird identifier", mend)
    table.findings.log(void := unnamed[unnamed["void"] != ""], "dropped", void["void"])
    by_column = (
        f"{table.understood.get('removed')}. Correct one of the rows or, if that does "
        f"not mean that the bird was not released, set {naming(removed=None)}"
    )
    removal = pd.Series("", index=cells.index, dtype="str").mask(cells["removed"], by_column)
    cells = cells.assign(
        removal=removal.mask(types == "removed", "its type. Correct one of the rows, or its code"),
        type=types.replace({"removed": "capture", "absent": ""}),
        by_eye=table.database.by_eye & ~cells["caught"],
    )
    own = ["bird", "key", "type", "caught", "removal", "by_eye", *split_columns(data)]
    own += [f"{kind} {name}" for name in needs.measurements for kind in ("measured", "level")]
    own += ["site", "site name"] * bool(data.sites)
    return cells[["file", "row", "season", "slot", *own]]
