"""One study on other Pythons, libraries and Windows, with its numbers compared.

This is `make portability`. Name some of the cases to run only those.
Each starts with an empty compile cache.
"""

import os
import re
import sys
import tempfile
import time
from pathlib import Path

import installs
import pandas as pd
from studies import files_under, run, small_config, write_config, write_study

CASES = {case.__name__: case for case in (installs.oldest, installs.newest, installs.windows)}
MODELS = {
    "daily_p": {"detection": "~time"},
    "sampled": {"method": "bayes", "like": "best"},
    "pooled": {"like": "pooled"},
}
CONFIG = small_config() | {"models": MODELS}
STUDY = "Études de terrain"
# Rounding sends chains their own ways, so Bayesian estimates agree only to a share of the interval.
SHARE_OF_INTERVAL = {"daily_p": 0.001, "sampled": 0.1, "pooled": 0.1}

VERSIONS = """
import sys
from importlib.metadata import version
print(sys.platform, sys.version.split()[0], *(f"{n} {version(n)}" for n in sys.argv[1:]), sep=", ")
"""
READ_BACK = f"""
import stopover_core
fit = stopover_core.Results({STUDY!r}).fit("sampled", 2009)
print(float(fit.to_arviz().posterior["size"].mean()))
"""
WITH_A_TABLE_OPEN = f"""
import subprocess, sys
with open({STUDY!r} + "/results/tables/answer.csv"):
    sys.exit(subprocess.call([sys.executable, "-m", "stopover_core", "run", {STUDY!r}]))
"""
COMPILING_AHEAD = """
import os, tempfile
os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp()
from stopover_core._glue.ahead import compiling_ahead
from stopover_core.jobs.environment import prepare_for_jobs
from stopover_core.kernels.weighing import count_events
prepare_for_jobs()
with compiling_ahead([count_events.__module__]):
    pass
print(len(count_events.link().stats.cache_hits))
"""


def estimates(study):
    table = pd.read_csv(study / "results/tables/estimates.csv")
    rows = table[table["quantity"].isin(["size", "stay"]) & table["model"].isin(MODELS)]
    assert rows["usable"].all() and len(rows) == 2 * 2 * len(MODELS), rows
    return rows.set_index(["model", "season", "quantity"])


def try_study(install, expected):
    print(install.call("-c", VERSIONS, "numpy", "numba", "pandas", "nutpie", "arviz").strip())
    started = install.stopover("init", STUDY)
    study = write_study(install.home / STUDY, CONFIG)
    assert "ready to run" in install.stopover("check", STUDY)

    said = install.stopover("run", STUDY, "--cores=2")

    logs = "".join(path.read_text("utf-8") for path in study.glob("results/logs/**/*.log"))
    assert not re.search(r"Traceback|\wWarning|Error", said + logs), said + logs
    found = estimates(study)
    gaps = (found["estimate"] - expected["estimate"]).abs() / (found["upper"] - found["lower"])
    gaps = gaps.groupby("model").max()
    print("Largest differences, as shares of the interval:", gaps.round(4).to_dict())
    assert all(gaps[model] < share for model, share in SHARE_OF_INTERVAL.items())
    assert float(install.call("-c", READ_BACK).split()[-1]) > 0
    return started


def try_windows_ways(install, started):
    assert re.search(r'run "[^"]+"$', started.strip()), started
    assert install.call("-c", COMPILING_AHEAD).strip() == "1"
    study = install.home / STUDY
    write_config(study, CONFIG | {"seed": 2})
    before = files_under(study / "results")
    said = install.call("-c", WITH_A_TABLE_OPEN, fails=True)
    assert "answer.csv is open in another program" in said, said
    assert files_under(study / "results") == before


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        here = write_study(Path(scratch, "here"), CONFIG)
        run(here, "--cores=2", env=os.environ)
        skipped = []
        for name in sys.argv[1:] or CASES:
            print(f"== {name}", flush=True)
            start, folder = time.monotonic(), Path(scratch, name)
            folder.mkdir()
            try:
                install = CASES[name](folder)
            except installs.Lacking as lack:
                print(f"SKIPPED: this needs {lack}.")
                skipped.append(name)
                continue
            started = try_study(install, estimates(here))
            if name == "windows":
                try_windows_ways(install, started)
            print(f"Passed in {time.monotonic() - start:.0f} s.", flush=True)
    if skipped:
        print(f"NOT TESTED: {', '.join(skipped)}.")
