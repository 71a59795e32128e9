"""A change of coordinates that straightens the ridge between condition's mean and its rate.

Birds that fatten steadily tell the product of the two far better than either. So the sampler's
coordinate stands for that product, as long as the rate is not so low that only the prior matters.
"""

import math
from collections.abc import Callable

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Floats, Integers, Matrix
from stopover_core.design.layout import LOW
from stopover_core.design.transform import bounded
from stopover_core.inference.modes import Mode
from stopover_core.inference.optimise import Optimum
from stopover_core.parts.condition.process import Condition

_LOW_RATE = 0.003  # a day
_RIDGE = 0.9  # the correlation of mean and rate


class Ridge(Bundle):
    """mean = (its coordinate − tilt · the rate's move) · `_stretch` / usual.

    Near the mode, the two changes cancel.
    """

    at: int  # of the mean, which the rate follows
    rate_row: Matrix  # (1, ·): of a layout's table
    rate_at_mode: float  # its coordinate
    usual: float
    tilt: float


@inlined
def _stretch(rate_row: Matrix, x: float) -> tuple[float, float]:
    """About 1 / rate, and the derivative of its logarithm for the rate's coordinate."""
    rate, slope, _, _ = bounded(rate_row, 0, x, False)
    square = rate * rate + _LOW_RATE**2
    return 1 / math.sqrt(square), -rate * slope / square


def ridges_of(
    mode: Mode, optimum: Optimum, covariances: Callable[[Integers], Matrix]
) -> list[Ridge]:
    """One, if the model has a condition whose mean has no bounds, and the ridge is there.

    Birds that are near their mean already tell it whatever the rate, and this would do harm.
    """
    stratum, point = mode.joint.strata[0], optimum.point
    part, table = stratum.get(Condition), stratum.layout.table
    if not part or table[part.at["mean"], LOW] > -np.inf:
        return []
    at, rate_row = mode.joint.parameters_of(Condition)["mean"], table[[part.at["rate"]]]
    (of_mean, between), (_, of_rate) = covariances(np.array([at, at + 1]))[:, at : at + 2]
    if between**2 < _RIDGE**2 * of_mean * of_rate:
        return []
    usual, d_log = _stretch(rate_row, point[at + 1])
    return [Ridge(at, rate_row, point[at + 1], usual, point[at] * d_log)]


@routine
def move(own: Ridge, point: Floats) -> float:
    """Move the point, and return the log Jacobian."""
    x = point[own.at + 1]
    ratio = _stretch(own.rate_row, x)[0] / own.usual
    point[own.at] = (point[own.at] - own.tilt * (x - own.rate_at_mode)) * ratio
    return math.log(ratio)


@routine
def gradient_back(own: Ridge, point: Floats, gradient: Floats) -> None:
    """Turn the gradient at the moved point into that for the unmoved, with the log Jacobian's."""
    stretch, d_log = _stretch(own.rate_row, point[own.at + 1])
    d_mean, ratio = gradient[own.at], stretch / own.usual
    gradient[own.at] = d_mean * ratio
    gradient[own.at + 1] += d_mean * (point[own.at] * d_log - own.tilt * ratio) + d_log
