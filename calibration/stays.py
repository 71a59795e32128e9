"""How near is stays.csv to the truth, where birds stay until they are fat?"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

from dataclasses import replace

import numpy as np
import pandas as pd

from stopover_core import fit_together
from stopover_core.bias.worlds import scenario_worlds
from stopover_core.config.simulations import Scenario
from stopover_core.parts.registry import simulate

STUDIES, BRIEF_DAYS = 5, 3
# How lean birds arrive, and the slope of retention's logit on condition.
DESIGNS = {"gentle": (-3, -1), "sharp": (-3, -4), "sharp, and soon fat": (-1, -4)}


def fattening(arrival: float, slope: float) -> Scenario:
    process = {"mean": 2, "rate": 0.1, "variance": 0.2, "start_variance": 1}
    return Scenario.model_validate(
        {
            "seasons": 8,
            "occasions": 21,
            "size": 260,
            "waves": [{"mean": 7, "sd": 5.5}],
            "retention": 0.85,
            "detection": 0.15,
            "random": {"detection": {"season": 0.25, "time": 0.5}},
            "condition": process | {"start_mean": arrival},
            "effects": {"retention": {"condition": slope}},
        }
    )


def study(design: str, seed: int) -> dict[str, float]:
    """Percentages, as means over its seasons."""
    rng = np.random.default_rng(seed)
    drawn = [
        simulate(world, rng) for world in scenario_worlds(fattening(*DESIGNS[design]), seed, rng)
    ]
    seasons = [replace(each.season, label=str(2009 + i)) for i, each in enumerate(drawn)]
    fits, rows = fit_together(seasons, "pooled", like="pooled", seed=seed), []
    for birds, fit in zip(drawn, fits, strict=True):
        stays, table = birds.departure - birds.arrival + 1, fit.table("stays")
        shares = table["days"].map(lambda days, stays=stays: np.mean(stays == days))
        brief = table["days"] <= BRIEF_DAYS
        rows.append(
            {
                "usable": fit.usable,
                "brief stays": shares[brief].sum(),
                "as estimated": table["estimate"][brief].sum(),
                "intervals that hold": shares.between(table["lower"], table["upper"]).mean(),
            }
        )
    return (100 * pd.DataFrame(rows).mean()).to_dict()


if __name__ == "__main__":
    studies = {(name, seed): study(name, seed) for name in DESIGNS for seed in range(STUDIES)}
    print(pd.DataFrame(studies).T.round(1).to_string())
