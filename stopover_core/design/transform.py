"""From an unconstrained point to parameter values and their log prior, and the gradient back."""

import math

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Floats, Matrix
from stopover_core.design.layout import (
    BETA,
    BORROWED,
    CONSTANT,
    FAMILY,
    HIGH,
    LOCATION,
    LOG_WEIGHT,
    LOGISTIC,
    LOW,
    NORMAL,
    PRECISION,
    RECIPROCAL,
    SCALE,
    SCORE,
    SHIFT,
    TOP_CLASS,
    WAVE_BLOCK,
    Layout,
)
from stopover_core.kernels.arrays import logistic

COMPONENT_GAUGE = 0.5


class Coordinates(Bundle):
    """What follows from a point, coordinate by coordinate. The arrays may be longer than it."""

    layout: Layout
    classes: int
    values: Floats
    slopes: Floats  # d value / d point, each by its own coordinate, and before centring
    d_prior: Floats  # the log prior's gradient for the point
    d_values: Floats
    shares: Floats  # scratch for any one set of shares


@inlined
def _softplus(x: float, up: float, down: float) -> float:
    return max(x, 0.0) + math.log1p(min(up, down) / max(up, down))


@inlined
def bounded(table: Matrix, row: int, x: float, jacobian: bool) -> tuple[float, float, float, float]:
    """One parameter's value and its slope, and its log prior and that one's slope."""
    low, high = table[row, LOW], table[row, HIGH]
    if low == high:  # a fixed value keeps its place in the point, as a standard normal
        return low, 0.0, -0.5 * x * x, -x
    if table[row, FAMILY] == LOG_WEIGHT:
        # The weight is softplus(x)²: the root steadies the spread of a well-supported share and
        # the logarithm that of one near 0. NUTS takes half the steps that it does on logs alone.
        up, down = logistic(x)
        root = _softplus(x, up, down)
        value, slope = 2 * math.log(root) - table[row, LOCATION], 2 * up / root
        log_slope, d_log_slope = math.log(slope), down - up / root
    elif low == -np.inf:
        value, slope, log_slope, d_log_slope = x, 1.0, 0.0, 0.0
    elif high == np.inf and table[row, SHIFT]:
        # On a log scale, the upper tail of an sd would be a wall at which NUTS diverges.
        up, down = logistic(x)
        value, slope = low + table[row, SHIFT] * _softplus(x, up, down), table[row, SHIFT] * up
        log_slope, d_log_slope = math.log(slope), down
    elif high == np.inf:
        slope = math.exp(x)
        value, log_slope, d_log_slope = low + slope, x, 1.0
    else:
        up, down = logistic(x + table[row, SHIFT])
        value, slope = low + (high - low) * up, (high - low) * up * down
        log_slope, d_log_slope = math.log(slope), down - up

    family, scale = table[row, FAMILY], table[row, SCALE]
    z = (value - table[row, LOCATION]) / scale
    log_prior = d_prior = 0.0
    if family == NORMAL:
        log_prior, d_prior = -0.5 * z * z, -z / scale
    elif family == LOGISTIC:
        up, down = logistic(abs(z))
        log_prior = 2 * math.log(up) - abs(z)
        d_prior = math.copysign(up - down, -z) / scale
    elif family == RECIPROCAL:
        log_prior, d_prior = -math.log(value), -1 / value
    elif family == BETA:
        a, b = table[row, LOCATION] - 1, scale - 1
        log_prior, d_prior = (
            a * math.log(value) + b * math.log1p(-value),
            a / value - b / (1 - value),
        )
    if jacobian:
        log_prior += log_slope + table[row, CONSTANT]
        return value, slope, log_prior, d_prior * slope + d_log_slope
    return value, slope, log_prior, d_prior * slope


@routine
def constrain(at: Coordinates, point: Floats) -> float:
    """Fill in `values`, `slopes` and `d_prior`; returns the log prior."""
    layout, classes, values = at.layout, at.classes, at.values
    slopes, d_prior = at.slopes, at.d_prior
    shared, block, table = layout.shared, layout.class_block, layout.table
    waves_at = shared + classes * block
    log_prior = 0.0
    for i in range(len(point)):
        if i < shared:
            row = i
        elif i < waves_at:
            row = shared + (i - shared) % block
        else:
            row = shared + block + (i - waves_at) % WAVE_BLOCK
        values[i], slopes[i], term, d_prior[i] = bounded(table, row, point[i], layout.bayesian)
        if table[row, BORROWED]:
            d_prior[i] = 0.0
        else:
            log_prior += term

    for column in range(block):
        if layout.centred[column]:
            mean = _centre(values, shared + column, waves_at, block)
            if not (layout.bayesian or table[shared, BORROWED]):  # it moves nothing, so pin it at 0
                log_prior -= 0.5 * mean * mean
                for i in range(shared + column, waves_at, block):
                    d_prior[i] -= mean / classes

    for i in range(shared):
        if table[i, FAMILY] == TOP_CLASS and not table[i, BORROWED]:
            top = first = shared + int(table[i, LOCATION])
            for offset in range(first, waves_at, block):
                top = offset if values[offset] > values[top] else top
            up, down = logistic(values[i] + values[top])
            log_prior += math.log(up * down)
            d_prior[i] += down - up
            for offset in range(first, waves_at, block):
                d_prior[offset] += (down - up) * ((offset == top) - 1 / classes) * slopes[offset]

    # If the data alone gave a weight b the log-likelihood SCORE · b − PRECISION · b² / 2, then x
    # would be its standardised posterior whatever the sd. That leaves samplers no funnel.
    for s in range(len(layout.penalties)):
        sd_at = layout.penalties[s, 0]
        sd = values[sd_at]
        for i in range(layout.penalties[s, 1], layout.penalties[s, 2]):
            spread = sd / math.sqrt(1 + table[i, PRECISION] * sd * sd)
            values[i], slopes[i] = spread * (spread * table[i, SCORE] + point[i]), spread
            if table[i, BORROWED]:
                continue
            z, shrinkage = values[i] / sd, spread / sd
            log_prior += math.log(shrinkage) - 0.5 * z * z
            d_prior[i] -= z * shrinkage
            d_sd = shrinkage**2 - 1 + z * z - z * _weight_slope(table, i, values[i], spread, sd)
            d_prior[sd_at] += d_sd / sd * slopes[sd_at]
    return log_prior


@routine
def constrain_rows(at: Coordinates, points: Matrix) -> None:
    """Replace each point by its values."""
    for row in range(len(points)):
        constrain(at, points[row])
        for i in range(points.shape[1]):
            points[row, i] = at.values[i]


@routine
def to_point_gradient(at: Coordinates, gradient: Floats) -> None:
    """The gradient for the point, from `d_values`, which is overwritten."""
    layout, classes, values = at.layout, at.classes, at.values
    slopes, d_values = at.slopes, at.d_values
    shared, block = layout.shared, layout.class_block
    for column in range(block):
        if layout.centred[column]:
            _centre(d_values, shared + column, shared + classes * block, block)
    for s in range(len(layout.penalties)):
        sd_at = layout.penalties[s, 0]
        for i in range(layout.penalties[s, 1], layout.penalties[s, 2]):
            slope = _weight_slope(layout.table, i, values[i], slopes[i], values[sd_at])
            d_values[sd_at] += d_values[i] * slope
    for i in range(len(gradient)):
        gradient[i] = d_values[i] * slopes[i]


@inlined
def _weight_slope(table: Matrix, row: int, weight: float, spread: float, sd: float) -> float:
    """The derivative of a penalised weight for its sd."""
    return (weight + spread * spread * table[row, SCORE]) * (spread / sd) ** 2 / sd


@inlined
def _centre(values: Floats, start: int, stop: int, step: int) -> float:
    total = count = 0.0
    for i in range(start, stop, step):
        total += values[i]
        count += 1
    for i in range(start, stop, step):
        values[i] -= total / count
    return total / count


@routine
def shares(values: Floats, start: int, step: int, result: Floats) -> float:
    """Fill `result` with the softmax of so many log weights; returns the log of their total.

    The total moves nothing in the model. `share_prior` holds it near 1 by a normal "gauge" term,
    which treats all shares alike, as a reference level would not.
    """
    top, total, count = -np.inf, 0.0, len(result)
    for i in range(count):
        top = max(top, values[start + i * step])
    for i in range(count):
        result[i] = math.exp(values[start + i * step] - top)
        total += result[i]
    for i in range(count):
        result[i] /= total
    return top + math.log(total)


@routine
def share_prior(
    at: Coordinates, start: int, count: int, step: int, alpha: float, gauge: float, d_point: Floats
) -> float:
    """The Dirichlet(alpha) and gauge terms on log weights; adds their gradient to `d_point`."""
    values, slopes, share = at.values, at.slopes, at.shares[:count]
    log_total = shares(values, start, step, share)
    log_prior = -0.5 * (log_total / gauge) ** 2
    for i in range(count):
        j = start + i * step
        log_prior += alpha * (values[j] - log_total)
        d_point[j] += (alpha - (alpha * count + log_total / gauge**2) * share[i]) * slopes[j]
    return log_prior
