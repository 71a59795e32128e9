"""How a joint fit's time and memory grow with its seasons, and its cost beside separate fits."""

import os
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import numpy as np

from stopover_core import Season, fit_model, fit_together, read_data
from stopover_core.bias.worlds import scenario_worlds
from stopover_core.config.simulations import Scenario
from stopover_core.parts.registry import simulate

TARGET_BESIDE_SEPARATE = 3
TARGET_GROWTH = 15  # for ten times the seasons
RANDOM = {"detection": "~(1 | season) + (1 | time)"}
MODELS = {
    "ML, daily detection": {"detection": "~time"},
    "ML, random effects": RANDOM,
    "NUTS, random effects": {**RANDOM, "method": "bayes"},
}


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def megabytes(work: Callable[[], object]) -> float:
    """The most that Python and NumPy hold at once."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def simulated(count: int) -> list[Season]:
    random = {"detection": {"season": 0.3, "time": 0.4}}
    scenario = Scenario(
        seasons=count, occasions=21, size=300, retention=0.88, detection=0.15, random=random
    )
    rng = np.random.default_rng(1)
    return [simulate(world, rng).season for world in scenario_worlds(scenario, 1, rng)]


if __name__ == "__main__":
    met = True
    sightings = Path(__file__).parents[1] / "resources/sightings.csv"
    knots = read_data(sightings, start="05-10", end="05-30").seasons
    for detection in ("~1", "~time"):
        apart = seconds(lambda d=detection: [fit_model(s, detection=d) for s in knots], 5)
        joint = seconds(partial(fit_together, knots, detection=detection), 5)
        print(
            f"the example, detection {detection}: {joint:.2f} s together, "
            f"{joint / apart:.1f} times the separate fits (target {TARGET_BESIDE_SEPARATE})"
        )
        met &= joint <= TARGET_BESIDE_SEPARATE * apart
    for name, settings in MODELS.items():
        works = [partial(fit_together, simulated(count), **settings) for count in (3, 30)]
        is_sampled = "method" in settings
        # Tracing is slow, so it gets short chains. It also loads the code that is timed next.
        small, large = (megabytes(partial(w, draws=100) if is_sampled else w) for w in works)
        few, many = (seconds(work, 1 if is_sampled else 3) for work in works)
        print(
            f"{name}, 3 and 30 seasons: {few:.2f} and {many:.1f} s ({many / few:.1f} times), "
            f"{small:.1f} and {large:.0f} MB ({large / small:.1f} times; target {TARGET_GROWTH})"
        )
        met &= max(many / few, large / small) <= TARGET_GROWTH
    sys.exit(not met)
