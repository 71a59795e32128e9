"""Time the eight-season example on 2 cores with a warm compile cache, and find its largest job."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import yaml

STOPOVER = [sys.executable, "-m", "stopover_core"]
TARGET_SECONDS = {"without": 60, "with": 150}
TARGET_MB = 600


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float  # of the largest process


def measure(*arguments: str | Path) -> Cost:
    """What one `stopover` command costs, with all the jobs that it starts."""
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen([*STOPOVER, *arguments], stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            output.seek(0)
            sys.exit(output.read())
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def run_example(study: Path, bayes: bool) -> Cost:
    measure("init", study)
    if not bayes:
        path = study / "config/config.yaml"
        config = yaml.safe_load(path.read_text())
        config["models"] = {k: m for k, m in config["models"].items() if m.get("method") != "bayes"}
        path.write_text(yaml.safe_dump(config, sort_keys=False))
    measure("run", study, "--until", "compile_kernels")
    for leftover in ("results", ".snakemake"):
        shutil.rmtree(study / leftover)
    return measure("run", study, "--cores", "2")


if __name__ == "__main__":
    met = True
    for which, target in TARGET_SECONDS.items():
        with tempfile.TemporaryDirectory() as scratch:
            cost = run_example(Path(scratch), bayes=which == "with")
        print(
            f"example {which} its Bayesian fits: {cost.seconds:.0f} s (target {target} s), "
            f"{cost.cpu_seconds:.0f} CPU s, largest job {cost.peak_mb:.0f} MB "
            f"(target {TARGET_MB} MB)"
        )
        met &= cost.seconds <= target and cost.peak_mb <= TARGET_MB
    sys.exit(not met)
