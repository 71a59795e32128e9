"""Dated encounters: from a table of sightings and captures to tidy records."""

import pandas as pd

from stopover_core.cleaning.birds.identifiers import read_birds
from stopover_core.cleaning.birds.measurements import read_measurement
from stopover_core.cleaning.codes import read_types
from stopover_core.cleaning.needs import Needs
from stopover_core.cleaning.selecting import place_days, select_rows, split_columns
from stopover_core.config.data import DataSettings, SeasonSettings
from stopover_core.files.dates import read_dates
from stopover_core.files.numbers import read_switch
from stopover_core.files.table import Table


def read_encounters(
    table: Table, data: DataSettings, settings: SeasonSettings, needs: Needs
) -> pd.DataFrame:
    """One row per record. A row whose `key` is blank names no bird, but shows fieldwork."""
    read_birds(table)
    read_dates(table)
    table.drop(table.cells["day"].isna() & (table.cells["key"] == ""), "no bird and no date")
    select_rows(table, data)
    place_days(table, settings)
    read_types(table)
    table.drop(table.cells["type"] == "none", "its type means no fieldwork")
    read_switch(table, "removed", blank=False, yes="removed dead died", no="released alive")
    for name in needs.measurements:
        read_measurement(table, name, divides=name in needs.divisors)
    cells, types = table.cells, table.cells["type"]
    unnamed = cells["key"] == ""
    table.findings.log(cells[unnamed], "dropped", "no bird identifier")
    table.findings.log(cells[~unnamed & (types == "absent")], "dropped", "its type means no record")
    cells = cells.assign(
        key=cells["key"].mask(types == "absent", ""),
        removed=cells["removed"] | (types == "removed"),
        type=types.replace({"removed": "capture", "absent": ""}),
    )
    columns = ["file", "row", "season", "slot", "bird", "key", "type", "removed"]
    return cells[columns + split_columns(data) + [f"measured {n}" for n in needs.measurements]]
