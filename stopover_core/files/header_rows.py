"""Finding a table's header among its first rows, and saying what is missing if there is none."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from stopover_core.errors import StopoverError
from stopover_core.files.contents import SAMPLE_ROWS, Sample, holds_dates, likely_column
from stopover_core.files.date_text import readings
from stopover_core.files.findings import listed, quoted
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

    def sample(self, rows: Iterator[list[str]]) -> Sample:
        """The cells below the header, from the first of these rows that are not blank."""
        below = islice(rows, self.row + 1, self.row + 1 + SAMPLE_ROWS)
        body = [row for row in below if any(row)]
        return {
            i: [row[i].strip() if i < len(row) else "" for row in body]
            for i in range(min(len(self.cells), MAX_COLUMNS))
        }


def find_header(file: InputFile, rows: Iterator[list[str]]) -> Header:
    best = Header(0, [], ["header"], -1)
    columns, kind = file.source.columns, file.kind
    begun = False
    for number, raw in enumerate(islice(rows, _HEADER_WITHIN)):
        cells = [_E_SURGE.get(cell.strip(), cell.strip().removeprefix("$COV:")) for cell in raw]
        filled = [cell for cell in cells if cell]
        if not filled:
            continue
        while len(cells) > MAX_COLUMNS and not cells[-1]:  # a sheet formatted to its last column
            cells.pop()
        dated = kind != "histories" and any(map(readings, filled))
        if dated and not best.lacks:
            break  # the data have begun
        header = Header(number, cells, *judge_header(cells[:MAX_COLUMNS], columns, kind))
        if kind == "histories" and header.lacks and not best.cells and _is_matrix(filled):
            names = [f"occasion {i}" if cell else "" for i, cell in enumerate(cells, 1)]
            return Header(number - 1, names, [], len(filled), made_up=True)
        is_record = _is_record(file, header, dated)
        if is_record and not header.lacks:  # the settings name cells of the first record
            return replace(header, row=number - 1, made_up=True)
        wider = len(filled) > 2 * sum(map(bool, best.cells))  # than a title
        if is_record and not begun and best.lacks and (wider or sum(map(bool, best.cells)) < 2):
            best = _made_up(file, number, cells)
        elif not (is_record or (begun and header.lacks)) and (
            header.rank > best.rank or (header.rank == best.rank and best.lacks and wider)
        ):
            best = header
        elif best.made_up and not is_record and len(cells) > len(best.cells):
            best, begun = header, False  # that was a title with a date
        begun |= is_record and len(cells) >= len(best.cells)
        if kind == "histories" and candidates("ch", best.cells, columns, kind):
            break  # rows of numbers below could pass for numbered occasions
    return best


def _is_matrix(filled: list[str]) -> bool:
    """Whether these are the codes of one history, with or without a frequency after them."""
    ends_well = _CODE.fullmatch(filled[-1]) or re.fullmatch(r"-?[1-9]\d*", filled[-1])
    return len(filled) > 1 and all(map(_CODE.fullmatch, filled[:-1])) and bool(ends_well)


def _is_record(file: InputFile, header: Header, dated: bool) -> bool:
    cells, kind = header.cells, file.kind
    if not header.lacks:
        role = "ch" if kind == "histories" else "date"
        found = [cells[i] for i in candidates(role, cells, file.source.columns, kind)]
        return any(map(_HISTORY.fullmatch if kind == "histories" else readings, found))
    if kind == "histories":
        codes = sum(cell in ("0", "1") for cell in cells)
        return codes > max(2, len(cells) / 2) or any(map(_HISTORY.fullmatch, cells))
    return dated and sum(map(bool, cells)) > 1 and not header.roles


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
            wanted, hint = f"for '{role}'", f"Its columns are: {listed(map(quoted, names), 25)}."
        blank = "ch: HEADER} or {ch: FIRST..LAST" if role == "ch" else f"{role}: HEADER"
        problems.append(
            f"{name} has no column {wanted}. {hint} "
            f"Name it under data.columns, as in {{{guess or blank}}}."
        )
    return StopoverError(*problems)


def _guess(role: str, file: InputFile, header: Header, sample: Sample) -> str | None:
    """The entry of `columns` that the cells suggest."""
    names = header.cells
    if found := likely_column(role, names, sample):
        return f'{role}: "{found}"'
    if role == "date" and not any(holds_dates(names[i], cells) for i, cells in sample.items()):
        return _guess("occasion", file, header, sample)
    if role == "ch":
        coded = [i for i, cells in sample.items() if cells and {*cells} <= {"0", "1", "2", "."}]
        if len(coded) > 1 and coded[-1] - coded[0] == len(coded) - 1 and header.made_up:
            return f'ch: "{names[coded[0]]}..{names[coded[-1]]}"'
    return None
