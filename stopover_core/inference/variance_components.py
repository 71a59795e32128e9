"""The sds of splines and random effects, chosen between maximisations."""

import math

import numpy as np
from scipy.special import log_expit

from stopover_core.array_types import Floats, Integers
from stopover_core.design.layout import LOGISTIC, NORMAL
from stopover_core.design.prior_rows import fixed_row
from stopover_core.design.stratum_design import Penalty, PenaltyKey
from stopover_core.inference.optimise import Optimum
from stopover_core.model.joint import Joint

LOG_SDS = np.linspace(math.log(0.01), math.log(1000), 231)
_FARTHEST = 3.0  # standard errors from 0, at which data place a weight that they hardly know
_NEAR = 0.2  # in the logarithm of an sd, from which a sampler only starts
_LARGEST_TABLE = 400  # of weights; beyond it, those of different strata count as independent


def choose_sds(
    joint: Joint, optimum: Optimum, classes: int
) -> tuple[Joint, Floats, dict[PenaltyKey, Floats]]:
    """Maximise each sd's marginal likelihood, in the normal approximation at the optimum.

    Gives the model with those sds, a point to start from, and each log marginal at `LOG_SDS`.
    """
    point, marginals, chosen = optimum.point.copy(), {}, {}
    if not joint.penalties:
        return joint, point, {}
    values = joint.values(point, classes)
    for penalty in joint.penalties:
        variance, score = _independent_weights(joint, optimum, penalty)
        sd = values[penalty.sd]
        prior = np.exp(2 * LOG_SDS)[:, None] / sd**2
        precision = 1 / variance - 1 + 1 / prior
        marginal = 0.5 * (score**2 / precision - np.log(precision * prior)).sum(axis=1)
        if joint.model.method == "bayes":
            marginal += _sd_prior(joint, penalty)
        marginal = _own_hump(marginal, int(np.abs(LOG_SDS - math.log(sd)).argmin()))
        marginals[penalty.key], best = marginal, int(marginal.argmax())
        gain = marginal[best] - np.interp(math.log(sd), LOG_SDS, marginal)
        is_near = abs(LOG_SDS[best] - math.log(sd)) < _NEAR * (joint.model.method == "bayes")
        chosen[penalty.key] = math.exp(LOG_SDS[best]) if gain > 0.005 and not is_near else sd
        if not penalty.is_spline:  # far from its sd, the approximation may point anywhere
            chosen[penalty.key] = min(max(chosen[penalty.key], sd / 5), 3 * sd)
        point[penalty.weights] *= min(sd / chosen[penalty.key], 1.0)
    if list(chosen.values()) == [values[penalty.sd] for penalty in joint.penalties]:
        return joint, point, marginals
    return joint.with_sds({key: fixed_row(sd) for key, sd in chosen.items()}), point, marginals


def _own_hump(marginal: Floats, at: int) -> Floats:
    """The marginal with nothing beyond the hump that `at` is on.

    Where the likelihood happens not to curve along some weights, it rises again without end.
    """
    rises = np.append(np.diff(marginal) > 0, False)
    top = at + int(rises[at:].argmin())
    valley = top + int(np.append(rises[top:], True).argmax())
    return np.where(np.arange(len(marginal)) > valley, -np.inf, marginal)


def _independent_weights(joint: Joint, optimum: Optimum, penalty: Penalty) -> tuple[Floats, Floats]:
    """The weights' variances and scores, along axes on which they are independent."""
    sets: list[Integers] = [penalty.weights]
    if len(penalty.weights) > _LARGEST_TABLE:
        owner = np.zeros(len(optimum.point), dtype=np.int64)
        for s, place in enumerate(joint.places):
            owner[place] = s
        sets = [
            penalty.weights[owner[penalty.weights] == s] for s in np.unique(owner[penalty.weights])
        ]
    variances, scores = [], []
    for weights in sets:
        variance, axes = np.linalg.eigh(optimum.information.inverse.covariance(weights))
        mean = axes.T @ optimum.point[weights]
        # Data that draw a weight from 0 also limit it, though the curvature here may not.
        least = 0.0 if penalty.is_spline else np.minimum(mean**2, 1) / _FARTHEST**2
        variances.append(np.clip(variance, 1e-12, 1 / (1 + least)))
        scores.append(mean / variances[-1])
    return np.concatenate(variances), np.concatenate(scores)


def _sd_prior(joint: Joint, penalty: Penalty) -> Floats:
    """The log density of the sd's logarithm on the grid, with a steep wall at its range."""
    low, high, family, centre, scale, *_ = penalty.prior(joint.model)
    sd = np.exp(LOG_SDS)
    z = (sd - centre) / scale
    density = {NORMAL: -0.5 * z**2, LOGISTIC: log_expit(z) + log_expit(-z)}.get(int(family), 0.0)
    return density + LOG_SDS - 1e6 * np.abs(LOG_SDS - np.log(sd.clip(low, high)))
