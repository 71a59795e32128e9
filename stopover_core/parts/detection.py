"""Detection: the probability that a bird present is recorded, on the logit scale.

Resighting occasions have a formula of their own, and no occasion has both.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import routine
from stopover_core.array_types import Flags, Integers, Matrix
from stopover_core.design.columns import Column
from stopover_core.design.factors import Frame
from stopover_core.design.linear import Linear, add_transposed, linear_of, predict
from stopover_core.design.transform import Coordinates
from stopover_core.kernels.arrays import Rates
from stopover_core.kernels.special import quick_log, quick_logistic
from stopover_core.parts.heterogeneity import (
    HeterogeneityLink,
    add_detectability_gradient,
    detectability,
)
from stopover_core.parts.part import LinkInputs, Part
from stopover_core.quantities.definition import LOGIT, Key, Series, Values, quantity
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.simulation.scenarios import ScenarioSeason


class DetectionLink(Bundle):
    linear: Linear
    sampled: Flags
    by_class: Matrix  # (C, T): the logit before the nodes part it, or its gradient


@routine
def set_detection(
    own: DetectionLink, birds: HeterogeneityLink, at: Coordinates, rates: Rates
) -> None:
    predict(own.linear, at, own.by_class)
    for g in range(len(rates.share)):
        c, node = divmod(g, len(birds.node_share))
        logit, seen, missed = rates.detection[g], rates.seen[g], rates.missed[g]
        for t in range(len(logit)):
            logit[t] = own.by_class[c, t] + detectability(birds, at, t, birds.node_effect[node, t])
        for t in range(len(logit)):
            hit, miss = quick_logistic(logit[t])
            log_miss, sampled = quick_log(max(hit, miss)) - max(logit[t], 0.0), own.sampled[t]
            seen[t], missed[t] = hit * sampled, miss if sampled else 1.0
            rates.log_missed[g, t] = log_miss * sampled


@routine
def add_gradient(
    own: DetectionLink, birds: HeterogeneityLink, at: Coordinates, d_logit: Matrix
) -> None:
    own.by_class.fill(0.0)
    for g in range(len(d_logit)):
        c, node = divmod(g, len(birds.node_share))
        for t in range(len(own.sampled)):
            own.by_class[c, t] += d_logit[g, t]
        for t in range(len(own.sampled) if len(birds.node_share) > 1 else 0):
            add_detectability_gradient(birds, at, t, birds.node_effect[node, t], d_logit[g, t])
    add_transposed(own.linear, at, own.by_class)


class Detection(Part):
    link_name = "detection"

    def frames(self) -> list[Frame]:
        effects, levels = self.model.bird_effects, self._tied_levels()
        return [
            self.frame("detection", has_detectability="detection" in effects, time_level=levels),
            self.frame("resighting", has_detectability="resighting" in effects),
        ]

    def _tied_levels(self) -> Integers:
        level, recruiting = np.arange(self.season.occasions), np.flatnonzero(self.season.recruiting)
        if all(map(self.has_daily_levels, ("entry", "detection"))) and len(recruiting) > 1:
            level[recruiting[0]] = level[recruiting[1]]
            tied = "the first two sampled occasions"
            if self.has_daily_levels("retention"):
                level[recruiting[-1]] = level[recruiting[-2]]
                tied += ", and between the last two"
            self.notes.append(f"To identify size, detection is tied between {tied}.")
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
        sampled = self.season.sampled
        return DetectionLink(self.linear, sampled, np.zeros((inputs.classes, len(sampled))))

    @quantity(label="Detection", scale=LOGIT)
    def detection(self, rates: DerivedRates) -> Values:
        return self.constant_rate("detection", rates.detection)

    @quantity(label="Resighting", scale=LOGIT)
    def resighting(self, rates: DerivedRates) -> Values:
        return self.constant_rate("resighting", rates.detection)

    def daily(self, rates: DerivedRates) -> dict[Key, Series]:
        on_capture_days = self.daily_rate("detection", rates.detection, rates)
        return on_capture_days | self.daily_rate("resighting", rates.detection, rates)

    @staticmethod
    def in_scenario(truth: ScenarioSeason) -> dict[str, Any]:
        detection = special.expit(truth.logits("detection")[..., 0]) * truth.design.recruiting
        if (resighting := truth.design.types == "resight").any():
            detection += special.expit(truth.logits("resighting")[..., 0]) * resighting
        return {"detection": detection}
