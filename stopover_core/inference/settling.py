"""What is chosen between maximisations: the penalties' sds, and how finely things are summed."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_expit

from stopover_core.array_types import Floats, Integers
from stopover_core.inference.arrow import Arrow
from stopover_core.inference.optimise import Optimum, covariance_of
from stopover_core.model import condition_grid
from stopover_core.model.bound import Penalty, PenaltyKey
from stopover_core.model.joint import Joint
from stopover_core.model.layout import LOGISTIC, NORMAL
from stopover_core.model.prior_rows import fixed_row

Draws = Sequence[tuple[Floats, int]]  # points, with their numbers of classes
LOG_SDS = np.linspace(math.log(0.01), math.log(1000), 231)
_TOLERANCE = 0.02  # in log-likelihood
_NODES = (5, 7, 9, 12, 15, 20, 27, 36, 50, 70, 100)
_MOST_NODES = 400  # of a class, where two parts have (1 | bird)
_FARTHEST = 3.0  # standard errors from 0, at which data place a weight that they hardly know
_NEAR = 0.2  # in the logarithm of an sd, from which a sampler only starts
_LARGEST_TABLE = 400  # of weights; beyond it, those of different strata count as independent


def respread(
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
        variance, pull = _independent_weights(joint, optimum, penalty)
        sd = values[penalty.sd]
        prior = np.exp(2 * LOG_SDS)[:, None] / sd**2
        precision = 1 / variance - 1 + 1 / prior
        marginal = 0.5 * (pull**2 / precision - np.log(precision * prior)).sum(axis=1)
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
    return joint.with_spreads({key: fixed_row(sd) for key, sd in chosen.items()}), point, marginals


def _own_hump(marginal: Floats, at: int) -> Floats:
    """The marginal with nothing beyond the hump that `at` is on.

    Where the likelihood happens not to curve along some weights, it rises again without end.
    """
    rises = np.append(np.diff(marginal) > 0, False)
    top = at + int(rises[at:].argmin())
    valley = top + int(np.append(rises[top:], True).argmax())
    return np.where(np.arange(len(marginal)) > valley, -np.inf, marginal)


def _independent_weights(joint: Joint, optimum: Optimum, penalty: Penalty) -> tuple[Floats, Floats]:
    """The weights' variances and pulls, along axes on which they are independent."""
    sets: list[Integers] = [penalty.weights]
    if len(penalty.weights) > _LARGEST_TABLE:
        owner = np.zeros(len(optimum.point), dtype=np.int64)
        for s, place in enumerate(joint.places):
            owner[place] = s
        sets = [
            penalty.weights[owner[penalty.weights] == s] for s in np.unique(owner[penalty.weights])
        ]
    variances, pulls = [], []
    for weights in sets:
        if isinstance(optimum.information, Arrow):
            covariance = optimum.information.solved.covariance(weights)
        else:
            covariance = covariance_of(optimum)[0][np.ix_(weights, weights)]
        variance, axes = np.linalg.eigh(covariance)
        mean = axes.T @ optimum.point[weights]
        # Data that pull a weight also limit it, though their curvature just here may not show it.
        least = 0.0 if penalty.is_spline else np.minimum(mean**2, 1) / _FARTHEST**2
        variances.append(np.clip(variance, 1e-12, 1 / (1 + least)))
        pulls.append(mean / variances[-1])
    return np.concatenate(variances), np.concatenate(pulls)


def _sd_prior(joint: Joint, penalty: Penalty) -> Floats:
    """The log density of the sd's logarithm on the grid, with a steep wall at its range."""
    low, high, family, centre, scale, *_ = penalty.prior(joint.model)
    sd = np.exp(LOG_SDS)
    z = (sd - centre) / scale
    density = {NORMAL: -0.5 * z**2, LOGISTIC: log_expit(z) + log_expit(-z)}.get(int(family), 0.0)
    return density + LOG_SDS - 1e6 * np.abs(LOG_SDS - np.log(sd.clip(low, high)))


def step_sd(joint: Joint, point: Floats, classes: int) -> float:
    """How far condition moves by chance over the shortest interval."""
    s = min(range(len(joint.bounds)), key=lambda s: joint.bounds[s].season.lengths.min())
    steps = joint.bounds[s].at(joint.local(point, s), classes).work.rates.drift.step
    return math.sqrt(steps[:, 2].min())


def with_finer_grid(
    joint: Joint, point: Floats, classes: int, draws: Draws = ()
) -> tuple[Joint, bool]:
    """With a better grid of condition, where needed and possible; and whether none was needed."""
    finer = _finer_grid(joint, point, classes, draws) if joint.model.condition else None
    if finer is None or len(joint.grid) >= condition_grid.MAX_POINTS:
        return joint, finer is None
    return joint.with_grid(finer), False


def _finer_grid(joint: Joint, point: Floats, classes: int, draws: Draws) -> Floats | None:
    """A better grid, if this one is too coarse for the point's σ or another changes the fit.

    A posterior feels only how the change differs between its `draws`: no mean moves by more of its
    own SDs than the change's SD.
    """
    grid = joint.grid
    spacing, step = grid[1] - grid[0], step_sd(joint, point, classes)
    if spacing > condition_grid.ENOUGH * step:
        return condition_grid.even_grid(grid[0], grid[-1], step)

    def heights(on: Joint) -> Floats:
        return np.array([on.log_density(*each)[0] for each in draws or [(point, classes)]])

    usual = heights(joint)
    margin = spacing * math.ceil(len(grid) / 6)
    wider = np.arange(grid[0] - margin, grid[-1] + margin + spacing / 2, spacing)
    for trial in (wider, np.linspace(grid[0], grid[-1], len(grid) * 3 // 2)):
        change = heights(joint.with_grid(trial)) - usual
        if (change.std() if draws else abs(change[0])) > _TOLERANCE:
            return np.linspace(trial[0], trial[-1], min(len(trial), condition_grid.MAX_POINTS))
    return None


def with_more_nodes(joint: Joint, point: Floats, classes: int) -> tuple[Joint, bool]:
    """With the nodes that (1 | bird) needs, as far as possible; and whether it had them already."""
    if joint.model.nodes or not joint.bird_sds:
        return joint, True
    counts = [n for n in _NODES if n >= joint.nodes and n ** len(joint.bird_sds) <= _MOST_NODES]
    for count in counts:
        trial = joint if count == joint.nodes else joint.with_nodes(count)
        value = trial.log_density(point, classes)[0]
        # The error swings from side to side as nodes are added, so one comparison could mislead.
        finer = (
            joint.with_nodes(more).log_density(point, classes)[0] for more in (count + 1, 2 * count)
        )
        if all(abs(other - value) < _TOLERANCE for other in finer):
            return trial, trial is joint
    return trial, False
