"""Whether the column that was taken for the birds behaves like animals, or another does."""

import numpy as np
import pandas as pd

from stopover_core.files.contents import bird_merit, counts_rows, names_a_mark
from stopover_core.files.findings import either, naming, quoted
from stopover_core.files.table import Table
from stopover_core.files.words import says
from stopover_core.wording import counted

_ENOUGH_ROWS = 10


def question_bird_column(table: Table) -> bool:
    """Returns whether there is no sign against it."""
    named, positions = table.cells[table.cells["key"] != ""], table.parts("bird")
    if len(named) < _ENOUGH_ROWS or len(positions) > 1:
        return True
    header, birds = table.header[positions[0]], named["key"].nunique()
    merits = {
        i: bird_merit(table.header[i], cells)
        for i, cells in table.sample(table.unexplained()).items()
        if len(set(cells)) < len(cells)
        and (birds == len(named) or named[i].nunique() > 1.5 * birds)
    }
    rival = max(merits, key=lambda i: (merits[i], named[i].nunique()), default=0)
    vague, merit = says(header, "vague_identifier"), merits.get(rival, 0)
    sign, needed = _sign(named, vague, rival if merit >= 3 else None)
    text, other = f"column {quoted(header)} is taken for the bird, but {sign}.", table.header[rival]
    if sign and merit >= needed:
        stop = not table.chosen("bird") and (vague or needed < 3 or names_a_mark(other))
        question = f"{text} Does {quoted(other)} name the birds?"
        no = naming(**{"bird": header, other: None})
        table.doubt(either(question, naming(bird=other), no), stop)
    elif sign and vague and birds > 3 and not (table.chosen("bird") or table.file.one_of_many):
        table.doubt(f"{text} If that is right, set {naming(bird=header)}.")
    return not sign


def _sign(named: pd.DataFrame, vague: bool, rival: int | None) -> tuple[str, int]:
    """What is unlike animals in the identifiers, and the merit that another column then needs."""
    keys, slots, birds = named["key"], named["slot"], named["key"].nunique()
    if birds == len(keys):
        counts = vague or (counts_rows(keys.tolist()) and keys.astype(int).min() <= 2)
        return "never repeats, like the number of a record" * bool(counts), 3 if vague else 5
    if birds <= 3 or (birds < 20 and not keys.str.contains(r"\d").any()):
        return f"has only {counted(birds, 'value')}" * (rival is not None), 3 if vague else 5
    if keys.str.len().median() > 4:
        return "", 0
    if birds <= slots.nunique() == len(named[["key", "slot"]].drop_duplicates()) < len(keys) / 2:
        return "has one value on each day", 2
    if _restarts_daily(keys, slots):
        return "counts from 1 on each day", 2
    fits = rival is not None and _fits_better(named, rival)
    return "the records of one value are not close in time, as an animal's are" * fits, 3


def _restarts_daily(keys: pd.Series, slots: pd.Series) -> bool:
    numbers = pd.to_numeric(keys.where(keys.str.fullmatch(r"[0-9]{1,4}")))
    days = numbers.groupby(slots).agg(["max", "nunique", "size"])
    days = days[days["size"] < days["size"].max()]  # on the others, every bird may have been seen
    counted_off = (days["max"] <= days["size"]) & (days["nunique"] >= 0.6 * days["size"])
    return len(days) > 1 and bool(counted_off.mean() >= 0.7)


def _fits_better(named: pd.DataFrame, rival: int) -> bool:
    """An animal's records lie close together in time, and seldom on one day."""
    rows = named[named[rival] != ""].sort_values(["slot", "key", rival])
    shuffled = pd.Series(np.random.default_rng(0).permutation(rows["slot"]), rows.index)

    def spread(column: str | int) -> float:
        real, chance = (
            np.log1p(slots.sort_values().groupby(rows[column]).diff()).mean()
            for slots in (rows["slot"], shuffled)
        )
        return float(real / chance) if chance else np.nan

    values = rows.groupby(rival)[["key", "slot"]].nunique().query("slot > 1")
    crossing = len(values) >= 10 and (values["key"] > 1).mean() > 0.5
    once_a_day = rows.duplicated([rival, "slot"]).mean() < 0.25
    return bool(crossing and once_a_day and spread(rival) < 0.8 * spread("key"))
