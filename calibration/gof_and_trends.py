"""How often the fit tests reject a true model, and how often the trends' intervals hold."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stopover_core.bias.worlds import scenario_world
from stopover_core.config.defaults import default_models
from stopover_core.config.simulations import Scenario
from stopover_core.fitting.fitter import fit_model
from stopover_core.gof.bootstrap import goodness_of_fit
from stopover_core.parts.registry import simulate
from stopover_core.season import Season
from stopover_core.synthesis.trends import trend_tables

SEASONS, STUDIES, SLOPE = 1000, 300, -0.03


def simulated(rng: np.random.Generator, size: int, detection: float) -> Season:
    scenario = Scenario.model_validate(
        {"occasions": 21, "size": size, "retention": 0.88, "detection": detection}
    )
    return simulate(scenario_world(scenario, 1), rng).season


def fit_tests(rng: np.random.Generator, size: int, detection: float) -> dict[str, float]:
    seasons = [simulated(rng, size, detection) for _ in range(SEASONS)]
    overall = pd.DataFrame(goodness_of_fit(s, i, 199).iloc[-1] for i, s in enumerate(seasons))
    return {
        "birds seen": np.mean([season.birds_seen for season in seasons]),
        "chi-square rejects": (overall["p"] <= 0.05).mean(),
        "bootstrap rejects": (overall["p_bootstrap"] <= 0.05).mean(),
        "statistic / df": (overall["statistic"] / overall["df"]).mean(),
        "c_hat": overall["c_hat"].mean(),
    }


def trends(rng: np.random.Generator, years: int, between: float) -> dict[str, float]:
    slopes, shrunken = [], []
    for _ in range(STUDIES):
        sizes = np.round(250 * np.exp(rng.normal(SLOPE * np.arange(years), between)))
        seasons = [
            replace(simulated(rng, int(size), rng.uniform(0.12, 0.35)), label=str(year))
            for year, size in enumerate(sizes)
        ]
        fits = [fit_model(season, default_models()["constant"], brief=True) for season in seasons]
        estimates = pd.concat(
            fit.table("estimates").assign(
                group="all", season=fit.season, model="m", usable=fit.usable
            )
            for fit in fits
        )
        tables = trend_tables(seasons, estimates.reset_index(), ["m"])
        line, own = (tables[name].query("quantity == 'size'") for name in ("trends", "shrunken"))
        truth = sizes[own["season"].astype(int)]
        slopes += list((line["lower"] < SLOPE) & (line["upper"] > SLOPE))
        shrunken += list((own["lower"] < truth) & (truth < own["upper"]))
    return {"years": years, "sd": between, "slope": np.mean(slopes), "shrunken": np.mean(shrunken)}


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    designs = ((130, 0.17), (400, 0.25), (1300, 0.4))
    print(pd.DataFrame(fit_tests(rng, *design) for design in designs).round(3), flush=True)
    print(trends(np.random.default_rng(2), years=3, between=0.15))
