"""Every date that one piece of text could mean."""

import re
import unicodedata
from datetime import date

ORDERS = ("dmy", "mdy", "ymd")
_MONTH_NAMES = (  # English, German, Dutch, French and Spanish
    "january januar janner januari janvier enero",
    "february februar februari fevrier febrero",
    "march marz maerz mrz maart mrt mars marzo",
    "april avril abril",
    "may mai mei mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august augustus aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_TIME = re.compile(
    r"(?:[\s,]+(?:at\s+)?|(?<=\d)t)(?:\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|(?<=t)\d{4,6})"
    r"\s*(?:[ap]\.?m\.?)?\s*(?:z|[a-z]{3,4})?\s*(?:[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_CENTURY_PIVOT = 50


def without_time(text: str) -> str:
    return _TIME.sub("", text.casefold())


def month_number(word: str) -> int | None:
    """The month whose name starts with this word of three letters or more."""
    months = [
        month
        for month, names in enumerate(_MONTH_NAMES, 1)
        if len(word) > 2 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def readings(text: str) -> dict[str, date]:
    """The date that `text` is under each order of day, month and year that gives one.

    A text that shows its own order, by a leading four-digit year or a month's name, has
    the single key "any". The time of day and its zone are disregarded.
    """
    if len(text) > 60:
        return {}
    plain = unicodedata.normalize("NFKD", without_time(text))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    plain = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b", " ", _WEEKDAY.sub("", plain))
    if not re.fullmatch(r"[a-z0-9\s,./_\-\u2010-\u2015]+", plain):
        return {}
    parts = re.findall(r"[0-9]+|[a-z]+", plain)
    if len(parts) == 1 and re.fullmatch(r"\d{8}", digits := parts[0]):
        if compact := _valid(any=(digits[:4], digits[4:6], digits[6:])):
            return compact
        parts = [digits[:2], digits[2:4], digits[4:]]
    if len(parts) != 3 or not parts[2].isdigit():
        return {}
    first, second, third = parts
    if first.isalpha():
        return _valid(any=(third, str(month_number(first)), second))
    if second.isalpha():
        month = str(month_number(second))
        if len(first) == len(third) == 2:  # 12-Oct-20 is day first unless the settings say not
            year_last = (third, month, first)
            return _valid(dmy=year_last, mdy=year_last, ymd=(first, month, third))
        return _valid(any=(first, month, third) if len(first) == 4 else (third, month, first))
    if len(first) == 4:
        return _valid(any=(first, second, third))
    return _valid(
        dmy=(third, second, first), mdy=(third, first, second), ymd=(first, second, third)
    )


def _valid(**by_order: tuple[str, str, str]) -> dict[str, date]:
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
