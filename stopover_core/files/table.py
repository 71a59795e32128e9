"""One file's cells as text, under their headers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stopover_core.errors import StopoverError, some_of, suggestion
from stopover_core.files.contents import SAMPLE_ROWS, Sample, likely_column
from stopover_core.files.databases import Database
from stopover_core.files.findings import Findings, naming, quoted, setting
from stopover_core.files.headers import ROLES, candidates, headers_of, named
from stopover_core.files.sources import InputFile

ALIGNED = "aligned"  # in place of a delimiter


@dataclass
class Table:
    """`cells` has a column for each position in `header`, then `file` and `row`.

    Readers drop rows as they go, and add the columns that they have understood, by name.
    """

    file: InputFile
    name: str
    header: list[str]
    cells: pd.DataFrame
    findings: Findings
    delimiter: str | None  # None for a workbook or Parquet file
    made_up: bool = False  # the header, as the file has none
    mark: bool = False  # read from a MARK file
    garbled: bool = False  # its code page was assumed, and seems to be another
    database: Database = field(default_factory=Database)
    understood: dict[str, str] = field(default_factory=dict)  # name: where it was found
    used: set[int] = field(default_factory=set)  # the positions that were read
    sheet: str = ""
    other_sheets: dict[str, bool] = field(default_factory=dict)  # whether each holds records
    long_numbers: dict[str, bool] = field(default_factory=dict)  # as in a Book

    def find(self, name: str) -> int | None:
        """The position of a column, by its role or its name."""
        columns = self.file.source.columns
        found = candidates(name, self.header, columns, self.file.kind)
        for given in headers_of(columns.get(name)) if name in self.file.own_columns else ():
            if not named(given, self.header) and ".." not in given:
                raise self.no_column(given, f"which columns.{name} names")
        if not found:
            return None
        if not all(self._agree(name, found[0], other) for other in found[1:]):
            headers = [self.header[column] for column in found]
            likely = likely_column(name, self.header, self.sample(found))
            fix = f"Say which, as in {naming(**{name: likely or headers[0]})}."
            fix = "Rename all but one." if len(set(headers)) == 1 else fix
            raise StopoverError(
                f"{self.name}: {' and '.join(map(quoted, headers))} could each be '{name}'. {fix}"
            )
        self.understand(name, found[:1], quoted(self.header[found[0]]))
        return found[0]

    def understand(self, name: str, positions: list[int], where: str) -> None:
        self.understood.setdefault(name, where)
        self.used.update(positions)

    def _agree(self, name: str, one: int, other: int) -> bool:
        if name == "bird":  # a ring and a flag that tell the same birds apart
            return np.array_equal(self.cells[one].factorize()[0], self.cells[other].factorize()[0])
        return self.cells[one].equals(self.cells[other])

    def has(self, name: str) -> bool:
        return self.find(name) is not None

    def column(self, name: str) -> pd.Series:
        """Blank where the table has no such column."""
        position = self.find(name)
        if position is None:
            return pd.Series("", index=self.cells.index, dtype="str")
        return self.cells[position]

    def parts(self, name: str) -> list[int]:
        """The positions of a column that the settings may spread over several."""
        given = headers_of(self.file.source.columns.get(name))
        found = [named(part, self.header) for part in given]
        if len(found) < 2 or not all(found):
            return [] if (position := self.find(name)) is None else [position]
        positions = [same[0] for same in found]
        self.understand(name, positions, " + ".join(quoted(self.header[i]) for i in positions))
        return positions

    def chosen(self, name: str) -> bool:
        """Whether the settings decide this column for this file, by naming or disregarding it."""
        columns = self.file.source.columns
        given = headers_of(columns.get(name))
        return name in columns and all(named(part, self.header) for part in given)

    def disregards(self, name: str) -> bool:
        return self.file.source.columns.get(name, name) is None

    def unexplained(self) -> list[int]:
        """The unused columns that the settings do not disregard."""
        return [i for i in self.unused() if not self.disregards(self.header[i])]

    def unused(self) -> list[int]:
        """The positions of the columns that nothing has read so far."""
        return [i for i, cell in enumerate(self.header) if cell and i not in self.used]

    def sample(self, positions: list[int]) -> Sample:
        return {i: self.cells[i].head(SAMPLE_ROWS).tolist() for i in positions}

    def add(self, **columns: Any) -> None:
        self.cells = self.cells.assign(**columns)

    def set_column(self, position: int, cells: Any) -> None:
        self.cells = self.cells.copy(deep=False)
        self.cells[position] = cells

    def add_column(self, header: str, cells: Any) -> None:
        self.set_column(len(self.header), cells)
        self.header = [*self.header, header]

    def spare_headers(self) -> list[str]:
        """The names of the columns that have no role."""
        columns, kind = self.file.source.columns, self.file.kind
        used = {i for role in ROLES[kind] for i in candidates(role, self.header, columns, kind)}
        aliases = {to: name for name, to in columns.items() if name not in ROLES[kind]}
        spare = [cell for i, cell in enumerate(self.header) if cell and i not in used]
        return [aliases.get(cell, cell) for cell in spare]

    def drop(self, unwanted: Any, reason: str, mend: str = "") -> None:
        self.cells = self.findings.drop(self.cells, unwanted, reason, mend)

    def if_blank(self, *names: str) -> str:
        """What to do about rows that are dropped for a blank in these columns."""
        headers = [self.header[i] for name in names for i in self.parts(name)]
        fill = setting("data.fill_down", headers)
        omit = setting("data.omit", dict.fromkeys(headers[-1:], "blank"))
        accept = setting("data.not_birds", []) if names == ("bird",) else omit
        return f"If a blank means as above, set {fill}. If they are rightly left out, set {accept}."

    def remark(self, text: str) -> None:
        self.findings.remarks.append(f"{self.name}: {text}")

    def doubt(self, text: str, stop: Any = False) -> None:
        """About the table as a whole."""
        self.findings.doubt(self.cells, text, stop, self.name)

    def disown(self, rows: Any, reason: str) -> None:
        """Note that these rows record no bird, though they still show fieldwork."""
        void = self.cells["void"].mask(rows & (self.cells["key"] != ""), reason)
        self.cells = self.cells.assign(void=void, key=self.cells["key"].mask(rows, ""))

    def refuse(self, wrong: Any, name: str, why: str | Callable[[str], str]) -> None:
        """Report the rows whose cell in this column is wrong, and go on without them."""
        if np.any(wrong):
            self.refuse_at(wrong, self.parts(name)[0], why)

    def refuse_at(self, wrong: Any, position: int, why: str | Callable[[str], str]) -> None:
        def explain(row: Any) -> str:
            cause = why if isinstance(why, str) else why(row[position])
            cell = quoted(row[position]) if row[position] else "the blank"
            return f"{cell} in column {quoted(self.header[position])} {cause}"

        if np.any(wrong):
            self.findings.refuse(self.cells[wrong], explain)
            self.cells = self.cells[~wrong]

    def no_column(self, name: str, purpose: str) -> StopoverError:
        hint = nearest_header(name, self.header)
        return StopoverError(f"{self.name} has no column '{name}', {purpose}. {hint}")


def nearest_header(name: str, header: list[str]) -> str:
    names = list(dict.fromkeys(filter(None, header)))
    hint = suggestion(name, names)
    return hint if "Did you" in hint else f"Its columns are: {some_of(map(quoted, names), 25)}."


def per_value(cells: pd.Series, read: Callable[[str], Any], dtype: Any = "str") -> pd.Series:
    """`read` of each cell, called once for each distinct text."""
    codes, texts = cells.factorize()
    values = pd.array([read(text) for text in texts.tolist()], dtype=dtype)
    return pd.Series(values.take(codes), index=cells.index)
