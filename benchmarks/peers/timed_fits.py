"""The fits of the other benchmarks, through the API that all versions have.

NAME prints, for each of that fit's seeds, its CPU seconds on one thread and whether it converged.
"""

import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import yaml

import stopover_core as stopover

CHECKOUT = Path(__file__).resolve().parents[2]
SHARED = CHECKOUT.parent / "shared"
Data = tuple[list[stopover.Season], dict[str, Any]]


def knots(**settings: Any) -> Data:
    file = SHARED / "reference/popan/histories.csv"
    return [stopover.read_season(histories=file, season="knot_like")], settings


def example(copies: int = 1, **settings: Any) -> Data:
    seasons = stopover.read_data(
        CHECKOUT / "resources/sightings.csv", start="05-10", end="05-30"
    ).seasons
    many = [replace(s, label=str(2000 + i)) for i, s in enumerate(seasons * copies)]
    return many, settings


def last_season(study: str, model: str) -> Data:
    os.chdir(CHECKOUT / "examples" / study)
    config = yaml.safe_load(Path("config/config.yaml").read_text())
    settings = config["models"][model]
    settings = config["models"].get(settings.pop("like", None), {}) | settings
    measured = settings["condition"]["value"].split(" / ") if "condition" in settings else []
    data = stopover.read_data(**config["data"], **config.get("season", {}), measurements=measured)
    return data.seasons[-1:], settings


def turtles(**settings: Any) -> Data:
    columns = {"bird": "OriginalTagID", "date": "DateOfActivity"}
    data = stopover.read_data(
        SHARED / "data/leatherback-sandypoint/activities.csv", columns=columns, step=10
    )
    return data.seasons, {"entry": "~first + scale(Date) + I(scale(Date)^2)", **settings}


def rabbits() -> Data:
    season = stopover.read_season(histories=SHARED / "data/cottontail-1967/edwardsandeberhardt.inp")
    priors = {"size": "reciprocal", "classes": "uniform(1, 10)", "detection": "logistic(0, 1)"}
    model = {"closed": True, "classes": "auto", "detection": "~mixture", "priors": priors}
    return [season], {"method": "bayes", **model}


def compile_for(season: stopover.Season, settings: dict[str, Any]) -> None:
    """A Bayesian fit, for which few birds are enough."""
    some = slice(None, None, 1 + season.birds_seen // 150)
    rows = {name: getattr(season, name)[some] for name in ("histories", "frequency", "removed")}
    values = {name: each[some] for name, each in season.measurements.items()}
    few = replace(season, **rows, measurements=values, birds=None)
    stopover.fit_model(few, **settings | {"draws": 20, "chains": 3, "returns": None})


TWO = {"retention": "~mixture", "detection": "~time + mixture", "classes": 2}
RANDOM = {"detection": "~(1 | season) + (1 | time)"}
BY_SEASON = dict.fromkeys(("retention", "detection"), "~(1 | season)")
BY_SEASON |= {"method": "bayes", "returns": {"survival": "~(1 | season)"}}
# Each with its number of seeds.
FITS: dict[str, tuple[Callable[[], Data], int]] = {
    "ml-daily": (partial(knots, detection="~time"), 200),
    "ml-two-classes": (partial(knots, **TWO), 60),
    "ml-8-seasons": (example, 30),
    "ml-32-seasons": (partial(example, 4, detection="~time"), 8),
    "ml-random-effects": (partial(example, 4, **RANDOM), 8),
    "ml-returns": (partial(turtles, detection="~season", returns={}), 5),
    "ml-mallard": (partial(last_season, "mallard", "fuel_ml"), 5),
    "ml-wu": (partial(last_season, "wu-simulation", "fuel_ml"), 5),
    "nuts-daily": (partial(knots, method="bayes", detection="~time"), 12),
    "nuts-two-classes": (partial(knots, method="bayes", **TWO), 24),
    "nuts-random-effects": (partial(example, method="bayes", **RANDOM), 5),
    "jump-rabbits": (rabbits, 8),
    "pooled-example": (partial(example, like="pooled"), 4),
    "jump-sandpiper": (partial(last_season, "sandpiper", "flocks"), 3),
    "nuts-mallard": (partial(last_season, "mallard", "fuel"), 3),
    "nuts-returns": (partial(turtles, **BY_SEASON), 3),
    "nuts-wu": (partial(last_season, "wu-simulation", "fuel"), 2),
}

if __name__ == "__main__":
    make, seeds = FITS[sys.argv[1]]
    seasons, settings = make()
    fit = (
        partial(stopover.fit_together, seasons)
        if len(seasons) > 1
        else partial(stopover.fit_model, *seasons)
    )
    if settings.get("method") == "bayes" or "like" in settings:
        compile_for(seasons[-1], settings)
    else:
        fit(**settings)
    for seed in range(1, seeds + 1):
        started = time.process_time()
        result = fit(seed=seed, **settings)
        print(time.process_time() - started, (result[0] if len(seasons) > 1 else result).converged)
