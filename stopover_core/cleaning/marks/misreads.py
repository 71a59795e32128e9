"""Identifiers that may be another bird's, misread or spelt differently."""

import re
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from stopover_core.cleaning.marks.identifiers import bare_mark
from stopover_core.errors import some_of
from stopover_core.files.findings import Findings, quoted
from stopover_core.wording import counted

_SERIES = 10
_TAG_GAP = 32  # electronic tags come in trays of a hundred, and not all of one reach a study
_LIKE_A_DATE = r"(19|20)\d\d-[01]\d-[0-3]\d|\d\d?-(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"


def flag_spellings(named: pd.DataFrame, findings: Findings) -> None:
    """Point out one mark written in two ways, and marks that a spreadsheet took for dates."""
    birds = named.drop_duplicates("key").sort_values("key")
    bare = birds["key"].map(bare_mark).astype("str")
    twins = birds[bare.duplicated(keep=False) & (bare.str.len() > 2)]
    findings.log(twins, "flagged", "differs from another identifier only by punctuation or zeros")
    if len(twins):
        pair = twins["bird"][bare[twins.index] == bare[twins.index[0]]]
        findings.remarks.append(
            f"{counted(len(twins), 'identifier')} differ from another only by punctuation or "
            f"leading zeros, such as {' and '.join(map(quoted, pair.head(2)))}. They count as "
            "different birds; if they are not, spell them alike."
        )
    dates = birds[birds["key"].str.fullmatch(_LIKE_A_DATE)]
    findings.log(dates, "flagged", "the identifier looks like a date")
    if len(dates):
        findings.remarks.append(
            "A spreadsheet may have turned these identifiers into dates: "
            f"{some_of(map(quoted, dates['bird']))}."
        )


def flag_misreads(named: pd.DataFrame, findings: Findings) -> None:
    """List the birds seen once whose identifier is close to another's, and leave them be."""
    named = named.assign(once=~named["key"].duplicated(keep=False))
    examples = []
    issued = _in_series(named["key"].unique().tolist())
    for _, season in named.drop_duplicates(["season", "key"]).groupby("season"):
        known, single = season[~season["once"]], season[season["once"]]
        spelling = dict(zip(known["key"], known["bird"], strict=True))
        doubtful = [key for key in single["key"].tolist() if len(key) > 1 and key not in issued]
        near = _neighbours(doubtful, list(spelling))
        single = single[single["key"].isin(near)]
        pairs = [
            f"{quoted(bird)} is one character from {some_of((spelling[k] for k in near[key]), 3)}"
            for bird, key in zip(single["bird"], single["key"], strict=True)
        ]
        findings.log(single, "flagged", [f"possible misread: seen once, and {p}" for p in pairs])
        examples += pairs
    if examples:
        findings.remarks.append(
            f"{counted(len(examples), 'bird')} seen only once could be misread, and are left as "
            f"they are; the log lists them. For example, {min(examples)}. "
            "data.marks, a table of the marks issued, would settle it."
        )


def _in_series(keys: list[str]) -> set[str]:
    """The keys within a long run of numbers, where closeness to another is no sign."""
    runs = [*_runs(keys, "0123456789", 1), *_runs(keys, "0123456789ABCDEF", 1)]
    tags = [key for key in keys if re.fullmatch(r"[0-9A-F.]{10,}", key)]
    runs += [
        run
        for run in _runs(tags, "0123456789ABCDEF", _TAG_GAP)
        if sum(not key[-2:].isdigit() for key in run) > len(run) / 5
    ]
    return {key for run in runs if len(run) >= _SERIES for key in run}


def _runs(keys: list[str], digits: str, gap: int) -> Iterator[list[str]]:
    """Keys with one stem, whose final numbers lie at most `gap` apart."""
    numbered = sorted(
        (stem, int(key[len(stem) :], len(digits)), key)
        for key in keys
        if (stem := key.rstrip(digits)) != key
    )
    run: list[str] = []
    last_stem, last_number = "", 0
    for stem, number, key in numbered:
        if stem != last_stem or not 0 < number - last_number <= gap:
            yield run
            run = []
        run.append(key)
        last_stem, last_number = stem, number
    yield run


def _neighbours(singles: list[str], known: list[str]) -> dict[str, list[str]]:
    """For each single, the known keys that differ by one changed, added or lost character."""

    def patterns(key: str) -> set[str]:
        cuts = range(len(key) + 1)
        return {f"{key[:i]}\0{key[i + skip :]}" for i in cuts for skip in (0, 1)}

    if not singles or not known:
        return {}
    fitting = defaultdict(list)
    for key in known:
        for pattern in patterns(key):
            fitting[pattern].append(key)
    near = (
        (single, {key for pattern in patterns(single) for key in fitting.get(pattern, ())})
        for single in singles
    )
    return {single: sorted(keys) for single, keys in near if keys}
