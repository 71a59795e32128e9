"""`pooled` on long seasons, through the API that all versions have.

DATA SEED prints the seconds that it takes on 2 cores, and whether it converged. DATA is
`blackpolls` or a number of days. Without a seed, it only compiles.
"""

import sys
import time

from long_seasons import long_seasons
from timed_fits import SHARED, compile_for

import stopover_core as stopover


def blackpolls() -> list[stopover.Season]:
    file = SHARED / "data/blackpoll-novascotia/captures.csv"
    return stopover.read_data(file, keep={"location": "ABO-BP"}).seasons


if __name__ == "__main__":
    data, *seeds = sys.argv[1:]
    seasons = blackpolls() if data == "blackpolls" else long_seasons(int(data))
    if not seeds:
        compile_for(long_seasons(21, seasons=1)[0], {"like": "pooled"})
    for seed in map(int, seeds):
        started = time.perf_counter()
        fits = stopover.fit_together(seasons, "pooled", like="pooled", threads=2, seed=seed)
        print(time.perf_counter() - started, fits[0].converged)
