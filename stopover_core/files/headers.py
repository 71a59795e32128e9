"""Which column is which: the names that each table's columns go by."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from stopover_core.files.date_text import readings

Columns = Mapping[str, str | None]

_MARKS = ("ring", "band", "flag", "tag", "id", "individual", "animal", "bird", "pit", "pittag")
_EVENTS = {"capture", "recapture", "recap", "banding", "ringing", "sighting", "resighting"}
_EVENTS |= {"resight", "observation", "obs", "encounter", "survey", "scan", "event"}
_SYNONYMS = {
    "bird": {mark + end for mark in _MARKS for end in ("", "id", "code", "number", "no", "nr")}
    | {"ringnum", "bandnum", "ringnummer", "individuum", "bague", "anilla", "colourring"}
    | {"colorband", "colourcode", "colorcode"},
    "date": {"datum", "fecha", "dato", "datetime", "timestamp"}
    | {name for event in _EVENTS for name in (event + "date", "date" + event)},
    "year": {"yr", "jahr", "jaar", "annee", "ano"},
    "month": {"mo", "mon", "monat", "maand", "mois", "mes"},
    "day": {"dag", "jour", "dia"},
    "type": {"recordtype", "encountertype", "eventtype", "daytype", "occasiontype"},
    "removed": {"lossoncapture", "lostoncapture", "dead", "died"},
    "ch": {"history", "capturehistory", "encounterhistory", "eh"},
    "freq": {"frequency"},
    "season": {"year", "yr", "jahr"},
    "occasion": {"occ", "week", "wk", "period"},
    "marked": {"nmarked", "flagged", "banded", "ringed", "tagged"},
    "scanned": {"nscanned", "checked", "total", "examined"},
    "unmarked": {"nunmarked", "unflagged", "unbanded", "unringed", "untagged"},
    "replacement": {"withreplacement"},
    "count": {"counts", "unmarked", "unmarkedcount"},
}
DATE_PARTS = ("year", "month", "day")
_WHEN = ("date", *DATE_PARTS, "season", "occasion")
ROLES = {
    "encounters": ("bird", "date", *DATE_PARTS, "type", "removed"),
    "histories": ("ch", "freq", "season", "bird", "removed"),
    "scans": (*_WHEN, "marked", "scanned", "unmarked", "replacement"),
    "occasions": (*_WHEN, "type", "count"),
}


@lru_cache(maxsize=10_000)
def header_key(text: str) -> str:
    """A header without its case, accents, spacing and punctuation."""
    plain = unicodedata.normalize("NFKD", text.casefold().replace("#", "no"))
    return "".join(filter(str.isalnum, plain))


def candidates(name: str, header: Sequence[str], columns: Columns, kind: str) -> list[int]:
    """The columns that could be `name`: by the settings, else by name, else by a synonym."""
    given = columns.get(name, name)
    if given is None:
        return []
    if found := named(given, header):
        return found
    taken = {i for other in ROLES[kind] if (to := columns.get(other)) for i in named(to, header)}
    found = [i for i in named(name, header) if i not in taken]
    if found or name not in ROLES[kind]:
        return found
    keys = [header_key(_without_unit(cell)) for cell in header]
    synonyms = _SYNONYMS[name]
    if "monat" in keys:  # then Tag is German for day
        synonyms = synonyms | {"tag"} if name == "day" else synonyms - {"tag"}
    found = [i for i, key in enumerate(keys) if key in synonyms and i not in taken]
    if name == "date" and not found and not candidates("month", header, columns, kind):
        return named("day", header)
    return found


def named(name: str, header: Sequence[str]) -> list[int]:
    """The columns with this very name or, failing that, with another spelling of it."""
    key = header_key(name)
    return (
        [i for i, cell in enumerate(header) if cell == name]
        or [i for i, cell in enumerate(header) if key and header_key(cell) == key]
        or [i for i, cell in enumerate(header) if key and header_key(_without_unit(cell)) == key]
    )


@lru_cache(maxsize=10_000)
def _without_unit(cell: str) -> str:
    return re.sub(r"[(\[][^()\[\]]*[)\]]$", "", cell)


def occasion_runs(header: Sequence[str]) -> dict[str, list[tuple[int, int]]]:
    """Columns that differ only by a number, as (number, column) in order, by their shared stem."""
    runs = defaultdict(list)
    for column, cell in enumerate(header):
        if (parts := re.fullmatch(r"(\D*)(\d{1,6})", header_key(cell))) and not readings(cell):
            runs[parts[1]].append((int(parts[2]), column))
    bare = [number for number, _ in runs.get("", [])]
    rising = sorted(set(bare))
    if len(bare) < 3 or 0 in bare or bare not in (rising, rising[::-1]):  # a row of data
        runs.pop("", None)
    return {stem: sorted(run) for stem, run in runs.items() if len(run) > 1}


def column_range(header: Sequence[str], columns: Columns) -> list[int]:
    """The columns that `ch: FIRST..LAST` spans."""
    first, _, last = (columns.get("ch") or "").partition("..")
    starts, ends = named(first.strip(), header), named(last.strip(), header)
    return list(range(starts[0], ends[-1] + 1)) if first and last and starts and ends else []


def judge_header(header: Sequence[str], columns: Columns, kind: str) -> tuple[list[str], int]:
    """The roles that a row lacks to be this table's header, and how many it has."""
    has = {role for role in ROLES[kind] if candidates(role, header, columns, kind)}
    dates = sum(bool(readings(cell)) for cell in header)
    if kind == "histories":
        runs: list[list[Any]] = [*occasion_runs(header).values(), column_range(header, columns)]
        spread = max(dates * (dates > 1), *(len(run) for run in runs))
        return ([] if "ch" in has or spread else ["ch"]), 2 * len(has) + spread
    if dates and len(has) == 1:  # a line such as "Date, 2021-05-10" above the table
        has.clear()
    dated = "date" in has or has.issuperset(DATE_PARTS)
    met = {
        "bird": "bird" in has or kind != "encounters",
        "date": dated or "occasion" in has,
        "marked": "marked" in has or kind != "scans",
        "scanned": bool(has & {"scanned", "unmarked"}) or kind != "scans",
    }
    return [role for role, found in met.items() if not found], len(has)
