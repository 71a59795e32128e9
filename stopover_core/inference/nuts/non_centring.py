"""A change of coordinates that takes the funnel out of a random effect, however strong the data.

In the normal approximation at the mode, any sd gives the weights a known normal posterior. A point
drawn for the mode's sd is moved to the like place in that posterior, and all other parameters
follow the weights as their covariance has it. Following matters: a season's effect is often known
only in sum with an intercept or with daily effects, and must not move without them.
"""

import math

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import routine
from stopover_core.array_types import Floats, Integers, Matrix
from stopover_core.design.transform import bounded


class NonCentring(Bundle):
    """For K weights, along axes on which they are independent, in units of the mode's sd."""

    weights: Integers  # (K,): their places in the point
    onto_axes: Matrix  # (K, K): from those coordinates
    follow: Matrix  # (K, P): how the point moves with each axis
    mode: Floats  # (K,)
    variance: Floats  # (K,)
    sd_row: Matrix  # (1, ·): the sd's row of a layout's table
    sd_at: int
    usual_sd: float


@routine
def move(own: NonCentring, point: Floats, slopes: Matrix, scratch: Floats) -> float:
    """Move the point, and return the log Jacobian. It fills `slopes` (3, ·) for the gradient."""
    sd, d_sd, _, _ = bounded(own.sd_row, 0, point[own.sd_at], False)
    prior, log_jacobian = (own.usual_sd / sd) ** 2, 0.0
    for k in range(len(own.weights)):
        along = 0.0
        for j in range(len(own.weights)):
            along += own.onto_axes[k, j] * point[own.weights[j]]
        narrowing = 1 + (prior - 1) * own.variance[k]  # the ratio of the precisions
        mean, offset = own.mode[k] / narrowing, (along - own.mode[k]) / math.sqrt(narrowing)
        scratch[k] = mean + offset - along
        log_jacobian -= 0.5 * math.log(narrowing)
        d_log_narrowing = -2 * prior / sd * d_sd * own.variance[k] / narrowing
        slopes[0, k] = 1 / math.sqrt(narrowing) - 1
        slopes[1, k] = -(mean + 0.5 * offset) * d_log_narrowing
        slopes[2, k] = -0.5 * d_log_narrowing
    for k in range(len(own.weights)):
        move, follow = scratch[k], own.follow[k]
        for i in range(len(point)):
            point[i] += move * follow[i]
    return log_jacobian


@routine
def gradient_back(own: NonCentring, gradient: Floats, slopes: Matrix, scratch: Floats) -> None:
    """Turn the gradient into that for the unmoved point, the log Jacobian's included."""
    for k in range(len(own.weights)):
        slope, follow = 0.0, own.follow[k]
        for i in range(len(gradient)):
            slope += follow[i] * gradient[i]
        scratch[k] = slope
    for k in range(len(own.weights)):
        for j in range(len(own.weights)):
            gradient[own.weights[j]] += scratch[k] * slopes[0, k] * own.onto_axes[k, j]
        gradient[own.sd_at] += scratch[k] * slopes[1, k] + slopes[2, k]
