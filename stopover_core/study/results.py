"""A finished study, read back."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from stopover_core.config.validation import whole_numbers
from stopover_core.errors import StopoverError, suggestion
from stopover_core.fitting.fit import Fit
from stopover_core.naming import season_name
from stopover_core.season import Season
from stopover_core.storage import read_json, read_parquet, replacing, write_parquet
from stopover_core.study.paths import FITTING, RECORD
from stopover_core.study.plan import Plan, listed_fits
from stopover_core.study.seasons import load_season


class Results:
    """The tables, seasons and fits of the study in `folder`, as its last complete run left them."""

    def __init__(self, folder: Path | str = ".") -> None:
        self._folder = Path(folder).absolute()
        if not (self._folder / RECORD).exists():
            raise StopoverError(f"{self._folder} holds no finished study: {RECORD} is missing.")
        self.record: dict[str, Any] = read_json(self._folder / RECORD)
        self._plan = Plan.load(self._folder / self.record.pop("plan"))
        if not (self._folder / self._plan.tables).exists():
            raise StopoverError(f"{self._folder} lacks its stored tables. Run the study again.")

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table of results/tables, by name."""
        return load_tables(self._folder / self._plan.tables)

    @cached_property
    def seasons(self) -> list[Season]:
        return [load_season(self._folder / path) for path in self._plan.seasons]

    def season(self, season: str | int | None = None, group: str | None = None) -> Season:
        return choose_season(self.seasons, season, group)

    def fit(self, model: str, season: str | int | None = None, group: str | None = None) -> Fit:
        """One model's fit to one season, with its posterior draws."""
        chosen = self.season(season, group)
        listings = [self._folder / listing for listing in self._plan.outputs(*FITTING)]
        folders = dict(listed_fits(listings, season_name(chosen.group, chosen.label)))
        if model not in folders:
            raise StopoverError(f"There is no model '{model}'. {suggestion(model, folders)}")
        return Fit.load(folders[model])


def save_tables(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    with replacing(folder) as scratch:
        for position, (name, table) in enumerate(tables.items()):
            write_parquet(scratch / f"{position:02}-{name}.parquet", table)


def load_tables(folder: Path) -> dict[str, pd.DataFrame]:
    paths = sorted(folder.glob("[0-9]*.parquet"))  # not the ._ files that macOS leaves
    return {path.stem.partition("-")[2]: read_parquet(path)[0] for path in paths}


def choose_season(seasons: Iterable[Season], label: str | int | None, group: str | None) -> Season:
    """The one season that `label` and `group` leave; either may be None where it is no choice."""
    found = list(seasons)
    for what, wanted, attribute in (("group", group, "group"), ("season", label, "label")):
        known = {getattr(season, attribute) for season in found}
        if (wanted := whole_numbers(wanted)) is not None:
            if str(wanted) not in known:
                choices = ", ".join(sorted(known)) or "none"
                raise StopoverError(f"There is no {what} '{wanted}'. The choices are: {choices}.")
            found = [season for season in found if getattr(season, attribute) == str(wanted)]
        elif len(known) != 1:
            raise StopoverError(
                f"Say which {what}=: {', '.join(sorted(known)) or 'there is none'}."
            )
    return found[0]
