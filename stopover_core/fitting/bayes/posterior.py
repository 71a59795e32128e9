"""Every reported quantity at every posterior draw, with the birds' hidden stays drawn exactly."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stopover_core.array_types import Flags, Floats, Integers, Matrix
from stopover_core.design.layout import WAVE_BLOCK
from stopover_core.fitting.fit_tables import Summary
from stopover_core.fitting.marked_share import Share
from stopover_core.fitting.stays import Tallies, draw_tallies
from stopover_core.inference.chains import Chain, in_threads
from stopover_core.kernels.returns import RATES
from stopover_core.model import reported
from stopover_core.model.coefficients import ordered
from stopover_core.model.stratum import StratumModel
from stopover_core.quantities.definition import Key, Series
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.quantities.population import Population

_SUMMARISED = ("daily", "coefficients", "curves", "stays")


@dataclass
class Posterior:
    """Arrays lead with the draws, chain after chain; NaN where a class or wave is absent."""

    stratum: StratumModel
    chains: int
    points: list[Floats]  # with classes and waves in order
    classes: Integers
    waves: Integers
    scalars: dict[Key, Floats] = field(default_factory=dict)
    entry: Floats | None = None
    coefficients: dict[tuple[str, str], Floats] = field(default_factory=dict)
    wave_quantities: dict[Key, Floats] = field(default_factory=dict)
    yearly: Floats = field(default_factory=lambda: np.zeros(0))  # see DerivedRates
    timing: Floats = field(default_factory=lambda: np.zeros(0))  # see Tallies
    # By the number of classes, (G, H): class membership summed over those draws.
    membership: dict[int, Floats] = field(default_factory=dict)
    # By table, summaries alone, as the draws of many long seasons would fill the memory.
    details: dict[str, dict[Any, Summary]] = field(default_factory=dict)

    def lots(self, most: int) -> Iterator[tuple[Integers, Floats, int]]:
        """At most so many draws with the same numbers of classes and waves; points; classes."""
        counts = np.column_stack([self.classes, self.waves])
        for count in np.unique(counts, axis=0):
            alike = np.flatnonzero((counts == count).all(axis=1))
            for own in np.array_split(alike, math.ceil(len(alike) / most)):
                yield own, np.array([self.points[draw] for draw in own.tolist()]), int(count[0])


def spaced(draws: int, most: int) -> Integers:
    """At most so many of the draws, evenly spaced."""
    return np.linspace(0, draws - 1, min(most, draws)).astype(np.int64)


def summarise(draws: Floats) -> Summary:
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    return Summary(draws.mean(axis=0), draws.std(axis=0, ddof=1), lower, upper, median)


def summarise_each(
    draws: dict[Any, Floats], chosen: Flags | slice = slice(None)
) -> dict[Any, Summary]:
    """Of the quantities that exist in all the chosen draws."""
    whole = {key: values[chosen] for key, values in draws.items()}
    return {
        key: summarise(values)
        for key, values in whole.items()
        if np.isfinite(values).all(axis=0).any()
    }


def derive(
    stratum: StratumModel,
    points: list[Floats],
    chains: list[Chain],
    share: Share | None,
    rng: np.random.Generator,
    share_rng: np.random.Generator,
    threads: int,
) -> Posterior:
    """`points` are this stratum's part of the chains' own."""
    classes = np.concatenate([chain.classes for chain in chains])
    layout, sizes = stratum.layout, np.array(list(map(len, points)))
    waves = (sizes - layout.shared - classes * layout.class_block) // WAVE_BLOCK
    posterior = Posterior(stratum, len(chains), points, classes, waves)
    posterior.timing = np.zeros((2, len(stratum.records.first), stratum.season.occasions))
    posterior.yearly = np.zeros((len(points), RATES))
    lots = list(posterior.lots(len(chains[0].points)))
    rngs, shares = rng.spawn(len(lots)), share.draw(len(points), share_rng) if share else None

    def draw_birds(lot: int) -> tuple[Floats, DerivedRates, Tallies]:
        _, unordered, count = lots[lot]
        own = ordered(stratum, unordered, count)
        rates = stratum.derived(own, count)
        return own, rates, draw_tallies(stratum, own, rates, rngs[lot])

    kept, drawn = _Kept(len(points)), in_threads(draw_birds, len(lots), threads)
    for (draws, _, count), (own, rates, tallies) in zip(lots, drawn, strict=True):
        for draw, point in zip(draws.tolist(), own, strict=True):
            points[draw] = point
        posterior.yearly[draws] = rates.yearly
        posterior.timing += tallies.timing
        posterior.membership[count] = posterior.membership.get(count, 0) + rates.membership
        kept.add(
            draws, _reported(stratum, rates, tallies, None if shares is None else shares[draws])
        )

    posterior.scalars, posterior.wave_quantities = kept.of("estimates"), kept.of("waves")
    posterior.coefficients = kept.of("coefficients")
    posterior.entry = kept.of("daily").get(("entry", 0))
    posterior.details = {name: kept.summaries(name) for name in _SUMMARISED}
    return posterior


class _Kept:
    """The draws of each table's series, which come lot by lot."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.tables: dict[str, dict[Any, Series]] = defaultdict(dict)

    def add(self, draws: Integers, found: dict[str, dict[Any, Series]]) -> None:
        for name, of_table in found.items():
            for key, series in of_table.items():
                if key not in self.tables[name]:
                    absent = np.full((self.count, *series.values.shape[1:]), np.nan)
                    self.tables[name][key] = series._replace(values=absent)
                self.tables[name][key].values[draws] = series.values

    def of(self, name: str) -> dict[Any, Floats]:
        return {key: series.values for key, series in self.tables[name].items()}

    def summaries(self, name: str) -> dict[Any, Summary]:
        found = summarise_each(self.of(name))
        return {key: each._replace(x=self.tables[name][key].x) for key, each in found.items()}


def _reported(
    stratum: StratumModel, rates: DerivedRates, tallies: Tallies, shares: Matrix | None
) -> dict[str, dict[Any, Series]]:
    """By table. `stays` is the share of the birds that stayed so many days."""
    arrivals, size = tallies.arrivals, tallies.arrivals.sum(axis=(1, 2))
    present = (arrivals - tallies.departures).cumsum(axis=2) + tallies.departures
    seen = tallies.days_seen, tallies.seen
    birds = Population(stratum.season, stratum.model, rates, size, arrivals, present, *seen, shares)
    spans = () if stratum.model.closed else tallies.spans.T / size
    stays = {k * tallies.unit: Series(share) for k, share in enumerate(spans)}
    return {"estimates": reported.estimates(stratum, birds), "stays": stays} | reported.details(
        stratum, birds
    )
