"""What a column holds, judged by its cells as well as its header."""

import re
from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

from stopover_core.files.date_text import month_number, readings
from stopover_core.files.headers import DATE_PARTS
from stopover_core.files.times import is_stamp
from stopover_core.files.words import header_words, says

Sample = Mapping[int, Sequence[str]]  # some cells of each column, by its position

SAMPLE_ROWS = 2_000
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
    return not says(header, "of_another_date") and holds_dates(header, cells)


def names_a_mark(header: str) -> bool:
    return says(header, "of_a_mark") and not says(header, "of_another_thing")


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
    merit += 2 if names_a_mark(header) else says(header, "of_a_code")
    merit -= 2 * says(header, "of_another_thing")
    if len(distinct) == len(given):
        return max(merit - 2 * counts_rows(given) - (len(given) >= 20), 0)
    return max(merit + (1 if len(distinct) > len(given) / 25 or len(distinct) > 30 else -1), 0)


def likely_column(role: str, header: Sequence[str], sample: Sample) -> str | None:
    """The one header whose column suits a role better than all others, if there is one."""
    merits = {i: _merit(role, header[i], cells) for i, cells in sample.items() if header[i]}
    best = max(merits.values(), default=0)
    winners = [i for i, merit in merits.items() if merit == best]
    return header[winners[0]] if best >= 3 and len(winners) == 1 else None


def guess(role: str, header: Sequence[str], sample: Sample) -> dict[str, Any]:
    """The entries of `columns` that the cells suggest for a role, if any."""
    values = {i: set(filled(cells)) for i, cells in sample.items() if header[i] and filled(cells)}
    if found := likely_column(role, header, sample):
        return {role: found}
    if role == "date" and not any(holds_dates(header[i], cells) for i, cells in sample.items()):
        return _date_parts(header, values) or guess("occasion", header, sample)
    # A run of columns with a few short values: the codes of histories, or the colours of rings.
    if role == "ch":
        run = [i for i in values if values[i] <= {*"012"} and re.search(r"\d", header[i])]
    else:
        few = [i for i in values if role == "bird" and 1 < len(values[i]) <= 20]
        run = [i for i in few if sum(len(values[i] & values[j]) > 1 for j in few) > 1]
        run = [i for i in run if "".join(values[i]).isalpha() and len(values[i]) > 2]
    if len(run) < 2 or (role == "ch" and run[-1] - run[0] >= len(run)):
        return {}
    span = f"{header[run[0]]}..{header[run[-1]]}"
    return {role: span if role == "ch" else [header[i] for i in run]}


def _date_parts(header: Sequence[str], values: Mapping[int, set[str]]) -> dict[str, Any]:
    """Three columns, close together, that could hold the year, the month and the day."""

    def within(i: int, low: int, high: int) -> bool:
        numbers = (t.removesuffix(".0") for t in values[i] if high > 12 or not month_number(t))
        return all(number.isdecimal() and low <= int(number) <= high for number in numbers)

    fitting = [
        (len(values[month]) - len(values[day]), abs(year - month), year, month, day)
        for year in values
        if within(year, 1900, 2099)
        for month, day in permutations({*range(year - 2, year + 3)} & values.keys(), 2)
        if within(month, 1, 12) and within(day, 1, 31)
    ]
    # Of three that adjoin, as a count of observers may stand beside them.
    best = min(fitting, key=lambda fit: (max(fit[2:]) - min(fit[2:]), fit), default=())
    return dict(zip(DATE_PARTS, (header[i] for i in best[2:]), strict=False))


def _merit(role: str, header: str, cells: Sequence[str]) -> int:
    given = filled(cells)
    if role == "bird":
        return bird_merit(header, cells)
    if role == "date" and len(given) > len(cells) / 2 and holds_encounter_dates(header, cells):
        return 4 - says(header, "marking_date")
    if role == "occasion" and given and all(re.fullmatch(r"\d{1,3}", cell) for cell in given):
        return 3 * says(header, "of_an_occasion")
    if role == "ch" and given and all(re.fullmatch(r"[012.]{3,}", cell) for cell in given):
        return 3 * (len(set(map(len, given))) == 1 and any(cell[0] == "0" for cell in given))
    return 0
