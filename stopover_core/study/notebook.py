"""One season and one model at a time, with a config's keys as keywords."""

from collections.abc import Callable
from typing import Any

from stopover_core.cleaning.pipeline import read_data
from stopover_core.config.models import Model
from stopover_core.config.validation import validated
from stopover_core.errors import StopoverError
from stopover_core.fitting.fit import Fit
from stopover_core.season import Season
from stopover_core.study.fits import fit_in_study
from stopover_core.study.results import choose_season


def read_season(
    encounters: Any = None,
    *,
    season: str | int | None = None,
    group: str | None = None,
    **settings: Any,
) -> Season:
    """One of the seasons of `read_data`; say which only where there is a choice."""
    return choose_season(read_data(encounters, **settings).seasons, season, group)


def fit_model(
    season: Season,
    name: str = "model",
    *,
    like: Fit | None = None,
    seed: int = 1,
    threads: int = 1,
    progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> Fit:
    """Fit a model as a study with this `seed` would. The settings are those of `models.NAME`."""
    if like is None:
        model = validated(Model, settings)
    elif isinstance(like, Fit) and not like.model.like:
        own = validated(Model, {**settings, "like": "another"})
        if like.model.jumps and (own.method == "ml" or own.chains < 3):
            raise StopoverError("'auto' needs method='bayes' and 3 chains.")
        model = own.with_structure_of(like.model)
    else:
        raise StopoverError("like= takes the Fit whose structure is wanted.")
    return fit_in_study(season, name, model, seed, threads, progress)
