"""Birds' identifiers: text, in which case and spaces do not count."""

import re

import pandas as pd

from stopover_core.cleaning.marks.placeholders import names_no_bird
from stopover_core.cleaning.selecting import check_labels
from stopover_core.files.table import Table, per_value
from stopover_core.spelling import mark_key

_EXCEL_DIGITS = 15


def read_birds(table: Table) -> None:
    """Add `bird`, as written, and `key`, which is blank where a row names no bird."""
    check_labels(table, "bird")
    positions = table.parts("bird")
    for position in positions:
        refuse_rounded(table, position)
    parts = [unwrapped(table.cells[i]) for i in positions] or [table.column("bird")]
    keys = [per_value(part, bird_key) for part in parts]
    birds, key = (parts[0], keys[0]) if len(parts) == 1 else _joined(table, parts, keys)
    table.cells = table.cells.assign(bird=birds, key=key)


def unwrapped(cells: pd.Series) -> pd.Series:
    """="0123" and '0123 are how exports keep a spreadsheet from dropping the zero."""
    return cells.str.replace(r"""^="(.*)"$|^'(\d+)$""", r"\1\2", regex=True)


def bird_key(text: str) -> str:
    key = mark_key(text)
    return "" if names_no_bird(key) else key


def bare_mark(key: str) -> str:
    """What is left of a key without the punctuation and leading zeros that programs lose."""
    return re.sub(r"[\W_]", "", key).lstrip("0")


def refuse_rounded(table: Table, position: int) -> None:
    """Refuse the long numbers whose last digits a spreadsheet has lost."""
    cells = table.cells[position]
    rounded = cells.str.fullmatch(r"\d([.,]\d+)?[eE]\+\d\d")
    long = set(cells[cells.str.fullmatch(r"[1-9]\d{15,}")].unique().tolist())
    stored = long & table.long_numbers.keys()
    # In text, only many numbers that all end in zeros show it.
    suspects = stored or (long if len(long) > 3 and table.delimiter else set())
    cut = all(not text[_EXCEL_DIGITS:].strip("0") for text in suspects)
    rounded |= cells.isin([text for text in suspects if cut or table.long_numbers.get(text)])
    table.refuse_at(
        rounded,
        position,
        f"is a long number that a spreadsheet has rounded, as it keeps {_EXCEL_DIGITS} digits at "
        "most. Take the column from its source again, as text.",
    )


def _joined(
    table: Table, parts: list[pd.Series], keys: list[pd.Series]
) -> tuple[pd.Series, pd.Series]:
    key = keys[0].str.cat(keys[1:], sep="-")
    whole = pd.concat(keys, axis=1).ne("").all(axis=1)
    if len(partial := table.cells[~whole & (key.str.strip("-") != "")]):
        table.findings.remarks.append(
            f"{table.name}: where a part of the identifier is blank, as in row "
            f"{partial['row'].iloc[0]}, the row names no bird."
        )
    parts = [part.str.replace(r"^(\d+)\.0$", r"\1", regex=True) for part in parts]
    # 1 and 23 must not read the same as 12 and 3.
    between = "-" * (key[whole].nunique() > keys[0].str.cat(keys[1:])[whole].nunique())
    return parts[0].str.cat(parts[1:], sep=between), key.where(whole, "")
