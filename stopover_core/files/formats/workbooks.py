"""Workbooks and Parquet files, with their typed cells turned into text that cannot be misread."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cache, partial
from io import BytesIO, StringIO
from typing import Any
from zipfile import ZipFile

import pyarrow as pa

from stopover_core.files.formats.packing import readable
from stopover_core.files.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS, require_at_most
from stopover_core.files.sources import InputFile
from stopover_core.files.text import tidy_text

Rows = Iterator[list[str]]
Sheets = dict[str, Callable[[], Rows]]

_ESCAPE = re.compile(r"_x([0-9A-CEF][0-9A-F]{3}|D[0-7][0-9A-F]{2})_", re.IGNORECASE)
_EXACT_BELOW = {"float": 2**24, "double": 2**53}  # whole numbers, by Arrow's name of the type
_MERGES_ROWS = re.compile(rb'mergeCell ref="[A-Z]+(\d+):[A-Z]+(?!\1")\d')
_UNREADABLE = "#UNREADABLE!"


@dataclass
class Book:
    file: InputFile
    sheets: Sheets = field(default_factory=dict)
    # The whole numbers read so far that are too long for their cell, and if digits are surely lost.
    long_numbers: dict[str, bool] = field(default_factory=dict)

    def shown(self, value: Any, number_format: str | None = None) -> str:
        if isinstance(value, str):
            plain = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value)
            return tidy_text(plain)
        if value is None or value != value:
            return ""
        if isinstance(value, datetime):
            return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
        if isinstance(value, date):
            return value.isoformat()[:10]
        if isinstance(value, bytes):
            return tidy_text(value.decode(errors="backslashreplace"))
        if isinstance(value, int | float) and value % 1 == 0:
            # A ring number keeps the leading zeros that its cell's format shows.
            padded = number_format and re.fullmatch("0+", number_format)
            text = str(int(value)).zfill(len(padded[0]) if padded else 0)
            if value >= 1e15:
                self.long_numbers[text] = isinstance(value, float) and value > 2**53
            return text
        return str(value)


@contextmanager
def open_book(file: InputFile, content: bytes, form: str) -> Iterator[Book]:
    # Calamine reads more formats, but does not give the number formats that show leading zeros.
    opener = {"xlsx": _xlsx, "xls": _xls, "Parquet": _parquet}.get(form, _calamine)
    book = Book(file)
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of each style that it does not know
        with readable(file, form):
            sheets = opener(book, content, stack)

        def guarded(rows: Callable[[], Rows]) -> Rows:
            with readable(file, form):
                yield from rows()

        book.sheets = {name: partial(guarded, rows) for name, rows in sheets.items()}
        yield book


def _xlsx(book: Book, content: bytes, stack: ExitStack) -> Sheets:
    from openpyxl import load_workbook

    # Only the slow way of opening a workbook shows its merged cells.
    with ZipFile(BytesIO(content)) as parts:
        merges = any(_MERGES_ROWS.search(parts.read(n)) for n in parts.namelist() if "sheet" in n)
    opened = load_workbook(BytesIO(content), read_only=not merges, data_only=True)
    stack.callback(opened.close)

    def rows(sheet: Any) -> Rows:
        if opened.read_only:
            sheet.reset_dimensions()  # some programs state too small a range
        merged = [] if opened.read_only else sheet.merged_cells.ranges
        texts = ([book.shown(c.value, c.number_format) for c in row] for row in sheet.rows)
        return _unmerged(texts, [(m.min_row - 1, m.max_row, m.min_col - 1) for m in merged])

    return {sheet.title: partial(rows, sheet) for sheet in opened.worksheets}


def _xls(book: Book, content: bytes, stack: ExitStack) -> Sheets:
    import xlrd

    opened = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=StringIO())
    stack.callback(opened.release_resources)
    known = opened.format_map
    formats = [getattr(known.get(xf.format_key), "format_str", "") for xf in opened.xf_list]

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < 2_958_466:
            return book.shown(xlrd.xldate_as_datetime(cell.value, opened.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return book.shown(cell.value, formats[cell.xf_index])

    def rows(sheet: Any) -> Rows:
        texts = (list(map(text, row)) for row in sheet.get_rows())
        return _unmerged(texts, [merged[:3] for merged in sheet.merged_cells])

    return {sheet.name: partial(rows, sheet) for sheet in opened.sheets()}


def _unmerged(rows: Rows, merged: list[tuple[int, int, int]]) -> Rows:
    """`merged` has each merged cell's first row, the row after its last, and its column."""
    below: dict[int, list[int]] = defaultdict(list)
    for first, end, column in merged:
        for number in range(first + 1, min(end, MAX_ROWS)):
            below[number].append(column)
    above: list[str] = []
    for number, row in enumerate(rows):
        for column in below.get(number, ()) if any(row) else ():
            row[column : column + 1] = above[column : column + 1]
        yield row
        above = row if any(row) else above


def _calamine(book: Book, content: bytes, stack: ExitStack) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    opened = CalamineWorkbook.from_filelike(BytesIO(content))
    stack.callback(opened.close)

    @cache
    def cells(name: str) -> list[list[Any]]:
        sheet = opened.get_sheet_by_name(name)
        rows, columns = sheet.end or (0, 0)
        require_at_most(rows * columns, MAX_CELLS, book.file.name, "cells")
        return sheet.to_python(skip_empty_area=False)

    def rows(name: str) -> Rows:
        return (list(map(book.shown, row)) for row in cells(name))

    tables = (about for about in opened.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet)
    return {about.name: partial(rows, about.name) for about in tables}


def _parquet(book: Book, content: bytes, stack: ExitStack) -> Sheets:
    import pyarrow.parquet as pq

    table = stack.enter_context(pq.ParquetFile(pa.BufferReader(content)))
    about, name = table.metadata, book.file.name
    unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    require_at_most(unpacked, MAX_FILE_BYTES, name, "bytes once unpacked")
    require_at_most(about.num_rows, MAX_ROWS, name, "rows")
    require_at_most(about.num_rows * about.num_columns, MAX_CELLS, name, "cells")

    def rows() -> Rows:
        yield table.schema_arrow.names
        for batch in table.iter_batches():
            columns = (_column_text(column, book) for column in batch.columns)
            yield from map(list, zip(*columns, strict=True))

    return {"": rows}


def _column_text(column: Any, book: Book) -> list[str]:
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_nested(column.type):
        return [""] * len(column)
    with suppress(pa.ArrowNotImplementedError):
        column = column.dictionary_encode()
    coded = pa.types.is_dictionary(column.type)
    values = column.dictionary if coded else column
    texts = [_value_text(value, book) for value in values]
    if pa.types.is_integer(values.type):
        for text in texts:
            book.long_numbers.pop(text, None)
    elif limit := _EXACT_BELOW.get(str(values.type)):
        book.long_numbers |= {text: True for text in texts if text.isdigit() and int(text) > limit}
    if not coded:
        return texts
    return ["" if code is None else texts[code] for code in column.indices.to_pylist()]


def _value_text(value: Any, book: Book) -> str:
    try:
        return book.shown(value.as_py())
    except (ValueError, OverflowError, KeyError, pa.ArrowException):  # such as the year 0
        return _UNREADABLE
