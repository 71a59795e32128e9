"""One group in one season, as the parts of a model see it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stopover_core.array_types import Integers
from stopover_core.config.models import Model
from stopover_core.design.bird_terms import TraitLevels, trait_levels
from stopover_core.design.columns import Column
from stopover_core.design.factors import Frame
from stopover_core.design.prior_rows import Row, sd_of_effect_row
from stopover_core.design.records import Units, distinct_records, measured_values, units_of
from stopover_core.design.variables import needs_substates, responses
from stopover_core.kernels.arrays import Records
from stopover_core.season import Season, year_of

PenaltyKey = tuple[str, str]  # part and term


@dataclass(frozen=True)
class Penalty:
    """The normal weights of a spline or of a random effect."""

    part: str
    term: str
    sd: int  # the index of their standard deviation
    weights: Integers
    scale: float  # of their columns
    term_key: str

    @property
    def key(self) -> PenaltyKey:
        return self.part, self.term

    @property
    def is_spline(self) -> bool:
        return self.term.startswith("s(")

    def prior(self, model: Model) -> Row:
        return sd_of_effect_row(model, self.part, self.term_key, self.scale)


@dataclass(eq=False)
class Design:
    """Binding fills in the last three fields."""

    season: Season
    model: Model
    records: Records
    history_of_row: Integers
    units: Units | None  # of the measurements in `records`
    first_year: float  # of all the strata; NaN if any has none
    traits: TraitLevels | None = None
    frames: dict[str, Frame] = field(default_factory=dict)  # of each formula that applies here
    columns: list[Column] = field(default_factory=list)
    penalties: list[Penalty] = field(default_factory=list)

    @property
    def has_substates(self) -> bool:
        return needs_substates(self.model, self.season)

    def columns_of(self, *formulas: str) -> list[Column]:
        return [column for column in self.columns if column.part in formulas]

    def by_class(self, formula: str) -> bool:
        return any(column.per_class for column in self.columns_of(formula))

    @cached_property
    def crude_rates(self) -> dict[str, float]:
        """Detection and resighting between birds' first and last records, to start from."""
        season, each = self.season, np.arange(self.season.occasions)
        first, last = season.first[:, None], season.last[:, None]
        between = (each != first) if self.model.closed else (each > first) & (each < last)
        trials, hits = season.frequency @ between, season.frequency @ (between & season.histories)
        days = {"detection": season.recruiting, "resighting": season.types == "resight"}
        return {name: (hits[on].sum() + 0.5) / (trials[on].sum() + 2) for name, on in days.items()}

    @cached_property
    def crude_stay(self) -> float:
        """In occasions after the first."""
        records = self.records
        return records.frequency @ (records.last - records.first) / records.frequency.sum() + 0.5


def designs_of(seasons: Sequence[Season], model: Model) -> list[Design]:
    measured = [measured_values(season, model) for season in seasons]
    units = units_of(seasons, measured)
    first_year = float(np.min([year_of(season.label) for season in seasons]))
    again = "again" in responses(model, seasons[0])
    return [
        Design(
            season,
            model,
            *distinct_records(season, values, units, again, own.weights if own else None),
            units,
            first_year,
            own,
        )
        for season, values, own in zip(seasons, measured, trait_levels(seasons, model), strict=True)
    ]
