"""The contingency tables of the Cormack–Jolly–Seber fit tests, pooled as R2ucare pools them.

All come from `returns[old, i, j]`: birds released on occasion i and next seen on j, where j = T
means never and `old` tells whether they had been seen before i.
"""

import math

import numpy as np

from stopover_core._glue.decorators import compiled
from stopover_core.array_types import Floats, Integers

TESTS = ("3.SR", "3.Sm", "2.CT", "2.CL")
# What is kept of a table. It has a Pearson statistic or, if sparse, Fisher's p; never both.
DF, PEARSON, FISHER, SIGN = range(4)
_LEAST_EXPECTED = 2


@compiled
def score_tables(returns: Integers) -> Floats:
    """(4, tests, T): the df, Pearson statistic, Fisher p and sign of each occasion's tables."""
    occasions = returns.shape[1]
    scores = np.zeros((4, len(TESTS), occasions))
    scores[FISHER] = 1.0
    table = np.zeros((2, occasions + 1), dtype=np.int64)
    missed = np.zeros(occasions + 1, dtype=np.int64)
    for i in range(1, occasions - 1):
        for j in range(i + 1, occasions + 1):
            table[0, j], table[1, j] = returns[1, i, j], returns[0, i, j]
        _score_split(table, i + 1, occasions, occasions + 1, scores[:, 0, i])
        _score_pooled(table, i + 1, occasions - 1, scores[:, 1, i])
        for j in range(i + 1, occasions):
            missed[j] += returns[0, i - 1, j] + returns[1, i - 1, j]
            table[0, j], table[1, j] = missed[j], returns[0, i, j] + returns[1, i, j]
        _score_split(table, i + 1, i + 2, occasions, scores[:, 2, i])
        _score_pooled(table, i + 2, occasions - 1, scores[:, 3, i])
    return scores


@compiled
def _score_split(table: Integers, start: int, split: int, stop: int, score: Floats) -> None:
    """Score the columns before `split` against those from it on."""
    halves = np.zeros((2, 2), dtype=np.int64)
    for j in range(start, stop):
        for row in range(2):
            halves[row, int(j >= split)] += table[row, j]
    _score_pooled(halves, 0, 1, score)


@compiled
def _score_pooled(table: Integers, left: int, right: int, score: Floats) -> None:
    """Pool columns `left` to `right` in place, from the ends, then score what remains."""
    top = bottom = 0
    for j in range(left, right + 1):
        top += table[0, j]
        bottom += table[1, j]
    if right <= left or top == 0 or bottom == 0:
        return
    total = top + bottom
    enough = _LEAST_EXPECTED * total / min(top, bottom)
    from_right = True
    while right - left > 1 and _has_column_below(table, left, right, enough):
        outer, inner = (right, right - 1) if from_right else (left, left + 1)
        for row in range(2):
            table[row, inner] += table[row, outer]
        left, right = (left, inner) if from_right else (inner, right)
        excess = table[0, left] + table[1, left] - table[0, right] - table[1, right]
        if excess != 0:
            from_right = excess > 0

    first = table[0, left] + table[1, left]
    if first == 0 or first == total:
        return
    score[DF] = right - left
    score[SIGN] = np.sign(table[0, left] * total - top * first)
    if _has_column_below(table, left, right, enough):
        score[FISHER] = _fisher(table[0, left], top, bottom, first)
        return
    for j in range(left, right + 1):
        column = table[0, j] + table[1, j]
        gap = float(table[0, j] * total - top * column)
        score[PEARSON] += gap * gap / (float(top) * bottom * column)


@compiled
def _has_column_below(table: Integers, left: int, right: int, enough: float) -> bool:
    while right >= left and table[0, right] + table[1, right] >= enough:
        right -= 1
    return right >= left


@compiled
def _fisher(corner: int, top: int, bottom: int, first: int) -> float:
    """The two-sided exact p of a 2 × 2 table, from its first cell and its margins."""
    observed = _log_ways(corner, top, bottom, first)
    as_rare = every = 0.0
    central = _log_ways((top + 1) * (first + 1) // (top + bottom + 2), top, bottom, first)
    for cell in range(max(0, first - bottom), min(top, first) + 1):
        ways = _log_ways(cell, top, bottom, first)
        every += math.exp(ways - central)
        if ways <= observed + 1e-7:
            as_rare += math.exp(ways - central)
    return min(as_rare / every, 1.0)


@compiled
def _log_ways(cell: int, top: int, bottom: int, first: int) -> float:
    return -(
        math.lgamma(cell + 1)
        + math.lgamma(top - cell + 1)
        + math.lgamma(first - cell + 1)
        + math.lgamma(bottom - first + cell + 1)
    )
