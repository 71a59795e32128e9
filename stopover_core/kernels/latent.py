"""Exact draws of every bird's class, arrival and departure, given the rates and the histories."""

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Cube, Floats, Integers, Matrix
from stopover_core.kernels import age, stay_table, throughout
from stopover_core.kernels.arrays import CONDITION, MARKOV, Buffers, chance_unrecorded
from stopover_core.kernels.likelihood import Likelihood


class Birds(Bundle):
    """The birds seen, in the order of their histories; with condition, then those never seen.

    All are counted in `spells`. Those for which there is no room share the last row.
    """

    classes: Integers  # the kernel's
    arrival: Integers
    departure: Integers  # the last occasion present
    condition: Matrix  # (rows, T) while present
    spells: Cube  # (hidden class, arrival, departure)
    chance: Cube  # scratch for that of each kind of unseen bird
    weights: Floats  # scratch for those of one choice
    by_age: age.Tables
    at_sites: Cube  # (hidden class, S, T): with substates, the birds there
    users: Floats  # (S,): those that ever were
    path: Integers  # (T,): scratch for one bird's substates


def empty_birds(work: Likelihood, hidden_classes: int, with_paths: int = 0) -> Birds:
    """With room for the birds seen, and for the condition of the first `with_paths` birds."""
    rates, (classes, occasions) = work.rates, work.rates.seen.shape
    spells = np.zeros((hidden_classes, occasions, occasions))
    rows = max(int(work.records.frequency.sum()), with_paths) + 1
    chance = work.by_condition.waiting if rates.kernel == CONDITION else spells
    sites = len(rates.moves.first) if rates.moves else 0
    return Birds(
        np.zeros(rows, np.int64),
        np.zeros(rows, np.int64),
        np.zeros(rows, np.int64),
        np.full((with_paths + 1, occasions), np.nan),
        spells,
        np.zeros(chance.shape),
        np.zeros((classes * occasions + 2) * (sites + 1) + len(rates.drift.grid)),
        age.empty_tables(work.records, rates, Buffers()) if rates.kernel == MARKOV else work.by_age,
        np.zeros((len(spells), sites, occasions)),
        np.zeros(sites),
        np.zeros(occasions, np.int64),
    )


@inlined
def hidden_class(work: Likelihood, birds: Birds, g: int) -> int:
    return g * len(birds.spells) // len(work.rates.share)


@inlined
def pick(weights: Floats, uniform: float) -> int:
    """An index, in proportion to its weight."""
    remaining = uniform * weights.sum()
    for i in range(len(weights) - 1, 0, -1):
        remaining -= weights[i]
        if remaining < 0:
            return i
    return 0


@routine
def draw_classes(work: Likelihood, birds: Birds, rng: np.random.Generator) -> None:
    membership, row = work.expected.membership, 0
    weights = birds.weights[: len(membership)]
    for h in range(len(work.records.frequency) if len(weights) > 1 else 0):
        for g in range(len(weights)):
            weights[g] = membership[g, h]
        for _ in range(int(work.records.frequency[h])):
            birds.classes[row] = pick(weights, rng.random())
            row += 1


@routine
def scatter(number: int, cells: Floats, rng: np.random.Generator) -> None:
    """Replace the weights in `cells` by a multinomial draw of so many birds."""
    remaining = cells.sum()
    for i in range(len(cells)):
        weight, here = cells[i], number
        if number and weight < remaining and i < len(cells) - 1:
            here = rng.binomial(number, weight / remaining) if weight > 0 else 0
        cells[i], number, remaining = here, number - here, remaining - weight


@inlined
def scatter_unseen(number: int, birds: Birds, rng: np.random.Generator) -> None:
    """The same for `chance`, row by row, which spares most cells a draw."""
    classes, rows, _ = birds.chance.shape
    totals = birds.weights[: classes * rows]
    for i in range(len(totals)):
        totals[i] = birds.chance[i // rows, i % rows].sum()
    scatter(number, totals, rng)
    for i in range(len(totals)):
        scatter(int(totals[i]), birds.chance[i // rows, i % rows], rng)


@routine
def draw_birds(work: Likelihood, birds: Birds, unseen: int, rng: np.random.Generator) -> None:
    """For the Markov and age kernels, after `weigh`; with one class, `forward` is enough."""
    records, rates, tables = work.records, work.rates, birds.by_age
    if rates.kernel == MARKOV:
        age.forward(records, rates, tables, work.expected.unrecorded)
    (classes, occasions), leaving = rates.seen.shape, tables.stays.leaving
    birds.chance.fill(0.0)
    for g in range(classes if unseen else 0):
        chance, hidden = birds.chance[hidden_class(work, birds, g)], birds.weights[:occasions]
        for b in range(occasions):
            hidden[b] = rates.share[g] * rates.entry[b]
        for t in range(occasions):
            missed = chance_unrecorded(records, rates, g, t)
            for b in range(max(t + 1 - len(leaving), 0), t + 1):
                hidden[b] *= missed
                chance[b, t] += hidden[b] * leaving[t - b, b * classes + g]
    scatter_unseen(unseen, birds, rng)
    for c in range(len(birds.spells)):
        for b in range(occasions):
            for d in range(b, occasions):
                birds.spells[c, b, d] = birds.chance[c, b, d]

    draw_classes(work, birds, rng)
    row = 0
    for h in range(len(records.first)):
        for _ in range(int(records.frequency[h])):
            g = birds.classes[row]
            b, d = records.first[h], records.last[h]
            if work.pooled:
                b, d = throughout.draw_days(records, rates, tables, work.pooled, h, g, rng.random())
            b, d = _draw_spell(work, tables, h, g, (b, d), (rng.random(), rng.random()))
            birds.arrival[row], birds.departure[row] = b, d
            birds.spells[hidden_class(work, birds, g), b, d] += 1
            row += 1


@inlined
def _draw_spell(
    work: Likelihood,
    tables: age.Tables,
    h: int,
    g: int,
    recorded: tuple[int, int],
    uniform: tuple[float, float],
) -> tuple[int, int]:
    """By inverting the sums that gave the bird's W, first over departure and then over arrival."""
    records, rates, (first, d) = work.records, work.rates, recorded
    removed, missed = records.removed[h], rates.missed[g]
    window = tables.window[age.from_first(tables, rates, int(removed), g, first)]
    following = np.int64(tables.following[h])
    total, more = window[d - first], tables.after_last[g, following]
    extra = more * tables.window[tables.onward[h], tables.columns[h] + g]
    bar, passed = uniform[1] * (total + extra), 1.0
    while not removed and d + 1 - first < len(window):
        later = missed[d + 1] * window[d + 1 - first]
        if passed * later + (extra if d < following else 0.0) <= bar:
            total -= later
            break
        passed *= missed[d + 1] + (more if d + 1 == following else 0.0)
        total, d = window[d + 1 - first], d + 1
    b, remaining, passed = first, uniform[0] * total, 1.0
    while True:
        lasting = tables.stays.leaving[stay_table.of_arrival(rates, g, b)][d - b :]
        remaining -= passed * rates.entry[b] * (lasting.sum() if removed else lasting[0])
        if remaining <= 0 or b == max(d + 1 - len(tables.stays.leaving), 0):
            return b, d
        b -= 1
        passed *= chance_unrecorded(records, rates, g, b)
