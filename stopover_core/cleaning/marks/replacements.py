"""Birds that have worn more than one mark."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stopover_core.cleaning.marks.spellings import (
    bare_mark,
    bird_keys,
    placeholders_among,
    unwrapped,
)
from stopover_core.files.contents import names_a_mark
from stopover_core.files.findings import Findings, either, naming, place, quoted
from stopover_core.files.table import Table
from stopover_core.files.words import says
from stopover_core.wording import counted

ROLE = "other_mark"
_SPOKEN_OF = (
    r"(?i)\bre-?(?:banded|ringed|tagged)\b|umbering|\b(?:band|ring|flag|tag) (?:was )?"
    r"(?:replaced|changed)|\b(?:replaced|old) (?:band|ring|flag|tag)\b"
)
_MOST_MARKS = 4  # on one bird in its life; a value beside more birds is a code


def join_marks(tables: Sequence[Table], findings: Findings) -> None:
    """Give all rows of a bird one key: that of its first mark, where the tables show which."""
    pairs = [pair for table in tables for pair in _pairs(table)] + _split_and_whole(tables)
    if not pairs:
        return
    spelling: dict[str, str] = {}
    for table in tables:
        birds = table.cells[["key", "bird"]].drop_duplicates().sort_values("bird")
        spelling |= zip(birds["key"], birds["bird"], strict=True)
    later = {new for _, new in pairs}
    first: dict[str, str] = {}
    for marks in _connected(pairs):
        worn = sorted(marks & spelling.keys(), key=lambda key: (key in later, key))
        first |= dict.fromkeys(worn[1:], worn[0]) if worn else {}
    for table in tables:
        cells = table.cells
        keys = cells["key"].map(first).astype("str")
        if (changed := keys.notna()).any():
            birds = keys.map(spelling).astype("str").fillna(cells["bird"])
            findings.log(cells[changed], "changed", "another mark, read as '" + birds + "'")
            table.cells = cells.assign(key=keys.fillna(cells["key"]), bird=birds)
    if replaced := sorted(key for key in first if bare_mark(key) != bare_mark(first[key])):
        findings.remarks.append(
            f"{counted(len(replaced), 'mark')} belonged to a bird that also had another, and each "
            f"such bird counts once: {quoted(spelling[replaced[0]])} is "
            f"{quoted(spelling[first[replaced[0]]])}, for one. To keep them apart, set "
            f"{naming(other_mark=None)}."
        )


def _pairs(table: Table) -> list[tuple[str, str]]:
    """The earlier and the later key of each bird for which a row gives two."""
    chosen, kinds = table.chosen(ROLE), {True: "earlier_mark", False: "later_mark"}
    columns = {i: k for k in kinds for i in table.unexplained() if says(table.header[i], kinds[k])}
    if chosen or table.has(ROLE):
        columns = dict.fromkeys(table.parts(ROLE), True)
    pairs = []
    for position, earlier in columns.items():
        both = _beside_bird(table, position)
        both = both[both.groupby("other")["key"].transform("size") <= _MOST_MARKS]
        if not chosen:  # yes, lost and worn are no marks
            shapes = {(len(key), key.isalpha()) for key in table.cells["key"].unique().tolist()}
            alike = np.array([(len(key), key.isalpha()) in shapes for key in both["other"]], bool)
            alike = alike & (both["other"].str.len() > 2) & (both["other"] != "YES")
            both = both[alike | both["other"].str.contains(r"\d{3}")]
        if len(both):
            table.understand(ROLE, [position], quoted(table.header[position]))
        both = both[both["key"] != both["other"]]
        pairs += [(old, new) if earlier else (new, old) for new, old in both.to_numpy().tolist()]
    return pairs


def _beside_bird(table: Table, position: int) -> pd.DataFrame:
    """Each distinct `key` with the `other` that the column gives beside it."""
    both = table.cells[["key", position]].drop_duplicates()
    other = bird_keys(unwrapped(both[position]), table)
    both = pd.DataFrame({"key": both["key"], "other": other}).drop_duplicates()
    fillers = placeholders_among(other.unique().tolist()) | {"", "NA", "N/A", "0"}
    return both[(both["key"] != "") & ~both["other"].isin(fillers)]


def _split_and_whole(tables: Sequence[Table]) -> list[tuple[str, str]]:
    """Keys joined from several columns, each with the same mark as another table writes it."""
    split = [len(table.parts("bird")) > 1 for table in tables]
    if all(split) or not any(split):
        return []
    keys: dict[str, set[tuple[bool, str]]] = defaultdict(set)
    for table, is_split in zip(tables, split, strict=True):
        for key in filter(None, table.cells["key"].unique().tolist()):
            keys[bare_mark(key)].add((is_split, key))
    pairs = (sorted(alike) for alike in keys.values() if len(alike) == 2)
    return [(whole, parts) for (one, whole), (other, parts) in pairs if one != other]


def _connected(pairs: list[tuple[str, str]]) -> list[set[str]]:
    sets: dict[str, set[str]] = {}
    for pair in pairs:
        small, large = sorted((sets.setdefault(key, {key}) for key in pair), key=len)
        large |= small
        sets |= dict.fromkeys(small, large)
    return list({id(marks): marks for marks in sets.values()}.values())


def question_other_marks(table: Table) -> None:
    """Speak up where a column that was not read suggests that two identifiers are one bird."""
    if table.chosen(ROLE):
        return
    for position in table.unexplained():
        header, cells = table.header[position], table.cells[position]
        texts = pd.Series(cells.unique())
        if len(told := table.cells[cells.isin(texts[texts.str.contains(_SPOKEN_OF)])]):
            table.findings.remarks.append(
                f"{place(told)}: column {quoted(header)} speaks of a replaced mark. Such a bird "
                f"counts twice unless a column '{ROLE}' gives its other mark."
            )
        elif not says(header, "of_a_relative"):
            _question_column(table, position, texts)


def _question_column(table: Table, position: int, texts: pd.Series) -> None:
    header = table.header[position]
    texts = texts[texts.str.len() > 2]
    copies = len(set(texts).intersection(table.cells["bird"].unique().tolist())) > len(texts) / 2
    if not (copies or names_a_mark(header)):
        return
    both = _beside_bird(table, position)
    both = both[both["other"].str.len() > 2].sort_values(["other", "key"])
    shared = both[both["other"].duplicated(keep=False)]
    if 0 < len(shared) <= len(both) / 2:
        other = shared["other"].iloc[0]
        pair = shared["key"].head(2).tolist()
        # A column that mostly repeats the identifier is there to follow a bird through its marks.
        stop = (both["key"] == both["other"]).mean() > 0.5 and not table.chosen("bird")
    elif copies and len(heirs := _successions(table, both)):
        pair = heirs.iloc[0].tolist()
        other, stop = pair[1], names_a_mark(header) and len(heirs) > 1
    else:
        return
    question = (
        f"column {quoted(header)} has {quoted(other)}, which links "
        f"{' and '.join(map(quoted, pair))}. They count as two birds. Are they one?"
    )
    text = either(question, naming(other_mark=header), naming(other_mark=None))
    table.findings.doubt(table.cells[table.cells["key"].isin(pair)], text, stop)


def _successions(table: Table, both: pd.DataFrame) -> pd.DataFrame:
    """The pairs of birds, if in all of them one's records end before the other's start."""
    spans = table.cells.groupby("key")["slot"].agg(["min", "max"])
    pairs = both[both["other"].isin(spans.index) & (both["key"] != both["other"])]
    one, other = (spans.loc[pairs[side]].to_numpy() for side in ("key", "other"))
    apart = (one[:, 1] <= other[:, 0]) | (other[:, 1] <= one[:, 0])
    coded = pairs["other"].str.len().gt(3).all()  # and not a wing length that is also a number
    return pairs if apart.all() and coded else pairs.head(0)
