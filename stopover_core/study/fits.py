"""Fits in the store. A job fits several models, but each fit is kept, and reused, by itself."""

from collections.abc import Callable, Iterable
from pathlib import Path

from stopover_core.config.models import Model
from stopover_core.fitting.fit import Fit
from stopover_core.naming import season_name
from stopover_core.season import Season
from stopover_core.seeds import derive_seed
from stopover_core.storage import read_parquet
from stopover_core.study.keys import fit_key
from stopover_core.study.plan import fit_folder, listed_fits
from stopover_core.study.seasons import season_digest
from stopover_core.synthesis.selection import overdispersion

_NO_BEST = "No maximum-likelihood fit of this season is usable, so none can give its structure."


def stored_fit(
    season: Season,
    name: str,
    model: Model,
    *,
    best: Fit | None,
    seed: int,
    anew: bool,
    threads: int,
    progress: Callable[[str], None],
) -> str:
    """The name of this fit's folder in the store, fitting the model if it is not there."""
    if model.like and best:
        model = model.with_structure_of(best.model)
    key = fit_key(name, model.model_dump(mode="json"), season_digest(season, model), seed)
    folder = fit_folder(season_name(season.group, season.label), name, key)
    if anew or not folder.exists():
        fit_in_study(season, name, model, seed, threads, progress).save(folder)
    return folder.name


def fit_in_study(
    season: Season,
    name: str,
    model: Model,
    seed: int,
    threads: int,
    progress: Callable[[str], None] | None,
) -> Fit:
    """Fit with a seed of this season and model's own, so that no other has a bearing on it."""
    if model.like:
        return Fit(name, model, season.group, season.label, warnings=[_NO_BEST])
    from stopover_core.fitting.fitter import fit_model

    title = season.label if season.group == "all" else f"{season.group} {season.label}"
    return fit_model(
        season,
        model,
        name,
        seed=derive_seed(seed, season.group, season.label, name),
        threads=threads,
        progress=(lambda line: progress(f"{title}, {name}: {line}")) if progress else None,
    )


def load_fits(
    listings: Iterable[Path | str], models: Iterable[str] | None = None, draws: bool = False
) -> list[Fit]:
    """The listed fits; given `models`, only theirs and in that order."""
    found = listed_fits(listings)
    if models is not None:
        found = [entry for model in models for entry in found if entry[0] == model]
    return [Fit.load(folder, draws) for _, folder in found]


def load_c_hat(gof: list[str]) -> float:
    """What ranks a season's fits: the c-hat of its tests, which are given only under QAICc."""
    return overdispersion(read_parquet(Path(gof[0]))[0]) if gof else 1.0
