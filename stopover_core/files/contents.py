"""What a column holds, judged by its cells as well as its header."""

import re
from collections.abc import Mapping, Sequence

from stopover_core.files.date_text import readings
from stopover_core.files.headers import MARKING_DATE, bare_key, header_words
from stopover_core.files.stamps import is_stamp

Sample = Mapping[int, Sequence[str]]  # some cells of each column, by its position

SAMPLE_ROWS = 2_000
_MARK_WORDS = re.compile(
    r"ring(?!er|ed|ing)|band(?!er|ed|ing)|flag(?!ged)|tag(?!g)|pit$|bague|anill|indiv|animal|"
    r"bird|organism|metal|mark$|combo|transponder|chip|colou?r(?:code|ring)"
)
_NUMBER_WORDS = re.compile(r"id$|code|n(?:o|r|um|umber|ummer)$|name")
_OTHER_THINGS = re.compile(
    r"site|loc(?:ation|ality)|place|station|observ|bander|ringer|species|taxon|net|trap|record|row|"
    r"event|occurrence|sample|size|nest|recv|receiver|antenna|mate|partner|mother|father|parent"
)
_NO_ENCOUNTER = re.compile(
    r"death|dead|died|mort|tod|birth|born|dob|hatch|geb|modif|updat|creat|enter|entry|export|"
    r"upload|import|submit|identified|interpreted|parsed|crawled|deploy|issue|loaded|edit|verif"
)
_MEASURE = re.compile(r"[-+]?\d{1,4}[.,]\d*[1-9]\d*|\d\d?:\d\d.*")


def filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell not in ("", "NA", "NaN", "nan", "NULL", ".", "-")]


def holds_dates(header: str, cells: Sequence[str]) -> bool:
    distinct = [*dict.fromkeys(filled(cells))][:50]
    # Nine digits are a time only under a header that says so, as they are also a band number.
    timed = header_words(header) & {"ts", "time", "timestamp", "epoch", "date", "unix", "column"}
    dates = [
        text
        for text in distinct
        if (timed and is_stamp(text))
        or (readings(text) and (not text.isdigit() or text[:2] in ("19", "20")))
    ]
    return len(dates) > 0.8 * len(distinct)


def holds_encounter_dates(header: str, cells: Sequence[str]) -> bool:
    return not _NO_ENCOUNTER.search(bare_key(header)) and holds_dates(header, cells)


def names_a_mark(header: str) -> bool:
    key = bare_key(header)
    return bool(_MARK_WORDS.search(key)) and not _OTHER_THINGS.search(key)


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether these are small whole numbers, each used once, as the numbers of records are."""
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    numbers = set(map(int, cells))
    return len(numbers) == len(cells) and max(numbers) - min(numbers) < 3 * len(cells)


def bird_merit(header: str, cells: Sequence[str]) -> int:
    """How much a column looks like identifiers: 0 if it cannot be, and 3 or more if it does."""
    given = filled(cells)
    distinct = set(given)
    key = bare_key(header)
    if (
        len(given) < len(cells) / 3
        or len(distinct) < min(3, len(cells) / 3)
        or distinct <= {"0", "1"}
        or sum(bool(_MEASURE.fullmatch(t)) or len(t) > 40 for t in distinct) > len(distinct) / 4
        or holds_dates(header, given)
    ):
        return 0
    coded = sum(len(text) > 3 and any(map(str.isdigit, text)) for text in distinct)
    merit = 1 + (coded > 0.8 * len(distinct))
    merit += 2 if names_a_mark(header) else bool(_NUMBER_WORDS.search(key))
    merit -= 2 * bool(_OTHER_THINGS.search(key))
    if len(distinct) == len(given):
        return max(merit - 2 * counts_rows(given) - (len(given) >= 20), 0)
    return max(merit + (1 if len(distinct) > len(given) / 25 or len(distinct) > 30 else -1), 0)


def likely_column(role: str, header: Sequence[str], sample: Sample) -> str | None:
    """The one header whose column suits a role better than all others, if there is one."""
    merits = {i: _merit(role, header[i], cells) for i, cells in sample.items() if header[i]}
    best = max(merits.values(), default=0)
    winners = [i for i, merit in merits.items() if merit == best]
    return header[winners[0]] if best >= 3 and len(winners) == 1 else None


def _merit(role: str, header: str, cells: Sequence[str]) -> int:
    given = filled(cells)
    if role == "bird":
        return bird_merit(header, cells)
    if role == "date" and len(given) > len(cells) / 2 and holds_encounter_dates(header, cells):
        return 4 - bool(MARKING_DATE.fullmatch(bare_key(header)))
    if role == "occasion" and given and all(re.fullmatch(r"\d{1,3}", cell) for cell in given):
        words = "occ|sess|visit|event|survey|round|period|sample|day|week|night|time|trip|column"
        return 3 * bool(re.search(words, bare_key(header)))
    if role == "ch" and given and all(re.fullmatch(r"[012.]{3,}", cell) for cell in given):
        return 3 * (len(set(map(len, given))) == 1 and any(cell[0] == "0" for cell in given))
    return 0
