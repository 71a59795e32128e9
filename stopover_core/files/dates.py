"""A table's dates as day numbers, with the order of day and month decided from the whole file."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from stopover_core.errors import StopoverError
from stopover_core.files.date_text import ORDERS, make_date, month_number, readings, without_time
from stopover_core.files.exports import known_export
from stopover_core.files.findings import quoted
from stopover_core.files.headers import DATE_PARTS, header_key, header_words
from stopover_core.files.numbers import is_missing
from stopover_core.files.stamps import with_local_dates
from stopover_core.files.table import Table, per_value

Readings = dict[str, dict[str, date]]


def read_dates(table: Table) -> None:
    """Add `day`, the date's ordinal or NaN, and `written`, its text."""
    if table.has("date"):
        written = table.column("date")
        texts = _local(table, written).str.replace(
            r"[ T]\d\d?:\d\d(:\d\d(\.\d+)?)?$", "", regex=True
        )
        days = _column_days(table, texts)
    else:
        year, month, day = (table.column(part).str.removesuffix(".0") for part in DATE_PARTS)
        written = (year + " " + month + " " + day).str.strip()
        days = per_value(written, _from_parts, float)
    table.cells = table.cells.assign(day=days, written=written)


def read_any_dates(table: Table) -> None:
    if is_dated(table):
        read_dates(table)


def is_dated(table: Table) -> bool:
    return table.has("date") or all(map(table.has, DATE_PARTS))


def _local(table: Table, written: pd.Series) -> pd.Series:
    zone, export = table.file.source.time_zone, known_export(table.header)
    header = table.header[table.parts("date")[0]]
    in_utc = bool(header_words(header) & {"utc", "gmt"})
    in_utc |= bool(export and export.in_utc and header_key(header) in export.signs)
    texts, counted = with_local_dates(written, zone, in_utc)
    if counted:
        table.understood["date"] += f" (time since 1970, dated in {zone or 'UTC'})"
    if (counted or in_utc) and not zone:
        table.findings.remarks.append(
            f"{table.name}: days change at midnight UTC. For local days, name the site's zone "
            "with data.time_zone, such as America/New_York."
        )
    return texts


def require_dates(table: Table) -> None:
    """Drop the rows without a date, and refuse those whose date cannot be read."""
    undated = table.cells[table.cells["day"].isna()]
    blank = _is_blank(undated)
    if blank.sum() > max(len(table.cells) / 3, 2):
        table.findings.problems.append(
            f"{table.name}: {blank.sum():,} of {len(table.cells):,} rows have no date, from row "
            f"{undated['row'][blank].iloc[0]} on. Give each row its date."
        )
    table.findings.log(undated[blank], "dropped", "no date")
    refuse_unreadable(table)
    table.cells = table.cells.drop(undated.index)


def refuse_unreadable(table: Table) -> None:
    undated = table.cells[table.cells["day"].isna()]
    column = table.find("date")
    where = "year, month and day" if column is None else f"column {quoted(table.header[column])}"
    table.findings.refuse(
        undated[~_is_blank(undated)],
        lambda row: (
            f"{quoted(row['written'])} in {where} is not a date. "
            + _advice(row["written"], table, column)
        ),
    )


def _is_blank(rows: pd.DataFrame) -> pd.Series:
    return per_value(rows["written"], lambda text: all(map(is_missing, text.split())), bool)


def _advice(text: str, table: Table, column: int | None) -> str:
    order = table.file.source.date_order
    if column is not None and table.file.kind != "marks" and re.fullmatch(r"\d{1,3}", text):
        header = table.header[column]
        return (
            f'If it numbers the occasions, set data.columns: {{occasion: "{header}", date: null}}.'
        )
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        return "It looks like a spreadsheet's day number; format the column as dates."
    if order and readings(text):
        return f"It does not fit data.date_order: {order}."
    return "Write it as year-month-day, such as 2021-05-31."


def _from_parts(text: str) -> float:
    parts = text.split()
    if len(parts) != 3:
        return np.nan
    day = make_date(parts[0], str(month_number(header_key(parts[1])) or parts[1]), parts[2])
    return day.toordinal() if day else np.nan


def _column_days(table: Table, texts: pd.Series) -> pd.Series:
    def place(text: str) -> str:
        return f"{quoted(text)} in row {table.cells['row'][texts == text].iloc[0]}"

    dates, orders = decide_dates(texts.unique().tolist(), table, place)
    if orders:
        table.understood["date"] += f" ({', '.join(orders)})"
    return per_value(
        texts, lambda text: dates[text].toordinal() if text in dates else np.nan, float
    )


def decide_dates(
    texts: list[str], table: Table, place: Callable[[str], str]
) -> tuple[dict[str, date], list[str]]:
    """The date of each text that is one, and the orders used. `place` says where a text stands."""
    dates: dict[str, date] = {}
    # Someone who writes 13.5.2021 says nothing about another's 5/6/2021.
    styles: dict[str, Readings] = defaultdict(dict)
    for text in texts:
        possible = readings(text)
        if "any" in possible:
            dates[text] = possible["any"]
        elif possible:
            bare = without_time(text)
            styles["named" if re.search("[a-z]", bare) else re.sub(r"[\d\s]", "", bare)][text] = (
                possible
            )
    given = table.file.source.date_order
    if not given and table.delimiter is None:
        _refuse_half_converted(dates, styles, table, place)
    orders = []
    for style, possible_by_text in styles.items():
        order = given or ("dmy" if style == "named" else _order(possible_by_text, table, place))
        dates |= {text: by[order] for text, by in possible_by_text.items() if order in by}
        orders += [order] * (style != "named")
    return dates, sorted(set(orders))


def _order(possible: Readings, table: Table, place: Callable[[str], str]) -> str:
    misfits = {
        order: [text for text, by in possible.items() if order not in by] for order in ORDERS
    }
    fitting = [order for order in ORDERS if not misfits[order]]
    years = {order: len({by[order].year for by in possible.values()}) for order in fitting}
    # Read year first, the days of one season scatter over as many years.
    if "ymd" in fitting and (others := [years[order] for order in fitting if order != "ymd"]):
        if years["ymd"] >= 2 * min(others):
            fitting.remove("ymd")
    elif fitting == ["ymd"] and len(misfits["dmy"]) < len(possible) / 2:
        fitting.clear()  # more likely a slip such as 31/04/21 than the year 2031
    if not fitting:
        usual, reverse = sorted(ORDERS[:2], key=lambda order: len(misfits[order]))
        other = next((text for text in misfits[reverse] if usual in possible[text]), None)
        beside = f", and {place(other)} cannot be read the other way" if other else ""
        raise StopoverError(
            f"{table.name}: the dates follow no one order. {place(misfits[usual][0])} is not a "
            f"date in the order {usual}{beside}. Correct the rows, or set data.date_order to "
            "list those that do not fit."
        )
    for text, by in possible.items():
        if len({by[order] for order in fitting}) > 1:
            meanings = " or ".join(f"{by[order]:%d %B %Y} ({order})" for order in fitting)
            raise StopoverError(
                f"{table.name}: {place(text)} could be {meanings}, and no date in the file "
                f"settles it. Set data.date_order to {' or '.join(fitting)}."
            )
    return fitting[0]


def _refuse_half_converted(
    cells: dict[str, date], styles: dict[str, Readings], table: Table, place: Callable[[str], str]
) -> None:
    """A spreadsheet that expects the other order swaps what it can and leaves the rest as text."""
    left = {text: by for style in styles.keys() - {"named"} for text, by in styles[style].items()}
    swappable = [text for text, day in cells.items() if day.day != day.month]
    only_low = all(day.day <= 12 for day in cells.values())
    if left and swappable and only_low and not any({"dmy", "mdy"} <= {*by} for by in left.values()):
        raise StopoverError(
            f"{table.name}: dates up to the 12th are date cells ({place(swappable[0])}) and later "
            f"ones are text ({place(min(left))}), so the spreadsheet may have swapped day and "
            "month. Correct the cells or, if they are right, set data.date_order for the text."
        )
