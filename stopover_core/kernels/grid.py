"""Normal distributions on an evenly spaced grid, and their derivatives.

Vectors are passed as a table and a row number, since slicing in inner loops costs more than the
arithmetic does.
"""

import math

from stopover_core._glue.decorators import inlined
from stopover_core.array_types import Floats

_NEGLIGIBLE = 1e-30  # smaller weights become 0, as subnormal numbers are very slow


@inlined
def bell(first: float, step: float, table: Floats, row: int) -> float:
    """Fill the row with exp(−z²/2) at z = first + k·step, over its peak; return ln of the peak.

    Neighbours differ by a ratio that itself changes by a constant factor, so three exponentials
    serve the whole grid.
    """
    points = table.shape[1]
    position = -first / step if step > 0 else 0.0
    peak = int(min(position, points - 1) + 0.5) if position > 0 else 0
    z = first + peak * step
    for k in range(points):
        table[row, k] = 0.0
    table[row, peak] = 1.0
    shrink = math.exp(-step * step)
    for direction in (1, -1):
        value, ratio = 1.0, math.exp(-direction * z * step - 0.5 * step * step)
        k = peak + direction
        while 0 <= k < points and value * ratio > _NEGLIGIBLE:
            value *= ratio
            ratio *= shrink
            table[row, k] = value
            k += direction
    return -0.5 * z * z


@inlined
def spread(grid: Floats, mean: float, variance: float, table: Floats, row: int) -> None:
    """Fill the row with normal weights that sum to 1, so that no bird falls off the grid."""
    sd = math.sqrt(variance)
    bell((grid[0] - mean) / sd, (grid[1] - grid[0]) / sd, table, row)
    total = 0.0
    for k in range(len(grid)):
        total += table[row, k]
    for k in range(len(grid)):
        table[row, k] *= 1.0 / total


@inlined
def spread_score(
    grid: Floats, mean: float, variance: float, table: Floats, d_table: Floats, row: int
) -> tuple[float, float]:
    """The gradient for the mean and variance of `spread`, from that for its weights."""
    total = 0.0
    for k in range(len(grid)):
        total += d_table[row, k] * table[row, k]
    first = second = 0.0
    for k in range(len(grid)):
        term = (d_table[row, k] - total) * table[row, k] * (grid[k] - mean)
        first += term
        second += term * (grid[k] - mean)
    return first / variance, 0.5 * second / variance**2


@inlined
def log_normal(residual: float, variance: float) -> float:
    return -0.5 * (residual * residual / variance + math.log(2 * math.pi * variance))
