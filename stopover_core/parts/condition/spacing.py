"""Choosing the grid over which condition is summed, on the kernel's standardised scale."""

import math
from collections.abc import Sequence

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.kernels.arrays import Records

MAX_POINTS = 300
ENOUGH = 0.8  # spacing, in standard deviations of one step
_CHOSEN = 0.7  # leaves room for an estimate to move


def first_grid(strata: Sequence[Records]) -> Floats:
    """A grid from the range of the measurements and how far they move between captures."""
    values, moves = (np.concatenate(each) for each in zip(*map(_moves, strata), strict=True))
    shortest = min(records.lengths.min() for records in strata)
    step_sd = math.sqrt(moves.mean() * shortest) if len(moves) else 0.5
    step_sd = min(max(step_sd, 0.02), 1.0)
    return even_grid(
        min(values.min(), -3) - 2 * step_sd, max(values.max(), 3) + 2 * step_sd, step_sd
    )


def _moves(records: Records) -> tuple[Floats, Floats]:
    """The measurements, and the squared change per day between a bird's successive ones."""
    taken = np.isfinite(records.measured)
    values = records.measured[taken]
    days = np.cumsum(records.lengths)[records.occasions[taken]]
    same_bird = (
        np.diff(np.repeat(np.arange(len(records.first)), np.diff(records.starts))[taken]) == 0
    )
    return values, np.diff(values)[same_bird] ** 2 / np.diff(days)[same_bird]


def even_grid(low: float, high: float, step_sd: float) -> Floats:
    points = math.ceil((high - low) / (_CHOSEN * step_sd)) + 1
    points += -points % 4  # the kernel sums four at a time, and any left over slowly
    return np.linspace(low, high, min(max(points, 12), MAX_POINTS))
