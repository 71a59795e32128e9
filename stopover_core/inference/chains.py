"""What every sampler returns, and how its chains are run."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

from stopover_core.array_types import Flags, Floats

Progress = Callable[[str], None]
Result = TypeVar("Result")
LONGEST = 8  # times the draws asked for, to which a chain can be extended
_SECONDS_BETWEEN_REPORTS = 15


@dataclass
class Chain:
    points: list[Floats]
    classes: list[int]
    diverging: Flags
    moves: dict[str, tuple[int, int]] = field(default_factory=dict)  # proposed, accepted


def in_threads(run: Callable[[int], Result], count: int, threads: int) -> list[Result]:
    """Each run is seeded by its number, so the results do not depend on `threads`."""
    if min(threads, count) == 1:
        return [run(number) for number in range(count)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(run, range(count)))


class Ticker:
    """Counts iterations, and now and then says how far they have come."""

    def __init__(self, total: int, progress: Progress | None) -> None:
        self.total, self.progress = total, progress
        self.done, self.reported = 0, time.monotonic()

    def tick(self, iterations: int = 1) -> None:
        self.done += iterations
        if self.progress and time.monotonic() - self.reported > _SECONDS_BETWEEN_REPORTS:
            self.reported = time.monotonic()
            self.progress(f"sampling: {min(self.done / self.total, 1):.0%} done")
