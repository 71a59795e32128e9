"""The one log-density, with its gradient, that every method of inference works on."""

import math

import numpy as np
from numba.typed import List

from stopover_core.array_types import Floats, Integers
from stopover_core.kernels.arrays import TINY, Rates
from stopover_core.kernels.compiling import compiled, compiled_lean
from stopover_core.kernels.likelihood import forward, score
from stopover_core.kernels.special import digamma, log_beta_cdf
from stopover_core.model.layout import (
    BORROWED,
    DIRICHLET,
    SIZE_FLAT,
    SIZE_FREE,
    SQUARES,
    WAVE_BLOCK,
    Data,
    Design,
    Layout,
    Target,
)
from stopover_core.model.links import to_gradient, to_rates
from stopover_core.model.transform import COMPONENT_GAUGE, Values, constrain, pull_back, share_prior


@compiled
def pin(target: Target) -> list[Target]:
    """Wrap a target so that later calls pass one pointer, and not each of its arrays."""
    pinned = List()
    pinned.append(target)
    return pinned


@compiled
def log_density(pinned: list[Target], point: Floats, classes: int) -> tuple[float, Floats]:
    """The log posterior, or under ML the log-likelihood less any penalty."""
    layout, design, data = pinned[0]
    records = data.records
    state = constrain(layout, point, classes)
    rates = to_rates(layout, design, records.lengths, state.values, classes)
    head, exposed = forward(records, rates)
    cells, occasions = exposed.shape  # each class's nodes

    d_noticed = np.zeros(occasions)
    total, d_size = unrecorded_terms(data, state.values[0], noticed(rates, exposed), d_noticed)
    pull = np.empty((cells, occasions))
    for g in range(cells):
        for t in range(occasions):
            pull[g, t] = d_noticed[t] * rates.share[g] * rates.seen[g, t]
    expected = score(records, rates, head, pull)

    members, d_detection = np.zeros(cells), np.empty((cells, occasions))
    frequency, log_history, membership = (
        records.frequency,
        expected.log_history,
        expected.membership,
    )
    for h in range(len(frequency)):
        total += frequency[h] * log_history[h]
    for g in range(cells):
        for h in range(len(frequency)):
            members[g] += membership[h, g]
        for t in range(occasions):
            pulled = pull[g, t] * exposed[g, t]
            members[g] += pulled
            trials = expected.since[g, t] + expected.before[g, t] * records.recruiting[t] + pulled
            d_detection[g, t] = expected.hits[g, t] + pulled - rates.seen[g, t] * trials
    d_values = to_gradient(layout, design, state.values, rates, expected, members, d_detection)
    d_values[0] = d_size

    gradient = pull_back(layout, state, classes, d_values)
    for i in range(len(gradient)):
        gradient[i] = state.d_prior[i] + (data.power * gradient[i] if data.power else 0.0)
    total = state.log_prior + (data.power * total if data.power else 0.0)
    total += _share_priors(layout, design, state, classes, gradient)
    return (total if math.isfinite(total + gradient.sum()) else -np.inf), gradient


@compiled
def pin_beside(pinned: list[list[Target]], more: list[Target]) -> None:
    pinned.append(more)


@compiled
def pin_first(first: list[Target]) -> list[list[Target]]:
    pinned = List()
    pinned.append(first)
    return pinned


@compiled
def joint_density(
    strata: list[list[Target]], places: Integers, starts: Integers, point: Floats, classes: int
) -> tuple[float, Floats]:
    """The sum over strata. The point of stratum s is point[places[starts[s] : starts[s + 1]]]."""
    total, gradient = 0.0, np.zeros(len(point))
    for s in range(len(strata)):
        own = np.empty(starts[s + 1] - starts[s])
        for i in range(len(own)):
            own[i] = point[places[starts[s] + i]]
        value, slope = log_density(strata[s], own, classes)
        total += value
        for i in range(len(own)):
            gradient[places[starts[s] + i]] += slope[i]
    return total, gradient


@compiled
def noticed(rates: Rates, exposed: Floats) -> Floats:
    """(T,): the chance that a bird is present, not yet recorded, and seen."""
    result = np.zeros(exposed.shape[1])
    for g in range(exposed.shape[0]):
        for t in range(exposed.shape[1]):
            result[t] += rates.share[g] * exposed[g, t] * rates.seen[g, t]
    return result


@compiled_lean
def unrecorded_terms(
    data: Data, size: float, chance: Floats, d_chance: Floats
) -> tuple[float, float]:
    """What birds never recorded and the counts add, and its derivative for size.

    `chance` is from `noticed`; the gradient for it goes into `d_chance`.
    """
    birds, recruiting = data.records.frequency.sum(), data.records.recruiting
    recorded = TINY
    for t in range(len(chance)):
        recorded += chance[t] * recruiting[t]
    d_size = 0.0
    if data.size_kind == SIZE_FREE:
        never = max(1 - recorded, 1e-16)
        total = math.lgamma(size + 1) - math.lgamma(size - birds + 1)
        total += (size - birds) * math.log(never)
        d_size = digamma(size + 1) - digamma(size - birds + 1) + math.log(never)
        d_recorded = -(size - birds) / never
    else:
        # The unseen birds are negative binomial, cut off at the bound on size.
        successes = birds + 1 if data.size_kind == SIZE_FLAT else birds
        total, d_recorded = log_beta_cdf(recorded, successes, data.size_max - birds + 1)
        total -= successes * math.log(recorded)
        d_recorded -= successes / recorded

    for t in range(len(chance)):
        d_chance[t] = d_recorded * recruiting[t]
        count, share = data.counts[t], chance[t] + TINY
        if not math.isnan(count):
            total += math.lgamma(size + 1) - math.lgamma(size - count + 1) - math.lgamma(count + 1)
            total += count * math.log(share) + (size - count) * math.log1p(-share)
            d_size += digamma(size + 1) - digamma(size - count + 1) + math.log1p(-share)
            d_chance[t] += count / share - (size - count) / (1 - share)
    return total + data.constant, d_size


@compiled
def _share_priors(
    layout: Layout, design: Design, state: Values, classes: int, gradient: Floats
) -> float:
    shared, block, alpha = layout.shared, layout.class_block, layout.concentration
    values, occasions, gauge = state.values, len(design.sampled), layout.entry_gauge
    total = 0.0
    if not layout.table[shared, BORROWED]:
        total = share_prior(state, shared, classes, block, alpha[1], COMPONENT_GAUGE, gradient)
    waves_at = shared + classes * block
    waves = (len(values) - waves_at) // WAVE_BLOCK
    if waves:
        total += share_prior(
            state, waves_at, waves, WAVE_BLOCK, alpha[2], COMPONENT_GAUGE, gradient
        )
    # Daily entry levels follow size in the point.
    if design.entry_kind == DIRICHLET:
        total += share_prior(state, 1, occasions, 1, alpha[0], gauge, gradient)
    elif design.entry_kind == SQUARES:
        squares = 0.0
        for i in design.entry.columns:
            squares += values[i] ** 2
        z = math.log(squares / occasions) / gauge
        total -= 0.5 * z * z
        for i in design.entry.columns:
            gradient[i] -= z / gauge * 2 * values[i] / squares
    return total
