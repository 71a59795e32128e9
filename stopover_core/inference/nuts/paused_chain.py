"""One run of nutpie that is paused when it has enough draws, and so can go on without a warm-up."""

import time
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from stopover_core._glue.nutpie_calls import draws_in, start_chain
from stopover_core.array_types import Flags, Floats, Matrix
from stopover_core.inference.chains import Ticker
from stopover_core.inference.nuts.chain_density import (
    ChainDensity,
    density_at,
    on_draw,
    on_step,
    points_at,
)
from stopover_core.model.joint_density import helped

_LOOKS = 0.002, 0.5  # the fewest and the most seconds between them
# Most coordinates are round already, and scaling by the draws' spread helps the others most. But
# with more than so many, the noise in those spreads would shorten the steps.
_MANY = 1000
_BETWEEN_COPIES = 1.4  # the growth of a trace; nutpie copies it all to show any of it


class PausedChain:
    """It runs a little beyond what is asked, by chance. Those draws wait for the next request."""

    def __init__(self, density: ChainDensity, warm_up: int, most: int, **options: Any) -> None:
        self.density, self.warm_up, self.counted = density, warm_up, 0
        self.whole: tuple[Matrix, Flags] | None = None  # once it has made the most that it may
        self.closing = ExitStack()
        size = density.points.shape[1]
        self.closing.enter_context(helped(density.joint))
        density_at(density, np.zeros(size), np.zeros(size))
        self.sampler = start_chain(
            on_step, on_draw, density, size, size > _MANY, draws=most, tune=warm_up, **options
        )

    def draws(
        self, count: int, until_divergence: bool, ticker: Ticker
    ) -> tuple[list[Floats], Flags]:
        """The first so many points after the warm-up, and which of their transitions diverged."""
        goal, started, before = self.warm_up + count, time.monotonic(), self.counted
        looked, seconds = max(self.warm_up, before), _LOOKS[0]
        while True:
            if not self.whole:
                self.sampler.resume()
                with suppress(TimeoutError):
                    self.whole = draws_in(self.sampler.wait(timeout=seconds), self.warm_up)
            done = min(int(self.density.kept[0]), goal)
            ticker.tick(done - self.counted)
            self.counted = done
            if done == goal and not self.whole:
                self.sampler.pause()
            if done == goal or (until_divergence and done > looked * _BETWEEN_COPIES):
                draws, diverging = self.whole or draws_in(self.sampler.inspect(), self.warm_up)
                looked = done
                if len(draws) >= count or (until_divergence and diverging[:count].any()):
                    return points_at(self.density, draws[:count]), diverging[:count]
            left = (time.monotonic() - started) * (goal - done) / (done - before + 1)
            seconds = float(np.clip(min(left / 2, 2 * seconds), *_LOOKS))

    def close(self) -> None:
        if not self.whole:
            self.sampler.cancel()
        self.closing.close()
