"""What every sampler returns, and how its chains are run."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from stopover_core.array_types import Flags, Floats

Progress = Callable[[str], None]
_SECONDS_BETWEEN_REPORTS = 15


@dataclass
class Chain:
    points: list[Floats]
    classes: list[int]
    diverging: Flags
    moves: dict[str, tuple[int, int]] = field(default_factory=dict)  # proposed, accepted


def run_chains(run: Callable[[int], Chain], chains: int, threads: int) -> list[Chain]:
    """Each chain is seeded by its number, so the draws do not depend on `threads`."""
    if threads == 1:
        return [run(chain) for chain in range(chains)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(run, range(chains)))


class Ticker:
    """Counts iterations, and now and then says how far they have come."""

    def __init__(self, total: int, progress: Progress | None) -> None:
        self.total, self.progress = total, progress
        self.done, self.reported = 0, time.monotonic()

    def tick(self) -> None:
        self.done += 1
        if self.progress and time.monotonic() - self.reported > _SECONDS_BETWEEN_REPORTS:
            self.reported = time.monotonic()
            self.progress(f"sampling: {min(self.done / self.total, 1):.0%} done")
