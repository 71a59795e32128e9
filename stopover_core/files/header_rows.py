"""Finding a table's header among its first rows, and saying what is missing if there is none."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from stopover_core.errors import StopoverError, some_of
from stopover_core.files.contents import SAMPLE_ROWS, Sample, holds_dates, likely_column
from stopover_core.files.date_text import readings
from stopover_core.files.findings import quoted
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
    guesses = {role: _guess(role, file, header, sample) for role in header.lacks}
    if header.made_up:
        example = ", ".join(guess or f"{role}: column N" for role, guess in guesses.items())
        return StopoverError(
            f"{name} has no header: row {header.row + 2} is a record. Add a header above it, or "
            f"name the columns by their places under data.columns, as in {{{example}}}."
        )
    problems = []
    for role, guess in guesses.items():
        parts = headers_of(file.source.columns.get(role))
        if parts:
            wanted = f"{' and '.join(map(quoted, parts))}, which columns.{role} names"
            hint = nearest_header(parts[-1], header.cells)
        else:
            names = dict.fromkeys(filter(None, header.cells))
            wanted, hint = f"for '{role}'", f"Its columns are: {some_of(map(quoted, names), 25)}."
        blank = "ch: HEADER} or {ch: FIRST..LAST" if role == "ch" else f"{role}: HEADER"
        problems.append(
            f"{name} has no column {wanted}. {hint} "
            f"Name it under data.columns, as in {{{guess or blank}}}."
        )
    other = {"histories": "encounters", "encounters": "histories"}.get(file.kind)
    fits = other and not judge_header(header.cells, {}, other)[0]
    if fits and (_guess("ch", file, header, sample) is None) == (other == "encounters"):
        problems.append(f"{name} is laid out like {other}. If so, give it as data.{other}.")
    return StopoverError(*problems)


def _guess(role: str, file: InputFile, header: Header, sample: Sample) -> str | None:
    """The entry of `columns` that the cells suggest."""
    names = header.cells
    if header.made_up and role == "bird" and len(names) == 1:
        return f'bird: "{names[0]}"'
    if found := likely_column(role, names, sample):
        return f'{role}: "{found}"'
    if role == "date" and not any(holds_dates(names[i], cells) for i, cells in sample.items()):
        return _guess("occasion", file, header, sample)
    if role == "ch":
        coded = [i for i, cells in sample.items() if cells and {*cells} <= {"0", "1", "2", "."}]
        coded = [i for i in coded if re.search(r"\d", names[i])]
        if len(coded) > 1 and coded[-1] - coded[0] == len(coded) - 1:
            return f'ch: "{names[coded[0]]}..{names[coded[-1]]}"'
    return None
