"""Fitting as a study does. A stored fit is made anew when this, or what it imports, changes."""

from collections.abc import Callable, Sequence

from stopover_core.config.models import Model
from stopover_core.fitting.fit import Fit
from stopover_core.season import Season
from stopover_core.seeds import derive_seed

_NO_BEST = "No maximum-likelihood fit of this season is usable, so none can give its structure."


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
