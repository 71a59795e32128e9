"""MARK's input files: a history, a frequency for each group and any covariates, then `;`."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from stopover_core.errors import StopoverError
from stopover_core.files.findings import Findings, setting
from stopover_core.files.limits import MAX_COLUMNS, require_at_most
from stopover_core.files.sources import InputFile
from stopover_core.wording import counted

_RECORD = r"[ \t]*[\d.]{2,}(?:[ \t]+-?[\d.]+)*[ \t]*;?[ \t]*"
_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|//[^\n]*", re.DOTALL)
_OTHER_DATA = {
    r"^\s*nest\s+survival\s+group": "a MARK nest-survival file",
    r"^\s*known\s+fate\s+group": "a MARK known-fate file",
    r"^\s*recovery\s+matrix": "a MARK dead-recovery matrix",
    r"^\s*proc\s+\w+": "a file of commands for MARK or RELEASE",
    r"^\s*(?:periods|format)\s*=": "a file for program JOLLY",
}
NEEDED = "Stopover needs live encounter histories, with one character for each occasion."
IF_LIVE = f"If these are such histories, say so with {setting('data.codes', {1: 'capture'})}."


def is_mark(file: InputFile, text: str) -> bool:
    start = text[:5000].lstrip()
    return bool(
        ".inp" in map(str.lower, file.path.suffixes[-2:])
        or start.startswith("/*")
        or re.match(rf"{_RECORD}(?:\n+{_RECORD})(?:\n|$)", start)
        or re.match(r"(?:[\d.][ \t]+){2,}(?:-?\d+[ \t]*)+;[ \t]*\n", start)
        or _other_data(start)
    )


def mark_rows(file: InputFile, text: str, findings: Findings) -> tuple[list[str], pd.DataFrame]:
    """The header and cells of a table with `ch` and a column of frequencies for each group."""
    groups = file.data.groups
    body = _COMMENT.sub(lambda comment: _blanked(comment, file.name), text)
    if kind := _other_data(body):
        raise StopoverError(f"{file.name} is {kind}. {NEEDED}")
    records = _records(body)
    if not records:
        raise StopoverError(f"{file.name} holds no histories.")
    if all(len(fields) > 2 and len(fields[0]) == 1 for _, fields in records):
        records = _without_spaces(records, groups, file.name)
    width = Counter(len(fields) for _, fields in records).most_common(1)[0][0]
    require_at_most(width, MAX_COLUMNS, file.name, "columns")
    odd = [(file.name, row, len(fields)) for row, fields in records if len(fields) != width]
    findings.refuse(
        pd.DataFrame(odd, columns=["file", "row", "fields"]),
        lambda row: (
            f"{counted(row['fields'], 'field')} where the other records have {width}. "
            "A record is a history and its frequencies, then ';'. Other text goes within /* */."
        ),
    )
    records = [record for record in records if len(record[1]) == width]
    cells = pd.DataFrame([fields for _, fields in records], dtype="str")
    _refuse_paired_characters(file, text, len(cells[0].iloc[0]))
    count = _count_groups(file.name, cells, groups, "group" in text[:5000].lower())
    if covariates := width - 1 - count:
        unused = counted(covariates, "column")
        findings.remarks.append(f"{file.name}: {unused} of individual covariates not used.")
    names = groups or [f"group {i}" for i in range(1, count + 1)]
    header = ["ch", *(["freq"] if count == 1 and not groups else names)]
    return header, cells.iloc[:, : count + 1].assign(file=file.name, row=[r for r, _ in records])


def _other_data(text: str) -> str | None:
    kinds = (kind for sign, kind in _OTHER_DATA.items() if re.search(f"(?im){sign}", text[:5000]))
    return next(kinds, None)


def _blanked(comment: re.Match[str], name: str) -> str:
    text = comment[0]
    if text.startswith("/*") and (not text.endswith("*/") or re.search(r";\s*/\*", text)):
        row = comment.string.count("\n", 0, comment.start()) + 1
        raise StopoverError(f"{name}, row {row}: a comment opens with /* and is not closed.")
    return " " + "\n" * text.count("\n")


def _records(body: str) -> list[tuple[int, list[str]]]:
    """Each record's first line and its fields. A record may run over several lines."""
    lines = [(row, line) for row, line in enumerate(body.split("\n"), 1) if line.strip()]
    if ";" not in body:
        return [(row, line.split()) for row, line in lines]
    records: list[tuple[int, list[str]]] = []
    ended = True
    for row, line in lines:
        for field in line.replace(";", " ; ").split():
            if field != ";" and ended:
                records.append((row, [field]))
            elif field != ";":
                records[-1][1].append(field)
            ended = field == ";"
    return records


def _without_spaces(
    records: list[tuple[int, list[str]]], groups: tuple[str, ...], name: str
) -> list[tuple[int, list[str]]]:
    """Histories written as 1 0 1 1, before a frequency for each group."""
    count = len(groups) or 1
    for row, fields in records:
        stray = any(len(field) > 1 for field in fields[:-count])
        codes = set(fields[: -count - 1]) <= {"0", "1", "."}
        stray |= codes and fields[-count - 1] in "3456789"
        if stray or (not groups and fields[-1] == "0"):
            raise StopoverError(
                f"{name}, row {row}: the history has spaces, so it is unclear where it ends. Name "
                "each column that follows it with data.groups, or write it without spaces."
            )
    return [(row, ["".join(fields[:-count]), *fields[-count:]]) for row, fields in records]


def _refuse_paired_characters(file: InputFile, text: str, length: int) -> None:
    stated = re.search(r"occasions\s*=\s*(\d+)|(\d+)\s+(?:\w+\s+)?occasions", text[:5000], re.I)
    if stated and 2 * int(stated[1] or stated[2]) == length and "1" not in file.source.codes:
        raise StopoverError(
            f"{file.name} states {length // 2} occasions and its histories have {length} "
            f"characters, so it holds known-fate, live-dead or count data. {NEEDED} {IF_LIVE}"
        )


def _count_groups(name: str, cells: pd.DataFrame, groups: tuple[str, ...], stated: bool) -> int:
    """Frequencies are whole numbers, and every record has a bird in some group.

    `stated` is whether the file's comments speak of groups.
    """
    whole = [cells[column].str.fullmatch(r"[+-]?\d+(\.0*)?") for column in cells.columns[1:]]
    most = next((i for i, is_whole in enumerate(whole) if i and not is_whole.all()), len(whole))
    if len(groups) > most:
        raise StopoverError(
            f"data.groups names {len(groups)} groups, but {name} has "
            f"{counted(most, 'column')} of whole numbers after the history."
        )
    if most < 2:
        return most
    birds = np.column_stack([cells[i].str.contains("[1-9]") for i in range(1, most + 1)])
    fewest = int(birds.argmax(axis=1).max()) + 1
    if groups and len(groups) < fewest:
        raise StopoverError(
            f"data.groups names {counted(len(groups), 'group')}, but {name} has records whose "
            f"birds are in column {fewest} after the history. Name every group; "
            "keep: {group: [...]} then chooses among them."
        )
    if not groups and (fewest < most or not (stated or birds.sum(axis=1).max() == 1)):
        raise StopoverError(
            f"{name} has {most} columns of whole numbers after the history, which could be groups "
            f"or covariates. Name the groups: {setting('data.groups', [*'ABCDEFGH'[:fewest]])}."
        )
    return len(groups) or most
