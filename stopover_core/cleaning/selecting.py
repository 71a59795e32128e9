"""Which rows belong to the analysis, and to which season and group."""

import re
from collections.abc import Iterable

import pandas as pd

from stopover_core.cleaning.calendar import season_year
from stopover_core.config.data import DataSettings, SeasonSettings
from stopover_core.errors import StopoverError, some_of, suggestion
from stopover_core.files.dates import require_dates
from stopover_core.files.findings import Findings, quoted
from stopover_core.files.limits import MAX_LABEL
from stopover_core.files.table import Table, per_value
from stopover_core.files.text import tidy_text

_OF_BIRDS = ("encounters", "histories")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[\x80-\xaf\xb1-\xb9\xbb-\xbf]")


def label_key(text: str) -> str:
    """What two spellings of one site, species or level have in common."""
    return " ".join(tidy_text(text).casefold().split()).removesuffix(".0")


def split_columns(data: DataSettings) -> list[str]:
    """Where tidy rows hold their value for each name in `split_by`."""
    return [f"split {name}" for name in data.split_by]


def usual_spelling(texts: pd.Series, keys: pd.Series) -> pd.Series:
    """For each text, the commonest of those that share its key."""
    tally = pd.DataFrame({"key": keys, "text": texts}).value_counts().reset_index()
    tally = tally.sort_values(["count", "text"], ascending=[False, True]).drop_duplicates("key")
    return per_value(keys, dict(zip(tally["key"], tally["text"], strict=True)).__getitem__)


def check_names(
    tables: list[Table], marks: list[Table], data: DataSettings, findings: Findings
) -> None:
    """Catch a slip in `keep` or `split_by` before it silently selects the wrong rows."""
    for name in data.split_by:
        if not any(table.has(name) for table in tables + marks):
            findings.problems += tables[0].no_column(name, "which data.split_by names").problems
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


def select_rows(table: Table, data: DataSettings) -> None:
    """Apply `keep`, and add the columns of `split_by`."""
    for name, wanted in data.keep.items():
        if table.has(name):
            keys = per_value(table.column(name), label_key)
            kept = [_key_in(table, name, value) or label_key(value) for value in wanted]
            unwanted = ~keys.isin(kept + [""] * (table.file.kind not in _OF_BIRDS))
            if "void" in table.cells:  # an unissued mark has no sex, but that is not its fault
                void = table.cells[unwanted & (table.cells["void"] != "") & (keys == "")]
                table.findings.log(void, "dropped", void["void"])
                table.cells, unwanted = table.cells.drop(void.index), unwanted.drop(void.index)
            table.drop(unwanted, f"keep: {name} is not {some_of(wanted)}")
    for name, column in zip(data.split_by, split_columns(data), strict=True):
        check_labels(table, name)
        table.cells = table.cells.assign(**{column: table.column(name)})


def check_labels(table: Table, name: str) -> None:
    too_long = table.column(name).str.len() > MAX_LABEL
    table.refuse(too_long, name, f"is longer than the limit of {MAX_LABEL} characters.")
    if table.code_page_assumed:
        garbled = per_value(table.column(name), lambda text: bool(_NOT_WESTERN.search(text)), bool)
        table.refuse(
            garbled & ~table.column(name).duplicated(),
            name,
            "is not Western European text. Save the file as UTF-8, or name its code page with "
            "data.encoding, such as cp1250 or cp1251.",
        )


def place_days(table: Table, settings: SeasonSettings) -> None:
    """Add `season` and `slot` to dated rows, and drop those outside the window."""
    if table.file.source.season:
        raise StopoverError(f"{table.name} has dates, which decide its seasons; remove 'season'.")
    require_dates(table)
    slots = table.cells["day"].astype("int64")
    seasons = per_value(slots, lambda day: str(season_year(int(day), settings) or ""))
    table.cells = table.cells.assign(slot=slots, season=seasons)
    bounds = f"{settings.start or '01-01'} to {settings.end or '12-31'}"
    table.drop(seasons == "", f"outside the season, {bounds}")


def label_seasons(table: Table, only: Iterable[str]) -> None:
    """Add `season` to undated rows. `only` holds the labels that a file without any could mean."""
    file, labels = table.file, list(only)
    if file.source.season is None and table.has("season"):
        check_labels(table, "season")
        table.refuse(table.column("season") == "", "season", "names no season.")
        # A year in a cell formatted as a number: 2,021 or 2021.0
        plain = table.column("season").str.replace(r"^([12])[,. ](\d{3})$", r"\1\2", regex=True)
        table.cells = table.cells.assign(
            season=plain.str.replace(r"^(\d+)\.0+$", r"\1", regex=True)
        )
        return
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", file.path.name + f" {file.source.sheet}")
    if file.source.season:
        label = file.source.season
    elif len(set(years)) == 1 and all(re.fullmatch(r"\d{4}", label) for label in labels):
        label = years[0]
        table.understood["season"] = f"{label}, from the file's name"
    elif len(labels) == 1:
        label = labels[0]
    else:
        raise StopoverError(
            f"{table.name}: which season is this? Add a 'season' column, or give the label "
            'beside the path, as in {path: ..., season: "2021"}.'
        )
    table.cells = table.cells.assign(season=label)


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
        rows = findings.drop(rows, values == "", f"no {name} to split by")
    parts = [rows[column] for column in split_columns(data)]
    return rows.assign(group=sum((", " + part for part in parts[1:]), parts[0]) if parts else "all")


def rows_for_group(rows: pd.DataFrame, member: pd.Series, data: DataSettings) -> pd.DataFrame:
    """The scans or days that apply to the group of `member`; a blank applies to all groups."""
    for column in split_columns(data) if len(rows) else ():
        rows = rows[per_value(rows[column], label_key).isin(["", label_key(member[column])])]
    return rows
