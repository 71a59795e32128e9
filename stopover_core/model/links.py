"""From parameter values to a kernel's rates, and from its expected counts to the gradient."""

import math

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.kernels.arrays import CONDITION, Drift, Expected, Rates, logistic
from stopover_core.kernels.compiling import compiled, compiled_lean
from stopover_core.kernels.waves import wave_shape
from stopover_core.model.layout import CLOSED, SQUARES, WAVE_BLOCK, WAVES, Design, Layout, Linear
from stopover_core.model.transform import shares

ENTRY_FLOOR = 1e-100  # expected arrivals are divided by entry
_CERTAIN = 700.0  # the logit of retention in a closed population


@compiled
def to_rates(
    layout: Layout, design: Design, lengths: Floats, values: Floats, classes: int
) -> Rates:
    occasions, shared, block = len(lengths), layout.shared, layout.class_block
    cells = occasions * design.retention_states
    retention = _predict(design.retention, values, shared, block, classes, cells)
    if design.entry_kind == CLOSED:
        retention.fill(_CERTAIN)
    detection = _predict(design.detection, values, shared, block, classes, occasions)
    share = shares(values, shared, classes, block)[0]
    entry = _entry(design, values, shared + classes * block)
    if len(design.node_share) > 1:
        share, retention, detection = _by_node(design, values, share, retention, detection)
        classes = len(share)
    seen, missed = np.zeros((classes, occasions)), np.ones((classes, occasions))
    log_missed = np.zeros((classes, occasions))
    for g in range(classes):
        logit = np.nan
        hit = miss = log_miss = 0.0
        for t in range(occasions):
            if design.sampled[t]:
                if detection[g, t] != logit:
                    logit = detection[g, t]
                    hit, miss = logistic(logit)
                    log_miss = math.log(hit) - logit if logit > 0 else math.log1p(-hit)
                seen[g, t], missed[g, t], log_missed[g, t] = hit, miss, log_miss
    return Rates(
        design.kernel,
        entry,
        share,
        retention.reshape((classes, occasions, design.retention_states)),
        detection,
        seen,
        missed,
        log_missed,
        _drift(design, lengths, values),
    )


@compiled
def to_gradient(
    layout: Layout,
    design: Design,
    values: Floats,
    rates: Rates,
    expected: Expected,
    members: Floats,
    d_detection: Floats,
) -> Floats:
    """The gradient for `values`, given the expected `members` of each of the kernel's classes."""
    nodes, shared, block = len(design.node_share), layout.shared, layout.class_block
    classes, d_values = len(members) // nodes, np.zeros(len(values))
    for g in range(len(members)):
        d_values[shared + g // nodes * block] += members[g] - rates.share[g] * members.sum()
    d_retention = expected.retention.reshape((len(members), -1))
    if nodes > 1:
        for g in range(len(members)):
            for t in range(len(design.sampled)):
                d_values[design.node_sd[t]] += d_detection[g, t] * design.node_effect[g % nodes, t]
        d_retention, d_detection = _over_nodes(d_retention, nodes), _over_nodes(d_detection, nodes)
    _add_transposed(design.retention, d_retention, shared, block, d_values)
    _add_transposed(design.detection, d_detection, shared, block, d_values)
    _entry_gradient(design, values, shared + classes * block, rates, expected.arrivals, d_values)
    if design.kernel == CONDITION:
        _drift_gradient(design, values, expected, d_values)
    return d_values


@compiled
def _by_node(
    design: Design, values: Floats, share: Floats, retention: Floats, detection: Floats
) -> tuple[Floats, Floats, Floats]:
    nodes, occasions = design.node_effect.shape
    split, cells = len(share) * nodes, retention.shape[1]
    result = np.empty(split), np.empty((split, cells)), np.empty((split, occasions))
    for row in range(split):
        g, k = divmod(row, nodes)
        result[0][row] = share[g] * design.node_share[k]
        for cell in range(cells):
            result[1][row, cell] = retention[g, cell]
        for t in range(occasions):
            effect = values[design.node_sd[t]] * design.node_effect[k, t]
            result[2][row, t] = detection[g, t] + effect
    return result


@compiled
def _over_nodes(by_node: Floats, nodes: int) -> Floats:
    total = np.zeros((len(by_node) // nodes, by_node.shape[1]))
    for row in range(len(by_node)):
        for cell in range(by_node.shape[1]):
            total[row // nodes, cell] += by_node[row, cell]
    return total


@compiled
def _predict(
    linear: Linear, values: Floats, shared: int, block: int, classes: int, cells: int
) -> Floats:
    where, columns, entries, shared_entries = linear
    result = np.zeros((classes, cells))
    for i in range(shared_entries):
        result[0, where[i]] += entries[i] * values[columns[i]]
    for g in range(classes - 1, -1, -1):
        for cell in range(cells if g else 0):
            result[g, cell] = result[0, cell]
        for i in range(shared_entries, len(where)):
            coefficient = values[shared + g * block + columns[i]]
            result[g, where[i]] += entries[i] * coefficient
    return result


@compiled_lean
def _add_transposed(
    linear: Linear, d_cells: Floats, shared: int, block: int, d_values: Floats
) -> None:
    for g in range(len(d_cells)):
        # Entries come column by column, so sums stay in a register.
        total = 0.0
        for i in range(len(linear.cells)):
            total += linear.values[i] * d_cells[g, linear.cells[i]]
            column = linear.columns[i]
            if (
                i + 1 == len(linear.cells)
                or i + 1 == linear.shared
                or linear.columns[i + 1] != column
            ):
                d_values[column + (shared + g * block if i >= linear.shared else 0)] += total
                total = 0.0


@compiled
def _entry(design: Design, values: Floats, waves_at: int) -> Floats:
    occasions = len(design.sampled)
    entry = np.zeros(occasions)
    if design.entry_kind == CLOSED:
        entry[0] = 1.0
    elif design.entry_kind == WAVES:
        count = (len(values) - waves_at) // WAVE_BLOCK
        weight = shares(values, waves_at, count, WAVE_BLOCK)[0]
        for m in range(count):
            at = waves_at + m * WAVE_BLOCK
            shape = wave_shape(
                design.edges, values[at + 1], values[at + 2], design.wave_origin, False
            )
            for t in range(occasions):
                entry[t] += weight[m] * shape[0, t]
    else:
        predictor = _predict(design.entry, values, 0, 0, 1, occasions)[0]
        if design.entry_kind == SQUARES:
            total = _sum_of_squares(predictor)
            for t in range(occasions):
                entry[t] = predictor[t] ** 2 / total
        else:
            entry = shares(predictor, 0, occasions, 1)[0]
    for t in range(occasions):
        entry[t] += ENTRY_FLOOR
    return entry


@compiled
def _sum_of_squares(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value * value
    return total


@compiled
def _entry_gradient(
    design: Design, values: Floats, waves_at: int, rates: Rates, arrivals: Floats, d_values: Floats
) -> None:
    occasions, entry, birds = len(arrivals), rates.entry, arrivals.sum()
    if design.entry_kind == WAVES:
        count = (len(values) - waves_at) // WAVE_BLOCK
        weight = shares(values, waves_at, count, WAVE_BLOCK)[0]
        for m in range(count):
            at = waves_at + m * WAVE_BLOCK
            shape = wave_shape(
                design.edges, values[at + 1], values[at + 2], design.wave_origin, True
            )
            for i in range(WAVE_BLOCK):
                for t in range(occasions):
                    d_values[at + i] += weight[m] * shape[i, t] * arrivals[t] / entry[t]
            d_values[at] -= weight[m] * birds
    elif design.entry_kind != CLOSED:
        d_predictor = _predict(design.entry, values, 0, 0, 1, occasions)
        total = _sum_of_squares(d_predictor[0])
        for t in range(occasions):
            if design.entry_kind == SQUARES:
                d_predictor[0, t] *= 2 * (arrivals[t] / entry[t] - birds) / total
            else:
                d_predictor[0, t] = arrivals[t] - entry[t] * birds
        _add_transposed(design.entry, d_predictor, 0, 0, d_values)


@compiled
def _relaxation(rate: float, days: float) -> tuple[float, float, float]:
    """Over `days`: the decay, the variance gained per unit σ², and its derivative for the rate."""
    decay = math.exp(-rate * days)
    gained = -math.expm1(-2 * rate * days) / (2 * rate)
    return decay, gained, (days * decay * decay - gained) / rate


@compiled
def _drift(design: Design, lengths: Floats, values: Floats) -> Drift:
    present = design.kernel == CONDITION
    step = np.empty((len(design.intervals) if present else 0, 3))
    start = np.empty((len(lengths) if present else 0, 2))
    if present:
        at = design.process
        mean, rate, sd, start_sd = values[at], values[at + 1], values[at + 2], values[at + 3]
        for j in range(len(step)):
            decay, gained, _ = _relaxation(rate, design.intervals[j])
            step[j, 0], step[j, 1], step[j, 2] = (1 - decay) * mean, decay, sd * sd * gained
        day = 0.0
        for t in range(len(start)):
            decay, gained, _ = _relaxation(rate, day)
            start[t, 0] = mean if design.season_start else values[at + 4]
            start[t, 1] = (start_sd * decay) ** 2 + sd * sd * gained
            day += lengths[t] if design.season_start else 0.0
    return Drift(design.grid, design.interval_kind, step, start)


@compiled_lean
def _drift_gradient(design: Design, values: Floats, expected: Expected, d_values: Floats) -> None:
    at = design.process
    mean, rate, sd, start_sd = values[at], values[at + 1], values[at + 2], values[at + 3]
    for j in range(len(expected.step)):
        days = design.intervals[j]
        decay, gained, d_gained = _relaxation(rate, days)
        d_offset, d_decay, d_variance = (
            expected.step[j, 0],
            expected.step[j, 1],
            expected.step[j, 2],
        )
        d_values[at] += d_offset * (1 - decay)
        d_values[at + 1] += (d_offset * mean - d_decay) * days * decay
        d_values[at + 1] += d_variance * sd * sd * d_gained
        d_values[at + 2] += d_variance * 2 * sd * gained
    day = 0.0
    for t in range(len(expected.start)):
        decay, gained, d_gained = _relaxation(rate, day)
        d_variance = expected.start[t, 1]
        d_values[at if design.season_start else at + 4] += expected.start[t, 0]
        d_values[at + 1] += d_variance * (sd * sd * d_gained - 2 * day * (start_sd * decay) ** 2)
        d_values[at + 2] += d_variance * 2 * sd * gained
        d_values[at + 3] += d_variance * 2 * start_sd * decay * decay
        day += design.intervals[design.interval_kind[t]] if design.season_start else 0.0
