"""The same work by a release and by this checkout, one after the other, on 2 cores.

It needs the project's git history. Name some of the cases to run only those.
"""

import math
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from peers.costs import Cost, measure, stopover

CHECKOUT = Path(__file__).resolve().parents[1]
FIRST_RELEASE, FORKING_RELEASE = "c6a75ac", "bf42da6"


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


def example(version: Version, _: Path) -> Iterator[Figure]:
    """Each version's own, as this one's has `pooled` too."""
    for name in ("first", "warm"):
        cost = version.run(version.source, name)
        yield Figure(f"the example, {name} run (s)", cost.seconds, share=0.6)
        yield Figure("its largest job (MB)", cost.peak_mb, most=600)


def starting(version: Version, _: Path) -> Iterator[Figure]:
    """Beside the release that forked its jobs from one process, where this one starts each."""
    version.run(version.source, "compiled", "--until", "compile_kernels")
    runs = [version.run(version.source, f"run-{n}").seconds for n in range(3)]
    yield Figure("the warm example, median of three (s)", statistics.median(runs), share=1.15)


def compiling(version: Version, _: Path) -> Iterator[Figure]:
    cold, warm = (
        version.run(version.source, name, "--until", "compile_kernels", cache="empty")
        for name in ("cold", "again")
    )
    yield Figure("compiling (s)", cold.seconds - warm.seconds, most=40)
    yield Figure("compiling (CPU s)", cold.cpu_seconds - warm.cpu_seconds, most=40)


def table3(version: Version, examples: Path) -> Iterator[Figure]:
    version.run(examples / "lok-table3", "compiled", "--until", "compile_kernels")
    yield Figure("Lok's Table 3 (s)", version.run(examples / "lok-table3", "all").seconds, 0.5)


def fits(version: Version, examples: Path) -> Iterator[Figure]:
    for study, model in (("sandpiper", "flocks"), ("mallard", "fuel")):
        script = CHECKOUT / "benchmarks/peers/one_fit.py"
        output = measure(script, examples / study, model, **version.options()).output
        runs = re.findall(r"^(True|False) (\S+)$", output, re.MULTILINE)
        print(f"{study}, {version.scratch.name} (converged, s): {runs}", flush=True)
        median = statistics.median(float(seconds) for _, seconds in runs)
        yield Figure(f"a {study} season, median of the seeds (s)", median, share=0.5)
        yield Figure("seeds that did not converge", [ok for ok, _ in runs].count("False"), most=0)


CASES = {case.__name__: case for case in (example, starting, compiling, table3, fits)}


def unpacked(release: str, scratch: Path) -> Version:
    version = Version(scratch / f"source-{release}", scratch / release)
    version.source.mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", release])
    subprocess.run(["tar", "-x", "-C", version.source], input=archive, check=True)
    return version


if __name__ == "__main__":
    met = True
    with tempfile.TemporaryDirectory() as scratch:
        new = Version(CHECKOUT, Path(scratch, "new"))
        for case in (CASES[name] for name in sys.argv[1:] or CASES):
            old = unpacked(FORKING_RELEASE if case is starting else FIRST_RELEASE, Path(scratch))
            before, after = (case(version, old.source / "examples") for version in (old, new))
            for then, now in zip(before, after, strict=True):
                target = now.share * then.value if now.share else now.most
                print(
                    f"{now.what}: {then.value:.0f} then, {now.value:.0f} now (target {target:.0f})",
                    flush=True,
                )
                met &= now.value <= target
    sys.exit(not met)
