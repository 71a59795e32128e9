"""The three kernels behind one pair of calls."""

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.kernels import age, condition, condition_score, markov
from stopover_core.kernels.arrays import AGE, MARKOV, Expected, Head, Rates, Records, empty_expected
from stopover_core.kernels.compiling import compiled


@compiled
def forward(records: Records, rates: Rates) -> tuple[Head, Floats]:
    """The head, and (G, T): P(present on t and not recorded before t | class)."""
    if rates.kernel == MARKOV:
        head = markov.forward(records, rates)
    elif rates.kernel == AGE:
        head = age.forward(records, rates)
    else:
        head = condition.forward(records, rates)
    classes, occasions, states = head.waiting.shape
    exposed = np.empty((classes, occasions))
    for g in range(classes):
        for t in range(occasions):
            total = 0.0
            for s in range(states):
                total += head.waiting[g, t, s]
            exposed[g, t] = total
    return head, exposed


@compiled
def score(records: Records, rates: Rates, head: Head, pull: Floats) -> Expected:
    """Expected counts for Σ frequency · ln P(y) + Σ pull · exposed.

    Birds never recorded and counts of unmarked birds reach the likelihood through `exposed`
    alone, so `pull` (G, T), their gradient for it, brings them into the same backward pass.
    """
    expected = empty_expected(records, rates)
    if rates.kernel == MARKOV:
        markov.score(records, rates, head, pull, expected)
    elif rates.kernel == AGE:
        age.score(records, rates, head, pull, expected)
    else:
        condition_score.score(records, rates, head, pull, expected)
    return expected
