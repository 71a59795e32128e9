"""A maximum-likelihood fit, from the search for its maximum to each stratum's result."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from stopover_core.confidence import Z95
from stopover_core.fitting.after_first import report_after_first
from stopover_core.fitting.between_years import report_returns
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.ml.stratum_estimates import Limits, StratumEstimates
from stopover_core.fitting.totals.scan_checks import report_total
from stopover_core.fitting.totals.second_stage import marked_of, plan_totals
from stopover_core.inference.identifiability import Identified, free_parameters, identify
from stopover_core.inference.marginal import Marginal
from stopover_core.inference.modes import Mode, find_mode, settle
from stopover_core.inference.optimise import Optimum, maximise
from stopover_core.inference.profile import HigherPoint
from stopover_core.model.coefficients import ordered
from stopover_core.model.joint import Joint
from stopover_core.model.reported import expected_birds
from stopover_core.parts.traits import Traits
from stopover_core.parts.unmarked.all_birds import Unmarked
from stopover_core.parts.unmarked.surveys import Marked

_RESTARTS = 5
_NO_RIDGE = 0.25  # twice the curvature that ln Γ(N + 1) alone can give a ridge of sizes


def fit_ml(fits: list[Fit], joint: Joint, rng: np.random.Generator, brief: bool) -> Mode:
    """Fill each stratum's fit."""
    mode = find_mode(joint, int(joint.model.classes), int(joint.model.waves), rng)
    for _ in range(_RESTARTS):
        if not math.isfinite(mode.best.value):
            break
        if mode.classes > 1 or int(joint.model.waves) > 1:
            mode.best, *mode.others = (_in_order(mode, each) for each in (mode.best, *mode.others))
        try:
            _fill_all(fits, mode, rng, brief)
        except HigherPoint as higher:
            mode.others.append(mode.best)
            mode.best = maximise(mode.objective, higher.point)
            settle(mode)
        else:
            return mode
    for fit in fits:
        fit.warnings.append("The fit did not converge: no maximum of the likelihood was found.")
    return mode


def _in_order(mode: Mode, optimum: Optimum) -> Optimum:
    point = mode.joint.gathered(
        lambda b, own: ordered(b, own[None], mode.classes)[0], optimum.point
    )
    if optimum.value < mode.best.value - Z95**2 / 2 or np.array_equal(point, optimum.point):
        return optimum
    return replace(optimum, point=point, information=mode.objective.information(point))


def _fill_all(fits: list[Fit], mode: Mode, rng: np.random.Generator, brief: bool) -> None:
    """The fits change only once every profile is through, since one may find a higher point."""
    _add_losses_on_resighting(mode)
    objective = mode.objective
    marginals = [Marginal(objective, mode.best, s) for s in range(len(fits))]
    free = free_parameters(mode)
    identified = Identified(free, [True] * len(fits))
    if min(marginal.least_curvature for marginal in marginals) < _NO_RIDGE:
        identified = identify(mode, rng)
    parameters = float(min(free, identified.parameters))
    # The likelihood is relative to the traits' observed shares, which offsets the fitted ones.
    parameters -= sum(s[Traits].free_shares for s in mode.joint.strata if Traits in s.parts)
    for penalty in mode.joint.penalties:
        # A weight counts as far as the data, and not its penalty, have pinned it down.
        parameters -= float(mode.best.variances[penalty.weights].clip(0, 1).sum())
    filled = [replace(fit, warnings=[], notes=[], tables={}, parameters=parameters) for fit in fits]
    profiled: dict[Hashable, Limits] = {}
    unmarked = [stratum.get(Unmarked) for stratum in mode.joint.strata]
    totals = plan_totals(unmarked, partial(_marked_at_maximum, mode), 0, rng)
    for fit, marginal, total, is_identified in zip(
        filled, marginals, totals, identified.sizes, strict=True
    ):
        estimation = StratumEstimates(fit, mode, marginal, total, profiled)
        estimation.fill_estimates(is_identified, rng)
        report_total(fit, total, brief)
        if (lost := free - identified.parameters) > 0:
            fit.warnings.append(
                f"The model is rank-deficient: this design cannot identify {lost} of its {free} "
                "parameters, which AICc leaves out."
            )
        if not brief:
            estimation.fill_details()
    if (joint := mode.joint).m_array:
        objective.whole(mode.best.point)
        between = joint.workspace(mode.classes, joint.length).between_seasons
        for fit, loglik in zip(filled, between.loglik.tolist(), strict=True):
            fit.loglik += loglik
        if not brief:
            report_returns(filled, joint.m_array, between.rates[None].copy(), rng)
    report_after_first(
        filled,
        mode.joint.strata,
        [[(mode.joint.local(mode.best.point, s), mode.classes) for s in range(len(fits))]],
        rng,
    )
    fits[:] = filled


def _marked_at_maximum(mode: Mode, s: int) -> Marked:
    stratum, points = mode.joint.strata[s], mode.joint.local(mode.best.point, s)[None]
    birds = expected_birds(stratum, points, mode.classes)
    return marked_of(stratum, points, birds, whole=True)


def _add_losses_on_resighting(mode: Mode) -> None:
    """Only marked birds can be lost on a resighting day, so its rate takes the fit to tell."""
    strata = list(mode.joint.strata)
    for s, season in enumerate(stratum.season for stratum in mode.joint.strata):
        point = mode.joint.local(mode.best.point, s)
        lost = np.bincount(season.last, season.frequency * season.removed, season.occasions)
        for t in np.flatnonzero(lost * ~season.recruiting):
            presence, losses = strata[s].presence(point, mode.classes), strata[s].losses.copy()
            seen = presence.rates.share @ (presence.expected.unrecorded * presence.rates.seen)[:, t]
            losses[t] = min(lost[t] / (strata[s].values(point, mode.classes)[0] * seen), 1.0)
            strata[s] = replace(strata[s], losses=losses)
    if strata != mode.joint.strata:
        mode.joint = replace(mode.joint, strata=strata)
