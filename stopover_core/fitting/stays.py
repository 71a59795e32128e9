"""Draws of the birds' hidden stays, given points and the data."""

from dataclasses import replace

import numpy as np

from stopover_core.array_types import Cube, Floats, Integers, Matrix
from stopover_core.compiling.bundles import Bundle
from stopover_core.compiling.decorators import compiled, routine
from stopover_core.kernels.arrays import CONDITION
from stopover_core.kernels.condition_latent import draw_birds_with_condition
from stopover_core.kernels.latent import Birds, draw_birds, empty_birds
from stopover_core.kernels.likelihood import weigh
from stopover_core.model.bound import Bound
from stopover_core.model.density import look_ahead
from stopover_core.model.desk import Desk
from stopover_core.model.layout import SIZE_FLAT, SIZE_FREE
from stopover_core.model.survey import Survey

_LARGEST_TABLE = 1_000_000
_COPIED_BIRDS = 4000


class Tallies(Bundle):
    """Of one draw of all birds at each of D points."""

    arrivals: Cube  # (D, C, T)
    departures: Cube  # (D, C, T): birds whose last occasion it is
    days_seen: Floats  # (D,): of presence, summed over the birds seen
    timing: Cube  # (2, H, T): how often a bird of each history arrived, and left, on t
    spans: Matrix  # (D, ·): birds by their stay, in whole units
    unit: float  # days


def draw_sizes(bound: Bound, survey: Survey, rng: np.random.Generator) -> Integers:
    """Where size was summed out, the birds never seen are negative binomial up to the bound."""
    data, seen = bound.target.data, bound.season.birds_seen
    if data.size_kind == SIZE_FREE:
        return survey.values[:, 0].round().astype(np.int64)
    successes, most = seen + (data.size_kind == SIZE_FLAT), int(data.size_max) - seen
    recorded = (survey.noticed @ data.records.recruiting).clip(1e-12, 1 - 1e-16)
    unseen = rng.negative_binomial(successes, recorded)
    for draw in np.flatnonzero(unseen > most):
        allowed = np.arange(max(most - _LARGEST_TABLE, 0), most + 1)
        ratios = (allowed + successes - 1) / np.maximum(allowed, 1) * (1 - recorded[draw])
        unseen[draw] = allowed[(np.log(ratios).cumsum() + rng.gumbel(size=len(allowed))).argmax()]
    return seen + unseen


def draw_latent(desk: Desk, unseen: int, rng: np.random.Generator, with_paths: int = 0) -> Birds:
    """At the desk's point."""
    birds = empty_birds(desk.work, with_paths)
    _draw_once(desk, birds, unseen, rng)
    return birds


def draw_tallies(
    bound: Bound, points: Matrix, classes: int, sizes: Integers, rng: np.random.Generator
) -> Tallies:
    desk, count, occasions = bound.desk(classes), len(points), bound.season.occasions
    arrivals, departures = np.zeros((2, count, classes, occasions))
    timing = np.zeros((2, len(desk.data.records.first), occasions))
    unseen, ends = sizes - bound.season.birds_seen, np.cumsum([0.0, *bound.season.lengths])
    unit = float(np.median(bound.season.lengths))
    spans = np.zeros((count, int(ends[-1] / unit) + 2))
    tallies = Tallies(arrivals, departures, np.zeros(count), timing, spans, unit)
    _draw_each(desk, empty_birds(desk.work), points, unseen, ends, tallies, rng)
    return tallies


def variance_of_seen_days(
    bound: Bound, point: Floats, classes: int, rng: np.random.Generator
) -> float:
    """Of the days that the birds seen were present in all, given their histories and the rates."""
    season, records = bound.season, bound.target.data.records
    copies = max(_COPIED_BIRDS // season.birds_seen, 2)
    copied = bound.with_data(records=replace(records, frequency=copies * records.frequency))
    birds = draw_latent(copied.at(point, classes), 0, rng)
    days = (season.days + season.lengths)[birds.departure[:-1]] - season.days[birds.arrival[:-1]]
    # Birds of one history are adjacent, so each row holds draws of the same bird.
    return float(days.reshape(-1, copies).var(axis=1, ddof=1).sum())


@compiled
def _draw_once(desk: Desk, birds: Birds, unseen: int, rng: np.random.Generator) -> None:
    if desk.design.kernel == CONDITION:
        draw_birds_with_condition(desk.work, birds, unseen, rng)
    else:
        draw_birds(desk.work, birds, unseen, rng)


@compiled
def _draw_each(
    desk: Desk,
    birds: Birds,
    points: Matrix,
    unseen: Integers,
    edges: Floats,
    tallies: Tallies,
    rng: np.random.Generator,
) -> None:
    for i in range(len(points)):
        look_ahead(desk, points[i])
        if len(desk.members) > 1:
            weigh(desk.work)
        _draw_once(desk, birds, unseen[i], rng)
        _tally(desk.data.records.frequency, birds, edges, tallies, i)


@routine
def _tally(frequency: Floats, birds: Birds, edges: Floats, tallies: Tallies, i: int) -> None:
    """`edges` are the days on which occasions start, and that on which the last one ends."""
    kinds, occasions, _ = birds.spells.shape
    for kind in range(kinds):
        c = kind * tallies.arrivals.shape[1] // kinds
        for b in range(occasions):
            for d in range(b, occasions):
                number = birds.spells[kind, b, d]
                if number:
                    tallies.arrivals[i, c, b] += number
                    tallies.departures[i, c, d] += number
                    tallies.spans[i, int((edges[d + 1] - edges[b]) / tallies.unit + 0.5)] += number
    row = 0
    for h in range(len(frequency)):
        for _ in range(int(frequency[h])):
            b, d = birds.arrival[row], birds.departure[row]
            tallies.timing[0, h, b] += 1
            tallies.timing[1, h, d] += 1
            tallies.days_seen[i] += edges[d + 1] - edges[b]
            row += 1
