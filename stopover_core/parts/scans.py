"""Scans of flocks, which tell the marked share.

Their factor of the likelihood has no parameter in common with the rest, and so a point of its own:
the share's logit, its trend if any, and the dispersion if any.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import betaln, digamma, expit, log_expit, logit

from stopover_core.array_types import Floats, Matrix
from stopover_core.config.models import Model
from stopover_core.config.priors import parse_prior
from stopover_core.design.stratum_design import Design
from stopover_core.parts.part import Part
from stopover_core.season import Season
from stopover_core.simulation.scenarios import ScenarioSeason
from stopover_core.simulation.simulator import Simulated, World, expected_presence

_TREND_SD = 2.5  # prior, in logits per standard deviation of the date
_DISPERSION_PRIOR = (-6.0, 2.0)  # logistic, on the logit of the correlation within a scan


class Scans(Part):
    @classmethod
    def for_strata(cls, designs: Sequence[Design]) -> list[Self | None]:
        return [cls(design) if len(design.season.scans) else None for design in designs]

    @property
    def is_binomial(self) -> bool:
        return self.model.scans.distribution == "binomial"

    def why_unused(self) -> str | None:
        occasion, marked, scanned = self.season.scans.T
        if self.season.is_marked_on_site:
            return (
                "The scans are not used, and there is no total_size: birds were marked on site, so "
                "size counts all birds, marked or not."
            )
        if marked.sum() == 0:
            return "No marked bird was found in the scans, so there is no total_size."
        if marked.sum() == scanned.sum():
            return "Every scanned bird was marked, so there is no total_size."
        if self.model.scans.trend and len(np.unique(occasion[marked > 0])) < 2:
            return "A trend needs marked birds in scans on two occasions; no total_size."
        return None

    @cached_property
    def predictors(self) -> Matrix:
        """(T, coefficients)"""
        days, level = self.season.days, np.ones((self.season.occasions, 1))
        if not self.model.scans.trend:
            return level
        return np.column_stack([level, (days - days.mean()) / days.std()])

    def start(self) -> Floats:
        _, marked, scanned = self.season.scans.sum(axis=0)
        trend, dispersion = (
            [0.0] * self.model.scans.trend,
            _DISPERSION_PRIOR[:1] * (not self.is_binomial),
        )
        return np.array([logit(marked / scanned), *trend, *dispersion])

    def daily_share(self, points: Matrix) -> Matrix:
        """(D, T)"""
        return expit(points[:, : self.predictors.shape[1]] @ self.predictors.T)

    def correlation(self, point: Floats) -> float:
        """Of being marked, within a scan."""
        return 0.0 if self.is_binomial else expit(point[-1])

    def log_density(self, points: Matrix) -> tuple[Floats, Matrix]:
        """At each point, with its gradient."""
        occasion, marked, scanned = self.season.scans.T
        unmarked, rows = scanned - marked, self.predictors[occasion]
        width = rows.shape[1]
        predictor = points[:, :width] @ rows.T
        share, gradient = expit(predictor), np.zeros_like(points)
        if self.is_binomial:
            value = (marked * log_expit(predictor) + unmarked * log_expit(-predictor)).sum(axis=1)
            gradient[:] = (marked - scanned * share) @ rows
        else:
            # Beyond the cap this is a binomial, and differences of log-gammas lose their digits.
            spare = np.exp(np.minimum(-points[:, -1:], 600))
            precision = 1 / (1 / spare + 1e-6)
            a, b = share * precision, (1 - share) * precision
            value = (betaln(marked + a, unmarked + b) - betaln(a, b)).sum(axis=1)
            common = digamma(precision) - digamma(scanned + precision)
            d_a = digamma(marked + a) - digamma(a) + common
            d_b = digamma(unmarked + b) - digamma(b) + common
            gradient[:, :width] = ((d_a - d_b) * a * (1 - share)) @ rows
            gradient[:, -1] = -((a * d_a + b * d_b) * precision / spare).sum(axis=1)
        if self.model.method == "bayes":
            _, first, second = parse_prior(self.model.priors.marked_share)
            value += first * log_expit(points[:, 0]) + second * log_expit(-points[:, 0])
            gradient[:, 0] += first - (first + second) * expit(points[:, 0])
            value -= 0.5 * ((points[:, 1:width] / _TREND_SD) ** 2).sum(axis=1)
            gradient[:, 1:width] -= points[:, 1:width] / _TREND_SD**2
            z = (points[:, width:] - _DISPERSION_PRIOR[0]) / _DISPERSION_PRIOR[1]
            value += (log_expit(z) + log_expit(-z)).sum(axis=1)
            gradient[:, width:] += (1 - 2 * expit(z)) / _DISPERSION_PRIOR[1]
        return value, gradient

    @staticmethod
    def in_scenario(truth: ScenarioSeason) -> dict[str, Any]:
        scenario = truth.scenario
        if not (scenario.scanned and scenario.total_size):
            return {}
        # Scaled so that each day's marked arrivals over that day's share add up to the total.
        odds = np.exp(-truth.effects("marked_share")[0, :, 0])
        odds *= (scenario.total_size / scenario.size - 1) / (truth.values["entry"] @ odds)
        return {"marked_share": 1 / (1 + odds), "scan_correlation": scenario.scan_correlation}

    @staticmethod
    def observe(world: World, birds: Simulated, rng: np.random.Generator) -> dict[str, Any]:
        if world.marked_share is None:
            return {}
        scans = world.design.scans.copy()
        share = world.marked_share[scans[:, 0]]
        if world.counts == "birds":  # the share is that at the expected number of marked birds
            days, parameters = scans[:, :1], world.parameters
            present = ((birds.arrival <= days) & (days <= birds.departure)).sum(axis=1)
            usual = len(birds.seen) * expected_presence(parameters, world.design).sum(axis=(0, 2))
            is_known = not (parameters.condition or world.design.removed.any())
            marked = share * (present / np.maximum(usual[scans[:, 0]], 1e-9) if is_known else 1)
            share = np.clip(marked / (marked + 1 - share), 1e-12, None)
        if world.scan_correlation:
            concentration = 1 / world.scan_correlation - 1
            share = rng.beta(share * concentration, (1 - share) * concentration)
        scans[:, 1] = rng.binomial(scans[:, 2], share)
        return {"scans": scans}

    @staticmethod
    def describe(models: Sequence[Model], seasons: Sequence[Season]) -> Iterator[str]:
        if any(season.has_share for season in seasons):
            kinds = " or ".join(sorted({model.scans.distribution for model in models}))
            has_trend = any(model.scans.trend for model in models)
            trend = ", in some models with a trend over the season" * has_trend
            yield (
                f"The marked share was estimated from scans of flocks with a {kinds} model{trend}, "
                "and the total as the marked birds divided by that share (Lyons et al. 2016), "
                "which assumes that they were marked before the season."
            )
