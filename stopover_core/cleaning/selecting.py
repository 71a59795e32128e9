"""Which rows belong to the analysis, and to which group."""

import re

import pandas as pd

from stopover_core.config.data import DataSettings
from stopover_core.errors import some_of, suggestion
from stopover_core.files.findings import Findings, quoted, setting
from stopover_core.files.limits import MAX_LABEL
from stopover_core.files.numbers import is_missing
from stopover_core.files.table import Table, per_value
from stopover_core.files.text import NOT_WESTERN, tidy_text


def label_key(text: str) -> str:
    """What two spellings of one site, species or level have in common."""
    return " ".join(tidy_text(text).casefold().split()).removesuffix(".0")


def level_key(text: str) -> str:
    return "" if is_missing(text) else label_key(text)


def split_columns(data: DataSettings) -> list[str]:
    """Where tidy rows hold their value for each name in `split_by`."""
    return [f"split {name}" for name in data.split_by]


def usual_spelling(texts: pd.Series, keys: pd.Series) -> pd.Series:
    """For each text, the commonest of those that share its key."""
    tally = pd.DataFrame({"key": keys, "text": texts}).value_counts().reset_index()
    tally = tally.sort_values(["count", "text"], ascending=[False, True]).drop_duplicates("key")
    return per_value(keys, dict(zip(tally["key"], tally["text"], strict=True)).__getitem__)


def check_names(
    tables: list[Table], marks: list[Table], others: list[Table], findings: Findings
) -> None:
    """Catch a slip in `keep` or `split_by` before it silently selects the wrong rows."""
    data = tables[0].file.data
    for key in ("split_by", "omit", "fill_down"):
        for name in getattr(data, key):
            if not any(t.has(name) for t in tables + marks + others * (key != "split_by")):
                findings.problems += tables[0].no_column(name, f"which data.{key} names").problems
    for name, wanted in data.keep.items():
        for table in () if any(table.has(name) for table in marks) else tables:
            if not table.has(name):
                findings.problems += table.no_column(name, "which data.keep names").problems
        present = {text for t in tables + marks for text in t.column(name).unique() if text}
        absent = [v for v in wanted if not any(_key_in(t, name, v) for t in tables + marks)]
        for value in absent if present else ():
            hint = suggestion(value, present)
            hint = hint if hint.startswith("Did") else f"It holds {some_of(sorted(present), 12)}."
            said = findings.problems if len(absent) == len(wanted) else findings.remarks
            said.append(f"data.keep: no row has {quoted(value)} in '{name}'. {hint}")


def _key_in(table: Table, name: str, value: str) -> str | None:
    """The key under which a column has a value. A cell that holds the number 1.50 gives 1.5."""
    present = set(map(label_key, table.column(name).unique().tolist()))
    spellings = [value]
    if re.fullmatch(r"-?\d+\.\d*0", value) and (table.delimiter is None or float(value) % 1 == 0):
        spellings.append(str(float(value)))
    return next((key for key in map(label_key, spellings) if key in present), None)


def select_rows(table: Table) -> None:
    """Apply `keep` and `omit`, and add the columns of `split_by`."""
    data, of_birds = table.file.data, table.file.kind in ("encounters", "histories")
    for name, wanted in data.keep.items():
        if table.has(name):
            keys = per_value(table.column(name), label_key)
            kept = [_key_in(table, name, value) or label_key(value) for value in wanted]
            unwanted = ~keys.isin(kept + [""] * (not of_birds))
            if of_birds:  # an unissued mark has no sex, but that is not its fault
                void = table.cells[unwanted & (table.cells["void"] != "") & (keys == "")]
                table.findings.log(void, "dropped", void["void"])
                table.cells, unwanted = table.cells.drop(void.index), unwanted.drop(void.index)
            table.drop(unwanted, f"keep: {name} is not {some_of(wanted)}")
    for name, values in data.omit.items():
        if table.has(name):
            # A blank in a column of groups may yet be filled from the bird's other rows.
            blank = "blank" in values and name not in data.split_by
            omitted = [_key_in(table, name, value) for value in values]
            unwanted = per_value(table.column(name), label_key).isin(omitted)
            unwanted |= per_value(table.column(name), is_missing, bool) & blank
            table.drop(unwanted, f"omit: {name} is {some_of(values)}")
    for name, column in zip(data.split_by, split_columns(data), strict=True):
        check_labels(table, name)
        table.add(**{column: table.column(name)})


def check_labels(table: Table, name: str) -> None:
    too_long = table.column(name).str.len() > MAX_LABEL
    table.refuse(too_long, name, f"is longer than the limit of {MAX_LABEL} characters.")
    if table.garbled:
        garbled = per_value(table.column(name), lambda text: bool(NOT_WESTERN.search(text)), bool)
        table.refuse(garbled & ~table.column(name).duplicated(), name, "is garbled.")


def assign_groups(rows: pd.DataFrame, data: DataSettings, findings: Findings) -> pd.DataFrame:
    """Add `group`. A blank takes the value that the bird's other records agree on."""
    for name, column in zip(data.split_by, split_columns(data), strict=True):
        values = usual_spelling(rows[column], per_value(rows[column], label_key))
        known = rows.assign(value=values)[(values != "") & (rows["key"] != "")]
        agreed = known[["key", "value"]].drop_duplicates().drop_duplicates("key", keep=False)
        filled = rows["key"][values == ""].map(agreed.set_index("key")["value"]).dropna()
        findings.log(rows.loc[filled.index], "changed", f"{name} taken from the bird's other rows")
        values.loc[filled.index] = filled.astype("str")
        rows = rows.assign(**{column: values})
        mend = f"If they are rightly left out, set {setting('data.omit', {name: 'blank'})}."
        mend *= "blank" not in data.omit.get(name, ())
        rows = findings.drop(rows, values == "", f"no {name} to split by", mend)
    parts = [rows[column] for column in split_columns(data)]
    return rows.assign(group=sum((", " + part for part in parts[1:]), parts[0]) if parts else "all")


def rows_for_group(rows: pd.DataFrame, member: pd.Series, data: DataSettings) -> pd.DataFrame:
    """The scans or days that apply to the group of `member`; a blank applies to all groups."""
    for column in split_columns(data) if len(rows) else ():
        rows = rows[per_value(rows[column], label_key).isin(["", label_key(member[column])])]
    return rows
