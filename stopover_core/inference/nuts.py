"""NUTS, from nutpie, in coordinates that the normal approximation at the mode makes round."""

import ctypes
from importlib import import_module
from inspect import signature
from typing import Any

import numpy as np
import pyarrow as pa

from stopover_core.array_types import Floats
from stopover_core.inference.chains import Chain, Progress, Ticker, run_chains
from stopover_core.inference.late_imports import import_nutpie
from stopover_core.inference.launches import Launch
from stopover_core.inference.optimise import Objective
from stopover_core.model.joint import Joint
from stopover_core.seeds import derive_seed


def _on_a_lasting_thread(function: Objective) -> Objective:
    """Called on nutpie's own thread, to keep Python's state for that thread alive.

    Python would otherwise build and free that state around every gradient, which takes longer
    than a gradient does. Each chain leaves a few kilobytes behind.
    """
    ctypes.pythonapi.PyGILState_Ensure()
    return function


def sample_nuts(
    joint: Joint,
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
    ticker = Ticker(joint.model.chains * (warm_up + draws), progress)

    def run(chain: int) -> Chain:
        launch = launches[chain % len(launches)]
        size = launch.size
        density = joint.bounds[0].log_density if joint.is_alone else joint.log_density

        def whitened(z: Floats) -> tuple[float, Floats]:
            return launch.log_density(z, density, classes)

        def keep(z: Floats) -> dict[str, Any]:
            ticker.tick()
            return {"z": z}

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
            [launch.point(row) for row in z],
            [classes] * draws,
            diverging,
        )

    return run_chains(run, joint.model.chains, threads)
