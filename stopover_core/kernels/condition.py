"""Retention that depends on body condition: the hidden state is a point on a grid.

A measured bird's condition is known exactly. Between measurements, before the first and after
the last, it is summed over the grid. P(y) includes the density of the measurements.
docs/likelihood.md gives the recursions and their gradient.
"""

import math

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Cube, Floats, Matrix
from stopover_core.kernels.arrays import (
    TINY,
    Expected,
    Rates,
    Records,
    chance_unrecorded,
    logistic,
    over_interval,
)
from stopover_core.kernels.grid import bell, log_normal, spread
from stopover_core.kernels.grid_moves import Moves, empty_moves, multiply, tabulate_moves
from stopover_core.kernels.weighing import weigh_classes


class Passes(Bundle):
    """Tables for one class, and scratch for one bird at a time. Rows are occasions."""

    approaching: Matrix  # (T, K): unrecorded up to and on t, and staying on
    ahead: Matrix  # (T, K): P(missed on t and never recorded after | present on t)
    prospect: Matrix  # (T, K): P(never recorded after t | staying on from t)
    tail: Matrix  # (T, K): P(never recorded after t | present on t)
    state: Matrix  # (T + 1, K): the bird's condition where unmeasured, given its past
    log_stay: Matrix  # only in a gradient
    waiting: Matrix  # only in a gradient


class Tables(Bundle):
    moves: Moves
    arriving: Matrix  # (T, K): the condition of birds that arrive on t
    waiting: Cube  # (G, T, K): P(present on t at point k, not recorded before t | class)
    stay: Cube  # (C, T, K): P(still there on t + 1); 0 on the last occasion
    leave: Cube  # (C, T, K): 1 − stay
    d_log_stay: Cube  # (C, T, K): d ln(stay) / d logit
    passes: Passes
    slopes: Passes  # the gradient for its tables, summed over birds
    known: Floats  # (T,): the bird's measurement, or NaN
    leads: Matrix  # (T, K): the weight with which each point on t − 1 leads to known[t]
    scale: Floats  # (T + 1,): the sum that closed a stretch of unmeasured occasions on t
    scratch: Matrix  # (2, K)


def empty_tables(rates: Rates) -> Tables:
    occasions, points = len(rates.entry), len(rates.drift.grid)
    by_class = (len(rates.retention), occasions, points)
    return Tables(
        empty_moves(rates.drift),
        np.zeros((occasions, points)),
        np.zeros((len(rates.share), occasions, points)),
        np.zeros(by_class),
        np.ones(by_class),
        np.zeros(by_class),
        Passes(*np.zeros((7, occasions + 1, points))),
        Passes(*np.zeros((7, occasions + 1, points))),
        np.zeros(occasions),
        np.zeros((occasions, points)),
        np.zeros(occasions + 1),
        np.zeros((2, points)),
    )


@inlined
def retention_logit(rates: Rates, c: int, t: int, value: float) -> float:
    """Of staying one day, in the model's class c and at this condition."""
    return rates.retention[c, rates.case[t, 0]] + rates.retention[c, rates.case[t, 1]] * value


@routine
def forward(records: Records, rates: Rates, tables: Tables, unrecorded: Matrix) -> None:
    classes, occasions = rates.seen.shape
    grid, start, carried = rates.drift.grid, rates.drift.start, tables.scratch[0]
    tabulate_moves(rates.drift, tables.moves)
    for t in range(occasions):
        spread(grid, start[t, 0], start[t, 1], tables.arriving, t)
    for c in range(len(tables.stay)):
        _tabulate_stays(records, rates, tables, c)
    tables.waiting.fill(0.0)
    for g in range(classes):
        waiting, stay = tables.waiting[g], tables.stay[g // rates.nodes]
        for t in range(occasions):
            for k in range(len(grid)):
                waiting[t, k] += rates.entry[t] * tables.arriving[t, k]
            unrecorded[g, t], j = waiting[t].sum(), rates.drift.interval_kind[t]
            if t < occasions - 1:
                for k in range(len(grid)):
                    carried[k] = (
                        waiting[t, k] * chance_unrecorded(records, rates, g, t) * stay[t, k]
                    )
                multiply(carried, tables.moves.onward[j], waiting[t + 1])


@inlined
def _tabulate_stays(records: Records, rates: Rates, tables: Tables, c: int) -> None:
    stay, leave, d_log_stay, case = (
        tables.stay[c],
        tables.leave[c],
        tables.d_log_stay[c],
        rates.case,
    )
    for t in range(len(stay) - 1):
        is_new = t == 0 or case[t, 0] != case[t - 1, 0] or case[t, 1] != case[t - 1, 1]
        for k in range(len(rates.drift.grid)):
            rate = stay[t - 1, k], leave[t - 1, k], d_log_stay[t - 1, k]
            if is_new:
                logit = retention_logit(rates, c, t, rates.drift.grid[k])
                rate = over_interval(logit, records.lengths[t])
            stay[t, k], leave[t, k], d_log_stay[t, k] = rate


@routine
def mean_retention(rates: Rates, tables: Tables, result: Matrix) -> None:
    grid, (classes, occasions) = rates.drift.grid, result.shape
    for g in range(classes):
        for t in range(occasions):
            staying, birds = 0.0, TINY
            for k in range(len(grid)):
                daily = logistic(retention_logit(rates, g // rates.nodes, t, grid[k]))[0]
                staying += tables.waiting[g, t, k] * daily
                birds += tables.waiting[g, t, k]
            result[g, t] = staying / birds


@routine
def weigh(records: Records, rates: Rates, tables: Tables, expected: Expected) -> None:
    for g in range(len(rates.share)):
        prepare_passes(records, rates, tables, g)
        for h in range(len(records.first)):
            expected.log_weight[g, h] = forward_bird(records, rates, tables, h, g)
    expected.membership.fill(1.0)
    weigh_classes(records, rates, expected)


@routine
def prepare_passes(records: Records, rates: Rates, tables: Tables, g: int) -> None:
    occasions, points = tables.arriving.shape
    stay, leave, passes = (
        tables.stay[g // rates.nodes],
        tables.leave[g // rates.nodes],
        tables.passes,
    )
    for t in range(occasions - 1, -1, -1):
        j, passed = rates.drift.interval_kind[t], chance_unrecorded(records, rates, g, t)
        multiply(passes.ahead[t + 1], tables.moves.inward[j], passes.prospect[t])
        for k in range(points):
            passes.tail[t, k] = leave[t, k] + stay[t, k] * passes.prospect[t, k]
            passes.ahead[t, k] = rates.missed[g, t] * passes.tail[t, k]
            passes.approaching[t, k] = tables.waiting[g, t, k] * passed * stay[t, k]


@routine
def forward_bird(records: Records, rates: Rates, tables: Tables, h: int, g: int) -> float:
    """ln W for history h in class g, leaving the bird's forward pass in the tables."""
    c, passes, drift = g // rates.nodes, tables.passes, rates.drift
    approaching, ahead, tail, carried = (
        passes.approaching,
        passes.ahead,
        passes.tail,
        tables.scratch[0],
    )
    staying, state, known = tables.stay[c], passes.state, tables.known
    leads, scale = tables.leads, tables.scale
    grid, kinds, step, start = drift.grid, drift.interval_kind, drift.step, drift.start
    first, last, points = records.first[h], records.last[h], len(grid)
    for t in range(first, last + 1):
        known[t] = np.nan
    for i in range(records.starts[h], records.starts[h + 1]):
        known[records.occasions[i]] = records.measured[i]

    log_window = 0.0
    if math.isnan(known[first]):
        for k in range(points):
            state[first, k] = tables.waiting[g, first, k]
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
            logit = retention_logit(rates, c, t, known[t])
            stayed *= over_interval(logit, records.lengths[t])[0]
            if stayed < 1e-100:
                log_window, stayed = log_window + math.log(stayed + TINY), 1.0
            mean = step[j, 0] + step[j, 1] * known[t]
            if math.isnan(known[t + 1]):
                spread(grid, mean, step[j, 2], state, t + 1)
            else:
                log_window += log_normal(known[t + 1] - mean, step[j, 2])
        elif math.isnan(known[t + 1]):
            for k in range(points):
                carried[k] = state[t, k] * staying[t, k]
            multiply(carried, tables.moves.onward[j], state[t + 1])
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
        logit = retention_logit(rates, c, last, known[last])
        stay, leave, _ = over_interval(logit, records.lengths[last])
        j = kinds[last]
        spread(grid, step[j, 0] + step[j, 1] * known[last], step[j, 2], state, last + 1)
        for k in range(points):
            total += stay * state[last + 1, k] * ahead[last + 1, k]
        total += leave
    scale[last + 1] = total
    return log_window + math.log(total * stayed + TINY)


@inlined
def _lead_to(grid: Floats, step: Floats, j: int, value: float, leads: Floats, t: int) -> float:
    """Fill leads[t] with the density of `value` from each point, over a factor; return its ln."""
    sd = math.sqrt(step[j, 2])
    first = (step[j, 0] + step[j, 1] * grid[0] - value) / sd
    log_peak = bell(first, step[j, 1] * (grid[1] - grid[0]) / sd, leads, t)
    return log_peak + log_normal(0.0, step[j, 2])
