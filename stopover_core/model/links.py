"""From parameter values to a kernel's rates, and from its expected counts to the gradient."""

import math

from stopover_core.array_types import Floats, Matrix
from stopover_core.compiling.decorators import inlined, routine
from stopover_core.kernels.arrays import CONDITION, Expected, over_interval
from stopover_core.kernels.special import quick_exp, quick_log, quick_logistic
from stopover_core.kernels.waves import wave_shape
from stopover_core.model.desk import Desk
from stopover_core.model.drift import drift_gradient, set_drift
from stopover_core.model.layout import CERTAIN, CLOSED, SQUARES, WAVE_BLOCK, WAVES, Linear
from stopover_core.model.transform import constrain, pull_back, shares

ENTRY_FLOOR = 1e-100  # expected arrivals are divided by entry
_HALF_RANGE = 350.0  # of the logarithms of floats


@routine
def set_rates(desk: Desk, point: Floats) -> float:
    """Fill the desk's values and rates. Returns the log prior, but for that of shares."""
    log_prior = constrain(desk, point)
    layout, design, rates, values = desk.layout, desk.design, desk.work.rates, desk.values
    _set_retention(desk)
    _predict(desk, design.detection, desk.by_class)
    shares(values, layout.shared, layout.class_block, desk.shares[: desk.classes])
    for g in range(len(rates.share)):
        c, node = divmod(g, len(design.node_share))
        rates.share[g] = desk.shares[c] * design.node_share[node]
        logit, seen, missed = rates.detection[g], rates.seen[g], rates.missed[g]
        for t in range(len(logit)):
            logit[t] = desk.by_class[c, t] + _ease(desk, t, design.node_effect[node, t])
        for t in range(len(logit)):
            hit, miss = quick_logistic(logit[t])
            log_miss, sampled = quick_log(max(hit, miss)) - max(logit[t], 0.0), design.sampled[t]
            seen[t], missed[t] = hit * sampled, miss if sampled else 1.0
            rates.log_missed[g, t] = log_miss * sampled
    _set_entry(desk, len(point))
    for i in range(len(design.yearly)):
        _predict(desk, design.yearly[i], desk.yearly[1 + i : 2 + i])
    if design.kernel == CONDITION:
        set_drift(desk)
    return log_prior


@routine
def to_gradient(desk: Desk, expected: Expected, gradient: Floats) -> None:
    """For the point, from `expected` and the desk's `members` and `d_detection`.

    It adds to what `d_values` holds already.
    """
    layout, design, rates, d_values = desk.layout, desk.design, desk.work.rates, desk.d_values
    everyone = desk.members.sum()
    desk.by_class.fill(0.0)
    for g in range(len(rates.share)):
        c, node = divmod(g, len(design.node_share))
        d_weight = desk.members[g] - rates.share[g] * everyone
        d_values[layout.shared + c * layout.class_block] += d_weight
        for t in range(len(design.sampled)):
            desk.by_class[c, t] += desk.d_detection[g, t]
        for t in range(len(design.sampled) if len(design.node_share) > 1 else 0):
            _ease_gradient(desk, t, design.node_effect[node, t], desk.d_detection[g, t])
    _retention_gradient(desk, expected.retention)
    add_transposed(desk, design.detection, desk.by_class)
    if design.entry_kind == WAVES:
        _waves_gradient(desk, len(gradient), expected.arrivals)
    elif design.entry_kind != CLOSED:
        _entry_gradient(desk, expected.arrivals)
    if design.kernel == CONDITION:
        drift_gradient(desk, expected)
    pull_back(desk, gradient)


@inlined
def _ease(desk: Desk, t: int, z: float) -> float:
    """What a bird's own effect adds to the logit of detection, at z standard deviations."""
    sd, skew = desk.design.node_sd[t], desk.design.node_skew[t]
    return desk.values[sd] * z * (1 + desk.values[skew] if skew and z < 0 else 1.0)


@inlined
def _ease_gradient(desk: Desk, t: int, z: float, slope: float) -> None:
    sd, skew = desk.design.node_sd[t], desk.design.node_skew[t]
    desk.d_values[sd] += slope * z
    if skew and z < 0:
        desk.d_values[sd] += slope * z * desk.values[skew]
        desk.d_values[skew] += slope * z * desk.values[sd]


@routine
def _set_retention(desk: Desk) -> None:
    design, rates, days = desk.design, desk.work.rates, desk.design.case_days
    _predict(desk, design.retention, desk.by_case)
    if design.entry_kind == CLOSED:
        desk.by_case.fill(CERTAIN)
    for row in range(len(rates.retention)):
        c, node = divmod(row, len(design.ease_effect))
        effect = desk.values[design.ease] * _ease(desk, design.ease_on, design.ease_effect[node])
        common, logit = desk.by_case[c], rates.retention[row]
        stay, leave, fade = rates.stay[row], rates.leave[row], rates.fade[row]
        for case in range(len(days) if node == 0 else 0):  # one exponential serves all nodes
            desk.odds[case] = quick_exp(min(-common[case], _HALF_RANGE))
        factor = math.exp(min(-effect, _HALF_RANGE))
        for case in range(len(days)):
            odds = desk.odds[case] * factor
            staying = 1 / (1 + odds)
            logit[case], stay[case], leave[case] = common[case] + effect, staying, odds * staying
        for case in range(len(days) if design.has_other_days else 0):
            stay[case], leave[case], fade[case] = over_interval(logit[case], days[case])


@inlined
def _retention_gradient(desk: Desk, d_retention: Matrix) -> None:
    design, values, d_values = desk.design, desk.values, desk.d_values
    desk.by_case.fill(0.0)
    for row in range(len(d_retention)):
        c, node = divmod(row, len(design.ease_effect))
        common, own, total = desk.by_case[c], d_retention[row], 0.0
        for case in range(len(own)):
            common[case] += own[case]
            total += own[case]
        d_values[design.ease] += total * _ease(desk, design.ease_on, design.ease_effect[node])
        _ease_gradient(desk, design.ease_on, design.ease_effect[node], total * values[design.ease])
    add_transposed(desk, design.retention, desk.by_case)


@routine
def _predict(desk: Desk, linear: Linear, result: Matrix) -> None:
    """A row for each class."""
    result.fill(0.0)
    for c in range(len(result)):
        for run in range(len(linear.columns)):
            entries = linear.values[linear.starts[run] : linear.starts[run + 1]]
            cells, value = result[c, linear.cells[run] :], desk.values[_place(desk, linear, run, c)]
            for i in range(len(entries)):
                cells[i] += value * entries[i]


@routine
def add_transposed(desk: Desk, linear: Linear, d_cells: Matrix) -> None:
    for c in range(len(d_cells)):
        for run in range(len(linear.columns)):
            entries = linear.values[linear.starts[run] : linear.starts[run + 1]]
            cells, total = d_cells[c, linear.cells[run] :], 0.0
            for i in range(len(entries)):
                total += cells[i] * entries[i]
            desk.d_values[_place(desk, linear, run, c)] += total


@inlined
def _place(desk: Desk, linear: Linear, run: int, c: int) -> int:
    """Of a run's coefficient in the point, for class c."""
    block = desk.layout.shared + c * desk.layout.class_block
    return linear.columns[run] + (block if run >= linear.shared else 0)


@inlined
def _set_entry(desk: Desk, size: int) -> None:
    kind, entry, predictor = desk.design.entry_kind, desk.work.rates.entry, desk.predictor[0]
    entry.fill(0.0)
    _predict(desk, desk.design.entry, desk.predictor)
    if kind == CLOSED:
        entry[0] = 1.0
    elif kind == WAVES:
        _add_waves(desk, size)
    elif kind == SQUARES:
        total = _sum_of_squares(predictor)
        for t in range(len(entry)):
            entry[t] = predictor[t] ** 2 / total
    else:
        shares(predictor, 0, 1, entry)
    for t in range(len(entry)):
        entry[t] += ENTRY_FLOOR


@inlined
def _sum_of_squares(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] * values[i]
    return total


@inlined
def _entry_gradient(desk: Desk, arrivals: Floats) -> None:
    """It overwrites entry's predictor."""
    entry, predictor, birds = desk.work.rates.entry, desk.predictor[0], arrivals.sum()
    total = _sum_of_squares(predictor)
    for t in range(len(entry)):
        if desk.design.entry_kind == SQUARES:
            predictor[t] *= 2 * (arrivals[t] / entry[t] - birds) / total
        else:
            predictor[t] = arrivals[t] - entry[t] * birds
    add_transposed(desk, desk.design.entry, desk.predictor)


@inlined
def _wave_weights(desk: Desk, size: int) -> tuple[int, Floats]:
    """Where the waves start in a point of this size, and their shares."""
    start = desk.layout.shared + desk.classes * desk.layout.class_block
    weight = desk.shares[: (size - start) // WAVE_BLOCK]
    shares(desk.values, start, WAVE_BLOCK, weight)
    return start, weight


@routine
def _add_waves(desk: Desk, size: int) -> None:
    design, values, entry = desk.design, desk.values, desk.work.rates.entry
    start, weight = _wave_weights(desk, size)
    for m in range(len(weight)):
        at, shape = start + m * WAVE_BLOCK, desk.waves[m]
        wave_shape(design.edges, values[at + 1], values[at + 2], design.wave_origin, shape)
        for t in range(len(entry)):
            entry[t] += weight[m] * shape[0, t]


@routine
def _waves_gradient(desk: Desk, size: int, arrivals: Floats) -> None:
    entry, birds, d_entry = desk.work.rates.entry, arrivals.sum(), desk.predictor[0]
    start, weight = _wave_weights(desk, size)
    for t in range(len(entry)):
        d_entry[t] = arrivals[t] / entry[t]
    for m in range(len(weight)):
        for i in range(WAVE_BLOCK):
            slope = 0.0 if i else -birds
            for t in range(len(entry)):
                slope += desk.waves[m, i, t] * d_entry[t]
            desk.d_values[start + m * WAVE_BLOCK + i] += weight[m] * slope
