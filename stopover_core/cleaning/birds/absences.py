"""Rows which say that a bird was looked for and not found."""

import re

import numpy as np
import pandas as pd

from stopover_core.errors import some_of
from stopover_core.files.exports import known_export
from stopover_core.files.findings import quoted
from stopover_core.files.headers import bare_key, header_key, header_words
from stopover_core.files.numbers import is_missing, yes_or_no
from stopover_core.files.table import Table, per_value
from stopover_core.wording import counted

ROLE = "seen"
_FOUND = (
    "seen|found|detected|observed|sighted|resighted|located|relocated|present|heard|gesehen|"
    "gefunden|beobachtet|anwesend|gezien|gevonden|aanwezig|waargenomen|vue?|trouvee?|observee?|"
    "detectee?|presente|vist[oa]|detectad[oa]|encontrad[oa]|observad[oa]|trovato|sett|sedd"
)
_NOT_FOUND = re.compile(
    "(?:searched|looked|checked)?(?:for)?(?:but)?(?:bird)?(?:was)?"
    rf"(?:not|no|non|un|nicht|niet|pas|nao|ikke|ej|inte)(?:{_FOUND})|no(?:n)?(?:signal|detection|"
    "sighting|show|contact)|notcaught|notcaptured|keinsignal|keinnachweis"
)
_ABSENT = re.compile("absente?|absence|missing|missed|gone|abwesend|fehlt|afwezig|ausente|assente")
_PRESENT = re.compile(rf"{_FOUND}|presence")
# Headers under which no, 0 or absent can only be about the record itself.
_DETECTION = re.compile(
    rf"(?:is|was|bird)?(?!resighted)(?:{_FOUND})(?:yn|yesno|01)?|presence(?:absence)?|"
    "presentabsent|(?:n|num|no)?(?:detections?|hits|sightings)|det|individualcount|nobs|prasenz|"
    "presencia|presenza|anwesenheit|occurrence|"
    "occurrencestatus|visible|motusfilter"
)
_INVERSE = re.compile(rf"{_NOT_FOUND.pattern}|{_ABSENT.pattern}")
_PLAINLY = re.compile(rf"{_NOT_FOUND.pattern}|absente?")
_BY_EYE = re.compile("seen|sighted|observed|visible|heard|gesehen|gezien|vue?|vist[oa]")
_CAUGHT = re.compile("(?:re)?(?:caught|captured|trapped)|resighted|gefangen")
_OUTCOME = re.compile(
    "(?:bird|sighting|detection|observation|survey|search|resight|resighting)?"
    "(?:status|state|result|outcome)|statut|estado|ergebnis|resultaat|resultat|resultado|"
    "observation|obs|sighting|beobachtung|nachweis|event|fate"
)
_VERDICT = re.compile(f"{_OUTCOME.pattern}|occurrencestatus|motusfilter")  # whatever else is said
_AMOUNT = re.compile("count|n|number|anzahl|aantal|nombre")
_OF_SOMETHING_ELSE = re.compile(
    "nest|mate|partner|tag|flag|ring|band|transm|egg|chick|mou?lt|patch|brood|tick|paras|fat$|"
    "feather|tail|wing|scar|injur|pox|sample"
)
_DEAD = re.compile("(?:found)?dead|died|deadrecovery|mortality|totfund|tot|dood|morte?|muert[oa]")
_FEW_VALUES = 50


def is_absence(text: str) -> bool:
    return bool(_INVERSE.fullmatch(header_key(text)))


def read_absences(table: Table) -> None:
    """Set aside the rows that are no sightings, and ask about those that may be none."""
    if table.chosen(ROLE):
        votes = {position: _named_votes(table, position) for position in table.parts(ROLE)}
    else:
        votes = {}
        for position in table.unused():
            if (vote := _votes(table, position)) is not None:
                votes[position] = vote
    against = [position for position, vote in votes.items() if (vote < 0).any()]
    if not against:
        return
    # Not seen but heard, or not seen but caught, is still a record.
    tally = pd.DataFrame(votes)
    absent = (tally < 0).any(axis=1) & ~(tally > 0).any(axis=1)
    if not table.chosen(ROLE):
        absent &= ~table.cells["type"].isin(["capture", "removed"])
    verdicts = [i for i in against if _VERDICT.fullmatch(bare_key(table.header[i]))]
    absent |= (tally[verdicts] < 0).any(axis=1)
    absent &= table.cells["key"] != ""
    if not absent.any():
        return
    if not table.chosen(ROLE) and _may_be_records(table, against, absent):
        _speak_up(table, against[0], absent, stop=True)
        return
    headers = some_of(quoted(table.header[position]) for position in against)
    table.understand(ROLE, against, headers)
    table.disown(absent, f"no sighting, by column {headers}")
    if not table.chosen(ROLE):
        table.findings.remarks.append(
            f"{table.name}: by column {headers}, the bird was not found in "
            f"{counted(absent.sum(), 'row')}. These show fieldwork, but are no sightings. If the "
            f"column means something else, set data.columns: {{{ROLE}: null}}."
        )


def _may_be_records(table: Table, positions: list[int], absent: pd.Series) -> bool:
    """A tracked bird may be located but not seen, and `found` may tell of a bird's later fate."""
    cells = table.cells
    texts = cells.loc[absent, positions[0]].unique().tolist()
    if known_export(table.header) or all(_PLAINLY.fullmatch(header_key(text)) for text in texts):
        return False
    if not cells["key"][absent].isin(cells["key"][~absent]).any():
        return True
    by_eye = all(_BY_EYE.fullmatch(bare_key(table.header[i])) for i in positions)
    return by_eye and not _is_roll_call(table, absent)


def _vote(text: str) -> float:
    """1 for a sighting, -1 for none, 0 for a blank, and NaN for a word that is not known."""
    key = header_key(text)
    if is_missing(text):
        return 0
    if (answer := yes_or_no(text)) is not None:
        return 1 if answer else -1
    if number := re.fullmatch(r"(\d+(?:[.,]\d+)?)(?:[eE][-+]?\d+)?", text):
        return 1 if number[1].strip("0.,") else -1
    return -1 if is_absence(text) else 1 if _PRESENT.fullmatch(key) else np.nan


def _symbols(cells: pd.Series) -> pd.Series:
    """With P and A, or + and -, spelt out where the column has nothing else."""
    for yes, no in (("P", "A"), ("p", "a"), ("+", "-")):
        if set(cells.unique().tolist()) - {""} == {yes, no}:
            return cells.replace({yes: "present", no: "absent"})
    return cells


def _named_votes(table: Table, position: int) -> pd.Series:
    codes = {code.casefold(): meaning for code, meaning in table.file.source.codes.items()}
    sign = -1 if _INVERSE.fullmatch(bare_key(table.header[position])) else 1

    def vote(text: str) -> float:
        if meaning := codes.get(text.casefold() or "blank"):
            return -1 if meaning in ("absent", "none") else 1
        return sign * _vote(text)

    cells = table.cells[position]
    cells = cells if codes.keys() & {*"pa+-"} else _symbols(cells)
    votes = per_value(cells, vote, float)
    if not (votes < 0).any():  # ticks and blanks
        votes = votes.replace(0, -sign)
    elif not votes.notna().all() and cells[votes < 0].map(is_absence).all():
        votes = votes.fillna(1)  # feeding, roosting, not found
    table.findings.refuse(
        table.cells[votes.isna() & ~cells.duplicated()],
        lambda row: (
            f"{quoted(row[position])} in column {quoted(table.header[position])} is neither seen "
            f"nor absent. Say which, as in data.codes: {{{quoted(row[position])}: absent}} or "
            f"{{{quoted(row[position])}: capture}}."
        ),
    )
    return votes


def _votes(table: Table, position: int) -> pd.Series | None:
    """What a column says of each row, if it clearly speaks of that. If unclearly, speak up."""
    key, cells = bare_key(table.header[position]), table.cells[position]
    if _CAUGHT.fullmatch(key) and any(map(_DETECTION.fullmatch, map(bare_key, table.header))):
        return per_value(cells, _vote, float).clip(lower=0)  # it only adds to the sightings
    if _INVERSE.fullmatch(key):
        return -per_value(cells, lambda text: yes_or_no(text) is True, float)
    if _DETECTION.fullmatch(key) and not _holds_names(cells):
        votes = per_value(_symbols(cells), _vote, float)
        if votes.notna().all() and ((votes < 0).any() or not (votes == 0).any()):
            return votes
        if (votes < 0).any():
            return votes.fillna(0)
        if cells.nunique() == 2:
            _speak_up(table, position, votes == 0, stop=_is_roll_call(table, cells))
        return None
    texts = pd.Series(cells.unique())
    texts = texts[texts.str.fullmatch(r"\D{3,25}")].tolist() if len(texts) > 3 else texts.tolist()
    absent = cells.isin([text for text in texts if is_absence(text)])
    if _OUTCOME.fullmatch(key) and absent.any():
        return -absent.astype(float)
    _question(table, position, absent, texts)
    return None


def _holds_names(cells: pd.Series) -> bool:
    """Such as the observers or dates under a header `seen`."""
    texts = cells.unique().tolist()
    return len(texts) > 2 and np.isnan([_vote(text) for text in texts[:_FEW_VALUES]]).mean() > 0.7


def _question(table: Table, position: int, absent: pd.Series, texts: list[str]) -> None:
    header, cells = table.header[position], table.cells[position]
    key = bare_key(header)
    if any(map(_OF_SOMETHING_ELSE.match, header_words(header))):
        return
    if absent.any():
        emphatic = any(_NOT_FOUND.fullmatch(header_key(text)) for text in texts)
        stop = (emphatic and absent.mean() > 0.1) or _is_roll_call(table, cells)
        _speak_up(table, position, absent, stop)
    elif _AMOUNT.fullmatch(key) and (zero := cells.isin(["0", "0.0"])).any():
        _speak_up(table, position, zero, stop=True)
    elif cells.nunique() == 2:
        no = per_value(_symbols(cells), lambda text: _vote(text) <= 0, bool)
        outcome = bool(_OUTCOME.fullmatch(key))
        if _answers_roll_call(table, cells):
            _speak_up(table, position, no, stop=outcome or no.any())
        elif outcome or _CAUGHT.fullmatch(key):
            # A no on a bird's first day alone tells new birds from known ones.
            later = table.cells["slot"] > table.cells.groupby("key")["slot"].transform("min")
            if (no & later & (cells != "")).any():
                _speak_up(table, position, no & later, stop=False)
    if dead := [text for text in texts if _DEAD.fullmatch(header_key(text))]:
        rows = table.cells["row"][cells.isin(dead) & ~table.cells["removed"]]
        if len(rows):
            table.findings.remarks.append(
                f"{table.name}: column {quoted(header)} has {quoted(dead[0])} in row "
                f"{some_of(rows)}, where the bird counts as alive. Leave out birds found dead "
                "with data.keep, and give deaths at capture in a column 'removed'."
            )


def _is_roll_call(table: Table, cells: pd.Series) -> bool:
    """Whether nearly every bird has a row on every day, and this column varies from day to day."""
    rows = table.cells[["season", "key", "slot"]].assign(value=cells)
    rows = rows[rows["key"] != ""]
    sizes = rows.groupby("season")[["key", "slot"]].nunique()
    grid = (sizes["key"] * sizes["slot"]).sum()
    if grid < 15 or sizes["slot"].max() < 3 or len(rows) < 0.9 * grid:
        return False
    filled = len(rows.drop_duplicates(["season", "key", "slot"])) >= 0.9 * grid
    return bool(filled and (rows.groupby("key")["value"].nunique() > 1).mean() > 0.5)


def _answers_roll_call(table: Table, cells: pd.Series) -> bool:
    """Unlike the weather, an answer differs between the birds of one day."""
    return _is_roll_call(table, cells) and bool(
        (cells.groupby(table.cells["slot"]).nunique() > 1).mean() > 0.5
    )


def _speak_up(table: Table, position: int, rows: pd.Series, stop: bool) -> None:
    """`rows` are those that look like absences, if any do."""
    header, cells = table.header[position], table.cells
    doubt = f"{table.name}: does column {quoted(header)} say whether the bird was found?"
    if rows.any():
        first = cells[rows].iloc[0]
        value = quoted(first[position]) if first[position] else "a blank"
        doubt += f" It has {value} in row {first['row']}."
    (table.findings.problems if stop else table.findings.remarks).append(
        f'{doubt} Set data.columns: {{{ROLE}: "{header}"}} if it says which rows are sightings, '
        f"and {{{ROLE}: null}} if all are."
    )
