"""How a joint fit gains from more threads than it has chains.

One chain of `pooled` runs on the blackpolls with 1, 2, 4… threads, up to the machine's cores.
"""

import os
import sys
import time
from contextlib import closing

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import numpy as np
from peers.inputs import shared_file

from stopover_core import read_data
from stopover_core.config.defaults import like_pooled
from stopover_core.config.models import Model
from stopover_core.inference.modes import Mode, find_mode
from stopover_core.inference.nuts.nuts_sampler import NutsSampler
from stopover_core.model.binding import bind_together

DRAWS, TURNS, LEAST_GAIN = 100, 3, 1.3  # from 2 threads


def chain(mode: Mode, threads: int) -> tuple[float, np.ndarray]:
    with closing(NutsSampler(mode, seed=1)) as sampler:
        started = time.perf_counter()
        [own] = sampler.sample(sampler.joint, DRAWS, threads, None)
        return time.perf_counter() - started, np.array(own.points)


if __name__ == "__main__":
    captures = shared_file("data/blackpoll-novascotia/captures.csv")
    seasons = read_data(captures, keep={"location": "ABO-BP"}).seasons
    joint = bind_together(seasons, Model(**like_pooled({"chains": 1})))
    mode = find_mode(joint, 1, 0, np.random.default_rng(1))
    counts = [count for count in (1, 2, 4, 8, 16) if count <= max(os.cpu_count() or 1, 2)]
    turns = [[chain(mode, count) for count in counts] for _ in range(TURNS)]
    seconds = np.median([[taken for taken, _ in turn] for turn in turns], axis=0)
    for count, own in zip(counts, seconds, strict=True):
        print(f"{count} threads: {own:.1f} s, {seconds[0] / own:.2f} times as fast")
    is_same = all(np.array_equal(draws, turns[0][0][1]) for turn in turns for _, draws in turn)
    print("The draws are the same." if is_same else "THE DRAWS DIFFER.")
    sys.exit(not (is_same and seconds[0] / seconds[1] >= LEAST_GAIN))
