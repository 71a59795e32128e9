"""Reversible-jump moves on a set of components, be they classes or waves.

A set is an array with a row per component: its share, then its unconstrained parameters. Each
proposal returns the new set and the log of all in the acceptance ratio but the likelihood, which
is −inf where no move is possible. Rows have no order that matters.
"""

import math

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import compiled, inlined
from stopover_core.array_types import Floats, Matrix
from stopover_core.design.layout import HIGH, LOW
from stopover_core.design.transform import bounded
from stopover_core.kernels.arrays import log_logistic

BIRTH, DEATH, SPLIT, MERGE, SHIFT_WAVE, TRADE = range(6)
MOVE_NAMES = ("birth", "death", "split", "merge", "shift", "trade")


class Family(Bundle):
    """The prior of one kind of component."""

    table: Matrix  # its rows of Layout.table
    log_count_prior: Floats  # indexed by count, with −inf at 0 and at the end
    concentration: float
    newborn: Matrix  # (columns, 2): location and scale of the logistic that births come from
    moments: bool  # columns are a mean and an sd, which splits and merges preserve


@compiled
def propose(
    family: Family, old: Floats, move: int, rng: np.random.Generator
) -> tuple[Floats, float]:
    count, width = old.shape
    change = 1 if move in (BIRTH, SPLIT) else -1 if move in (DEATH, MERGE) else 0
    if family.log_count_prior[count + change] == -np.inf or (move == TRADE and count < 2):
        return old, -np.inf
    one = int(rng.random() * count)
    if move == MERGE and family.moments:
        other = _neighbour(old, one, rng.random() < 0.5)
    else:
        other = (one + 1 + int(rng.random() * (count - 1))) % count
    if other < 0:
        return old, -np.inf

    new = np.empty((count + change, width))
    for i in range(min(count, count + change)):
        for column in range(width):
            # A removed row's place goes to the last row.
            new[i, column] = old[count - 1 if change < 0 and i == other else i, column]
    kept = other if change < 0 and one == count - 1 else one
    if move == SHIFT_WAVE:
        column, scale = 1 + int(rng.random() * (width - 1)), math.exp(rng.uniform(-4.5, 0.5))
        new[one, column] += scale * rng.standard_normal()
        ratio = 0.0
    elif move == TRADE:
        both, odds = old[one, 0] + old[other, 0], math.log(old[one, 0] / old[other, 0])
        odds += math.exp(rng.uniform(-3.5, 0.7)) * rng.standard_normal()
        new[one, 0], new[other, 0] = both / (1 + math.exp(-odds)), both / (1 + math.exp(odds))
        ratio = math.log(new[one, 0] * new[other, 0] / (old[one, 0] * old[other, 0]))
    elif move == BIRTH:
        ratio = _birth(family, new, one, rng)
    elif move == DEATH:
        new[kept, 0] += old[other, 0]
        ratio = -_birth_ratio(family, old, one, other)
    elif move == SPLIT:
        ratio = _split(family, old, new, one, rng)
    else:
        ratio = _merge(family, old, new, one, other, kept)
    ratio += _log_prior(family, new, old) - _log_prior(family, old, new)
    return new, ratio if math.isfinite(ratio) else -np.inf


@inlined
def _log_prior(family: Family, rows: Floats, others: Floats) -> float:
    """Of the rows in the order given; the moves' ratios account for the orders."""
    count, alpha = len(rows), family.concentration
    total = family.log_count_prior[count] + math.lgamma(alpha * count) - count * math.lgamma(alpha)
    return total + row_terms(family, rows, others, alpha - 1)


@inlined
def row_terms(family: Family, rows: Floats, others: Floats, power: float) -> float:
    """The log prior of each row's parameters, and its share to the given power.

    Parameters that `others` have in the same place would cancel in a ratio, and are left out.
    """
    table, total = family.table, 0.0
    for i in range(len(rows)):
        if not rows[i, 0] > 1e-200:
            return -np.inf
        if power:
            total += power * math.log(rows[i, 0])
        for column in range(1, rows.shape[1]):
            if i >= len(others) or rows[i, column] != others[i, column]:
                total += bounded(table, column, rows[i, column], True)[2]
    return total


@inlined
def _birth(family: Family, new: Floats, donor: int, rng: np.random.Generator) -> float:
    """The newborn takes part of a donor's share; more often a small part, which disturbs less."""
    born, part = len(new) - 1, rng.random() ** 2
    new[born, 0], new[donor, 0] = part * new[donor, 0], (1 - part) * new[donor, 0]
    for column in range(1, new.shape[1]):
        new[born, column] = rng.logistic(family.newborn[column, 0], family.newborn[column, 1])
    return _birth_ratio(family, new, donor, born)


@inlined
def _birth_ratio(family: Family, rows: Floats, donor: int, born: int) -> float:
    both = rows[donor, 0] + rows[born, 0]
    ratio = math.log(both) + math.log(2 * math.sqrt(rows[born, 0] / both))
    for column in range(1, rows.shape[1]):
        z = (rows[born, column] - family.newborn[column, 0]) / family.newborn[column, 1]
        ratio -= log_logistic(z) + log_logistic(-z) - math.log(family.newborn[column, 1])
    return ratio


@inlined
def _neighbour(rows: Floats, one: int, later: bool) -> int:
    """The component with the next later or earlier mean, or −1."""
    nearest, side = -1, 1.0 if later else -1.0
    for i in range(len(rows)):
        ahead = side * (rows[i, 1] - rows[one, 1]) > 0
        if ahead and (nearest < 0 or side * (rows[i, 1] - rows[nearest, 1]) < 0):
            nearest = i
    return nearest


@inlined
def _split(family: Family, old: Floats, new: Floats, one: int, rng: np.random.Generator) -> float:
    other, part = len(new) - 1, rng.random()
    new[one, 0], new[other, 0] = part * old[one, 0], (1 - part) * old[one, 0]
    if not family.moments:
        for column in range(1, new.shape[1]):
            apart = rng.standard_normal() * family.newborn[column, 1]
            new[one, column] = old[one, column] + (1 - part) * apart
            new[other, column] = old[one, column] - part * apart
        return _split_ratio(family, old, one, new, one, other)
    # Richardson and Green (1997): the pair has the parent's mean and variance.
    mean, sd = _value(family, old, one, 1), _value(family, old, one, 2)
    apart, of_variance = rng.uniform(-1, 1), rng.random()
    lean, within = math.sqrt((1 - part) / part), (1 - apart**2) * sd**2
    new[one, 1] = _unconstrained(family, 1, mean - apart * sd * lean)
    new[other, 1] = _unconstrained(family, 1, mean + apart * sd / lean)
    new[one, 2] = _unconstrained(family, 2, math.sqrt(of_variance * within / part))
    new[other, 2] = _unconstrained(family, 2, math.sqrt((1 - of_variance) * within / (1 - part)))
    if _neighbour(new, one, apart > 0) != other:  # no merge could undo it
        return -np.inf
    return _split_ratio(family, old, one, new, one, other)


@inlined
def _merge(family: Family, old: Floats, new: Floats, one: int, other: int, kept: int) -> float:
    new[kept, 0] = old[one, 0] + old[other, 0]
    part = old[one, 0] / new[kept, 0]
    if family.moments:
        means = _value(family, old, one, 1), _value(family, old, other, 1)
        variance = part * (1 - part) * (means[0] - means[1]) ** 2
        variance += part * _value(family, old, one, 2) ** 2
        variance += (1 - part) * _value(family, old, other, 2) ** 2
        new[kept, 1] = _unconstrained(family, 1, part * means[0] + (1 - part) * means[1])
        new[kept, 2] = _unconstrained(family, 2, math.sqrt(variance))
    else:
        for column in range(1, new.shape[1]):
            new[kept, column] = part * old[one, column] + (1 - part) * old[other, column]
    return -_split_ratio(family, new, kept, old, one, other)


@inlined
def _split_ratio(
    family: Family, few: Floats, parent: int, many: Floats, one: int, other: int
) -> float:
    """A split's Jacobian, over the density of its random numbers, times the odds of undoing it."""
    part, ratio = many[one, 0] / few[parent, 0], math.log(few[parent, 0])
    if not family.moments:
        for column in range(1, few.shape[1]):
            scale = family.newborn[column, 1]
            z = (many[one, column] - many[other, column]) / scale
            ratio += 0.5 * z * z + math.log(scale * math.sqrt(2 * math.pi))
        return ratio
    sd = _value(family, few, parent, 2)
    sds = _value(family, many, one, 2), _value(family, many, other, 2)
    within = part * sds[0] ** 2 + (1 - part) * sds[1] ** 2
    # The Jacobian on shares, means and sds; `apart` has density 1/2.
    ratio += math.log(sd**2 * within / (2 * sds[0] * sds[1] * (part * (1 - part)) ** 1.5))
    ratio += math.log(2.0)
    # A merge picks one of two neighbours, where a death picks one of all the others.
    ratio += math.log(len(few) / 2)
    for column in (1, 2):
        ratio += math.log(bounded(family.table, column, few[parent, column], False)[1])
        for row in (one, other):
            ratio -= math.log(bounded(family.table, column, many[row, column], False)[1])
    return ratio


@inlined
def _value(family: Family, rows: Floats, row: int, column: int) -> float:
    return bounded(family.table, column, rows[row, column], False)[0]


@inlined
def _unconstrained(family: Family, column: int, value: float) -> float:
    """NaN outside the parameter's range."""
    low, high = family.table[column, LOW], family.table[column, HIGH]
    if not low < value < high:
        return np.nan
    if low == -np.inf:
        return value
    return math.log(value - low) - (0.0 if high == np.inf else math.log(high - value))
