"""Fits in the store. A job fits several models, but each fit is kept, and reused, by itself."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from stopover_core.config.models import Model
from stopover_core.fitting.fit import Fit
from stopover_core.naming import season_name
from stopover_core.season import Season
from stopover_core.storage import read_parquet
from stopover_core.study.keys import fit_key
from stopover_core.study.plan import fit_folder, listed_fits
from stopover_core.study.seasons import season_digest
from stopover_core.study.seeded_fits import fit_in_study
from stopover_core.synthesis.selection import best_fit, overdispersion


def stored_fits(
    seasons: Sequence[Season],
    name: str,
    model: Model,
    *,
    seed: int,
    anew: bool,
    threads: int,
    progress: Callable[[str], None],
) -> list[str]:
    """The names of each season's folder in the store, fitting the model if they are not there."""
    digests = [season_digest(season, model) for season in seasons]
    key = fit_key(name, model.model_dump(mode="json"), digests, seed)
    folders = [fit_folder(season_name(s.group, s.label), name, key) for s in seasons]
    if anew or not all(folder.exists() for folder in folders):
        fits = fit_in_study(seasons, name, model, seed, threads, progress)
        for fit, folder in zip(fits, folders, strict=True):
            fit.save(folder)
    return [folder.name for folder in folders]


def with_best_structure(model: Model, candidates: list[str], gof: list[str]) -> Model:
    """What `like: best` stands for, given the folders of a season's ML fits."""
    if not model.like:
        return model
    best = best_fit([Fit.load(Path(folder), False) for folder in candidates], load_c_hat(gof))
    return model.with_structure_of(best.model) if best else model


def load_fits(
    listings: Iterable[Path | str],
    models: Iterable[str],
    draws: bool = False,
    of: Season | None = None,
) -> list[Fit]:
    """The listed fits of these models, in their order."""
    found = listed_fits(listings, season_name(of.group, of.label) if of else None)
    return [Fit.load(folder, draws) for model in models for name, folder in found if name == model]


def load_c_hat(gof: list[str]) -> float:
    """What ranks a season's fits: the c-hat of its tests, which are given only under QAICc."""
    return overdispersion(read_parquet(Path(gof[0]))[0]) if gof else 1.0
