"""What cleaning has to say: problems that stop a run, and a log of what it did to each row."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from stopover_core.errors import StopoverError
from stopover_core.wording import counted

_ROWS_SHOWN = 5
_PROBLEMS_SHOWN = 60
_LOG_TYPES = {"file": "str", "row": "int64", "action": "str", "reason": "str"}


class Findings:
    """Every frame of rows given to these methods has the columns `file` and `row`."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.remarks: list[str] = []
        self.incomplete = False  # a step gave up, so seasons would show false problems
        self.rows_refused = False  # so a bird's earlier records may be missing
        self._entries: list[pd.DataFrame] = []

    def log(self, rows: pd.DataFrame, action: str, reason: Any) -> None:
        """`reason` is one text, or one for each row."""
        if len(rows):
            self._entries.append(rows[["file", "row"]].assign(action=action, reason=reason))

    def drop(self, rows: pd.DataFrame, unwanted: Any, reason: str) -> pd.DataFrame:
        """The rows that remain."""
        if not np.any(unwanted):
            return rows
        self.log(rows[unwanted], "dropped", reason)
        return rows[~unwanted]

    def refuse(self, rows: pd.DataFrame, explain: Callable[[Any], str]) -> None:
        """A problem for each of the first few rows, in the words of `explain(row)`."""
        if rows.empty:
            return
        shown = [
            f"{row['file']}, row {row['row']}: {explain(row)}"
            for _, row in rows.head(_ROWS_SHOWN).iterrows()
        ]
        if len(rows) > _ROWS_SHOWN:
            shown[-1] += f" The same goes for {counted(len(rows) - _ROWS_SHOWN, 'more row')}."
        self.problems += shown

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note a StopoverError and carry on, so that all problems are shown at once."""
        try:
            yield
        except StopoverError as error:
            self.problems += error.problems
            self.incomplete = True

    def raise_problems(self) -> None:
        problems = list(dict.fromkeys(self.problems))
        if len(problems) > _PROBLEMS_SHOWN:
            more = counted(len(problems) - _PROBLEMS_SHOWN, "more problem")
            problems[_PROBLEMS_SHOWN:] = [f"... and {more}."]
        if problems:
            raise StopoverError(*problems)

    def table(self) -> pd.DataFrame:
        log = pd.concat(self._entries) if self._entries else pd.DataFrame(columns=[*_LOG_TYPES])
        # A row of scans or occasions may serve several groups.
        log = log.astype(_LOG_TYPES).drop_duplicates()
        return log.sort_values(["file", "row"], kind="stable", ignore_index=True)


def quoted(cell: object) -> str:
    """A cell's text, short and on one line."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(cell)[:61])
    return f"'{text[:60]}...'" if len(text) > 60 else f"'{text}'"
