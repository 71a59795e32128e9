"""Simulation studies: fit models to replicates of a known truth, and sum up their errors."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stopover_core.bias.truth import POPULATION, Truth, Truths
from stopover_core.bias.worlds import World, fitted_world, scenario_world
from stopover_core.config.models import Model
from stopover_core.config.simulations import Simulation
from stopover_core.fitting.fit import SIZES, Fit
from stopover_core.fitting.fitter import fit_model
from stopover_core.season import Season
from stopover_core.seeds import derive_seed
from stopover_core.synthesis.selection import best_fit

_CASE = ["study", "scenario", "group", "season", "setting", "value"]
_RESULT = ["quantity", "class", "truth", "estimate", "lower", "upper", "usable"]
_SUMMARY = [
    *("study", "scenario", "group", "season", "model", "quantity", "class", "truth", "mean"),
    *("lower", "upper", "relative_bias", "mse", "coverage", "mc_se", "failed"),
    *("setting", "value", "interval_width", "replicates", "used"),
]

Row = tuple[Any, ...]


def run_batch(
    study_name: str,
    simulation: Simulation,
    models: Mapping[str, Model],
    seed: int,
    replicates: range,
    season: Season | None = None,
    truth: Fit | None = None,
) -> pd.DataFrame:
    """Each replicate's estimates beside their truths; a failed fit has one row, not `usable`.

    A replicate's seed comes from its number, so its result is the same in any batch.
    """
    rows = []
    for case, world in _cases(study_name, simulation, seed, season, truth):
        true_values = Truth(world) if world else None
        for replicate in replicates:
            if world is None or true_values is None:
                rows += [(*case, replicate, name, *_failure({})) for name in simulation.fit]
                continue
            replicate_seed = derive_seed(seed, *map(str, case), replicate)
            simulated = world.draw(np.random.default_rng(replicate_seed))
            fits = _fit_all(simulated.season, simulation.fit, models, replicate_seed)
            for name in simulation.fit:
                truths = true_values.of_replicate(simulated, models[name].method)
                results = _results(fits[name], truths, len(world.parameters.share))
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
    summary = pd.DataFrame(rows, columns=_SUMMARY).astype({"class": "Int64"})
    return summary.sort_values(["study", "group", "season"], kind="stable", ignore_index=True)


def _cases(
    study: str, simulation: Simulation, seed: int, season: Season | None, truth: Fit | None
) -> Iterator[tuple[Row, World | None]]:
    if simulation.truth is not None:
        if season is None or truth is None:
            raise ValueError(f"'{study}' needs a season and its fit of '{simulation.truth}'.")
        case = (study, simulation.truth, season.group, season.label, "", None)
        yield case, fitted_world(season, truth)
    for name, scenario in simulation.scenarios.items():
        for setting, value, variant in scenario.variants:
            world = scenario_world(variant, derive_seed(seed, study, name))
            yield (study, name, "", "", setting, value), world


def _fit_all(
    season: Season, names: list[str], models: Mapping[str, Model], seed: int
) -> dict[str, Fit | None]:
    fits: dict[str, Fit | None] = {}

    def resolved(model: Model) -> Model | None:
        if model.like is None:
            return model
        if model.like == "best":
            best = best_fit([fit for fit in fits.values() if fit and not models[fit.name].like])
            other = best.model if best else None
        else:
            other = resolved(models[model.like])
        return model.with_structure_of(other) if other else None

    for name in sorted(names, key=lambda name: models[name].like is not None):
        fits[name] = None
        if (model := resolved(models[name])) and season.birds_seen:
            data = season
            if model.condition and season.measurements:
                # Whatever the model calls condition, a ratio included, is what was simulated.
                [values] = season.measurements.values()
                columns = zip(model.condition.columns, (values, 0 * values + 1), strict=False)
                data = replace(season, measurements=dict(columns))
            fits[name] = fit_model(data, model, name, seed=derive_seed(seed, name), brief=True)
    return fits


def _failure(truths: Truths) -> Row:
    return ("size", None, truths.get(("size", POPULATION)), math.nan, math.nan, math.nan, False)


def _results(fit: Fit | None, truths: Truths, classes: int) -> list[Row]:
    if fit is None or not fit.usable:
        return [_failure(truths)]
    table = fit.table("estimates")
    rows = []
    # One conversion, since taking columns one by one costs as much as a small fit.
    for values in table.to_numpy(dtype=object):
        row = dict(zip(table.columns, values, strict=True))
        quantity = row["quantity"]
        number = None if pd.isna(row["class"]) else int(row["class"])
        key = (quantity, number or POPULATION)
        if key in truths and (number is None or fit.model.classes == classes):
            use_median = fit.model.method == "bayes" and quantity in SIZES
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
