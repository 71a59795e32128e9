"""The kernels behind one set of calls."""

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import routine
from stopover_core.array_types import Matrix
from stopover_core.kernels import (
    age,
    condition,
    condition_score,
    markov,
    substates,
    throughout,
)
from stopover_core.kernels.arrays import (
    AGE,
    CONDITION,
    MARKOV,
    Buffers,
    Expected,
    Rates,
    Records,
    empty_expected,
)
from stopover_core.kernels.weighing import count_events


class Likelihood(Bundle):
    """Histories and rates, with memory for all that follows from them."""

    records: Records
    rates: Rates
    expected: Expected
    tail: Matrix
    by_age: age.Tables
    by_condition: condition.Tables
    pooled: throughout.Pooled  # absent unless the days were recorded by occasion
    substates: substates.Tables  # absent unless the rates have moves


def likelihood_of(records: Records, rates: Rates, buffers: Buffers | None = None) -> Likelihood:
    kernel, buffers = rates.kernel, buffers or Buffers()
    is_pooled = len(records.occasion_of) > 0
    return Likelihood(
        records,
        rates,
        empty_expected(records, rates, buffers),
        np.ones(rates.seen.shape),
        age.empty_tables(records, rates, buffers) if kernel == AGE else age.Tables.absent(),
        condition.empty_tables(rates) if kernel == CONDITION else condition.Tables.absent(),
        throughout.empty_pooled(records, rates) if is_pooled else throughout.Pooled.absent(),
        substates.empty_tables(records, rates, buffers)
        if rates.moves
        else substates.Tables.absent(),
    )


@routine
def forward(work: Likelihood) -> None:
    """Fill in `unrecorded`. With substates, it is multiplied by the chance of being seen."""
    if work.substates:
        substates.forward(
            work.records, work.rates, work.by_age.stays, work.substates, work.expected.unrecorded
        )
    elif work.rates.kernel == MARKOV:
        markov.forward(work.records, work.rates, work.expected.unrecorded)
    elif work.rates.kernel == AGE:
        age.forward(work.records, work.rates, work.by_age, work.expected.unrecorded)
    else:
        condition.forward(work.records, work.rates, work.by_condition, work.expected.unrecorded)


@routine
def weigh(work: Likelihood) -> None:
    """Fill in `log_history` and `membership`, after `forward`."""
    work.expected.log_factor.fill(0.0)
    if work.rates.kernel == MARKOV:
        markov.weigh(work.records, work.rates, work.tail, work.expected)
    elif work.substates:
        substates.weigh(work.records, work.rates, work.substates, work.expected)
    elif work.pooled:
        throughout.weigh(work.records, work.rates, work.by_age, work.pooled, work.expected)
    elif work.rates.kernel == AGE:
        age.weigh(work.records, work.rates, work.by_age, work.expected)
    else:
        condition.weigh(work.records, work.rates, work.by_condition, work.expected)


@routine
def score(work: Likelihood) -> None:
    """Fill in all the rest of `expected`, after `forward` and given its `d_unrecorded`."""
    own, kernel = work.expected, work.rates.kernel
    for counts in (own.before, own.since, own.just_recorded, own.retention):
        counts.fill(0.0)
    own.arrivals.fill(0.0)
    if kernel == CONDITION:
        condition_score.weigh_and_score(work.records, work.rates, work.by_condition, own)
    else:
        weigh(work)
    if work.substates:
        substates.score(work.records, work.rates, work.by_age.stays, work.substates, own)
        return
    count_events(work.records, own)
    if kernel == MARKOV:
        markov.score(work.records, work.rates, work.tail, own)
    elif work.pooled:
        throughout.score(work.records, work.rates, work.by_age, work.pooled, own)
    elif kernel == AGE:
        age.score(work.records, work.rates, work.by_age, own)


@routine
def mean_retention(work: Likelihood, result: Matrix) -> None:
    """(G, T): daily retention, averaged over the birds that `forward` has found unrecorded."""
    if work.rates.kernel == MARKOV:
        markov.mean_retention(work.rates, result)
    elif work.rates.kernel == AGE:
        age.mean_retention(work.records, work.rates, work.by_age, result)
    else:
        condition.mean_retention(work.rates, work.by_condition, result)
