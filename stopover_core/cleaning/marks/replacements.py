"""Birds that have worn more than one mark."""

import re
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from stopover_core.cleaning.marks.identifiers import bare_mark, bird_key, unwrapped
from stopover_core.cleaning.marks.placeholders import placeholders_among
from stopover_core.errors import some_of
from stopover_core.files.contents import names_a_mark
from stopover_core.files.findings import Findings, quoted
from stopover_core.files.headers import bare_key
from stopover_core.files.table import Table, per_value
from stopover_core.wording import counted

ROLE = "other_mark"
_MARK = "(?:band|ring|flag|tag|pit|pittag|mark|id|bague|anilla|anello)"
_NUMBER = "(?:number|num|nummer|no|nr|code|id)?"
_EARLIER = (
    "orig|original|old|former|prev|previous|prior|first|replaced|removed|alter?|alte|oude?|"
    "ancienne?|anterior|antigua|vecchio"
)
_LATER = "new|replacement|added|neuer?|neue|nieuwe?|nouvelle|nouveau|nueva|nuovo"
_HEADERS = {
    True: re.compile(rf"(?:{_EARLIER}){_MARK}{_NUMBER}|{_MARK}{_NUMBER}(?:{_EARLIER})|replaces"),
    False: re.compile(
        rf"(?:{_LATER}){_MARK}{_NUMBER}|{_MARK}{_NUMBER}(?:{_LATER})|replacedby|ringno2|"
        r"re(?:band|ring|tag)(?:number|no|nr)?"
    ),
}
_SPOKEN_OF = (
    r"(?i)\bre-?(?:banded|ringed|tagged)\b|umbering|\b(?:band|ring|flag|tag) (?:was )?"
    r"(?:replaced|changed)|\b(?:replaced|old) (?:band|ring|flag|tag)\b"
)
_RELATIVES = re.compile(
    "mate|partner|pair|male|mother|father|parent|dam|sire|chick|sib|with|mutter|vater|mere|pere"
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
            birds = keys.map(spelling).astype("str")
            findings.log(
                cells[changed], "changed", "another mark, read as '" + birds[changed] + "'"
            )
            table.cells = cells.assign(
                key=keys.fillna(cells["key"]), bird=birds.fillna(cells["bird"])
            )
    if replaced := sorted(key for key in first if bare_mark(key) != bare_mark(first[key])):
        findings.remarks.append(
            f"{counted(len(replaced), 'mark')} belonged to a bird that also had another, and each "
            f"such bird counts once: {quoted(spelling[replaced[0]])} is "
            f"{quoted(spelling[first[replaced[0]]])}, for one. To keep them apart, set "
            f"data.columns: {{{ROLE}: null}}."
        )


def _pairs(table: Table) -> list[tuple[str, str]]:
    """The earlier and the later key of each bird for which a row gives two."""
    if table.chosen(ROLE) or (ROLE not in table.file.source.columns and table.has(ROLE)):
        columns = dict.fromkeys(table.parts(ROLE), True)
    else:
        columns = {
            i: earlier
            for earlier, pattern in _HEADERS.items()
            for i in table.unused()
            if pattern.fullmatch(bare_key(table.header[i]))
        }
    pairs = []
    for position, earlier in columns.items():
        both = _beside_bird(table, position)
        both = both[both["other"].str.len() > 2 * (not table.chosen(ROLE))]
        both = both[both.groupby("other")["key"].transform("size") <= _MOST_MARKS]
        if not table.chosen(ROLE):  # yes, lost and worn are no marks
            shapes = {_shape(key) for key in table.cells["key"].unique().tolist()}
            alike = [_shape(k) in shapes or bool(re.search(r"\d{3}", k)) for k in both["other"]]
            both = both[
                pd.Series(alike, index=both.index, dtype=bool) & ~both["other"].isin(["YES"])
            ]
        if len(both):
            table.understand(ROLE, [position], quoted(table.header[position]))
        both = both[both["key"] != both["other"]]
        pairs += [(old, new) if earlier else (new, old) for new, old in both.to_numpy().tolist()]
    return pairs


def _shape(key: str) -> tuple[int, bool]:
    return len(key), key.isalpha()


def _beside_bird(table: Table, position: int) -> pd.DataFrame:
    """Each distinct `key` with the `other` that the column gives beside it."""
    both = table.cells[["key", position]].drop_duplicates()
    other = per_value(unwrapped(both[position]), bird_key)
    both = pd.DataFrame({"key": both["key"], "other": other}).drop_duplicates()
    fillers = placeholders_among(other.unique().tolist()) | {"", "NA", "N/A", "0"}
    return both[(both["key"] != "") & ~both["other"].isin(fillers)]


def _split_and_whole(tables: Sequence[Table]) -> list[tuple[str, str]]:
    """Keys joined from several columns, each with the same mark as another table writes it."""
    split = [len(table.parts("bird")) > 1 for table in tables]
    if all(split) or not any(split):
        return []
    keys: dict[bool, dict[str, set[str]]] = {True: defaultdict(set), False: defaultdict(set)}
    for table, is_split in zip(tables, split, strict=True):
        for key in filter(None, table.cells["key"].unique().tolist()):
            keys[is_split][bare_mark(key)].add(key)
    return [
        (min(whole), min(keys[True][bare]))
        for bare, whole in keys[False].items()
        if len(whole) == len(keys[True][bare]) == 1
    ]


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
    for position in table.unused():
        header, cells = table.header[position], table.cells[position]
        texts = pd.Series(cells.unique())
        told = table.cells[cells.isin(texts[texts.str.contains(_SPOKEN_OF)])]
        if len(told):
            table.findings.remarks.append(
                f"{table.name}: column {quoted(header)} speaks of a replaced mark in row "
                f"{some_of(told['row'])}. Such a bird counts twice unless a column '{ROLE}' gives "
                "its other mark."
            )
        elif not _RELATIVES.search(bare_key(header)):
            _question_column(table, position, texts)


def _question_column(table: Table, position: int, texts: pd.Series) -> None:
    header = table.header[position]
    texts = texts[texts.str.len() > 2]
    copies = texts.isin(table.cells["bird"].unique()).mean() > 0.5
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
    (table.findings.problems if stop else table.findings.remarks).append(
        f"{table.name}: column {quoted(header)} has {quoted(other)}, which links "
        f"{' and '.join(map(quoted, pair))}. They count as two birds. If they are one, set "
        f'data.columns: {{{ROLE}: "{header}"}}, and if not, {{{ROLE}: null}}.'
    )


def _successions(table: Table, both: pd.DataFrame) -> pd.DataFrame:
    """The pairs of birds, if in all of them one's records end before the other's start."""
    spans = table.cells.groupby("key")["slot"].agg(["min", "max"])
    pairs = both[both["other"].isin(spans.index) & (both["key"] != both["other"])]
    one, other = (spans.loc[pairs[side]].to_numpy() for side in ("key", "other"))
    apart = (one[:, 1] <= other[:, 0]) | (other[:, 1] <= one[:, 0])
    coded = pairs["other"].str.len().gt(3).all()  # and not a wing length that is also a number
    return pairs if apart.all() and coded else pairs.head(0)
