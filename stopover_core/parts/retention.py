"""Retention: the probability of staying one more day, on the logit scale.

Its cells are an occasion and a state, which is the occasion of arrival where the formula holds
`Age` or `new`. Cells with the same predictors form one case, which is worked out once. Where
each term follows either the date or the age, the dates and the ages are the cases: see `Rates`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import routine
from stopover_core.array_types import Floats, IntegerMatrix, Matrix
from stopover_core.config.formulas import AT_FIRST
from stopover_core.config.models import Model
from stopover_core.config.simulations import GammaStay
from stopover_core.design.columns import Column
from stopover_core.design.factors import Frame
from stopover_core.design.layout import CERTAIN
from stopover_core.design.linear import Linear, add_transposed, linear_of, predict
from stopover_core.design.stratum_design import Design
from stopover_core.design.transform import Coordinates
from stopover_core.errors import listed
from stopover_core.kernels.arrays import AGE, CONDITION, MARKOV, Rates, over_interval
from stopover_core.kernels.special import quick_exp
from stopover_core.parts.heterogeneity import (
    HeterogeneityLink,
    add_detectability_gradient,
    detectability,
)
from stopover_core.parts.part import LinkInputs, Part
from stopover_core.quantities.definition import DAYS, LOG, LOGIT, Key, Series, Values, quantity
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season
from stopover_core.simulation.scenarios import ScenarioSeason

_HALF_RANGE = 350.0  # of the logarithms of floats


class RetentionLink(Bundle):
    linear: Linear
    days: Floats  # (R,): the length of each case's interval
    has_other_days: bool  # than 1
    dated: int  # so many cases take the nodes' effects; the ages of an additive retention do not
    is_closed: bool
    by_case: Matrix  # (C, R): the logit before the nodes part it, or its gradient
    odds: Floats  # (R,): of leaving, in one class


@routine
def set_retention(
    own: RetentionLink, birds: HeterogeneityLink, at: Coordinates, rates: Rates
) -> None:
    predict(own.linear, at, own.by_case)
    if own.is_closed:
        own.by_case.fill(CERTAIN)
    cases, slope = len(own.days), at.values[birds.in_retention_at]
    for row in range(len(rates.retention)):
        c, node = divmod(row, len(birds.in_retention))
        effect = slope * detectability(birds, at, birds.detecting, birds.in_retention[node])
        effect += birds.of_traits[node * rates.nodes, -1]
        common, logit = own.by_case[c], rates.retention[row]
        stay, leave, d_log_stay = rates.stay[row], rates.leave[row], rates.d_log_stay[row]
        for case in range(cases if node == 0 else 0):  # one exponential serves all nodes
            own.odds[case] = quick_exp(min(-common[case], _HALF_RANGE))
        factor = math.exp(min(-effect, _HALF_RANGE))
        for case in range(cases):
            is_dated = case < own.dated
            odds = own.odds[case] * (factor if is_dated else 1.0)
            staying = 1 / (1 + odds)
            logit[case] = common[case] + (effect if is_dated else 0.0)
            stay[case], leave[case] = staying, odds * staying
        for case in range(cases if own.has_other_days else 0):
            stay[case], leave[case], d_log_stay[case] = over_interval(logit[case], own.days[case])


@routine
def add_gradient(
    own: RetentionLink, birds: HeterogeneityLink, at: Coordinates, d_logit: Matrix
) -> None:
    own.by_case.fill(0.0)
    slope, t = birds.in_retention_at, birds.detecting
    nodes = len(birds.node_share) // len(birds.in_retention)
    for row in range(len(d_logit)):
        c, node = divmod(row, len(birds.in_retention))
        common, each, total, z = own.by_case[c], d_logit[row], 0.0, birds.in_retention[node]
        for case in range(len(each)):
            common[case] += each[case]
            total += each[case] if case < own.dated else 0.0
        birds.d_of_traits[node * nodes, -1] += total
        at.d_values[slope] += total * detectability(birds, at, t, z)
        add_detectability_gradient(birds, at, t, z, total * at.values[slope])
    add_transposed(own.linear, at, own.by_case)


class Cases(NamedTuple):
    of_cell: IntegerMatrix  # (T, states)
    days: Floats
    linear: Linear
    is_additive: bool = False


def _additive_cases(columns: list[Column], occasions: int) -> Cases | None:
    """For daily occasions, if each column follows only the date, or only the age in all classes."""
    t, b = np.tril_indices(occasions - 1)  # retention does not apply on the last
    split = []
    for column in columns:
        values, nothing = column.values, np.zeros(occasions)
        by_date, by_age = values.diagonal(), values[:, 0]
        if np.array_equal(values[t, b], by_date[t]):
            split.append(replace(column, values=np.append(by_date, nothing)))
        elif np.array_equal(values[t, b], by_age[t - b]) and not column.per_class:
            split.append(replace(column, values=np.append(nothing, by_age)))
        else:
            return None
    ages = np.subtract.outer(np.arange(occasions), np.arange(occasions)).clip(0)
    return Cases(occasions + ages, np.ones(2 * occasions), linear_of(split), is_additive=True)


class Retention(Part):
    link_name = "retention"
    longest_stay = 0  # see `Rates`

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        if formula := self.formulas.get("retention"):  # see `fitting.after_first`
            self.formulas["retention"] = formula.without_birds(AT_FIRST)

    def frames(self) -> list[Frame]:
        if self.model.closed:
            return []
        by_arrival = self.uses("retention", "new") or "Age" in self.formulas["retention"].variables
        about: dict[str, Any] = {"by_arrival": by_arrival, "units": self.design.units}
        if self.has_daily_levels("retention") and not self.season.sampled.all():
            about["time_level"] = np.cumsum(self.by_level(self.season.sampled))[self.time_level]
            self.notes.append("Retention has one level across each run of unsampled days.")
        has_effect = "detection" in self.model.bird_effects
        return [self.frame("retention", has_detectability=has_effect, **about)]

    def starting_level(self, column: Column) -> float:
        stayed = self.design.crude_stay
        return special.logit(min(stayed / (stayed + 0.7), 0.97) ** (1 / self.season.lengths.mean()))

    @property
    def kernel(self) -> int:
        frame, records = self.design.frames.get("retention"), self.design.records
        needs_table = (
            len(records.following) or len(records.occasion_of) or self.design.has_substates
        )
        by_age = needs_table or (frame and frame.by_arrival)
        return CONDITION if self.design.units else AGE if by_age else MARKOV

    @cached_property
    def cases(self) -> Cases:
        frame, columns = self.design.frames.get("retention"), self.design.columns_of("retention")
        states = frame.states if frame else 2 if self.design.units else 1
        is_daily = frame and frame.by_arrival and (self.design.records.lengths == 1).all()
        if is_daily and (additive := _additive_cases(columns, states)):
            return additive
        days = np.repeat(self.design.records.lengths, states)
        rows = np.column_stack([days, *(column.values.ravel() for column in columns)])
        _, cells, case = np.unique(
            rows.view(f"V{rows.strides[0]}"), return_index=True, return_inverse=True
        )
        order = np.lexsort(divmod(cells, states))  # by arrival, as the kernel goes through them
        kept = cells[order]
        return Cases(
            order.argsort()[case].reshape(-1, states), days[kept], linear_of(columns, kept)
        )

    def link(self, inputs: LinkInputs) -> RetentionLink:
        of_cell, days, linear, is_additive = self.cases
        by_case = inputs.buffers("by_case", inputs.classes, len(days))
        odds = inputs.buffers("odds", len(days))
        dated, has_other_days = len(of_cell if is_additive else days), bool((days != 1).any())
        return RetentionLink(linear, days, has_other_days, dated, self.model.closed, by_case, odds)

    @quantity(label="Stay implied by retention", unit=DAYS, scale=LOG, judges_chains=False)
    def stay_expected(self, rates: DerivedRates) -> Values:
        daily = self.constant_rate("retention", rates.retention)
        if isinstance(daily, dict):
            return {number: implied_stay(rate) for number, rate in daily.items()}
        return None if daily is None else implied_stay(daily)

    @quantity(label="Daily retention", scale=LOGIT)
    def retention(self, rates: DerivedRates) -> Values:
        return self.constant_rate("retention", rates.retention)

    @quantity(label="Stay after the first record", unit=DAYS, scale=LOG, judges_chains=False)
    def stay_after_first(self, rates: DerivedRates) -> Values:
        return None  # it needs the coefficients of `at_first`, which come after the fit

    def daily(self, rates: DerivedRates) -> dict[Key, Series]:
        return self.daily_rate("retention", rates.retention, rates)

    @staticmethod
    def in_scenario(truth: ScenarioSeason) -> dict[str, Any]:
        scenario, design = truth.scenario, truth.design
        if scenario.closed:
            logit = np.full((len(scenario.share), design.occasions, 1), np.inf)
        elif scenario.stay:
            logit = _gamma_logits(scenario.stay, design) + truth.effects("retention")
        else:
            logit = truth.logits("retention")
        if scenario.transients:
            kept = 1 - scenario.transients * np.eye(design.occasions)
            logit = special.logit(special.expit(logit) * kept ** (1 / design.lengths[:, None]))
        return {"retention_logit": logit}

    @staticmethod
    def describe(models: Sequence[Model], seasons: Sequence[Season]) -> Iterator[str]:
        if not all(model.closed for model in models):
            yield (
                "Retention is the probability of staying one more day, and stay is the mean number "
                "of days present within the season over all birds, seen or not (Lok et al. 2019)."
            )
        if names := sorted({f.column for model in models for f in model.bird_factors(AT_FIRST)}):
            yield (
                f"The value of {listed(names)} at a bird's first record acted on its retention from"
                " then on. We estimated that effect in a second step, from the later records of"
                " the birds with a value, given their first, while refitting the levels of"
                " retention and detection. It has no bearing on the number of birds or their mean"
                " stay."
            )
        if any(model.closed for model in models):
            yield "In closed models, every bird was present throughout the season."
        if any(
            "Age" in model.formulas["retention"].variables for model in models if not model.closed
        ):
            yield (
                "Retention could depend on the unobserved time since arrival (Matechou et al. "
                "2016)."
            )


def implied_stay(retention: Floats) -> Floats:
    """In days, were a daily retention to hold for ever."""
    return -1 / np.log(np.clip(retention, 1e-300, 1 - 1e-16))


def _gamma_logits(stay: GammaStay, design: Season) -> Floats:
    """(T, T), by occasion and arrival: the logit of daily retention."""
    ages = (design.days[:, None] - design.days).clip(0)
    shape, lengths = stay.cv**-2, design.lengths[:, None]
    now, then = (
        np.where(age > 0, special.gammaincc(shape, (age + 0.5) * shape / stay.mean), 1.0)
        for age in (ages, ages + lengths)
    )
    return special.logit((then / np.maximum(now, 1e-300)) ** (1 / lengths))
