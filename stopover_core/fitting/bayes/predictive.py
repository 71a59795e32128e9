"""Posterior predictive checks: the season beside seasons simulated from its posterior."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from stopover_core.array_types import Floats
from stopover_core.design.records import Units, as_design, to_records
from stopover_core.errors import listed
from stopover_core.fitting.bayes.posterior import Posterior, spaced
from stopover_core.fitting.fit import EXTREME_P, Fit
from stopover_core.fitting.fit_tables import table
from stopover_core.fitting.stays import draw_latent
from stopover_core.kernels.arrays import Records
from stopover_core.model.density import other_factors
from stopover_core.model.workspace import Workspace
from stopover_core.parts.condition.complete_data import Lives, complete_data_statistics
from stopover_core.parts.counts import OVERDISPERSED_COUNTS, Counts
from stopover_core.parts.registry import simulate
from stopover_core.parts.size import FREE, SizeLink
from stopover_core.season import Season
from stopover_core.simulation.simulator import Simulated, World

_REPLICATES = (400, 500, 1100)  # lots; a check whose p is 0.01 would fail the first once in 11
_FREE_SIZE = SizeLink(FREE, math.inf)
_MISFIT = "The model fits poorly"
_Pairs = dict[str, list[tuple[float, float]]]  # by check, the observed and the replicated
_IN_WORDS = {
    "birds_seen": "birds seen",
    "first_sightings": "first sightings",
    "sightings_per_bird": "sightings per bird",
    "seen_once": "the share seen once",
    "span_mean": "the span from first to last record",
    "span_sd": "the span from first to last record",
    "counts": "counts",
    "log_likelihood": "log likelihood",
    "complete_log_likelihood": "complete log likelihood",
    "condition_residuals": "condition residuals",
}


def log_likelihood(work: Workspace, size: float) -> float:
    """The reported log-likelihood at the workspace's point, whether or not size was summed out."""
    work.at.values[0], likelihood = size, work.likelihood
    histories = float(likelihood.records.frequency @ likelihood.expected.log_history)
    return histories + other_factors(work, _FREE_SIZE, work.first_detection)


def predictive_checks(
    posterior: Posterior, rng: np.random.Generator
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables `checks`, `predictive` and `discrepancies`, and a warning if any check fails."""
    pairs: _Pairs = defaultdict(list)
    profiles: dict[str, list[Floats]] = defaultdict(list)
    for lot, replicates in enumerate(_REPLICATES):
        _add_replicates(posterior, replicates, rng, pairs, profiles)
        tables = _tables(posterior.stratum.season, pairs, profiles)
        tail = _tails(tables["checks"]).min()
        if tail >= EXTREME_P or (lot and tail == 0):
            break
    if not (failed := _failed(tables["checks"])):
        return tables, []
    differences = listed(dict.fromkeys(_IN_WORDS[check] for check in failed))
    warnings = [f"{_MISFIT}: seasons simulated from it differ in {differences}."]
    if "counts" in failed and posterior.stratum[Counts].is_binomial:
        warnings.append(OVERDISPERSED_COUNTS)
    return tables, warnings


def _tails(checks: pd.DataFrame) -> pd.Series:
    p = checks.set_index("check")["p"]
    return np.minimum(p, 1 - p)


def _failed(checks: pd.DataFrame) -> list[str]:
    return [check for check, tail in _tails(checks).items() if tail < EXTREME_P]


def _add_replicates(
    posterior: Posterior,
    replicates: int,
    rng: np.random.Generator,
    pairs: _Pairs,
    profiles: dict[str, list[Floats]],
) -> None:
    stratum, season = posterior.stratum, posterior.stratum.season
    observed_profiles, design = _profiles(season), as_design(season, stratum.model)
    for draw in spaced(len(posterior.points), replicates):
        point, classes = posterior.points[draw], int(posterior.classes[draw])
        size, work = posterior.scalars["size", 0][draw], stratum.at(point, classes)
        parameters = stratum.parameters(work, size)
        simulated = simulate(World(parameters, design, "binomial"), rng)
        records = _records_of(simulated.season, stratum.design.units)
        replica = stratum.for_other_birds(work, simulated.season, records)
        replica_profiles = _profiles(simulated.season)
        observed = _statistics(season, observed_profiles, size * work.first_detection)
        replicated = _statistics(simulated.season, replica_profiles, size * work.first_detection)
        observed["log_likelihood"] = log_likelihood(work, size)
        replicated["log_likelihood"] = log_likelihood(replica, size)
        if (units := stratum.design.units) and simulated.condition is not None:
            birds = draw_latent(work, int(size) - season.birds_seen, rng, with_paths=int(size))
            paths = units.centre + units.spread * birds.condition
            lives = Lives(birds.classes[:-1], birds.arrival[:-1], birds.departure[:-1], paths[:-1])
            observed |= complete_data_statistics(stratum.records, parameters, lives)
            truth = _seen_first(simulated, simulated.condition)
            replicated |= complete_data_statistics(records, parameters, truth)
        for check, value in observed.items():
            pairs[check].append((value, replicated[check]))
        for check, profile in replica_profiles.items():
            profiles[check].append(profile)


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
                np.mean((replicas > real) + 0.5 * (replicas == real)),
            )
        )
    return {
        "checks": table("checks", checks),
        "predictive": table("predictive", _profile_rows(season, _profiles(season), profiles)),
        "discrepancies": table(
            "discrepancies", ((check, *pair) for check in pairs for pair in pairs[check])
        ),
    }


def spread_misfit(fits: list[Fit]) -> None:
    """A thin stratum passes checks for lack of power, but takes its rates from those that fail."""
    passed = [fit for fit in fits if not _failed(fit.table("checks"))]
    for fit in passed if 2 * len(passed) < len(fits) else ():
        fit.warnings.append(f"{_MISFIT} in most of the seasons or groups that share its rates.")


def _seen_first(simulated: Simulated, condition: Floats) -> Lives:
    order = np.argsort(~simulated.seen, kind="stable")
    hidden = simulated.classes, simulated.arrival, simulated.departure
    return Lives(*(each[order] for each in (*hidden, condition)))  # type: ignore[arg-type]


def _records_of(season: Season, units: Units | None) -> Records:
    measured = units.standardised(season.measurements["condition"]) if units else None
    return to_records(
        season, measured, np.arange(len(season.frequency)), season.frequency.astype(float)
    )


def _profiles(season: Season) -> dict[str, Floats]:
    sightings = season.histories.sum(axis=1)
    profiles: dict[str, Any] = {
        "first_sightings": np.bincount(season.first, season.frequency, season.occasions),
        "sightings_per_bird": np.bincount(sightings - 1, season.frequency, season.occasions),
        "span": np.bincount(season.last - season.first, season.frequency, season.occasions),
    }
    return profiles | ({"counts": season.counts} if season.has_counts else {})


def _statistics(season: Season, profiles: dict[str, Floats], expected: Floats) -> dict[str, float]:
    """Daily numbers by their Freeman–Tukey distance, and sightings per bird by their variance.

    A span is the occasions from first to last record, of the birds that have more than one.
    """
    share, sightings = (
        profiles["sightings_per_bird"] / max(season.birds_seen, 1),
        np.arange(season.occasions),
    )
    again, days = profiles["span"][1:] / max(profiles["span"][1:].sum(), 1), sightings[1:] + 1
    distance = {
        check: (np.sqrt(profile) - np.sqrt(expected)) ** 2 for check, profile in profiles.items()
    }
    return {
        "birds_seen": season.birds_seen,
        "first_sightings": distance["first_sightings"][season.recruiting].sum(),
        "sightings_per_bird": share @ sightings**2 - (share @ sightings) ** 2,
        "seen_once": share[0],
        "span_mean": again @ days,
        "span_sd": math.sqrt(again @ (days - again @ days) ** 2),
    } | ({"counts": np.nansum(distance["counts"])} if "counts" in distance else {})


def _profile_rows(
    season: Season, observed: dict[str, Floats], replicated: dict[str, list[Floats]]
) -> list[tuple[Any, ...]]:
    rows = []
    for check, real in observed.items():
        replicas = np.array(replicated[check])
        lower, upper = np.quantile(replicas, [0.025, 0.975], axis=0)
        shown = season.recruiting if check == "first_sightings" else np.isfinite(real)
        if check in ("sightings_per_bird", "span"):
            shown = (real + upper)[::-1].cumsum()[::-1] > 0
            shown[0] &= check != "span"
        rows += [
            (check, i + 1, real[i], replicas[:, i].mean(), lower[i], upper[i])
            for i in np.flatnonzero(shown)
        ]
    return rows
