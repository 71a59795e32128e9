"""Fit one model to a season, or to several together, and say how far to trust the result."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stopover_core._glue.late_imports import import_nutpie
from stopover_core.config.formulas import namesake_caution
from stopover_core.config.models import Model
from stopover_core.design.terms_used import terms_used
from stopover_core.errors import StopoverError
from stopover_core.fitting import sparse_data
from stopover_core.fitting.bayes.sampling import fit_bayes
from stopover_core.fitting.between_strata import add_totals, mark_shared
from stopover_core.fitting.blank_days import FRUITLESS, with_fruitless_days
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.fit_tables import table
from stopover_core.fitting.ml.estimation import fit_ml
from stopover_core.fitting.recaptures_alone import report_disagreement, without_condition
from stopover_core.fitting.time_scale import on_time_scale, report_pooling
from stopover_core.fitting.what_if import report_what_if
from stopover_core.fitting.window import report_window
from stopover_core.fitting.workload import too_slow
from stopover_core.inference.chains import Progress
from stopover_core.inference.modes import Mode
from stopover_core.model.binding import bind_together
from stopover_core.model.terms import check_terms
from stopover_core.season import Season
from stopover_core.seeds import derive_seed


def fit_model(season: Season, model: Model, name: str = "model", **options: Any) -> Fit:
    return fit_strata([season], model, name, **options)[0]


def fit_strata(
    seasons: Sequence[Season],
    model: Model,
    name: str = "model",
    *,
    seed: int = 1,
    threads: int = 1,
    brief: bool = False,
    progress: Progress | None = None,
) -> list[Fit]:
    """One joint fit, as a Fit for each season. Data that are too sparse give fits that say so.

    `brief` keeps only the estimates, for simulation studies. `progress` is given a line of text
    now and then during long fits. Results do not depend on `threads`.
    """
    if model.like:
        raise StopoverError(f"Model '{name}': resolve 'like' with Model.with_structure_of first.")
    check_terms(seasons, model)
    strata = [[season.group, season.label] for season in seasons] if model.across else []
    obstacle = sparse_data.obstacle(seasons, model) if seasons[0].sampling == "throughout" else None
    seasons, of_scale = on_time_scale(seasons, model)
    fits = [
        Fit(name, model, s.group, s.label, sample_size=s.detections, strata=strata) for s in seasons
    ]
    for fit, season in zip(fits, seasons, strict=True):
        fit.by_day = season.occasion_of is not None
    if model.blank_days == "infer":
        seasons = with_fruitless_days(seasons)
    if reason := obstacle or sparse_data.obstacle(seasons, model) or too_slow(seasons, model):
        return [replace(fit, warnings=[reason]) for fit in fits]
    if model.uses_nuts:
        import_nutpie()  # before the clock starts, as it takes longer than a small fit
    started = time.process_time()
    joint = bind_together(seasons, model)
    if model.method == "ml":
        mode = fit_ml(fits, joint, np.random.default_rng(derive_seed(seed, "ml")), brief)
    else:
        mode = fit_bayes(fits, joint, seed=seed, threads=threads, brief=brief, progress=progress)
    _report_unsettled(fits, mode)
    if model.method == "ml" and model.has_what_if and not brief:
        report_what_if(fits, mode)
    if model.condition and not (brief or model.jumps) and fits[0].tables:
        simpler = fit_strata(seasons, without_condition(model), seed=seed, brief=True)
        report_disagreement(fits, simpler)
    sparse_data.report_whole(fits, seasons)
    for fit, stratum in zip(fits, joint.strata, strict=True):
        fit.usable &= all(part.identifies_size for part in stratum.parts.values())
    whole_usable = bool(strata) and all(fit.usable for fit in fits)
    for fit, stratum in zip(fits, joint.strata, strict=True):
        fit.whole_usable = whole_usable
        if fit.tables and not brief:
            fit.tables["terms"] = table("terms", terms_used(stratum.design))
        fit.warnings += [
            text for part in stratum.parts.values() for text in part.warnings
        ] + of_scale
        report_pooling(fit, stratum.season)
        report_window(fit, stratum.season)
        sparse_data.report_absence(fit)
        if model.across:
            sparse_data.report_stratum(fit, stratum.season)
        fit.warnings += map(
            namesake_caution, sorted(model.written_built_ins & {*stratum.season.traits})
        )
        of_parts = [note for part in stratum.parts.values() for note in part.notes]
        fit.notes = [*of_parts, *fit.notes, *_blank_day_notes(stratum.season)]
    if model.across and not brief:
        mark_shared(fits, joint, mode.classes)
        add_totals(fits, seasons)
    for fit in fits:
        fit.cpu_seconds = (time.process_time() - started) / len(fits)
    return fits


def _report_unsettled(fits: list[Fit], mode: Mode) -> None:
    causes = [
        "condition changes too little between captures, against its range, for the finest grid. "
        "Check the measurements for outliers and copied values."
    ] * (not mode.grid_resolved)
    causes += [
        "birds differ too much for (1 | bird) to be summed out exactly. Try two classes instead."
    ] * (not mode.nodes_resolved)
    causes += [  # a sampler only starts from them
        "the SD of a spline or random effect did not settle. Try 'method: bayes'."
    ] * (not mode.is_settled and mode.joint.model.method == "ml")
    for fit in fits if causes else ():
        fit.converged = fit.usable = False
        fit.warnings += [f"The fit did not converge: {cause}" for cause in causes]


def _blank_day_notes(season: Season) -> list[str]:
    blank = np.array(season.all_records) == 0
    if not (blank.any() and (fruitless := season.sampled[blank].sum())):
        return []
    return [
        f"Of the {blank.sum()} occasions without a record, {fruitless} are {FRUITLESS}. "
        "An occasions table would settle which had."
    ]
