"""How hard birds were looked for on each day, and days that are listed with no effort."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from stopover_core.array_types import Floats
from stopover_core.cleaning.calendar import Calendar
from stopover_core.errors import StopoverError, listed
from stopover_core.files.findings import naming, quoted
from stopover_core.files.numbers import is_code_for_missing, read_numbers, sign_of
from stopover_core.files.table import Table, per_value
from stopover_core.files.words import header_key, says


def _effort_columns(table: Table) -> list[int]:
    if table.chosen("effort"):
        return table.parts("effort")
    return [i for i, cell in enumerate(table.header) if says(cell, "effort")]


def read_effort(table: Table) -> pd.Series:
    """Each row's amount, or NaN. Of several columns, each may serve rows of its own."""
    amounts = {i: _amounts(table, i) for i in _effort_columns(table)}
    amounts = {i: own for i, own in amounts.items() if (own > 0).any() and not (own < 0).any()}
    varying = {i: own for i, own in amounts.items() if own[own > 0].nunique() > 1}
    plain = {i: own for i, own in amounts.items() if header_key(table.header[i]) == "effort"}
    columns = pd.DataFrame(plain or varying or amounts, index=table.cells.index)
    headers = [table.header[i] for i in columns.columns.tolist()]
    if ((columns > 0).sum(axis=1) > 1).any() and not table.chosen("effort"):
        if varying:
            table.remark(
                f"{listed(map(quoted, headers))} could each be the effort, so the built-in model "
                f"uses none. Say which it should, as in {naming(effort=headers[0])}."
            )
        return pd.Series(np.nan, index=table.cells.index)
    if headers:
        table.understand("effort", columns.columns.tolist(), " + ".join(map(quoted, headers)))
    is_copy = table.cells[list(range(len(table.header)))].duplicated()
    return columns.sum(axis=1, min_count=1).mask(is_copy).astype(float)


def _amounts(table: Table, position: int) -> pd.Series:
    """Numbers, or durations such as 2:30."""
    clock = table.cells[position].str.extract(r"^(\d+):(\d\d)(?::\d\d)?$").astype(float)
    amounts = clock[0] + clock[1] / 60
    with suppress(StopoverError):  # nobody asked for this column, so it must not stop a study
        trial = replace(table, understood={}, used=set())
        amounts = read_numbers(trial, table.header[position]).fillna(amounts)
    return amounts.mask(is_code_for_missing(amounts))


def pool_effort(days: pd.DataFrame, sampled: frozenset[int], calendar: Calendar) -> Floats | None:
    """Summed over each occasion. A sampled day with no amount counts as the mean of the others."""
    daily = days[days["type"] != "none"].groupby("slot")["effort"].sum().reindex(sorted(sampled))
    if not (daily > 0).any():
        return None
    own = daily.where(daily > 0).groupby(calendar.occasions(daily.index))
    return (own.mean() * own.size()).reindex(range(len(calendar))).to_numpy(float, copy=True)


def idle_rows(table: Table, busy: pd.Series) -> pd.Series:
    """The header by which each row had no effort of any kind, or a blank. `busy` rows had some."""
    positions = _effort_columns(table)
    idle = pd.Series("", index=table.cells.index, dtype="str")
    for position in positions:
        amounts = per_value(table.cells[position], sign_of, float)
        if (amounts < 0).any():  # centred or logged, so that 0 is some effort
            continue
        # Net hours are 0 on every resighting day.
        applies = (amounts > 0).groupby(table.cells["type"]).transform("any")
        applies |= (table.cells["type"] == "") & (amounts > 0).any()
        idle = idle.mask((amounts == 0) & applies, table.header[position])
        busy = busy | (amounts > 0)
    idle = idle.mask(busy, "")
    table.used.update(i for i in positions if (idle == table.header[i]).any())
    return idle


def idle_slots(days: pd.DataFrame, recorded: frozenset[int]) -> frozenset[int]:
    """The slots without effort or a record. If most such days have records, 0 is only a level."""
    idle = frozenset(days["slot"][days["idle"] != ""]) - frozenset(days["slot"][days["idle"] == ""])
    return idle - recorded if len(idle & recorded) <= len(idle) / 2 else frozenset()
