"""One model at a time, with a config's keys as keywords."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

import pandas as pd

from stopover_core.cleaning.pipeline import read_data
from stopover_core.config.defaults import POOLED, like_pooled
from stopover_core.config.models import Model
from stopover_core.config.validation import validated, whole_numbers
from stopover_core.errors import StopoverError
from stopover_core.fitting.between_strata import without_partial_totals
from stopover_core.fitting.fit import Fit
from stopover_core.gof.bootstrap import tests_of_study
from stopover_core.model.terms import check_terms
from stopover_core.parts.returns.recurrence import group_changes
from stopover_core.season import Season, together
from stopover_core.study.results import choose_season
from stopover_core.study.seeded_fits import fit_in_study
from stopover_core.synthesis.contrasts import contrast_fits
from stopover_core.synthesis.study_tables import study_tables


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
    like: Fit | Literal["pooled"] | None = None,
    seed: int = 1,
    threads: int = 1,
    progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> Fit:
    """Fit a model as a study with this `seed` would. The settings are those of `models.NAME`."""
    return fit_in_study([season], name, _model(like, settings), *_whole(seed, threads), progress)[0]


def fit_together(
    seasons: Iterable[Season],
    name: str = "model",
    *,
    like: Fit | Literal["pooled"] | None = None,
    seed: int = 1,
    threads: int = 1,
    progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> list[Fit]:
    """As `fit_model`, with a Fit for each season. Without `across`, all are fitted together."""
    given = list(seasons)
    if not given or not all(isinstance(season, Season) for season in given):
        raise StopoverError("This takes a list of seasons, such as read_data(...).seasons.")
    if not settings.get("across") and like != POOLED:
        kinds = {"seasons": {s.label for s in given}, "groups": {s.group for s in given}}
        settings["across"] = [kind for kind, names in kinds.items() if len(names) > 1] or "seasons"
    model, (seed, threads) = _model(like, settings), _whole(seed, threads)
    fits: dict[Season, Fit] = {}
    sets = together(given, model.across)
    if model.returns and (problems := group_changes(given)[0]):
        raise StopoverError(*problems)
    for members in sets:
        check_terms(members, model)
    for members in sets:
        own = fit_in_study(members, name, model, seed, threads, progress)
        fits |= dict(zip(members, own, strict=True))
    return without_partial_totals([fits[season] for season in given])


def answer(
    seasons: Iterable[Season],
    *,
    seed: int = 1,
    threads: int = 1,
    progress: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """The answer.csv of a study with this `seed` whose only model is the built-in `pooled`."""
    given, nothing, (seed, threads) = list(seasons), pd.DataFrame(), _whole(seed, threads)
    fits = fit_together(given, POOLED, like="pooled", seed=seed, threads=threads, progress=progress)
    return study_tables(given, fits, tests_of_study(given, seed), nothing, wanted=POOLED)["answer"]


def compare(fit: Fit, versus: Fit) -> pd.DataFrame:
    """Differences and ratios between any two fits, such as two seasons', as in contrasts.csv."""
    if not (isinstance(fit, Fit) and isinstance(versus, Fit)):
        raise StopoverError("This takes two fits, such as Results(...).fit('pooled', 2019).")
    return contrast_fits(fit, versus)


def _whole(seed: Any, threads: Any) -> tuple[int, int]:
    numbers = whole_numbers({"seed": seed, "threads": threads})
    if wrong := [name for name, value in numbers.items() if not isinstance(value, int)]:
        raise StopoverError(
            *(f"{name} must be a whole number, not {numbers[name]!r}." for name in wrong)
        )
    return numbers["seed"], numbers["threads"]


def _model(like: Fit | Literal["pooled"] | None, settings: dict[str, Any]) -> Model:
    if like is None:
        return validated(Model, settings)
    if like == POOLED:
        return validated(Model, like_pooled(settings))
    if not isinstance(like, Fit) or like.model.like:
        raise StopoverError("like= takes the Fit whose structure is wanted, or 'pooled'.")
    own = validated(Model, {**settings, "like": "another"})
    if like.model.jumps and (own.method == "ml" or own.chains < 3 or own.across):
        raise StopoverError("'auto' needs method='bayes' and 3 chains, and no across=.")
    return own.with_structure_of(like.model)
