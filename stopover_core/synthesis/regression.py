"""A straight line through yearly estimates that have errors of their own."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import stdtrit

from stopover_core.array_types import Floats

_GRID = 200


@dataclass(frozen=True, eq=False)
class Line:
    """The slope with its 95% interval, and per year the line and the shrunken value."""

    slope: float
    lower: float
    upper: float
    between_sd: float
    fitted: Floats
    shrunken: Floats
    shrunken_se: Floats


def random_effects_line(year: Floats, value: Floats, variance: Floats) -> Line:
    """Fit value = a + b·year + N(0, τ²) + N(0, variance) to three or more years.

    τ² is estimated by REML. The interval is Knapp and Hartung's, but never narrower than the
    normal interval that the years' own errors would give alone.
    """
    year = year - year.mean()
    variance = np.maximum(variance, 1e-10)
    typical = len(variance) / (1 / variance).sum()
    grid = np.geomspace(1e-4 * typical, 1e4 * max(value.var(), variance.max()), _GRID)
    lines = _Weighted(year, value, variance + grid[:, None])

    peak = int(lines.restricted.argmax())
    between = 0.0
    if peak:
        between = minimize_scalar(
            lambda tau2: -_Weighted(year, value, variance + tau2).restricted.item(),
            bounds=(grid[peak - 1], grid[min(peak + 1, _GRID - 1)]),
            options={"xatol": 1e-7 * grid[peak]},
        ).x
    line = _Weighted(year, value, variance + between)
    df = len(year) - 2
    reach = max(
        stdtrit(df, 0.975) * math.sqrt(line.squares.item() / df / line.spread.item()),
        stdtrit(math.inf, 0.975) / math.sqrt(_Weighted(year, value, variance).spread.item()),
    )

    # Shrinking at the estimated τ² alone would claim too much, since a few years say little of
    # it. So average over τ², under a uniform prior on the typical year's shrinkage.
    weight = np.exp(lines.restricted - lines.restricted.max())[:, 0] * grid / (typical + grid) ** 2
    pull = variance / (variance + grid[:, None])
    means = value + pull * (lines.fitted - value)
    shrunken = np.average(means, axis=0, weights=weight)
    variances = variance * (1 - pull) + pull**2 * lines.fitted_variance + (means - shrunken) ** 2
    se = np.sqrt(np.average(variances, axis=0, weights=weight))
    slope = line.slope.item()
    return Line(slope, slope - reach, slope + reach, math.sqrt(between), line.fitted, shrunken, se)


class _Weighted:
    """Weighted least squares along the last axis, with its restricted log-likelihood."""

    def __init__(self, year: Floats, value: Floats, variance: Floats) -> None:
        def total(terms: Floats | float) -> Floats:
            return (terms / variance).sum(axis=-1, keepdims=True)

        weight = total(1.0)
        centred = year - total(year) / weight
        self.spread = total(centred**2)
        self.slope = total(centred * value) / self.spread
        self.fitted = total(value) / weight + self.slope * centred
        self.fitted_variance = 1 / weight + centred**2 / self.spread
        self.squares = total((value - self.fitted) ** 2)
        log_variances = np.log(variance).sum(axis=-1, keepdims=True)
        self.restricted = -(log_variances + np.log(weight * self.spread) + self.squares) / 2
