"""Finding a table's header among its first rows, and saying what is missing if there is none."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Any

from stopover_core.errors import StopoverError
from stopover_core.files.contents import SAMPLE_ROWS, Sample, guess
from stopover_core.files.date_text import readings
from stopover_core.files.findings import naming, quoted, setting
from stopover_core.files.headers import candidates, headers_of, judge_header
from stopover_core.files.limits import MAX_COLUMNS
from stopover_core.files.sources import InputFile
from stopover_core.files.table import nearest_header

_HEADER_WITHIN = 60  # rows
_E_SURGE = {"H:": "ch", "S:": "freq"}
_CODE = re.compile(r"-?\d\d?|\.|NA")
_HISTORY = re.compile(r"[012.]{3,}")


@dataclass(frozen=True)
class Header:
    row: int  # counted from 0
    cells: list[str]
    lacks: list[str]
    roles: int
    made_up: bool = False  # the file has none, and its records start below `row`

    @property
    def rank(self) -> tuple[bool, int]:
        return not self.lacks, self.roles

    @property
    def width(self) -> int:
        return sum(map(bool, self.cells))

    def sample(self, rows: Iterator[list[str]], size: int = SAMPLE_ROWS) -> Sample:
        """The cells below the header, from the first of these rows that are not blank."""
        below = islice(rows, self.row + 1, self.row + 1 + size)
        body = [row for row in below if any(row)]
        return {
            i: [row[i].strip() if i < len(row) else "" for row in body]
            for i in range(min(len(self.cells), MAX_COLUMNS))
        }


def find_header(file: InputFile, rows: Iterator[list[str]]) -> Header:
    best = above = Header(0, [], ["header"], -1)
    columns, kind = file.source.columns, file.kind
    top = [(i, _tidied(raw)) for i, raw in enumerate(islice(rows, _HEADER_WITHIN))]
    top = [(number, cells) for number, cells in top if any(cells)]
    begun = False
    for (number, cells), (_, below) in pairwise([*top, (0, [])]):
        filled = [cell for cell in cells if cell]
        if kind != "histories" and not best.lacks and any(map(readings, filled)):
            break  # the data have begun
        header = Header(number, cells, *judge_header(cells[:MAX_COLUMNS], columns, kind))
        if kind == "histories" and header.lacks and not best.cells and _is_matrix(filled):
            names = [f"occasion {i}" if cell else "" for i, cell in enumerate(cells, 1)]
            return Header(number - 1, names, [], len(filled), made_up=True)
        if not _is_record(file, header, below):
            wider = best.lacks and header.width > 2 * best.width  # than a title
            better = header.rank > best.rank or (header.rank == best.rank and wider)
            best = header if better and not (begun and header.lacks) else best
            above = header
        elif not header.lacks:  # the settings name cells of the first record
            return replace(header, row=number - 1, made_up=True) if best.lacks else best
        elif best.lacks and not begun:
            begun = True
            if above.roles >= best.roles and len(above.cells) == len(cells):
                best = above
            elif best.roles < 1 and best.width < max(header.width - 1, 2):
                best = _made_up(file, number, cells)
        if kind == "histories" and candidates("ch", best.cells, columns, kind):
            break  # rows of numbers below could pass for numbered occasions
    return best


def _tidied(raw: list[str]) -> list[str]:
    cells = [_E_SURGE.get(cell.strip(), cell.strip().removeprefix("$COV:")) for cell in raw]
    while len(cells) > MAX_COLUMNS and not cells[-1]:  # a sheet formatted to its last column
        cells.pop()
    return cells


def _is_matrix(filled: list[str]) -> bool:
    """Whether these are the codes of one history, with or without a frequency after them."""
    ends_well = _CODE.fullmatch(filled[-1]) or re.fullmatch(r"-?[1-9]\d*", filled[-1])
    return len(filled) > 1 and all(map(_CODE.fullmatch, filled[:-1])) and bool(ends_well)


def _is_record(file: InputFile, header: Header, below: list[str]) -> bool:
    """Whether a row has a history, or a date or a long number like the one below it."""
    cells, kind = header.cells, file.kind
    places: Iterable[int] = range(len(cells))
    if not header.lacks:
        roles = ["ch"] if kind == "histories" else ["bird", "date"]
        roles = [role for role in roles if file.source.columns.get(role)]
        places = [i for role in roles for i in candidates(role, cells, file.source.columns, kind)]
    elif kind == "histories" and sum(cell in ("0", "1") for cell in cells) > max(2, len(cells) / 2):
        return True
    elif header.width < 2 and kind != "marks":
        return False
    if kind == "histories":
        return any(_HISTORY.fullmatch(cells[i]) for i in places)
    return any(_alike(cells[i], below[i]) for i in places if i < len(below)) or (
        not below and any(readings(cells[i]) for i in places)
    )


def _alike(one: str, other: str) -> bool:
    if readings(one) and readings(other):
        return True
    shapes = {re.sub(r"\d", "0", re.sub(r"[^\W\d]", "A", text)) for text in (one, other)}
    return len(shapes) == 1 and "000" in shapes.pop()


def _made_up(file: InputFile, row: int, cells: list[str]) -> Header:
    names = [f"column {i}" for i in range(1, len(cells) + 1)]
    if file.kind == "histories":
        if len(cells) == 2 and _HISTORY.fullmatch(cells[0]) and re.fullmatch(r"-?\d+", cells[1]):
            names = ["ch", "freq"]
        elif "ch" not in file.source.columns:  # lest they pass for numbered occasions
            return Header(row - 1, names, ["ch"], 0, made_up=True)
    return Header(row - 1, names, *judge_header(names, file.source.columns, file.kind), True)


def unrecognised(file: InputFile, name: str, header: Header, sample: Sample) -> StopoverError:
    if not header.cells:
        return StopoverError(f"{name} is empty.")
    columns: dict[str, Any] = {}
    wanted, hint = [], ""
    for role in header.lacks:
        only = {role: header.cells[0]} if header.made_up and len(header.cells) == 1 else {}
        blank = {role: "FIRST..LAST" if role == "ch" else "HEADER"}
        columns |= only or guess(role, header.cells, sample) or blank
        if parts := headers_of(file.source.columns.get(role)):
            wanted.append(f"{' and '.join(map(quoted, parts))}, which columns.{role} names")
            hint = nearest_header(parts[-1], header.cells)
        else:
            wanted.append(f"for '{role}'")
    if header.made_up:
        return StopoverError(
            f"{name} has no header: row {header.row + 2} is a record. Add a header above it, or "
            f"name the columns by their places, as in {naming(**columns)}."
        )
    problems = [
        f"{name} has no column {' or '.join(wanted)}. {hint or nearest_header('', header.cells)} "
        f"Name what is missing, as in {naming(**columns)}."
    ]
    other = {"histories": "encounters", "encounters": "histories"}.get(file.kind)
    fits = other and not judge_header(header.cells, {}, other)[0]
    if fits and bool(guess("ch", header.cells, sample)) == (other == "histories"):
        given = setting(f"data.{other}", file.name)
        problems.append(f"{name} is laid out like {other}. If so, give it as {given} instead.")
    return StopoverError(*problems)
