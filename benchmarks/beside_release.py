"""The same work by a release and by this checkout, in one run on 2 cores.

It needs the project's git history. Name some of the cases, or of the fits, to run only those.
"""

import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from peers import timed_fits
from peers.costs import Cost, measure, stopover

CHECKOUT = Path(__file__).resolve().parents[1]
RELEASE = "bf42da6"
SLOWER = 1.05  # at most, beyond two standard errors


class Figure(NamedTuple):
    what: str
    value: float
    share: float | None = None  # of the release's, at most
    most: float = math.inf


@dataclass
class Version:
    source: Path
    scratch: Path

    def options(self, cache: str = "usual") -> dict:
        folder = self.scratch / cache
        folder.mkdir(parents=True, exist_ok=True)
        own = {"PYTHONPATH": str(self.source), "NUMBA_CACHE_DIR": str(folder)}
        return {"cwd": self.scratch, "env": os.environ | own | {"OPENBLAS_NUM_THREADS": "1"}}

    def run(self, study: Path, name: str, *flags: str, cache: str = "usual") -> Cost:
        for part in ("config", "resources"):
            if (study / part).exists():
                shutil.copytree(study / part, self.scratch / name / part)
        return stopover("run", name, "--cores", "2", *flags, **self.options(cache))


def example(version: Version) -> Iterator[Figure]:
    first, *warm = (version.run(version.source, f"run-{n}", cache="example") for n in range(4))
    yield Figure("the example, first run (s)", first.seconds, share=1.15)
    yield Figure("its largest job (MB)", first.peak_mb, most=600)
    yield Figure("compiled, median of three (s)", statistics.median(r.seconds for r in warm), 1.15)


def compiling(version: Version) -> Iterator[Figure]:
    cold, warm = (
        version.run(version.source, name, "--until", "compile_kernels", cache="empty")
        for name in ("cold", "again")
    )
    yield Figure("compiling (s)", cold.seconds - warm.seconds, share=1)
    yield Figure("compiling (CPU s)", cold.cpu_seconds - warm.cpu_seconds)


def table3(version: Version) -> Iterator[Figure]:
    study = CHECKOUT / "examples/lok-table3"
    version.run(study, "compiled", "--until", "compile_kernels")
    yield Figure("Lok's Table 3 (s)", version.run(study, "all").seconds, SLOWER)


CASES = {case.__name__: case for case in (example, compiling, table3)}


def compare_case(name: str, old: Version, new: Version) -> bool:
    met = True
    for then, now in zip(CASES[name](old), CASES[name](new), strict=True):
        target = now.share * then.value if now.share else now.most
        print(f"{now.what}: {then.value:.1f} then, {now.value:.1f} now (target {target:.1f})")
        met &= now.value <= target
    return met


def compare_fit(name: str, old: Version, new: Version) -> bool:
    """The versions run at once, a core each, so that both meet the machine's changes of speed."""

    def timed(version: Version) -> list[list[str]]:
        output = measure(timed_fits.__file__, name, **version.options()).output
        return [line.split() for line in output.splitlines()]

    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(timed, (old, new)))
    then, now = ([math.log(float(seconds)) for seconds, _ in own] for own in runs)
    change = statistics.mean(now) - statistics.mean(then)
    error = math.sqrt((statistics.variance(then) + statistics.variance(now)) / len(now))
    converged = " and ".join(str([ok for _, ok in own].count("True")) for own in runs)
    print(
        f"{name}: {math.exp(statistics.mean(now)):.3g} CPU s, {math.exp(change):.2f} ± {error:.2f} "
        f"times the release's; {converged} of {len(now)} converged"
    )
    return change - 2 * error <= math.log(SLOWER)


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        old, new = (
            Version(Path(scratch, "source"), Path(scratch, "old")),
            Version(CHECKOUT, Path(scratch, "new")),
        )
        old.source.mkdir()
        archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", RELEASE])
        subprocess.run(["tar", "-x", "-C", old.source], input=archive, check=True)
        results = [
            (compare_case if name in CASES else compare_fit)(name, old, new)
            for name in sys.argv[1:] or [*CASES, *timed_fits.FITS]
        ]
    sys.exit(not all(results))
