"""The one log-density, with its gradient, that every method of inference works on."""

import math

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.compiling.decorators import inlined, routine
from stopover_core.kernels import returns
from stopover_core.kernels.arrays import FIRST, RECORDED, TINY
from stopover_core.kernels.likelihood import forward, score
from stopover_core.kernels.special import digamma, log_beta_cdf
from stopover_core.model.desk import Desk, Desks
from stopover_core.model.layout import (
    BORROWED,
    DIRICHLET,
    SIZE_FLAT,
    SIZE_FREE,
    SQUARES,
    WAVE_BLOCK,
    Data,
)
from stopover_core.model.links import add_transposed, set_rates, to_gradient
from stopover_core.model.transform import COMPONENT_GAUGE, share_prior


@routine
def log_density(desk: Desk, point: Floats, gradient: Floats) -> float:
    """The log posterior, or under ML the log-likelihood less any penalty; fills in `gradient`."""
    total = look_ahead(desk, point) + _look_back(desk, gradient)
    return total if math.isfinite(total) else -np.inf


@routine
def look_ahead(desk: Desk, point: Floats) -> float:
    """As far as the chance of being noticed; returns the log prior."""
    log_prior = set_rates(desk, point)
    forward(desk.work)
    notice(desk)
    desk.d_yearly.fill(0.0)
    return log_prior


@routine
def _look_back(desk: Desk, gradient: Floats) -> float:
    """The rest, with the gradient of it all."""
    data, work = desk.data, desk.work
    records, rates, expected = work.records, work.rates, work.expected
    desk.d_values.fill(0.0)
    total = unrecorded_terms(data, desk.values, desk.noticed, desk.d_values, desk.d_noticed)
    for t in range(len(desk.noticed)):
        desk.d_noticed[t] += desk.d_yearly[returns.RECORDED, 0] * records.recruiting[t]
    for i in range(len(desk.design.yearly)):
        add_transposed(desk, desk.design.yearly[i], desk.d_yearly[1 + i : 2 + i])
    classes, occasions = rates.seen.shape
    for g in range(classes):
        for t in range(occasions):
            expected.pull[g, t] = desk.d_noticed[t] * rates.share[g] * rates.seen[g, t]
    score(work)

    for h in range(len(records.frequency)):
        total += records.frequency[h] * expected.log_history[h]
    for g in range(classes):
        members = 0.0
        for t in range(occasions):
            pulled = expected.pull[g, t] * expected.exposed[g, t]
            members += expected.events[g, FIRST, t] + pulled
            trials = expected.since[g, t] + expected.before[g, t] * records.recruiting[t] + pulled
            desk.d_detection[g, t] = (
                expected.events[g, RECORDED, t] + pulled - rates.seen[g, t] * trials
            )
        desk.members[g] = members
    to_gradient(desk, expected, gradient)

    for i in range(len(gradient)):
        gradient[i] = desk.d_prior[i] + (data.power * gradient[i] if data.power else 0.0)
    total = (data.power * total if data.power else 0.0) + _share_priors(desk, gradient)
    return total if math.isfinite(total + gradient.sum()) else -np.inf


@routine
def joint_density(desks: Desks, point: Floats, gradient: Floats) -> float:
    """The sum over strata, and what the years between a bird's seasons add."""
    total = 0.0
    gradient.fill(0.0)
    for s in range(len(desks.each)):
        place = desks.places[desks.starts[s] : desks.starts[s + 1]]
        for i in range(len(place)):
            desks.point[i] = point[place[i]]
        total += look_ahead(desks.each[s], desks.point[: len(place)])
        if not desks.has_returns:  # while its tables are still at hand
            total += _add_back(desks, s, gradient)
    if desks.has_returns:
        total += _between_seasons(desks)
        for s in range(len(desks.each)):
            total += _add_back(desks, s, gradient)
    return total if math.isfinite(total) else -np.inf


@inlined
def _add_back(desks: Desks, s: int, gradient: Floats) -> float:
    place = desks.places[desks.starts[s] : desks.starts[s + 1]]
    total = _look_back(desks.each[s], desks.gradient[: len(place)])
    for i in range(len(place)):
        gradient[place[i]] += desks.gradient[i]
    return total


@routine
def _between_seasons(desks: Desks) -> float:
    own = desks.returning
    for s in range(len(desks.each)):
        for i in range(own.rates.shape[1]):
            own.rates[s, i] = desks.each[s].yearly[i, 0]
    total = returns.log_returns(own)
    for s in range(len(desks.each)):
        for i in range(own.rates.shape[1]):
            desks.each[s].d_yearly[i, 0] = own.d_rates[s, i]
    return desks.each[0].data.power * total


@inlined
def notice(desk: Desk) -> None:
    """Fill in `noticed`, and the chance of being recorded at all, after `forward`."""
    rates, exposed = desk.work.rates, desk.work.expected.exposed
    desk.noticed.fill(0.0)
    for g in range(len(exposed)):
        for t in range(len(desk.noticed)):
            desk.noticed[t] += rates.share[g] * exposed[g, t] * rates.seen[g, t]
    recorded = 0.0
    for t in range(len(desk.noticed)):
        recorded += desk.noticed[t] * desk.data.records.recruiting[t]
    desk.yearly[returns.RECORDED, 0] = recorded


@routine
def unrecorded_terms(
    data: Data, values: Floats, noticed: Floats, d_values: Floats, d_noticed: Floats
) -> float:
    """What birds never recorded and the counts add, with its gradients."""
    size, birds, recruiting = values[0], data.records.frequency.sum(), data.records.recruiting
    recorded = TINY
    for t in range(len(noticed)):
        recorded += noticed[t] * recruiting[t]
    if data.size_kind == SIZE_FREE:
        never = max(1 - recorded, 1e-16)
        total = math.lgamma(size + 1) - math.lgamma(size - birds + 1)
        total += (size - birds) * math.log(never)
        d_values[0] += digamma(size + 1) - digamma(size - birds + 1) + math.log(never)
        d_recorded = -(size - birds) / never
    else:
        # The unseen birds are negative binomial, cut off at the bound on size.
        successes = birds + 1 if data.size_kind == SIZE_FLAT else birds
        total, d_recorded = log_beta_cdf(recorded, successes, data.size_max - birds + 1)
        total -= successes * math.log(recorded)
        d_recorded -= successes / recorded

    for t in range(len(noticed)):
        d_noticed[t] = d_recorded * recruiting[t]
        if not math.isnan(data.counts[t]):
            more, d_chance = _count(data, data.counts[t], values, noticed[t] + TINY, d_values)
            total += more
            d_noticed[t] += d_chance
    return total + data.constant


@routine
def _count(
    data: Data, count: float, values: Floats, chance: float, d_values: Floats
) -> tuple[float, float]:
    """One count's log probability, and its derivative for each bird's `chance` of being in it."""
    size, total = values[0], -math.lgamma(count + 1)
    if not data.count_sd:
        total += math.lgamma(size + 1) - math.lgamma(size - count + 1)
        total += count * math.log(chance) + (size - count) * math.log1p(-chance)
        d_values[0] += digamma(size + 1) - digamma(size - count + 1) + math.log1p(-chance)
        return total, count / chance - (size - count) / (1 - chance)
    mean, sd = size * chance, values[data.count_sd]
    shape = 1 / (sd * sd)
    total += math.lgamma(count + shape) - math.lgamma(shape) - shape * math.log1p(mean / shape)
    d_mean = count / mean - (count + shape) / (mean + shape)
    d_shape = digamma(count + shape) - digamma(shape) - math.log1p(mean / shape)
    d_values[0] += d_mean * chance
    d_values[data.count_sd] -= (d_shape + (mean - count) / (mean + shape)) * 2 * shape / sd
    return total + count * math.log(mean / (mean + shape)), d_mean * size


@inlined
def _share_priors(desk: Desk, gradient: Floats) -> float:
    layout, design, values = desk.layout, desk.design, desk.values
    shared, block, alpha = layout.shared, layout.class_block, layout.concentration
    occasions, gauge, total = len(design.sampled), layout.entry_gauge, 0.0
    if not layout.table[shared, BORROWED]:
        total = share_prior(desk, shared, desk.classes, block, alpha[1], COMPONENT_GAUGE, gradient)
    waves_at = shared + desk.classes * block
    waves = (len(gradient) - waves_at) // WAVE_BLOCK
    if waves:
        total += share_prior(desk, waves_at, waves, WAVE_BLOCK, alpha[2], COMPONENT_GAUGE, gradient)
    # Daily entry levels follow size in the point.
    if design.entry_kind == DIRICHLET:
        total += share_prior(desk, 1, occasions, 1, alpha[0], gauge, gradient)
    elif design.entry_kind == SQUARES:
        squares = 0.0
        for i in design.entry.columns:
            squares += values[i] ** 2
        z = math.log(squares / occasions) / gauge
        total -= 0.5 * z * z
        for i in design.entry.columns:
            gradient[i] -= z / gauge * 2 * values[i] / squares
    return total
