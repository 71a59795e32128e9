"""A maximum-likelihood fit, from the optimum to its tables."""

import math
from dataclasses import replace

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.confidence import Z95
from stopover_core.fitting import fit_tables, quantities
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.fit_tables import Summary
from stopover_core.fitting.marked_share import Share
from stopover_core.fitting.ml import intervals, trouble
from stopover_core.fitting.ml.delta import (
    ANGLE,
    LOG,
    LOGIT,
    PLAIN,
    ROOT,
    Delta,
    Scale,
    on_boundary,
)
from stopover_core.fitting.quantities import Key, Stack
from stopover_core.fitting.stays import variance_of_seen_days
from stopover_core.inference.modes import Mode, find_mode, settle
from stopover_core.inference.optimise import Optimum, information, maximise
from stopover_core.inference.profile import HigherPoint, Profiler
from stopover_core.inference.rank import Identified, free_parameters, identify
from stopover_core.model.binding import Bound
from stopover_core.model.labels import coefficients, ordered
from stopover_core.model.layout import HIGH

_PROBABILITIES = ("retention", "detection", "resighting", "class_share", "share")
_POSITIVE = ("condition_rate", "condition_variance", "condition_start_variance", "sd")
_RESTARTS = 5
_NO_RIDGE = 0.25  # twice the curvature that ln Γ(N + 1) alone can give a ridge of sizes
_PRECISE_ENOUGH = 1.0  # the SE of a logit, above which its interval is profiled


def fit_ml(
    fit: Fit, bound: Bound, share: Share | None, rng: np.random.Generator, brief: bool
) -> Mode:
    mode = find_mode(bound, int(bound.model.classes), int(bound.model.waves), rng)
    for _ in range(_RESTARTS):
        if not math.isfinite(mode.best.value):
            break
        if mode.classes > 1 or int(bound.model.waves) > 1:
            mode.best, *mode.others = (_in_order(mode, each) for each in (mode.best, *mode.others))
        try:
            _Estimation(fit, mode, share, rng).fill(brief)
        except HigherPoint as higher:
            mode.others.append(mode.best)
            mode.best = maximise(mode.objective, higher.point)
            settle(mode)
        else:
            return mode
    fit.warnings.append("The fit did not converge: no maximum of the likelihood was found.")
    return mode


def _in_order(mode: Mode, optimum: Optimum) -> Optimum:
    point = ordered(mode.bound, optimum.point[None], mode.classes)[0]
    if optimum.value < mode.best.value - Z95**2 / 2 or np.array_equal(point, optimum.point):
        return optimum
    return replace(optimum, point=point, information=information(mode.objective, point))


def _scale_of(quantity: str) -> Scale:
    return LOGIT if quantity in _PROBABILITIES else LOG if quantity in _POSITIVE else PLAIN


class _Estimation:
    def __init__(self, fit: Fit, mode: Mode, share: Share | None, rng: np.random.Generator) -> None:
        self.fit, self.mode, self.share, self.rng = fit, mode, share, rng
        self.bound, self.season = mode.bound, mode.bound.season
        self.delta, self.profiler = Delta(mode.best), Profiler(mode)
        self.survey = self.bound.survey(mode.best.point, mode.classes)
        rows, days_seen, observed = [], [], []
        for point in self.delta.points:
            survey = self.bound.survey(point, mode.classes)
            rows.append(quantities.essentials(survey))
            days_seen.append(survey.days_seen)
            if mode.classes > 1:
                observed.append(quantities.observed_stays(self.bound, survey.membership))
        self.stack: Stack = quantities.stacked(rows)
        self.days_seen, self.observed_stays = np.array(days_seen), np.array(observed)
        self.size = self.stack.values[:, 0]

    def fill(self, brief: bool) -> None:
        fit, mode, bound = self.fit, self.mode, self.bound
        most = bound.target.layout.table[0, HIGH]
        at_bound = self.size[0] > 0.98 * most
        identified = Identified(free_parameters(mode), size=True)
        if mode.least_curvature < _NO_RIDGE:
            identified = identify(mode, self.rng)
        sliding = not identified.size or bool(self.delta.unidentified(self.size))
        usable = mode.best.converged and not at_bound and not sliding
        estimates = self._estimates(profile=usable)

        fit.converged, fit.usable = mode.best.converged, usable
        fit.point = quantities.natural(bound, self.survey, self.size[0])
        fit.tables["estimates"] = fit_tables.table("estimates", fit_tables.estimate_rows(estimates))
        if not fit.converged:
            fit.warnings.append("The fit did not converge.")
        if at_bound:
            fit.warnings.append(f"Size runs to its bound of {most:,.0f}: the data do not limit it.")
        elif sliding:
            fit.warnings.append("Size is not identified: other sizes fit the data equally well.")
        elif estimates["size", 0].upper >= most:
            fit.warnings.append(
                f"The data set no upper limit to size: its interval is cut off at {most:,.0f}."
            )
        self._count_parameters(identified.parameters)
        if brief:
            return
        daily = quantities.daily_rates(bound, self.stack)
        trouble.report_boundaries(fit, daily, self.delta)
        trouble.report_collapse(fit, self.stack, self.survey.membership.sum(axis=0))
        trouble.report_starts(fit, mode)
        self._fill_tables(daily)

    def _count_parameters(self, identified: int) -> None:
        fit, mode = self.fit, self.mode
        fit.parameters = free = free_parameters(mode)
        if (lost := free - identified) > 0:
            fit.parameters -= lost
            fit.warnings.append(
                f"The model is rank-deficient: this design cannot identify {lost} of its {free} "
                "parameters, which AICc leaves out."
            )
        fit.loglik = mode.best.value
        for spline in self.bound.splines:
            # A weight counts as far as the data, and not its penalty, have pinned it down.
            fit.parameters -= float(np.diag(self.delta.covariance)[spline.weights].clip(0, 1).sum())
            fit.loglik += 0.5 * float((mode.best.point[spline.weights] ** 2).sum())

    def _estimates(self, profile: bool) -> dict[Key, Summary]:
        bound, delta, stack = self.bound, self.delta, self.stack
        size = delta.summary(self.size)
        if profile:
            size = intervals.with_limits(size, *intervals.size_limits(self.profiler))
        else:
            size = Summary(size.estimate, np.nan, np.nan, np.nan)
        result = {("size", 0): size}
        if self.share:
            result |= intervals.totals(self.share, delta, self.size[:, None] * stack.entry, size)
        for (name, of_class), values in quantities.scalars(bound, stack).items():
            summary = delta.summary(values, _scale_of(name))
            if (
                profile
                and name in bound.frames
                and not summary.se < _PRECISE_ENOUGH * values[0] * (1 - values[0])
            ):
                limits = intervals.rate_limits(self.profiler, name, of_class)
                summary = intervals.with_limits(summary, *limits)
            result[name, of_class] = summary
            if name == "retention" and not on_boundary(values[0]):
                result["stay_expected", of_class] = intervals.expected_stay(summary)
        variances = [key for key in result if key[0].startswith("smoothing")]
        for key, marginal in zip(variances, self.mode.smoothing, strict=True):
            plausible = np.exp(2 * self.mode.smoothing_grid[marginal > marginal.max() - Z95**2 / 2])
            result[key] = intervals.with_limits(result[key], plausible[0], plausible[-1])
        if not bound.model.closed:
            result |= self._stays(profile)
            result |= intervals.median_arrival(bound, delta, stack.entry, self.size[0])
        return result

    def _stays(self, profile: bool) -> dict[Key, Summary]:
        delta, stack, birds = self.delta, self.stack, self.season.birds_seen
        by_class = stack.present @ self.season.lengths
        stay = delta.summary((stack.share * by_class).sum(axis=1), LOG)
        if profile:
            stay = intervals.with_limits(stay, *intervals.stay_limits(self.profiler))
        # The birds seen are a fixed set, so chance in their own stays adds to that of the rates.
        chance = variance_of_seen_days(self.bound, self.survey, self.rng)
        seen = delta.summary(self.days_seen / birds)
        se = math.sqrt(seen.se**2 + chance / birds**2)
        spread = math.exp(min(Z95 * se / seen.estimate, 50))
        result = {
            ("stay", 0): stay,
            ("stay_seen", 0): Summary(
                seen.estimate, se, seen.estimate / spread, seen.estimate * spread
            ),
        }
        for g in range(stack.classes if stack.classes > 1 else 0):
            result["stay", g + 1] = delta.summary(by_class[:, g], LOG)
            result["stay_observed", g + 1] = delta.summary(self.observed_stays[:, g], LOG)
        return result

    def _fill_tables(self, rates: dict[Key, Floats]) -> None:
        bound, delta, stack, season, tables = (
            self.bound,
            self.delta,
            self.stack,
            self.season,
            self.fit.tables,
        )
        daily = {
            key: delta.summary(values, ANGLE if key[0] == "entry" else LOGIT)
            for key, values in rates.items()
        }
        present = self.size[:, None] * (stack.share[..., None] * stack.present).sum(axis=1)
        daily["present", 0] = delta.summary(present, ROOT)
        if not bound.model.closed:
            daily["arrivals", 0] = delta.summary(self.size[:, None] * stack.entry, ROOT)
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
        terms = coefficients(bound, stack.values, stack.classes)
        tables["coefficients"] = fit_tables.coefficient_table(
            {key: delta.summary(values) for key, values in terms.items()}
        )
        if bound.model.waves:
            waves = quantities.wave_quantities(bound, stack)
            summaries = {
                key: delta.summary(values, _scale_of(key[0])) for key, values in waves.items()
            }
            tables["waves"] = fit_tables.table("waves", fit_tables.wave_rows(season, summaries))
        if curves := quantities.curves(bound, stack):
            tables["curves"] = fit_tables.curve_table(
                {
                    key: (x, delta.summary(y, LOGIT if key[0] == "departure" else PLAIN))
                    for key, (x, y) in curves.items()
                }
            )
        if bound.model.overlap or bound.units:
            pairs = np.triu_indices(season.occasions)
            both = [
                quantities.present_on_both(bound.survey(point, stack.classes))[pairs]
                for point in delta.points
            ]
            tables["overlap"] = fit_tables.overlap_table(
                season, delta.summary(self.size[:, None] * both, ROOT)
            )
