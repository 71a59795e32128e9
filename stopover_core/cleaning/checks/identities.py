"""Identifiers that may not be one bird each."""

from collections import defaultdict

import pandas as pd

from stopover_core.cleaning.marks.spellings import FILLER, SERIAL, bare_mark
from stopover_core.config.data import DataSettings
from stopover_core.errors import some_of
from stopover_core.files.findings import Findings, either, place, quoted, setting
from stopover_core.spelling import mark_key

_NEARLY_ALL = 0.8  # of a season's days
_LIKE_A_DATE = r"(19|20)\d\d-[01]\d-[0-3]\d|\d\d?-(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
_UNREAD = rf"{FILLER.pattern}|N/?A|.*\?.*|UN(BANDED|RINGED|MARKED|KNOWN|READ).*"
_SEPARATORS = (";", ",", "+", "&", "/", "|", "\n", " and ", " ")


def question_identifiers(records: pd.DataFrame, data: DataSettings, findings: Findings) -> None:
    named = records[["file", "row", "season", "slot", "bird", "key", "by_eye"]]
    named = named[named["key"] != ""]
    birds = named.drop_duplicates("key").sort_values("key")
    if data.exact_identifiers is None and named["bird"].nunique() > len(birds):
        _folded(named, findings)
    if data.marks or named.empty:  # that table vouches for them
        return
    words = _words_among(birds["key"])
    unread = named[named["key"].isin({*birds["key"][birds["key"].str.fullmatch(_UNREAD)], *words})]
    findings.log(unread, "flagged", "counted as a bird, though it may be an unread mark")
    if names := sorted(unread["bird"].unique())[:20]:
        advice = setting("data.not_birds", names)
        findings.remarks.append(f"Some birds may stand for unread marks. If they do, set {advice}.")
    for places in named.groupby("season").indices.values() if data.not_birds is None else ():
        _ever_present(named.iloc[places], words - {"NA", "N/A"}, findings)
    if all(source.separator is None for source in (data, *data.encounters)):
        _two_in_a_cell(named, birds, findings)
    _spellings(birds, findings)
    _misreads(named, findings)


def _folded(named: pd.DataFrame, findings: Findings) -> None:
    """Two spellings on one day may be two birds, if a bird seldom has two records a day."""
    spelt = named.drop_duplicates(["bird", "slot"])
    met = spelt[spelt.duplicated(["key", "slot"], keep=False)].sort_values(["key", "slot", "bird"])
    if met["key"].nunique() > 1 and len(met) / 2 > len(named) - len(spelt):
        # Typing in small letters gives gb/wm for GB/WM, but hardly gB/Wm.
        mixed = ~(met["bird"].str.isupper() | met["bird"].str.islower() | met["bird"].str.istitle())
        pair = " and ".join(map(quoted, met["bird"].head(2)))
        question = f"{pair} occur on one day, and count as one bird. Are they two?"
        text = either(question, *(setting("data.exact_identifiers", on) for on in (True, False)))
        findings.doubt(met, text, stop=met["key"][mixed].nunique() > 2)


def _words_among(keys: pd.Series) -> set[str]:
    """The few keys without a digit, unless they are codes like the rest that happen to lack one."""
    lengths, digits = keys.str.len(), keys.str.count(r"\d")
    lettered = lengths[digits.between(1, 3) & (digits < lengths)]
    few = len(keys) >= 10 and (digits == 0).mean() < 0.2
    return set(keys[(digits == 0) & ~lengths.isin(lettered) & few])


def _ever_present(season: pd.DataFrame, words: set[str], findings: Findings) -> None:
    """A placeholder or a test tag is recorded on nearly every day, or many times a day."""
    birds = season.groupby("key")["slot"].agg(["size", "nunique"])
    days, daily, lengths = birds["nunique"], birds["size"] / birds["nunique"], birds.index.str.len()
    share = birds["size"] / len(season) * (days > 2) * (daily.median() < 2)
    crowded = (daily >= 4 * daily.quantile(0.9, "lower")) & (share > 0.05)
    always = days >= max(_NEARLY_ALL * season["slot"].nunique(), 4)
    always &= always.mean() < 0.2
    # The others' days fall off geometrically, and in a short season some bird has them all.
    expected = len(days) * (1 - 1 / days[~always].mean()) ** (days - 1)
    is_word = birds.index.isin(words)
    odd = crowded | (always & ((expected < 0.02) | is_word | ~lengths.isin(lengths[~always])))
    rows = season[season["key"].isin(birds.index[odd])]
    names, often = sorted(rows["bird"].unique()), crowded.any()
    question = (
        f"unlike the other birds, {some_of(map(quoted, names))} is recorded "
        f"{'many times a day' if often else 'on nearly every day'}. Is it a placeholder or a test?"
    )
    text = either(question, setting("data.not_birds", names), setting("data.not_birds", []))
    findings.doubt(rows, text, stop=((odd & is_word) | (crowded & (share > 0.2))).any())


def _two_in_a_cell(named: pd.DataFrame, birds: pd.DataFrame, findings: Findings) -> None:
    for between in _SEPARATORS:
        holds = birds["bird"].str.contains(between, regex=False)
        if not holds.any():
            continue
        known = {key for key in birds["key"][~holds].tolist() if len(key) > 2}
        parts = {text: set(map(mark_key, text.split(between))) for text in birds["bird"][holds]}
        lists = [text for text, keys in parts.items() if keys & known]
        both = sum(len(keys) > 1 and keys <= known for keys in parts.values())
        if both and len(lists) > len(parts) / 2:
            question = f"{quoted(min(lists))} counts as one more bird. Does the cell name several?"
            text = either(question, *(setting("data.separator", text) for text in (between, "")))
            return findings.doubt(named[named["bird"].isin(lists)], text, stop=both > 2)


def _spellings(birds: pd.DataFrame, findings: Findings) -> None:
    """Point out one mark written in two ways, and marks that a spreadsheet took for dates."""
    bare = birds["key"].map(bare_mark).astype("str")
    twins = birds.assign(bare=bare)[bare.duplicated(keep=False) & (bare.str.len() > 2)]
    # Where B/RO and BR/O both occur, the place of the punctuation is part of the mark.
    placed = len({(bare_mark(key), *sorted(key)) for key in twins["key"]}) < len(twins)
    for rows, sign in (
        (twins.sort_values("bare")[: 0 if placed else None], "differ only by punctuation or zeros"),
        (birds[birds["key"].str.fullmatch(_LIKE_A_DATE)], "a spreadsheet may have made dates of"),
    ):
        findings.log(rows, "flagged", f"among the identifiers that {sign}")
        if len(rows):
            findings.remarks.append(
                f"{place(rows)}: there are identifiers that {sign}, such as "
                f"{some_of(map(quoted, rows['bird']), 2)}. Each counts as a bird, as it is written."
            )


def _misreads(named: pd.DataFrame, findings: Findings) -> None:
    """The birds seen again show how often the scheme of codes puts two one character apart."""
    birds = named.assign(once=~named["key"].duplicated(keep=False))
    birds = birds.drop_duplicates(["season", "key"])
    birds = birds[~birds["once"] | (birds["by_eye"] & ~birds["key"].str.fullmatch(SERIAL))]
    if birds["once"].sum() < 3 or birds["once"].all():
        return
    twins = birds.groupby("season", group_keys=False)[["key", "once"]].apply(_twins)["twin"]
    birds, has_twin, single = birds.assign(twin=twins), twins != "", birds["once"]
    usual, found, share = has_twin[~single].mean(), has_twin[single].mean(), has_twin.mean()
    error = (share * (1 - share) * (1 / single.sum() + 1 / (~single).sum())) ** 0.5
    if found > max(usual + 3 * error, 1.25 * usual):
        birds = birds[single & has_twin]
        findings.log(birds, "flagged", "possible misread: one character from " + birds["twin"])
        findings.doubt(
            birds,
            f"{len(birds):,} birds seen only once are one character from another, where the codes "
            f"would make about {usual * single.sum():,.0f}. Misreads would make size too high. The "
            "log lists them, and data.marks, a table of the marks issued, would drop them.",
        )


def _twins(birds: pd.DataFrame) -> pd.DataFrame:
    """Add a bird seen again whose key differs by one changed, added or lost character."""

    def patterns(key: str) -> set[str]:
        return {f"{key[:i]}\0{key[i + skip :]}" for i in range(len(key) + 1) for skip in (0, 1)}

    fitting, keys = defaultdict(set), birds["key"].tolist()
    for key in birds["key"][~birds["once"]].tolist():
        for pattern in patterns(key):
            fitting[pattern].add(key)
    near = ({twin for p in patterns(key) for twin in fitting.get(p, ())} - {key} for key in keys)
    return birds.assign(twin=[min(twins, default="") for twins in near])
