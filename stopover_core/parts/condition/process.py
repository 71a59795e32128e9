"""Condition follows an Ornstein–Uhlenbeck process. Its parameters are on the kernel's scale."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from scipy.special import expit

from stopover_core.array_types import Floats
from stopover_core.config.models import CONDITION_PARTS, Model
from stopover_core.config.priors import Prior, parse_prior
from stopover_core.design.factors import Frame
from stopover_core.design.linear import linear_of
from stopover_core.design.prior_rows import fixed_row, rescaled, row, shifted_row
from stopover_core.design.records import measured_values
from stopover_core.design.stratum_design import Design
from stopover_core.design.transform import Coordinates
from stopover_core.errors import listed
from stopover_core.kernels.arrays import Drift, Rates
from stopover_core.parts.condition.drift import ConditionLink
from stopover_core.parts.condition.spacing import first_grid
from stopover_core.parts.part import Curves, LinkInputs, Parameter, Part
from stopover_core.quantities.definition import LOG, LOGIT, PER_DAY, Series, Values, quantity
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season
from stopover_core.simulation.parameters import ConditionProcess
from stopover_core.simulation.scenarios import ScenarioSeason
from stopover_core.simulation.simulator import Simulated, World

_FEWEST_REMEASURED = 10


class Condition(Part):
    link_name = "condition"
    link_holds_data = True

    def __init__(self, design: Design, grid: Floats, usual: Floats, longest: float) -> None:
        """Over all strata, nearly all measurements are `usual`, and records span `longest` days."""
        super().__init__(design)
        assert design.units and self.model.condition
        (self.centre, self.spread), self.start = design.units, self.model.condition.start
        self.grid, self.usual, self.longest = grid, usual, longest

    @classmethod
    def for_strata(cls, designs: Sequence[Design]) -> Sequence[Self | None]:
        if not designs[0].units:
            return [None] * len(designs)
        records, seasons = [each.records for each in designs], [each.season for each in designs]
        usual = np.nanquantile(np.concatenate([own.measured for own in records]), [0.005, 0.995])
        longest = max((s.days[s.last] - s.days[s.first]).max() for s in seasons)
        grid = first_grid(records)
        return [cls(design, grid, usual, longest) for design in designs]

    @staticmethod
    def obstacle(seasons: Sequence[Season], model: Model) -> str | None:
        if not model.condition:
            return None
        name, measured = model.measured, [measured_values(s, model) for s in seasons]
        birds = sum(
            int(season.frequency[np.isfinite(values).sum(axis=1) > 1].sum())
            for season, values in zip(seasons, measured, strict=True)
        )
        if birds < _FEWEST_REMEASURED:
            return f"Too sparse to fit: {name} was measured twice in {birds} birds."
        if np.ptp(np.concatenate([values[np.isfinite(values)] for values in measured])) == 0:
            return f"Not fitted: {name} is the same in every measurement."
        return None

    def frames(self) -> list[Frame]:
        own = (name for name in CONDITION_PARTS if name in self.formulas)
        return [self.frame(name, is_relative=True, unit=self.spread) for name in own]

    def parameters(self) -> dict[str, Parameter]:
        # Under ML, the floors keep the density of a measurement, and so the likelihood, finite.
        mean, rate, sd = row(), shifted_row(1e-4, 20, -5.0), shifted_row(0.01, 20, -3.0)
        start_sd, priors = sd, self.model.priors
        if self.model.method == "bayes":
            mean = row(self._prior(priors.condition_mean, 5, -self.centre))
            rate = row(parse_prior(priors.condition_rate or "normal(0, 1)"), low=0)
            sd = row(self._prior(priors.condition_sd, 2), low=0)
            start_sd = row(self._prior(priors.condition_start_sd, 2), low=0)
        return {
            "mean": Parameter(mean),
            "rate": Parameter(rate, 0.1),
            "sd": Parameter(sd, 1.5 * (self.grid[1] - self.grid[0])),
            "start_sd": Parameter(start_sd, 1.0),
            "arrival": Parameter(mean if self.start == "arrival" else fixed_row(0.0)),
        }

    def _prior(self, given: str | None, default_sd: float, shift: float = 0.0) -> Prior:
        if given is None:
            return Prior("normal", 0, default_sd)
        return rescaled(parse_prior(given), 1 / self.spread, shift)

    def link(self, inputs: LinkInputs) -> ConditionLink:
        records, is_of_season = inputs.records, self.start == "season"
        columns = [self.design.columns_of(name) for name in CONDITION_PARTS]
        alike = np.column_stack([records.lengths, *(column.values for column in columns[0])])
        _, examples, kind = np.unique(alike, axis=0, return_index=True, return_inverse=True)
        intervals, (shifts, d_shifts) = records.lengths[examples], np.zeros((2, 2, 1, len(kind)))
        drift = Drift(self.grid, kind, np.zeros((len(intervals), 3)), np.zeros((len(kind), 2)))
        birds = np.repeat(records.frequency, np.diff(records.starts))
        constant = -math.log(self.spread) * float(birds[np.isfinite(records.measured)].sum())
        drifted = self.season.days * float(is_of_season)
        return ConditionLink(
            self.at["mean"],
            drift,
            intervals,
            examples,
            list(map(linear_of, columns)),
            shifts,
            d_shifts,
            drifted,
            is_of_season,
            constant,
        )

    def _in_units(self, rates: DerivedRates, name: str) -> Floats:
        """A mean that changes with the date is averaged over the season's arrivals."""
        name = "mean" if name == "arrival" and self.start == "season" else name
        level = rates.values[:, self.at[name]]
        for column in self.design.columns_of(f"{name}_condition"):
            level = level + rates.values[:, column.index] * (rates.entry @ column.values[:, 0])
        return self.centre + self.spread * level

    @quantity(label="Long-run mean condition", is_shared=True, formula="mean_condition")
    def condition_mean(self, rates: DerivedRates) -> Values:
        return self._in_units(rates, "mean")

    @quantity(label="Rate of return to that mean", unit=PER_DAY, scale=LOG, is_shared=True)
    def condition_rate(self, rates: DerivedRates) -> Values:
        return rates.values[:, self.at["rate"]]

    @quantity(label="Condition variance", scale=LOG, is_shared=True)
    def condition_variance(self, rates: DerivedRates) -> Values:
        return (self.spread * rates.values[:, self.at["sd"]]) ** 2

    @quantity(label="Condition start variance", scale=LOG, is_shared=True)
    def condition_start_variance(self, rates: DerivedRates) -> Values:
        return (self.spread * rates.values[:, self.at["start_sd"]]) ** 2

    @quantity(label="Condition on arrival", is_shared=True, formula="arrival_condition")
    def condition_arrival(self, rates: DerivedRates) -> Values:
        return self._in_units(rates, "arrival")

    @quantity(label="Daily gain in condition")
    def condition_gain(self, rates: DerivedRates) -> Values:
        stayed = (rates.share[..., None] * rates.present).sum(axis=1) - rates.entry
        nights = np.maximum(stayed[:, 1:] @ self.season.lengths[:-1], 1e-300)
        return self.spread * rates.condition[:, 0] / nights

    @quantity(label="Condition at departure")
    def condition_departure(self, rates: DerivedRates) -> Values:
        return self.centre + self.spread * rates.condition[:, 1]

    def curves(self, rates: DerivedRates) -> Curves:
        z, days = np.linspace(self.usual[0], self.usual[1], 40), np.linspace(0, self.longest, 40)
        leaving = expit(-rates.condition[:, 2::2, None] - rates.condition[:, 3::2, None] * z)
        by_class = {0: (leaving * rates.share[..., None]).sum(axis=1)}
        if self.design.by_class("retention") and self.model.classes != "auto":
            by_class = {g + 1: leaving[:, g] for g in range(rates.classes)}
        x = self.centre + self.spread * z
        result = {
            ("departure", "retention", "condition", g): Series(y, LOGIT, x)
            for g, y in by_class.items()
        }
        mean, arrival = (self._in_units(rates, name)[:, None] for name in ("mean", "arrival"))
        decay = np.exp(-rates.values[:, self.at["rate"], None] * days)
        return result | {("condition", "", "", 0): Series(mean + (arrival - mean) * decay, x=days)}

    def as_fitted(self, link: ConditionLink, at: Coordinates, rates: Rates) -> dict[str, Any]:
        """It takes retention to a condition of 0 in the user's units."""
        logit = rates.retention_logits()
        mean, rate, sd, start_sd = at.values[link.first : link.first + 4]
        daily = self.centre + self.spread * np.array(
            [mean + link.shifts[0, 0], rates.drift.start[:, 0]]
        )
        usual = daily @ rates.entry
        process = ConditionProcess(
            mean=usual[0],
            rate=rate,
            variance=(self.spread * sd) ** 2,
            start_mean=usual[1],
            start_variance=(self.spread * start_sd) ** 2,
            start=self.start,
            slope=logit[..., 1] / self.spread,
            by_date=daily - usual[:, None] if np.ptp(daily, axis=1).any() else None,
        )
        at_zero = logit[..., :1] - self.centre * process.slope[..., None]
        return {"condition": process, "retention_logit": at_zero}

    @staticmethod
    def in_scenario(truth: ScenarioSeason) -> dict[str, Any]:
        if not (given := truth.scenario.condition):
            return {}
        slope = truth.effects("retention", condition=1.0) - truth.effects("retention")
        own: dict[str, Any] = dict(
            given, start_mean=given.mean if given.start_mean is None else given.start_mean
        )
        return {"condition": ConditionProcess(**own, slope=slope[..., 0])}

    @staticmethod
    def observe(world: World, birds: Simulated, rng: np.random.Generator) -> dict[str, Any]:
        """Birds are measured as often as the design's measurement `condition` was taken."""
        if birds.condition is None:
            return {}
        histories = birds.season.histories
        taken = histories & (rng.random(histories.shape) < _measuring_rate(world.design))
        return {"measurements": {"condition": np.where(taken, birds.condition[birds.seen], np.nan)}}

    @staticmethod
    def describe(models: Sequence[Model], seasons: Sequence[Season]) -> Iterator[str]:
        if values := sorted({model.measured for model in models if model.condition}):
            yield (
                f"Body condition ({listed(values)}) followed an Ornstein–Uhlenbeck process (Wu et "
                "al. 2021), integrated numerically between captures."
            )


def _measuring_rate(design: Season) -> Floats:
    """The share of each occasion's records that have a measurement; its type's if it has none."""
    if "condition" not in design.measurements:
        return design.recruiting.astype(float)
    records = design.frequency @ design.histories
    taken = design.frequency @ (design.histories & np.isfinite(design.measurements["condition"]))
    alike = design.types[:, None] == design.types
    usual = (alike @ taken) / np.maximum(alike @ records, 1)
    return np.where(records > 0, taken / np.maximum(records, 1), usual)
