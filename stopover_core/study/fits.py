"""Fits in the store. A job fits several models, but each fit is kept, and reused, by itself."""

from collections.abc import Callable, Iterable, Sequence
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


def stored_fits(
    seasons: Sequence[Season],
    name: str,
    model: Model,
    *,
    best: Fit | None,
    seed: int,
    anew: bool,
    threads: int,
    progress: Callable[[str], None],
) -> list[str]:
    """The names of each season's folder in the store, fitting the model if they are not there."""
    if model.like and best:
        model = model.with_structure_of(best.model)
    digests = [season_digest(season, model) for season in seasons]
    key = fit_key(name, model.model_dump(mode="json"), digests, seed)
    folders = [fit_folder(season_name(s.group, s.label), name, key) for s in seasons]
    if anew or not all(folder.exists() for folder in folders):
        fits = fit_in_study(seasons, name, model, seed, threads, progress)
        for fit, folder in zip(fits, folders, strict=True):
            fit.save(folder)
    return [folder.name for folder in folders]


def fit_in_study(
    seasons: Sequence[Season],
    name: str,
    model: Model,
    seed: int,
    threads: int,
    progress: Callable[[str], None] | None,
) -> list[Fit]:
    """Fit with a seed of these seasons and model's own, so that no other has a bearing on it."""
    if model.like:
        return [Fit(name, model, s.group, s.label, warnings=[_NO_BEST]) for s in seasons]
    from stopover_core.fitting.fitter import fit_strata

    order = sorted(range(len(seasons)), key=lambda i: (seasons[i].group, seasons[i].label))
    places = [each for i in order for each in (seasons[i].group, seasons[i].label)]
    groups, labels = (set(places[start::2]) for start in (0, 1))
    title = " ".join(next(iter(one)) for one in (groups - {"all"}, labels) if len(one) == 1)
    fits = fit_strata(
        [seasons[i] for i in order],
        model,
        name,
        seed=derive_seed(seed, *places, name),
        threads=threads,
        progress=progress and (lambda line: progress(f"{title}, {name}: {line}".lstrip(", "))),
    )
    return [fits[order.index(i)] for i in range(len(seasons))]


def load_fits(
    listings: Iterable[Path | str],
    models: Iterable[str] | None = None,
    draws: bool = False,
    of: Season | None = None,
) -> list[Fit]:
    """The listed fits; given `models`, only theirs and in that order."""
    found = listed_fits(listings, season_name(of.group, of.label) if of else None)
    if models is not None:
        found = [entry for model in models for entry in found if entry[0] == model]
    return [Fit.load(folder, draws) for _, folder in found]


def load_c_hat(gof: list[str]) -> float:
    """What ranks a season's fits: the c-hat of its tests, which are given only under QAICc."""
    return overdispersion(read_parquet(Path(gof[0]))[0]) if gof else 1.0
