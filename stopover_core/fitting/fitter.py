"""Fit one model to a season, or to several together, and say how far to trust the result."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stopover_core.checking.terms import as_read_by, check_terms, is_built_in
from stopover_core.config.formulas import namesake_caution
from stopover_core.config.models import Model
from stopover_core.errors import StopoverError
from stopover_core.fitting import sparse_data
from stopover_core.fitting.bayes.sampling import fit_bayes
from stopover_core.fitting.between_strata import add_totals, mark_shared
from stopover_core.fitting.blank_days import FRUITLESS, with_fruitless_days
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.marked_share import MARKED_BEFORE, fit_share
from stopover_core.fitting.ml.estimation import fit_ml
from stopover_core.fitting.window import report_window
from stopover_core.fitting.workload import too_slow
from stopover_core.inference.chains import Progress
from stopover_core.inference.late_imports import import_nutpie
from stopover_core.inference.modes import Mode
from stopover_core.model.binding import bind_together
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
    fits = [
        Fit(name, model, s.group, s.label, sample_size=s.detections, strata=strata) for s in seasons
    ]
    if model.blank_days == "infer":
        seasons = with_fruitless_days(seasons)
    if reason := sparse_data.obstacle(seasons, model) or too_slow(seasons, model):
        return [replace(fit, warnings=[reason]) for fit in fits]
    if model.uses_nuts:
        import_nutpie()  # before the clock starts, as it takes longer than a small fit
    started = time.process_time()
    joint = bind_together(seasons, model)
    shares, share_warnings = map(list, zip(*(fit_share(s, model) for s in seasons), strict=True))
    if model.method == "ml":
        mode = fit_ml(fits, joint, shares, np.random.default_rng(derive_seed(seed, "ml")), brief)
    else:
        mode = fit_bayes(
            fits, joint, shares, seed=seed, threads=threads, brief=brief, progress=progress
        )
    _report_unsettled(fits, mode)
    sparse_data.report_whole(fits, seasons)
    whole_usable = bool(strata) and all(fit.usable for fit in fits)
    for fit, bound, share, warnings in zip(fits, joint.bounds, shares, share_warnings, strict=True):
        fit.whole_usable = whole_usable
        report_window(fit, bound.season)
        if model.across:
            sparse_data.report_stratum(fit, bound.season)
        fit.warnings += warnings
        if share and not brief:
            fit.warnings += share.dispersion_warnings(
                np.random.default_rng(derive_seed(0, "scans"))
            )
        fit.warnings += map(
            namesake_caution, sorted(model.written_built_ins & {*bound.season.traits})
        )
        fit.notes = [*bound.notes, *fit.notes, *_routine_notes(bound.season, model)]
        fit.notes += [MARKED_BEFORE] * bool(share)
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


def _routine_notes(season: Season, model: Model) -> list[str]:
    notes, entry = [], model.formulas.get("entry")
    is_ours = is_built_in("first", as_read_by(model, "entry", season))
    has_first = entry and "first" in entry.fixed_variables and is_ours
    if entry and not (model.daily_entry or has_first):
        notes.append(
            "The entry formula lacks 'first', so it allows for no birds that were there before "
            "the first occasion. MARK always does: its pent(~1) is 'entry: ~first'."
        )
    blank = np.array(season.all_records) == 0
    if blank.any() and (fruitless := season.sampled[blank].sum()):
        notes.append(
            f"Of the {blank.sum()} occasions without a record, {fruitless} are {FRUITLESS}. "
            "An occasions table would settle which had."
        )
    if season.has_counts and model.counts.distribution == "binomial":
        notes.append("Counts share birds with each other, so intervals may be too narrow.")
    return notes
