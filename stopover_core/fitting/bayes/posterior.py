"""Every reported quantity at every posterior draw, with the birds' hidden stays drawn exactly."""

import math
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
from stopover_core.model.coefficients import coefficients, ordered
from stopover_core.model.stratum import StratumModel
from stopover_core.parts.arrival_waves import wave_quantities
from stopover_core.parts.part import CurveKey
from stopover_core.parts.size import Size
from stopover_core.quantities.definition import Key
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.quantities.population import Population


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
    # Summaries alone, as the draws of many long seasons would fill the memory.
    daily: dict[Key, Summary] = field(default_factory=dict)
    curves: dict[CurveKey, tuple[Floats, Summary]] = field(default_factory=dict)  # x and height
    stays: dict[float, Summary] = field(default_factory=dict)  # by days, the share that stayed so

    def lots(self, most: int) -> Iterator[tuple[Integers, Floats, int]]:
        """At most so many draws with the same numbers of classes and waves; points; classes."""
        counts = np.column_stack([self.classes, self.waves])
        for count in np.unique(counts, axis=0):
            alike = np.flatnonzero((counts == count).all(axis=1))
            for own in np.array_split(alike, math.ceil(len(alike) / most)):
                yield own, np.array([self.points[draw] for draw in own.tolist()]), int(count[0])

    def put(self, into: dict[Any, Floats], draws: Integers, values: dict[Any, Floats]) -> None:
        for key, value in values.items():
            if key not in into:
                into[key] = np.full((len(self.points), *value.shape[1:]), np.nan)
            into[key][draws] = value


@dataclass
class _Series:
    """The draws behind a posterior's summaries."""

    daily: dict[Key, Floats] = field(default_factory=dict)
    curves: dict[CurveKey, Floats] = field(default_factory=dict)
    curve_x: dict[CurveKey, Floats] = field(default_factory=dict)
    stays: dict[float, Floats] = field(default_factory=dict)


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
    posterior, series = Posterior(stratum, len(chains), points, classes, waves), _Series()
    posterior.timing = np.zeros((2, len(stratum.records.first), stratum.season.occasions))
    posterior.yearly = np.zeros((len(points), RATES))
    lots = list(posterior.lots(len(chains[0].points)))
    rngs, shares = rng.spawn(len(lots)), share.draw(len(points), share_rng) if share else None

    def draw_birds(lot: int) -> tuple[Floats, DerivedRates, Tallies]:
        _, unordered, count = lots[lot]
        own = ordered(stratum, unordered, count)
        rates = stratum.derived(own, count)
        totals = stratum[Size].posterior_draws(rates, rngs[lot])
        return own, rates, draw_tallies(stratum, own, count, totals, rngs[lot])

    for (draws, *_), found in zip(lots, in_threads(draw_birds, len(lots), threads), strict=True):
        _add_lot(posterior, series, draws, *found, None if shares is None else shares[draws])

    daily = series.daily
    posterior.entry, posterior.daily = daily.get(("entry", 0)), summarise_each(daily)
    posterior.curves = {
        key: (series.curve_x[key], height) for key, height in summarise_each(series.curves).items()
    }
    posterior.stays = {days: summarise(s) for days, s in series.stays.items() if s.any()}
    return posterior


def _add_lot(
    posterior: Posterior,
    series: _Series,
    draws: Integers,
    points: Floats,
    rates: DerivedRates,
    tallies: Tallies,
    shares: Matrix | None,
) -> None:
    stratum, classes, arrivals = posterior.stratum, rates.classes, tallies.arrivals
    for draw, point in zip(draws.tolist(), points, strict=True):
        posterior.points[draw] = point
    posterior.yearly[draws] = rates.yearly
    posterior.timing += tallies.timing
    posterior.membership[classes] = posterior.membership.get(classes, 0) + rates.membership
    present = (arrivals - tallies.departures).cumsum(axis=2) + tallies.departures
    size, days_seen = arrivals.sum(axis=(1, 2)), tallies.days_seen
    birds = Population(
        stratum.season, stratum.model, rates, size, arrivals, present, days_seen, shares
    )
    if not stratum.model.closed:
        spans = (tallies.spans / size[:, None]).T
        posterior.put(series.stays, draws, {k * tallies.unit: s for k, s in enumerate(spans)})
    posterior.put(posterior.scalars, draws, stratum.estimates(birds))
    posterior.put(series.daily, draws, stratum.daily_rates(rates) | birds.daily())
    posterior.put(posterior.coefficients, draws, coefficients(stratum, rates.values, classes))
    waves = stratum.layout.wave_blocks(rates.values, classes)
    posterior.put(posterior.wave_quantities, draws, wave_quantities(waves))
    curves = stratum.curves(rates)
    posterior.put(series.curves, draws, {key: height for key, (_, height) in curves.items()})
    series.curve_x = {key: x for key, (x, _) in curves.items()}
