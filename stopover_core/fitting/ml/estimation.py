"""A maximum-likelihood fit, from the optimum to its tables."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from stopover_core.array_types import Floats
from stopover_core.checking.needs import sparseness
from stopover_core.confidence import Z95
from stopover_core.config.models import RETURN_PARTS, RETURN_RATES
from stopover_core.fitting import fit_tables, quantities
from stopover_core.fitting.between_years import UNTOLD, report_returns
from stopover_core.fitting.counts import OVERDISPERSED_COUNTS, are_overdispersed
from stopover_core.fitting.fit import POSITIVE, PROBABILITIES, Fit
from stopover_core.fitting.fit_tables import Summary
from stopover_core.fitting.marked_share import Share
from stopover_core.fitting.ml import intervals, trouble
from stopover_core.fitting.ml.delta import (
    ANGLE,
    BOUNDARY,
    LOG,
    LOGIT,
    PLAIN,
    ROOT,
    Delta,
    Scale,
    on_boundary,
)
from stopover_core.fitting.quantities import Key
from stopover_core.fitting.sparse_data import AT_BOUND
from stopover_core.fitting.stays import variance_of_seen_days
from stopover_core.inference.modes import Mode, find_mode, settle
from stopover_core.inference.optimise import Optimum, information, maximise
from stopover_core.inference.profile import HigherPoint, Profiler
from stopover_core.inference.rank import Identified, free_parameters, identify
from stopover_core.inference.settling import LOG_SDS
from stopover_core.inference.views import View
from stopover_core.kernels.returns import KNOWN
from stopover_core.model.bound import Penalty
from stopover_core.model.joint import Joint
from stopover_core.model.labels import BIRD_SD, coefficients, ordered
from stopover_core.model.layout import BORROWED, HIGH
from stopover_core.model.releases import yearly_cells

_RESTARTS = 5
_ANY_RATE = 0.95  # the width of an interval that says nothing
_NO_RIDGE = 0.25  # twice the curvature that ln Γ(N + 1) alone can give a ridge of sizes
_PRECISE_ENOUGH = 1.0  # the SE of a logit, above which its interval is profiled


def fit_ml(
    fits: list[Fit], joint: Joint, shares: list[Share | None], rng: np.random.Generator, brief: bool
) -> Mode:
    """Fill each stratum's fit."""
    mode = find_mode(joint, int(joint.model.classes), int(joint.model.waves), rng)
    for _ in range(_RESTARTS):
        if not math.isfinite(mode.best.value):
            break
        if mode.classes > 1 or int(joint.model.waves) > 1:
            mode.best, *mode.others = (_in_order(mode, each) for each in (mode.best, *mode.others))
        try:
            _fill_all(fits, mode, shares, rng, brief)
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
    return replace(optimum, point=point, information=information(mode.objective, point))


def _fill_all(
    fits: list[Fit], mode: Mode, shares: list[Share | None], rng: np.random.Generator, brief: bool
) -> None:
    """The fits change only once every profile is through, since one may find a higher point."""
    _add_losses_on_resighting(mode)
    objective = mode.objective
    views = [View(objective, mode.best, s) for s in range(len(fits))]
    free = free_parameters(mode)
    identified = Identified(free, [True] * len(fits))
    if min(view.least_curvature for view in views) < _NO_RIDGE:
        identified = identify(mode, rng)
    parameters = float(min(free, identified.parameters))
    for penalty in mode.joint.penalties:
        # A weight counts as far as the data, and not its penalty, have pinned it down.
        parameters -= float(mode.best.variances[penalty.weights].clip(0, 1).sum())
    filled = [replace(fit, warnings=[], notes=[], tables={}, parameters=parameters) for fit in fits]
    profiled: dict[Hashable, tuple[float, float]] = {}
    for fit, view, share, is_identified in zip(
        filled, views, shares, identified.sizes, strict=True
    ):
        estimation = _Estimation(fit, mode, view, share, rng, profiled)
        estimation.fill_estimates(is_identified)
        if (lost := free - identified.parameters) > 0:
            fit.warnings.append(
                f"The model is rank-deficient: this design cannot identify {lost} of its {free} "
                "parameters, which AICc leaves out."
            )
        if not brief:
            estimation.fill_details()
    if (joint := mode.joint).releases:
        objective(mode.best.point)
        returning = joint.desks(mode.classes).returning
        for fit, loglik in zip(filled, returning.loglik.tolist(), strict=True):
            fit.loglik += loglik
        if not brief:
            report_returns(filled, joint.releases, returning.rates[None].copy(), rng)
    fits[:] = filled


def _add_losses_on_resighting(mode: Mode) -> None:
    """Only marked birds can be lost on a resighting day, so its rate takes the fit to tell."""
    bounds = list(mode.joint.bounds)
    for s, bound in enumerate(bounds):
        season, point = bound.season, mode.joint.local(mode.best.point, s)
        lost = np.bincount(season.last, season.frequency * season.removed, season.occasions)
        for t in np.flatnonzero(lost * ~season.recruiting):
            census, losses = (
                bounds[s].census(point, mode.classes),
                bounds[s].target.data.losses.copy(),
            )
            present, rates = census.expected.exposed[:, t], census.rates
            seen = (
                bounds[s].values(point, mode.classes)[0]
                * rates.share
                @ (present * rates.seen[:, t])
            )
            losses[t] = min(lost[t] / seen, 1.0)
            bounds[s] = bounds[s].with_data(losses=losses)
    if bounds != mode.joint.bounds:
        mode.joint = replace(mode.joint, bounds=bounds)


def _scale_of(quantity: str) -> Scale:
    return LOGIT if quantity in PROBABILITIES else LOG if quantity in POSITIVE else PLAIN


class _Estimation:
    """One stratum's part. `profiled` holds the limits of what it shares with others."""

    def __init__(
        self,
        fit: Fit,
        mode: Mode,
        view: View,
        share: Share | None,
        rng: np.random.Generator,
        profiled: dict[Hashable, tuple[float, float]],
    ) -> None:
        self.fit, self.mode, self.view, self.share, self.rng = fit, mode, view, share, rng
        self.bound, self.profiled = mode.joint.bounds[view.stratum], profiled
        self.season, self.point = self.bound.season, view.optimum.point
        self.delta, self.profiler = Delta(view.optimum), Profiler(mode, view)
        self.survey = self.bound.survey(self.delta.points, mode.classes)
        self.size = self.survey.values[:, 0]

    def fill_estimates(self, is_identified: bool) -> None:
        fit, mode, bound = self.fit, self.mode, self.bound
        most = bound.target.layout.table[0, HIGH]
        at_bound = self.size[0] > 0.98 * most
        sliding = not is_identified or bool(self.delta.unidentified(self.size))
        # With nothing seen again, ln Γ's slope carries a stratum's own detection all the way to 1.
        is_certain = bound.at(self.point, mode.classes).work.rates.seen.max() > 1 - BOUNDARY
        sliding |= bool(is_certain and sparseness(self.season, closed=bound.model.closed))
        usable = mode.best.converged and not at_bound and not sliding
        estimates = self._estimates(profile=usable)

        fit.converged, fit.usable = mode.best.converged, usable
        fit.point = quantities.natural(bound, bound.at(self.point, mode.classes), self.size[0])
        fit.tables["estimates"] = fit_tables.table("estimates", fit_tables.estimate_rows(estimates))
        if not fit.converged:
            fit.warnings.append("The fit did not converge.")
        if at_bound:
            fit.warnings.append(AT_BOUND.format(most))
        elif sliding:
            fit.warnings.append("Size is not identified: other sizes fit the data equally well.")
        elif estimates["size", 0].upper >= most:
            fit.warnings.append(
                f"The data set no upper limit to size: its interval is cut off at {most:,.0f}."
            )
        fit.loglik = bound.log_density(self.point, mode.classes)[0]
        for penalty in bound.penalties:
            own = penalty.weights[bound.target.layout.table[penalty.weights, BORROWED] == 0]
            fit.loglik += 0.5 * float((self.point[own] ** 2).sum())
        if not self.view.is_exact:
            fit.tables["loadings"] = self._loadings()

    def fill_details(self) -> None:
        fit, daily = self.fit, quantities.daily_rates(self.bound, self.survey)
        trouble.report_boundaries(fit, daily, self.delta)
        seen = self.survey.membership.sum(axis=1) / len(self.size)
        trouble.report_collapse(fit, self.survey, seen if self.view.is_exact else None)
        is_binomial, chance = not self.bound.target.data.count_sd, self.survey.noticed[0]
        if is_binomial and are_overdispersed(self.season.counts, self.size[0], chance):
            fit.warnings.append(OVERDISPERSED_COUNTS)
        trouble.report_short_stays(fit, self.season)
        trouble.report_starts(fit, self.mode, self.view.stratum)
        self._fill_tables(daily)

    def _loadings(self) -> pd.DataFrame:
        """How the quantities that have trends and totals move with what the strata share."""
        survey, arrived = self.survey, self.survey.entry.cumsum(axis=1)
        days = survey.present @ self.season.lengths
        measures = {
            "size": self.size,
            "stay": (survey.share * days).sum(axis=1),
            "median_arrival_day": -arrived[:, np.abs(arrived[0] - 0.5).argmin()],
        }
        of_point = self.view.solved.loadings(self.view.stratum)
        rows = []
        for name, values in measures.items():
            loadings = self.delta.slopes(values) @ of_point
            se = max(float(self.delta.se(values)), float(np.linalg.norm(loadings)), 1e-300)
            rows += [(name, factor, value / se) for factor, value in enumerate(loadings)]
        return fit_tables.table("loadings", rows)

    def _once(
        self, key: Hashable, limits: Callable[[], tuple[float, float]]
    ) -> tuple[float, float]:
        if key not in self.profiled:
            self.profiled[key] = limits()
        return self.profiled[key]

    def _plausible_sds(self, penalty: Penalty) -> Floats:
        marginal = self.mode.spreads[penalty.key]
        return np.exp(LOG_SDS[marginal > marginal.max() - Z95**2 / 2])

    def _estimates(self, profile: bool) -> dict[Key, Summary]:
        bound, delta, survey = self.bound, self.delta, self.survey
        size = delta.summary(self.size)
        if profile:
            size = intervals.with_limits(size, *intervals.bounded_limits(self.profiler, 0))
        else:
            size = Summary(size.estimate, np.nan, np.nan, np.nan)
        result = {("size", 0): size}
        if self.share:
            result |= intervals.totals(self.share, delta, self.size[:, None] * survey.entry, size)
        for (name, of_class), values in quantities.scalars(bound, survey).items():
            summary = delta.summary(values, _scale_of(name))
            part, state = yearly_cells(bound.model).get(name, (name, 0))
            if part != name and not state:  # skipping is random
                result[name, 0] = result[part, 0]
                continue
            is_precise = summary.se < _PRECISE_ENOUGH * values[0] * (1 - values[0])
            # Skipping trades off against detection, which skews it however small its SE.
            is_skewed = name in RETURN_PARTS[1:] or not is_precise
            if profile and is_skewed and part in bound.frames and part not in bound.bird_sds:
                terms = [
                    (c.key, c.values.max(), c.values.min()) for c in bound.columns if c.part == part
                ]
                limits = self._once(
                    (of_class, state, *terms),
                    partial(intervals.rate_limits, self.profiler, part, of_class, state),
                )
                summary = intervals.with_limits(summary, *limits)
            result[name, of_class] = summary
            if self._is_of_birds(name) and not summary.upper - summary.lower < _ANY_RATE:
                self.fit.warnings.append(f"{UNTOLD} {name.replace('_', ' ')}.")
            if name == "retention" and not on_boundary(values[0]):
                result["stay_expected", of_class] = intervals.expected_stay(summary)
        variances = [key for key in result if key[0].startswith("smoothing")]
        for key, spline in zip(variances, bound.splines, strict=True):
            plausible = self._plausible_sds(spline) ** 2
            result[key] = intervals.with_limits(result[key], plausible[0], plausible[-1])
        if not bound.model.closed:
            result |= self._stays(profile)
            result |= intervals.median_arrival(bound, delta, survey.entry, self.size[0])
        return result

    def _is_of_birds(self, rate: str) -> bool:
        """Whether this is a rate between seasons that some of the birds released here have."""
        releases, s = self.mode.joint.releases, self.view.stratum
        if releases and rate == "survival" and self.bound.frames[rate].by_newness:
            return bool(releases.never[KNOWN, s] or releases.again[KNOWN, s].any())
        return rate in RETURN_RATES

    def _stays(self, profile: bool) -> dict[Key, Summary]:
        delta, survey, birds = self.delta, self.survey, self.season.birds_seen
        by_class = survey.present @ self.season.lengths
        stay = delta.summary((survey.share * by_class).sum(axis=1), LOG)
        if profile:
            stay = intervals.with_limits(stay, *intervals.stay_limits(self.profiler))
        # The birds seen are a fixed set, so chance in their own stays adds to that of the rates.
        chance = variance_of_seen_days(self.bound, self.point, survey.classes, self.rng)
        seen = delta.summary(survey.days_seen / birds)
        se = math.sqrt(seen.se**2 + chance / birds**2)
        spread = math.exp(min(Z95 * se / seen.estimate, 50))
        result = {
            ("stay", 0): stay,
            ("stay_seen", 0): Summary(
                seen.estimate, se, seen.estimate / spread, seen.estimate * spread
            ),
        }
        for g in range(survey.classes if survey.classes > 1 else 0):
            result["stay", g + 1] = delta.summary(by_class[:, g], LOG)
            result["stay_observed", g + 1] = delta.summary(survey.observed_stay[:, g], LOG)
        return result

    def _coefficients(self) -> dict[tuple[str, str], Summary]:
        bound, terms = self.bound, coefficients(self.bound, self.survey.values, self.survey.classes)
        result = {key: self.delta.summary(values) for key, values in terms.items()}
        for penalty in (penalty for penalty in bound.penalties if not penalty.is_spline):
            key, sds = (penalty.part, f"sd{penalty.term}"), self._plausible_sds(penalty)
            lower = 0.0 if sds[0] <= math.exp(LOG_SDS[0]) else sds[0]
            result[key] = intervals.with_limits(
                result[key], lower / penalty.scale, sds[-1] / penalty.scale
            )
        for part, at in bound.bird_sds.items() if self.mode.best.converged else ():
            limits = self._once(part, partial(intervals.bounded_limits, self.profiler, at))
            result[part, BIRD_SD] = intervals.with_limits(result[part, BIRD_SD], *limits)
        return result

    def _fill_tables(self, rates: dict[Key, Floats]) -> None:
        bound, delta, survey, season, tables = (
            self.bound,
            self.delta,
            self.survey,
            self.season,
            self.fit.tables,
        )
        daily = {
            key: delta.summary(values, ANGLE if key[0] == "entry" else LOGIT)
            for key, values in rates.items()
        }
        present = self.size[:, None] * (survey.share[..., None] * survey.present).sum(axis=1)
        daily["present", 0] = delta.summary(present, ROOT)
        if not bound.model.closed:
            daily["arrivals", 0] = delta.summary(self.size[:, None] * survey.entry, ROOT)
        if self.share:
            by_model, by_share = intervals.scaled_to_total(self.share, present)
            root = np.sqrt(by_model[0])
            margin = Z95 * np.hypot(
                delta.se(np.sqrt(by_model)), Delta(self.share.optimum).se(np.sqrt(by_share))
            )
            margin[np.isnan(daily["present", 0].se)] = np.nan
            daily["total_present", 0] = Summary(
                by_model[0], np.nan, ROOT.back(root - margin), ROOT.back(root + margin)
            )
        tables["daily"] = fit_tables.daily_table(season, daily)
        tables["coefficients"] = fit_tables.coefficient_table(self._coefficients())
        if bound.model.waves:
            waves = quantities.wave_quantities(bound, survey)
            summaries = {
                key: delta.summary(values, _scale_of(key[0])) for key, values in waves.items()
            }
            tables["waves"] = fit_tables.table("waves", fit_tables.wave_rows(season, summaries))
        if curves := quantities.curves(bound, survey):
            tables["curves"] = fit_tables.curve_table(
                {
                    key: (x, delta.summary(y, LOGIT if key[0] == "departure" else PLAIN))
                    for key, (x, y) in curves.items()
                }
            )
        if bound.model.overlap or bound.units:
            pairs = np.triu_indices(season.occasions)
            both = [
                quantities.present_on_both(bound.census(point, survey.classes))[pairs]
                for point in delta.points
            ]
            tables["overlap"] = fit_tables.overlap_table(
                season, delta.summary(self.size[:, None] * both, ROOT)
            )
