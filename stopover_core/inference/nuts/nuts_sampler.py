"""NUTS chains that take smaller steps after a divergence, and can be extended."""

from contextlib import suppress

import numpy as np

from stopover_core._glue.late_imports import import_nutpie
from stopover_core._glue.nutpie_calls import draws_in, start_chain
from stopover_core.array_types import Flags, Floats, Matrix
from stopover_core.inference.chains import Chain, Progress, Ticker, in_threads
from stopover_core.inference.modes import Mode
from stopover_core.inference.nuts.chain_density import chain_density, density_at, on_draw, on_step
from stopover_core.inference.nuts.preconditioner import prepare
from stopover_core.model.joint import Joint
from stopover_core.seeds import derive_seed

ACCEPTANCES = (0.9, 0.96, 0.99, 0.998)  # a chain that diverges goes on at the next
# Joint models and those with measurements try longer steps first, which saves a third of their dear
# gradients. A lone season's mixture would diverge, and lose more than that in warming up again.
_BOLD = 0.8
_ENOUGH_KEPT = 1000  # draws of a chain
_SECONDS_BETWEEN_LOOKS = 0.5
_BETWEEN_COPIES = 1.1  # the growth of a trace; nutpie copies it all to show any of it


class NutsSampler:
    """Chains made of independent runs, so that a longer chain keeps the work that it has done.

    A chain is longer only if it moves slowly, so little is lost by thinning it.
    """

    def __init__(self, mode: Mode, seed: int) -> None:
        self.joint, self.preconditioners = prepare(mode)
        self.classes, self.seed, self.draws = mode.classes, seed, mode.joint.model.chain_length
        self.warm_up = min(max(self.draws // 4, 150), 1000)
        is_dear = bool(mode.joint.model.measured or mode.joint.model.across)
        self.acceptances = (_BOLD,) * is_dear + ACCEPTANCES
        self.levels = [0] * mode.joint.model.chains  # of those
        self.chains: list[Chain] = []
        self.length = 0  # of each chain, before thinning

    def sample(
        self, joint: Joint, length: int, threads: int, progress: Progress | None
    ) -> list[Chain]:
        """Extend each chain to `length` draws."""
        if joint is not self.joint:
            self.joint, self.chains, self.length = joint, [], 0
        lacking, room = length - self.length, min(length, max(self.draws, _ENOUGH_KEPT))
        ticker = Ticker(len(self.levels) * (self.warm_up + lacking), progress)
        import_nutpie()  # once, and not by several threads at a time

        def extend(chain: int) -> Chain:
            points, diverging = self._run(chain, lacking, ticker)
            old = self.chains[chain] if self.chains else Chain([], [], np.zeros(0, dtype=bool))
            earlier = np.arange(len(old.points)) * self.length * room // max(len(old.points), 1)
            places = np.append(earlier, np.arange(self.length, length) * room) // length
            kept, pool = np.unique(places, return_index=True)[1], [*old.points, *points]
            # A kept draw stands for those dropped after it, so that no divergence is lost.
            diverged = np.bincount(places, np.append(old.diverging, diverging)) > 0
            return Chain([pool[i].copy() for i in kept], [self.classes] * len(kept), diverged)

        self.chains = in_threads(extend, len(self.levels), threads)
        self.length = length
        return self.chains

    def _run(self, chain: int, draws: int, ticker: Ticker) -> tuple[list[Floats], Flags]:
        """After a divergence, the draws before it are kept, and smaller steps make the rest."""
        points: list[Floats] = []
        while True:
            can_refine = self.levels[chain] + 1 < len(self.acceptances)
            fresh, diverging = self._draw(chain, draws - len(points), can_refine, ticker)
            if not (can_refine and diverging.any()):
                return [*points, *fresh], np.append(np.zeros(len(points), dtype=bool), diverging)
            points += list(fresh[: diverging.argmax()])
            self.levels[chain] += 1
            ticker.total += self.warm_up + len(fresh) - int(diverging.argmax())

    def _draw(
        self, chain: int, draws: int, until_divergence: bool, ticker: Ticker
    ) -> tuple[Matrix, Flags]:
        """Points after a warm-up, and which of their transitions diverged."""
        level, known = self.levels[chain], len(self.preconditioners)
        own = chain_density(self.joint, self.classes, self.preconditioners[chain * (chain < known)])
        size = own.points.shape[1]
        density_at(own, np.zeros(size), np.zeros(size))  # compiles, where errors can be raised
        seed, acceptance = (
            derive_seed(self.seed, "nuts", chain, self.length, level),
            self.acceptances[level],
        )
        sampler = start_chain(
            on_step,
            on_draw,
            own,
            size,
            draws=draws,
            tune=self.warm_up,
            seed=seed,
            target_accept=acceptance,
        )
        trace, counted, looked = None, 0, self.warm_up
        while True:
            with suppress(TimeoutError):
                trace = sampler.wait(timeout=_SECONDS_BETWEEN_LOOKS)
            fresh = int(own.kept[0]) - counted
            ticker.tick(fresh)
            counted += fresh
            if trace is not None:
                return draws_in(trace, self.warm_up)
            if until_divergence and counted > looked * _BETWEEN_COPIES:
                (points, diverging), looked = draws_in(sampler.inspect(), self.warm_up), counted
                if diverging.any():
                    sampler.cancel()
                    return points, diverging
