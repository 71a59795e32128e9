"""Numbers and yes-or-no cells, with either decimal mark."""

import re
from collections.abc import Iterable
from unicodedata import normalize

import numpy as np
import pandas as pd

from stopover_core.errors import StopoverError
from stopover_core.files.findings import quoted, setting
from stopover_core.files.limits import MAX_COUNT
from stopover_core.files.table import Table, per_value

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", ".", "-", "--", "–", "—", "?"}
_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "si"}
_YES |= {"sí", "sim", "vrai", "waar", "verdadero"}
_NO = {"0", "0.0", "false", "f", "no", "n", "nein", "nee", "falsch", "non"}
_NO |= {"nej", "nei", "não", "faux", "onwaar", "falso"}
_OTHER_MARK = {".": ",", ",": "."}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d{1,2})?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def yes_or_no(text: str) -> bool | None:
    word = text.casefold()
    return True if word in _YES else False if word in _NO else None


def sign_of(text: str) -> float:
    """Of a number, a duration such as 2:30, or a yes or no."""
    if (answer := yes_or_no(text)) is not None:
        return float(answer)
    if not (number := re.fullmatch(r"([-−]?)([\d.,:]*\d)(?:[eE][-+]?\d+)?\s*[a-z]*", text)):
        return np.nan
    return (-1 if number[1] else 1) * bool(number[2].strip("0.,:"))


def read_numbers(table: Table, name: str, whole: bool = False) -> pd.Series:
    """The column's numbers, and NaN for each cell that holds none."""
    cells = table.column(name)
    plain = {text: _plain(text) for text in cells.unique().tolist()}
    doubtful = {each[1]: text for text in plain if (each := _EITHER_WAY.fullmatch(plain[text]))}
    is_decimal = {mark: _is_decimal(mark, plain.values(), table, whole) for mark in doubtful}
    for mark, text in doubtful.items():
        if is_decimal[mark] is None:
            raise StopoverError(
                f"{table.name}, row {table.cells['row'][cells == text].iloc[0]}: in {quoted(text)} "
                f"(column '{name}') the '{mark}' could mark decimals or thousands. "
                f"Set {' or '.join(setting('data.decimal', mark) for mark in '.,')}."
            )

    def number(text: str) -> float:
        marks = ".,"
        if either := _EITHER_WAY.fullmatch(plain[text]):
            marks = either[1] if is_decimal[either[1]] else _OTHER_MARK[either[1]]
        for mark in marks:
            if _NUMBER[mark].fullmatch(plain[text]):
                return float(re.sub(f"[{_OTHER_MARK[mark]} '’]", "", plain[text]).replace(",", "."))
        return np.nan

    return per_value(cells, number, float)


def is_code_for_missing(values: pd.Series) -> pd.Series:
    """-999 and its like, where they lie far below all other values."""
    codes = values.isin([-99, -99.9, -999, -999.9, -9999, -9999.9, -99999, -32768])
    others = values[~codes]
    return codes & (others.min() - values > 2 * (others.max() - others.min()))


def _plain(text: str) -> str:
    if len(text) > 40:
        return ""
    # Full-width digits and thin spaces become plain ones, but m² must not become m2.
    return text if re.search("[²³¹]", text) else normalize("NFKC", text).replace("−", "-")


def _is_decimal(mark: str, texts: Iterable[str], table: Table, whole: bool) -> bool | None:
    """Whether `mark` in a number such as 1,234 is the decimal one; None if nothing shows it."""
    if table.delimiter is None and mark == ".":  # a number cell
        return True
    if table.file.source.decimal:
        return mark == table.file.source.decimal
    texts = list(texts)
    if shown := _decimal_marks(texts):
        return None if len(shown) > 1 else mark in shown
    if whole:  # 1.250 birds are not one and a quarter, but 12.000 could be twelve
        return None if all(text.endswith(f"{mark}000") for text in texts if text) else False
    elsewhere = _decimal_marks(table.cells.head(500)[[*range(len(table.header))]].to_numpy().flat)
    if elsewhere == {mark} or (mark == "." and table.delimiter != ";" and not elsewhere):
        return True
    return True if mark == "." and table.delimiter == "," else None


def _decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some text can only be using for decimals."""
    marks = set()
    for text in set(texts):
        fits = [mark for mark, number in _NUMBER.items() if number.fullmatch(text)]
        if len(fits) == 1:
            marks.update(fits)
    return marks


def read_whole(table: Table, name: str, least: int = 0) -> None:
    """Add the column as whole numbers, NaN where missing, and refuse anything else."""
    numbers = read_numbers(table, name, whole=True)
    table.add(**{name: numbers})
    sound = (numbers % 1 == 0) & numbers.between(least, MAX_COUNT)
    missing = per_value(table.column(name), is_missing, bool)
    bounds = f"from {least:,} to {MAX_COUNT:,}" if least >= 0 else f"within ±{MAX_COUNT:,}"
    table.refuse(~sound & ~missing, name, f"is not a whole number {bounds}.")


def read_switch(table: Table, name: str, blank: bool, yes: str, no: str) -> None:
    """Add the column as flags. `yes` and `no` are further words for each, between spaces."""
    meanings = dict.fromkeys(_MISSING, float(blank))
    meanings |= dict.fromkeys([*_YES, *yes.split()], 1.0) | dict.fromkeys([*_NO, *no.split()], 0.0)
    flags = per_value(table.column(name), lambda text: meanings.get(text.casefold(), np.nan), float)
    table.add(**{name: flags == 1})
    table.refuse(flags.isna(), name, f"is neither yes nor no, which '{name}' needs.")
