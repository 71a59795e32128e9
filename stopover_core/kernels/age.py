"""Retention that depends on days since arrival: the hidden state is the occasion of arrival b.

W(f, l) = Σ_b opening(f, b) · closing(l, b), where opening holds entry and the misses before f,
and closing holds the stays from b to l and the tail after l.
"""

import math

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.kernels.arrays import (
    AGE,
    TINY,
    Expected,
    Head,
    Rates,
    Records,
    empty_head,
    over_interval,
    weigh_classes,
)
from stopover_core.kernels.compiling import compiled


@compiled
def forward(records: Records, rates: Rates) -> Head:
    """Takes Markov rates too, for callers that need to know each bird's arrival."""
    classes, occasions = rates.seen.shape
    head = empty_head(classes, occasions, occasions)
    waiting, stay, leave, fade = head
    logit, by_age = rates.retention, rates.kernel == AGE
    for g in range(classes):
        for t in range(occasions):
            waiting[g, t, t] = rates.entry[t]
            if t == occasions - 1:
                break
            unrecorded = rates.missed[g, t] if records.recruiting[t] else 1.0
            days = records.lengths[t]
            rate = over_interval(logit[g, t, 0], days)
            for b in range(t + 1):
                if g and logit[g, t, b * by_age] == logit[g - 1, t, b * by_age]:
                    rate = stay[g - 1, t, b], leave[g - 1, t, b], fade[g - 1, t, b]
                elif by_age:
                    rate = over_interval(logit[g, t, b], days)
                stay[g, t, b], leave[g, t, b], fade[g, t, b] = rate
                waiting[g, t + 1, b] = waiting[g, t, b] * unrecorded * rate[0]
    return head


@compiled
def windows(records: Records, rates: Rates, head: Head) -> tuple[Floats, Floats, Floats]:
    """Opening, the chance of staying from b to t, and the tail after t; each (G, t, b)."""
    classes, occasions = rates.seen.shape
    shape = (classes, occasions, occasions)
    opening, stayed, tail = np.zeros(shape), np.zeros(shape), np.ones(shape)
    stay, leave = head.stay, head.leave
    for g in range(classes):
        for t in range(occasions):
            opening[g, t, t], stayed[g, t, t] = rates.entry[t], 1.0
            if t < occasions - 1:
                unrecorded = rates.missed[g, t] if records.recruiting[t] else 1.0
                for b in range(t + 1):
                    opening[g, t + 1, b] = opening[g, t, b] * unrecorded
                    stayed[g, t + 1, b] = stayed[g, t, b] * stay[g, t, b]
        for t in range(occasions - 2, -1, -1):
            missed = rates.missed[g, t + 1]
            for b in range(t + 1):
                tail[g, t, b] = leave[g, t, b] + stay[g, t, b] * missed * tail[g, t + 1, b]
    return opening, stayed, tail


@compiled
def score(records: Records, rates: Rates, head: Head, pull: Floats, expected: Expected) -> None:
    classes, occasions = rates.seen.shape
    histories = len(records.first)
    waiting, stay, _, fade = head
    opening, stayed, tail = windows(records, rates, head)
    d_retention = expected.retention

    window = np.empty((histories, classes))
    log_window = np.empty((histories, classes))
    for h in range(histories):
        first, last, removed = records.first[h], records.last[h], records.removed[h]
        for g in range(classes):
            total = TINY
            for b in range(first + 1):
                closing = stayed[g, last, b] * (1.0 if removed else tail[g, last, b])
                total += opening[g, first, b] * closing
            window[h, g], log_window[h, g] = total, math.log(total)
    weigh_classes(records, rates, log_window, expected)

    for g in range(classes):
        # Birds by arrival and first record, and by arrival and last record.
        opened, closed = np.zeros((occasions, occasions)), np.zeros((occasions, occasions))
        d_tail = np.zeros((occasions, occasions))
        for t in range(occasions):
            for b in range(t + 1):
                opened[t, b] = closed[t, b] = pull[g, t] * waiting[g, t, b]
        for h in range(histories):
            first, last, removed = records.first[h], records.last[h], records.removed[h]
            scale = expected.membership[h, g] / window[h, g]
            for b in range(first + 1):
                untailed = scale * opening[g, first, b] * stayed[g, last, b]
                birds = untailed * (1.0 if removed else tail[g, last, b])
                opened[first, b] += birds
                closed[last, b] += birds
                d_tail[last, b] += 0.0 if removed else untailed

        for t in range(occasions - 2, -1, -1):
            before = 0.0
            for b in range(t + 1):
                before += opened[t + 1, b]
                opened[t, b] += opened[t + 1, b]
                closed[t, b] += closed[t + 1, b]
            expected.before[g, t] += before
        for t in range(occasions):
            expected.arrivals[t] += opened[t, t]
        for t in range(occasions - 1):
            missed, since = rates.missed[g, t + 1], 0.0
            for b in range(t + 1):
                lost_departures = d_tail[t, b] * stay[g, t, b]
                stays = lost_departures * missed * tail[g, t + 1, b]
                d_tail[t + 1, b] += lost_departures * missed
                since += stays
                d_log_stay = closed[t + 1, b] + stays - lost_departures
                d_retention[g, t, b] += d_log_stay * fade[g, t, b]
            expected.since[g, t + 1] += since
