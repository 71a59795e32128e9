"""Simulation studies: fit models to replicates of a known truth, and sum up their errors."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stopover_core.bias.truth import POPULATION, Truth, Truths
from stopover_core.bias.worlds import fitted_world, scenario_worlds
from stopover_core.config.models import Model
from stopover_core.config.simulations import Scenario, Simulation
from stopover_core.fitting.fit import BIAS_COLUMNS, Fit
from stopover_core.fitting.fitter import fit_strata
from stopover_core.parts.registry import quantity_named
from stopover_core.parts.returns.flock import draw_seasons
from stopover_core.parts.returns.recurrence import returns_problems
from stopover_core.pooling import by_occasion
from stopover_core.season import Season, together
from stopover_core.seeds import derive_seed
from stopover_core.simulation.recording import as_recorded
from stopover_core.simulation.simulator import World
from stopover_core.synthesis.selection import best_fit

_CASE = ["study", "scenario", "group", "season", "setting", "value"]
_RESULT = ["quantity", "class", "truth", "estimate", "lower", "upper", "usable"]

Row = tuple[Any, ...]
Worlds = Sequence[World | None]  # None where the fit that was to be the truth is not usable


def run_batch(
    study_name: str,
    simulation: Simulation,
    models: Mapping[str, Model],
    seed: int,
    replicates: range,
    seasons: Sequence[Season] = (),
    truths: Sequence[Fit] = (),
) -> pd.DataFrame:
    """Each replicate's estimates beside their truths; a failed fit has one row, not `usable`.

    `seasons` are those that the models fit together, and `truths` their fits. A replicate's seed
    comes from its number, so its result is the same in any batch.
    """
    rows = []
    for cases, worlds_of in _cases(study_name, simulation, seed, seasons, truths):
        worlds: Worlds = []
        true_values: list[Truth | None] = []
        for replicate in replicates:
            if (latest := worlds_of(replicate)) is not worlds:
                worlds, true_values = latest, [Truth(world) if world else None for world in latest]
            seeds = [derive_seed(seed, *map(str, case), replicate) for case in cases]
            drawn = draw_seasons(worlds, [np.random.default_rng(each) for each in seeds])
            noted = [by_occasion(as_recorded(birds)) if birds else None for birds in drawn]
            data = {season: s for season, s in zip(noted, seeds, strict=True) if season}
            fits = _fit_all(data, simulation.fit, models)
            for case, truth, birds, season in zip(cases, true_values, drawn, noted, strict=True):
                for name in simulation.fit:
                    results = [_failure({})]
                    if truth and birds and season:
                        values = truth.of_replicate(birds, models[name].method)
                        results = _results(fits.get((name, season)), values, truth.classes)
                    rows += [(*case, replicate, name, *result) for result in results]
    table = pd.DataFrame(rows, columns=[*_CASE, "replicate", "model", *_RESULT])
    return table.astype({"value": float, "truth": float, "class": "Int64"})


def summarise_bias(batches: pd.DataFrame) -> pd.DataFrame:
    """One row per scenario or season, model, quantity and class."""
    rows = []
    keys = [*_CASE, "model"]
    # One order of summing, however the replicates were batched.
    ordered = batches.sort_values("replicate", kind="stable")
    for case, results in ordered.groupby(keys, sort=False, dropna=False):
        counts = {
            "replicates": results["replicate"].nunique(),
            "failed": int((~results["usable"]).sum()),
        }
        for (quantity, number), estimates in results.groupby(
            ["quantity", "class"], sort=False, dropna=False
        ):
            named = dict(zip(keys, case, strict=True)) | {"quantity": quantity, "class": number}
            rows.append(named | counts | _errors(estimates))
    summary = pd.DataFrame(rows, columns=BIAS_COLUMNS).astype({"class": "Int64"})
    # A scenario's seasons are numbered, and stay in their order beneath it.
    order = summary.assign(season=summary["season"].where(summary["group"] != "", ""))
    return summary.loc[
        order.sort_values(["study", "group", "season"], kind="stable").index
    ].reset_index(drop=True)


def _cases(
    study: str, simulation: Simulation, seed: int, seasons: Sequence[Season], truths: Sequence[Fit]
) -> Iterator[tuple[list[Row], Callable[[int], Worlds]]]:
    """Seasons that are simulated together, and their worlds in a given replicate."""
    if simulation.truth is not None:
        if not seasons:
            raise ValueError(f"'{study}' needs a season and its fit of '{simulation.truth}'.")
        fitted = [fitted_world(*pair) for pair in zip(seasons, truths, strict=True)]
        yield (
            [(study, simulation.truth, s.group, s.label, "", None) for s in seasons],
            lambda _: fitted,
        )
    for name, scenario in simulation.scenarios.items():
        for setting, value, variant in scenario.variants:
            labels = [str(year + 1) * (variant.seasons > 1) for year in range(variant.seasons)]
            cases = [(study, name, "", label, setting, value) for label in labels]
            yield cases, _drawing(variant, derive_seed(seed, study, name))


def _drawing(scenario: Scenario, seed: int) -> Callable[[int], Worlds]:
    def drawn(replicate: int) -> Worlds:
        rng = np.random.default_rng(derive_seed(seed, "random", replicate))
        return scenario_worlds(scenario, seed, rng)

    if any(set(levels) - {"bird"} for levels in scenario.random.values()):
        return drawn
    always = drawn(0)
    return lambda _: always


def _fit_all(
    seeds: Mapping[Season, int], names: list[str], models: Mapping[str, Model]
) -> dict[tuple[str, Season], Fit]:
    """Each model's fit of each of these seasons in which a bird was seen."""
    fits: dict[tuple[str, Season], Fit] = {}

    def resolved(model: Model, season: Season) -> Model | None:
        if model.like is None:
            return model
        own = [fit for (n, of), fit in fits.items() if of is season and not models[n].like]
        return model.with_structure_of(best.model) if (best := best_fit(own)) else None

    for name in sorted(names, key=lambda name: models[name].like is not None):
        for members in together(filter(lambda s: s.birds_seen, seeds), models[name].across):
            model = resolved(models[name], members[0])
            if model and not (model.returns and returns_problems(members, model.returns)):
                data = [_as_measured_for(model, season) for season in members]
                own = fit_strata(
                    data, model, name, seed=derive_seed(seeds[members[0]], name), brief=True
                )
                fits |= {(name, season): fit for season, fit in zip(members, own, strict=True)}
    return fits


def _as_measured_for(model: Model, season: Season) -> Season:
    """Whatever value the model takes, a ratio included, is what was simulated."""
    if not (model.measured and season.measurements):
        return season
    [values] = season.measurements.values()
    columns = zip(model.measured_columns, (values, 0 * values + 1), strict=False)
    return replace(season, measurements=dict(columns))


def _failure(truths: Truths) -> Row:
    return ("size", None, truths.get(("size", POPULATION)), math.nan, math.nan, math.nan, False)


def _results(fit: Fit | None, truths: Truths, classes: int) -> list[Row]:
    if fit is None or not fit.usable:
        return [_failure(truths)]
    table = fit.table("estimates")
    rows, columns = [], table.columns.tolist()
    # One conversion, since taking columns one by one costs as much as a small fit.
    for values in table.to_numpy(dtype=object):
        row = dict(zip(columns, values, strict=True))
        quantity = row["quantity"]
        number = None if pd.isna(row["class"]) else int(row["class"])
        key = (quantity, number or POPULATION)
        if key in truths and (number is None or fit.model.classes == classes):
            use_median = fit.model.method == "bayes" and quantity_named(quantity).grows_with_size
            estimate = row["median" if use_median else "estimate"]
            rows.append((quantity, number, truths[key], estimate, row["lower"], row["upper"], True))
    return rows


def _errors(estimates: pd.DataFrame) -> dict[str, float]:
    """Relative bias and MSE are those of Lok et al. (2019), in units of the truth."""
    used = estimates[np.isfinite(estimates["estimate"])]
    if used.empty:
        return {"truth": estimates["truth"].mean(), "used": 0}
    truth = used["truth"].mean()
    error = (used["estimate"] - used["truth"]) / (abs(truth) or math.nan)
    # An estimate without an interval covers nothing, unless the quantity never has one.
    slack = 1e-9 * abs(truth)
    covered = used["truth"].between(used["lower"] - slack, used["upper"] + slack)
    return {
        "truth": truth,
        "mean": used["estimate"].mean(),
        "lower": used["estimate"].quantile(0.025),
        "upper": used["estimate"].quantile(0.975),
        "relative_bias": error.mean(),
        "mse": (error**2).mean(),
        "coverage": covered.mean() if used["lower"].notna().any() else math.nan,
        "mc_se": error.sem(),
        "interval_width": (used["upper"] - used["lower"]).median(),
        "used": len(used),
    }
