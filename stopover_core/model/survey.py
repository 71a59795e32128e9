"""What a point implies for the population: rates, presence and the length of stay."""

from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.kernels.arrays import CONDITION, TINY, Head, Rates, Records, logistic
from stopover_core.kernels.compiling import compiled
from stopover_core.kernels.likelihood import forward, score
from stopover_core.model.density import noticed
from stopover_core.model.layout import Target
from stopover_core.model.links import to_gradient, to_rates
from stopover_core.model.transform import constrain, pull_back


class Survey(NamedTuple):
    """Its G classes are the kernel's: each of the model's, split into the nodes of (1 | bird)."""

    values: Floats
    rates: Rates
    everyone: Head  # `waiting` holds every bird present; those removed neither stay nor leave
    retention: Floats  # (G, T): daily, averaged over the birds present
    present: Floats  # (G, T): P(present | class)
    noticed: Floats  # (T,): see `density.noticed`
    log_history: Floats  # (H,)
    membership: Floats  # (H, G)
    days_seen: float  # expected days of presence, summed over the birds seen


@compiled
def survey(pinned: list[Target], point: Floats, classes: int) -> Survey:
    layout, design, data = pinned[0]
    records = data.records
    values = constrain(layout, point, classes).values
    rates = to_rates(layout, design, records.lengths, values, classes)
    head, exposed = forward(records, rates)
    expected = score(records, rates, head, np.zeros(exposed.shape))
    thinned = _thinned(rates, data.losses)
    everyone, present = forward(_without_birds(records), thinned)
    days_seen = 0.0
    for g in range(len(present)):
        for t in range(len(records.lengths)):
            days_seen += (expected.before[g, t] + expected.since[g, t]) * records.lengths[t]
            for s in range(everyone.stay.shape[2] if data.losses[t] else 0):
                everyone.stay[g, t, s] *= thinned.missed[g, t]
                everyone.leave[g, t, s] *= thinned.missed[g, t]
    return Survey(
        values,
        rates,
        everyone,
        _mean_retention(rates, everyone),
        present,
        noticed(rates, exposed),
        expected.log_history,
        expected.membership,
        days_seen,
    )


@compiled
def stay_and_gradient(pinned: list[Target], point: Floats, classes: int) -> tuple[float, Floats]:
    """The mean days of presence over all birds."""
    layout, design, data = pinned[0]
    records = _without_birds(data.records)
    state = constrain(layout, point, classes)
    rates = to_rates(layout, design, records.lengths, state.values, classes)
    thinned = _thinned(rates, data.losses)
    head, present = forward(records, thinned)
    pull, days = np.empty(present.shape), np.zeros(len(present))
    for g in range(len(present)):
        for t in range(len(records.lengths)):
            pull[g, t] = rates.share[g] * records.lengths[t]
            days[g] += pull[g, t] * present[g, t]
    expected = score(records, thinned, head, pull)
    d_detection = np.empty(present.shape)
    for g in range(len(present)):
        for t in range(len(records.lengths)):
            d_lost = data.losses[t] * rates.seen[g, t] * rates.missed[g, t]
            d_detection[g, t] = -expected.before[g, t] * d_lost / (thinned.missed[g, t] + TINY)
    d_values = to_gradient(layout, design, state.values, rates, expected, days, d_detection)
    return days.sum(), pull_back(layout, state, classes, d_values)


@compiled
def _thinned(rates: Rates, losses: Floats) -> Rates:
    """The rates at which only removal counts as a record, so a head holds every bird present."""
    spared = np.empty(rates.seen.shape)
    for g in range(len(spared)):
        for t in range(len(losses)):
            spared[g, t] = 1 - losses[t] * rates.seen[g, t]
    kernel, entry, share, retention, detection, seen, _, log_missed, drift = rates
    return Rates(kernel, entry, share, retention, detection, seen, spared, log_missed, drift)


@compiled
def _without_birds(records: Records) -> Records:
    """The same occasions, on each of which any bird may be removed."""
    return Records(
        records.frequency[:0],
        records.first[:0],
        records.last[:0],
        records.removed[:0],
        records.starts[:1],
        records.occasions[:0],
        records.measured[:0],
        np.ones(len(records.lengths)),
        records.lengths,
    )


@compiled
def _mean_retention(rates: Rates, head: Head) -> Floats:
    classes, occasions, states = head.waiting.shape
    waiting, logits, grid = head.waiting, rates.retention, rates.drift.grid
    result = np.empty((classes, occasions))
    for g in range(classes):
        for t in range(occasions):
            staying, birds = 0.0, TINY
            for s in range(states):
                if waiting[g, t, s] > 0:
                    if rates.kernel == CONDITION:
                        slope = logits[g, t, 1]
                        logit = logits[g, t, 0] + slope * grid[s]
                    else:
                        logit = logits[g, t, s]
                    staying += waiting[g, t, s] * logistic(logit)[0]
                    birds += waiting[g, t, s]
            result[g, t] = staying / birds
    return result
