"""NUTS chains that take smaller steps after a divergence, and can be extended."""

import numpy as np

from stopover_core._glue.late_imports import import_nutpie
from stopover_core.array_types import Flags, Floats
from stopover_core.inference.chains import LONGEST, Chain, Progress, Ticker, in_threads
from stopover_core.inference.modes import Mode
from stopover_core.inference.nuts.chain_density import chain_density
from stopover_core.inference.nuts.paused_chain import PausedChain
from stopover_core.inference.nuts.preconditioner import prepare
from stopover_core.model.joint import Joint
from stopover_core.seeds import derive_seed

ACCEPTANCES = (0.9, 0.96, 0.99, 0.998)  # a chain that diverges goes on at the next
# Joint models and those with measurements try longer steps first, which saves a third of their dear
# gradients. A lone season's mixture would diverge, and lose more than that in warming up again.
_BOLD = 0.8
# Doublings of a trajectory at the first of those, and one more at each of the others. Only the
# first draws of a warm-up want more, and gain nothing by them.
_DEPTH = 7
_ENOUGH_KEPT = 1000  # draws of a chain


class NutsSampler:
    """A chain is longer only if it moves slowly, so little is lost by thinning it."""

    def __init__(self, mode: Mode, seed: int) -> None:
        self.joint, self.preconditioners = prepare(mode)
        self.classes, self.seed, self.draws = mode.classes, seed, mode.joint.model.chain_length
        self.warm_up = min(max(self.draws // 8, 150), 1000)
        is_dear = bool(mode.joint.model.measured or mode.joint.model.across)
        self.acceptances = (_BOLD,) * is_dear + ACCEPTANCES
        self.levels = [0] * mode.joint.model.chains  # of those
        self.runs: dict[int, PausedChain] = {}
        self.earlier: list[list[Floats]] = [[] for _ in self.levels]  # the draws at longer steps
        self.length = 0  # of each chain, before thinning

    def sample(
        self, joint: Joint, length: int, threads: int, progress: Progress | None
    ) -> list[Chain]:
        """Extend each chain to `length` draws. Threads beyond one a chain share out its strata."""
        if joint is not self.joint:
            self.close()
            self.joint, self.earlier, self.length = joint, [[] for _ in self.levels], 0
        count, room = len(self.levels), min(length, max(self.draws, _ENOUGH_KEPT))
        ticker = Ticker(count * (length - (self.length or -self.warm_up)), progress)
        places = np.arange(length) * room // length
        kept = np.unique(places, return_index=True)[1]
        import_nutpie()  # once, and not by several threads at a time

        def extend(chain: int) -> Chain:
            points, diverging = self._run(chain, length, max(threads // count, 1), ticker)
            # A kept draw stands for those dropped after it, so that no divergence is lost.
            diverged = np.bincount(places, diverging) > 0
            return Chain([points[i] for i in kept], [self.classes] * len(kept), diverged)

        chains, self.length = in_threads(extend, count, threads), length
        return chains

    def close(self) -> None:
        while self.runs:
            self.runs.popitem()[1].close()

    def _run(
        self, chain: int, length: int, threads: int, ticker: Ticker
    ) -> tuple[list[Floats], Flags]:
        """After a divergence, the draws before it are kept, and smaller steps make the rest."""
        earlier = self.earlier[chain]
        while True:
            if chain not in self.runs:
                self.runs[chain] = self._start(chain, threads)
            can_refine = self.levels[chain] + 1 < len(self.acceptances)
            fresh, diverging = self.runs[chain].draws(length - len(earlier), can_refine, ticker)
            if not (can_refine and diverging.any()):
                return [*earlier, *fresh], np.append(np.zeros(len(earlier), dtype=bool), diverging)
            self.runs.pop(chain).close()
            earlier += fresh[: diverging.argmax()]
            self.levels[chain] += 1
            ticker.total += self.warm_up + len(fresh) - int(diverging.argmax())

    def _start(self, chain: int, threads: int) -> PausedChain:
        level, changes = self.levels[chain], self.preconditioners
        return PausedChain(
            chain_density(
                self.joint, self.classes, changes[chain * (chain < len(changes))], threads
            ),
            self.warm_up,
            LONGEST * self.draws,
            seed=derive_seed(self.seed, "nuts", chain, 0, level),
            target_accept=self.acceptances[level],
            maxdepth=_DEPTH + level,
        )
