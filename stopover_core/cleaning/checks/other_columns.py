"""What the columns that were not used say about the birds, whatever their language."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from stopover_core.cleaning.marks.spellings import SERIAL
from stopover_core.cleaning.selecting import level_key
from stopover_core.errors import some_of
from stopover_core.files.date_text import readings
from stopover_core.files.findings import either, naming, quoted, setting
from stopover_core.files.table import Table, per_value
from stopover_core.files.words import header_key, says

_MOST_ROWS = 50_000  # that are looked at, as whole birds
_FEW_VALUES = 50


def question_columns(table: Table) -> None:
    rows = table.cells[table.cells["key"] != ""]
    birds = rows["key"].factorize(sort=True)[0]
    rows = rows.assign(index=birds)[birds % (1 + len(rows) // _MOST_ROWS) == 0]
    rows, endings = rows.sort_values(["index", "slot"]), []
    rows["mark"] = rows.groupby(["index", "season"]).ngroup()
    rows["last"] = rows["slot"] == rows.groupby("index")["slot"].transform("max")
    for position in table.unexplained():
        header, texts = table.header[position], pd.Series(table.cells[position].unique())
        rows["value"] = per_value(rows[position], level_key)
        if len(several := _several_animals(rows[rows["value"] != ""], header)):
            both = [table.header[i] for i in [*table.parts("bird"), position]]
            question = (
                f"many identifiers, such as {quoted(min(several['bird']))}, have more than one "
                f"value in column {quoted(header)}. Is each of them several animals?"
            )
            text = either(question, naming(bird=both), naming(**{header: None}))
            table.findings.doubt(several, text)
        elif len(texts) <= _FEW_VALUES:
            endings += [(chance, position, value) for value, chance in _endings(rows)]
        texts = texts[texts.str.fullmatch(r"\D{3,15}")].tolist()
        endings += [(0.0, position, level_key(t)) for t in texts if says(t, "dead")]
        if header == table.database.species:
            _pooled_species(table, header, rows[position][rows["value"] != ""])
    # Of many values, one ends its histories by chance.
    if endings and min(endings)[0] * len(endings) < 0.02:
        _, position, value = min(endings)
        dead = table.cells[per_value(table.cells[position], level_key) == value]
        header, written = table.header[position], min(dead[position])
        question = f"does {quoted(written)} in column {quoted(header)} mean found dead?"
        text = either(question, setting("data.omit", {header: [written]}), naming(**{header: None}))
        table.findings.doubt(dead[~dead["removed"]], f"the bird counts as alive, but {text}")


def _pooled_species(table: Table, header: str, names: pd.Series) -> None:
    if per_value(names, header_key).value_counts(normalize=True).max() < 0.98:
        advice = f"Choose with data.keep, or set {setting('data.split_by', [header])}."
        table.doubt(f"the species {some_of(sorted(names.unique()))} are pooled. {advice}")


def _several_animals(rows: pd.DataFrame, header: str) -> pd.DataFrame:
    """The rows of marks with two values, if there are many and the column is a fixed trait."""
    rows = rows[["file", "row", "season", "slot", "bird", "mark", "value"]]
    rows = rows.sort_values(["mark", "slot", "value"])
    marks = rows.groupby("mark")["value"].agg(["nunique", "size"]).query("size > 1")
    several = marks.index[marks["nunique"] > 1]
    if says(header, "fixed_trait"):
        found = len(several) >= max(3, 0.05 * len(marks))
    else:
        found = len(several) >= max(8, 0.15 * len(marks)) and _is_trait(rows)
    return rows[rows["mark"].isin(several) & found]


def _is_trait(rows: pd.DataFrame) -> bool:
    """Whether the values behave as those of separate animals, and not as one animal's states."""
    gaps, changes = rows.groupby("mark")["slot"].diff(), rows["value"] != rows["value"].shift()
    # Unlike weather, a trait stays with a bird from day to day and differs between birds on a day.
    alike, all_ = (rows.groupby(by)["slot"].transform("size") for by in (["slot", "value"], "slot"))
    chance = ((alike - 1) / (all_ - 1)).mean()
    animals = rows.groupby(["season", "mark", "value"], as_index=False)["slot"].mean()
    pairs = animals[animals["mark"].duplicated(keep=False)].groupby("mark")["slot"]
    if chance > 0.9 or changes[gaps > 0].mean() > 0.7 * (1 - chance) or pairs.size().median() > 3:
        return False
    # Unlike a bird that moves or moults, two animals come at unrelated times.
    unrelated = 1.13 * animals.groupby("season")["slot"].transform("std").mean()
    apart = (pairs.max() - pairs.min()).mean() > 0.7 * unrelated
    # So either they are there together, or one comes long after the other's records end.
    together = (changes & (gaps == 0)).sum() > max(4, 2 * (~changes & (gaps == 0)).sum())
    usual = gaps[~changes & (gaps > 0)]
    in_turn = gaps[changes].mean() > 2 * (usual**2).mean() / usual.mean()
    # A serial number is used once, unless on a tag that is deployed again.
    again = animals["value"].is_unique and not any(map(readings, animals["value"].head()))
    serial = rows["bird"].str.fullmatch(SERIAL).mean() > 0.5 and not again
    return bool(apart and (together or in_turn) and not serial)


def _endings(rows: pd.DataFrame) -> Iterator[tuple[str, float]]:
    """For each value that birds take on, the chance that it would end so many histories."""
    rows = rows[["season", "slot", "index", "value", "last", "removed"]]
    first = rows.groupby("index")[["slot", "value"]].transform("first")
    later = rows[(rows["slot"] > first["slot"]) & ~rows["removed"]].drop_duplicates()
    # Late in a season, any record is likely to be a bird's last.
    stage = [later["season"], np.ceil(later.groupby("season")["slot"].rank(pct=True) * 3)]
    for value, own in later[later["value"] != first["value"][later.index]].groupby("value"):
        if value and len(own) > 4:
            others = later["last"].where(later["value"] != value).astype(float)
            usual = others.groupby(stage).transform("mean").fillna(1)[own.index].mean()
            ends = min(own["last"].mean(), rows["last"][rows["value"] == value].mean()) >= 0.9
            yield str(value), bdtrc(own["last"].sum() - 1, len(own), usual) if ends else 1.0
