"""Every reported quantity at every posterior draw, with the birds' hidden stays drawn exactly."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stopover_core.array_types import Flags, Floats, Integers, Matrix
from stopover_core.design.layout import WAVE_BLOCK
from stopover_core.fitting.fit_tables import Summary
from stopover_core.fitting.stays import Tallies, draw_tallies
from stopover_core.fitting.totals.second_stage import Total, marked_of
from stopover_core.inference.chains import Chain, in_threads
from stopover_core.kernels.returns import RATES
from stopover_core.model import reported
from stopover_core.model.coefficients import ordered
from stopover_core.model.stratum import StratumModel
from stopover_core.parts.unmarked.surveys import Marked
from stopover_core.quantities.by_site import BySite
from stopover_core.quantities.definition import Key, Series
from stopover_core.quantities.population import Population

_SUMMARISED = ("daily", "coefficients", "curves", "stays", "sites", "sites_daily", "movement")
_FIRST_LOOK = 60  # draws
_LARGEST_LOT = 2_000_000  # draws times pairs of occasions, where totals need a table of stays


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
    present: dict[str, Matrix] = field(default_factory=dict)  # marked, and all
    total: Total | None = None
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


def posterior_of(stratum: StratumModel, points: list[Floats], chains: list[Chain]) -> Posterior:
    """With nothing derived yet. `points` are this stratum's part of the chains' own."""
    classes = np.concatenate([chain.classes for chain in chains])
    layout, sizes = stratum.layout, np.array(list(map(len, points)))
    waves = (sizes - layout.shared - classes * layout.class_block) // WAVE_BLOCK
    return Posterior(stratum, len(chains), points, classes, waves)


def first_look(posterior: Posterior, rng: np.random.Generator, draws: int = _FIRST_LOOK) -> Marked:
    """The marked birds at a few draws, with the commonest numbers of classes and waves."""
    _, points, classes = max(posterior.lots(len(posterior.points)), key=lambda lot: len(lot[0]))
    points = points[spaced(len(points), draws)]
    birds, _ = _draw_birds(posterior.stratum, points, classes, rng)
    return marked_of(posterior.stratum, points, birds, whole=True)


def derive(
    posterior: Posterior,
    total: Total | None,
    rng: np.random.Generator,
    total_rng: np.random.Generator,
    threads: int,
) -> Posterior:
    stratum, points, occasions = (
        posterior.stratum,
        posterior.points,
        posterior.stratum.season.occasions,
    )
    posterior.timing = np.zeros((2, len(stratum.records.first), occasions))
    posterior.yearly, posterior.total = np.zeros((len(points), RATES)), total
    most = len(points) // posterior.chains
    if total and total.surveys.part.reads_staying:
        most = min(most, _LARGEST_LOT // occasions**2 + 1)
    lots = list(posterior.lots(most))
    rngs, total_rngs = rng.spawn(len(lots)), total_rng.spawn(len(lots))

    def draw_lot(lot: int) -> tuple[Floats, Population, Tallies]:
        draws, unordered, classes = lots[lot]
        own = ordered(stratum, unordered, classes)
        birds, tallies = _draw_birds(stratum, own, classes, rngs[lot])
        if total:
            marked = marked_of(stratum, own, birds, whole=False)
            birds = replace(birds, everyone=total.draw(marked, draws, total_rngs[lot]))
        return own, birds, tallies

    kept, each_lot = _Kept(len(points)), range(len(lots))
    drawn = in_threads(draw_lot, len(lots), threads) if threads > 1 else map(draw_lot, each_lot)
    for (draws, _, count), (own, birds, tallies) in zip(lots, drawn, strict=True):
        for draw, point in zip(draws.tolist(), own, strict=True):
            points[draw] = point
        posterior.yearly[draws] = birds.rates.yearly
        posterior.timing += tallies.timing
        posterior.membership[count] = posterior.membership.get(count, 0) + birds.rates.membership
        kept.add(draws, _reported(stratum, birds, tallies))

    posterior.scalars, posterior.wave_quantities = kept.of("estimates"), kept.of("waves")
    posterior.coefficients = kept.of("coefficients")
    posterior.entry = (daily := kept.of("daily")).get(("entry", 0))
    posterior.present = {name: each for (name, _), each in daily.items() if "present" in name}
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


def _draw_birds(
    stratum: StratumModel, points: Matrix, classes: int, rng: np.random.Generator
) -> tuple[Population, Tallies]:
    rates = stratum.derived(points, classes, with_days_seen=False)
    tallies = draw_tallies(stratum, points, rates, rng)
    arrivals, size = tallies.arrivals, tallies.arrivals.sum(axis=(1, 2))
    present = staying = (arrivals - tallies.departures).cumsum(axis=2) + tallies.departures
    by_site = None
    if stratum.design.has_substates:
        at_sites = tallies.at_sites.reshape(len(points), classes, -1, stratum.season.occasions)
        present, by_site = at_sites.sum(axis=2), BySite(at_sites.sum(axis=1), tallies.users)
    numbers = size, arrivals, present, staying, tallies.days_seen, tallies.seen
    return Population(stratum.season, stratum.model, rates, *numbers, by_site), tallies


def _reported(
    stratum: StratumModel, birds: Population, tallies: Tallies
) -> dict[str, dict[Any, Series]]:
    """By table. `stays` is the share of the birds that stayed so many days."""
    spans = () if stratum.model.closed else tallies.spans.T / birds.size
    stays = {k * tallies.unit: Series(share) for k, share in enumerate(spans)}
    return {"estimates": reported.estimates(stratum, birds), "stays": stays} | reported.details(
        stratum, birds
    )
