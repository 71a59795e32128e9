"""Days that are listed, but with no effort."""

import pandas as pd

from stopover_core.files.numbers import sign_of
from stopover_core.files.table import Table, per_value
from stopover_core.files.words import says


def idle_rows(table: Table, busy: pd.Series) -> pd.Series:
    """The header by which each row had no effort of any kind, or a blank. `busy` rows had some."""
    positions = [i for i, cell in enumerate(table.header) if says(cell, "effort")]
    positions = table.parts("effort") if table.chosen("effort") else positions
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
