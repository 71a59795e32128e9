"""Draws of the birds' hidden stays, given points and the data."""

from dataclasses import replace

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import compiled, routine
from stopover_core.array_types import Cube, Floats, IntegerMatrix, Integers, Matrix
from stopover_core.kernels.condition_latent import draw_birds_with_condition
from stopover_core.kernels.latent import Birds, draw_birds, empty_birds
from stopover_core.kernels.likelihood import weigh
from stopover_core.kernels.substates_latent import draw_paths
from stopover_core.model.density import forward_pass, other_factors
from stopover_core.model.stratum import StratumModel
from stopover_core.model.workspace import Workspace
from stopover_core.parts.misreads import Misreads, MisreadsLink
from stopover_core.parts.size import Size
from stopover_core.quantities.derived_rates import DerivedRates

_COPIED_BIRDS = 4000


class Tallies(Bundle):
    """Of one draw of all birds at each of D points."""

    arrivals: Cube  # (D, C, T)
    departures: Cube  # (D, C, T): birds whose last occasion it is
    days_seen: Floats  # (D,): of presence, summed over the birds seen
    seen: Floats  # (D,)
    real: IntegerMatrix  # (D, J): with misreads, the birds of each history of one sighting
    timing: Cube  # (2, H, T): how often a bird of each history arrived, and left, on t
    spans: Matrix  # (D, ·): birds by their stay, in whole units
    unit: float  # days
    at_sites: Cube  # (D, C · S, T): with substates
    users: Matrix  # (D, S)


def draw_latent(
    work: Workspace, unseen: int, rng: np.random.Generator, with_paths: int = 0
) -> Birds:
    """At the workspace's point. `unseen` is size less the identifiers, ghosts included."""
    if own := work.misreads:
        other_factors(work, work.size, work.first_detection)
        real, singles = work.likelihood.records.frequency, own.singles
        real[singles] = rng.binomial(own.identifiers[singles].astype(np.int64), own.real)
        unseen = max(unseen + int((own.identifiers - real).sum()), 0)
    birds = empty_birds(work.likelihood, work.at.classes, with_paths)
    _draw_once(work, birds, unseen, rng)
    return birds


def draw_tallies(
    stratum: StratumModel, points: Matrix, rates: DerivedRates, rng: np.random.Generator
) -> Tallies:
    """First which identifiers are real, then the birds never seen, and then all their stays."""
    classes, count, occasions = rates.classes, len(points), stratum.season.occasions
    work, records = stratum.memory(classes).workspace, stratum.records
    real, seen = np.zeros((count, 0), dtype=np.int64), np.full(count, stratum.season.birds_seen)
    if misreads := stratum.get(Misreads):
        real = misreads.draw_real(rates, rng)
        seen += real.sum(axis=1) - int(records.frequency @ records.sighted_once)
        work.likelihood.records.frequency[:] = records.frequency
    unseen = stratum[Size].posterior_draws(rates, seen, rng) - seen
    arrivals, departures = np.zeros((2, count, classes, occasions))
    timing = np.zeros((2, len(work.likelihood.records.first), occasions))
    ends = np.cumsum([0.0, *stratum.season.lengths])
    unit = float(np.median(stratum.season.lengths))
    spans = np.zeros((count, int(ends[-1] / unit) + 2))
    birds, sites = empty_birds(work.likelihood, classes), rates.first_site.shape[1]
    by_site = np.zeros((count, classes * sites, occasions)), np.zeros((count, sites))
    of_seen = np.zeros(count), seen.astype(float), real
    tallies = Tallies(arrivals, departures, *of_seen, timing, spans, unit, *by_site)
    _draw_each(work, birds, points, unseen, ends, tallies, rng)
    return tallies


def variance_of_seen_days(
    stratum: StratumModel, point: Floats, classes: int, rng: np.random.Generator
) -> float:
    """Of the days that the birds seen were present in all, given their histories and the rates."""
    season, work = stratum.season, stratum.at(point, classes)
    copies = max(_COPIED_BIRDS // season.birds_seen, 2)
    copied = replace(stratum.records, frequency=copies * stratum.records.frequency)
    likelihood = replace(work.likelihood, records=copied)
    birds = draw_latent(
        replace(work, likelihood=likelihood, misreads=MisreadsLink.absent()), 0, rng
    )
    days = (season.days + season.lengths)[birds.departure[:-1]] - season.days[birds.arrival[:-1]]
    # Birds of one history are adjacent, so each row holds draws of the same bird.
    return float(days.reshape(-1, copies).var(axis=1, ddof=1).sum())


@compiled
def _draw_once(work: Workspace, birds: Birds, unseen: int, rng: np.random.Generator) -> None:
    if work.condition:
        draw_birds_with_condition(work.likelihood, birds, unseen, rng)
    elif work.movement:
        draw_paths(work.likelihood, birds, unseen, rng)
    else:
        draw_birds(work.likelihood, birds, unseen, rng)


@compiled
def _draw_each(
    work: Workspace,
    birds: Birds,
    points: Matrix,
    unseen: Integers,
    edges: Floats,
    tallies: Tallies,
    rng: np.random.Generator,
) -> None:
    for i in range(len(points)):
        forward_pass(work, points[i])
        for j in range(tallies.real.shape[1]):
            work.likelihood.records.frequency[work.misreads.singles[j]] = tallies.real[i, j]
        if len(work.heterogeneity.members) > 1 or work.likelihood.pooled or work.movement:
            weigh(work.likelihood)
        _draw_once(work, birds, unseen[i], rng)
        _tally(work.likelihood.records.frequency, birds, edges, tallies, i)


@routine
def _tally(frequency: Floats, birds: Birds, edges: Floats, tallies: Tallies, i: int) -> None:
    """`edges` are the days on which occasions start, and that on which the last one ends."""
    classes, occasions, _ = birds.spells.shape
    for c in range(classes):
        for s, birds_there in enumerate(birds.at_sites[c]):
            tallies.users[i, s] = birds.users[s]
            for t, number in enumerate(birds_there):
                tallies.at_sites[i, c * len(birds.users) + s, t] += number
        for b in range(occasions):
            for d in range(b, occasions):
                number = birds.spells[c, b, d]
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
