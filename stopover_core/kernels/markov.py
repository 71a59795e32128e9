"""Retention that depends on class and date alone: W(f, l) = head(f) · Π stay · tail(l)."""

import math

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.kernels.arrays import (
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
    classes, occasions = rates.seen.shape
    head = empty_head(classes, occasions, 1)
    waiting, stay, leave, fade = head
    for g in range(classes):
        carried, logit, days = 0.0, np.nan, np.nan
        rate = (0.0, 1.0, 0.0)
        for t in range(occasions):
            waiting[g, t, 0] = rates.entry[t] + carried
            if t == occasions - 1:
                break
            if rates.retention[g, t, 0] != logit or records.lengths[t] != days:
                logit, days = rates.retention[g, t, 0], records.lengths[t]
                rate = over_interval(logit, days)
            stay[g, t, 0], leave[g, t, 0], fade[g, t, 0] = rate
            unrecorded = rates.missed[g, t] if records.recruiting[t] else 1.0
            carried = waiting[g, t, 0] * unrecorded * rate[0]
    return head


@compiled
def score(records: Records, rates: Rates, head: Head, pull: Floats, expected: Expected) -> None:
    classes, occasions = rates.seen.shape
    waiting, stay, leave, fade = head
    first, last, removed = records.first, records.last, records.removed
    membership, missed, d_retention = expected.membership, rates.missed, expected.retention
    tail = np.ones((classes, occasions))  # P(never recorded after t | present on t)
    log_open = np.empty((classes, occasions))
    log_close = np.empty((classes, occasions, 2))  # released, removed
    for g in range(classes):
        for t in range(occasions - 2, -1, -1):
            tail[g, t] = leave[g, t, 0] + stay[g, t, 0] * missed[g, t + 1] * tail[g, t + 1]
            tail[g, t] += TINY
        log_stayed = 0.0
        for t in range(occasions):
            log_open[g, t] = math.log(waiting[g, t, 0] + TINY) - log_stayed
            log_close[g, t, 0] = log_stayed + math.log(tail[g, t])
            log_close[g, t, 1] = log_stayed
            log_stayed += math.log(stay[g, t, 0] + TINY)

    histories = len(first)
    log_window = np.empty((histories, classes))
    for g in range(classes):
        for h in range(histories):
            closing = log_close[g, last[h], 1 if removed[h] else 0]
            log_window[h, g] = log_open[g, first[h]] + closing
    weigh_classes(records, rates, log_window, expected)

    opened = np.zeros((classes, occasions))
    closed = np.zeros((classes, occasions, 2))
    for g in range(classes):
        for h in range(histories):
            opened[g, first[h]] += membership[h, g]
            closed[g, last[h], 1 if removed[h] else 0] += membership[h, g]

    for g in range(classes):
        d_waiting = 0.0
        for t in range(occasions - 1, -1, -1):
            unrecorded = missed[g, t] if records.recruiting[t] else 1.0
            d_waiting *= unrecorded * stay[g, t, 0]
            stays = d_waiting * waiting[g, t, 0]
            expected.before[g, t] += stays
            d_retention[g, t, 0] += stays * fade[g, t, 0]
            d_waiting += pull[g, t] + opened[g, t] / (waiting[g, t, 0] + TINY)
            expected.arrivals[t] += d_waiting * rates.entry[t]
        d_tail = known_stays = 0.0
        for t in range(occasions - 1):
            known_stays += opened[g, t] - closed[g, t, 0] - closed[g, t, 1]
            d_tail += closed[g, t, 0] / tail[g, t]
            lost_departures = d_tail * stay[g, t, 0]
            d_tail *= stay[g, t, 0] * missed[g, t + 1]
            stays = d_tail * tail[g, t + 1]
            expected.since[g, t + 1] += stays
            d_retention[g, t, 0] += (known_stays + stays - lost_departures) * fade[g, t, 0]
