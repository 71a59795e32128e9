"""Each history's density if it were left out, by Pareto-smoothed importance sampling.

The method is that of Vehtari et al. (2024), with the fit of Zhang and Stephens (2009). ArviZ takes
one history at a time, which is slower than sampling the model. The tests compare the two.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from stopover_core.array_types import Floats, Matrix
from stopover_core.fitting.bayes.posterior import Posterior, spaced
from stopover_core.fitting.fit_tables import table
from stopover_core.model.density import other_factors

_DRAWS = 1000
_FEWEST_IN_TAIL = 5
_PRIOR_SHAPE, _PRIOR_DRAWS = 0.5, 10
_AT_ONCE = 200  # histories, which bounds the memory


def loo_table(posterior: Posterior) -> pd.DataFrame:
    """Given that the bird was seen at all."""
    stratum, pointwise = posterior.stratum, []
    records = stratum.records
    for draw in spaced(len(posterior.points), _DRAWS):
        work = stratum.at(posterior.points[draw], int(posterior.classes[draw]))
        if work.misreads:
            other_factors(work, work.size, work.first_detection)
            pointwise.append(work.misreads.log_history.copy())
        else:
            recorded = work.first_detection @ records.recruiting
            pointwise.append(work.likelihood.expected.log_history - np.log(recorded))
    lots = np.array_split(np.column_stack(pointwise), len(records.first) // _AT_ONCE + 1)
    elpd, pareto_k = np.hstack(list(map(left_out, lots)))
    return table("loo", zip(records.frequency.astype(int), elpd, pareto_k, strict=True))


def left_out(loglik: Matrix) -> Matrix:
    """From (history, draw): the expected log densities, and the Pareto k of their weights."""
    loglik, draws = -np.sort(-loglik, axis=1), loglik.shape[1]
    weights = np.exp(loglik[:, -1:] - loglik)  # rising to 1
    tail = math.isqrt(9 * draws) if draws > 225 else draws // 5
    shape = np.full(len(loglik), np.inf)
    with np.errstate(all="ignore"):  # where the tail has too few different weights to be fitted
        if tail >= _FEWEST_IN_TAIL:
            cutoff, ranks = weights[:, -tail - 1, None], (np.arange(tail) + 0.5) / tail
            shape, scale = _pareto_fit(weights[:, -tail:] - cutoff)
            smoothed = cutoff + scale[:, None] * np.expm1(-np.outer(shape, np.log1p(-ranks)))
            is_fitted = np.isfinite(smoothed).all(axis=1)
            weights[is_fitted, -tail:] = smoothed[is_fitted].clip(max=1)
            shape[~is_fitted] = np.inf
        elpd = logsumexp(loglik, b=weights, axis=1) - np.log(weights.sum(axis=1))
    return np.array([elpd, shape])


def _pareto_fit(excess: Matrix) -> tuple[Floats, Floats]:
    """For each sorted row, the shape of a generalised Pareto, and its scale over that shape."""
    count = excess.shape[1]
    points = 30 + math.isqrt(count)
    spread = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    grid = 1 / excess[:, -1:] + spread / (3 * excess[:, int(count / 4 + 0.5) - 1, None])
    shapes = np.log(1 - grid[..., None] * excess[:, None]).mean(axis=2)
    profile = count * (np.log(-grid / shapes) - shapes - 1)
    rate = (grid * softmax(profile, axis=1)).sum(axis=1)
    shape = np.log1p(-rate[:, None] * excess).mean(axis=1)
    steadied = (count * shape + _PRIOR_DRAWS * _PRIOR_SHAPE) / (count + _PRIOR_DRAWS)
    return steadied, -shape / rate / steadied
