"""The share of an arrival wave that falls on each occasion.

It is the difference of two tails. For precision the smaller is used, and is negative if the upper.
"""

import math

from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Floats, Matrix
from stopover_core.kernels.arrays import TINY
from stopover_core.kernels.special import FARTHEST, gamma_tails, quick_normal


@routine
def wave_shape(edges: Floats, mean: float, sd: float, origin: float, shape: Matrix) -> None:
    """Each occasion's share; and if `shape` has three rows, its derivatives for the mean and sd.

    Occasion t takes arrivals in (edges[t − 1], edges[t]]; the first and last are open-ended.
    The wave is normal if `origin` is NaN, and otherwise a gamma distribution that starts there.
    """
    # A gamma of shape above 10⁶ has a skewness below 0.002, and its series would be long.
    if math.isnan(origin) or mean - origin > 1000 * sd:
        _normal_tails(edges, mean, sd, shape)
    else:
        for t in range(len(edges) - 1):
            found = _gamma(edges[t] - origin, mean - origin, sd, len(shape) > 1)
            for row in range(len(shape)):
                shape[row, t] = found[row]
    for row in range(len(shape)):
        values, previous = shape[row], 0.0
        values[-1] = 0.0 if row else -TINY
        for t in range(len(edges)):
            change, crosses = values[t] - previous, previous >= 0 > values[t]
            previous, values[t] = values[t], change if row else max(change + crosses, 0.0)


@inlined
def _normal_tails(edges: Floats, mean: float, sd: float, shape: Matrix) -> None:
    """Fill `shape` with the tails at the edges, and with the lower ones' derivatives."""
    tails, d_mean, d_sd = shape[0], shape[len(shape) // 2], shape[-1]  # all one, or three
    for t in range(len(edges) - 1):
        z = (edges[t] - mean) / sd
        z = -FARTHEST if z < -FARTHEST else FARTHEST if z > FARTHEST else z
        tail, density = quick_normal(abs(z))
        if len(shape) > 1:
            d_mean[t], d_sd[t] = -density / sd, -density / sd * z
        tails[t] = tail if z < 0 else -tail


@routine
def _gamma(x: float, mean: float, sd: float, slopes: bool) -> tuple[float, float, float]:
    """The tail at x, and the lower one's derivatives for the mean and the sd."""
    shape, scaled = (mean / sd) ** 2, x * mean / sd**2
    lower, upper = gamma_tails(scaled, shape)
    tail = lower if lower < 0.5 else -max(upper, TINY)
    if not slopes:
        return tail, 0.0, 0.0
    d_log_scaled = math.exp(shape * math.log(scaled) - scaled - math.lgamma(shape))
    # The derivative for the shape has no closed form.
    nudge = 1e-4 * min(shape, math.sqrt(shape))
    above, below = gamma_tails(scaled, shape + nudge), gamma_tails(scaled, shape - nudge)
    change = above[0] - below[0] if lower < 0.5 else below[1] - above[1]
    d_log_shape = shape * change / (2 * nudge)
    d_mean, d_sd = (2 * d_log_shape + d_log_scaled) / mean, -2 * (d_log_shape + d_log_scaled) / sd
    return tail, d_mean, d_sd
