"""Detection: the probability that a bird present is recorded, on the logit scale.

Resighting occasions have a formula of their own, and no occasion has both. With `caught` or
`again`, an occasion has a cell for each state that a bird can be in.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import special

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import routine
from stopover_core.array_types import Cube, Floats, Integers, Matrix
from stopover_core.config.formulas import EFFORT, RESPONSES, Factor
from stopover_core.config.models import Model
from stopover_core.design.columns import Column
from stopover_core.design.factors import Frame
from stopover_core.design.linear import Linear, add_transposed, linear_of, predict
from stopover_core.design.stratum_design import Design
from stopover_core.design.transform import Coordinates
from stopover_core.design.variables import occasions_using, responses
from stopover_core.kernels.arrays import STATES, Rates
from stopover_core.kernels.special import quick_log, quick_logistic
from stopover_core.parts.heterogeneity import (
    HeterogeneityLink,
    add_effects_gradient,
    set_effects,
)
from stopover_core.parts.part import LinkInputs, Part
from stopover_core.quantities.definition import LOGIT, Key, Series, Values, quantity
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season
from stopover_core.simulation.scenarios import ScenarioSeason

_FORMULAS = ("detection", "resighting")
_SITE = Factor("site", "site")


class DetectionLink(Bundle):
    linear: Linear
    sampled: Matrix  # (S · STATES, T): 1 or 0
    cells: Integers  # for each site's STATES, the cell within an occasion
    by_class: Matrix  # (C, T · cells): the logit before the nodes part it, or its gradient


@routine
def set_detection(
    own: DetectionLink, birds: HeterogeneityLink, at: Coordinates, rates: Rates
) -> None:
    predict(own.linear, at, own.by_class)
    set_effects(birds, at)
    width = own.cells[-1] + 1
    for state, cell in enumerate(own.cells):
        chances = rates.moves.detection[state] if rates.moves else rates.states[state]
        is_sampled = own.sampled[state]
        for g in range(0 if state and cell == own.cells[state - 1] else len(rates.share)):
            c, node = divmod(g, len(birds.node_share))
            logit, seen, missed = chances.logit[g], chances.seen[g], chances.missed[g]
            common, effect = own.by_class[c, cell::width], birds.effect[node]
            log_missed = chances.log_missed[g]
            for t in range(len(logit)):
                logit[t] = common[t] + effect[t]
            for t in range(len(logit)):
                hit, miss = quick_logistic(logit[t])
                log_miss, sampled = quick_log(max(hit, miss)) - max(logit[t], 0.0), is_sampled[t]
                seen[t], missed[t] = hit * sampled, miss if sampled else 1.0
                log_missed[t] = log_miss * sampled


@routine
def add_gradient(
    own: DetectionLink, birds: HeterogeneityLink, at: Coordinates, d_logit: Cube
) -> None:
    own.by_class.fill(0.0)
    birds.effect.fill(0.0)
    width = own.cells[-1] + 1
    for g in range(d_logit.shape[1]):
        c, node = divmod(g, len(birds.node_share))
        for state, cell in enumerate(own.cells):
            slopes, common, effect = (
                d_logit[state, g],
                own.by_class[c, cell::width],
                birds.effect[node],
            )
            for t in range(len(slopes)):
                common[t] += slopes[t]
                effect[t] += slopes[t]
    add_effects_gradient(birds, at)
    add_transposed(own.linear, at, own.by_class)


class Detection(Part):
    link_name = "detection"

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.responses = responses(self.model, self.season)
        self.cells = np.cumsum([0, *(name in self.responses for name in RESPONSES)])
        for name in _FORMULAS if self.season.sites else ():
            if "site" not in (formula := self.formulas[name]).variables:
                self.formulas[name] = replace(formula, terms=(*formula.terms, (_SITE,)))

    @classmethod
    def for_strata(cls, designs: Sequence[Design]) -> list[Self]:
        """Built-in terms drop out where the data cannot have them."""
        parts, model = list(map(cls, designs)), designs[0].model
        for name in _FORMULAS:
            efforts = {effort for design in designs for effort in _efforts(name, design.season)}
            void = [EFFORT] * (len(efforts) < 2) + [
                r for r in RESPONSES if r not in parts[0].responses
            ]
            for part in parts:
                for variable in filter(partial(part.uses, name), void):
                    part.formulas[name] = part.formulas[name].without(variable)
        is_counted = any(design.season.has_counts for design in designs)
        for part in parts if not (model.closed or model.returns or is_counted) else ():
            has_prior = model.priors.detection or model.priors.of_term("detection", "caught")
            if part.uses("detection", "caught") and not has_prior:
                part.identifies_size = False
                part.warnings.append(
                    "Size is not identified: within an open season, 'caught' cannot be told from "
                    "arrivals. Under 'method: bayes', give it a prior, such as priors: {terms: "
                    '{detection: {caught: "normal(0, 0.3)"}}}. Or add returns, or leave it out.'
                )
        return parts

    def frames(self) -> list[Frame]:
        levels = {"detection": self._tied_levels(), "resighting": self.time_level}
        return [
            self.frame(
                name,
                has_detectability=name in self.model.bird_effects,
                time_level=levels[name],
                responses=self.responses,
                **self._by_site(name),
            )
            for name in _FORMULAS
        ]

    def _by_site(self, name: str) -> dict[str, Any]:
        if not (sites := self.season.sites):
            return {}
        own, width = dict(sites.covariates), 1 + len(self.responses)
        for reserved in self.model.reserved(name) - {EFFORT}:
            own.pop(reserved, None)
        if self.uses(name, "site"):
            own["site"] = np.array([sites.names])
        by_state = {key: values.repeat(width, axis=1) for key, values in own.items()}
        is_open = sites.visited.repeat(width, axis=1)
        return {"by_state": by_state or {"": is_open}, "is_open": is_open}

    def _tied_levels(self) -> Integers:
        level = self.time_level
        recruiting = np.flatnonzero(self.by_level(self.season.recruiting))
        if all(map(self.has_daily_levels, ("entry", "detection"))) and len(recruiting) > 1:
            tie = np.arange(level[-1] + 1)
            tie[recruiting[0]] = recruiting[1]
            tied = "the first two sampled occasions"
            if self.has_daily_levels("retention"):
                tie[recruiting[-1]] = tie[recruiting[-2]]
                tied += ", and between the last two"
            self.notes.append(f"To identify size, detection is tied between {tied}.")
            return tie[level]
        return level

    def starting_level(self, column: Column) -> float:
        season, crude = self.season, self.design.crude_rates
        if column.part == "detection" and season.has_counts:
            birds, unmarked = season.birds_seen, np.nanmean(season.counts) / crude["resighting"]
            return special.logit(min(birds / (unmarked + birds) / season.recruiting.sum(), 0.5))
        return special.logit(crude[column.part])

    @cached_property
    def linear(self) -> Linear:
        return linear_of(self.design.columns_of("detection", "resighting"))

    def link(self, inputs: LinkInputs) -> DetectionLink:
        season, width = self.season, 1 + len(self.responses)
        visited = (season.sites.visited if season.sites else True) & season.sampled[:, None]
        cells = (width * np.arange(visited.shape[1])[:, None] + self.cells).ravel()
        by_class = np.zeros((inputs.classes, visited.size * width))
        return DetectionLink(
            self.linear,
            np.array(visited.T.repeat(len(STATES), axis=0), float, order="C"),
            cells,
            by_class,
        )

    @quantity(label="Detection", scale=LOGIT)
    def detection(self, rates: DerivedRates) -> Values:
        return self.constant_rate("detection", rates.detection)

    @quantity(label="Resighting", scale=LOGIT)
    def resighting(self, rates: DerivedRates) -> Values:
        return self.constant_rate("resighting", rates.detection)

    def daily(self, rates: DerivedRates) -> dict[Key, Series]:
        on_capture_days = self.daily_rate("detection", rates.detection, rates)
        return on_capture_days | self.daily_rate("resighting", rates.detection, rates)

    def as_fitted(self, link: Any, at: Coordinates, rates: Rates) -> dict[str, Any]:
        states = rates.moves.detection[: len(STATES)] if rates.moves else rates.states
        new, *others = (chances.logit for chances in states)
        return {"response": np.array(others) - new} if self.responses else {}

    @staticmethod
    def in_scenario(truth: ScenarioSeason) -> dict[str, Any]:
        design, response = truth.design, np.zeros((2, len(truth.scenario.share), 1))
        detection = special.expit(truth.logits("detection")[..., 0]) * design.recruiting
        if (resighting := design.types == "resight").any():
            detection += special.expit(truth.logits("resighting")[..., 0]) * resighting
        for name in _FORMULAS:
            response = response + truth.responses(name) * occasions_using(name, design.types)
        return {"detection": detection, "response": response if response.any() else None}

    @staticmethod
    def describe(models: Sequence[Model], seasons: Sequence[Season]) -> Iterator[str]:
        used = {name for model in models for s in seasons[:1] for name in responses(model, s)}
        if "again" in used:
            yield "Detection could differ on the sampled occasion after a bird's record."
        if "caught" in used:
            yield "Detection could change for the rest of a season after a bird's first record."
        if any(season.sampling == "throughout" for season in seasons):
            yield (
                "Each occasion gathered the records of all its days. Arrival, departure and "
                "detection were daily, so a bird could be present for part of an occasion."
            )


def _efforts(name: str, season: Season) -> Floats:
    """On the occasions of this formula, at each site if they are known by site."""
    effort = (season.sites.covariates if season.sites else {}).get(EFFORT, season.effort)
    own = np.zeros(0) if effort is None else effort[occasions_using(name, season.types)]
    return own[own > 0]
