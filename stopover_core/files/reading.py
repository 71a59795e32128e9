"""From a file of any format to a Table: choose its reader, and take the rows below the header."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stopover_core.errors import StopoverError
from stopover_core.files.contents import guess, holds_dates
from stopover_core.files.conventions import apply_rules, with_conventions
from stopover_core.files.filling import fill_down, supply_dates
from stopover_core.files.findings import Findings
from stopover_core.files.formats.aligned import aligned_rows
from stopover_core.files.formats.euring import euring_rows, is_euring
from stopover_core.files.formats.mark import is_mark, mark_rows
from stopover_core.files.formats.packing import read_content
from stopover_core.files.formats.workbooks import Book, Rows, open_book
from stopover_core.files.header_rows import Header, find_header, unrecognised
from stopover_core.files.headers import candidates
from stopover_core.files.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, require_at_most
from stopover_core.files.non_data_rows import check_widths, drop_non_data_rows
from stopover_core.files.sheets import choose_sheets, offer, other_sheets
from stopover_core.files.sources import InputFile
from stopover_core.files.table import ALIGNED, Table
from stopover_core.files.text import DELIMITERS, read_text, split_rows

_CHUNK_CELLS = 20_000
_START = 300_000  # characters that show the layout


def read_tables(file: InputFile, findings: Findings) -> list[Table]:
    """One table, or one for each sheet that fits a pattern."""
    content, form = read_content(file)
    if form != "text":
        with open_book(file, content, form) as book:
            return _from_book(file, book, form, findings)
    text, garbled = read_text(file, content, findings)
    del content
    if is_euring(text):
        header, cells = euring_rows(file, text, findings)
        return [_finished(Table(file, file.name, header, cells, findings, "|"))]
    if file.kind == "histories" and is_mark(file, text):
        return [Table(file, file.name, *mark_rows(file, text, findings), findings, " ", mark=True)]
    return [replace(_from_text(file, text, findings), garbled=garbled)]


def _from_text(file: InputFile, text: str, findings: Findings) -> Table:
    if re.match(r"\s*(<[!?a-zA-Z]|%PDF|[{\[]\s*[{\"])|.{0,200}[\x01-\x08]", text):
        raise StopoverError(f"{file.name} is not a table. Save it as CSV or xlsx.")
    start = text[:_START]
    headers = {
        delimiter: find_header(file, _rows(start, delimiter, file, strict=False))
        for delimiter in DELIMITERS
        if delimiter == "," or delimiter in start
    }

    def merit(delimiter: str) -> tuple[bool, bool, int, int]:
        # Any title falls apart at its spaces, so they divide cells only if nothing else does.
        header = headers[delimiter]
        divides = delimiter != " " and (len(header.cells) > 1 or not header.lacks)
        # Nor do they where they divide the header alone, as in "10 May,11 May".
        lone = delimiter == " " and len(header.cells) > 1 and _undivided(start, header)
        return not header.lacks and not lone, divides, header.roles, len(header.cells)

    delimiter = max(headers, key=merit)
    header, name = headers[delimiter], file.name
    require_at_most(text.count("\n") * len(header.cells[:MAX_COLUMNS]), MAX_CELLS, name, "cells")
    rows: Callable[[], Rows] = partial(_rows, text, delimiter, file)
    if delimiter == " " and not header.made_up and not _splits_evenly(file, header, start):
        if aligned := _aligned(file, text, header):
            (header, rows), delimiter = aligned, ALIGNED
        elif file.kind == "histories":
            rows = partial(_with_histories_joined, file, header, rows)
    return _table(file, file.name, header, rows, delimiter, findings)


def _undivided(text: str, header: Header) -> bool:
    below = text.split("\n", header.row + 6)[header.row + 1 : -1]
    return bool(below) and not any(len(line.split()) > 1 for line in below)


def _rows(text: str, delimiter: str, file: InputFile, strict: bool = True) -> Rows:
    rows = split_rows(text, delimiter, file.name, strict)
    if delimiter != " " or not (comments := re.match(r"(?:\s*#.*\n)+", text)):
        return rows
    # secr and many loggers write their header as a comment.
    above = islice(rows, comments[0].count("\n"))
    return chain((row[row[:1] == ["#"] :] for row in above), rows)


def _splits_evenly(file: InputFile, header: Header, start: str) -> bool:
    """Whether each word of the header stands above one word of each row."""
    rows = list(_rows(start.rpartition("\n")[0], " ", file, strict=False))
    widths = {len(row) for row in rows[header.row + 1 :] if row and row[0][:1] != "#"}
    if header.lacks or widths - {len(header.cells)}:
        return False
    sample = header.sample(iter(rows))
    dates = candidates("date", header.cells, file.source.columns, file.kind)
    return all(holds_dates("date", sample[i]) for i in dates)


def _aligned(file: InputFile, text: str, split: Header) -> tuple[Header, Callable[[], Rows]] | None:
    if '"' in text[:_START] or not split.cells or not (cut := aligned_rows(text, split.row)):
        return None
    rows = list(cut)
    header = find_header(file, iter(rows))
    fits = header.row == split.row and (split.lacks or not header.lacks)
    numbered = not header.cells[0] and len(header.cells) == len(split.cells) + 1
    # A column of cells with spaces would explain nothing if the header's words did not line up.
    spaced = any("  " in cell for cell in header.cells)
    return (header, lambda: iter(rows)) if fits and (numbered or not spaced) else None


def _with_histories_joined(file: InputFile, header: Header, rows: Callable[[], Rows]) -> Rows:
    """Rows in which a history such as 1 0 1 1 is one cell again."""
    found = candidates("ch", header.cells, file.source.columns, file.kind)
    for number, row in enumerate(rows()):
        if found and number > header.row and (extra := len(row) - len(header.cells)) > 1:
            span = slice(found[0], found[0] + extra + 1)
            if all(len(cell) == 1 for cell in row[span]):
                row[span] = ["".join(row[span])]
        yield row


def _from_book(file: InputFile, book: Book, form: str, findings: Findings) -> list[Table]:
    headers = {name: find_header(file, rows()) for name, rows in book.sheets.items()}
    chosen = choose_sheets(file, headers, wanted=file.source.sheet if form != "Parquet" else None)
    file = replace(file, one_of_many=file.one_of_many or len(chosen) > 1)
    others = {name: header for name, header in headers.items() if name not in chosen}
    tables = []
    for sheet in chosen:
        name = f"{file.name} [{sheet}]" if file.source.sheet or len(headers) > 1 else file.name
        try:
            table = _table(file, name, headers[sheet], book.sheets[sheet], None, findings, sheet)
        except StopoverError as error:
            elsewhere = headers[sheet].lacks and not file.source.sheet
            raise StopoverError(*error.problems, *offer(file, others) * bool(elsewhere)) from None
        tables.append(replace(table, long_numbers=book.long_numbers))
    tables[0].other_sheets = other_sheets(tables[0], book.sheets, others)
    return tables


def _table(
    file: InputFile,
    name: str,
    header: Header,
    read: Callable[[], Rows],
    delimiter: str | None,
    findings: Findings,
    sheet: str = "",
) -> Table:
    require_at_most(len(header.cells), MAX_COLUMNS, name, "columns")
    sample = header.sample(read()) if header.lacks else {}
    undated = header.lacks == ["date"] and not (header.made_up or "date" in file.own_columns)
    if header.lacks and not (
        undated and (file.source.date or not guess("date", header.cells, sample))
    ):
        raise unrecognised(file, name, header, sample)
    rows, first_row = read(), int(bool(delimiter or sheet))  # Parquet's header is no row
    above = [" ".join(row).strip() for row in islice(rows, header.row + 1)]
    above = above if header.made_up else above[:-1]
    titles = [number for number, text in enumerate(above, first_row) if text]
    findings.log(pd.DataFrame({"file": name, "row": titles}), "dropped", "above the header")
    cells, widths = _cells(rows, len(header.cells), name)
    filled = np.logical_or.reduce([cells[column].array != "" for column in cells])
    cells = cells.assign(file=name, row=cells.index + header.row + first_row + 1)[filled]
    table = Table(file, name, header.cells, cells, findings, delimiter, header.made_up, sheet=sheet)
    drop_non_data_rows(table)
    if delimiter and delimiter != ALIGNED:
        check_widths(table, widths[table.cells.index])
    if header.lacks and not supply_dates(table, above):
        raise unrecognised(file, name, header, sample)
    if not filled.any():
        findings.remarks.append(f"{name} has a header but no rows.")
    return _finished(table)


def _finished(table: Table) -> Table:
    fill_down(table)
    table.file, table.database = with_conventions(table.file, table.header)
    if table.database.name:
        apply_rules(table)
    return table


def _cells(rows: Rows, width: int, name: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Trimmed cells, with one more column for all that lies beyond the header, and row lengths."""
    columns: list[list[pa.Array]] = [[] for _ in range(width + 1)]
    widths: list[int] = []
    while chunk := list(islice(rows, max(_CHUNK_CELLS // width, 1))):
        widths += map(len, chunk)
        require_at_most(len(widths), MAX_ROWS, name, "rows")
        require_at_most(len(widths) * width, MAX_CELLS, name, "cells")
        for row in chunk if max(widths[-len(chunk) :]) > width + 1 else ():
            row[width:] = ["".join(row[width:])] * (len(row) > width)
        padded = zip_longest(*chain([[""] * (width + 1)], chunk), fillvalue="")
        for parts, texts in zip(columns, padded, strict=True):
            parts.append(pc.utf8_trim_whitespace(pa.array(texts[1:], pa.large_string())))
    joined = (pa.chunked_array(parts, pa.large_string()).combine_chunks() for parts in columns)
    cells = pd.DataFrame({i: pd.array(column, dtype="str") for i, column in enumerate(joined)})
    return cells, np.array(widths, dtype=np.int64)
