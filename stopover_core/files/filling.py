"""Values that are written once for many rows: in the first of them, above them, or in a name."""

import pandas as pd

from stopover_core.files.date_text import date_within
from stopover_core.files.headers import candidates
from stopover_core.files.table import Table, per_value


def fill_down(table: Table) -> None:
    for name in table.file.source.fill_down:
        for i in candidates(name, table.header, table.file.source.columns, table.file.kind):
            cells = table.cells[i]
            above = cells.mask(cells.isin(["", '"', "〃"])).ffill().fillna("")
            table.findings.log(table.cells[above != cells], "changed", f"{name} as above")
            table.set_column(i, above)


def supply_dates(table: Table, titles: list[str]) -> bool:
    """Give a table without dates a column of them, if they can be found outside its rows."""
    cells, file = table.cells[[*range(len(table.header))]], table.file
    lone = cells[(cells != "").sum(axis=1) <= 2]
    headings = per_value(lone.agg(" ".join, axis=1), date_within) if len(lone) else pd.Series()
    headings = headings[headings != ""]
    places = {
        "beside the path": file.source.date or "",
        "above the header": " ; ".join(titles),
        "in the sheet's name": table.sheet,
        "in the file's name": file.path.stem,
    }
    found = ((where, day) for where, text in places.items() if (day := date_within(text)))
    where, day = next(found, ("", ""))
    if 0 < len(headings) < len(cells) / 2:
        table.drop(cells.index.isin(headings.index), "it dates the rows below")
        table.add_column("date", headings.reindex(cells.index).ffill().fillna(day).astype("str"))
        table.understood["date"] = "the rows that hold one"
    elif day and (file.one_of_many or file.source.date):  # else it is when the file was saved
        table.add_column("date", pd.Series(day, index=cells.index, dtype="str"))
        table.understood["date"] = f"{day}, {where}"
    return "date" in table.understood
