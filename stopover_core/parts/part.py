"""What a part of the model declares. Each overrides only what it has.

A part's file also holds its compiled link: routines that turn its parameters into the kernel's
rates, or into its own factor of the likelihood, and carry the gradient back.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core.array_types import Cube, Flags, Integers
from stopover_core.config.models import Model
from stopover_core.config.priors import Prior
from stopover_core.design.columns import Column
from stopover_core.design.factors import Frame
from stopover_core.design.prior_rows import Row
from stopover_core.design.stratum_design import Design
from stopover_core.design.transform import Coordinates
from stopover_core.design.variables import as_read_by, is_built_in, is_of_stratum, occasions_using
from stopover_core.kernels.arrays import Buffers, Rates, Records
from stopover_core.quantities.definition import (
    LOGIT,
    Key,
    Quantity,
    Series,
    Values,
    evaluate,
    quantities_among,
)
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season
from stopover_core.simulation.scenarios import ScenarioSeason
from stopover_core.simulation.simulator import Simulated, World

CurveKey = tuple[str, str, str, int]  # curve, part, term, class
Curves = dict[CurveKey, Series]


class Parameter(NamedTuple):
    """One that is no coefficient of a formula."""

    row: Row
    start: float = 0.0
    is_shared: bool = True  # among the strata that are fitted together


class LinkInputs(NamedTuple):
    """The birds may be others than the part was bound to, as in a predictive check."""

    season: Season
    records: Records
    classes: int
    buffers: Buffers


class Part:
    """An instance is the part in one stratum."""

    link_name: ClassVar[str] = ""  # its field in a `Workspace`, if it has a compiled link
    link_holds_data: ClassVar[bool] = False  # so that other birds need another link

    def __init__(self, design: Design) -> None:
        self.design, self.season, self.model = design, design.season, design.model
        self.formulas = design.model.formulas
        self.notes: list[str] = []  # for the fit
        self.warnings: list[str] = []
        self.identifies_size = True  # as far as this part can tell
        self.at: dict[str, int] = {}  # each parameter's index in the point, which binding sets

    # Where it applies

    @classmethod
    def for_strata(cls, designs: Sequence[Design]) -> Sequence[Self | None]:
        """None for each stratum that does not have it."""
        return [cls(design) for design in designs]

    @staticmethod
    def obstacle(seasons: Sequence[Season], model: Model) -> str | None:
        """Why it cannot be fitted to these seasons at all."""
        return None

    # Its parameters, their priors and starting values, and its link

    def frames(self) -> list[Frame]:
        """One for each of its formulas."""
        return []

    def parameters(self) -> dict[str, Parameter]:
        return {}

    def default_prior(self, column: Column, siblings: list[Column]) -> Prior:
        """Of a coefficient on the logit scale. `siblings` are all the columns of its formula."""
        if column.role == "class_offset":
            return Prior("normal", 0, math.sqrt(2))  # two classes differ by Normal(0, 2)
        offset = next((c for c in siblings if c.role == "class_offset" and not c.name), None)
        if column.role == "level" and offset:
            return Prior("top", offset.index)
        slopes = sum(other.role in ("slope", "contrast") for other in siblings)
        if self.model.jumps and slopes and (column.role != "level" or column.part == "retention"):
            return Prior("normal", 0, math.pi / math.sqrt(3 * (slopes + 1)))
        return Prior("logistic", 0, 1) if column.role == "level" else Prior("normal", 0, 2.5)

    def starting_level(self, column: Column) -> float:
        """For an intercept of some kind. Other coefficients start at 0."""
        return 0.0

    def link(self, inputs: LinkInputs) -> Bundle:
        """What its compiled routines read, and their scratch memory."""
        raise NotImplementedError

    # What it reports

    @classmethod
    @cache
    def quantities(cls) -> list[Quantity]:
        """Its methods that are marked with `quantity`. Each takes the derived rates."""
        return quantities_among(vars(cls).values())

    def estimates(self, rates: DerivedRates) -> dict[Key, Series]:
        return evaluate(self.quantities(), self, rates)

    def logit_of(self, name: str) -> tuple[str, int] | None:
        """The formula and its state that give this quantity's logit, by which ML can profile it."""
        return (name, 0) if name in self.design.frames else None

    def daily(self, rates: DerivedRates) -> dict[Key, Series]:
        """(D, T) each, NaN where it does not apply."""
        return {}

    def curves(self, rates: DerivedRates) -> Curves:
        return {}

    @staticmethod
    def describe(models: Sequence[Model], seasons: Sequence[Season]) -> Iterable[str]:
        """Its sentences in the methods. Rewording them makes no fit stale."""
        return ()

    # How it is simulated

    @staticmethod
    def in_scenario(truth: ScenarioSeason) -> dict[str, Any]:
        """Its fields of `Parameters` and of `World`."""
        return {}

    def as_fitted(self, link: Any, at: Coordinates, rates: Rates) -> dict[str, Any]:
        """Its fields of `Parameters` other than the kernel's rates, at the last point evaluated."""
        return {}

    @staticmethod
    def observe(world: World, birds: Simulated, rng: np.random.Generator) -> dict[str, Any]:
        """Its fields of the `Season` in which these birds were watched."""
        return {}

    # For parts that have formulas

    @property
    def time_level(self) -> Integers:
        """Where days were recorded by occasion, `time` has a level for each occasion."""
        of_day = self.design.records.occasion_of
        return of_day.copy() if len(of_day) else np.arange(self.season.occasions)

    def by_level(self, flags: Flags) -> Flags:
        return np.bincount(self.time_level, flags) > 0

    def frame(self, name: str, **more: Any) -> Frame:
        about = {"time_level": self.time_level, **more}
        season, applies = self.season, occasions_using(name, self.season.types)
        read = as_read_by(self.model, name, season)
        return Frame(name, read, applies, first_year=self.design.first_year, **about)

    def uses(self, name: str, variable: str) -> bool:
        """Whether this formula holds the built-in variable, and not a column of the same name."""
        read = as_read_by(self.model, name, self.season)
        return variable in self.formulas[name].variables and is_built_in(variable, read)

    def has_daily_levels(self, name: str) -> bool:
        """Under ML, which has to tie those that the data cannot tell apart."""
        formula = self.formulas.get(name)
        return self.model.method == "ml" and bool(formula and "time" in formula.fixed_variables)

    def constant_rate(self, name: str, rates: Cube) -> Values:
        """Where this formula gives a class the same rate on all occasions."""
        frame = self.design.frames.get(name)
        if frame is None or not all(
            factor.variable in ("mixture", *frame.responses) or is_of_stratum(factor, frame.season)
            for factor in self.formulas[name].factors
        ):
            return None
        rate = rates[:, :, frame.applies.argmax()]
        return dict(enumerate(rate.T, 1)) if self.design.by_class(name) else rate[:, 0]

    def daily_rate(self, name: str, rates: Cube, derived: DerivedRates) -> dict[Key, Series]:
        """With an unknown number of classes, it is the mean over the birds present."""
        if name not in self.design.frames:
            return {}
        rates = np.where(self.design.frames[name].applies, rates, np.nan)
        if self.design.by_class(name) and self.model.classes != "auto":
            return {(name, g + 1): Series(rates[:, g], LOGIT) for g in range(derived.classes)}
        birds = derived.share[..., None] * derived.present
        return {(name, 0): Series((rates * birds).sum(axis=1) / birds.sum(axis=1), LOGIT)}
