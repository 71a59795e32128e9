"""Exact draws of every bird's class, arrival and departure, given the rates and the histories."""

import math
from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.kernels import age, condition
from stopover_core.kernels.arrays import TINY, Head, Rates, Records, over_interval
from stopover_core.kernels.compiling import compiled, compiled_lean
from stopover_core.kernels.condition import Walk
from stopover_core.kernels.grid import arrival_weights, log_normal


class Birds(NamedTuple):
    """Seen birds one to a row, in the order of their histories; then the birds never seen."""

    classes: Integers
    arrival: Integers
    departure: Integers  # the last occasion present
    number: Integers  # birds that the row stands for
    condition: Floats  # (rows, T) while present; no rows without a condition process


@compiled
def _empty_birds(rows: int, condition_rows: int, occasions: int) -> Birds:
    columns = np.ones((4, rows), dtype=np.int64)
    paths = np.full((condition_rows, occasions), np.nan)
    return Birds(columns[0], columns[1], columns[2], columns[3], paths)


@compiled_lean
def _pick(weights: Floats, count: int, uniform: float) -> int:
    """An index below `count`, in proportion to its weight."""
    remaining = 0.0
    for i in range(count):
        remaining += weights[i]
    remaining *= uniform
    for i in range(count - 1, 0, -1):
        remaining -= weights[i]
        if remaining < 0:
            return i
    return 0


@compiled
def _draw_classes(records: Records, membership: Floats, rng: np.random.Generator) -> Integers:
    classes = np.zeros(int(records.frequency.sum()), dtype=np.int64)
    row = 0
    for h in range(len(membership)):
        weights = membership[h]
        for _ in range(int(records.frequency[h])):
            if len(weights) > 1:
                classes[row] = _pick(weights, len(weights), rng.random())
            row += 1
    return classes


@compiled
def draw_birds(
    records: Records, rates: Rates, membership: Floats, unseen: int, rng: np.random.Generator
) -> Birds:
    """For the Markov and age kernels. Unseen birds are pooled by class, arrival and departure."""
    classes, occasions = rates.seen.shape
    head = age.forward(records, rates)
    opening, stayed, tail = age.windows(records, rates, head)
    leave = head.leave
    class_of = _draw_classes(records, membership, rng)
    cells = classes * occasions * (occasions + 1) // 2
    birds = _empty_birds(len(class_of) + min(cells, unseen), 0, occasions)
    weights, row = np.empty(occasions), 0
    for h in range(len(records.first)):
        first, last, removed = records.first[h], records.last[h], records.removed[h]
        for _ in range(int(records.frequency[h])):
            g = class_of[row]
            for b in range(first + 1):
                closing = stayed[g, last, b] * (1.0 if removed else tail[g, last, b])
                weights[b] = opening[g, first, b] * closing
            b, d = _pick(weights, first + 1, rng.random()), last
            while not removed and rng.random() * tail[g, d, b] > leave[g, d, b]:
                d += 1
            birds.classes[row], birds.arrival[row], birds.departure[row] = g, b, d
            row += 1

    leaving, remaining = _leaving_unseen(records, rates, head)
    for g in range(classes):
        for d in range(occasions):
            for b in range(d + 1):
                if unseen > 0 and leaving[g, d, b] > 0:
                    number = rng.binomial(unseen, min(leaving[g, d, b] / remaining[g, d, b], 1.0))
                    if number:
                        birds.classes[row], birds.arrival[row], birds.departure[row] = g, b, d
                        birds.number[row] = number
                        unseen -= number
                        row += 1
    return Birds(
        birds.classes[:row],
        birds.arrival[:row],
        birds.departure[:row],
        birds.number[:row],
        birds.condition,
    )


@compiled
def _leaving_unseen(records: Records, rates: Rates, head: Head) -> tuple[Floats, Floats]:
    """(G, T, S): P(class, last occasion, state, never recorded), and its sum from each cell on."""
    classes, occasions, states = head.waiting.shape
    leaving, remaining = np.empty(head.waiting.shape), np.empty(head.waiting.shape)
    total = 0.0
    for g in range(classes - 1, -1, -1):
        for t in range(occasions - 1, -1, -1):
            weight = rates.share[g] * (rates.missed[g, t] if records.recruiting[t] else 1.0)
            for s in range(states - 1, -1, -1):
                leaving[g, t, s] = weight * head.waiting[g, t, s] * head.leave[g, t, s]
                total += leaving[g, t, s]
                remaining[g, t, s] = total
    return leaving, remaining


@compiled
def draw_birds_with_condition(
    records: Records, rates: Rates, membership: Floats, unseen: int, rng: np.random.Generator
) -> Birds:
    """Forward filtering and backward sampling on the grid, one bird at a time."""
    head = condition.forward(records, rates)
    classes, occasions, points = head.waiting.shape
    grid, arriving = rates.drift.grid, arrival_weights(rates.drift)
    class_of = _draw_classes(records, membership, rng)
    birds = _empty_birds(len(class_of) + unseen, len(class_of) + unseen, occasions)
    leaving, remaining = _leaving_unseen(records, rates, head)
    weights, next_unseen = np.empty(points + 1), len(class_of)
    for g in range(classes):
        walk = condition.prepare_walk(records, rates, head, g)
        row = 0
        for h in range(len(records.first)):
            for _ in range(int(records.frequency[h])):
                if class_of[row] == g:
                    condition.walk_bird(records, rates, head, walk, h, g)
                    path = birds.condition[row]
                    at_first, at_last = _draw_window(records, rates, walk, h, path, weights, rng)
                    first, last = records.first[h], records.last[h]
                    if not records.removed[h]:
                        last = _draw_tail(
                            records, rates, walk, g, last, at_last, path, weights, rng
                        )
                    first = _draw_head(rates, walk, arriving, first, at_first, path, weights, rng)
                    birds.classes[row], birds.arrival[row], birds.departure[row] = g, first, last
                row += 1
        for d in range(occasions):
            for k in range(points):
                if unseen > 0 and leaving[g, d, k] > 0:
                    number = rng.binomial(unseen, min(leaving[g, d, k] / remaining[g, d, k], 1.0))
                    for row in range(next_unseen, next_unseen + number):
                        path = birds.condition[row]
                        path[d] = grid[k]
                        b = _draw_head(rates, walk, arriving, d, k, path, weights, rng)
                        birds.classes[row], birds.arrival[row], birds.departure[row] = g, b, d
                    unseen -= number
                    next_unseen += number
    return birds


@compiled_lean
def _draw_window(
    records: Records,
    rates: Rates,
    walk: Walk,
    h: int,
    path: Floats,
    weights: Floats,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Fill `path` from first to last record; return the grid points there, −1 where measured."""
    grid, last = rates.drift.grid, records.last[h]
    point = at_last = -1
    for t in range(last, records.first[h] - 1, -1):
        if not math.isnan(walk.known[t]):
            point, path[t] = -1, walk.known[t]
            continue
        j = rates.drift.interval_kind[t]
        for k in range(len(grid)):
            if t == last:
                onward = 1.0 if records.removed[h] else walk.tail[t, k]
            else:
                move = walk.leads[t + 1, k] if point < 0 else walk.moves[j, k, point]
                onward = walk.staying[t, k] * move
            weights[k] = walk.state[t, k] * onward
        point = _pick(weights, len(grid), rng.random())
        path[t] = grid[point]
        if t == last:
            at_last = point
    return point, at_last


@compiled_lean
def _draw_head(
    rates: Rates,
    walk: Walk,
    arriving: Floats,
    t: int,
    point: int,
    path: Floats,
    weights: Floats,
    rng: np.random.Generator,
) -> int:
    """Follow an unrecorded bird back from t to its arrival, which is returned."""
    grid, kinds, _, start = rates.drift
    while t > 0:
        for k in range(len(grid)):
            move = walk.leads[t, k] if point < 0 else walk.moves[kinds[t - 1], k, point]
            weights[k] = walk.approaching[t - 1, k] * move
        if point < 0:
            fresh = math.exp(log_normal(path[t] - start[t, 0], start[t, 1]))
        else:
            fresh = arriving[t, point]
        weights[len(grid)] = rates.entry[t] * fresh + TINY
        point = _pick(weights, len(grid) + 1, rng.random())
        if point == len(grid):
            break
        t -= 1
        path[t] = grid[point]
    return t


@compiled_lean
def _draw_tail(
    records: Records,
    rates: Rates,
    walk: Walk,
    g: int,
    t: int,
    point: int,
    path: Floats,
    weights: Floats,
    rng: np.random.Generator,
) -> int:
    """Follow a bird on from its last record to its last occasion, which is returned."""
    grid, kinds = rates.drift.grid, rates.drift.interval_kind
    while t < len(path) - 1:
        logit = rates.retention[g, t, 0] + rates.retention[g, t, 1] * path[t]
        stay, leave, _ = over_interval(logit, records.lengths[t])
        for k in range(len(grid)):
            move = walk.state[t + 1, k] if point < 0 else walk.moves[kinds[t], point, k]
            weights[k] = stay * move * walk.ahead[t + 1, k]
        weights[len(grid)] = leave + TINY
        point = _pick(weights, len(grid) + 1, rng.random())
        if point == len(grid):
            break
        t += 1
        path[t] = grid[point]
    return t


@compiled
def tally(birds: Birds, classes: int, occasions: int) -> Floats:
    """(2, G, T): the birds that arrive on each occasion, and those present on it."""
    class_of, arrival, departure, numbers, _ = birds
    totals = np.zeros((2, classes, occasions))
    for row in range(len(numbers)):
        g, number = class_of[row], numbers[row]
        totals[0, g, arrival[row]] += number
        for t in range(arrival[row], departure[row] + 1):
            totals[1, g, t] += number
    return totals
