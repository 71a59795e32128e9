"""NUTS, from nutpie, which calls the compiled density without passing through Python."""

from contextlib import suppress
from dataclasses import fields
from functools import cache
from importlib import import_module
from inspect import signature
from typing import Any

import numpy as np
import pyarrow as pa
from numba import carray, types

from stopover_core.array_types import Cube, Flags, Floats, Integers, Matrix
from stopover_core.compiling.bundles import Bundle
from stopover_core.compiling.decorators import callback, routine
from stopover_core.inference.bending import Bend, bend, unbend
from stopover_core.inference.chains import Chain, Progress, Ticker, in_threads
from stopover_core.inference.late_imports import import_nutpie
from stopover_core.inference.launches import Launch, prepare
from stopover_core.inference.modes import Mode
from stopover_core.inference.rescaling import Rescaling, carry_back, rescale
from stopover_core.inference.whitening import Whitening, to_point, to_slope
from stopover_core.model.density import joint_density
from stopover_core.model.desk import Desks
from stopover_core.model.joint import Joint
from stopover_core.seeds import derive_seed

ACCEPTANCES = (0.9, 0.96, 0.99, 0.998)  # a chain that diverges goes on at the next
# Joint fits and those with condition try longer steps first, which saves a third of their dear
# gradients. A lone season's mixture would diverge, and lose more than that in warming up again.
_BOLD = 0.8
_ENOUGH_KEPT = 1000  # draws of a chain
_SECONDS_BETWEEN_LOOKS = 0.5
_BETWEEN_COPIES = 1.1  # the growth of a trace; nutpie copies it all to show any of it
_NOT_FINITE = 4  # the status with which nutpie takes a point for a divergence


class Walk(Bundle):
    """One chain's density in a launch's coordinates."""

    desks: Desks
    whitening: Whitening
    rescalings: list[Rescaling]
    bends: list[Bend]
    slopes: Cube  # (rescalings, 3, P)
    points: Matrix  # (3, P): before rescaling, after it, and room
    kept: Integers  # (1,): the draws so far


def walk_of(joint: Joint, classes: int, launch: Launch) -> Walk:
    size = len(launch.whitening.centre)
    slopes, points = np.zeros((len(launch.rescalings), 3, size)), np.zeros((3, size))
    return Walk(joint.desks(classes), *launch, slopes, points, np.zeros(1, np.int64))


@routine
def _move_to(walk: Walk, z: Floats, point: Floats) -> float:
    """Returns the log Jacobian, up to a constant."""
    white, room, log_jacobian = walk.points[0], walk.points[2], 0.0
    to_point(walk.whitening, z, white, room)
    for i in range(len(z)):
        point[i] = white[i]
    for i in range(len(walk.rescalings)):
        log_jacobian += rescale(walk.rescalings[i], point, walk.slopes[i], room)
    for each in walk.bends:
        log_jacobian += bend(each, point)
    return log_jacobian


@routine
def walk_density(walk: Walk, z: Floats, gradient: Floats) -> float:
    white, point, room = walk.points[0], walk.points[1], walk.points[2]
    value = _move_to(walk, z, point) + joint_density(walk.desks, point, gradient)
    for each in walk.bends:
        unbend(each, point, gradient)
    for i in range(len(walk.rescalings) - 1, -1, -1):
        carry_back(walk.rescalings[i], gradient, walk.slopes[i], room)
    to_slope(walk.whitening, white, gradient, room)
    return value


def _on_step(size: int, z: Any, gradient: Any, value: Any, walk: Walk) -> int:
    value[0] = walk_density(walk, carray(z, size), carray(gradient, size))
    return 0 if np.isfinite(value[0] + carray(gradient, size).sum()) else _NOT_FINITE


def _on_draw(size: int, _: int, z: Any, point: Any, walk: Walk) -> int:
    _move_to(walk, carray(z, size), carray(point, size))
    walk.kept[0] += 1
    return 0


@cache
def _callbacks() -> dict[str, Any]:
    size, numbers, walk = types.intp, types.CPointer(types.float64), Walk.pointer()
    return {
        "compiled_logp_func": callback(_on_step, types.int64(size, *[numbers] * 3, walk)),
        "compiled_expand_func": callback(_on_draw, types.int64(size, size, numbers, numbers, walk)),
    }


def _for_nutpie(walk: Walk) -> Any:
    """nutpie takes C functions only in the guise of a PyMC model, whose other fields go unused."""
    guise, size = import_module("nutpie.compile_pymc").CompiledPyMCModel, walk.points.shape[1]
    walk_density(walk, np.zeros(size), np.zeros(size))  # compiles, where errors can be raised
    return guise(
        **dict.fromkeys(field.name for field in fields(guise))
        | _callbacks()
        | {
            "initial_point_func": lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
            "user_data": walk.words,
            "shared_data": walk,  # outlives a sampler that is interrupted
            "shape_info": (["point"], None, [(size,)]),
            "n_expanded": size,
            "_n_dim": size,
        }
    )


class NutsSampler:
    """Chains made of independent runs, so that a longer chain keeps the work that it has done.

    A chain is longer only if it moves slowly, so little is lost by thinning it.
    """

    def __init__(self, mode: Mode, seed: int) -> None:
        self.joint, self.launches = prepare(mode)
        self.classes, self.seed, self.draws = mode.classes, seed, mode.joint.model.chain_length
        self.warm_up = min(max(self.draws // 4, 150), 1000)
        is_dear = bool(mode.joint.model.condition) or not mode.joint.is_alone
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
        nutpie, level = import_nutpie(), self.levels[chain]
        launch = self.launches[chain if chain < len(self.launches) else 0]
        walk = walk_of(self.joint, self.classes, launch)
        # Most directions are round already; scaling by the draws' spread helps the others. The
        # name of that choice changed in a version of nutpie that Python 3.11 cannot have.
        by_spread: dict[str, Any] = {"use_grad_based_mass_matrix": False}
        if "adaptation" in signature(nutpie.sample).parameters:
            by_spread = {"adaptation": "draw_diag"}
        sampler = nutpie.sample(
            _for_nutpie(walk),
            draws=draws,
            tune=self.warm_up,
            chains=1,
            cores=1,
            seed=derive_seed(self.seed, "nuts", chain, self.length, level),
            target_accept=self.acceptances[level],
            progress_bar=False,
            return_raw_trace=True,
            blocking=False,
            **by_spread,
        )
        trace, counted, looked = None, 0, self.warm_up
        while True:
            with suppress(TimeoutError):
                trace = sampler.wait(timeout=_SECONDS_BETWEEN_LOOKS)
            fresh = int(walk.kept[0]) - counted
            ticker.tick(fresh)
            counted += fresh
            if trace is not None:
                return self._after_warm_up(trace)
            if until_divergence and counted > looked * _BETWEEN_COPIES:
                (points, diverging), looked = self._after_warm_up(sampler.inspect()), counted
                if diverging.any():
                    sampler.cancel()
                    return points, diverging

    def _after_warm_up(self, trace: Any) -> tuple[Matrix, Flags]:
        [kept], [about] = (map(pa.record_batch, part) for part in trace.get_arrow_trace())
        points = kept["point"].flatten().to_numpy().reshape(len(kept), -1)[self.warm_up :].copy()
        return points, about["diverging"].to_numpy(zero_copy_only=False)[self.warm_up :]
