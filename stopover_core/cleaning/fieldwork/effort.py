"""Days that are listed, but with no effort."""

import re

import numpy as np
import pandas as pd

from stopover_core.files.headers import bare_key
from stopover_core.files.numbers import yes_or_no
from stopover_core.files.table import Table, per_value

_AMOUNT = re.compile(
    r".*(?:effort|aufwand|inspanning|esfuerzo|sforzo).*|"
    r"(?:mist)?(?:net|trap|survey|search|obs|observer|observation|person|scan|field|total|fang|netz)?"
    r"(?:hours|hrs|minutes|mins|duration|nights|stunden|uren|heures|horas)(?:open|worked)?|"
    r"(?:n|num|no|numberof|open)?(?:nets|traps|observers)(?:open|set)?|net(?:h|length|metres|meters)"
)
_SWITCH = re.compile("sampled|surveyed|visited|fieldwork|searched|operated|active|open|netsopen")


def idle_rows(table: Table, busy: pd.Series) -> pd.Series:
    """The header by which each row had no effort of any kind, or a blank. `busy` rows had some."""
    if table.chosen("effort"):
        positions = table.parts("effort")
    else:
        keys = {i: bare_key(cell) for i, cell in enumerate(table.header)}
        positions = [i for i, k in keys.items() if _AMOUNT.fullmatch(k) or _SWITCH.fullmatch(k)]
    idle = pd.Series("", index=table.cells.index, dtype="str")
    for position in positions:
        amounts = per_value(table.cells[position], _sign, float)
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


def _sign(text: str) -> float:
    """Of a number, a duration such as 2:30, or a yes or no."""
    if (answer := yes_or_no(text)) is not None:
        return float(answer)
    if not (number := re.fullmatch(r"([-−]?)([\d.,:]*\d)(?:[eE][-+]?\d+)?\s*[a-z]*", text)):
        return np.nan
    return (-1 if number[1] else 1) * bool(number[2].strip("0.,:"))


def idle_slots(days: pd.DataFrame, recorded: frozenset[int]) -> frozenset[int]:
    """The slots without effort or a record. If most such days have records, 0 is only a level."""
    idle = frozenset(days["slot"][days["idle"] != ""]) - frozenset(days["slot"][days["idle"] == ""])
    return idle - recorded if len(idle & recorded) <= len(idle) / 2 else frozenset()
