"""Retention that depends on class and date alone: W(f, l) = unrecorded(f) · Π stay · tail(l).

docs/likelihood.md gives the recursions and their gradient.
"""

import math

from stopover_core._glue.decorators import routine
from stopover_core.array_types import Matrix
from stopover_core.kernels.arrays import (
    FIRST,
    RELEASED,
    REMOVED,
    TINY,
    Expected,
    Rates,
    Records,
    chance_unrecorded,
    logistic,
)
from stopover_core.kernels.weighing import weigh_classes


@routine
def forward(records: Records, rates: Rates, unrecorded: Matrix) -> None:
    for g in range(len(unrecorded)):
        stay, carried = rates.stay[g // rates.nodes], 0.0
        for t in range(len(rates.entry)):
            unrecorded[g, t] = rates.entry[t] + carried
            carried = (
                unrecorded[g, t] * chance_unrecorded(records, rates, g, t) * stay[rates.case[t, 0]]
            )


@routine
def weigh(records: Records, rates: Rates, tail: Matrix, expected: Expected) -> None:
    """`tail` (G, T) is filled with P(never recorded after t | present on t)."""
    classes, occasions = rates.seen.shape
    unrecorded, missed = expected.unrecorded, rates.missed
    for g in range(classes):
        stay, leave = rates.stay[g // rates.nodes], rates.leave[g // rates.nodes]
        for t in range(occasions - 2, -1, -1):
            case = rates.case[t, 0]
            tail[g, t] = leave[case] + TINY + stay[case] * missed[g, t + 1] * tail[g, t + 1]
        factor, log_stayed, case, log_stay = expected.log_factor[g], 0.0, -1, 0.0
        for t in range(occasions):
            factor[FIRST, t] = math.log(unrecorded[g, t] + TINY) - log_stayed
            factor[RELEASED, t], factor[REMOVED, t] = log_stayed + math.log(tail[g, t]), log_stayed
            if rates.case[t, 0] != case:
                case = rates.case[t, 0]
                log_stay = math.log(stay[case] + TINY)
            log_stayed += log_stay
    expected.log_weight.fill(0.0)
    expected.membership.fill(1.0)
    weigh_classes(records, rates, expected)


@routine
def score(records: Records, rates: Rates, tail: Matrix, expected: Expected) -> None:
    classes, occasions = rates.seen.shape
    unrecorded, missed = expected.unrecorded, rates.missed
    for g in range(classes):
        c, events = g // rates.nodes, expected.events[g]
        stay, d_log_stay, d_retention = rates.stay[c], rates.d_log_stay[c], expected.retention[c]
        adjoint = 0.0
        for t in range(occasions - 1, -1, -1):
            case = rates.case[t, 0]
            adjoint *= chance_unrecorded(records, rates, g, t) * stay[case]
            stays = adjoint * unrecorded[g, t]
            expected.before[g, t] += stays
            d_retention[case] += stays * d_log_stay[case]
            adjoint += expected.d_unrecorded[g, t] + events[FIRST, t] / (unrecorded[g, t] + TINY)
            expected.arrivals[t] += adjoint * rates.entry[t]
        d_tail = known_stays = 0.0
        for t in range(occasions - 1):
            case = rates.case[t, 0]
            known_stays += events[FIRST, t] - events[RELEASED, t] - events[REMOVED, t]
            d_tail += events[RELEASED, t] / tail[g, t]
            lost_departures = d_tail * stay[case]
            d_tail *= stay[case] * missed[g, t + 1]
            stays = d_tail * tail[g, t + 1]
            expected.since[g, t + 1] += stays
            d_retention[case] += (known_stays + stays - lost_departures) * d_log_stay[case]


@routine
def mean_retention(rates: Rates, result: Matrix) -> None:
    for g in range(len(result)):
        for t in range(len(rates.entry)):
            result[g, t] = logistic(rates.retention[g // rates.nodes, rates.case[t, 0]])[0]
