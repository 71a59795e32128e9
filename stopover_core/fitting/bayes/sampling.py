"""A Bayesian fit: sample, judge the chains, run longer if they fall short, and summarise."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stopover_core.fitting.after_first import DRAWS_AFTER_FIRST, report_after_first
from stopover_core.fitting.bayes import convergence, summaries
from stopover_core.fitting.bayes.posterior import (
    Posterior,
    derive,
    first_look,
    posterior_of,
    spaced,
)
from stopover_core.fitting.bayes.predictive import predictive_checks, spread_misfit
from stopover_core.fitting.between_years import report_returns
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.fit_tables import table
from stopover_core.fitting.sparse_data import AT_BOUND
from stopover_core.fitting.totals.scan_checks import report_total
from stopover_core.fitting.totals.second_stage import plan_totals
from stopover_core.fitting.what_if import report_what_if
from stopover_core.inference.chains import LONGEST, Chain, Progress, in_threads
from stopover_core.inference.jump.sampler import JumpSampler, count_prior
from stopover_core.inference.modes import Mode, find_mode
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
from stopover_core.parts.registry import COMPARED
from stopover_core.parts.size import Size
from stopover_core.parts.unmarked.all_birds import Unmarked
from stopover_core.seeds import derive_seed

MULTIPLES = (1, 1.5, 2, 3, 4, LONGEST)  # of the draws, for as long as the chains fall short
_USUAL_MOST = 4  # only a joint model, whose failure costs every season, goes further
_HOPELESS = 4  # times the longest chains, where they seem to need more than that
_GRID_DRAWS = 50
_LEANS, _RUNS_TO = 0.005, 0.05  # shares of the draws in the top tenth of size's range


def fit_bayes(
    fits: list[Fit],
    joint: Joint,
    *,
    seed: int,
    threads: int,
    brief: bool,
    progress: Progress | None,
) -> Mode:
    """Fill each stratum's fit."""
    model, rng = joint.model, np.random.default_rng(derive_seed(seed, "posterior"))
    classes = 2 if model.classes == "auto" else model.classes
    mode = find_mode(joint, classes, 3 if model.waves == "auto" else model.waves, rng)
    if not np.isfinite(mode.best.value):
        for fit in fits:
            fit.warnings.append(
                "The fit did not converge: the priors allow no value that fits the data."
            )
        return mode
    _anticipate_nodes(mode)
    if model.uses_nuts:
        mode.joint = with_stays_cut(mode.joint, [(mode.best.point, classes)])
    with closing(
        NutsSampler(mode, seed) if model.uses_nuts else JumpSampler(mode, seed)
    ) as sampler:
        chains, posteriors, diagnostics, length, short = _sample(
            sampler, mode, fits, seed, threads, progress
        )
    strata = [posterior.stratum for posterior in posteriors]
    if divergences := int(sum(chain.diverging.sum() for chain in chains)):
        short.append(f"{divergences} of the transitions diverged, even with the smallest steps")

    worst = pd.concat(diagnostics)
    for fit, posterior, own in zip(fits, posteriors, diagnostics, strict=True):
        fit.converged = fit.usable = not short
        fit.divergences, fit.rhat = divergences, float(worst["rhat"].max())
        fit.ess = float(worst[["ess_bulk", "ess_tail"]].min(axis=None))
        if short:
            fit.warnings.append(
                f"The chains did not converge, in {length:,} draws each: {'; '.join(short)}."
            )
        elif length > model.chain_length:
            fit.notes.append(f"The chains were extended to {length:,} draws each.")
        _fill(fit, posterior, own, chains, brief)
    if not brief:
        _add_details(fits, mode, posteriors, rng, threads)
    some = spaced(len(posteriors[0].points), DRAWS_AFTER_FIRST)
    points = [[(each.points[d], int(each.classes[d])) for each in posteriors] for d in some]
    report_after_first(fits, strata, points, rng)
    spread_misfit(fits, [stratum.season for stratum in joint.strata])
    if joint.m_array and not brief:
        yearly = np.stack([posterior.yearly for posterior in posteriors], axis=1)
        report_returns(fits, joint.m_array, yearly, rng)
    return mode


class _Sample(NamedTuple):
    chains: list[Chain]
    posteriors: list[Posterior]
    diagnostics: list[pd.DataFrame]
    length: int
    shortfalls: list[str]


def _sample(
    sampler: NutsSampler | JumpSampler,
    mode: Mode,
    fits: list[Fit],
    seed: int,
    threads: int,
    progress: Progress | None,
) -> _Sample:
    """Until the chains pass, or cannot."""
    joint, model, multiple, attempts = sampler.joint, sampler.joint.model, 1.0, len(MULTIPLES)
    while True:
        length, attempts = round(multiple * model.chain_length), attempts - 1
        chains = sampler.sample(joint, length, threads, progress)
        refined, reasons = _refined(mode, joint, chains), ["a grid was refined"]
        if refined is joint or not attempts:
            posteriors = _derive_all(joint, chains, seed, threads)
            diagnostics = convergence.diagnose(posteriors, threads)
            reasons, lack = convergence.shortfalls(_of_all(fits, diagnostics), model.jumps)
            can_pass = attempts and not any(chain.diverging.any() for chain in chains)
            longer = _longer(multiple, lack, bool(model.across)) if reasons and can_pass else None
            if not longer:
                return _Sample(chains, posteriors, diagnostics, length, reasons)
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


def _threads_each(joint: Joint, threads: int) -> int:
    return max(threads // len(joint.strata), 1)


def _derive_all(joint: Joint, chains: list[Chain], seed: int, threads: int) -> list[Posterior]:
    def posterior_in(s: int) -> Posterior:
        points = [joint.local(point, s) for chain in chains for point in chain.points]
        return posterior_of(joint.strata[s], points, chains)

    def run(s: int) -> Posterior:
        season = joint.strata[s].season
        # Groups that have the same scans have one share, and so the same draws of it.
        scans = derive_seed(seed, "scans", season.label, "" if season.common_scans else s)
        birds, others = map(np.random.default_rng, (derive_seed(seed, "birds", s), scans))
        return derive(posteriors[s], totals[s], birds, others, _threads_each(joint, threads))

    posteriors = [posterior_in(s) for s in range(len(joint.strata))]
    rng, draws = np.random.default_rng(derive_seed(seed, "totals")), len(posteriors[0].points)
    unmarked = [stratum.get(Unmarked) for stratum in joint.strata]
    totals = plan_totals(unmarked, lambda s: first_look(posteriors[s], rng), draws, rng)
    return in_threads(run, len(joint.strata), threads)


def _of_all(fits: list[Fit], diagnostics: list[pd.DataFrame]) -> pd.DataFrame:
    """The variables of a joint model say where they are."""
    places = [f" in {f.group}, {f.season}".replace("all, ", "") * bool(f.strata) for f in fits]
    pairs = zip(diagnostics, places, strict=True)
    return pd.concat(own.assign(variable=own["variable"] + place) for own, place in pairs)


def _fill(
    fit: Fit,
    posterior: Posterior,
    diagnostics: pd.DataFrame,
    chains: list[Chain],
    brief: bool,
) -> None:
    _report_bound(fit, posterior)
    _report_counts(fit, posterior)
    fit.point = summaries.central_parameters(posterior)
    fit.draws = _draws_table(posterior, chains)
    fit.tables["estimates"] = summaries.estimates_table(posterior, diagnostics)
    report_total(fit, posterior.total, brief)
    if fit.model.across or not brief:
        yearly = fit.draws.filter(COMPARED).melt(var_name="quantity", value_name="value")
        fit.tables["yearly_draws"] = yearly.astype({"quantity": "category"})
    if brief:
        return
    fit.tables["diagnostics"] = diagnostics
    if chains[0].moves:
        fit.tables["moves"] = table(
            "moves",
            (
                (number, move, proposed, accepted / proposed)
                for number, chain in enumerate(chains, 1)
                for move, (proposed, accepted) in chain.moves.items()
            ),
        )


def _add_details(
    fits: list[Fit], mode: Mode, posteriors: list[Posterior], rng: np.random.Generator, threads: int
) -> None:
    """The checks, the further tables and what-if, all as one queue, so that no thread waits."""
    of_each: list[Callable[..., Any]] = [predictive_checks, summaries.detail_tables]
    jobs = [partial(job, posterior, *rng.spawn(1)) for posterior in posteriors for job in of_each]
    first = [partial(report_what_if, fits, mode, posteriors)] * mode.joint.model.has_what_if
    queue: list[Callable[[], Any]] = [*first, *jobs]
    done = in_threads(lambda job: queue[job](), len(queue), threads)[len(first) :]
    for fit, (checks, warnings), details in zip(fits, done[::2], done[1::2], strict=True):
        fit.warnings += warnings
        fit.tables |= details | checks
        fit.loglik = float(checks["checks"].set_index("check")["observed"]["log_likelihood"])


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


def _report_bound(fit: Fit, posterior: Posterior) -> None:
    fewest, most = posterior.stratum[Size].fewest, posterior.stratum[Size].most
    near = float(np.mean(posterior.scalars["size", 0] > most - 0.1 * (most - fewest)))
    if near > _RUNS_TO:
        fit.usable = False
        fit.warnings.append(AT_BOUND.format(most))
    elif near > _LEANS:
        fit.warnings.append(
            f"Size leans on its bound of {most:,.0f} ({near:.1%} of the draws are near it), so its "
            "mean and upper limit depend on 'size_max'."
        )


def _report_counts(fit: Fit, posterior: Posterior) -> None:
    for kind, counts in (("classes", posterior.classes), ("waves", posterior.waves)):
        if getattr(fit.model, kind) != "auto":
            continue
        most = np.flatnonzero(np.isfinite(count_prior(fit.model, kind)))[-1]
        if (share := np.mean(counts == most)) > 0.1:
            fit.notes.append(
                f"The number of {kind} is at its prior's limit of {most} in {share:.0%} of draws."
            )


def _draws_table(posterior: Posterior, chains: list[Chain]) -> pd.DataFrame:
    length = len(chains[0].points)
    return pd.DataFrame(
        {
            "chain": np.repeat(np.arange(1, len(chains) + 1), length),
            "draw": np.tile(np.arange(1, length + 1), len(chains)),
            "diverging": np.concatenate([chain.diverging for chain in chains]),
            **convergence.variables(posterior),
            **{
                f"{name}[{t}]": draws
                for name, daily in posterior.present.items()
                for t, draws in enumerate(daily.T, 1)
            },
        }
    )
