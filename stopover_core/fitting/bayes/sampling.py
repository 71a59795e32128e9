"""A Bayesian fit: find the mode, sample, and fill each stratum's fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stopover_core._glue.memory import give_back_memory
from stopover_core.fitting.after_first import DRAWS_AFTER_FIRST, report_after_first
from stopover_core.fitting.bayes import convergence, summaries
from stopover_core.fitting.bayes.extending import sample_enough
from stopover_core.fitting.bayes.posterior import (
    Posterior,
    spaced,
)
from stopover_core.fitting.bayes.predictive import predictive_checks, spread_misfit
from stopover_core.fitting.between_years import report_returns
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.fit_tables import table
from stopover_core.fitting.sparse_data import AT_BOUND
from stopover_core.fitting.totals.scan_checks import report_total
from stopover_core.fitting.what_if import report_what_if
from stopover_core.inference.chains import Chain, Progress, in_threads
from stopover_core.inference.jump.sampler import count_prior
from stopover_core.inference.modes import Mode, find_mode
from stopover_core.model.joint import Joint
from stopover_core.parts.registry import COMPARED
from stopover_core.parts.size import Size
from stopover_core.seeds import derive_seed

_LONG = 40  # occasions; with fewer, threads that work on a Hessian mostly wait for each other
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
    model, rng = joint.model, np.random.default_rng(derive_seed(seed, "posterior"))
    classes = 2 if model.classes == "auto" else model.classes
    is_long = max(stratum.season.occasions for stratum in joint.strata) > _LONG
    mode = find_mode(
        replace(joint, threads=threads if is_long else 1),
        classes,
        3 if model.waves == "auto" else model.waves,
        rng,
    )
    if not np.isfinite(mode.best.value):
        for fit in fits:
            fit.warnings.append(
                "The fit did not converge: the priors allow no value that fits the data."
            )
        return mode
    mode.joint.threads = 1  # what-if is one of several jobs that run at once
    chains, posteriors, diagnostics, length, short = sample_enough(
        mode, fits, seed, threads, progress
    )
    give_back_memory()
    strata = [posterior.stratum for posterior in posteriors]
    if divergences := int(sum(chain.diverging.sum() for chain in chains)):
        short.append(f"{divergences} of the transitions diverged, even with the smallest steps")

    worst = pd.concat(diagnostics)
    for fit in fits:
        fit.converged = fit.usable = not short
        fit.divergences, fit.rhat = divergences, float(worst["rhat"].max())
        fit.ess = float(worst[["ess_bulk", "ess_tail"]].min(axis=None))
        if short:
            fit.warnings.append(
                f"The chains did not converge, in {length:,} draws each: {'; '.join(short)}."
            )
        elif length > model.chain_length:
            fit.notes.append(f"The chains were extended to {length:,} draws each.")
    in_threads(
        lambda s: _fill(fits[s], posteriors[s], diagnostics[s], chains, brief), len(fits), threads
    )
    give_back_memory()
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
    posterior.stratum.release()
    fit.draws = _draws_table(posterior, chains)
    posterior.coefficients, posterior.entry, posterior.present = {}, None, {}  # the table has them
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
    rngs = rng.spawn(2 * len(fits))

    def run(job: int) -> Any:
        if job < 0:
            return report_what_if(fits, mode, posteriors) if mode.joint.model.has_what_if else None
        step = summaries.detail_tables if job % 2 else predictive_checks
        result = step(posteriors[job // 2], rngs[job])
        posteriors[job // 2].stratum.release()
        return result

    _, *done = in_threads(lambda job: run(job - 1), 1 + len(rngs), threads)
    for fit, (checks, warnings), details in zip(fits, done[::2], done[1::2], strict=True):
        fit.warnings += warnings
        fit.tables |= details | checks
        fit.loglik = float(checks["checks"].set_index("check")["observed"]["log_likelihood"])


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
    length = len(chains[0].diverging)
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
