"""Settling, over all of a study's tables together, which rows are of one bird."""

from collections.abc import Sequence

import pandas as pd

from stopover_core.cleaning.marks.identifiers import bird_key, read_birds
from stopover_core.cleaning.marks.issued import Issued, read_issued
from stopover_core.cleaning.marks.misreads import flag_misreads, flag_spellings
from stopover_core.cleaning.marks.placeholders import flag_placeholders, placeholders_among
from stopover_core.cleaning.marks.replacements import join_marks
from stopover_core.config.data import DataSettings
from stopover_core.errors import some_of
from stopover_core.files.findings import Findings, quoted
from stopover_core.files.table import Table, per_value
from stopover_core.wording import counted


def identify_birds(
    birds: Sequence[Table], marks: Sequence[Table], data: DataSettings, findings: Findings
) -> Issued | None:
    """Add `bird` and `key` to the tables, and return the marks issued, if they are given."""
    for table in (*birds, *marks):
        read_birds(table)
    if data.not_birds:
        _disown_listed(birds, data.not_birds, findings)
    if data.encounters and not marks:
        _disown_placeholders(birds, findings)
    join_marks([*birds, *marks] if data.encounters else marks, findings)
    return read_issued(marks, data) if marks else None


def _disown_listed(tables: Sequence[Table], names: Sequence[str], findings: Findings) -> None:
    unwanted = {_spelling(name): name for name in names}
    met = set()
    for table in tables:
        spellings = per_value(table.cells["bird"], _spelling)
        rows = spellings.isin(unwanted)
        met.update(spellings[rows])
        table.cells = table.cells.assign(key=table.cells["key"].mask(rows, spellings))
        table.disown(rows, "listed in data.not_birds")
    if absent := [name for spelling, name in unwanted.items() if spelling not in met]:
        findings.remarks.append(f"data.not_birds: no row has {some_of(map(quoted, absent))}.")


def _spelling(text: str) -> str:
    return bird_key(text) or text.upper()


def _disown_placeholders(tables: Sequence[Table], findings: Findings) -> None:
    keys = {key for table in tables for key in table.cells["key"].unique().tolist() if key}
    placeholders = placeholders_among(keys)
    for table in tables:
        if (rows := table.cells["key"].isin(placeholders)).any():
            table.disown(rows, "no bird identifier")
        words = table.cells["bird"][table.cells["key"] == ""]
        words = words[words.str.contains(r"\w")]
        if "void" in table.cells:
            words = words[table.cells["void"][words.index].isin(["", "no bird identifier"])]
        if len(words):
            findings.remarks.append(
                f"{table.name}: no bird is named by "
                f"{some_of(map(quoted, sorted(words.unique())))}, in {counted(len(words), 'row')}."
            )


def flag_doubtful(records: pd.DataFrame, data: DataSettings, findings: Findings) -> None:
    """Point out identifiers that may not be one bird each, unless data.marks vouches for them."""
    named = records.loc[records["key"] != "", ["file", "row", "season", "slot", "bird", "key"]]
    if len(named) and not data.marks:
        flag_placeholders(named, data.not_birds is not None, findings)
        flag_spellings(named, findings)
        flag_misreads(named, findings)
