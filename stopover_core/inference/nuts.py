"""NUTS, from nutpie, in coordinates that the normal approximation at the mode makes round."""

import ctypes
from dataclasses import dataclass
from importlib import import_module
from inspect import signature
from typing import Any

import numpy as np
import pyarrow as pa

from stopover_core.array_types import Floats, Integers
from stopover_core.inference.chains import Chain, Progress, Ticker, run_chains
from stopover_core.inference.late_imports import import_nutpie
from stopover_core.inference.modes import Mode, covariance_of
from stopover_core.inference.optimise import Objective, Optimum
from stopover_core.inference.whitening import to_point, to_slope, whitening
from stopover_core.model.binding import Bound
from stopover_core.model.density import log_density
from stopover_core.model.prior_rows import smoothing_row
from stopover_core.model.starts import unconstrain
from stopover_core.seeds import derive_seed

_RIVAL = 6.0  # modes within this log density of the best get chains of their own
_LEAST_CURVATURE = 0.1


@dataclass(frozen=True)
class Launch:
    """A mode, and a factor such that centre + z @ factor is near the posterior for normal z."""

    centre: Floats
    factor: Floats


def prepare(mode: Mode) -> tuple[Bound, list[Launch]]:
    """The posterior with its smoothing set free, and the places from which to sample it."""
    rivals = [other for other in mode.others if mode.best.value - other.value < _RIVAL]
    optima = [mode.best] if mode.bound.splines else [mode.best, *rivals]
    launches = [_launch(optimum) for optimum in optima]
    if not mode.bound.splines:
        return mode.bound, launches

    fixed, point = mode.bound, mode.best.point
    values = fixed.values(point, mode.classes)
    variance = np.clip(np.diag(covariance_of(mode.best)[0]), 1e-12, 1)
    evidence, factor = np.zeros((len(point), 2)), launches[0].factor.copy()
    for spline in fixed.splines:
        own, sd = variance[spline.weights], values[spline.sd]
        evidence[spline.weights] = np.column_stack(
            [(1 / own - 1) / sd**2, point[spline.weights] / (own * sd)]
        )
        factor[:, spline.weights] /= np.sqrt(own)
        factor[:, spline.sd] *= 0.7
    bound = fixed.with_smoothing([smoothing_row(fixed.model)] * len(fixed.splines), evidence)
    centre, freed = point.copy(), unconstrain(bound, values, mode.classes)
    for spline in bound.splines:
        centre[spline.sd], centre[spline.weights] = freed[spline.sd], 0
    return bound, [Launch(centre, factor)]


def _launch(optimum: Optimum) -> Launch:
    curvature, axes = np.linalg.eigh(optimum.information)
    # The symmetric root keeps each z close to one parameter, so that nutpie's own scaling can
    # still make up for a skewed one.
    scale = 1 / np.sqrt(np.maximum(np.diag(optimum.information), _LEAST_CURVATURE))
    floored = (axes * np.maximum(curvature, _LEAST_CURVATURE)) @ axes.T
    curvature, axes = np.linalg.eigh(floored * scale * scale[:, None])
    return Launch(optimum.point, (axes / np.sqrt(curvature)) @ axes.T * scale)


def _levels(bound: Bound, classes: int) -> tuple[Integers, Integers]:
    layout = bound.target.layout
    pairs = [
        (level.index, offset.index)
        for offset in bound.columns
        for level in bound.columns
        if (offset.role, offset.name, level.role, level.part)
        == ("offset", "", "level", offset.part)
    ]
    blocks = np.array([layout.shared, layout.class_block, classes])
    return np.array(pairs, dtype=np.int64).reshape(-1, 2), blocks


def _on_a_lasting_thread(function: Objective) -> Objective:
    """Called on nutpie's own thread, to keep Python's state for that thread alive.

    Python would otherwise build and free that state around every gradient, which takes longer
    than a gradient does. Each chain leaves a few kilobytes behind.
    """
    ctypes.pythonapi.PyGILState_Ensure()
    return function


def sample_nuts(
    bound: Bound,
    classes: int,
    launches: list[Launch],
    *,
    draws: int,
    acceptance: float,
    seed: int,
    threads: int,
    progress: Progress | None,
) -> list[Chain]:
    nutpie = import_nutpie()
    # Most directions are round already; scaling by the draws' spread helps the others. The name
    # of that choice changed in a version of nutpie that Python 3.11 cannot have.
    by_spread: dict[str, Any] = {"use_grad_based_mass_matrix": False}
    if "adaptation" in signature(nutpie.sample).parameters:
        by_spread = {"adaptation": "draw_diag"}
    warm_up = min(max(draws // 3, 150), 1000)
    ticker = Ticker(bound.model.chains * (warm_up + draws), progress)

    def run(chain: int) -> Chain:
        launch = launches[chain % len(launches)]
        centre, factor, levels, blocks = whitening(
            launch.centre, launch.factor, *_levels(bound, classes)
        )
        pinned = bound.pinned

        def whitened(z: Floats) -> tuple[float, Floats]:
            point = to_point(centre, factor, levels, blocks, z)
            value, gradient = log_density(pinned, point, classes)
            return value, to_slope(factor, levels, blocks, point, gradient)

        def keep(z: Floats) -> dict[str, Any]:
            ticker.tick()
            return {"z": z}

        size = len(centre)
        compiled = import_module("nutpie.compiled_pyfunc").from_pyfunc(
            size,
            lambda: _on_a_lasting_thread(whitened),
            lambda *seeds: keep,
            [np.dtype(float)],
            [(size,)],
            ["z"],
            make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
        )
        trace = nutpie.sample(
            compiled,
            draws=draws,
            tune=warm_up,
            chains=1,
            cores=1,
            seed=derive_seed(seed, chain),
            target_accept=acceptance,
            progress_bar=False,
            return_raw_trace=True,
            **by_spread,
        )
        [kept], [about] = (map(pa.record_batch, part) for part in trace.get_arrow_trace())
        z = kept["z"].flatten().to_numpy().reshape(-1, size)[warm_up:].copy()
        if len(z) < draws:  # nutpie answers an interrupt with the draws so far
            raise KeyboardInterrupt
        diverging = about["diverging"].to_numpy(zero_copy_only=False)[warm_up:]
        return Chain(
            [to_point(centre, factor, levels, blocks, row) for row in z],
            [classes] * draws,
            diverging,
        )

    return run_chains(run, bound.model.chains, threads)
