"""How many birds share each row of a table of histories."""

import pandas as pd

from stopover_core.cleaning.selecting import split_columns
from stopover_core.errors import StopoverError, some_of
from stopover_core.files.contents import counts_rows
from stopover_core.files.findings import either, naming, quoted, setting
from stopover_core.files.headers import named
from stopover_core.files.limits import MAX_COUNT
from stopover_core.files.numbers import is_missing, read_whole
from stopover_core.files.table import Table
from stopover_core.files.words import bare_key, says, words

_TRAILING = r"^([^\s;]{2,})\s+(-?[1-9]\d*)\s*;?$"


def stack_groups(table: Table) -> None:
    """Turn a frequency column for each group into the columns `group` and `freq`."""
    groups = table.file.data.groups
    names = groups or [name for name in table.header if table.mark and name.startswith("group ")]
    if not names:
        return
    stacked = []
    width = len(table.header)
    for name in names:
        if not (found := named(name, table.header)):
            raise table.no_column(name, "which data.groups names")
        label = name if groups else name.removeprefix("group ")
        cells = table.cells.copy()
        cells[width], cells[width + 1] = label, cells[found[-1]]
        stacked.append(cells)
        table.used.update([found[-1], width])
    cells = pd.concat(stacked, ignore_index=True)
    empty = cells[width + 1].str.fullmatch(r"[+-]?0*(\.0*)?")
    table.findings.log(cells[~cells["row"].isin(cells["row"][~empty])], "dropped", "frequency 0")
    table.header, table.cells = [*table.header, "group", "freq"], cells[~empty]
    table.understood["freq"] = f"{len(names)} groups: {some_of(cells[width].unique())}"


def _split_off(table: Table) -> None:
    """Give a frequency that follows the history, in its cell or its bare row, a column."""
    if table.has("freq") or table.chosen("freq"):
        return
    if table.has("ch"):
        position = table.parts("ch")[0]
        parts = table.cells[position].str.extract(_TRAILING)
        if len(parts) and (parts[1].str.len() < parts[0].str.len()).all():
            table.add_column("freq", parts[1])
            table.cells[position] = parts[0]
            table.understood["freq"] = "the number after each history"
    elif table.made_up and table.header[0] in ("", "occasion 1") and len(table.cells):
        *occasions, last = (i for i, cell in enumerate(table.header) if cell)
        numbers = table.cells[last]
        if not numbers.str.fullmatch(r"-?[1-9]\d*").all():
            return
        plain = table.cells[occasions].isin(["0", "1", "2", "."]).all(axis=None)
        if plain and not numbers.isin(["1", "2", "-1", *table.file.source.codes]).all():
            table.header = [*table.header[:last], "freq", *table.header[last + 1 :]]
            table.understood["freq"] = "the last column"
        elif (numbers == "1").all() or (len(numbers) > 5 and plain):
            raise StopoverError(
                f"{table.name} has no header, and its last column could be an occasion or a "
                "frequency. Add a header, such as: occ1 occ2 occ3 freq."
            )


def read_frequencies(table: Table) -> None:
    """Add `freq`."""
    _split_off(table)
    if table.has("freq"):
        read_whole(table, "freq", least=-MAX_COUNT)
        table.refuse(table.cells["freq"].isna(), "freq", "gives no number of birds.")
        table.drop(table.cells["freq"] == 0, "frequency 0")
    else:
        table.add(freq=1)


def question_frequencies(table: Table) -> None:
    """Ask about unused columns that may count birds. The histories have been read."""
    if "freq" in table.file.source.columns:
        return
    cells = table.cells
    doubtful = [i for name in ("n", "count", "number", "birds") for i in named(name, table.header)]
    sign = ""
    if table.has("freq"):
        is_sum = cells["freq"] == cells["ch"].str.count("[12R]")
        if table.mark or len(cells) < 5 or is_sum.mean() < 0.9 or (cells["freq"] > 1).sum() < 2:
            return
        doubtful, sign = table.parts("freq"), " It equals the number of records in the row."
    headers = [table.header[i] for i in doubtful[:1] or _possible_frequencies(table)]
    if headers:
        yes = naming(freq=headers[0]) if len(headers) == 1 else setting("data.groups", headers)
        question = f"is the number of birds with each history in {some_of(map(quoted, headers))}?"
        table.doubt(either(question + sign, yes, naming(freq=None)), stop=True)


def _possible_frequencies(table: Table) -> list[int]:
    cells = table.cells
    if (cells["key"] != "").any() and not counts_rows(cells["key"].tolist()):
        return []  # a named bird is one bird
    numbers = {}
    labels: list[str | int] = ["season", "ch", *split_columns(table.file.data)]
    for i in table.unused():
        texts = cells[i].mask(cells[i].map(is_missing).astype(bool), "0")
        if not texts.str.fullmatch(r"-?[0-9]{1,7}(\.0+)?").all():
            labels += [i] * (texts.nunique() <= len(texts) / 2)
        elif not _is_trait(table, i):
            numbers[i] = texts.astype(float).abs()
    # Birds listed one by one share histories, and a tally does not.
    distinct = not cells.duplicated(labels).any()
    most = len(cells) > 2 and len(cells) >= 2 ** (int(cells["ch"].str.len().max()) - 1)  # of all
    found = [
        i
        for i, column in numbers.items()
        if says(table.header[i], "number_of_birds")
        or (distinct and (most or _skewed(column)) and not _numbers_rows(column))
    ]
    most_birds = max((numbers[i].max() for i in found), default=-1)
    small = [i for i, n in numbers.items() if n.max() <= most_birds and not _numbers_rows(n)]
    found = sorted({*found, *small})  # a small group may look like anything
    if len(found) > 2:  # leave out a total
        total = sum(numbers[i] for i in found)
        found = [i for i in found if not (2 * numbers[i] == total).all()]
    return found if any(numbers[i].max() > 1 for i in found) else []


def _is_trait(table: Table, position: int) -> bool:
    """A column `site` describes a bird, but `site A` beside `site B` may count them."""
    trait = words("trait").search(bare_key(table.header[position]))
    return bool(trait and sum(trait[0] in bare_key(table.header[i]) for i in table.unused()) < 2)


def _skewed(column: pd.Series) -> bool:
    """Some histories are rare and others common, whereas birds are much of a size."""
    return len(column) > 3 and column.min() <= column.max() / 3


def _numbers_rows(column: pd.Series) -> bool:
    in_order = column.is_monotonic_increasing and column.diff().median() == 1
    return column.is_unique and (in_order or (len(column) > 8 and column.max() == len(column)))
