"""Retention that depends on body condition: the hidden state is a point on a grid.

A measured bird's condition is known exactly. Between measurements, before the first and after
the last, it is summed over the grid. P(y) includes the density of the measurements.
"""

import math
from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.kernels.arrays import (
    TINY,
    Head,
    Rates,
    Records,
    empty_head,
    over_interval,
)
from stopover_core.kernels.compiling import compiled, compiled_lean
from stopover_core.kernels.grid import (
    arrival_weights,
    bell,
    log_normal,
    spread,
    transitions,
)


class Walk(NamedTuple):
    """Tables for one class, and room for one bird at a time. Rows are occasions."""

    moves: Floats  # (J, K, K)
    staying: Floats  # (T, K): Head.stay
    approaching: Floats  # (T, K): unrecorded up to and on t, and staying on
    ahead: Floats  # (T, K): P(missed on t and never recorded after | present on t)
    tail: Floats  # (T, K): P(never recorded after t | present on t)
    known: Floats  # (T,): the bird's measurement, or NaN
    state: Floats  # (T + 1, K): the bird's condition where unmeasured, given its past
    leads: Floats  # (T, K): the weight with which each point on t − 1 leads to known[t]
    scale: Floats  # (T + 1,): the sum that closed a stretch of unmeasured occasions on t


@compiled
def forward(records: Records, rates: Rates) -> Head:
    classes, occasions = rates.seen.shape
    grid = rates.drift.grid
    head = empty_head(classes, occasions, len(grid))
    waiting, stay, leave, fade = head
    moves, arriving = transitions(rates.drift), arrival_weights(rates.drift)
    for g in range(classes):
        for t in range(occasions):
            for k in range(len(grid)):
                waiting[g, t, k] += rates.entry[t] * arriving[t, k]
            if t == occasions - 1:
                break
            j = rates.drift.interval_kind[t]
            unrecorded = rates.missed[g, t] if records.recruiting[t] else 1.0
            for k in range(len(grid)):
                logit = rates.retention[g, t, 0] + rates.retention[g, t, 1] * grid[k]
                rate = over_interval(logit, records.lengths[t])
                stay[g, t, k], leave[g, t, k], fade[g, t, k] = rate
                carried = waiting[g, t, k] * unrecorded * rate[0]
                for to in range(len(grid)):
                    waiting[g, t + 1, to] += carried * moves[j, k, to]
    return head


@compiled
def prepare_walk(records: Records, rates: Rates, head: Head, g: int) -> Walk:
    _, occasions, points = head.stay.shape
    moves, staying = transitions(rates.drift), head.stay[g]
    approaching, ahead = np.empty((occasions, points)), np.empty((occasions, points))
    tail = np.ones((occasions, points))
    for t in range(occasions - 1, -1, -1):
        j = rates.drift.interval_kind[t]
        unrecorded = rates.missed[g, t] if records.recruiting[t] else 1.0
        for k in range(points):
            if t < occasions - 1:
                onward = 0.0
                for to in range(points):
                    onward += moves[j, k, to] * ahead[t + 1, to]
                tail[t, k] = head.leave[g, t, k] + staying[t, k] * onward
            ahead[t, k] = rates.missed[g, t] * tail[t, k]
            approaching[t, k] = head.waiting[g, t, k] * unrecorded * staying[t, k]
    known, scale = np.empty(occasions), np.empty(occasions + 1)
    state, leads = np.empty((occasions + 1, points)), np.empty((occasions, points))
    return Walk(moves, staying, approaching, ahead, tail, known, state, leads, scale)


@compiled_lean
def walk_bird(records: Records, rates: Rates, head: Head, walk: Walk, h: int, g: int) -> float:
    """ln W for history h in class g, leaving the bird's forward pass in `walk`."""
    moves, staying, approaching, ahead, tail, known, state, leads, scale = walk
    grid, kinds, step, start = rates.drift
    first, last, points = records.first[h], records.last[h], len(grid)
    for t in range(first, last + 1):
        known[t] = np.nan
    for i in range(records.starts[h], records.starts[h + 1]):
        known[records.occasions[i]] = records.measured[i]

    log_window = 0.0
    if math.isnan(known[first]):
        for k in range(points):
            state[first, k] = head.waiting[g, first, k]
    else:
        fresh = log_normal(known[first] - start[first, 0], start[first, 1])
        total = rates.entry[first] * math.exp(fresh) + TINY
        if first > 0:
            height = math.exp(_lead_to(grid, step, kinds[first - 1], known[first], leads, first))
            for k in range(points):
                leads[first, k] *= height
                total += approaching[first - 1, k] * leads[first, k]
        scale[first] = total
        log_window += math.log(total)

    stayed = 1.0
    for t in range(first, last):
        j = kinds[t]
        if not math.isnan(known[t]):
            logit = rates.retention[g, t, 0] + rates.retention[g, t, 1] * known[t]
            stayed *= over_interval(logit, records.lengths[t])[0]
            if stayed < 1e-100:
                log_window, stayed = log_window + math.log(stayed + TINY), 1.0
            mean = step[j, 0] + step[j, 1] * known[t]
            if math.isnan(known[t + 1]):
                spread(grid, mean, step[j, 2], state, t + 1)
            else:
                log_window += log_normal(known[t + 1] - mean, step[j, 2])
        elif math.isnan(known[t + 1]):
            for to in range(points):
                state[t + 1, to] = 0.0
            for k in range(points):
                carried = state[t, k] * staying[t, k]
                if carried > 0:
                    for to in range(points):
                        state[t + 1, to] += carried * moves[j, k, to]
        else:
            log_window += _lead_to(grid, step, j, known[t + 1], leads, t + 1)
            total = TINY
            for k in range(points):
                total += state[t, k] * staying[t, k] * leads[t + 1, k]
            scale[t + 1] = total
            log_window += math.log(total)

    total = TINY
    if math.isnan(known[last]):
        for k in range(points):
            total += state[last, k] * (1.0 if records.removed[h] else tail[last, k])
    elif records.removed[h] or last == len(known) - 1:
        total = 1.0
    else:
        logit = rates.retention[g, last, 0] + rates.retention[g, last, 1] * known[last]
        stay, leave, _ = over_interval(logit, records.lengths[last])
        j = kinds[last]
        spread(grid, step[j, 0] + step[j, 1] * known[last], step[j, 2], state, last + 1)
        for k in range(points):
            total += stay * state[last + 1, k] * ahead[last + 1, k]
        total += leave
    scale[last + 1] = total
    return log_window + math.log(total * stayed + TINY)


@compiled_lean
def _lead_to(grid: Floats, step: Floats, j: int, value: float, leads: Floats, t: int) -> float:
    """Fill leads[t] with the density of `value` from each point, over a factor; return its ln."""
    sd = math.sqrt(step[j, 2])
    first = (step[j, 0] + step[j, 1] * grid[0] - value) / sd
    log_peak = bell(first, step[j, 1] * (grid[1] - grid[0]) / sd, leads, t)
    return log_peak + log_normal(0.0, step[j, 2])
