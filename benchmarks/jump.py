"""Reversible jump on the sandpiper example and the rabbits, and its gain over plain moves."""

import os
import sys
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import numpy as np
from arviz_stats.base import array_stats
from peers.inputs import example, peak_mb, shared_file
from peers.plain_jump import plain_chain

from stopover_core import read_season
from stopover_core.config.models import Model
from stopover_core.fitting.fitter import fit_model
from stopover_core.inference.jump.sampler import JumpSampler
from stopover_core.inference.modes import find_mode
from stopover_core.model.binding import bind_together

PRIORS = {"size": "reciprocal", "classes": "uniform(1, 10)", "detection": "logistic(0, 1)"}
RABBITS = Model(method="bayes", closed=True, classes="auto", detection="~mixture", priors=PRIORS)
PLAIN_SECONDS = 25  # per chain


def timed(season, model):
    fit_model(season, model.model_copy(update={"draws": 20, "chains": 3}), brief=True)  # compiles
    started = time.perf_counter()
    return fit_model(season, model, threads=2), time.perf_counter() - started


def plain_ess(season, model) -> np.ndarray:
    """Of size and the number of waves, per CPU second."""
    joint = bind_together([season], model.model_copy(update={"draws": 20}))
    sampler = JumpSampler(find_mode(joint, 2, 3, np.random.default_rng(1)), seed=1)
    sampler.sample(sampler.joint, sampler.joint.model.chain_length, 2, None)
    chains = [plain_chain(walker, PLAIN_SECONDS) for walker in sampler.chains]
    draws = np.array([chain[: min(map(len, chains))] for chain in chains])
    return np.array([array_stats.ess(draws[..., i]) for i in (0, 1)]) / (
        PLAIN_SECONDS * len(chains)
    )


if __name__ == "__main__":
    season, models = example("sandpiper")
    fit, seconds = timed(season, models["flocks"])
    ess = fit.table("diagnostics").set_index("variable")["ess_bulk"][["size", "waves"]].to_numpy()
    print(
        f"sandpipers: {seconds:.0f} s (target 300), {peak_mb():.0f} MB (1,000), "
        f"R-hat {fit.rhat:.3f} (1.05),"
    )
    print(f"  ESS of size {ess[0]:.0f} (400) and of the number of waves {ess[1]:.0f} (100)")
    met = seconds <= 300 and peak_mb() <= 1000 and fit.converged
    gain = ess / fit.cpu_seconds / plain_ess(season, models["flocks"])
    print(
        f"  ESS per CPU second over plain moves: {gain[0]:.1f} times for size, "
        f"{gain[1]:.1f} for waves"
    )

    rabbits = read_season(histories=shared_file("data/cottontail-1967/edwardsandeberhardt.inp"))
    fit, seconds = timed(rabbits, RABBITS)
    print(f"rabbits: {seconds:.1f} s (target 20), R-hat {fit.rhat:.3f}, least ESS {fit.ess:.0f}")
    sys.exit(not (met and seconds <= 20 and fit.converged))
