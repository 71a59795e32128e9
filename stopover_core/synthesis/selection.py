"""Ranking one season's fits: by AICc or QAICc, and Bayesian ones by cross-validation."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from stopover_core.fitting.blank_days import FRUITLESS
from stopover_core.fitting.fit import Fit

LOO_COLUMNS = [
    "model",
    "elpd",
    "se",
    "delta",
    "delta_se",
    "influential_birds",
    "reliable",
    "usable",
]
_PARETO_LIMIT = 0.7


def overdispersion(gof: pd.DataFrame) -> float:
    """The c-hat of QAICc, from one season's fit tests: never below 1, and 1 if not testable."""
    return max([1.0, *gof.loc[gof["test"] == "overall", "c_hat"].dropna()])


def aicc(fit: Fit, c_hat: float = 1.0) -> float:
    """AICc, or QAICc given a c-hat. Undefined for Bayesian or joint fits, or too few detections."""
    if fit.model.method != "ml" or fit.model.across:
        return math.nan
    return aicc_of(fit.loglik / c_hat, fit.parameters, fit.sample_size)


def aicc_of(loglik: float, parameters: float, detections: int) -> float:
    spare = detections - parameters - 1
    return -2 * loglik + 2 * parameters * detections / spare if spare > 0 else math.nan


def akaike_weights(scores: list[float]) -> list[tuple[float, float]]:
    """Each AICc's delta and weight."""
    delta = np.array(scores) - min(scores)
    return list(zip(delta, np.exp(-delta / 2) / np.exp(-delta / 2).sum(), strict=True))


def rank(fits: list[Fit], c_hat: float = 1.0) -> dict[str, tuple[float, float]]:
    """Each ranked model's delta and Akaike weight, among the usable fits of the same data."""
    ranks: dict[str, tuple[float, float]] = {}
    for rivals in _same_data(fit for fit in fits if _rankable(fit)).values():
        weights = akaike_weights([aicc(fit, c_hat) for fit in rivals])
        ranks |= {fit.name: weight for fit, weight in zip(rivals, weights, strict=True)}
    return ranks


def candidates(fits: list[Fit]) -> list[Fit]:
    """The fits from which `best` and `average` come: those without measurements, if any ran."""
    sets = _same_data(fit for fit in fits if fit.model.method == "ml" and not fit.model.across)
    return [fit for fit in sets[min(sets)] if _rankable(fit)] if sets else []


def best_fit(fits: list[Fit], c_hat: float = 1.0) -> Fit | None:
    """The candidate with the lowest (Q)AICc, whatever the order of `fits`."""
    return min(candidates(fits), key=lambda fit: (aicc(fit, c_hat), fit.name), default=None)


def compare_loo(fits: list[Fit]) -> pd.DataFrame:
    """PSIS-LOO over birds. `delta` is the loss in elpd against the best fit of the same data."""
    rows = []
    for rivals in _same_data(fit for fit in fits if len(fit.table("loo"))).values():
        usable = [fit for fit in rivals if fit.usable]
        top = max(usable, key=lambda fit: _summed(fit, fit.table("loo")["elpd"])[0], default=None)
        for fit in rivals:
            pointwise = fit.table("loo")["elpd"].to_numpy()
            row: dict[str, Any] = {"model": fit.name, "usable": fit.usable, "reliable": False}
            row["elpd"], row["se"] = _summed(fit, pointwise)
            row["influential_birds"] = _influential_birds(fit)
            if fit.usable and top:
                row["delta"], row["delta_se"] = _summed(fit, top.table("loo")["elpd"] - pointwise)
                row["reliable"] = row["influential_birds"] + _influential_birds(top) == 0
            rows.append(row)
    return pd.DataFrame(rows, columns=LOO_COLUMNS)


def _summed(fit: Fit, per_bird: Any) -> tuple[float, float]:
    """The sum over birds of a value given per distinct history, and its standard error."""
    values = np.repeat(np.asarray(per_bird), fit.table("loo")["frequency"].astype(int))
    return values.sum(), math.sqrt(len(values) * values.var())


def _influential_birds(fit: Fit) -> int:
    loo = fit.table("loo")
    return int(loo.loc[~(loo["pareto_k"] <= _PARETO_LIMIT), "frequency"].sum())


def _rankable(fit: Fit) -> bool:
    return fit.usable and math.isfinite(aicc(fit))


def _same_data(fits: Iterable[Fit]) -> dict[str, list[Fit]]:
    """Fits by what their likelihood includes besides the histories; "" for nothing."""
    sets = defaultdict(list)
    for fit in fits:
        days = [note for note in fit.notes if FRUITLESS in note]
        sets["".join([fit.model.measured, *days, "by day" * fit.by_day])].append(fit)
    return sets
