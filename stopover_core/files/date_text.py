"""Every date that one piece of text could mean."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import cache

ORDERS = ("dmy", "mdy", "ymd")
# Croatian is left out: its October is the November of Polish and Czech.
_LOCALES = (
    "en de de_AT nl fr es ca it pt da sv nb fi is et lv lt pl cs sk hu ro sl bg ru uk el tr ko"
)
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_WORD = r"[^\W\d_]"
_TIME = re.compile(
    r"(?:[\s,]+(?:at\s+)?|(?<=\d)t)(?:\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|(?<=t)\d{4,6})"
    r"\s*(?:[ap]\.?m\.?)?\s*(?:z|[a-z]{3,4})?\s*(?:[+-]\d\d(?::?\d\d)?)?$"
)
_EAST_ASIAN = re.compile(r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?)(?!\d).*")
_WITHIN = re.compile(
    rf"(?<!\d)(?=(\d{{8}}|\d{{1,4}}([-._/ ])\d\d?\2\d{{1,4}}|\d{{4}}\D\d\d?\D\d\d?|"
    rf"\d\d?[\W_]*{_WORD}{{3,}}[\W_]*\d{{2,4}}|(?<!{_WORD}){_WORD}{{3,}}[\W_]*\d\d?[\W_]+\d{{4}})(?!\d))"
)
_CENTURY_PIVOT = 50


def without_time(text: str) -> str:
    return _TIME.sub("", text.casefold())


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@cache
def _vocabulary() -> tuple[dict[str, set[int]], set[str]]:
    """The names of months, and the other words that dates hold, from Unicode's locale data."""
    from babel import Locale

    months: dict[str, set[int]] = defaultdict(set, maerz={3}, mrz={3})
    others = "st nd rd th er of tues thur thurs weds 오전 오후"
    for locale in map(Locale.parse, _LOCALES.split()):
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                others += " " + " ".join(locale.days[context][width].values())
                for month, name in locale.months[context][width].items():
                    months[re.findall(f"{_WORD}+", _plain(name))[-1]].add(month)
        others += " " + " ".join(re.findall("'(.+?)'", locale.date_formats["full"].pattern))
    return months, set(re.findall(f"{_WORD}+", _plain(others)))


@cache
def month_number(word: str) -> int | None:
    """The month that has this name or, from three letters on, whose name starts so."""
    names, word = _vocabulary()[0], _plain(word)
    begun = (months for name, months in names.items() if len(word) > 2 and name.startswith(word))
    months = names.get(word) or set().union(*begun)
    return min(months) if len(months) == 1 else None


def date_within(text: str) -> str:
    """The one date in a title or a name, or a blank."""
    found = {match[1] for match in _WITHIN.finditer(text) if readings(match[1])}
    found = {day for day in found if re.search(r"\d{4}", day)} or found
    return found.pop() if len(found) == 1 else ""


def readings(text: str) -> dict[str, date]:
    """The date that `text` is under each order of day, month and year that gives one.

    A text that shows its own order, by a leading four-digit year or a month's name, has
    the single key "any". The time of day and its zone are disregarded.
    """
    if len(text) > 60:
        return {}
    plain = _plain(without_time(_EAST_ASIAN.sub(r"\1-\2-\3", text)))
    if re.fullmatch(r"[0-9]{8}", plain):
        compact = _valid(any=(plain[:4], plain[4:6], plain[6:]))
        return compact or readings(f"{plain[:2]} {plain[2:4]} {plain[4:]}")
    numbers = re.findall("[0-9]+", plain)
    sound = re.fullmatch(r"[\w\s,./\-\u2010-\u2015()'’]+", plain) and len(numbers) in (2, 3)
    if not sound or any(len(number) not in (1, 2, 4) for number in numbers):
        return {}
    words, month = re.findall(f"{_WORD}+", plain), None
    if len(numbers) == 2:  # the last, as Tuesday is also `mar`
        name = next((word for word in reversed(words) if month_number(word)), "")
        roman = len(words) == 1 and words[0] in _ROMAN and re.fullmatch(r"\d\d?\W.*\W\d{4}", plain)
        if not (name := words[0] if roman else name):
            return {}
        month = _ROMAN.index(name) + 1 if roman else month_number(name)
        words.remove(name)
    prefixed = words and re.match(rf"{words[0]}[-_]?\d|{_WORD}\b", plain)  # as a code is
    if words and (prefixed or not _vocabulary()[1].issuperset(words)):
        return {}
    if month:
        first, last = numbers
        year_last, year_first = (last, str(month), first), (first, str(month), last)
        if len(first) == len(last) == 2 and plain.index(first) < plain.rindex(name):
            return _valid(dmy=year_last, mdy=year_last, ymd=year_first)  # 12-Oct-20
        return _valid(any=year_first if len(first) == 4 else year_last)
    first, second, third = numbers
    if len(first) == 4:
        return _valid(any=(first, second, third))
    return _valid(dmy=numbers[::-1], mdy=(third, first, second), ymd=numbers)


def _valid(**by_order: Sequence[str]) -> dict[str, date]:
    found = {order: make_date(*parts) for order, parts in by_order.items()}
    return {order: day for order, day in found.items() if day}


def make_date(year: str, month: str, day: str) -> date | None:
    if not re.fullmatch(r"(19|20)?[0-9]{2} [0-9]{1,2} [0-9]{1,2}", f"{year} {month} {day}"):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_PIVOT else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None
