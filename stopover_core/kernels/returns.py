"""Birds between seasons: present, absent or dead, from each record until the next.

A record shows a bird to be present, so the data are just the years that pass between records.
docs/likelihood.md gives the recursions and their gradient.
"""

import math

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import routine
from stopover_core.array_types import Cube, Floats, Integers, Matrix
from stopover_core.kernels.arrays import TINY, logistic

# A stratum's yearly rates: the chance that a bird present is recorded, and then the logits that
# hold in each year until the group's next season. SURVIVAL_NEW takes the place of SURVIVAL in the
# year after a bird's first record.
RATES = 5
RECORDED, SURVIVAL, SURVIVAL_NEW, AFTER_PRESENT, AFTER_ABSENT = range(RATES)
KNOWN, NEW = range(2)  # whether a bird that is released was recorded in an earlier season


class MArray(Bundle):
    """For S strata, which each have a place among the Y years of all groups, laid end to end."""

    place: Integers  # (S,)
    end: Integers  # (S,): the place after its group's last
    stratum: Integers  # (Y,): the latest up to that year
    again: Cube  # (2, S, Y): known and new birds released in s, by the year of their next record
    never: Matrix  # (2, S): those that were not recorded again


class BetweenSeasons(Bundle):
    m_array: MArray
    rates: Matrix  # (S, RATES)
    d_rates: Matrix
    chance: Cube  # (2, S, Y): beside `again`
    loglik: Floats  # (S,): of each stratum's releases
    steps: Matrix  # (S, RATES): the logits as probabilities
    alive: Matrix  # (Y, 3): present and absent, unrecorded since the release; recorded a year on


def between_seasons_for(m_array: MArray) -> BetweenSeasons:
    _, strata, years = m_array.again.shape
    rates, d_rates, steps = np.zeros((3, strata, RATES))
    chance, alive = np.zeros(m_array.again.shape), np.zeros((years, 3))
    return BetweenSeasons(m_array, rates, d_rates, chance, np.zeros(strata), steps, alive)


@routine
def log_returns(own: BetweenSeasons) -> float:
    """The log-likelihood at `rates`. It fills in the rest."""
    own.d_rates.fill(0.0)
    for s in range(len(own.rates)):
        for i in range(SURVIVAL, RATES):
            own.steps[s, i] = logistic(own.rates[s, i])[0]
    for s in range(len(own.rates)):
        own.loglik[s] = _follow(own, s)
    return own.loglik.sum()


@routine
def _follow(own: BetweenSeasons, s: int) -> float:
    """The log-likelihood of the birds released in s. It adds its gradient to `d_rates`.

    Known and new birds differ only in their first year's survival, so the recursion is for a bird
    that has survived that year.
    """
    m_array, rates, d_rates, alive = own.m_array, own.rates, own.d_rates, own.alive
    again, chance, start = m_array.again, own.chance, m_array.place[s]
    present, absent, ever, total = 1.0, 0.0, 0.0, 0.0
    for y in range(start + 1, m_array.end[s]):
        step, t = own.steps[m_array.stratum[y - 1]], m_array.stratum[y]
        lives = 1.0 if y == start + 1 else step[SURVIVAL]
        coming = lives * (present * step[AFTER_PRESENT] + absent * step[AFTER_ABSENT])
        recorded = coming * rates[t, RECORDED] if m_array.place[t] == y else 0.0
        alive[y - 1, 0], alive[y - 1, 1], alive[y - 1, 2] = present, absent, recorded
        present, absent = coming - recorded, lives * (present + absent) - coming
        ever += recorded

    d_ever = 0.0
    for kind in range(2):
        survival = SURVIVAL_NEW if kind == NEW else SURVIVAL
        lives, back = own.steps[s, survival], 0.0
        for y in range(start + 1, m_array.end[s]):
            chance[kind, s, y] = lives * alive[y - 1, 2]
            if again[kind, s, y]:
                total += again[kind, s, y] * math.log(chance[kind, s, y] + TINY)
                back += again[kind, s, y]
        never = max(1 - lives * ever, 1e-16)
        total += m_array.never[kind, s] * math.log(never)
        d_ever -= m_array.never[kind, s] * lives / never
        d_rates[s, survival] += (back - m_array.never[kind, s] * lives * ever / never) * (1 - lives)

    d_present = d_absent = 0.0
    for y in range(m_array.end[s] - 1, start, -1):
        before, t = m_array.stratum[y - 1], m_array.stratum[y]
        step, present, absent = own.steps[before], alive[y - 1, 0], alive[y - 1, 1]
        lives = 1.0 if y == start + 1 else step[SURVIVAL]
        stays, resumes = step[AFTER_PRESENT], step[AFTER_ABSENT]
        coming, d_coming = lives * (present * stays + absent * resumes), d_present - d_absent
        if m_array.place[t] == y:
            birds = again[KNOWN, s, y] + again[NEW, s, y]
            d_recorded = birds / (alive[y - 1, 2] + TINY) + d_ever - d_present
            d_rates[t, RECORDED] += d_recorded * coming
            d_coming += d_recorded * rates[t, RECORDED]
        survivors = d_coming * coming + d_absent * lives * (present + absent)
        d_rates[before, SURVIVAL] += survivors * (1 - lives)
        d_rates[before, AFTER_PRESENT] += d_coming * lives * present * stays * (1 - stays)
        d_rates[before, AFTER_ABSENT] += d_coming * lives * absent * resumes * (1 - resumes)
        d_present = lives * (d_coming * stays + d_absent)
        d_absent = lives * (d_coming * resumes + d_absent)
    return total
