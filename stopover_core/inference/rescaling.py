"""A change of coordinates that takes the funnel out of a random effect, however strong the data.

In the normal approximation at the mode, any sd gives the weights a known normal posterior. A point
drawn for the mode's sd is moved to the like place in that posterior, and all other parameters
follow the weights as their covariance has it. Following matters: a season's effect is often known
only in sum with an intercept or with daily effects, and must not move without them.
"""

import math
from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.kernels.compiling import compiled
from stopover_core.model.transform import bounded


class Rescaling(NamedTuple):
    """For K weights, along axes on which they are independent, in units of the mode's sd."""

    weights: Integers  # (K,): their places in the point
    onto_axes: Floats  # (K, K): from those coordinates
    follow: Floats  # (K, P): how the point moves with each axis
    mode: Floats  # (K,)
    variance: Floats  # (K,)
    sd_row: Floats  # (1, ·): the sd's row of a layout's table
    sd_at: int
    usual_sd: float


@compiled
def rescale(
    point: Floats,
    weights: Integers,
    onto_axes: Floats,
    follow: Floats,
    mode: Floats,
    variance: Floats,
    sd_row: Floats,
    sd_at: int,
    usual_sd: float,
) -> tuple[Floats, float, Floats]:
    """The moved point, the log Jacobian, and (3, K) derivatives for `carry_back`."""
    sd, d_sd, _, _ = bounded(sd_row, 0, point[sd_at], False)
    prior, moved = (usual_sd / sd) ** 2, point.copy()
    log_jacobian, slopes = 0.0, np.empty((3, len(weights)))
    for k in range(len(weights)):
        along = 0.0
        for j in range(len(weights)):
            along += onto_axes[k, j] * point[weights[j]]
        narrowing = 1 + (prior - 1) * variance[k]  # the ratio of the precisions
        mean, offset = mode[k] / narrowing, (along - mode[k]) / math.sqrt(narrowing)
        for i in range(len(point)):
            moved[i] += (mean + offset - along) * follow[k, i]
        log_jacobian -= 0.5 * math.log(narrowing)
        d_log_narrowing = -2 * prior / sd * d_sd * variance[k] / narrowing
        slopes[0, k] = 1 / math.sqrt(narrowing) - 1
        slopes[1, k] = -(mean + 0.5 * offset) * d_log_narrowing
        slopes[2, k] = -0.5 * d_log_narrowing
    return moved, log_jacobian, slopes


@compiled
def carry_back(
    gradient: Floats,
    slopes: Floats,
    weights: Integers,
    onto_axes: Floats,
    follow: Floats,
    sd_at: int,
) -> Floats:
    """The gradient for the point before it was moved, the log Jacobian's included."""
    before = gradient.copy()
    for k in range(len(weights)):
        pull = 0.0
        for i in range(len(gradient)):
            pull += follow[k, i] * gradient[i]
        for j in range(len(weights)):
            before[weights[j]] += pull * slopes[0, k] * onto_axes[k, j]
        before[sd_at] += pull * slopes[1, k] + slopes[2, k]
    return before
