"""How many birds share each row of a table of histories."""

import re

import pandas as pd

from stopover_core.errors import StopoverError, some_of
from stopover_core.files.contents import counts_rows
from stopover_core.files.findings import quoted
from stopover_core.files.headers import bare_key, named
from stopover_core.files.limits import MAX_COUNT
from stopover_core.files.numbers import is_missing, read_whole
from stopover_core.files.table import Table

_AMOUNT = re.compile(
    r"(?:n|no|num|number|count|total)(?:of)?(?:birds|ind|individuals|animals)|counts|freqs?\w+|"
    r"anzahl|haufigkeit|aantal|nombre|effectifs?|frecuencia|cantidad|antal"
)
_CLASS = re.compile(
    r"n?(?:(?:fe)?males?|adults?|juv(?:enile)?s?|young|mannchen|weibchen|femelles?|machos?|hembras?)"
)
_TRAIT = re.compile(
    r"age|alter|sex|mass|weight|wing|tars|length|size|fat|year|site|plot|colony|group|cohort|"
    r"class|score|stage|state|day|first|last|cov|id$"
)
_TRAILING = r"^([^\s;]{2,})\s+(-?[1-9]\d*)\s*;?$"


def stack_groups(table: Table, groups: tuple[str, ...]) -> None:
    """Turn a frequency column for each group into the columns `group` and `freq`."""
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


def split_off_frequencies(table: Table) -> None:
    """Give a frequency that follows the history, in its cell or its bare row, a column."""
    if table.has("freq") or table.chosen("freq"):
        return
    if table.has("ch"):
        position = table.parts("ch")[0]
        parts = table.cells[position].str.extract(_TRAILING)
        if (
            len(parts)
            and parts[1].notna().all()
            and (parts[1].str.len() < parts[0].str.len()).all()
        ):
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
    if table.has("freq"):
        read_whole(table, "freq", least=-MAX_COUNT)
        table.refuse(table.cells["freq"].isna(), "freq", "gives no number of birds.")
        table.drop(table.cells["freq"] == 0, "frequency 0")
    else:
        table.cells = table.cells.assign(freq=1)


def question_frequencies(table: Table) -> None:
    """Ask about unused columns that may count birds. The histories have been read."""
    if table.has("freq") or "freq" in table.file.source.columns:
        return
    doubtful = [i for name in ("n", "count", "number", "birds") for i in named(name, table.header)]
    headers = [table.header[i] for i in doubtful[:1] or _possible_frequencies(table)]
    if len(headers) == 1:
        raise StopoverError(
            f"{table.name}: is column '{headers[0]}' the number of birds with each history? Set "
            f'data.columns to {{freq: "{headers[0]}"}} if so, and to {{freq: null}} if not.'
        )
    if headers:
        raise StopoverError(
            f"{table.name}: do the columns {some_of(map(quoted, headers))} count the birds with "
            f"each history? Set data.groups: [{', '.join(map(quoted, headers))}] if so, and "
            "data.columns: {freq: null} if not."
        )


def _possible_frequencies(table: Table) -> list[int]:
    cells = table.cells
    if (cells["key"] != "").any() and not counts_rows(cells["key"].tolist()):
        return []  # a named bird is one bird
    numbers = {}
    labels: list[str | int] = ["season", "ch", *_split(cells)]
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
        if _AMOUNT.fullmatch(key := bare_key(table.header[i]))
        or _CLASS.fullmatch(key)
        or (distinct and (most or _skewed(column)) and not _numbers_rows(column))
    ]
    if found:  # a small group may look like anything
        most_birds = max(numbers[i].max() for i in found)
        found = [
            i
            for i, column in numbers.items()
            if i in found or (column.max() <= most_birds and not _numbers_rows(column))
        ]
    if len(found) > 2:  # leave out a total
        total = sum(numbers[i] for i in found)
        found = [i for i in found if not (2 * numbers[i] == total).all()]
    return found if any(numbers[i].max() > 1 for i in found) else []


def _is_trait(table: Table, position: int) -> bool:
    """A column `site` describes a bird, but `site A` beside `site B` may count them."""
    trait = _TRAIT.search(bare_key(table.header[position]))
    return bool(trait and sum(trait[0] in bare_key(table.header[i]) for i in table.unused()) < 2)


def _split(cells: pd.DataFrame) -> list[str]:
    return [column for column in cells if str(column).startswith("split ")]


def _skewed(column: pd.Series) -> bool:
    """Some histories are rare and others common, whereas birds are much of a size."""
    return len(column) > 3 and column.min() <= column.max() / 3


def _numbers_rows(column: pd.Series) -> bool:
    in_order = column.is_monotonic_increasing and column.diff().median() == 1
    return column.is_unique and (in_order or (len(column) > 8 and column.max() == len(column)))
