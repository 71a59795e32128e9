"""The condition kernel's backward pass: expected counts, and the gradient for the drift."""

import math
from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.kernels.arrays import (
    Expected,
    Head,
    Rates,
    Records,
    over_interval,
    weigh_classes,
)
from stopover_core.kernels.compiling import compiled, compiled_lean
from stopover_core.kernels.condition import Walk, prepare_walk, walk_bird
from stopover_core.kernels.grid import arrival_weights, log_normal, spread_score


class Slopes(NamedTuple):
    """The gradient for the tables of a Walk, summed over birds."""

    moves: Floats
    log_stay: Floats
    approaching: Floats
    ahead: Floats
    tail: Floats
    waiting: Floats
    state: Floats  # of the bird in hand


@compiled
def score(records: Records, rates: Rates, head: Head, pull: Floats, expected: Expected) -> None:
    classes, occasions, points = head.stay.shape
    log_window = np.empty((len(records.first), classes))
    if classes > 1:
        for g in range(classes):
            walk = prepare_walk(records, rates, head, g)
            for h in range(len(records.first)):
                log_window[h, g] = walk_bird(records, rates, head, walk, h, g)
        weigh_classes(records, rates, log_window, expected)

    for g in range(classes):
        walk = prepare_walk(records, rates, head, g)
        rows = np.zeros((6, occasions + 1, points))
        d = Slopes(np.zeros(walk.moves.shape), rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])
        for h in range(len(records.first)):
            log_window[h, g] = walk_bird(records, rates, head, walk, h, g)
            birds = expected.membership[h, g] if classes > 1 else records.frequency[h]
            _unwalk_bird(records, rates, walk, d, expected, h, g, birds)
        _unwalk_tables(records, rates, head, walk, d, expected, pull, g)
    if classes == 1:
        weigh_classes(records, rates, log_window, expected)


@compiled_lean
def _unwalk_bird(
    records: Records,
    rates: Rates,
    walk: Walk,
    d: Slopes,
    expected: Expected,
    h: int,
    g: int,
    birds: float,
) -> None:
    """Run `walk_bird` backwards, adding `birds` times its gradient."""
    moves, staying, approaching, ahead, tail, known, state, leads, scale = walk
    grid, kinds, step, start = rates.drift
    d_moves, d_log_stay, d_approaching, d_ahead, d_tail, d_waiting, d_state = d
    d_step, d_retention = expected.step, expected.retention
    first, last, points = records.first[h], records.last[h], len(grid)

    weight = birds / scale[last + 1]
    if math.isnan(known[last]):
        for k in range(points):
            d_state[last, k] = weight * (1.0 if records.removed[h] else tail[last, k])
            d_tail[last, k] += 0.0 if records.removed[h] else weight * state[last, k]
    elif not records.removed[h] and last < len(known) - 1:
        logit = rates.retention[g, last, 0] + rates.retention[g, last, 1] * known[last]
        stay, _, fade = over_interval(logit, records.lengths[last])
        for k in range(points):
            d_state[last + 1, k] = weight * stay * ahead[last + 1, k]
            d_ahead[last + 1, k] += weight * stay * state[last + 1, k]
        _score_from(grid, step, kinds[last], known[last], state, d_state, last + 1, d_step)
        d_logit = (birds - weight) * fade  # stay · (onward − 1) is the total less 1
        d_retention[g, last, 0] += d_logit
        d_retention[g, last, 1] += d_logit * known[last]

    for t in range(last - 1, first - 1, -1):
        j = kinds[t]
        if not math.isnan(known[t]):
            logit = rates.retention[g, t, 0] + rates.retention[g, t, 1] * known[t]
            d_logit = birds * over_interval(logit, records.lengths[t])[2]
            d_retention[g, t, 0] += d_logit
            d_retention[g, t, 1] += d_logit * known[t]
            if math.isnan(known[t + 1]):
                _score_from(grid, step, j, known[t], state, d_state, t + 1, d_step)
            else:
                z = (known[t + 1] - step[j, 0] - step[j, 1] * known[t]) / step[j, 2]
                d_step[j, 0] += birds * z
                d_step[j, 1] += birds * z * known[t]
                d_step[j, 2] += birds * 0.5 * (z * z - 1 / step[j, 2])
            continue
        if math.isnan(known[t + 1]):
            for k in range(points):
                carried, onward = state[t, k] * staying[t, k], 0.0
                if carried > 0:
                    for to in range(points):
                        onward += moves[j, k, to] * d_state[t + 1, to]
                        d_moves[j, k, to] += carried * d_state[t + 1, to]
                d_state[t, k] = onward * staying[t, k]
        else:
            weight = birds / scale[t + 1]
            for k in range(points):
                d_state[t, k] = weight * staying[t, k] * leads[t + 1, k]
            _score_into(grid, step, j, known[t + 1], state, d_state, t, d_step)
        for k in range(points):
            d_log_stay[t, k] += d_state[t, k] * state[t, k]

    if math.isnan(known[first]):
        for k in range(points):
            d_waiting[first, k] += d_state[first, k]
        return
    weight, residual = birds / scale[first], known[first] - start[first, 0]
    fresh = weight * rates.entry[first] * math.exp(log_normal(residual, start[first, 1]))
    z = residual / start[first, 1]
    expected.arrivals[first] += fresh
    expected.start[first, 0] += fresh * z
    expected.start[first, 1] += fresh * 0.5 * (z * z - 1 / start[first, 1])
    if first > 0:
        t = first - 1
        for k in range(points):
            d_state[t, k] = weight * leads[first, k]
            d_approaching[t, k] += d_state[t, k]
        _score_into(grid, step, kinds[t], known[first], approaching, d_state, t, d_step)


@compiled_lean
def _score_from(
    grid: Floats, step: Floats, j: int, x: float, to: Floats, d_to: Floats, t: int, d_step: Floats
) -> None:
    """Add the gradient of a move from the value x to the weights to[t]."""
    d_mean, d_variance = spread_score(grid, step[j, 0] + step[j, 1] * x, step[j, 2], to, d_to, t)
    d_step[j, 0] += d_mean
    d_step[j, 1] += d_mean * x
    d_step[j, 2] += d_variance


@compiled_lean
def _score_into(
    grid: Floats, step: Floats, j: int, x: float, at: Floats, d_at: Floats, t: int, d_step: Floats
) -> None:
    """Add the gradient of a move from the weights at[t] to the value x."""
    target, decay, variance = x - step[j, 0], step[j, 1], step[j, 2]
    birds = first = cross = second = 0.0
    for k in range(len(grid)):
        here, residual = at[t, k] * d_at[t, k], target - decay * grid[k]
        birds += here
        first += here * residual
        cross += here * residual * grid[k]
        second += here * residual * residual
    d_step[j, 0] += first / variance
    d_step[j, 1] += cross / variance
    d_step[j, 2] += 0.5 * (second / variance - birds) / variance


@compiled
def _unwalk_tables(
    records: Records,
    rates: Rates,
    head: Head,
    walk: Walk,
    d: Slopes,
    expected: Expected,
    pull: Floats,
    g: int,
) -> None:
    """Carry the gradient back through the tail, the head and the transition matrices."""
    grid, kinds, step, start = rates.drift
    occasions, points = walk.tail.shape
    moves, staying, ahead = walk.moves, walk.staying, walk.ahead
    d_moves, d_ahead, d_waiting = d.moves, d.ahead, d.waiting
    for t in range(occasions):
        j = kinds[t]
        for k in range(points):
            expected.since[g, t] += d_ahead[t, k] * ahead[t, k]
            d_tail = d.tail[t, k] + d_ahead[t, k] * rates.missed[g, t]
            if t < occasions - 1:
                d.log_stay[t, k] += d_tail * (walk.tail[t, k] - 1.0)
                d_onward = d_tail * staying[t, k]
                for to in range(points):
                    d_ahead[t + 1, to] += d_onward * moves[j, k, to]
                    d_moves[j, k, to] += d_onward * ahead[t + 1, to]

    arriving, d_arriving = arrival_weights(rates.drift), np.empty((occasions, points))
    for t in range(occasions - 1, -1, -1):
        j = kinds[t]
        unrecorded = rates.missed[g, t] if records.recruiting[t] else 1.0
        for k in range(points):
            carried, d_carried = walk.approaching[t, k], d.approaching[t, k]
            for to in range(points):
                d_carried += moves[j, k, to] * d_waiting[t + 1, to]
                d_moves[j, k, to] += carried * d_waiting[t + 1, to]
            expected.before[g, t] += d_carried * carried
            d_logit = (d.log_stay[t, k] + d_carried * carried) * head.fade[g, t, k]
            expected.retention[g, t, 0] += d_logit
            expected.retention[g, t, 1] += d_logit * grid[k]
            d_waiting[t, k] += pull[g, t] + d_carried * unrecorded * staying[t, k]
            d_arriving[t, k] = d_waiting[t, k] * rates.entry[t]
            expected.arrivals[t] += d_arriving[t, k] * arriving[t, k]
        d_mean, d_variance = spread_score(grid, start[t, 0], start[t, 1], arriving, d_arriving, t)
        expected.start[t, 0] += d_mean
        expected.start[t, 1] += d_variance

    for j in range(len(step)):
        matrix, d_matrix = moves[j], d_moves[j]
        for k in range(points):
            _score_from(grid, step, j, grid[k], matrix, d_matrix, k, expected.step)
