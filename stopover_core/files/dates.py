"""A table's dates as day numbers, with the order of day and month decided from the whole file."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from stopover_core.errors import StopoverError
from stopover_core.files.contents import guess
from stopover_core.files.databases import MEANINGS
from stopover_core.files.date_text import ORDERS, make_date, month_number, readings, without_time
from stopover_core.files.findings import naming, quoted, setting
from stopover_core.files.headers import DATE_PARTS
from stopover_core.files.numbers import is_missing
from stopover_core.files.table import Table, per_value
from stopover_core.files.times import minutes_of, with_local_times
from stopover_core.files.words import header_key, header_words

Readings = dict[str, dict[str, date]]
_WITH_TIME = r"^.*?(\d\d?:\d\d)[:.,\d]*\s*([aApP]\.?[mM])?.*"


def read_dates(table: Table) -> None:
    """Add `day`, the date's ordinal or NaN; `written`, its text; and `clock`, in minutes."""
    if table.has("date"):
        texts = _local(table, _starts(table))
        written, clock = table.column("date"), _clock(table, texts)
        days = _column_days(table, texts.str.replace(r"[ T]\d\d?:\d\d[:.\d]*$", "", regex=True))
    else:
        year, month, day = (table.column(part).str.removesuffix(".0") for part in DATE_PARTS)
        written = (year + " " + month + " " + day).str.strip()
        days, clock = per_value(written, _from_parts, float), _clock(table, written)
    if starts := table.file.source.day_starts:
        days -= clock < minutes_of(starts)
        if table.file.kind == "encounters" and len(clock) and clock.isna().all():
            table.doubt("it gives no times of day, so data.day_starts is not applied to it.")
    table.add(day=days, written=written, clock=clock.astype("float32"))


def is_dated(table: Table) -> bool:
    return table.has("date") or all(map(table.has, DATE_PARTS))


def _starts(table: Table) -> pd.Series:
    """The dates, with an interval of ISO 8601 as its start. One of several days is dropped."""
    spans = table.column("date")
    spans = spans[spans.str.match(r"\d{4}-\d\d-\d\d[^/]*/")]

    def is_longer(text: str) -> bool:  # its end may leave out what it shares with its start
        end = re.sub(r"[T ]?\d\d:.*", "", text.partition("/")[2])
        return not text[:10].endswith(end)

    longer = per_value(spans, is_longer, bool).reindex(table.cells.index, fill_value=False)
    table.drop(longer, MEANINGS["vague"][1], "Give each its day, if that is known.")
    texts = table.column("date")
    return texts.str.replace(r"^(\d{4}-[^/]*)/.*", r"\1", regex=True) if len(spans) else texts


def _local(table: Table, written: pd.Series) -> pd.Series:
    zone, header = table.file.source.time_zone, table.header[table.parts("date")[0]]
    in_utc = bool(header_words(header) & {"utc", "gmt"}) or header_key(header) in table.database.utc
    if table.delimiter is None and (timed := written.str.contains(":")).mean() >= 0.25:
        # A workbook holds a date as its midnight.
        written = written.mask(~timed & written.str.fullmatch(r"[-\d]{10}"), written + " 00:00")
    texts, counted = with_local_times(written, zone, in_utc)
    if counted:
        table.understood["date"] += f" (time since 1970, dated in {zone or 'UTC'})"
    if (counted or in_utc) and not zone:
        table.remark(
            f"days change at midnight UTC. For local days, name the site's zone, "
            f"as in {setting('data.time_zone', 'America/New_York')}."
        )
    return texts


def _clock(table: Table, dates: pd.Series) -> pd.Series:
    """From the dates if they have times, and otherwise from a column of times."""
    if dates.str.contains(":").mean() >= 0.25:
        times = dates.str.replace(_WITH_TIME, r"\1\2", regex=True)
        return per_value(times.where(dates.str.contains(":"), ""), minutes_of, float)
    if table.file.source.day_starts and table.has("time"):
        return per_value(table.column("time"), minutes_of, float)
    for position, cells in table.sample(table.unexplained()).items():
        if sum(":" in cell and minutes_of(cell) >= 0 for cell in cells) > len(cells) / 2:
            if table.file.source.day_starts:
                table.understand("time", [position], quoted(table.header[position]))
            return per_value(table.cells[position], minutes_of, float)
    return pd.Series(np.nan, index=dates.index)


def require_dates(table: Table) -> None:
    """Drop the rows without a date, and refuse those whose date cannot be read."""
    undated = table.cells[table.cells["day"].isna()]
    blank = undated[_is_blank(undated)]
    mend = table.if_blank(*(["date"] if table.has("date") else DATE_PARTS))
    if len(blank) > max(len(table.cells) / 3, 2):
        share = f"{len(blank):,} of {len(table.cells):,} rows"
        mend = mend if len(blank) < len(table.cells) else "Give each row its date."
        table.findings.doubt(blank, f"{share} have no date. {mend}", stop=True)
    table.findings.log(blank, "dropped", "no date", mend)
    refuse_unreadable(table)
    table.cells = table.cells.drop(undated.index) if len(undated) else table.cells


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
    if column is None and len(text.split()) < 3:
        return table.if_blank(*DATE_PARTS)
    if column is not None and table.file.kind != "marks" and re.fullmatch(r"\d{1,3}", text):
        columns = guess("date", table.header, table.sample([*range(len(table.header))]))
        columns = columns if "year" in columns else {"occasion": table.header[column]}
        meaning = "is the day of the month" if "year" in columns else "numbers the occasions"
        return f"If it {meaning}, set {naming(**columns, date=None)}."
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        return "It looks like a spreadsheet's day number; format the column as dates."
    if order and readings(text):
        return f"It does not fit the date_order {order}."
    return "Write it as year-month-day, such as 2021-05-31."


def _from_parts(text: str) -> float:
    year, month, *rest = [*text.split(), "", ""]
    month = month if month.isdigit() else str(month_number(month.strip(".")))
    day = make_date(year, month, " ".join(rest).strip())
    return day.toordinal() if day else np.nan


def _column_days(table: Table, texts: pd.Series) -> pd.Series:
    def place(text: str) -> str:
        return f"{quoted(text)} in row {table.cells['row'][texts == text].iloc[0]}"

    dates, orders = decide_dates(texts.unique().tolist(), table, place)
    if orders:
        table.understood["date"] += f" ({', '.join(orders)})"
    return per_value(texts, lambda t: dates[t].toordinal() if t in dates else np.nan, float)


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
            named = len(re.findall(r"\d+", bare)) == 2
            styles["named" if named else re.sub(r"[\w\s]", "", bare)][text] = possible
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
    misfits = {order: [t for t, by in possible.items() if order not in by] for order in ORDERS}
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
            f"date in the order {usual}{beside}. Correct the rows."
        )
    for text, by in possible.items():
        if len({by[order] for order in fitting}) > 1:
            meanings = " or ".join(f"{by[order]:%d %B %Y}" for order in fitting)
            raise StopoverError(
                f"{table.name}: {place(text)} could be {meanings}, and no date in the file "
                f"settles it. Set {' or '.join(setting('data.date_order', o) for o in fitting)}."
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
        order = min(left[min(left)])
        raise StopoverError(
            f"{table.name}: dates up to the 12th are date cells ({place(swappable[0])}) and later "
            f"ones are text ({place(min(left))}), so the spreadsheet may have swapped day and "
            f"month. Correct them or, if they are right, set {setting('data.date_order', order)}."
        )
