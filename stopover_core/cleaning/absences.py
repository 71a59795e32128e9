"""Rows which say that a bird was looked for and not found."""

import numpy as np
import pandas as pd

from stopover_core.errors import some_of
from stopover_core.files.findings import either, naming, place, quoted, setting
from stopover_core.files.numbers import is_missing, sign_of, yes_or_no
from stopover_core.files.table import Table, per_value
from stopover_core.files.words import header_words, says


def read_absences(table: Table) -> None:
    """Set aside the rows that are no sightings, and ask about those that may be none."""
    chosen, cells = table.chosen("seen"), table.cells
    read, columns = (_named_votes, table.parts("seen")) if chosen else (_votes, table.unexplained())
    votes = ((i, read(table, i)) for i in columns)
    tally = pd.DataFrame({i: vote for i, vote in votes if vote is not None}, index=cells.index)
    against = [i for i in tally if (tally[i] < 0).any()]
    # Not seen but heard, or not seen but caught, is still a record.
    absent = (tally < 0).any(axis=1) & ~(tally > 0).any(axis=1)
    absent &= chosen | ~cells["type"].isin(["capture", "removed"])
    verdicts = [i for i in against if says(table.header[i], "outcome")]
    absent = (absent | (tally[verdicts] < 0).any(axis=1)) & (cells["key"] != "")
    if absent.any() and not chosen and _may_be_records(table, against, absent):
        _speak_up(table, against[0], absent, stop=True)
    elif absent.any():
        headers = some_of(quoted(table.header[position]) for position in against)
        table.understand("seen", against, headers)
        table.disown(absent, f"no sighting, by column {headers}")
        table.findings.remarks += [
            f"{place(cells[absent])}: by column {headers}, the bird was not found. These rows "
            f"only show fieldwork. If the column means something else, set {naming(seen=None)}."
        ] * (not chosen)


def _may_be_records(table: Table, positions: list[int], absent: pd.Series) -> bool:
    """A tracked bird may be located but not seen, and `found` may tell of a bird's later fate."""
    keys, texts = table.cells["key"], table.cells.loc[absent, positions[0]].unique().tolist()
    if table.database.name or all(says(text, "plainly_absent") for text in texts):
        return False
    by_eye = all(says(table.header[i], "by_eye") for i in positions)
    return not keys[absent].isin(keys[~absent]).any() or (by_eye and not _roll_call(table, absent))


def _vote(text: str) -> float:
    """1 for a sighting, -1 for none, 0 for a blank, and NaN for a word that is not known."""
    if is_missing(text):
        return 0
    if not np.isnan(sign := sign_of(text)):
        return 1 if sign else -1
    return -1 if says(text, "absent") else 1 if says(text, "found") else np.nan


def _symbols(cells: pd.Series) -> pd.Series:
    """With P and A, or + and -, spelt out where the column has nothing else."""
    pair = "".join(sorted(cells.unique().tolist())) if cells.nunique() < 4 else ""
    pair = {"AP": "PA", "ap": "pa", "+-": "+-"}.get(pair, "")
    return cells.replace(dict(zip(pair, ("present", "absent"), strict=True))) if pair else cells


def _named_votes(table: Table, position: int) -> pd.Series:
    codes = {code.casefold(): meaning for code, meaning in table.file.source.codes.items()}
    sign = -1 if says(table.header[position], "absent") else 1

    def vote(text: str) -> float:
        meaning = codes.get(text.casefold() or "blank")
        return sign * _vote(text) if not meaning else -1 if meaning in ("absent", "none") else 1

    cells = table.cells[position]
    cells = cells if codes.keys() & {*"pa+-"} else _symbols(cells)
    votes = per_value(cells, vote, float)
    if not (votes < 0).any():  # ticks and blanks
        votes = votes.replace(0, -sign)
    elif votes.isna().any() and all(says(t, "absent") for t in cells[votes < 0].unique()):
        votes = votes.fillna(1)  # feeding, roosting, not found
    unknown = dict.fromkeys(cells[votes.isna()].unique()[:10], "capture")
    table.findings.doubt(
        table.cells[votes.isna()],
        f"a value in column {quoted(table.header[position])} is neither seen nor absent. Give "
        f"each as capture or absent, as in {setting('data.codes', unknown)}.",
        stop=True,
    )
    return votes


def _votes(table: Table, position: int) -> pd.Series | None:
    """What a column says of each row, if it clearly speaks of that. If unclearly, speak up."""
    header, cells = table.header[position], table.cells[position]
    texts = pd.Series(cells.unique())
    if says(header, "caught") and any(says(cell, "detection") for cell in table.header):
        return per_value(cells, _vote, float).clip(lower=0)  # it only adds to the sightings
    if says(header, "absent"):
        return -per_value(cells, lambda text: yes_or_no(text) is True, float)
    # Under a header `seen`, there may be observers or dates.
    if says(header, "detection") and (len(texts) < 3 or texts[:50].map(_vote).isna().mean() <= 0.7):
        votes = per_value(_symbols(cells), _vote, float)
        if (votes < 0).any() or (votes > 0).all():
            return votes.fillna(0)
        if len(texts) == 2:
            _speak_up(table, position, votes == 0, stop=_roll_call(table, cells))
        return None
    absences = [text for text in texts[texts.str.fullmatch(r"\D{3,25}")] if says(text, "absent")]
    absent, outcome = cells.isin(absences), says(header, "outcome")
    if outcome and absences:
        return -absent.astype(float)
    if any(says(word, "of_a_body_part") for word in header_words(header)):
        return None
    if absences:
        emphatic = any(says(word, "not_found") for word in absences)
        stop = (emphatic and absent.mean() > 0.1) or _roll_call(table, cells)
        _speak_up(table, position, absent, stop)
    elif says(header, "amount") and (zero := cells.isin(["0", "0.0"])).any():
        _speak_up(table, position, zero, stop=True)
    elif len(texts) == 2:
        no, slots = per_value(_symbols(cells), _vote, float) <= 0, table.cells["slot"]
        # Unlike the weather, an answer differs between the birds of one day.
        if _roll_call(table, cells) and (cells.groupby(slots).nunique() > 1).mean() > 0.5:
            _speak_up(table, position, no, stop=outcome or no.any())
        elif outcome or says(header, "caught"):
            # A no on a bird's first day alone tells new birds from known ones.
            no &= (slots > slots.groupby(table.cells["key"]).transform("min")) & (cells != "")
            if no.any():
                _speak_up(table, position, no, stop=False)
    return None


def _roll_call(table: Table, cells: pd.Series) -> bool:
    """Whether nearly every bird has a row on every day, and this column varies from day to day."""
    rows = table.cells[["season", "key", "slot"]].assign(value=cells).query("key != ''")
    sizes = rows.groupby("season")[["key", "slot"]].nunique()
    grid = (sizes["key"] * sizes["slot"]).sum()
    if grid < 15 or sizes["slot"].max() < 3 or len(rows) < 0.9 * grid:
        return False
    filled = len(rows.drop_duplicates(["season", "key", "slot"])) >= 0.9 * grid
    return bool(filled and (rows.groupby("key")["value"].nunique() > 1).mean() > 0.5)


def _speak_up(table: Table, position: int, rows: pd.Series, stop: bool) -> None:
    """`rows` are those that look like absences, if any do."""
    header = table.header[position]
    question = f"does column {quoted(header)} say whether the bird was found?"
    text = either(question, naming(seen=header), naming(seen=None))
    table.findings.doubt(table.cells[rows] if rows.any() else table.cells, text, stop)
