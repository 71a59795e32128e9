"""What stands in a column of identifiers but is no bird."""

import re
from collections.abc import Collection

import pandas as pd

from stopover_core.errors import some_of
from stopover_core.files.findings import Findings, quoted
from stopover_core.files.headers import header_key

_MARK = "(?:band|ring|flag|tag|mark|id|code|pit|read|bague|anilla|anello|marca)"
_WORDS = re.compile(
    rf"(?:un|not?|non|without)(?:known|readable|identified|seen|recorded|available|{_MARK}g?(?:ed)?)|"
    rf"(?:ohne|kein|keine|geen|zonder|sans|pasde|sin|senza|sem|uten|utan|uden){_MARK}|"
    rf"{_MARK}(?:lost|missing|unknown|unread|notread)|lost{_MARK}|"
    "none|null|missing|blank|empty|illegible|unkn|nodata|notapplicable|undefined|false|"
    "unbekannt|unberingt|unmarkiert|unlesbar|nichtabgelesen|keiner?|onbekend|ongeringd|onleesbaar|"
    "inconnue?|nonbaguee?|nonlue?|illisible|aucune?|desconocid[oa]|ilegible|ningun[oa]|"
    "sinanillar|noanillad[oa]|sconosciut[oa]|desconhecid[oa]|okand|omarkt|ukjent|ukendt|tuntematon"
)
# A spreadsheet's errors end in ! or ? in every language, but for a failed look-up.
_ERRORS = re.compile(
    r"#(?:[^\d!?]*0?[!?]|[^\W\d]+/[^\W\d]+|NV|NA|YOK|HIÁNYZIK|NEDOSTUPNÝ|NEDOSTUPNÉ|N\.A\.|"
    r"[^\W\d]+_[^\W\d]+|ERROR|ERREUR|FEHLER)|(?:ERR|FEHLER|FOUT|ERREUR):\d{3}|<NA>"
)
# These are also real codes where marks are a few letters, or numbers that run that far.
_SHORT_WORDS = re.compile(r"UNK|UNB|UNR|NAN|NIL|NO|NEW|X{2,}|TEST|ND|NR|UB")
_FILLER = re.compile(r"0[-0.]*|-?9{3}[-9]*|-9+|-1")
_NEARLY_ALL = 0.8  # of a season's days


def names_no_bird(key: str) -> bool:
    if not any(map(str.isalnum, key)) or _ERRORS.fullmatch(key):
        return True
    return bool(_WORDS.fullmatch(header_key(key)))


def placeholders_among(keys: Collection[str]) -> set[str]:
    """The keys that could be a mark or a placeholder, and are unlike the study's marks."""
    doubtful = {key for key in keys if _SHORT_WORDS.fullmatch(key) or _FILLER.fullmatch(key)}
    others = [key for key in keys if key not in doubtful] if doubtful else []
    return {key for key in doubtful if others and not _has_kin(key, others)}


def _has_kin(key: str, others: list[str]) -> bool:
    if key.isalpha():
        alike = sum(len(other) == len(key) and not other.isdecimal() for other in others)
        return alike > len(others) / 10 or sum(map(str.isalpha, others)) > len(others) / 2
    if not key.isdecimal():
        return False
    reach = 10 + int(key) // 20 if len(key) < 5 else 100
    return any(other.isdecimal() and abs(int(other) - int(key)) <= reach for other in others)


def flag_placeholders(named: pd.DataFrame, settled: bool, findings: Findings) -> None:
    """Point out the birds that may be none. Unless `settled`, stop for those that probably are."""
    keys = pd.Series(named["key"].unique())
    words = _words_among(keys)
    partial = keys.str.contains("?", regex=False) | keys.isin(["NA", "N/A"])
    partial |= keys.str.fullmatch(f"{_SHORT_WORDS.pattern}|{_FILLER.pattern}")
    partial |= keys.str.match("UN(?:BANDED|RINGED|MARKED|KNOWN|READ)")
    unread = named[named["key"].isin({*keys[partial], *words})]
    findings.log(unread, "flagged", "counted as a bird, though it may be an unread mark")
    if len(unread):
        findings.remarks.append(
            "These count as birds; list them under data.not_birds if they stand for unread marks: "
            f"{some_of(map(quoted, sorted(unread['bird'].unique())))}."
        )
    constant = _ever_present(named)
    probable = constant[constant["key"].isin(words)].drop_duplicates("key")
    if not settled:
        names = ", ".join(map(quoted, probable["bird"]))
        findings.refuse(
            probable[~probable["key"].isin(["NA", "N/A"])],
            lambda row: (
                f"{quoted(row['bird'])} is unlike the other identifiers and is recorded on nearly "
                f"every day, so it is probably no bird. Set data.not_birds: [{names}] to drop it, "
                "or data.not_birds: [] to keep it."
            ),
        )
    findings.log(constant, "flagged", "recorded on nearly every day, unlike the other birds")
    if len(constant):
        findings.remarks.append(
            "These are recorded on nearly every day, unlike the other birds; list any placeholder "
            f"or test tag under data.not_birds: {some_of(map(quoted, constant['bird'].unique()))}."
        )


def _words_among(keys: pd.Series) -> pd.Series:
    """The few keys without a digit, unless they are codes like the rest that happen to lack one."""
    plain = ~keys.str.contains(r"\d")
    if len(keys) < 10 or plain.mean() >= 0.2:
        return keys.head(0)
    lengths, letters = keys.str.len(), keys.str.count(r"\D")
    lettered = ~plain & (letters > 0) & (lengths - letters <= 3)
    return keys[plain & ~lengths.isin(lengths[lettered])]


def _ever_present(named: pd.DataFrame) -> pd.DataFrame:
    """A row for each bird and season in which it stands out by the days it was recorded on."""
    found = [named.head(0)]
    for _, season in named[["season", "slot", "key"]].drop_duplicates().groupby("season"):
        days, seen = season["slot"].nunique(), season["key"].value_counts()
        many = seen >= max(_NEARLY_ALL * days, 4)
        if not 0 < many.mean() < 0.2:
            continue
        # The others' days fall off geometrically, and in a short season some bird has them all.
        expected = len(seen) * (1 - 1 / seen[~many].mean()) ** (seen - 1)
        shapes = seen.index.str.replace(r"\d", "0", regex=True).str.replace(
            "[A-Z]", "A", regex=True
        )
        usual = shapes.str.len().isin(shapes[~many].str.len()) & shapes.str.contains("0")
        odd = many & ((expected < 0.02) | ~(usual | shapes.isin(shapes[~many])))
        rows = season[season["key"].isin(seen.index[odd])].drop_duplicates("key")
        found.append(named.loc[rows.index])
    return pd.concat(found)
