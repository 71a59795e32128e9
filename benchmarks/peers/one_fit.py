"""Time the Bayesian fit of a study's last season, through the API that all versions have.

STUDY MODEL prints, for each seed, whether it converged and its seconds on 2 cores.
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import yaml

from stopover_core import fit_model, read_data

SEEDS, FEW = (1, 2, 3), slice(None, None, 20)

os.chdir(sys.argv[1])
config = yaml.safe_load(Path("config/config.yaml").read_text())
settings = config["models"][sys.argv[2]]
settings = config["models"].get(settings.pop("like", None), {}) | settings
measured = settings["condition"]["value"].split(" / ") if "condition" in settings else []
season = read_data(**config["data"], **config.get("season", {}), measurements=measured).seasons[-1]
rows = {name: getattr(season, name)[FEW] for name in ("histories", "frequency", "removed")}
values = {name: each[FEW] for name, each in season.measurements.items()}
few = replace(season, **rows, measurements=values, birds=None)
fit_model(few, **settings, draws=20, chains=3)  # compiles
for seed in SEEDS:
    started = time.perf_counter()
    fit = fit_model(season, **settings, threads=2, seed=seed)
    print(fit.converged, round(time.perf_counter() - started, 1))
