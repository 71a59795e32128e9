"""Effective draws of size per CPU second on `knot_like`, two classes, beside JAGS and NumPyro.

Warm-up is included for all three and compiling for none. Stopover's time also holds its derived
quantities, diagnostics and checks. The peers are installed here, apart from the project.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import numpy as np
from arviz_stats.base import array_stats
from peers.inputs import knots, shared_file, size_of
from platformdirs import user_cache_path

from stopover_core import Season
from stopover_core.config.models import Model
from stopover_core.fitting.fitter import fit_model, warm_up

MODEL = Model(method="bayes", retention="~mixture", detection="~time + mixture", classes=2)
TARGETS = {"JAGS": 3000, "NumPyro": 5}
JAGS_WARM_UP, JAGS_DRAWS = 100, 700


def report(name: str, sizes: np.ndarray, seconds: float, ess: float | None = None) -> float:
    ess = ess or float(array_stats.ess(sizes.astype(float)))
    print(
        f"{name}: size {sizes.mean():.1f} ± {sizes.std():.1f}, "
        f"ESS {ess:.0f} in {seconds:.1f} CPU s = {ess / seconds:.3g} per s",
        flush=True,
    )
    return ess / seconds


def stopover_rate(season: Season) -> float:
    warm_up([MODEL])
    fits = [fit_model(season, MODEL, seed=seed) for seed in (1, 2, 3)]
    ess, seconds = sum(size_of(fit)["ess"] for fit in fits), sum(fit.cpu_seconds for fit in fits)
    sizes = np.concatenate([fit.draws["size"] for fit in fits])
    return report("Stopover, three seeds", sizes, seconds, ess)


def numpyro_rate(season: Season, scratch: Path) -> float:
    """The better of NumPyro's two mass matrices."""
    home = user_cache_path("stopover") / "peers"
    if not (home / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([home / "bin/pip", "install", "--quiet", "numpyro"], check=True)
        (home / "installed").touch()
    np.savez(scratch / "season.npz", histories=season.histories, frequency=season.frequency)
    script = Path(__file__).parent / "peers/numpyro_model.py"
    # XLA's threads would spin, which CPU time would hold against it.
    single = {**os.environ, "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
    one_core = ["taskset", "-c", "0"] if shutil.which("taskset") else []
    subprocess.run(
        [*one_core, home / "bin/python", script, scratch / "season.npz", scratch / "draws.npz"],
        check=True,
        env=single,
    )
    with np.load(scratch / "draws.npz") as draws:
        print(f"NumPyro compiles for {draws['diagonal_compiling']:.1f} CPU s more, in every run")
        return max(
            report(f"NumPyro, {mass}", draws[mass], draws[f"{mass}_seconds"])
            for mass in ("diagonal", "dense")
        )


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
    return report("JAGS", np.loadtxt(scratch / "CODAchain1.txt")[None, :, 1], spent)


if __name__ == "__main__":
    season = knots()
    ours, met = stopover_rate(season), True
    for name, rate in (("NumPyro", numpyro_rate), ("JAGS", jags_rate)):
        with tempfile.TemporaryDirectory() as folder:
            ratio = ours / rate(season, Path(folder))
        print(f"{ratio:,.1f} times {name} (target {TARGETS[name]:,})")
        met &= ratio >= TARGETS[name]
    sys.exit(not met)
