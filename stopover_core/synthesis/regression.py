"""A straight line through yearly estimates that have errors of their own."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import stdtr, stdtrit

from stopover_core.array_types import Floats
from stopover_core.confidence import Z95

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


def random_effects_line(
    year: Floats, value: Floats, variance: Floats, correlation: Floats | None = None
) -> Line:
    """Fit value = a + b·year + N(0, τ²) + N(0, variance) to three or more years.

    τ² is estimated by REML. The interval is Knapp and Hartung's, but never narrower than the
    normal interval that the years' own errors would give alone. Errors with a `correlation` are
    those of a joint fit, whose years have drawn on each other already, and are not shrunk again.
    """
    if correlation is None:
        return _line(np.ones(len(year)), year - year.mean(), value, variance)
    # Along the axes of the errors' covariance they are independent, and τ² is as it was.
    se = np.sqrt(variance)
    spread, axes = np.linalg.eigh(correlation * np.outer(se, se))
    floored = np.maximum(spread, 1e-6 * variance.mean())
    line = _line(axes.sum(axis=0), (year - year.mean()) @ axes, value @ axes, floored)
    return replace(line, fitted=axes @ line.fitted, shrunken=value, shrunken_se=se)


def line_through_draws(year: Floats, draws: Floats) -> Line:
    """From a joint posterior's `draws` (·, years) of the true yearly values.

    In each draw the slope has a t distribution, from the values' scatter about their line.
    """
    year, df = year - year.mean(), len(year) - 2
    slope = draws @ year / (year @ year)
    fitted = draws.mean(axis=1, keepdims=True) + np.outer(slope, year)
    scatter = np.sqrt(((draws - fitted) ** 2).sum(axis=1) / df)
    se = np.maximum(scatter / math.sqrt(year @ year), 1e-12)
    reach = 1.01 * (np.abs(slope) + stdtrit(df, 0.98) * se).max()
    lower, middle, upper = (
        brentq(lambda x, p=p: stdtr(df, (x - slope) / se).mean() - p, -reach, reach)
        for p in (0.025, 0.5, 0.975)
    )
    between = float(np.median(scatter))
    return Line(
        middle, lower, upper, between, fitted.mean(axis=0), draws.mean(axis=0), draws.std(axis=0)
    )


def _line(one: Floats, year: Floats, value: Floats, variance: Floats) -> Line:
    """`one` is the column of the intercept."""
    variance = np.maximum(variance, 1e-10)
    typical = len(variance) / (1 / variance).sum()
    grid = np.geomspace(1e-4 * typical, 1e4 * max(value.var(), variance.max()), _GRID)
    lines = _Weighted(one, year, value, variance + grid[:, None])

    peak = int(lines.restricted.argmax())
    between = 0.0
    if peak:
        between = minimize_scalar(
            lambda tau2: -_Weighted(one, year, value, variance + tau2).restricted.item(),
            bounds=(grid[peak - 1], grid[min(peak + 1, _GRID - 1)]),
            options={"xatol": 1e-7 * grid[peak]},
        ).x
    line = _Weighted(one, year, value, variance + between)
    df = len(year) - 2
    reach = max(
        stdtrit(df, 0.975) * math.sqrt(line.squares.item() / df / line.spread.item()),
        Z95 / math.sqrt(_Weighted(one, year, value, variance).spread.item()),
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

    def __init__(self, one: Floats, year: Floats, value: Floats, variance: Floats) -> None:
        def total(terms: Floats | float) -> Floats:
            return (terms / variance).sum(axis=-1, keepdims=True)

        weight = total(one**2)
        centred = year - one * total(one * year) / weight
        self.spread = total(centred**2)
        self.slope = total(centred * value) / self.spread
        self.fitted = one * total(one * value) / weight + self.slope * centred
        self.fitted_variance = one**2 / weight + centred**2 / self.spread
        self.squares = total((value - self.fitted) ** 2)
        log_variances = np.log(variance).sum(axis=-1, keepdims=True)
        self.restricted = -(log_variances + np.log(weight * self.spread) + self.squares) / 2
