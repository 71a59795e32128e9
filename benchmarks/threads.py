"""How a joint fit gains from more threads than it has chains.

One chain of `pooled` runs on the blackpolls with 1, 2, 4… threads, up to the machine's cores.
Cores often slow each other, so separate chains measure the most that threads could gain.
"""

import os
import sys
import time
from contextlib import closing

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import numpy as np
from peers.inputs import shared_file

from stopover_core import read_data
from stopover_core.config.defaults import POOLED, default_models
from stopover_core.inference.chains import in_threads
from stopover_core.inference.modes import Mode, find_mode
from stopover_core.inference.nuts.nuts_sampler import NutsSampler
from stopover_core.model.binding import bind_together

DRAWS, TURNS, LEAST_GAIN = 100, 5, 1.3  # from 2 threads
LEAST_SHARE = 0.5  # of what separate chains gain from a second core


def chain(mode: Mode, threads: int) -> tuple[float, np.ndarray]:
    with closing(NutsSampler(mode, seed=1)) as sampler:
        started = time.perf_counter()
        [own] = sampler.sample(sampler.joint, DRAWS, threads, None)
        return time.perf_counter() - started, np.array(own.points)


def side_by_side(mode: Mode, count: int) -> float:
    """The seconds for each chain, when so many run at once."""
    return max(in_threads(lambda _: chain(mode, 1)[0], count, count)) / count


if __name__ == "__main__":
    captures = shared_file("data/blackpoll-novascotia/captures.csv")
    seasons = read_data(captures, keep={"location": "ABO-BP"}).seasons
    model = default_models()[POOLED].model_copy(update={"chains": 1})  # which no config allows
    joint = bind_together(seasons, model)
    mode = find_mode(joint, 1, 0, np.random.default_rng(1))
    counts = [count for count in (1, 2, 4, 8, 16) if count <= max(os.cpu_count() or 1, 2)]
    turns = [[(*chain(mode, n), side_by_side(mode, n)) for n in counts] for _ in range(TURNS)]
    shared, apart = np.median([[(a, b) for a, _, b in turn] for turn in turns], axis=0).T
    gains, most = shared[0] / shared, apart[0] / apart
    for count, seconds, gain, limit in zip(counts, shared, gains, most, strict=True):
        print(f"{count}: {seconds:.1f} s, {gain:.2f} times as fast; separate chains {limit:.2f}")
    is_same = all(np.array_equal(draws, turns[0][0][1]) for turn in turns for _, draws, _ in turn)
    print("The draws are the same." if is_same else "THE DRAWS DIFFER.")
    sys.exit(not (is_same and gains[1] >= max(LEAST_GAIN, 1 + LEAST_SHARE * (most[1] - 1))))
