"""Time the Bayesian fit of a study's last season, through the API that all versions have.

STUDY MODEL prints whether it converged, and its seconds on 2 cores.
"""

import os
import sys
import time
from pathlib import Path

import yaml

from stopover_core import fit_model, read_data

os.chdir(sys.argv[1])
config = yaml.safe_load(Path("config/config.yaml").read_text())
settings = config["models"][sys.argv[2]]
settings = config["models"].get(settings.pop("like", None), {}) | settings
measured = settings["condition"]["value"].split(" / ") if "condition" in settings else []
season = read_data(**config["data"], **config.get("season", {}), measurements=measured).seasons[-1]
fit_model(season, **settings, draws=20, chains=3)  # compiles
started = time.perf_counter()
print(fit_model(season, **settings, threads=2).converged, time.perf_counter() - started)
