"""Sampling until the chains pass or cannot, on grids that are fine enough for their draws."""

from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd

from stopover_core._glue.memory import give_back_memory
from stopover_core.fitting.bayes import convergence
from stopover_core.fitting.bayes.posterior import (
    Posterior,
    derive,
    first_look,
    posterior_of,
    spaced,
)
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.totals.second_stage import plan_totals
from stopover_core.inference.chains import LONGEST, Chain, Progress, in_threads
from stopover_core.inference.jump.sampler import JumpSampler
from stopover_core.inference.modes import Mode
from stopover_core.inference.nuts.nuts_sampler import NutsSampler
from stopover_core.inference.refinement import (
    with_finer_grid,
    with_longer_stays,
    with_more_nodes,
    with_stays_cut,
)
from stopover_core.model.joint import Joint
from stopover_core.parts.condition.process import Condition
from stopover_core.parts.heterogeneity import Heterogeneity
from stopover_core.parts.unmarked.all_birds import Unmarked
from stopover_core.seeds import derive_seed

MULTIPLES = (1, 1.5, 2, 3, 4, LONGEST)  # of the draws, for as long as the chains fall short
_USUAL_MOST = 4  # only a joint model, whose failure costs every season, goes further
_HOPELESS = 4  # times the longest chains, where they seem to need more than that
_GRID_DRAWS = 50


class Sample(NamedTuple):
    chains: list[Chain]
    posteriors: list[Posterior]
    diagnostics: list[pd.DataFrame]
    length: int
    shortfalls: list[str]


def sample_enough(
    mode: Mode, fits: list[Fit], seed: int, threads: int, progress: Progress | None
) -> Sample:
    _anticipate_nodes(mode)
    sampler: NutsSampler | JumpSampler
    if mode.joint.model.uses_nuts:
        mode.joint = with_stays_cut(mode.joint, [(mode.best.point, mode.classes)])
        sampler = NutsSampler(mode, seed)
    else:
        sampler = JumpSampler(mode, seed)
    with closing(sampler):
        return _until_enough(sampler, mode, fits, seed, threads, progress)


def _until_enough(
    sampler: NutsSampler | JumpSampler,
    mode: Mode,
    fits: list[Fit],
    seed: int,
    threads: int,
    progress: Progress | None,
) -> Sample:
    joint, model, multiple, attempts = sampler.joint, sampler.joint.model, 1.0, len(MULTIPLES)
    while True:
        length, attempts = round(multiple * model.chain_length), attempts - 1
        mode.joint.release()
        give_back_memory()
        chains = sampler.sample(joint, length, threads, progress)
        refined, reasons = _refined(mode, joint, chains), ["a grid was refined"]
        if refined is joint or not attempts:
            posteriors = _derive_all(joint, chains, seed, threads)
            diagnostics = convergence.diagnose(posteriors, threads)
            reasons, lack = convergence.shortfalls(_of_all(fits, diagnostics), model.jumps)
            can_pass = attempts and not any(chain.diverging.any() for chain in chains)
            longer = _longer(multiple, lack, bool(model.across)) if reasons and can_pass else None
            if not longer:
                return Sample(chains, posteriors, diagnostics, length, reasons)
            multiple, posteriors = longer, []
        joint = refined
        if progress:
            progress(f"running longer: {'; '.join(reasons)}")


def _longer(multiple: float, lack: float, is_joint: bool) -> float | None:
    """The next length to try, where the chains seem `lack` times too short."""
    longer = [each for each in MULTIPLES if each > multiple]
    if lack * multiple > _HOPELESS * LONGEST:
        return None
    usual = [each for each in longer if each <= _USUAL_MOST]
    enough = [each for each in usual or longer * is_joint if each >= lack * multiple]
    return next(iter(enough + usual[-1:]), None)


def _derive_all(joint: Joint, chains: list[Chain], seed: int, threads: int) -> list[Posterior]:
    def posterior_in(s: int) -> Posterior:
        points = [joint.local(point, s) for chain in chains for point in chain.points]
        return posterior_of(joint.strata[s], points, chains)

    def run(s: int) -> Posterior:
        season = joint.strata[s].season
        # Groups that have the same scans have one share, and so the same draws of it.
        scans = derive_seed(seed, "scans", season.label, "" if season.common_scans else s)
        birds, others = map(np.random.default_rng, (derive_seed(seed, "birds", s), scans))
        derive(posteriors[s], totals[s], birds, others, max(threads // len(joint.strata), 1))
        joint.strata[s].release()
        return posteriors[s]

    posteriors = [posterior_in(s) for s in range(len(joint.strata))]
    for chain in chains:
        chain.points = []  # each stratum now has its own part of them
    rng, draws = np.random.default_rng(derive_seed(seed, "totals")), len(posteriors[0].points)
    unmarked = [stratum.get(Unmarked) for stratum in joint.strata]
    totals = plan_totals(unmarked, lambda s: first_look(posteriors[s], rng), draws, rng)
    joint.release()
    give_back_memory()
    return in_threads(run, len(joint.strata), threads)


def _of_all(fits: list[Fit], diagnostics: list[pd.DataFrame]) -> pd.DataFrame:
    """The variables of a joint model say where they are."""
    places = [f" in {f.group}, {f.season}".replace("all, ", "") * bool(f.strata) for f in fits]
    pairs = zip(diagnostics, places, strict=True)
    return pd.concat(own.assign(variable=own["variable"] + place) for own, place in pairs)


def _anticipate_nodes(mode: Mode) -> None:
    """Take the nodes that a large sd of (1 | bird) will need, or all would be sampled twice."""
    if sds := list(mode.joint.parameters_of(Heterogeneity).values()):
        point = mode.best.point.copy()
        point[sds] += np.minimum(2 * np.sqrt(mode.best.variances[sds]), 0.5)
        mode.joint = with_more_nodes(mode.joint, point, mode.classes)[0]


def _refined(mode: Mode, joint: Joint, chains: list[Chain]) -> Joint:
    """Grids are judged at draws that ask much of them: a small σ, and birds that differ much."""
    points = [point for chain in chains for point in chain.points]
    classes, tail = np.concatenate([chain.classes for chain in chains]), len(points) // 20

    def ranked(place: int, rank: int) -> tuple[np.ndarray, int]:
        draw = np.argsort([point[place] for point in points])[rank]
        return points[draw], int(classes[draw])

    draws = [(points[draw], int(classes[draw])) for draw in spaced(len(points), _GRID_DRAWS)]
    joint = with_longer_stays(joint, draws)
    if sigma := joint.parameters_of(Condition).get("sd"):
        joint, mode.grid_resolved = with_finer_grid(joint, *ranked(sigma, tail), draws)
    mode.nodes_resolved = True
    for place in joint.parameters_of(Heterogeneity).values():
        joint, resolved = with_more_nodes(joint, *ranked(place, -1 - tail))
        mode.nodes_resolved &= resolved
    return joint
