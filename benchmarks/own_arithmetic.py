"""Whether the library's own exp, log, normal tail and vector code pay for their upkeep.

Each is replaced in turn, in a copy of the package, by the plain code that numba would compile.
"""

import os
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from peers.costs import measure

CHECKOUT = Path(__file__).resolve().parents[1]
LEAST_GAIN = 1.1
# By name: the file, the plain definitions that override its own, and the fit that uses them most.
PLAIN = {
    "exp and log": (
        "kernels/special.py",
        """
@inlined
def quick_exp(x): return math.exp(max(x, -700.0))
@inlined
def quick_log(x): return math.log(x)
""",
        "pooled-example",
    ),
    "the normal tail": (
        "kernels/special.py",
        """
@inlined
def quick_normal(z): return math.erfc(z / 2**0.5) / 2, quick_exp(-z * z / 2) / (2 * math.pi) ** 0.5
""",
        "jump-sandpiper",
    ),
    "vectors": (
        "kernels/grid_moves.py",
        """
@routine
def multiply(vector: Floats, matrix: Matrix, result: Floats) -> None:
    result.fill(0.0)
    for i in range(len(vector)):
        row, factor = matrix[i], vector[i]
        for k in range(len(result)):
            result[k] += factor * row[k]
""",
        "nuts-mallard",
    ),
}
# The least time of a gradient or, for reversible jump, of a round of moves on the waves.
TIMER = """
import sys, timeit
import numpy as np
from peers.timed_fits import FITS
from stopover_core.config.defaults import default_models
from stopover_core.config.models import Model
from stopover_core.inference.jump.sampler import family_of
from stopover_core.inference.jump.steps import wave_steps
from stopover_core.model.binding import bind_together
from stopover_core.model.starts import joint_start

seasons, settings = FITS[sys.argv[1]][0]()
model = default_models()["pooled"] if "like" in settings else Model(**settings)
joint, counts = bind_together(seasons, model), (2, 8) if model.jumps else (1, 0)
point = joint_start(joint, *counts, np.random.default_rng(1), 0)
step = lambda: joint.log_density(point, 1)
if model.jumps:
    work, waves = joint.strata[0].at(point, 2), family_of(joint.strata[0], "waves")
    tally = np.zeros((6, 2), np.int64)
    step = lambda: wave_steps(work, point, waves, 200, tally, np.random.default_rng(1))
print(min(timeit.repeat(step, number=5, repeat=1000)) / 5)
"""


def seconds(source: Path, fit: str) -> float:
    paths = os.pathsep.join(map(str, (source, CHECKOUT / "benchmarks")))
    return float(measure("-P", "-c", TIMER, fit, env=os.environ | {"PYTHONPATH": paths}).output)


if __name__ == "__main__":
    met = True
    for name, (file, plain, fit) in PLAIN.items():
        with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
            os.environ["NUMBA_CACHE_DIR"] = scratch
            copy = shutil.copytree(CHECKOUT / "stopover_core", Path(scratch, "stopover_core"))
            with (copy / file).open("a", encoding="utf-8") as source:
                source.write(plain)
            own, without = pool.map(seconds, (CHECKOUT, copy.parent), (fit, fit))
        print(f"{name}, in {fit}: {1e6 * own:.0f} µs, and {without / own:.2f} times that without")
        met &= without >= LEAST_GAIN * own
    sys.exit(not met)
