"""The condition kernel's backward pass: expected counts, and the gradient for the drift."""

import math

from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Floats
from stopover_core.kernels.arrays import Expected, Rates, Records, chance_unrecorded, over_interval
from stopover_core.kernels.condition import (
    Tables,
    forward_bird,
    prepare_passes,
    retention_logit,
    weigh,
)
from stopover_core.kernels.grid import log_normal, spread_score
from stopover_core.kernels.grid_moves import multiply, score_move
from stopover_core.kernels.weighing import weigh_classes


@routine
def weigh_and_score(records: Records, rates: Rates, tables: Tables, expected: Expected) -> None:
    """Several classes must share out the birds first. A lone one is weighed in the same pass."""
    classes, d = len(rates.share), tables.slopes
    expected.step.fill(0.0)
    expected.start.fill(0.0)
    expected.log_factor.fill(0.0)
    if classes > 1:
        weigh(records, rates, tables, expected)
    for g in range(classes):
        prepare_passes(records, rates, tables, g)
        for table in (d.approaching, d.ahead, d.tail, d.log_stay, d.waiting):
            table.fill(0.0)
        for h in range(len(records.first)):
            expected.log_weight[g, h] = forward_bird(records, rates, tables, h, g)
            birds = expected.membership[g, h] if classes > 1 else records.frequency[h]
            _backward_bird(records, rates, tables, expected, h, g // rates.nodes, birds)
        _backward_tables(records, rates, tables, expected, g)
    if classes == 1:
        expected.membership.fill(1.0)
        weigh_classes(records, rates, expected)


@routine
def _backward_bird(
    records: Records, rates: Rates, tables: Tables, expected: Expected, h: int, c: int, birds: float
) -> None:
    """Run `forward_bird` backwards, adding `birds` times its gradient."""
    passes, d, drift = tables.passes, tables.slopes, rates.drift
    moves, approaching, ahead, tail = tables.moves, passes.approaching, passes.ahead, passes.tail
    staying, state, known = tables.stay[c], passes.state, tables.known
    leads, scale, d_state, d_step = tables.leads, tables.scale, d.state, expected.step
    grid, kinds, step, start = drift.grid, drift.interval_kind, drift.step, drift.start
    first, last, points = records.first[h], records.last[h], len(grid)

    weight = birds / scale[last + 1]
    if math.isnan(known[last]):
        for k in range(points):
            d_state[last, k] = weight * (1.0 if records.removed[h] else tail[last, k])
            d.tail[last, k] += 0.0 if records.removed[h] else weight * state[last, k]
    elif not records.removed[h] and last < len(known) - 1:
        logit = retention_logit(rates, c, last, known[last])
        stay, _, d_log_stay = over_interval(logit, records.lengths[last])
        for k in range(points):
            d_state[last + 1, k] = weight * stay * ahead[last + 1, k]
            d.ahead[last + 1, k] += weight * stay * state[last + 1, k]
        _score_from(grid, step, kinds[last], known[last], state, d_state, last + 1, d_step)
        d_logit = (birds - weight) * d_log_stay  # stay · (onward − 1) is the total less 1
        _score_retention(rates, expected, c, last, d_logit, d_logit * known[last])

    for t in range(last - 1, first - 1, -1):
        j = kinds[t]
        if not math.isnan(known[t]):
            logit = retention_logit(rates, c, t, known[t])
            d_logit = birds * over_interval(logit, records.lengths[t])[2]
            _score_retention(rates, expected, c, t, d_logit, d_logit * known[t])
            if math.isnan(known[t + 1]):
                _score_from(grid, step, j, known[t], state, d_state, t + 1, d_step)
            else:
                z = (known[t + 1] - step[j, 0] - step[j, 1] * known[t]) / step[j, 2]
                d_step[j, 0] += birds * z
                d_step[j, 1] += birds * z * known[t]
                d_step[j, 2] += birds * 0.5 * (z * z - 1 / step[j, 2])
            continue
        if math.isnan(known[t + 1]):
            carried, worth = tables.scratch[0], d_state[t + 1]
            for k in range(points):
                carried[k] = state[t, k] * staying[t, k]
            multiply(worth, moves.inward[j], d_state[t])
            score_move(drift, moves, j, carried, state[t + 1], worth, d_state[t], d_step)
            for k in range(points):
                d_state[t, k] *= staying[t, k]
        else:
            weight = birds / scale[t + 1]
            for k in range(points):
                d_state[t, k] = weight * staying[t, k] * leads[t + 1, k]
            _score_into(grid, step, j, known[t + 1], state, d_state, t, d_step)
        for k in range(points):
            d.log_stay[t, k] += d_state[t, k] * state[t, k]

    if math.isnan(known[first]):
        for k in range(points):
            d.waiting[first, k] += d_state[first, k]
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
            d.approaching[t, k] += d_state[t, k]
        _score_into(grid, step, kinds[t], known[first], approaching, d_state, t, d_step)


@inlined
def _score_retention(
    rates: Rates, expected: Expected, c: int, t: int, d_intercept: float, d_slope: float
) -> None:
    expected.retention[c, rates.case[t, 0]] += d_intercept
    expected.retention[c, rates.case[t, 1]] += d_slope


@inlined
def _score_from(
    grid: Floats, step: Floats, j: int, x: float, to: Floats, d_to: Floats, t: int, d_step: Floats
) -> None:
    """Add the gradient of a move from the value x to the weights to[t]."""
    d_mean, d_variance = spread_score(grid, step[j, 0] + step[j, 1] * x, step[j, 2], to, d_to, t)
    d_step[j, 0] += d_mean
    d_step[j, 1] += d_mean * x
    d_step[j, 2] += d_variance


@inlined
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


@routine
def _backward_tables(
    records: Records, rates: Rates, tables: Tables, expected: Expected, g: int
) -> None:
    """Carry the gradient back through the tail and the head."""
    c, passes, d, drift = g // rates.nodes, tables.passes, tables.slopes, rates.drift
    grid, kinds, start, d_step = drift.grid, drift.interval_kind, drift.start, expected.step
    occasions, points = tables.arriving.shape
    moves, staying, ahead = tables.moves, tables.stay[c], passes.ahead
    d_ahead, d_prospect, d_waiting = d.ahead, d.prospect, d.waiting
    arrived, onward = tables.scratch[0], tables.scratch[1]
    for t in range(occasions):
        j = kinds[t]
        for k in range(points):
            expected.since[g, t] += d_ahead[t, k] * ahead[t, k]
            d_tail = d.tail[t, k] + d_ahead[t, k] * rates.missed[g, t]
            d.log_stay[t, k] += d_tail * (passes.tail[t, k] - 1.0)
            d_prospect[t, k] = d_tail * staying[t, k]
        multiply(d_prospect[t], moves.onward[j], arrived)
        score_move(
            drift, moves, j, d_prospect[t], arrived, ahead[t + 1], passes.prospect[t], d_step
        )
        for k in range(points):
            d_ahead[t + 1, k] += arrived[k]

    arriving, d_arriving = tables.arriving, d.state
    for t in range(occasions - 1, -1, -1):
        j, passed = kinds[t], chance_unrecorded(records, rates, g, t)
        multiply(passes.approaching[t], moves.onward[j], arrived)
        multiply(d_waiting[t + 1], moves.inward[j], onward)
        score_move(
            drift, moves, j, passes.approaching[t], arrived, d_waiting[t + 1], onward, d_step
        )
        d_intercept = d_slope = 0.0
        for k in range(points):
            carried, d_carried = passes.approaching[t, k], d.approaching[t, k] + onward[k]
            expected.before[g, t] += d_carried * carried
            d_logit = (d.log_stay[t, k] + d_carried * carried) * tables.d_log_stay[c, t, k]
            d_intercept += d_logit
            d_slope += d_logit * grid[k]
            d_waiting[t, k] += expected.d_unrecorded[g, t] + d_carried * passed * staying[t, k]
            d_arriving[t, k] = d_waiting[t, k] * rates.entry[t]
            expected.arrivals[t] += d_arriving[t, k] * arriving[t, k]
        _score_retention(rates, expected, c, t, d_intercept, d_slope)
        d_mean, d_variance = spread_score(grid, start[t, 0], start[t, 1], arriving, d_arriving, t)
        expected.start[t, 0] += d_mean
        expected.start[t, 1] += d_variance
