"""Workbooks and Parquet files, with their typed cells turned into text that cannot be misread."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from io import BytesIO, StringIO
from typing import Any

from stopover_core.errors import StopoverError
from stopover_core.files.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS, require_at_most
from stopover_core.files.sources import InputFile
from stopover_core.files.text import tidy_text

Rows = Iterator[list[str]]
Sheets = dict[str, Callable[[], Rows]]

_FORMATS = {b"PK\x03\x04": "xlsx", b"\xd0\xcf\x11\xe0": "xls", b"PAR1": "Parquet"}


def file_format(file: InputFile) -> str:
    """By the file's first bytes, since exports often carry the wrong extension."""
    with file.path.open("rb") as stream:
        return _FORMATS.get(stream.read(4), "text")


@contextmanager
def open_sheets(file: InputFile, form: str) -> Iterator[Sheets]:
    """A reader of rows for each sheet, by name."""
    opener = {"xlsx": _xlsx, "xls": _xls, "Parquet": _parquet}[form]
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of each style that it does not know
        with _readable(file, form):
            sheets = opener(file, stack)

        def guarded(rows: Callable[[], Rows]) -> Callable[[], Rows]:
            def read() -> Rows:
                with _readable(file, form):
                    yield from rows()

            return read

        yield {name: guarded(rows) for name, rows in sheets.items()}


@contextmanager
def _readable(file: InputFile, form: str) -> Iterator[None]:
    try:
        yield
    except StopoverError:
        raise
    except Exception as error:  # the three libraries raise all sorts on a damaged file
        raise StopoverError(
            f"{file.name} cannot be read as {form} ({error}). It may be damaged, locked with a "
            "password or of another format; save it again as xlsx or CSV."
        ) from None


def _xlsx(file: InputFile, stack: ExitStack) -> Sheets:
    from openpyxl import load_workbook

    content = BytesIO(file.path.read_bytes())
    unpacked = sum(part.file_size for part in zipfile.ZipFile(content).infolist())
    require_at_most(unpacked, MAX_FILE_BYTES, file.name, "bytes once unpacked")
    book = load_workbook(content, read_only=True, data_only=True)
    stack.callback(book.close)

    def reader(sheet: Any) -> Callable[[], Rows]:
        sheet.reset_dimensions()  # some programs state too small a range
        return lambda: ([_shown(c.value, c.number_format) for c in row] for row in sheet.rows)

    return {sheet.title: reader(sheet) for sheet in book.worksheets}


def _xls(file: InputFile, stack: ExitStack) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file.path, formatting_info=True, logfile=StringIO())
    stack.callback(book.release_resources)
    formats = [getattr(book.format_map.get(xf.format_key), "format_str", "") for xf in book.xf_list]

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < 2_958_466:
            return _shown(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return _shown(cell.value, formats[cell.xf_index])

    def reader(sheet: Any) -> Callable[[], Rows]:
        return lambda: (list(map(text, row)) for row in sheet.get_rows())

    return {sheet.name: reader(sheet) for sheet in book.sheets()}


def _parquet(file: InputFile, stack: ExitStack) -> Sheets:
    import pyarrow.parquet as pq

    table = stack.enter_context(pq.ParquetFile(file.path))
    about = table.metadata
    unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    require_at_most(unpacked, MAX_FILE_BYTES, file.name, "bytes once unpacked")
    require_at_most(about.num_rows, MAX_ROWS, file.name, "rows")
    require_at_most(about.num_rows * about.num_columns, MAX_CELLS, file.name, "cells")

    def rows() -> Rows:
        yield table.schema_arrow.names
        for batch in table.iter_batches():
            yield from map(list, zip(*map(_column_text, batch.columns), strict=True))

    return {"": rows}


def _column_text(column: Any) -> list[str]:
    import pyarrow as pa

    if pa.types.is_nested(column.type):
        return [""] * len(column)
    coded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    texts = [_shown(value) for value in coded.dictionary.to_pylist()]
    return ["" if code is None else texts[code] for code in coded.indices.to_pylist()]


def _shown(value: Any, number_format: str | None = None) -> str:
    if isinstance(value, str):
        return tidy_text(value)
    if value is None or value != value:
        return ""
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, bytes):
        return tidy_text(value.decode(errors="backslashreplace"))
    if isinstance(value, int | float) and value % 1 == 0:
        # A ring number keeps the leading zeros that its cell's format shows.
        padded = number_format and re.fullmatch("0+", number_format)
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return str(value)
