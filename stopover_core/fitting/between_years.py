"""What a fit with `returns` says besides its rates: their ties, and whether the gaps fit."""

import numpy as np

from stopover_core.array_types import Cube
from stopover_core.fitting.fit import EXTREME_P, Fit
from stopover_core.fitting.fit_tables import table
from stopover_core.kernels.returns import Releases, log_returns, returning_for
from stopover_core.model.releases import years_to_next

GAPS = "years_between"  # the check's name
_REPLICATES = 400


def report_returns(
    fits: list[Fit], releases: Releases, rates: Cube, rng: np.random.Generator
) -> None:
    """`rates` (·, S, 4) are posterior draws, or the one ML estimate."""
    own, chances = returning_for(releases), []
    for draw in rates[np.linspace(0, len(rates) - 1, _REPLICATES).astype(int)]:
        own.rates[:] = draw
        log_returns(own)
        chances.append(own.chance.copy())
    for end in np.unique(releases.end):
        strata = np.flatnonzero(releases.end == end)
        _check_gaps([fits[s] for s in strata], releases, strata, np.array(chances), rng)
    for s, fit in enumerate(fits):
        if (years := years_to_next(releases, s)) > 1:
            fit.notes.append(
                f"The next season is {years} years on, so those years share one rate of survival."
            )


def _check_gaps(
    fits: list[Fit], releases: Releases, strata: np.ndarray, chances: Cube, rng: np.random.Generator
) -> None:
    """One group's birds by the years to their next record, by Freeman–Tukey distance."""
    end = releases.end[strata[0]]
    longest = end - releases.place[strata].min() - 1
    observed, (expected, replicated) = np.zeros(longest), np.zeros((2, len(chances), longest))
    for s in strata:
        later = slice(releases.place[s] + 1, end)
        chance, birds = chances[:, s, later], int(releases.again[s].sum() + releases.never[s])
        fates = np.column_stack([chance * (1 - 1e-9), np.zeros(len(chance))])
        observed[: chance.shape[1]] += releases.again[s, later]
        expected[:, : chance.shape[1]] += birds * chance
        replicated[:, : chance.shape[1]] += rng.multinomial(birds, fates)[:, :-1]
    real, replica = (
        ((np.sqrt(birds) - np.sqrt(expected)) ** 2).sum(axis=1) for birds in (observed, replicated)
    )
    p, (lower, upper) = np.mean(replica > real), np.quantile(replicated, [0.025, 0.975], axis=0)
    shown = np.flatnonzero((observed + upper)[::-1].cumsum()[::-1] > 0)
    added: dict[str, list[tuple[object, ...]]] = {
        "checks": [(GAPS, real.mean(), replica.mean(), p)],
        "predictive": [
            (GAPS, k + 1, observed[k], replicated[:, k].mean(), lower[k], upper[k]) for k in shown
        ],
    }
    first = fits[int(releases.place[strata].argmin())]
    for name, rows in added.items():
        first.tables[name] = table(name, [*first.table(name).itertuples(index=False), *rows])
    for fit in fits if p < EXTREME_P else ():
        fit.warnings.append(
            "The model fits the years between a bird's seasons poorly, so survival and skipping "
            "may be off by more than their intervals show."
        )
