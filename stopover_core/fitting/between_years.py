"""What a fit with `returns` says besides its rates: their ties, and whether the returns fit."""

from itertools import product

import numpy as np
from scipy.special import gammaln

from stopover_core.array_types import Cube, Floats, Integers
from stopover_core.config.models import NEW_SURVIVAL, RETURN_PARTS
from stopover_core.fitting.fit import EXTREME_P, Fit
from stopover_core.fitting.fit_tables import table
from stopover_core.kernels.returns import KNOWN, NEW, MArray, between_seasons_for, log_returns
from stopover_core.parts.returns.m_array import years_to_next

GAPS, NEWCOMERS = "years_between", "new_birds_return"  # the checks' names
_POOR_GAPS = "The model fits the years between a bird's seasons poorly"
_TRANSIENTS = "New birds come back less often than known ones"
UNTOLD = "The data cannot tell"
DOUBTS = (_POOR_GAPS, _TRANSIENTS, UNTOLD)  # how the warnings that bear on the rates begin
_NO_YEARLY_STEP = (
    f"{UNTOLD} whether birds skip at random, as no two seasons are a year apart. If they do not, "
    "survival may be off by more than its interval shows, so quote it with that assumption."
)
_REPLICATES = 400


def report_returns(fits: list[Fit], m_array: MArray, rates: Cube, rng: np.random.Generator) -> None:
    """`rates` (·, S, RATES) are posterior draws, or the one ML estimate."""
    own, chances = between_seasons_for(m_array), []
    for draw in rates[np.linspace(0, len(rates) - 1, _REPLICATES).astype(int)]:
        own.rates[:] = draw
        log_returns(own)
        chances.append(own.chance.copy())
    for end in np.unique(m_array.end):
        strata = np.flatnonzero(m_array.end == end)
        strata = strata[m_array.place[strata].argsort()]
        members = [fits[s] for s in strata]
        if NEW_SURVIVAL not in set(members[0].table("estimates")["quantity"]):
            _check_newcomers(members, m_array, strata)
        _check_gaps(members, m_array, strata, np.array(chances), rng)
    steps = [years_to_next(m_array, s) for s in range(len(fits))]
    for years, fit in zip(steps, fits, strict=True):
        if 1 not in steps and fit.model.returns and fit.model.returns.skipping == "random":
            fit.warnings.append(_NO_YEARLY_STEP)
        if years > 1:
            fit.notes.append(
                f"The next season is {years} years on, so those years share one rate of survival."
            )


def _check_newcomers(fits: list[Fit], m_array: MArray, strata: Integers) -> None:
    """Test 3.SR between years, exactly: are a season's new birds recorded again as often as known?

    Given each season's margins, the new birds among those recorded again are hypergeometric.
    """
    again = m_array.again[:, strata].sum(axis=2).astype(int)
    released = again + m_array.never[:, strata].astype(int)
    compared = np.flatnonzero(released.all(axis=0) & again.any(axis=0))
    if not len(compared):
        return
    chance = np.ones(1)
    for s in compared:
        chance = np.convolve(
            chance, _hypergeometric(released[KNOWN, s], released[NEW, s], again[:, s].sum())
        )
    observed, birds = again[NEW, compared].sum(), np.arange(len(chance))
    p = chance[birds > observed].sum() + chance[observed] / 2
    _add_rows(fits[0], "checks", [(NEWCOMERS, observed, chance @ birds, min(p, 1.0))])
    of_known, of_new = again[:, compared].sum(axis=1) / released[:, compared].sum(axis=1)
    for fit in fits if p > 1 - EXTREME_P else ():
        fit.warnings.append(
            f"{_TRANSIENTS} ({of_new:.0%} against {of_known:.0%}), so survival is too low for the "
            "birds that keep to the site. Add 'new' to its formula, as in 'survival: ~new'."
        )


def _hypergeometric(known: int, new: int, drawn: int) -> Floats:
    """The chance of each number of new birds, from 0, among those drawn."""
    k = np.arange(max(drawn - known, 0), min(drawn, new) + 1)
    log_ways = -gammaln(1 + np.array([k, new - k, drawn - k, known - drawn + k])).sum(axis=0)
    ways = np.exp(log_ways - log_ways.max())
    return np.append(np.zeros(k[0]), ways / ways.sum())


def _check_gaps(
    fits: list[Fit], m_array: MArray, strata: Integers, chances: Floats, rng: np.random.Generator
) -> None:
    """One group's birds by the years to their next record, by Freeman–Tukey distance."""
    end = m_array.end[strata[0]]
    longest = end - m_array.place[strata].min() - 1
    observed, (expected, replicated) = np.zeros(longest), np.zeros((2, len(chances), longest))
    for kind, s in product(range(2), strata):
        later, again = slice(m_array.place[s] + 1, end), m_array.again[kind, s]
        chance, birds = chances[:, kind, s, later], int(again.sum() + m_array.never[kind, s])
        fates = np.column_stack([chance * (1 - 1e-9), np.zeros(len(chance))])
        observed[: chance.shape[1]] += again[later]
        expected[:, : chance.shape[1]] += birds * chance
        replicated[:, : chance.shape[1]] += rng.multinomial(birds, fates)[:, :-1]
    real, replica = (
        ((np.sqrt(birds) - np.sqrt(expected)) ** 2).sum(axis=1) for birds in (observed, replicated)
    )
    p, (lower, upper) = np.mean(replica > real), np.quantile(replicated, [0.025, 0.975], axis=0)
    shown = np.flatnonzero((observed + upper)[::-1].cumsum()[::-1] > 0)
    _add_rows(fits[0], "checks", [(GAPS, real.mean(), replica.mean(), p)])
    by_years = [(k + 1, observed[k], replicated[:, k].mean(), lower[k], upper[k]) for k in shown]
    _add_rows(fits[0], "predictive", [(GAPS, *row) for row in by_years])
    effect = "so survival, skipping and size may be off by more than their intervals show."
    if RETURN_PARTS[1] not in fits[0].model.formulas:
        effect = (
            "so survival and size may be off: under 'skipping: none', birds that stay away for a "
            "year count as present but missed, which makes size too high. Try 'skipping: random'."
        )
    for fit in fits if p < EXTREME_P else ():
        fit.warnings.append(f"{_POOR_GAPS}, {effect}")


def _add_rows(fit: Fit, name: str, rows: list[tuple[object, ...]]) -> None:
    fit.tables[name] = table(name, [*fit.table(name).itertuples(index=False), *rows])
