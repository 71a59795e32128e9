"""Exact draws of where every bird was on each occasion, backwards through the gap tables."""

import numpy as np

from stopover_core._glue.decorators import inlined, routine
from stopover_core.kernels.latent import Birds, draw_classes, hidden_class, pick, scatter
from stopover_core.kernels.likelihood import Likelihood
from stopover_core.kernels.substates import ends_of, stays_unrecorded


@routine
def draw_paths(work: Likelihood, birds: Birds, unseen: int, rng: np.random.Generator) -> None:
    """After `weigh`. A bird's departure is its last occasion at a site."""
    records, rates, own, path, weights = (
        work.records,
        work.rates,
        work.substates,
        birds.path,
        birds.weights,
    )
    (classes, occasions), substates = rates.seen.shape, len(own.row)
    birds.spells.fill(0.0)
    birds.at_sites.fill(0.0)
    birds.users.fill(0.0)
    draw_classes(work, birds, rng)
    row = 0
    for h in range(len(records.first)):
        (head, end), since = ends_of(records, own, h), own.known_until[h]
        for _ in range(int(records.frequency[h])):
            g, last = birds.classes[row], records.last[h]
            for d in range(since, occasions):
                weights[d - since] = own.waiting[g, head, d] * own.ends[g, end, d]
            d = since + pick(weights[: occasions - since], rng.random())
            t = last if records.removed[h] else d
            for i in range(records.starts[h + 1] - 1, records.starts[h] - 1, -1):
                while t > records.occasions[i]:
                    for m in range(substates):
                        onward = rates.moves.chance[t, m, path[t + 1]] if t < d else 1.0
                        weights[m] = own.gaps[g, t * substates + m, own.gap_of[i]] * onward
                    path[t], t = pick(weights[:substates], rng.random()), t - 1
                path[t], t = records.sites[i], t - 1
            b = _draw_way_in(work, birds, g, t + 1, d, rng)
            last = _tally(work, birds, g, b, last if records.removed[h] else d)
            birds.arrival[row], birds.departure[row], row = b, last, row + 1

    cells = weights[substates + 1 : substates + 1 + classes * occasions * substates]
    for i in range(len(cells)):
        g, d, m = i // (occasions * substates), i // substates % occasions, i % substates
        hidden = own.waiting[g, d * substates + m, d] * stays_unrecorded(records, rates, g, d, m)
        cells[i] = rates.share[g] * hidden
    scatter(unseen, cells, rng)
    for i in range(len(cells)):
        g, d = i // (occasions * substates), i // substates % occasions
        for _ in range(int(cells[i])):
            path[d] = i % substates
            _tally(work, birds, g, _draw_way_in(work, birds, g, d, d, rng), d)


@inlined
def _draw_way_in(
    work: Likelihood, birds: Birds, g: int, t: int, d: int, rng: np.random.Generator
) -> int:
    """Fill the path before t of a bird with no record by then. Returns its arrival."""
    rates, own, path, substates = work.rates, work.substates, birds.path, len(work.substates.row)
    while t:
        remaining, before = rng.random() * own.waiting[g, t * substates + path[t], d], -1
        for m in range(substates):
            chance = stays_unrecorded(work.records, rates, g, t - 1, m)
            chance *= (
                rates.moves.chance[t - 1, m, path[t]] * own.waiting[g, (t - 1) * substates + m, d]
            )
            if before < 0 and remaining < chance:
                before = m
            remaining -= chance
        if before < 0 and path[t] < len(rates.moves.first):  # the rest is the chance of arriving
            break
        path[t - 1], t = max(before, 0), t - 1
    return t


@inlined
def _tally(work: Likelihood, birds: Birds, g: int, b: int, d: int) -> int:
    """Count a bird whose path runs from b to d. Returns its last occasion at a site."""
    c, last, used = hidden_class(work, birds, g), b, 0
    for t in range(b, d + 1):
        site = birds.path[t]
        if site < len(birds.users):
            birds.at_sites[c, site, t] += 1
            birds.users[site] += not used >> site & 1
            last, used = t, used | 1 << site
    birds.spells[c, b, last] += 1
    return last
