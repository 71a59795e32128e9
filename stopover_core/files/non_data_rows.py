"""Rows of a table that are not records, or that do not fit under its header."""

import re

import numpy as np

from stopover_core.files.date_text import readings
from stopover_core.files.formats.aligned import RULER
from stopover_core.files.table import Table
from stopover_core.files.words import header_key

_COMMENT = re.compile(r"```|#+$|#+ ?[A-Za-z]+:? ")
_TOTALS = re.compile(r"\b(?:sub)?totals?\b|^gesamt|^\(\d+ rows?\b", re.IGNORECASE)
_NO_DATA = re.compile(rf"^(?:#|```|---|===|sum(?:me)?:?$)|{_TOTALS.pattern}", re.IGNORECASE)


def drop_non_data_rows(table: Table) -> None:
    """Comments, totals, and the header again where files were joined end to end."""
    columns = [column for column, cell in enumerate(table.header) if cell]
    names = [header_key(table.header[column]) for column in columns]
    first = table.cells[columns[0]]
    odd = [t for t in first.unique().tolist() if _NO_DATA.search(t) or header_key(t) == names[0]]
    if not odd:
        return
    suspects = table.cells.loc[first.isin(odd), columns]
    reasons = {}
    for index, cells in zip(suspects.index, suspects.to_numpy().tolist(), strict=True):
        if RULER.fullmatch("".join(cells)):
            reasons[index] = "a ruled line"
        elif not table.made_up and all(
            header_key(cell) in (name, "") for cell, name in zip(cells, names, strict=True)
        ):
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


def check_widths(table: Table, widths: np.ndarray) -> None:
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
