"""Birds' identifiers: text, in which case and spaces do not count."""

import re
import unicodedata
from collections import defaultdict
from itertools import groupby

import pandas as pd

from stopover_core.cleaning.selecting import check_labels
from stopover_core.files.findings import Findings, counted, listed, quoted
from stopover_core.files.table import Table, per_value

_SERIES = 10
_NO_BIRD = re.compile(r"[\W_]*|UN(KNOWN|READ|MARKED|BANDED|RINGED)|#(N/A|REF!|VALUE!|NAME\?)")


def read_birds(table: Table) -> None:
    """Add `bird`, as written, and `key`, which is blank where a row names no bird."""
    check_labels(table, "bird")
    rounded = table.column("bird").str.fullmatch(r"\d[.,]\d+[eE]\+\d\d")
    why = "is a long identifier that a spreadsheet has rounded. Export the column as text."
    table.refuse(rounded, "bird", why)
    # ="0123" is how exports keep a spreadsheet from dropping the zero.
    birds = table.column("bird").str.replace(r'^="(.*)"$', r"\1", regex=True)
    table.cells = table.cells.assign(bird=birds, key=per_value(birds, _key))


def _key(text: str) -> str:
    key = "".join(unicodedata.normalize("NFKC", text).upper().split())
    key = re.sub(r"^(\d+)\.0$", r"\1", key)  # a column of numbers with blanks, exported as floats
    return "" if _NO_BIRD.fullmatch(key) else key


def flag_doubtful(records: pd.DataFrame, findings: Findings) -> None:
    """List the identifiers that may be misread or partial, and leave them as they are."""
    named = records[records["key"] != ""]
    partial = named[named["key"].str.contains("?", regex=False) | named["key"].isin(["NA", "N/A"])]
    findings.log(partial, "flagged", "counted as a bird, though it may be an unread mark")
    if len(partial):
        findings.remarks.append(
            "These count as birds; blank them if the mark was not read: "
            f"{listed(map(quoted, sorted(partial['bird'].unique())))}."
        )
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
            f"{quoted(bird)} is one character from {listed((spelling[k] for k in near[key]), 3)}"
            for bird, key in zip(single["bird"], single["key"], strict=True)
        ]
        findings.log(single, "flagged", [f"possible misread: seen once, and {p}" for p in pairs])
        examples += pairs
    if examples:
        findings.remarks.append(
            f"{counted(len(examples), 'bird')} seen only once could be misread, and are left as "
            f"they are; the log lists them. For example, {min(examples)}."
        )


def _in_series(keys: list[str]) -> set[str]:
    """The keys within a long run of consecutive numbers, where closeness to another is no sign."""
    numbered = sorted(
        (stem, int(key[len(stem) :]), key)
        for key in keys
        if (stem := key.rstrip("0123456789")) != key
    )
    # Within a run, the number rises in step with the position.
    runs = groupby(enumerate(numbered), lambda item: (item[1][0], item[1][1] - item[0]))
    series = ([key for _, (_, _, key) in run] for _, run in runs)
    return {key for run in series if len(run) >= _SERIES for key in run}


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
