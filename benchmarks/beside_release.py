"""The same work by a release and by this checkout, in one run on 2 cores.

It needs the project's git history. Name some of the cases, or of the fits, to run only those.
"""

import compileall
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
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
    share: float = math.inf  # of the release's, at most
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


def example(version: Version, turn: int) -> Iterator[Figure]:
    cost = version.run(version.source, f"run-{turn}", cache="example")
    if turn:
        yield Figure("the example, once compiled (s)", cost.seconds, share=0.8)
    else:
        yield Figure("the example, first run (s)", cost.seconds, share=0.9)
        yield Figure("its largest job (MB)", cost.peak_mb, most=600)


def compiling(version: Version, turn: int) -> Iterator[Figure]:
    cold, warm = (
        version.run(version.source, f"{name}-{turn}", "--until", "compile_kernels", cache=str(turn))
        for name in ("cold", "again")
    )
    yield Figure("compiling (s)", cold.seconds - warm.seconds, share=1)


def table3(version: Version, turn: int) -> Iterator[Figure]:
    study = CHECKOUT / "examples/lok-table3"
    version.run(study, f"compiled-{turn}", "--until", "compile_kernels")
    yield Figure("Lok's Table 3 (s)", version.run(study, f"all-{turn}").seconds, share=0.6)


def pooled(version: Version, data: str, seeds: range) -> tuple[float, float]:
    """The most seconds and megabytes over these seeds."""
    script, found = str(CHECKOUT / "benchmarks/peers/timed_pooled.py"), []
    measure(script, data, **version.options())
    for seed in seeds:
        cost = measure(script, data, str(seed), **version.options())
        seconds, converged = cost.output.split()[-2:]
        found.append((float(seconds), cost.peak_mb))
        print(
            f"  {version.scratch.name}, {data}, seed {seed}: {float(seconds):.0f} s, "
            f"{cost.peak_mb:.0f} MB, converged: {converged}"
        )
        if converged != "True" and version.source == CHECKOUT:
            found.append((math.inf, 0))  # it is never done
    return max(seconds for seconds, _ in found), max(megabytes for _, megabytes in found)


def blackpolls(version: Version, turn: int) -> Iterator[Figure]:
    seconds, megabytes = pooled(version, "blackpolls", range(1, 4))
    yield Figure("the blackpolls, slowest of three seeds (s)", seconds, share=0.4)
    yield Figure("their memory (MB)", megabytes, most=800)


def long_seasons(version: Version, turn: int) -> Iterator[Figure]:
    (half, _), (seconds, megabytes) = (pooled(version, days, range(1, 2)) for days in ("75", "150"))
    yield Figure("ten seasons of 150 days (s)", seconds, most=180)
    yield Figure("their memory (MB)", megabytes, most=1500)
    yield Figure("their time over that of 75 days", seconds / half, most=2.5)


def cleaning(version: Version, turn: int) -> Iterator[Figure]:
    script, path = str(CHECKOUT / "benchmarks/cleaning.py"), version.scratch / "sightings.csv"
    if not turn:
        measure(script, str(path), "30", **version.options())
    cost = measure(script, str(path), **version.options())
    yield Figure("cleaning a million sightings (s)", cost.seconds, share=1)
    yield Figure("its memory (MB)", cost.peak_mb, most=600)


CASES = {"example": (example, 4), "compiling": (compiling, 3), "table3": (table3, 3)}
CASES |= {"cleaning": (cleaning, 5), "blackpolls": (blackpolls, 1), "long": (long_seasons, 1)}


def compare_case(name: str, old: Version, new: Version) -> bool:
    """The versions take turns, as the machine's speed drifts. Figures are medians over turns."""
    (case, turns), met = CASES[name], True
    pairs = defaultdict(list)
    for turn in range(turns):
        for then, now in zip([*case(old, turn)], [*case(new, turn)], strict=True):
            pairs[now._replace(value=0)].append((then.value, now.value))
    for figure, values in pairs.items():
        then, now = (statistics.median(side) for side in zip(*values, strict=True))
        ratios = [b / a for a, b in values]
        ratio, each = statistics.median(ratios), ", ".join(f"{r:.2f}" for r in ratios)
        print(f"{figure.what}: {then:.1f} then, {now:.1f} now; ratio {ratio:.2f} ({each})")
        met &= ratio <= figure.share and now <= figure.most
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
        for version in (old, new):  # as pip does, whether or not Python may write bytecode here
            compileall.compile_dir(version.source / "stopover_core", quiet=1)
        results = [
            (compare_case if name in CASES else compare_fit)(name, old, new)
            for name in sys.argv[1:] or [*CASES, *timed_fits.FITS]
        ]
    sys.exit(not all(results))
