"""Compile what models need before they are fitted, by fitting a toy season."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from stopover_core._glue.ahead import compiling_ahead
from stopover_core.config.models import Model
from stopover_core.fitting.compile_needs import kernels_of, toy_models
from stopover_core.fitting.fitter import fit_strata
from stopover_core.season import Season

# Those that a second process can compile, as they import little, in the order of their use.
_KERNELS = ("weighing", "markov", "condition", "condition_score", "latent", "stay_table", "age")


def warm_up(wanted: Iterable[Model], cores: int = 1) -> None:
    models = [Model(**settings, draws=20, chains=3) for settings in toy_models(wanted)]
    needed = {kernel for model in models for kernel in kernels_of(model)}
    modules = [f"stopover_core.kernels.{name}" for name in _KERNELS if name in needed]
    toy = _toy_season()
    seasons = [toy, replace(toy, label="2")]
    with compiling_ahead(modules) if cores > 1 else nullcontext():
        for model in models:
            fit_strata(seasons[: 1 + bool(model.across)], model)


def _toy_season() -> Season:
    rng = np.random.default_rng(0)
    histories = rng.random((40, 4)) < 0.6
    histories = histories[histories.any(axis=1)]
    return Season(
        histories,
        frequency=np.ones(len(histories), dtype=np.int64),
        removed=np.zeros(len(histories), dtype=bool),
        types=np.full(4, "detect"),
        lengths=np.ones(4),
        counts=np.full(4, np.nan),
        scans=np.array([[1, 9, 99]]),
        measurements={"mass": rng.normal(size=histories.shape)},
    )
