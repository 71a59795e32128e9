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
    values: Floats
    rates: Rates
    everyone: Head  # with nobody looking, so that `waiting` holds every bird present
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
    everyone, present = forward(_unwatched(records), rates)
    days_seen = 0.0
    for g in range(classes):
        for t in range(len(records.lengths)):
            days_seen += (expected.before[g, t] + expected.since[g, t]) * records.lengths[t]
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
    records = _unwatched(data.records)
    state = constrain(layout, point, classes)
    rates = to_rates(layout, design, records.lengths, state.values, classes)
    head, present = forward(records, rates)
    pull, days = np.empty(present.shape), np.zeros(classes)
    for g in range(classes):
        for t in range(len(records.lengths)):
            pull[g, t] = rates.share[g] * records.lengths[t]
            days[g] += pull[g, t] * present[g, t]
    expected = score(records, rates, head, pull)
    d_values = to_gradient(
        layout, design, state.values, rates, expected, days, np.zeros(pull.shape)
    )
    return days.sum(), pull_back(layout, state, classes, d_values)


@compiled
def _unwatched(records: Records) -> Records:
    """The same occasions with nobody looking, so that a kernel's head holds every bird present."""
    return Records(
        records.frequency[:0],
        records.first[:0],
        records.last[:0],
        records.removed[:0],
        records.starts[:1],
        records.occasions[:0],
        records.measured[:0],
        np.zeros(len(records.lengths)),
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
