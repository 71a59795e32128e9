"""Exact draws of every bird's stay and condition, by backward sampling on the grid."""

import math

import numpy as np

from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Floats
from stopover_core.kernels.arrays import TINY, chance_unrecorded, over_interval
from stopover_core.kernels.condition import forward_bird, prepare_passes, retention_logit
from stopover_core.kernels.grid import log_normal
from stopover_core.kernels.latent import Birds, draw_classes, hidden_class, pick, scatter_unseen
from stopover_core.kernels.likelihood import Likelihood


@routine
def draw_birds_with_condition(
    work: Likelihood, birds: Birds, unseen: int, rng: np.random.Generator
) -> None:
    """After `weigh`; with one class, `forward` is enough."""
    records, rates, tables, paths = work.records, work.rates, work.by_condition, birds.condition
    classes, occasions, points = tables.waiting.shape
    for g in range(classes):
        for d in range(occasions):
            hidden = rates.share[g] * chance_unrecorded(records, rates, g, d)
            for k in range(points):
                leaving = tables.waiting[g, d, k] * tables.leave[g // rates.nodes, d, k]
                birds.chance[g, d, k] = hidden * leaving
    scatter_unseen(unseen, birds, rng)
    draw_classes(work, birds, rng)
    birds.spells.fill(0.0)
    weights, next_unseen = birds.weights[: points + 1], int(records.frequency.sum())
    for g in range(classes):
        prepare_passes(records, rates, tables, g)
        row, c = 0, g // rates.nodes
        for h in range(len(records.first)):
            for _ in range(int(records.frequency[h])):
                if birds.classes[row] == g:
                    forward_bird(records, rates, tables, h, g)
                    path, d = paths[min(row, len(paths) - 1)], records.last[h]
                    at_first, at_last = _draw_window(work, h, c, path, weights, rng)
                    if not records.removed[h]:
                        d = _draw_tail(work, c, d, at_last, path, weights, rng)
                    b = _draw_head(work, records.first[h], at_first, path, weights, rng)
                    _keep(work, birds, row, g, b, d)
                row += 1
        for d in range(occasions):
            for k in range(points):
                for _ in range(int(birds.chance[g, d, k])):
                    path = paths[min(next_unseen, len(paths) - 1)]
                    path[d] = rates.drift.grid[k]
                    b = _draw_head(work, d, k, path, weights, rng)
                    _keep(work, birds, next_unseen, g, b, d)
                    next_unseen += 1


@inlined
def _keep(work: Likelihood, birds: Birds, row: int, g: int, arrival: int, departure: int) -> None:
    row = min(row, len(birds.classes) - 1)
    birds.classes[row], birds.arrival[row], birds.departure[row] = g, arrival, departure
    birds.spells[hidden_class(work, birds, g), arrival, departure] += 1


@inlined
def _draw_window(
    work: Likelihood, h: int, c: int, path: Floats, weights: Floats, rng: np.random.Generator
) -> tuple[int, int]:
    """Fill `path` from first to last record; return the grid points there, −1 where measured."""
    records, tables, passes = work.records, work.by_condition, work.by_condition.passes
    grid, last = work.rates.drift.grid, records.last[h]
    point = at_last = -1
    for t in range(last, records.first[h] - 1, -1):
        if not math.isnan(tables.known[t]):
            point, path[t] = -1, tables.known[t]
            continue
        j = work.rates.drift.interval_kind[t]
        for k in range(len(grid)):
            if t == last:
                onward = 1.0 if records.removed[h] else passes.tail[t, k]
            else:
                move = tables.leads[t + 1, k] if point < 0 else tables.moves.onward[j, k, point]
                onward = tables.stay[c, t, k] * move
            weights[k] = passes.state[t, k] * onward
        point = pick(weights[:-1], rng.random())
        path[t] = grid[point]
        if t == last:
            at_last = point
    return point, at_last


@inlined
def _draw_head(
    work: Likelihood, t: int, point: int, path: Floats, weights: Floats, rng: np.random.Generator
) -> int:
    """Follow an unrecorded bird back from t to its arrival, which is returned."""
    drift, tables, passes = work.rates.drift, work.by_condition, work.by_condition.passes
    while t > 0:
        j = drift.interval_kind[t - 1]
        for k in range(len(drift.grid)):
            move = tables.leads[t, k] if point < 0 else tables.moves.onward[j, k, point]
            weights[k] = passes.approaching[t - 1, k] * move
        if point < 0:
            fresh = math.exp(log_normal(path[t] - drift.start[t, 0], drift.start[t, 1]))
        else:
            fresh = tables.arriving[t, point]
        weights[-1] = work.rates.entry[t] * fresh + TINY
        point = pick(weights, rng.random())
        if point == len(drift.grid):
            break
        t -= 1
        path[t] = drift.grid[point]
    return t


@inlined
def _draw_tail(
    work: Likelihood,
    c: int,
    t: int,
    point: int,
    path: Floats,
    weights: Floats,
    rng: np.random.Generator,
) -> int:
    """Follow a bird on from its last record to its last occasion, which is returned."""
    drift, passes, moves = (
        work.rates.drift,
        work.by_condition.passes,
        work.by_condition.moves.onward,
    )
    while t < len(path) - 1:
        logit, j = retention_logit(work.rates, c, t, path[t]), drift.interval_kind[t]
        stay, leave, _ = over_interval(logit, work.records.lengths[t])
        for k in range(len(drift.grid)):
            move = passes.state[t + 1, k] if point < 0 else moves[j, point, k]
            weights[k] = stay * move * passes.ahead[t + 1, k]
        weights[-1] = leave + TINY
        point = pick(weights, rng.random())
        if point == len(drift.grid):
            break
        t += 1
        path[t] = drift.grid[point]
    return t
