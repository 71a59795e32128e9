"""Size: the birds that came, seen or not. Its factor is that of the birds never recorded."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import routine
from stopover_core.array_types import Floats, Integers
from stopover_core.config.models import Model
from stopover_core.config.priors import parse_prior
from stopover_core.design.prior_rows import NO_PRIOR, fixed_row, row, shifted_row
from stopover_core.design.stratum_design import Design
from stopover_core.design.transform import Coordinates
from stopover_core.kernels.arrays import TINY, Records
from stopover_core.kernels.special import digamma, log_beta_cdf
from stopover_core.parts.misreads import fewest_birds
from stopover_core.parts.part import LinkInputs, Parameter, Part
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season
from stopover_core.simulation.scenarios import ScenarioSeason

# Size is parameter 0, or else is summed out under a flat or a reciprocal prior.
FREE, SUMMED_FLAT, SUMMED_RECIPROCAL = range(3)
UNBOUNDED = 1e10
_MULTIPLE, _JOINT_MULTIPLE = 20, 1000  # of the birds seen, which bound size by default
_LARGEST_TABLE = 1_000_000


class SizeLink(Bundle):
    kind: int
    most: float


@routine
def log_unseen(
    own: SizeLink,
    records: Records,
    birds: float,
    at: Coordinates,
    detected: Floats,
    d_detected: Floats,
) -> float:
    """From the `birds` seen, and each occasion's chance of a first detection; it fills in the
    gradient for those."""
    size, recorded = at.values[0], TINY
    for t in range(len(detected)):
        recorded += detected[t] * records.recruiting[t]
    if own.kind == FREE:
        never, birds = max(1 - recorded, 1e-16), min(birds, size + 0.5)
        total = math.lgamma(size + 1) - math.lgamma(size - birds + 1)
        total += (size - birds) * math.log(never)
        at.d_values[0] += digamma(size + 1) - digamma(size - birds + 1) + math.log(never)
        d_recorded = -(size - birds) / never
    else:
        # The unseen birds are negative binomial, cut off at the bound on size.
        successes = birds + 1 if own.kind == SUMMED_FLAT else birds
        total, d_recorded = log_beta_cdf(recorded, successes, own.most - birds + 1)
        total -= successes * math.log(recorded)
        d_recorded -= successes / recorded
    for t in range(len(detected)):
        d_detected[t] = d_recorded * records.recruiting[t]
    return total


def size_range(season: Season, model: Model) -> tuple[float, float]:
    """The fewest birds that the data allow, and the bound on size."""
    fewest = fewest_birds(season)
    if model.counts.distribution == "binomial":  # a negative binomial count can exceed size
        fewest = max([fewest, *season.counts[season.counts > 0]])
    prior, most = parse_prior(model.priors.size), model.priors.size_max
    if prior.family == "uniform":
        return max(fewest, prior.first), min(most or prior.second, prior.second)
    multiple = _JOINT_MULTIPLE if model.across else _MULTIPLE
    return fewest, most or (UNBOUNDED if season.has_counts else multiple * fewest)


class Size(Part):
    link_name = "size"

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.fewest, self.most = size_range(self.season, self.model)
        self.prior, self.kind = parse_prior(self.model.priors.size), FREE
        if self.model.method == "bayes" and not self.season.has_counts:
            summed = {"flat": SUMMED_FLAT, "reciprocal": SUMMED_RECIPROCAL}
            self.kind = summed.get(self.prior.family, FREE)

    @staticmethod
    def obstacle(seasons: Sequence[Season], model: Model) -> str | None:
        for fewest, most in (size_range(season, model) for season in seasons):
            if most <= fewest:
                return (
                    f"Not fitted: size is bounded at {most:,.0f}, "
                    f"but the data show {fewest:,.0f} birds."
                )
        return None

    def parameters(self) -> dict[str, Parameter]:
        fewest, most = self.fewest, self.most
        if self.kind != FREE:
            own = fixed_row(1.0)
        elif self.model.method == "ml":
            shift = min(math.log((_MULTIPLE - 1) * fewest / (most - fewest)), 0.0)
            own = shifted_row(fewest, most, shift)
        else:  # it is sampled as a real number, and then rounded
            prior = NO_PRIOR if self.prior.family == "uniform" else self.prior
            own = row(prior, fewest - 0.5, most + 0.5)
        return {"size": Parameter(own, self._start(), is_shared=False)}

    def _start(self) -> float:
        season, seen, stayed = self.season, self.design.crude_rates, self.design.crude_stay
        if not season.has_counts:
            return season.birds_seen * (1 + (1 - seen["detection"]) ** (1 + 2 * stayed) * 1.5)
        passing = np.nanmean(season.counts) / seen["resighting"] * season.occasions / (1 + stayed)
        return max(passing, 1.5 * season.birds_seen, 1.5 * np.nanmax(season.counts))

    def link(self, inputs: LinkInputs) -> SizeLink:
        return SizeLink(self.kind, float(math.floor(self.most)))

    def expected(self, rates: DerivedRates) -> Floats:
        if self.kind == FREE:
            return rates.values[:, 0]
        return rates.birds_seen / (rates.first_detection @ self.design.records.recruiting)

    def posterior_draws(
        self, rates: DerivedRates, seen: Integers, rng: np.random.Generator
    ) -> Integers:
        """Where size was summed out, the birds never seen are negative binomial up to the bound."""
        if self.kind == FREE:  # it holds the real birds that were expected, not those drawn
            others = rates.values[:, 0] - fewest_birds(self.season)
            return seen + others.round().astype(np.int64)
        successes, most = np.maximum(seen + (self.kind == SUMMED_FLAT), 1), int(self.most) - seen
        recorded = (rates.first_detection @ self.design.records.recruiting).clip(1e-12, 1 - 1e-16)
        unseen = rng.negative_binomial(successes, recorded)
        for draw in np.flatnonzero(unseen > most):
            allowed = np.arange(max(most[draw] - _LARGEST_TABLE, 0), max(most[draw], 0) + 1)
            ratios = (allowed + successes[draw] - 1) / np.maximum(allowed, 1) * (1 - recorded[draw])
            noisy = np.log(ratios).cumsum() + rng.gumbel(size=len(allowed))
            unseen[draw] = allowed[noisy.argmax()]
        return seen + unseen

    @staticmethod
    def in_scenario(truth: ScenarioSeason) -> dict[str, Any]:
        return {"size": max(round(truth.scenario.size * np.exp(truth.yearly_effect("size"))), 1)}

    @staticmethod
    def describe(models: Sequence[Model], seasons: Sequence[Season]) -> Iterator[str]:
        several = {"seasons": {s.label for s in seasons}, "groups": {s.group for s in seasons}}
        spans = [[kind for kind in m.across if len(several[kind]) != 1] for m in models]
        kinds = sorted({" and ".join(span) for span in spans if span})
        apart = [
            kind[:-1]
            for kind, names in several.items()
            if len(names) != 1 and any(kind not in span for span in spans)
        ]
        ways = [f"to each {' and '.join(apart)} separately"] * bool(apart)
        if kinds:
            ways.append(
                f"jointly across {', or '.join(kinds)}, with a size for each and other terms shared"
            )
        if not all(model.closed for model in models):
            yield (
                "We estimated the number of birds using the site, their arrival and their stay "
                "with the superpopulation form of the Jolly–Seber model (Schwarz and Arnason "
                f"1996){', fitted ' * bool(ways)}{' and '.join(ways)}."
            )
