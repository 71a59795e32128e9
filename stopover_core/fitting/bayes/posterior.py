"""Every reported quantity at every posterior draw, with the birds' hidden stays drawn exactly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stopover_core.array_types import Flags, Floats, Integers
from stopover_core.fitting import quantities
from stopover_core.fitting.fit_tables import Summary
from stopover_core.fitting.marked_share import Share
from stopover_core.fitting.quantities import CurveKey, Key
from stopover_core.fitting.stays import Tallies, draw_sizes, draw_tallies
from stopover_core.inference.chains import Chain, in_threads
from stopover_core.kernels.returns import RATES
from stopover_core.model.bound import Bound
from stopover_core.model.labels import coefficients, ordered
from stopover_core.model.layout import WAVE_BLOCK
from stopover_core.model.survey import Survey


@dataclass
class Posterior:
    """Arrays lead with the draws, chain after chain; NaN where a class or wave is absent."""

    bound: Bound
    chains: int
    points: list[Floats]  # with classes and waves in order
    classes: Integers
    waves: Integers
    scalars: dict[Key, Floats] = field(default_factory=dict)
    entry: Floats | None = None
    coefficients: dict[tuple[str, str], Floats] = field(default_factory=dict)
    wave_quantities: dict[Key, Floats] = field(default_factory=dict)
    yearly: Floats = field(default_factory=lambda: np.zeros(0))  # see Survey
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
    bound: Bound,
    points: list[Floats],
    chains: list[Chain],
    share: Share | None,
    rng: np.random.Generator,
    share_rng: np.random.Generator,
    threads: int,
) -> Posterior:
    """`points` are this stratum's part of the chains' own."""
    classes = np.concatenate([chain.classes for chain in chains])
    layout, sizes = bound.target.layout, np.array(list(map(len, points)))
    waves = (sizes - layout.shared - classes * layout.class_block) // WAVE_BLOCK
    posterior, series = Posterior(bound, len(chains), points, classes, waves), _Series()
    posterior.timing = np.zeros((2, len(bound.target.data.records.first), bound.season.occasions))
    posterior.yearly = np.zeros((len(points), RATES))
    lots = list(posterior.lots(len(chains[0].points)))
    rngs = rng.spawn(len(lots))

    def draw_birds(lot: int) -> tuple[Floats, Survey, Tallies]:
        _, unordered, count = lots[lot]
        own = ordered(bound, unordered, count)
        survey = bound.survey(own, count)
        totals = draw_sizes(bound, survey, rngs[lot])
        return own, survey, draw_tallies(bound, own, count, totals, rngs[lot])

    for (draws, *_), found in zip(lots, in_threads(draw_birds, len(lots), threads), strict=True):
        _add_lot(posterior, series, draws, *found)

    scalars, daily = posterior.scalars, series.daily
    if share:
        shares = share.draw(len(points), share_rng)
        scalars["total_size", 0] = (daily["arrivals", 0] / shares).sum(axis=1)
        scalars["marked_share", 0] = scalars["size", 0] / scalars["total_size", 0]
        daily["total_present", 0] = daily["present", 0] / shares
    if bound.model.closed:
        del daily["arrivals", 0]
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
    survey: Survey,
    tallies: Tallies,
) -> None:
    bound, season, classes = posterior.bound, posterior.bound.season, survey.classes
    for draw, point in zip(draws.tolist(), points, strict=True):
        posterior.points[draw] = point
    posterior.yearly[draws] = survey.yearly
    posterior.timing += tallies.timing
    posterior.membership[classes] = posterior.membership.get(classes, 0) + survey.membership
    arrivals = tallies.arrivals
    present = (arrivals - tallies.departures).cumsum(axis=2) + tallies.departures
    members, days = arrivals.sum(axis=2), present @ season.lengths
    size = members.sum(axis=1)
    scalars = {("size", 0): size} | quantities.scalars(bound, survey)
    for (name, of_class), rate in list(scalars.items()):
        if name == "retention":
            scalars["stay_expected", of_class] = -1 / np.log(np.clip(rate, 1e-300, 1 - 1e-16))
    if not bound.model.closed:
        scalars["stay", 0], scalars["stay_seen", 0] = (
            days.sum(axis=1) / size,
            tallies.days_seen / season.birds_seen,
        )
        scalars |= quantities.halfway(season, arrivals.sum(axis=1).cumsum(axis=1) / size[:, None])
        for g in range(classes if bound.model.classes != 1 else 0):
            # A class that drew no birds has the stay that one of its birds would expect.
            realised, expected = (
                days[:, g] / np.maximum(members[:, g], 1),
                survey.present[:, g] @ season.lengths,
            )
            scalars["stay", g + 1] = np.where(members[:, g] > 0, realised, expected)
            scalars["stay_observed", g + 1] = survey.observed_stay[:, g]
        shares = (tallies.spans / size[:, None]).T
        posterior.put(series.stays, draws, {k * tallies.unit: s for k, s in enumerate(shares)})
    posterior.put(posterior.scalars, draws, scalars)
    counted = {("present", 0): present.sum(axis=1), ("arrivals", 0): arrivals.sum(axis=1)}
    posterior.put(series.daily, draws, quantities.daily_rates(bound, survey) | counted)
    posterior.put(posterior.coefficients, draws, coefficients(bound, survey.values, classes))
    posterior.put(posterior.wave_quantities, draws, quantities.wave_quantities(bound, survey))
    curves = quantities.curves(bound, survey)
    posterior.put(series.curves, draws, {key: height for key, (_, height) in curves.items()})
    series.curve_x = {key: x for key, (x, _) in curves.items()}
