"""A Bayesian fit: sample, judge the chains, run longer if they fall short, and summarise."""

import numpy as np
import pandas as pd

from stopover_core.fitting.bayes import convergence, summaries
from stopover_core.fitting.bayes.posterior import Posterior, derive
from stopover_core.fitting.bayes.predictive import predictive_checks
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.fit_tables import table
from stopover_core.fitting.marked_share import Share
from stopover_core.inference.chains import Chain, Progress
from stopover_core.inference.jump.sampler import JumpSampler, count_prior
from stopover_core.inference.modes import Mode, find_mode, finer_grid
from stopover_core.inference.nuts import prepare, sample_nuts
from stopover_core.model.binding import Bound
from stopover_core.model.condition_grid import MAX_POINTS
from stopover_core.model.prior_rows import size_range
from stopover_core.seeds import derive_seed

# Over the attempts at a fit, each of these rises only if that would help.
MULTIPLES = (1, 2, 4)  # of the draws
ACCEPTANCES = (0.9, 0.95, 0.99)  # that NUTS aims at
_LEANS, _RUNS_TO = 0.005, 0.05  # shares of the draws in the top tenth of size's range


def fit_bayes(
    fit: Fit,
    bound: Bound,
    share: Share | None,
    *,
    seed: int,
    threads: int,
    brief: bool,
    progress: Progress | None,
) -> Mode:
    model, rng = bound.model, np.random.default_rng(derive_seed(seed, "posterior"))
    classes = 2 if model.classes == "auto" else model.classes
    mode = find_mode(bound, classes, 3 if model.waves == "auto" else model.waves, rng)
    if not np.isfinite(mode.best.value):
        fit.warnings.append(
            "The fit did not converge: the priors allow no value that fits the data."
        )
        return mode
    jumper = None if model.uses_nuts else JumpSampler(mode, seed)
    bound, launches = (jumper.bound, []) if jumper else prepare(mode)
    # Light models spend their time in Python, where threads would only queue.
    threads = threads if jumper or model.condition else 1

    longer = finer_steps = 0
    for attempt in range(len(MULTIPLES)):
        multiple, acceptance = MULTIPLES[longer], ACCEPTANCES[finer_steps]
        if jumper:
            chains = jumper.sample(bound, multiple, threads, progress)
        else:
            chains = sample_nuts(
                bound,
                classes,
                launches,
                draws=multiple * model.chain_length,
                acceptance=acceptance,
                seed=derive_seed(seed, "nuts", attempt),
                threads=threads,
                progress=progress,
            )
        posterior = derive(bound, chains, share, rng)
        diagnostics = convergence.diagnose(posterior)
        fit.divergences = int(sum(chain.diverging.sum() for chain in chains))
        short = convergence.shortfalls(diagnostics, model.jumps)
        longer, finer_steps = longer + bool(short), finer_steps + bool(fit.divergences)
        if fit.divergences:
            short.append(f"{fit.divergences} of the transitions diverged")
        finer = _finer_grid(posterior)
        mode.grid_resolved = finer is None
        if finer is not None and len(bound.target.design.grid) < MAX_POINTS:
            bound = bound.with_grid(finer)
        elif not short:
            break
        if progress and attempt + 1 < len(MULTIPLES):
            progress(f"running longer: {'; '.join(short) or 'the condition grid was refined'}")

    length = len(chains[0].points)
    fit.converged = fit.usable = not short
    fit.rhat, fit.ess = (
        float(diagnostics["rhat"].max()),
        float(diagnostics[["ess_bulk", "ess_tail"]].min(axis=None)),
    )
    if short:
        fit.warnings.append(
            f"The chains did not converge, in {attempt + 1} attempts: {'; '.join(short)}."
        )
    elif attempt:
        fit.notes.append(
            f"The chains needed {attempt + 1} attempts, the last of {length:,} draws each."
        )
    _report_bound(fit, posterior)
    _report_counts(fit, posterior)
    fit.point = summaries.central_parameters(posterior)
    fit.draws = _draws_table(posterior, chains)
    fit.tables["estimates"] = summaries.estimates_table(posterior, diagnostics)
    if not brief:
        checks, warnings = predictive_checks(posterior, rng)
        fit.warnings += warnings
        fit.tables |= (
            summaries.detail_tables(posterior, rng) | checks | {"diagnostics": diagnostics}
        )
        fit.loglik = float(checks["checks"].set_index("check")["observed"]["log_likelihood"])
        if jumper:
            fit.tables["moves"] = table(
                "moves",
                (
                    (number, move, proposed, accepted / proposed)
                    for number, chain in enumerate(chains, 1)
                    for move, (proposed, accepted) in chain.moves.items()
                ),
            )
    return mode


def _finer_grid(posterior: Posterior) -> np.ndarray | None:
    """Judged where the posterior has a small σ, which asks the most of the grid."""
    if not posterior.bound.units:
        return None
    draw = np.argsort(posterior.scalars["condition_variance", 0])[len(posterior.points) // 20]
    return finer_grid(posterior.bound, posterior.points[draw], int(posterior.classes[draw]))


def _report_bound(fit: Fit, posterior: Posterior) -> None:
    fewest, most = size_range(posterior.bound.season, fit.model)
    near = float(np.mean(posterior.scalars["size", 0] > most - 0.1 * (most - fewest)))
    if near > _RUNS_TO:
        fit.usable = False
        fit.warnings.append(f"Size runs to its bound of {most:,.0f}: the data do not limit it.")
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
        }
    )
