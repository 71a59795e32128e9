"""The key that all spellings of an identifier share, and the texts that name no bird."""

import re
from collections.abc import Collection

import pandas as pd

from stopover_core.files.table import Table, per_value
from stopover_core.files.words import says
from stopover_core.spelling import mark_key

# A spreadsheet's errors end in ! or ? in every language, but for a failed look-up.
_ERRORS = re.compile(
    r"#(?:[^\d!?]*0?[!?]|[^\W\d]+/[^\W\d]+|NV|NA|YOK|HIÁNYZIK|NEDOSTUPNÝ|NEDOSTUPNÉ|N\.A\.|"
    r"[^\W\d]+_[^\W\d]+|ERROR|ERREUR|FEHLER)|(?:ERR|FEHLER|FOUT|ERREUR):\d{3}|<NA>"
)
# These are also real codes where marks are a few letters, or numbers that run that far.
FILLER = re.compile(r"UNK|UNB|UNR|NAN|NIL|NO|NEW|X{2,}|TEST|ND|NR|UB|0[-0.]*|-?9{3}[-9]*|-9+|-1")
SERIAL = r"(.*\d){7}.*|[0-9A-F.]{10,}"  # a metal ring's number, or an electronic tag's
_EXCEL_DIGITS = 15


def unwrapped(cells: pd.Series) -> pd.Series:
    """="0123" and '0123 are how exports keep a spreadsheet from dropping the zero."""
    return cells.str.replace(r"""^="(.*)"$|^'(\d+)$""", r"\1\2", regex=True)


def bird_keys(cells: pd.Series, table: Table) -> pd.Series:
    """Blank for a text that names no bird."""

    def bird_key(text: str) -> str:
        key = mark_key(text)
        if not any(map(str.isalnum, key)) or _ERRORS.fullmatch(key) or says(key, "no_bird"):
            return ""
        return mark_key(text, exact=True) if table.file.data.exact_identifiers else key

    return per_value(cells, bird_key)


def bare_mark(key: str) -> str:
    """What is left of a key without the punctuation and leading zeros that programs lose."""
    return re.sub(r"[\W_]", "", key).lstrip("0")


def placeholders_among(keys: Collection[str]) -> set[str]:
    """The keys that could be a mark or a placeholder, and are unlike the study's marks."""
    doubtful = {key for key in keys if FILLER.fullmatch(key)}
    others = [key for key in keys if key not in doubtful] if doubtful else []
    return {key for key in doubtful if others and not _has_kin(key, others)}


def _has_kin(key: str, others: list[str]) -> bool:
    if key.isalpha():
        alike = sum(len(other) == len(key) and not other.isdecimal() for other in others)
        return alike > len(others) / 10 or sum(map(str.isalpha, others)) > len(others) / 2
    if not key.isdecimal():
        return False
    reach = 10 + int(key) // 20 if len(key) < 5 else 100
    return any(other.isdecimal() and abs(int(other) - int(key)) <= reach for other in others)


def written_marks(table: Table, positions: list[int]) -> list[pd.Series]:
    for position in positions:
        refuse_rounded(table, position)
    return [unwrapped(table.cells[position]) for position in positions]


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
