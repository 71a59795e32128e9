"""Fit one model to one season, by either method, and say how far to trust the result."""

import time
from collections.abc import Iterable

import numpy as np

from stopover_core.cleaning.needs import birds_seen_again, check_season, sparseness
from stopover_core.config.models import Condition, Model, Waves
from stopover_core.errors import StopoverError
from stopover_core.fitting.bayes.sampling import fit_bayes
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.marked_share import fit_share
from stopover_core.fitting.ml.estimation import fit_ml
from stopover_core.inference.chains import Progress
from stopover_core.inference.late_imports import import_nutpie
from stopover_core.model.binding import bind
from stopover_core.model.prior_rows import size_range
from stopover_core.model.records import condition_values
from stopover_core.season import Season
from stopover_core.seeds import derive_seed

_FEW_RETURNS = 10  # birds recorded more than once
_VAGUE = 4.0  # the ratio of size's limits


def fit_model(
    season: Season,
    model: Model,
    name: str = "model",
    *,
    seed: int = 1,
    threads: int = 1,
    brief: bool = False,
    progress: Progress | None = None,
) -> Fit:
    """A season that is too sparse gives a fit that is not `usable` and says why.

    `brief` keeps only the estimates, for simulation studies. `progress` is given a line of text
    now and then during long fits. Results do not depend on `threads`.
    """
    if model.like:
        raise StopoverError(f"Model '{name}': resolve 'like' with Model.with_structure_of first.")
    check_season(season, model)
    fit = Fit(name, model, season.group, season.label, sample_size=season.detections)
    if reason := _obstacle(season, model):
        fit.warnings.append(reason)
        return fit
    if model.uses_nuts:
        import_nutpie()  # before the clock starts, as it takes longer than a small fit
    started = time.process_time()
    bound = bind(season, model)
    share, share_warnings = fit_share(season, model)
    if model.method == "ml":
        mode = fit_ml(fit, bound, share, np.random.default_rng(derive_seed(seed, "ml")), brief)
    else:
        mode = fit_bayes(
            fit, bound, share, seed=seed, threads=threads, brief=brief, progress=progress
        )
    if not mode.grid_resolved:
        fit.converged = fit.usable = False
        fit.warnings.append(
            "The fit did not converge: condition changes too little between captures, against its "
            "range, for the finest grid. Check the measurements for outliers and copied values."
        )
    _report_sparseness(fit, season)
    fit.warnings += share_warnings
    if share and not brief:
        fit.warnings += share.dispersion_warnings(np.random.default_rng(derive_seed(0, "scans")))
    fit.notes = bound.notes + fit.notes
    if season.has_counts:
        fit.notes.append("Counts share birds with each other, so intervals may be too narrow.")
    fit.cpu_seconds = time.process_time() - started
    return fit


def _obstacle(season: Season, model: Model) -> str | None:
    if cause := sparseness(season, model.closed):
        return f"Too sparse to fit: {cause}"
    if model.condition:
        values = condition_values(season, model.condition)
        twice = np.isfinite(values).sum(axis=1) > 1
        if (birds := int(season.frequency[twice].sum())) < _FEW_RETURNS:
            return (
                f"Too sparse to fit: {model.condition.value} was measured twice in {birds} birds."
            )
        if np.nanmin(values) == np.nanmax(values):
            return f"Not fitted: {model.condition.value} is the same in every measurement."
    fewest, most = size_range(season, model)
    if most <= fewest:
        return f"Not fitted: size is bounded at {most:,.0f}, but the data show {fewest:,.0f} birds."
    return None


def _report_sparseness(fit: Fit, season: Season) -> None:
    returns = birds_seen_again(season)
    enough = _FEW_RETURNS if season.has_counts else max(_FEW_RETURNS, season.birds_seen / 10)
    if returns >= enough or not fit.tables:
        return
    size = fit.tables["estimates"].iloc[0]
    few = f"only {returns} of {season.birds_seen} birds were recorded more than once"
    if size["upper"] < min(_VAGUE * size["lower"], 0.9 * size_range(season, fit.model)[1]):
        fit.warnings.append(f"The data are sparse, so the estimates rest on little: {few}.")
    else:
        fit.usable = False
        fit.warnings.append(f"Too sparse to identify size: {few}.")


def warm_up(models: Iterable[Model] | None = None) -> None:
    """Compile what these models need, or everything, by fitting a toy season."""
    rng = np.random.default_rng(0)
    histories = rng.random((40, 4)) < 0.6
    histories = histories[histories.any(axis=1)]
    toy = Season(
        histories,
        frequency=np.ones(len(histories), dtype=np.int64),
        removed=np.zeros(len(histories), dtype=bool),
        types=np.full(4, "detect"),
        lengths=np.ones(4),
        counts=np.full(4, np.nan),
        measurements={"mass": rng.normal(size=histories.shape)},
    )
    needs = {("bayes", True, True), ("ml", False, False)}
    if models is not None:
        needs = {
            (
                model.method,
                model.condition is not None,
                model.method == "bayes" and not model.uses_nuts,
            )
            for model in models
        }
    for method, measured, jumps in sorted(needs):
        model = Model(
            method="bayes" if method == "bayes" else "ml",
            entry=Waves(waves="auto") if jumps else "~time",
            condition=Condition(value="mass") if measured else None,
            draws=20,
            chains=3,
        )
        fit_model(toy, model)
