"""From a file of any format to a Table: find the header, and set aside what is not data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stopover_core.errors import StopoverError, suggestion
from stopover_core.files.date_text import readings
from stopover_core.files.findings import Findings, listed, quoted
from stopover_core.files.headers import candidates, header_key, judge_header
from stopover_core.files.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, require_at_most
from stopover_core.files.mark import is_mark, mark_rows
from stopover_core.files.sources import InputFile
from stopover_core.files.table import Table, nearest_header
from stopover_core.files.text import DELIMITERS, read_text, split_rows
from stopover_core.files.workbooks import Rows, Sheets, file_format, open_sheets

_HEADER_WITHIN = 60  # rows
_CHUNK_CELLS = 50_000
_COMMENT = re.compile(r"```|#+$|#+ ?[A-Za-z]+:? ")
_TOTALS = re.compile(r"\b(?:sub)?totals?\b|^gesamt", re.IGNORECASE)
_FURNITURE = re.compile(rf"^(?:#|```|sum(?:me)?:?$)|{_TOTALS.pattern}", re.IGNORECASE)
_E_SURGE = {"H:": "ch", "S:": "freq"}


@dataclass(frozen=True)
class _Header:
    row: int  # counted from 0
    cells: list[str]
    lacks: list[str]
    roles: int
    made_up: bool = False  # for a bare matrix of histories

    @property
    def rank(self) -> tuple[bool, int]:
        return not self.lacks, self.roles


def read_table(file: InputFile, groups: tuple[str, ...], findings: Findings) -> Table:
    """`groups` names the frequency columns of a MARK file."""
    try:
        form = file_format(file)
        if form != "text":
            with open_sheets(file, form) as sheets:
                return _from_sheets(file, sheets, form, findings)
        text, assumed = read_text(file, findings)
    except OSError as error:
        raise StopoverError(f"{file.name} cannot be opened: {error.strerror}.") from None
    if file.kind == "histories" and is_mark(file, text):
        header, cells = mark_rows(file, text, groups, findings)
        return Table(file, file.name, header, cells, findings, " ", mark=True)
    return replace(_from_text(file, text, findings), code_page_assumed=assumed)


def _from_text(file: InputFile, text: str, findings: Findings) -> Table:
    if re.match(r"\s*(<[!?a-zA-Z]|%PDF|[{\[]\s*[{\"])|.{0,200}[\x01-\x08]", text):
        raise StopoverError(f"{file.name} is not a table. Save it as CSV or xlsx.")
    headers = {
        delimiter: _find_header(file, split_rows(text[:300_000], delimiter, file.name, False))
        for delimiter in DELIMITERS
        if delimiter == "," or delimiter in text[:300_000]
    }

    def merit(delimiter: str) -> tuple[bool, bool, int, int]:
        # Any title falls apart at its spaces, so they divide cells only if nothing else does.
        header = headers[delimiter]
        divides = delimiter != " " and (len(header.cells) > 1 or not header.lacks)
        return not header.lacks, divides, header.roles, len(header.cells)

    delimiter = max(headers, key=merit)
    width = min(len(headers[delimiter].cells), MAX_COLUMNS)
    require_at_most(text.count("\n") * width, MAX_CELLS, file.name, "cells")
    rows = split_rows(text, delimiter, file.name)
    return _table(file, file.name, headers[delimiter], rows, delimiter, findings)


def _from_sheets(file: InputFile, sheets: Sheets, form: str, findings: Findings) -> Table:
    wanted = file.source.sheet
    if wanted is not None and form != "Parquet":
        same = [name for name in sheets if name.strip().casefold() == wanted.strip().casefold()]
        if not same:
            hint = suggestion(wanted, sheets)
            raise StopoverError(f"{file.name} has no sheet '{wanted}'. {hint}")
        sheets = {same[0]: sheets[same[0]]}
    headers = {name: _find_header(file, rows()) for name, rows in sheets.items()}
    if not headers:
        raise StopoverError(f"{file.name} is empty.")
    fitting = [name for name, header in headers.items() if not header.lacks]
    if len(fitting) > 1:
        raise StopoverError(
            f"{file.name}: the sheets {listed(map(quoted, fitting))} could each hold the "
            f'{file.kind}. Name each one to read, as in {{path: ..., sheet: "{fitting[0]}"}}.'
        )
    sheet = max(headers, key=lambda name: headers[name].rank)
    name = f"{file.name} [{sheet}]" if wanted or len(sheets) > 1 else file.name
    first_row = 0 if form == "Parquet" else 1  # Parquet's header is no row
    return _table(file, name, headers[sheet], sheets[sheet](), None, findings, first_row)


def _find_header(file: InputFile, rows: Rows) -> _Header:
    best = _Header(0, [], ["header"], -1)
    for number, raw in enumerate(islice(rows, _HEADER_WITHIN)):
        cells = [_E_SURGE.get(cell.strip(), cell.strip().removeprefix("$COV:")) for cell in raw]
        filled = [cell for cell in cells if cell]
        if not filled:
            continue
        while len(cells) > MAX_COLUMNS and not cells[-1]:  # a sheet formatted to its last column
            cells.pop()
        if not best.lacks and file.kind != "histories" and any(map(readings, filled)):
            break  # the data have begun
        lacks, roles = judge_header(cells[:MAX_COLUMNS], file.source.columns, file.kind)
        codes = len(filled) > 1 and all(re.fullmatch(r"-?\d\d?|\.|NA", cell) for cell in filled)
        if file.kind == "histories" and codes and lacks and not best.cells:
            names = [f"occasion {i}" if cell else "" for i, cell in enumerate(cells, 1)]
            return _Header(number - 1, names, [], len(filled), made_up=True)
        header = _Header(number, cells, lacks, roles)
        wider = best.lacks and len(filled) > 2 * sum(map(bool, best.cells))  # than a title
        if header.rank > best.rank or (header.rank == best.rank and wider):
            best = header
        if file.kind == "histories" and candidates(
            "ch", best.cells, file.source.columns, file.kind
        ):
            break  # rows of numbers below could pass for numbered occasions
    return best


def _table(
    file: InputFile,
    name: str,
    header: _Header,
    rows: Rows,
    delimiter: str | None,
    findings: Findings,
    first_row: int = 1,
) -> Table:
    require_at_most(len(header.cells), MAX_COLUMNS, name, "columns")
    if header.lacks:
        raise _unrecognised(file, name, header)
    above = list(islice(rows, header.row + 1))[:-1]
    titles = [number for number, row in enumerate(above, first_row) if "".join(row).strip()]
    findings.log(pd.DataFrame({"file": name, "row": titles}), "dropped", "above the header")
    cells, widths = _cells(rows, len(header.cells), name)
    filled = np.logical_or.reduce([cells[column].array != "" for column in cells])
    cells = cells.assign(file=name, row=cells.index + header.row + first_row + 1)
    table = Table(file, name, header.cells, cells[filled], findings, delimiter)
    _drop_furniture(table)
    if delimiter:
        _check_widths(table, widths[table.cells.index])
    if not filled.any():
        findings.remarks.append(f"{name} has a header but no rows.")
    if header.made_up and (table.cells[sum(map(bool, header.cells)) - 1] == "1").all():
        raise StopoverError(
            f"{name} has no header, and its last column could be an occasion or a frequency. "
            "Add a header, such as: occ1 occ2 occ3 freq."
        )
    return table


def _unrecognised(file: InputFile, name: str, header: _Header) -> StopoverError:
    if not header.cells:
        return StopoverError(f"{name} is empty.")
    problems = []
    for role in header.lacks:
        given = file.source.columns.get(role)
        wanted = f"'{given}', which columns.{role} names" if given else f"for '{role}'"
        example = "{ch: HEADER} or {ch: FIRST..LAST}" if role == "ch" else f"{{{role}: HEADER}}"
        problems.append(
            f"{name} has no column {wanted}. {nearest_header(given or role, header.cells)} "
            f"Name it under data.columns, as in {example}."
        )
    return StopoverError(*problems)


def _cells(rows: Rows, width: int, name: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Trimmed cells, with one more column for all that lies beyond the header, and row lengths."""
    columns: list[list[pa.Array]] = [[] for _ in range(width + 1)]
    widths: list[int] = []
    for chunk in _chunks(rows, max(_CHUNK_CELLS // width, 1)):
        widths += map(len, chunk)
        require_at_most(len(widths), MAX_ROWS, name, "rows")
        require_at_most(len(widths) * width, MAX_CELLS, name, "cells")
        for row in chunk:
            if len(row) > width + 1:
                row[width:] = ["".join(row[width:])]
        padded = zip_longest(*chain([[""] * (width + 1)], chunk), fillvalue="")
        for parts, texts in zip(columns, padded, strict=True):
            parts.append(pc.utf8_trim_whitespace(pa.array(texts[1:], pa.large_string())))
    joined = (pa.chunked_array(parts, pa.large_string()).combine_chunks() for parts in columns)
    cells = pd.DataFrame({i: pd.array(column, dtype="str") for i, column in enumerate(joined)})
    return cells, np.array(widths, dtype=np.int64)


def _chunks(rows: Rows, size: int) -> Iterator[list[list[str]]]:
    while chunk := list(islice(rows, size)):
        yield chunk


def _drop_furniture(table: Table) -> None:
    """Comments, totals, and the header again where files were joined end to end."""
    columns = [column for column, cell in enumerate(table.header) if cell]
    names = [header_key(table.header[column]) for column in columns]
    first = table.cells[columns[0]]
    odd = [t for t in first.unique().tolist() if _FURNITURE.search(t) or header_key(t) == names[0]]
    if not odd:
        return
    suspects = table.cells.loc[first.isin(odd), columns]
    reasons = {}
    for index, cells in zip(suspects.index, suspects.to_numpy().tolist(), strict=True):
        if all(header_key(cell) in (name, "") for cell, name in zip(cells, names, strict=True)):
            reasons[index] = "the header again"
        elif len(suspects) > max(len(first) / 4, 3) or any(map(readings, cells)):
            continue  # #12 and SUM may be birds
        elif _COMMENT.match(cells[0]) or (cells[0][0] == "#" and not any(cells[1:])):
            reasons[index] = "a comment"
        elif _TOTALS.search(cells[0]) or (
            cells[0][:3].lower() == "sum" and index == first.index[-1]
        ):
            reasons[index] = "a row of totals"
    table.findings.log(table.cells.loc[[*reasons]], "dropped", [*reasons.values()])
    table.cells = table.cells.drop([*reasons])


def _check_widths(table: Table, widths: np.ndarray) -> None:
    cells, width = table.cells, len(table.header)
    numbered = table.delimiter == " " and cells[0].str.isdigit().all() and cells[0].is_unique
    if numbered and len(cells) > 2 and (widths == width + 1).all():
        table.header = ["", *table.header]  # R's write.table gives row names no header
        return
    wrong = widths != width if table.delimiter == " " else cells[width] != ""
    if table.delimiter != " " and len(cells) > 2 and (widths > width).mean() < 0.5:
        wrong |= widths > width  # one cell too many, hidden by a blank last column
        wrong &= (cells[width] != "") | (cells[width - 1] != "")
    cause = (
        "With spaces between cells, quote any that holds a space and write NA for a blank."
        if table.delimiter == " "
        else f"A cell may hold an unquoted '{table.delimiter}', or a column may lack its header."
    )
    table.findings.refuse(
        cells.assign(width=widths)[wrong],
        lambda row: f"{row['width']} cells under a header of {width}. {cause}",
    )
    table.cells = cells[~wrong]
