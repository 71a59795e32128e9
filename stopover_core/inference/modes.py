"""The highest point of a log-density, from several starts, with sds and grids settled."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.config.models import RETURN_PARTS
from stopover_core.design.stratum_design import PenaltyKey
from stopover_core.inference.objectives import Function, Objective, restricted
from stopover_core.inference.optimise import Optimum, maximise
from stopover_core.inference.refinement import with_finer_grid, with_fitting_grid, with_more_nodes
from stopover_core.inference.variance_components import choose_sds
from stopover_core.model.joint import Joint
from stopover_core.model.starts import joint_start, starting_point

SAME_MODE = 0.02  # in log-likelihood
_ROUNDS = 12


@dataclass
class Mode:
    joint: Joint
    classes: int
    best: Optimum
    others: list[Optimum]  # where the other starts ended
    # For each penalty, the log marginal likelihood of its sd's logarithm, at `LOG_SDS`.
    sd_marginals: dict[PenaltyKey, Floats] = field(default_factory=dict)
    grid_resolved: bool = True
    nodes_resolved: bool = True
    is_settled: bool = True

    @property
    def objective(self) -> Objective:
        return objective_of(self.joint, self.classes, len(self.best.point))

    def move_to(self, joint: Joint, point: Floats) -> None:
        """Climb again from the point, if the model is another."""
        if joint is not self.joint:
            self.joint.release()
            self.joint = joint
            self.best = maximise(self.objective, point)

    def peaks(self, within: float) -> list[Optimum]:
        """The best, and the distinct others that lie less than so far below it."""
        peaks = [self.best]
        for other in sorted(self.others, key=lambda other: -other.value):
            if self.best.value - other.value < within and peaks[-1].value - other.value > SAME_MODE:
                peaks.append(other)
        return peaks


def objective_of(joint: Joint, classes: int, length: int) -> Objective:
    terms: list[Function] = [partial(each.log_density, classes=classes) for each in joint.strata]
    whole = partial(joint.log_density, classes=classes)
    if joint.m_array is None:
        return Objective(
            whole if len(terms) > 1 else terms[0],
            terms,
            joint.places_in(length),
            threads=joint.threads,
        )
    apart = replace(joint, m_array=None)

    def between_seasons(point: Floats) -> tuple[float, Floats]:
        (value, gradient), (less, slope) = whole(point), apart.log_density(point, classes)
        return value - less, gradient - slope

    # Returns bear on all but size, through the chance of being recorded. A sampler needs only a
    # rough curvature, and would pay for a dense one at every step.
    coupled = joint.places_of(RETURN_PARTS)
    if joint.model.method == "ml":
        coupled = np.setdiff1d(np.concatenate(joint.places), [place[0] for place in joint.places])
    return Objective(whole, terms, joint.places, (between_seasons, coupled), joint.threads)


def find_mode(joint: Joint, classes: int, waves: int, rng: np.random.Generator) -> Mode:
    """With several classes or waves, starts are added, up to threefold, until two agree.

    No start would suit the waves of all strata, so a model with `across` searches each one's apart.
    """
    waves_apart = waves > 1 and bool(joint.model.across)
    starts = joint.model.starts if classes > 1 or (waves > 1 and not waves_apart) else 1
    found: list[Optimum] = []
    while len(found) < starts or (len(found) < 3 * starts and not _agree(found, starts)):
        start = joint_start(joint, classes, waves, rng, scatter=1.0 if found else 0.0)
        if found and starts == 1:
            start += rng.normal(0, 0.3, len(start))
        objective = objective_of(joint, classes, len(start))
        end = maximise(objective, start)
        if waves_apart and np.isfinite(end.value):
            end = maximise(objective, _best_waves(joint, end.point, classes, waves, rng))
        found = sorted([*found, end], key=lambda optimum: -optimum.value)
    mode = Mode(joint, classes, found[0], found[1:])
    if np.isfinite(mode.best.value):
        mode.move_to(with_fitting_grid(joint, mode.best.point, classes), mode.best.point)
    settle(mode)
    # Settling changes the density's height; the other starts keep their distance below the best.
    moved = mode.best.value - found[0].value
    mode.others = [replace(other, value=other.value + moved) for other in mode.others]
    return mode


def _agree(found: list[Optimum], starts: int) -> bool:
    return found[0].converged and (starts == 1 or found[0].value - found[1].value < SAME_MODE)


def _best_waves(
    joint: Joint, point: Floats, classes: int, waves: int, rng: np.random.Generator
) -> Floats:
    point = point.copy()
    for stratum, place in zip(joint.strata, joint.places, strict=True):
        own, free = point[place], np.zeros(len(place), dtype=bool)
        stratum.layout.wave_blocks(free, classes)[:] = free[0] = True  # type: ignore[arg-type]
        objective = restricted(partial(stratum.log_density, classes=classes), own, free)
        starts = [
            starting_point(stratum, classes, waves, rng) for _ in range(2 * stratum.model.starts)
        ]
        ends = [maximise(objective, start[free], 1e-4) for start in (own, *starts)]
        point[place[free]] = max(ends, key=lambda optimum: optimum.value).point
    return point


def settle(mode: Mode) -> None:
    """Choose sds by marginal likelihood and refine the grids, refitting until all hold."""
    for _ in range(_ROUNDS):
        if not np.isfinite(mode.best.value):
            return
        joint, point, mode.sd_marginals = choose_sds(mode.joint, mode.best, mode.classes)
        joint, mode.grid_resolved = with_finer_grid(joint, point, mode.classes)
        joint, mode.nodes_resolved = with_more_nodes(joint, point, mode.classes)
        mode.is_settled = joint is mode.joint
        if mode.is_settled:
            return
        mode.move_to(joint, point)
