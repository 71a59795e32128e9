"""Which column is which: the names that each table's columns go by."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from stopover_core.files.date_headers import dated_headers
from stopover_core.files.date_text import readings

Columns = Mapping[str, str | tuple[str, ...] | None]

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
_DATED = r"(?:date|datum|fecha|data)"
_MARKING = r"(?:ring|band|tag|mark|flag)g?(?:ed|ing)|beringungs?|ring|baguage|anillamiento"
_DOING = (
    "visit|activity|seen|sighted|resighted|observed|caught|captured|recaptured|retrap|trapped|"
    "trapping|trap|detection|detected|record|sample|sampling|fang|wiederfang|beobachtungs|"
    f"ablese|vangst|waarnemings|controle|captura|{'|'.join(sorted(_EVENTS))}|{_MARKING}"
)
_CLOCK = r"(?:(?:and)?time(?:stamp|value)?|utc|gmt|local|mmddyyyy)*"
# Names that count only where a table has none of those above, so they make no new rivals.
_FURTHER = {
    "bird": "organismid|individuallocalidentifier|motustagid|(?:individual|animal|bird)name|"
    "(?:ring|band)(?:nr|num|nummer|numero)|(?:numero|num|no|n)(?:de)?(?:bague|anilla|anello)|"
    "rengas(?:numero)?|anello|anilha|transponder(?:id|code)?",
    "date": rf"(?:(?:{_DOING})?{_DATED}|{_DATED}(?:of|de|d)?(?:{_DOING})){_CLOCK}|"
    r"ts|(?:studylocal|utc|unix|local)time(?:stamp)?|timestamp(?:utc|gmt|local)|epoch|"
    "zeitstempel|paivamaara|pvm",
}
MARKING_DATE = re.compile(rf"(?:{_MARKING}){_DATED}|{_DATED}(?:of|de)?(?:{_MARKING})")
DATE_PARTS = ("year", "month", "day")
_WHEN = ("date", *DATE_PARTS, "season", "occasion")
ROLES = {
    "encounters": ("bird", "date", *DATE_PARTS, "type", "removed", "season", "occasion"),
    "marks": ("bird", "date", *DATE_PARTS),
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
    parts = [named(part, header) for part in headers_of(given)]
    if all(parts):
        return parts[0]
    taken = {
        i
        for other in ROLES[kind]
        for part in headers_of(columns.get(other))
        for i in named(part, header)
    }
    found = [i for i in named(name, header) if i not in taken]
    if found or name not in ROLES[kind]:
        return found
    keys = list(map(bare_key, header))
    synonyms = _SYNONYMS[name]
    if "monat" in keys:  # then Tag is German for day
        synonyms = synonyms | {"tag"} if name == "day" else synonyms - {"tag"}
    found = [i for i, key in enumerate(keys) if key in synonyms and i not in taken]
    if name == "date" and not found and not candidates("month", header, columns, kind):
        found = named("day", header)
    if found or name not in _FURTHER or kind == "histories":
        return found
    if name == "date":
        by_parts = all(candidates(part, header, columns, kind) for part in DATE_PARTS)
        numbered = kind in ("scans", "occasions") and candidates("occasion", header, columns, kind)
        if by_parts or numbered:
            return []
    return [i for i, key in enumerate(keys) if re.fullmatch(_FURTHER[name], key) and i not in taken]


def headers_of(given: str | tuple[str, ...] | None) -> tuple[str, ...]:
    """The headers that one entry of `columns` names."""
    return (given,) if isinstance(given, str) else given or ()


def bare_key(cell: str) -> str:
    """The key of a header without its unit."""
    return header_key(_without_unit(cell))


def header_words(cell: str) -> set[str]:
    """The words of a header, also where capitals divide them."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell))
    return set(map(header_key, words))


def named(name: str, header: Sequence[str]) -> list[int]:
    """The columns with this very name or, failing that, with another spelling of it."""
    key = header_key(name)
    return (
        [i for i, cell in enumerate(header) if cell == name]
        or [i for i, cell in enumerate(header) if key and header_key(cell) == key]
        or [i for i, cell in enumerate(header) if key and bare_key(cell) == key]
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
    first, _, last = str(columns.get("ch") or "").partition("..")
    starts, ends = named(first.strip(), header), named(last.strip(), header)
    return list(range(starts[0], ends[-1] + 1)) if first and last and starts and ends else []


def judge_header(header: Sequence[str], columns: Columns, kind: str) -> tuple[list[str], int]:
    """The roles that a row lacks to be this table's header, and how many it has."""
    has = {role for role in ROLES[kind] if candidates(role, header, columns, kind)}
    dates = sum(bool(readings(cell)) for cell in header)
    if kind == "histories":
        dates = max(dates, len(dated_headers(header)))
        runs: list[list[Any]] = [*occasion_runs(header).values(), column_range(header, columns)]
        spread = max(dates * (dates > 1), *(len(run) for run in runs))
        return ([] if "ch" in has or spread else ["ch"]), 2 * len(has) + spread
    numbered = "occasion" in has
    if kind == "encounters":  # so that a header with dates is always preferred
        has -= {"season", "occasion"}
    if dates and len(has) == 1:  # a line such as "Date, 2021-05-10" above the table
        has, numbered = set(), False
    dated = "date" in has or has.issuperset(DATE_PARTS)
    met = {
        "bird": "bird" in has or kind not in ("encounters", "marks"),
        "date": dated or numbered or kind == "marks",
        "marked": "marked" in has or kind != "scans",
        "scanned": bool(has & {"scanned", "unmarked"}) or kind != "scans",
    }
    return [role for role, found in met.items() if not found], len(has)
