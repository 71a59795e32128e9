"""Stopover models for marked birds. These names are the public API; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stopover_core.cleaning.pipeline import read_data
    from stopover_core.errors import StopoverError
    from stopover_core.figures.catalogue import plot_fit
    from stopover_core.fitting.fit import Fit
    from stopover_core.season import Season
    from stopover_core.study.notebook import answer, compare, fit_model, fit_together, read_season
    from stopover_core.study.paths import SNAKEFILE
    from stopover_core.study.results import Results

__all__ = [
    "SNAKEFILE",
    "Fit",
    "Results",
    "Season",
    "StopoverError",
    "answer",
    "compare",
    "fit_model",
    "fit_together",
    "plot_fit",
    "read_data",
    "read_season",
]

# Imported on first use: every job and command passes through this file.
_HOMES = {
    "SNAKEFILE": "study.paths",
    "Fit": "fitting.fit",
    "Results": "study.results",
    "Season": "season",
    "StopoverError": "errors",
    "answer": "study.notebook",
    "compare": "study.notebook",
    "fit_model": "study.notebook",
    "fit_together": "study.notebook",
    "plot_fit": "figures.catalogue",
    "read_data": "cleaning.pipeline",
    "read_season": "study.notebook",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
