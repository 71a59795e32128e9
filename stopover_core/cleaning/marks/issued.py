"""The table of the marks that were issued, against which records are checked."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stopover_core.cleaning.marks.spellings import bare_mark
from stopover_core.cleaning.selecting import level_key
from stopover_core.config.data import DataSettings
from stopover_core.config.priors import MOST_MISREAD
from stopover_core.errors import StopoverError
from stopover_core.files.contents import holds_encounter_dates
from stopover_core.files.dates import is_dated, read_dates, refuse_unreadable
from stopover_core.files.findings import quoted, setting
from stopover_core.files.numbers import is_missing
from stopover_core.files.table import Table, per_value
from stopover_core.wording import counted

_NEGLIGIBLE = 0.001


@dataclass(frozen=True)
class Issued:
    first_day: pd.Series  # by key: the ordinal of the date of marking, or NaN
    traits: dict[str, pd.Series]  # by key: the values for `keep` and `split_by`

    def check(self, table: Table) -> None:
        """Give the table its birds' traits, and set aside the records of other marks."""
        if not table.has("bird"):
            raise StopoverError(
                f"{table.name} names no birds, so data.marks cannot be applied to it. "
                "Name their column under data.columns, or remove data.marks."
            )
        keys = table.cells["key"]
        never = (keys != "") & ~keys.isin(self.first_day.index)
        self._refuse_other_spellings(table, never)
        early = pd.Series(False, index=keys.index)
        if "day" in table.cells:
            early = table.cells["day"] < keys.map(self.first_day)
        elif self.first_day.notna().any():
            table.remark("it has no dates, so the dates in data.marks are not applied to it.")
        for name, values in self.traits.items():
            _lend(table, name, keys.map(values).astype("str").fillna(""))
        if never.any() and not table.file.data.misread_rate:
            self._suggest_misread_rate(table, never.sum() / (keys != "").sum())
        for wrong, reason in ((never, "never issued"), (early, "not yet issued")):
            if wrong.any():
                table.remark(
                    f"{counted(wrong.sum(), 'record')} of {len(keys):,} dropped, as "
                    f"the mark was {reason}, such as {quoted(table.cells['bird'][wrong].iloc[0])}."
                )
                table.disown(wrong, f"the mark was {reason}")

    def _suggest_misread_rate(self, table: Table, share: float) -> None:
        """A misreading that names an issued mark cannot be told from a record."""
        hits, said = _chance_of_issued(self.first_day.index.tolist()), f"{share:.1%} of readings"
        said += f" named no issued mark. One wrong character gives an issued mark {hits:.0%} of"
        left = min(share / max(1 - share, 0.01) * hits / max(1 - hits, 0.01), MOST_MISREAD)
        if left < _NEGLIGIBLE:
            table.remark(f"{said} the time, so hardly any misreads should be left.")
        else:
            table.remark(
                f"{said} the time, so if those were misreads, about {left:.1%} of the others are "
                f"too. To allow for that, set {setting('data.misread_rate', round(left, 3))}."
            )

    def _refuse_other_spellings(self, table: Table, never: pd.Series) -> None:
        """Many marks that differ from issued ones only in punctuation are no misreads."""
        issued = {bare_mark(key): key for key in self.first_day.index}
        rows = table.cells[never].drop_duplicates("key")
        rows = rows[per_value(rows["key"], lambda key: bare_mark(key) in issued, bool)]
        if len(rows) > 2:
            table.findings.refuse(
                rows,
                lambda row: (
                    f"{quoted(row['bird'])} is {quoted(issued[bare_mark(row['key'])])} in "
                    "data.marks, but for punctuation or leading zeros. Spell it the same in both."
                ),
            )


def _chance_of_issued(marks: list[str]) -> float:
    """Of a mark with one character changed, to another that marks have in that position."""
    places = [(mark, i) for mark in marks for i in range(len(mark))]
    letters = Counter(key[:2] for key in {(len(mark), i, mark[i]) for mark, i in places})
    alike = Counter((i, mark[:i] + mark[i + 1 :]) for mark, i in places)
    changes = sum(letters[len(mark), i] - 1 for mark, i in places)
    return sum(count * (count - 1) for count in alike.values()) / max(changes, 1)


def read_issued(tables: Sequence[Table], data: DataSettings) -> Issued:
    """The tables' birds have been read."""
    wanted = dict.fromkeys([*data.keep, *data.omit, *data.split_by])
    names = [name for name in wanted if any(table.has(name) for table in tables)]
    frames = []
    for table in tables:
        table.drop(table.cells["key"] == "", "no bird identifier")
        _read_marking_days(table)
        traits = {f"trait {name}": table.column(name) for name in names}
        frames.append(table.cells[["file", "row", "bird", "key", "day"]].assign(**traits))
    marks = pd.concat(frames, ignore_index=True)
    first_day = marks["day"].fillna(-np.inf).groupby(marks["key"]).min().replace(-np.inf, np.nan)
    return Issued(first_day, {name: _trait(marks, name, tables[0]) for name in names})


def _read_marking_days(table: Table) -> None:
    if is_dated(table):
        read_dates(table)
        refuse_unreadable(table)
        return
    table.add(day=np.nan)
    for position, cells in table.sample(table.unused() * (not table.chosen("date"))).items():
        if holds_encounter_dates(header := table.header[position], cells):
            table.remark(
                f"if column {quoted(header)} is the date of marking, set "
                f"{setting('data.marks', {'path': table.file.name, 'columns': {'date': header}})}."
            )


def _trait(marks: pd.DataFrame, name: str, table: Table) -> pd.Series:
    values = marks[f"trait {name}"]
    rows = marks.assign(value=values, level=per_value(values, level_key)).query("level != ''")
    rows = rows.sort_values("value").drop_duplicates(["key", "level"])
    table.findings.refuse(
        rows[rows["key"].duplicated()],
        lambda row: (
            f"{quoted(row['bird'])} has the {name} {quoted(row['value'])} here and another "
            "elsewhere in data.marks. Give each mark one."
        ),
    )
    return rows.drop_duplicates("key").set_index("key")["value"]


def _lend(table: Table, name: str, values: pd.Series) -> None:
    """A record's own value stands, as age or site may change."""
    if (position := table.find(name)) is None:
        table.understood[name] = "from data.marks"
        table.add_column(name, values)
    else:
        own = table.cells[position]
        table.set_column(position, own.mask(per_value(own, is_missing, bool), values))
