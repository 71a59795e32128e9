"""Posterior predictive checks: the season beside seasons simulated from its posterior."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stopover_core.array_types import Floats, Matrix
from stopover_core.config.models import Model
from stopover_core.design.records import Units, as_design, to_records
from stopover_core.errors import listed
from stopover_core.fitting.bayes.posterior import Posterior, spaced
from stopover_core.fitting.faults import (
    FAULTS,
    GAPS,
    MAY_GO_AWAY,
    MISFIT,
    SUMMED_CHECKS,
    failed_checks,
    next_step,
    tails,
)
from stopover_core.fitting.fit import EXTREME_P, Fit
from stopover_core.fitting.fit_tables import table
from stopover_core.fitting.stays import draw_latent
from stopover_core.kernels.arrays import Records
from stopover_core.model.density import other_factors
from stopover_core.model.workspace import Workspace
from stopover_core.parts.condition.complete_data import Lives, complete_data_statistics
from stopover_core.parts.counts import OVERDISPERSED_COUNTS, Counts
from stopover_core.parts.misreads import sightings_of
from stopover_core.parts.registry import simulate
from stopover_core.parts.size import FREE, SizeLink
from stopover_core.pooling import by_occasion
from stopover_core.season import Season
from stopover_core.simulation.recording import as_recorded
from stopover_core.simulation.simulator import Simulated, World

_REPLICATES = (400, 500, 1100)  # lots; a check whose p is 0.01 would fail the first once in 11
_LIKELIHOOD_EVERY = 5  # replicates; it costs as much as all other checks, and seldom tells
_TRACE_OF_ABSENCE = 0.4  # the z of gap_spread over that of `again`, where birds go away for days
_FREE_SIZE = SizeLink(FREE, math.inf)
_Pairs = dict[str, list[tuple[float, float]]]  # by check, the observed and the replicated
_IN_WORDS = {
    "birds_seen": "birds seen",
    "first_sightings": "first sightings",
    "sightings_per_bird": "sightings per bird",
    "seen_once": "the share seen once",
    "span_mean": "the span from first to last record",
    "span_sd": "the span from first to last record",
    "next_occasion": "being recorded again on the next occasion",
    "short_gaps": "the lengths of gaps between records",
    "gap_mean": "the lengths of gaps between records",
    "gap_spread": "the lengths of gaps between records",
    "counts": "counts",
    "log_likelihood": "log likelihood",
    "complete_log_likelihood": "complete log likelihood",
    "condition_residuals": "condition residuals",
}


def log_likelihood(work: Workspace, size: float) -> float:
    """The reported log-likelihood at the workspace's point, whether or not size was summed out."""
    work.at.values[0], likelihood = size, work.likelihood
    others = other_factors(work, _FREE_SIZE, work.first_detection)
    return others + float(likelihood.records.frequency @ likelihood.expected.log_history)


def predictive_checks(
    posterior: Posterior, rng: np.random.Generator
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables `checks`, `predictive` and `discrepancies`, and a warning if any check fails."""
    pairs: _Pairs = defaultdict(list)
    profiles: dict[str, list[Floats]] = defaultdict(list)
    for lot, replicates in enumerate(_REPLICATES):
        _add_replicates(posterior, replicates, rng, pairs, profiles)
        tables = _tables(posterior.stratum.season, pairs, profiles)
        tail = tails(tables["checks"]).min()
        if tail >= EXTREME_P or (lot and tail == 0):
            break
    if not (failed := failed_checks(tables["checks"])):
        return tables, []
    warnings = [_misfit(failed, "", posterior.stratum.model, posterior.stratum.season)]
    if "counts" in failed and posterior.stratum[Counts].is_binomial:
        warnings.append(OVERDISPERSED_COUNTS)
    return tables, warnings


def _misfit(failed: list[str], where: str, model: Model, season: Season) -> str:
    differences = listed(dict.fromkeys(_IN_WORDS[check] for check in failed))
    step = next_step(next((f for f in FAULTS if {*f.checks} & {*failed}), None), model, season)
    return f"{MISFIT}{where}: seasons simulated from it differ in {differences}. {step}"


def _add_replicates(
    posterior: Posterior,
    replicates: int,
    rng: np.random.Generator,
    pairs: _Pairs,
    profiles: dict[str, list[Floats]],
) -> None:
    stratum, season = posterior.stratum, posterior.stratum.season
    design = replace(as_design(season, stratum.model), tracked=season.tracked[:0])
    of_likelihood: _Pairs = defaultdict(list)
    has_again, expected = len(stratum.records.following) > 0, []
    for number, draw in enumerate(spaced(len(posterior.points), replicates)):
        point, classes = posterior.points[draw], int(posterior.classes[draw])
        size, work = posterior.scalars["size", 0][draw], stratum.at(point, classes)
        parameters = stratum.parameters(work, size)
        simulated = simulate(World(parameters, design, "binomial"), rng)
        noted = as_recorded(simulated)
        first = size * work.first_detection
        if work.misreads:
            first += parameters.misread_rate * sightings_of(season)
        if season.sampling == "throughout":
            first = np.bincount(stratum.records.occasion_of, first)
        expected.append(first)
        observed, replicated = {}, {}
        units = stratum.design.units
        if units or number % _LIKELIHOOD_EVERY == 0:
            records = _records_of(noted, units, has_again)
            observed["log_likelihood"] = log_likelihood(work, size)
            # Seasons are simulated without tags or traits, so with these it has no counterpart.
            is_alone = len(season.tracked) or stratum.design.traits
            replica = None if is_alone else stratum.for_other_birds(work, noted, records)
            replicated["log_likelihood"] = log_likelihood(replica, size) if replica else math.nan
        if units and simulated.condition is not None and not work.misreads:
            birds = draw_latent(work, int(size) - season.birds_seen, rng, with_paths=int(size))
            paths = units.centre + units.spread * birds.condition
            lives = Lives(birds.classes[:-1], birds.arrival[:-1], birds.departure[:-1], paths[:-1])
            observed |= complete_data_statistics(stratum.records, parameters, lives)
            truth = _seen_first(simulated, simulated.condition)
            replicated |= complete_data_statistics(records, parameters, truth)
        for check, value in observed.items():
            of_likelihood[check].append((value, replicated[check]))
        for check, profile in _profiles(noted).items():
            profiles[check].append(profile)
    real = {check: np.tile(own, (len(expected), 1)) for check, own in _profiles(season).items()}
    fresh = {check: np.array(own[-len(expected) :]) for check, own in profiles.items()}
    of_real, of_fresh = (_statistics(each, np.array(expected)) for each in (real, fresh))
    for check, values in of_real.items():
        pairs[check] += zip(values.tolist(), of_fresh[check].tolist(), strict=True)
    for check, more in of_likelihood.items():
        pairs[check] += more


def _tables(
    season: Season, pairs: _Pairs, profiles: dict[str, list[Floats]]
) -> dict[str, pd.DataFrame]:
    checks: list[tuple[Any, ...]] = []
    for check, values in pairs.items():
        real, replicas = np.array(values).T
        checks.append(
            (
                check,
                real.mean(),
                replicas.mean(),
                np.mean((np.sign(replicas - real) + 1) / 2),
            )
        )
    return {
        "checks": table("checks", checks),
        "predictive": table("predictive", _profile_rows(_profiles(season), profiles)),
        "discrepancies": table(
            "discrepancies", ((check, *pair) for check in pairs for pair in pairs[check])
        ),
    }


def spread_misfit(fits: list[Fit], seasons: list[Season]) -> None:
    """A thin stratum passes checks for lack of power, but takes its rates from those that fail."""
    passed = [
        (f, s) for f, s in zip(fits, seasons, strict=True) if not failed_checks(f.table("checks"))
    ]
    excess = {check: _summed_excess(fits, seasons, check) for check in SUMMED_CHECKS}
    together = [
        check
        for check, more in excess.items()
        if len(fits) > 1 and min((more >= 0).mean(), (more <= 0).mean()) < EXTREME_P
    ]
    for fit, season in passed:
        if 2 * len(passed) < len(fits):
            fit.warnings.append(f"{MISFIT} in most of the seasons or groups that share its rates.")
        elif together:
            fit.warnings.append(_misfit(together, " over all that it fits", fit.model, season))
        elif _habit_may_be_absence(fit, excess["gap_spread"]):
            fit.warnings.append(f"{MAY_GO_AWAY} {next_step(GAPS, fit.model, season)}")


def _summed_excess(fits: list[Fit], seasons: list[Season], check: str) -> Floats:
    """A fault of the fieldwork is in all strata, and may show only in their sum, draw by draw."""
    excess = np.zeros(_REPLICATES[0])
    for fit, season in zip(fits, seasons, strict=True):
        pairs = fit.table("discrepancies").query("check == @check")[: len(excess)]
        more = (pairs["observed"] - pairs["replicated"]).to_numpy(float)
        excess[: len(more)] += season.birds_seen_again * more
    return excess


def _habit_may_be_absence(fit: Fit, spread: Floats) -> bool:
    """Absence passes for a habit, and `again` leaves too little of it in the gaps to fail a check.

    So a clear habit is put down to whichever of the two the gaps lie nearer to.
    """
    again = fit.table("coefficients").query("term == 'again' and lower > 0")
    if fit.model.absence or again.empty:
        return False
    habit = (again["estimate"] / again["se"]).max()
    return bool(spread.mean() > _TRACE_OF_ABSENCE / 2 * habit * spread.std())


def _seen_first(simulated: Simulated, condition: Floats) -> Lives:
    order = np.argsort(~simulated.seen, kind="stable")
    hidden = simulated.classes, simulated.arrival, simulated.departure
    return Lives(*(each[order] for each in (*hidden, condition)))  # type: ignore[arg-type]


def _records_of(season: Season, units: Units | None, again: bool) -> Records:
    measured = units.standardised(season.measurements["condition"]) if units else None
    rows = np.arange(len(season.frequency))
    return to_records(season, measured, rows, season.frequency.astype(float), again)


def _profiles(season: Season) -> dict[str, Floats]:
    """Birds by occasion, with NaN where there can be none; or by some number of occasions."""
    season = by_occasion(season) if season.sampling == "throughout" else season
    birds, count = season.frequency, season.occasions
    row, visit = np.nonzero(season.histories[:, season.sampled])
    is_pair, first = np.diff(row) == 0, season.first
    profiles: dict[str, Any] = {
        "first_sightings": np.where(season.recruiting, np.bincount(first, birds, count), np.nan),
        "sightings_per_bird": np.bincount(np.bincount(row) - 1, birds, count),
        "span": np.bincount(season.last - first, birds, count),
        "gaps": np.bincount(np.diff(visit)[is_pair] - 1, birds[row[1:][is_pair]], count),
    }
    return profiles | ({"counts": season.counts} if season.has_counts else {})


def _statistics(profiles: dict[str, Matrix], expected: Matrix) -> dict[str, Floats]:
    """Of each row: daily numbers by their Freeman–Tukey distance, sightings by their variance.

    A span is the occasions from first to last record, of the birds that have more than one. A gap
    is the sampled occasions on which a bird was missed between two records.
    """
    birds, gaps, steps = (
        profiles["span"].sum(axis=1),
        profiles["gaps"],
        np.arange(expected.shape[1]),
    )
    share, again = _shares(profiles["sightings_per_bird"]), _shares(profiles["span"][:, 1:])
    missed, days = _shares(gaps * (steps > 0)), steps[1:] + 1
    span, gap = again @ days, missed @ steps
    distances = {
        check: np.nansum((np.sqrt(profiles[check]) - np.sqrt(expected)) ** 2, axis=1)
        for check in ("first_sightings", "counts")
        if check in profiles
    }
    return {
        "birds_seen": birds,
        "first_sightings": distances["first_sightings"],
        "sightings_per_bird": share @ steps**2 - (share @ steps) ** 2,
        "seen_once": share[:, 0],
        "span_mean": span,
        "span_sd": np.sqrt((again * (days - span[:, None]) ** 2).sum(axis=1)),
        "next_occasion": _shares(gaps)[:, 0],
        "short_gaps": missed[:, 1:2].sum(axis=1),
        "gap_mean": gap,
        "gap_spread": np.sqrt((missed @ steps**2 - gap**2).clip(0)) / np.maximum(gap, 1),
    } | distances


def _shares(birds: Matrix) -> Matrix:
    return birds / np.maximum(birds.sum(axis=1, keepdims=True), 1)


def _profile_rows(
    observed: dict[str, Floats], replicated: dict[str, list[Floats]]
) -> list[tuple[Any, ...]]:
    rows = []
    for check, real in observed.items():
        replicas, shown = np.array(replicated[check]), np.isfinite(real)
        lower, upper = np.quantile(replicas, [0.025, 0.975], axis=0)
        if check in ("sightings_per_bird", "span", "gaps"):
            shown = (real + upper)[::-1].cumsum()[::-1] > 0
            shown[0] &= check != "span"
        rows += [
            (check, i + 1, real[i], replicas[:, i].mean(), lower[i], upper[i])
            for i in np.flatnonzero(shown)
        ]
    return rows
