"""What follows a bird's first record, given that record, if its retention is shifted from then on.

The hidden state is the bird's class and, where retention depends on it, its occasion of arrival.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stopover_core._glue.decorators import compiled
from stopover_core.array_types import Cube, Flags, Floats, IntegerMatrix, Integers, Matrix
from stopover_core.kernels.arrays import TINY, UNRECORDED, Rates, Records

_NEGLIGIBLE = 1e-8


class Onward(NamedTuple):
    """B is T where retention depends on arrival, and else 1."""

    start: Cube  # (T, G, B): the chance of each state, given a first record on t
    odds: Cube  # (G, T, B): of leaving within a day
    lengths: Floats


def onward_of(records: Records, rates: Rates) -> Onward:
    (occasions, states), new = rates.case.shape, rates.states[UNRECORDED]
    stay = rates.staying()
    waiting, start = np.zeros((len(stay), states)), np.zeros((occasions, len(stay), states))
    for t in range(occasions):
        waiting[:, min(t, states - 1)] += rates.share * rates.entry[t]
        start[t] = waiting * new.seen[:, t, None]
        waiting *= stay[:, t] * (new.missed[:, t, None] if records.recruiting[t] else 1)
    start /= start.sum(axis=(1, 2), keepdims=True) + TINY
    odds = np.ascontiguousarray(np.exp(np.minimum(-rates.retention_logits(), 100)))
    return Onward(start, odds, records.lengths)


@compiled
def log_later_records(
    own: Onward,
    spans: IntegerMatrix,
    removed: Flags,
    outcomes: NDArray[np.int8],
    chances: Cube,
    shifts: Floats,
) -> Floats:
    """For birds with these first and last records, and these `shifts` of retention's logit.

    `outcomes` (birds, T) point to the `chances` (·, G, T) of what was noted of a bird present.
    """
    result, (occasions, classes, states) = np.empty(len(shifts)), own.start.shape
    for i in range(len(shifts)):
        first, last, factor, total = spans[i, 0], spans[i, 1], math.exp(-shifts[i]), TINY
        for g in range(classes):
            for b in range(min(first + 1, states)):
                chance = own.start[first, g, b]
                for t in range(first, occasions if chance > _NEGLIGIBLE else 0):
                    chance *= chances[outcomes[i, t], g, t] if t > first else 1.0
                    is_spent = removed[i] or t == occasions - 1 or chance < _NEGLIGIBLE * total
                    if t >= last and is_spent:
                        total += chance
                        break
                    stay = 1 / (1 + own.odds[g, t, b] * factor)
                    stay = stay if own.lengths[t] == 1 else stay ** own.lengths[t]
                    total += chance * (1 - stay) * (t >= last)
                    chance *= stay
        result[i] = math.log(total)
    return result


@compiled
def days_after(own: Onward, firsts: Integers, shifts: Floats) -> Matrix:
    """(firsts, shifts): the expected days from a first record to the last day within the season."""
    result, (occasions, classes, states) = np.zeros((len(firsts), len(shifts))), own.start.shape
    for i, first in enumerate(firsts):
        for j, shift in enumerate(shifts):
            factor = math.exp(-shift)
            for g in range(classes):
                for b in range(min(first + 1, states)):
                    chance = own.start[first, g, b]
                    for t in range(first, occasions - 1):
                        if chance < _NEGLIGIBLE:
                            break
                        stay = 1 / (1 + own.odds[g, t, b] * factor)
                        chance *= stay if own.lengths[t] == 1 else stay ** own.lengths[t]
                        result[i, j] += chance * own.lengths[t]
    return result
