"""The highest point of a log-density, from several starts, with smoothing and grid settled."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import log_expit

from stopover_core.array_types import Floats
from stopover_core.inference.optimise import Objective, Optimum, maximise
from stopover_core.model import condition_grid
from stopover_core.model.binding import Bound
from stopover_core.model.layout import LOGISTIC, NORMAL
from stopover_core.model.prior_rows import fixed_row, smoothing_row
from stopover_core.model.starts import starting_point

SAME_MODE = 0.02  # in log-likelihood
FLAT = 1e-3  # information below this, a standard error above 30 logits, is none
_SMOOTHING_GRID = np.linspace(math.log(0.01), math.log(1000), 231)
_GRID_TOLERANCE = 0.02  # in log-likelihood


@dataclass
class Mode:
    bound: Bound
    classes: int
    best: Optimum
    others: list[Optimum]  # where the other starts ended
    # For each spline, the log marginal likelihood of its sd's logarithm, at `smoothing_grid`.
    smoothing: list[Floats] = field(default_factory=list)
    grid_resolved: bool = True

    smoothing_grid = _SMOOTHING_GRID

    @property
    def least_curvature(self) -> float:
        """Near 0 on a ridge, at a logit's boundary, or where the data say little of something."""
        return float(np.linalg.eigvalsh(self.best.information)[0])

    @property
    def objective(self) -> Objective:
        return objective_of(self.bound, self.classes)


def objective_of(bound: Bound, classes: int) -> Objective:
    return partial(bound.log_density, classes=classes)


def find_mode(bound: Bound, classes: int, waves: int, rng: np.random.Generator) -> Mode:
    """With several classes or waves, starts are added, up to threefold, until two agree."""
    starts = bound.model.starts if classes > 1 or waves > 1 else 1
    found: list[Optimum] = []
    while len(found) < starts or (len(found) < 3 * starts and not _settled(found, starts)):
        start = starting_point(bound, classes, waves, rng, spread=1.0 if found else 0.0)
        if found and starts == 1:
            start += rng.normal(0, 0.3, len(start))
        found.append(maximise(objective_of(bound, classes), start))
        found.sort(key=lambda optimum: -optimum.value)
    mode = Mode(bound, classes, found[0], found[1:])
    if bound.units and np.isfinite(mode.best.value):
        # The first grid errs on the fine side, and the kernel's cost goes with its square.
        grid = bound.target.design.grid
        step_sd = _step_sd(bound, mode.best.point, classes)
        mode.bound = bound.with_grid(condition_grid.even_grid(grid[0], grid[-1], step_sd))
        mode.best = maximise(mode.objective, mode.best.point)
    settle(mode)
    # Settling changes the density's height; the other starts keep their distance below the best.
    moved = mode.best.value - found[0].value
    mode.others = [replace(other, value=other.value + moved) for other in mode.others]
    return mode


def _settled(found: list[Optimum], starts: int) -> bool:
    return found[0].converged and (starts == 1 or found[0].value - found[1].value < SAME_MODE)


def settle(mode: Mode) -> None:
    """Choose smoothing by marginal likelihood and refine the grid, refitting until both hold."""
    for _ in range(12):
        if not np.isfinite(mode.best.value):
            break
        bound, point = _resmoothed(mode)
        if bound.units:
            finer = finer_grid(bound, point, mode.classes)
            mode.grid_resolved = finer is None
            if finer is not None and len(bound.target.design.grid) < condition_grid.MAX_POINTS:
                bound = bound.with_grid(finer)
        if bound is mode.bound:
            break
        mode.bound, mode.best = bound, maximise(objective_of(bound, mode.classes), point)


def covariance_of(optimum: Optimum) -> tuple[Floats, Floats]:
    """The inverse information, and the flat directions (P, ·) that are left out of it."""
    curvature, axes = np.linalg.eigh(optimum.information)
    curved = curvature > FLAT
    return (axes[:, curved] / curvature[curved]) @ axes[:, curved].T, axes[:, ~curved]


def _resmoothed(mode: Mode) -> tuple[Bound, Floats]:
    """Maximise each spline's marginal likelihood, in the normal approximation at the mode."""
    bound, point = mode.bound, mode.best.point.copy()
    if not bound.splines:
        return bound, point
    covariance, values = covariance_of(mode.best)[0], bound.values(point, mode.classes)
    mode.smoothing, chosen = [], []
    for spline in bound.splines:
        # Along these axes the weights are independent; their prior has variance 1.
        variance, axes = np.linalg.eigh(covariance[spline.weights, spline.weights])
        variance = np.clip(variance, 1e-12, 1.0)
        pull = axes.T @ point[spline.weights] / variance
        prior = np.exp(2 * _SMOOTHING_GRID)[:, None] / values[spline.sd] ** 2
        precision = 1 / variance - 1 + 1 / prior
        marginal = 0.5 * (pull**2 / precision - np.log(precision * prior)).sum(axis=1)
        if bound.model.method == "bayes":
            marginal += _smoothing_prior(bound)
        mode.smoothing.append(marginal)
        best = int(marginal.argmax())
        gain = marginal[best] - np.interp(math.log(values[spline.sd]), _SMOOTHING_GRID, marginal)
        chosen.append(math.exp(_SMOOTHING_GRID[best]) if gain > 0.005 else values[spline.sd])
        point[spline.weights] *= min(values[spline.sd] / chosen[-1], 1.0)
    if chosen == [values[spline.sd] for spline in bound.splines]:
        return bound, point
    return bound.with_smoothing([fixed_row(sd) for sd in chosen]), point


def _smoothing_prior(bound: Bound) -> Floats:
    """The log density of the sd's logarithm on the grid, with a steep wall at its range."""
    low, high, family, centre, scale, *_ = smoothing_row(bound.model)
    sd = np.exp(_SMOOTHING_GRID)
    z = (sd - centre) / scale
    density = {NORMAL: -0.5 * z**2, LOGISTIC: log_expit(z) + log_expit(-z)}.get(int(family), 0.0)
    return density + _SMOOTHING_GRID - 1e6 * np.abs(_SMOOTHING_GRID - np.log(sd.clip(low, high)))


def _step_sd(bound: Bound, point: Floats, classes: int) -> float:
    """How far condition moves by chance over the shortest interval."""
    return math.sqrt(bound.survey(point, classes).rates.drift.step[:, 2].min())


def finer_grid(bound: Bound, point: Floats, classes: int) -> Floats | None:
    """A better grid, if this one is too coarse for the point's σ or a wider one changes the fit."""
    grid = bound.target.design.grid
    spacing, step_sd = grid[1] - grid[0], _step_sd(bound, point, classes)
    if spacing > condition_grid.ENOUGH * step_sd:
        return condition_grid.even_grid(grid[0], grid[-1], step_sd)
    value = bound.log_density(point, classes)[0]
    margin = spacing * math.ceil(len(grid) / 6)
    wider = np.arange(grid[0] - margin, grid[-1] + margin + spacing / 2, spacing)
    for trial in (wider, np.linspace(grid[0], grid[-1], len(grid) * 3 // 2)):
        if abs(bound.with_grid(trial).log_density(point, classes)[0] - value) > _GRID_TOLERANCE:
            return np.linspace(trial[0], trial[-1], min(len(trial), condition_grid.MAX_POINTS))
    return None
