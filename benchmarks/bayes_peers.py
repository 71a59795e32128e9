"""Effective draws of size per CPU second on `knot_like`, two classes, beside JAGS and NumPyro."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import numpy as np
from peers.inputs import knots, shared_file
from peers.rates import numpyro_rate, rate

from stopover_core import Season
from stopover_core.config.models import Model
from stopover_core.fitting.fitter import fit_model
from stopover_core.fitting.warming import warm_up

MODEL = Model(method="bayes", retention="~mixture", detection="~time + mixture", classes=2)
TARGETS = {"JAGS": 3000, "NumPyro": 5}
JAGS_WARM_UP, JAGS_DRAWS = 100, 700


def stopover_rate(season: Season) -> float:
    warm_up([MODEL])
    fits = [fit_model(season, MODEL, seed=seed) for seed in (1, 2, 3)]
    sizes = np.concatenate([fit.draws["size"].to_numpy().reshape(MODEL.chains, -1) for fit in fits])
    return rate("Stopover, three seeds", sizes, sum(fit.cpu_seconds for fit in fits))


def jags_rate(season: Season, scratch: Path) -> float:
    if not shutil.which("jags"):
        subprocess.run("apt-get update && apt-get install -y jags", shell=True, check=True)
    seen = np.repeat(season.histories, season.frequency, axis=0)
    histories = np.vstack(
        [seen, np.zeros((2 * len(seen), season.occasions), bool)]
    )  # as Lok et al.
    present = (
        np.maximum.accumulate(histories, axis=1)
        & np.maximum.accumulate(histories[:, ::-1], axis=1)[:, ::-1]
    )
    included = histories.any(axis=1)
    present[~included, np.arange((~included).sum()) % season.occasions] = True

    def dump(**values: np.ndarray) -> str:
        def listed(numbers) -> str:
            return f"c({','.join(str(int(number)) for number in numbers)})"

        return "".join(
            f"{name} <- structure({listed(value.ravel('F'))}, .Dim={listed(value.shape)})\n"
            for name, value in values.items()
        )

    shutil.copy(shared_file("reference/popan/two-class.jags"), scratch / "model.jags")
    (scratch / "data.R").write_text(
        dump(y=histories) + f"A <- {len(histories)}\nK <- {season.occasions}\n"
    )
    seed = '.RNG.name <- "base::Mersenne-Twister"\n.RNG.seed <- 1\n'
    (scratch / "start.R").write_text(dump(z=present, w=included) + seed)
    setup = (
        'model in "model.jags"\ndata in "data.R"\ncompile\nparameters in "start.R"\ninitialize\n'
    )
    sampling = f"adapt {JAGS_WARM_UP}\nmonitor N\nupdate {JAGS_DRAWS}\ncoda *\n"

    def seconds(script: str) -> float:
        (scratch / "run.cmd").write_text(script)
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        subprocess.run(["jags", "run.cmd"], cwd=scratch, check=True, stdout=subprocess.DEVNULL)
        return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before

    spent = seconds(setup + sampling) - seconds(setup)
    return rate("JAGS", np.loadtxt(scratch / "CODAchain1.txt")[None, :, 1], spent)


if __name__ == "__main__":
    season = knots()
    ours, met = stopover_rate(season), True
    with tempfile.TemporaryDirectory() as folder:
        peers = {
            "NumPyro": numpyro_rate(
                "numpyro_model.py", histories=season.histories, frequency=season.frequency
            ),
            "JAGS": jags_rate(season, Path(folder)),
        }
    for name, theirs in peers.items():
        print(f"{ours / theirs:,.1f} times {name} (target {TARGETS[name]:,})")
        met &= ours / theirs >= TARGETS[name]
    sys.exit(not met)
