"""Dates as the headers of occasions, in the spellings that programs and people give them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

from stopover_core.files.date_text import readings

_WITHIN = re.compile(r"(\D*)(\d.*\d)(\D*)")
_CLOCK = re.compile(r"(?<=\d)[._ T]\d\d[._:]\d\d[._:]\d\d$")  # also as R and janitor respell it
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_LONGEST_GAP = 180  # days, where a header gives no year


def dated_headers(header: Sequence[str]) -> dict[int, str]:
    """The date within each header of the longest run such as X2021.05.10 or `10 May 21 seen`."""
    runs: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for column, cell in enumerate(header):
        if not (parts := _WITHIN.fullmatch(_CLOCK.sub("", cell))):
            continue
        before, text, after = parts.groups()
        words = re.fullmatch(r"(.*?)([^\W\d_]{3,}[\W_]*)", before)
        if words and readings(words[2] + text):
            before, text = words[1], words[2] + text
        elif re.fullmatch(r"[34]\d{4}", text):
            text = str(_SPREADSHEET_EPOCH + timedelta(int(text)))
        elif re.fullmatch(r"\d\d?\D\d\d?\D\d", text) or not readings(text):
            continue
        runs[before.casefold(), after.casefold()][column] = text
    longest = max(runs.values(), key=len, default={})
    return longest if len(longest) > 1 else {}


def possible_gaps(headers: Sequence[str]) -> list[list[int]]:
    """The days between headers such as May10 or 10/05, for each reading that keeps the order."""
    named = [re.sub(r"^[xX](?=\d)|^\w+?_(?=\w*[^\W\d])", "", cell) for cell in headers]
    figures = [re.sub(r"^\D+|\D+$", "", cell) for cell in headers]
    figures = [re.sub(r"^(\d\d?)(\d\d)$", r"\1/\2", text) for text in figures]
    lettered = all(re.search(r"[^\W\d_]{3}", text) for text in named)
    for texts in ([named] if lettered else []) + [figures]:
        found = [gaps for order in ("dmy", "mdy") if (gaps := _gaps(texts, order))]
        if found:
            return sorted(found, key=sum)
    return []


def _gaps(texts: Sequence[str], order: str) -> list[int]:
    leap = any(re.search(r"(?i)29\D*(0?2\b|f)|(\b0?2|feb\w*)\D*29", text) for text in texts)
    year = 2020 if leap else 2021
    days = []
    for text in texts:
        possible = readings(f"{text} {year}")
        if not (day := possible.get("any") or possible.get(order)):
            return []
        days.append(day)
    gaps = [(after - before).days % (365 + leap) for before, after in pairwise(days)]
    return gaps if all(0 < gap <= _LONGEST_GAP for gap in gaps) and sum(gaps) < 365 else []
