"""What cleaning has to say: problems that stop a run, remarks, and a log of what it did to rows."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from stopover_core.errors import StopoverError, some_of
from stopover_core.wording import counted

_ROWS_SHOWN = 5
_PROBLEMS_SHOWN = 60
_FEW = 0.05
_LOG_TYPES = {"file": "str", "row": "int64", "action": "str", "reason": "str"}
_OUR_WORDS = re.compile("capture|resight|removed|absent|dmy|mdy|ymd|blank|HEADER|FIRST..LAST")


class Findings:
    """Every frame of rows given to these methods has the columns `file` and `row`."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.causes: list[str] = []  # what may lie behind problems, said only if there are any
        self.remarks: list[str] = []
        self.doubts: dict[str, set[str]] = {}  # a remark, and its seasons; none stands for all
        self.mends: dict[tuple[str, str], str] = {}  # by file and reason, for rows dropped unasked
        self.incomplete = False  # a step gave up, so seasons would show false problems
        self.rows_refused = False  # so a bird's earlier records may be missing
        self._entries: list[pd.DataFrame] = []

    def log(self, rows: pd.DataFrame, action: str, reason: Any, mend: str = "") -> None:
        """`reason` is one text, or one for each row. `mend` is advice on rows dropped unasked."""
        if len(rows):
            self._entries.append(rows[["file", "row"]].assign(action=action, reason=reason))
            self.mends |= {(file, reason): mend for file in rows["file"].unique() if mend}

    def drop(self, rows: pd.DataFrame, unwanted: Any, reason: str, mend: str = "") -> pd.DataFrame:
        """The rows that remain."""
        if not np.any(unwanted):
            return rows
        self.log(rows[unwanted], "dropped", reason, mend)
        return rows[~unwanted]

    def doubt(self, rows: pd.DataFrame, text: str, stop: Any = False, where: str = "") -> None:
        """A remark that the answer for these rows' seasons repeats or, with `stop`, a problem."""
        if len(rows):
            text = f"{where or place(rows)}: {text}"
            (self.problems if stop else self.remarks).append(text)
            seasons = rows["season"].unique() if "season" in rows else ()
            self.doubts.setdefault(text, set()).update(seasons)

    def question_losses(self, log: pd.DataFrame, file: str, rows: int) -> None:
        """Speak up if more than a few of a file's rows were dropped unasked."""
        dropped = log[(log["action"] == "dropped") & (log["file"] == file)]
        lost = dropped[dropped["reason"].isin([why for name, why in self.mends if name == file])]
        rows = max(rows - len(dropped), 0) + len(lost)
        if len(lost) > max(_FEW * rows, 2):
            reason = lost["reason"].mode()[0]
            text = f"{len(lost):,} of {rows:,} rows were dropped, most for '{reason}'."
            self.doubt(lost[lost["reason"] == reason], f"{text} {self.mends[file, reason]}")

    def refuse(self, rows: pd.DataFrame, explain: Callable[[Any], str]) -> None:
        """A problem for each of the first few rows, in the words of `explain(row)`."""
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
        problems = list(dict.fromkeys(self.causes + self.problems))
        if len(problems) > _PROBLEMS_SHOWN:
            more = counted(len(problems) - _PROBLEMS_SHOWN, "more problem")
            problems[_PROBLEMS_SHOWN:] = [f"... and {more}."]
        if self.problems:
            raise StopoverError(*problems)

    def table(self) -> pd.DataFrame:
        log = pd.concat(self._entries) if self._entries else pd.DataFrame(columns=[*_LOG_TYPES])
        # A row of scans or occasions may serve several groups.
        log = log.astype(_LOG_TYPES).drop_duplicates()
        return log.sort_values(["file", "row"], kind="stable", ignore_index=True)


def place(rows: pd.DataFrame) -> str:
    """The first file that has these rows, and their numbers there."""
    files = sorted(rows["file"].unique())
    numbers = np.unique(rows["row"][rows["file"] == files[0]])
    return f"{files[0]}, row {some_of(numbers, 4)}" + ", and in other files" * (len(files) > 1)


def quoted(cell: object) -> str:
    """A cell's text, short and on one line."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(cell)[:61])
    return f"'{text[:60]}...'" if len(text) > 60 else f"'{text}'"


def setting(key: str, value: Any) -> str:
    """Advice, as it would stand in a config. A test follows each one."""
    return f"{key}: {_as_yaml(value)}"


def naming(**columns: Any) -> str:
    return setting("data.columns", columns)


def either(question: str, yes: str, no: str) -> str:
    return f"{question} If so, set {yes}, and if not, {no}."


def _as_yaml(value: Any, is_key: bool = False) -> str:
    if isinstance(value, dict):
        pairs = (f"{_as_yaml(key, True)}: {_as_yaml(item)}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_yaml, value))}]"
    plain = re.compile(r"(?!null$|true$|false$)[a-z_]{3,}|ch") if is_key else _OUR_WORDS
    is_plain = isinstance(value, str) and plain.fullmatch(value)
    return value if is_plain else json.dumps(value, ensure_ascii=False)
