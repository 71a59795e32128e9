"""The three compiled updates of a reversible-jump sweep."""

import math

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import compiled
from stopover_core.array_types import Floats, Integers
from stopover_core.design.layout import WAVE_BLOCK
from stopover_core.design.transform import bounded, shares
from stopover_core.inference.jump.moves import (
    BIRTH,
    DEATH,
    MERGE,
    SHIFT_WAVE,
    SPLIT,
    TRADE,
    Family,
    propose,
    row_terms,
)
from stopover_core.kernels.arrays import TINY
from stopover_core.kernels.likelihood import forward, weigh
from stopover_core.kernels.special import quick_exp, quick_log
from stopover_core.kernels.waves import wave_shape
from stopover_core.model.density import log_density, other_factors, set_first_detection, set_rates
from stopover_core.model.workspace import Workspace
from stopover_core.parts.entry import ENTRY_FLOOR, EntryLink

_CLASS_MOVES = (BIRTH, DEATH, SPLIT, MERGE)
_WAVE_MOVES = (BIRTH, DEATH, SPLIT, MERGE, SPLIT, MERGE, SHIFT_WAVE, SHIFT_WAVE, SHIFT_WAVE, TRADE)


class ByClasses(Bundle):
    workspaces: list[Workspace]  # for one class, for two, and so on


@compiled
def hamiltonian_step(
    work: Workspace,
    point: Floats,
    factor: Floats,
    scales: Floats,
    step: float,
    steps: int,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """One trajectory; returns the next point and the chance with which it was accepted.

    The shared parameters move by `factor` times their momentum, the components' by `scales`.
    """
    size, shared = len(point), len(factor)
    momentum, gradient, moved = np.empty(size), np.empty(size), point.copy()
    before = value = log_density(work, point, gradient)
    for i in range(size):
        momentum[i] = rng.standard_normal()
        before -= 0.5 * momentum[i] ** 2
    # Loops stay within their arrays' bounds, even in a branch not taken. Otherwise a neighbour in
    # memory decides whether one is vectorised, and its rounding makes one seed give two chains.
    own_momentum, own_gradient, own_moved = momentum[shared:], gradient[shared:], moved[shared:]
    for leap in range(steps + 1):
        kick = step * (0.5 if leap == 0 or leap == steps else 1.0)
        for i in range(shared):
            force = 0.0
            for j in range(shared):
                force += factor[i, j] * gradient[j]
            momentum[i] += kick * force
        for i in range(len(scales)):
            own_momentum[i] += kick * scales[i] * own_gradient[i]
        if leap == steps:
            break
        for i in range(shared):
            stride = step * momentum[i]
            for j in range(shared):
                moved[j] += stride * factor[i, j]
        for i in range(len(scales)):
            own_moved[i] += step * scales[i] * own_momentum[i]
        value = log_density(work, moved, gradient)
        if value == -np.inf:
            return point, 0.0
    after = value
    for i in range(size):
        after -= 0.5 * momentum[i] ** 2
    chance = math.exp(min(after - before, 0.0)) if math.isfinite(after) else 0.0
    return (moved if rng.random() < chance else point), chance


@compiled
def as_rows(point: Floats, start: int, count: int, width: int) -> tuple[Floats, float]:
    """The components from `start` on, as `moves` takes them, and their log total weight."""
    rows = point[start : start + count * width].copy().reshape((count, width))
    share = np.empty(count)
    log_total = shares(point, start, width, share)
    for i in range(count):
        rows[i, 0] = share[i]
    return rows, log_total


@compiled
def with_rows(point: Floats, start: int, count: int, rows: Floats, log_total: float) -> Floats:
    """The point with `rows` in place of the `count` components that begin at `start`."""
    width = rows.shape[1]
    result = np.empty(len(point) + (len(rows) - count) * width)
    for i in range(len(result)):
        row, column = divmod(i - start, width)
        if i < start:
            result[i] = point[i]
        elif row >= len(rows):
            result[i] = point[i - (len(rows) - count) * width]
        else:
            result[i] = rows[row, column] if column else math.log(rows[row, 0]) + log_total
    return result


@compiled
def class_steps(
    by_classes: ByClasses,
    point: Floats,
    classes: int,
    family: Family,
    compensation: Floats,
    moves: int,
    tallies: Integers,
    rng: np.random.Generator,
) -> tuple[Floats, int]:
    """Jumps between numbers of classes.

    Centred offsets all move when a class comes or goes, so the shared levels are moved the other
    way, by `compensation` (class column, shared parameter) times the change in the mean.
    """
    shared, block = compensation.shape[1], len(compensation)
    current = log_density(by_classes.workspaces[classes - 1], point, np.empty(len(point)))
    for _ in range(moves):
        move = _CLASS_MOVES[int(rng.random() * len(_CLASS_MOVES))]
        rows, log_total = as_rows(point, shared, classes, block)
        new, ratio = propose(family, rows, move, rng)
        tallies[move, 0] += 1
        if ratio == -np.inf:
            continue
        moved = with_rows(point, shared, classes, new, log_total)
        for column in range(1, block):
            change = new[:, column].sum() / len(new) - rows[:, column].sum() / classes
            for i in range(shared):
                moved[i] += compensation[column, i] * change
        value = log_density(by_classes.workspaces[len(new) - 1], moved, np.empty(len(moved)))
        # The log-density and the proposal's ratio both hold the classes' prior.
        alpha = family.concentration
        twice = row_terms(family, new, rows, alpha) - row_terms(family, rows, new, alpha)
        if math.log(rng.random()) < value - current - twice + ratio:
            point, classes, current = moved, len(new), value
            tallies[move, 1] += 1
    return point, classes


@compiled
def _by_arrival(work: Workspace, point: Floats) -> tuple[Floats, Floats]:
    """All else fixed, the data depend linearly on entry: P(y | arrival) up to a factor (H, T),
    and the chance of a first detection given arrival (T, T)."""
    set_rates(work, point)
    rates, log_history = work.likelihood.rates, work.likelihood.expected.log_history
    occasions, histories = len(rates.entry), len(log_history)
    given, chance = np.empty((histories, occasions)), np.empty((occasions, occasions))
    for b in range(occasions):
        rates.entry.fill(ENTRY_FLOOR)
        rates.entry[b] = 1.0
        forward(work.likelihood)
        set_first_detection(work)
        weigh(work.likelihood)
        for h in range(histories):
            given[h, b] = log_history[h]
        for t in range(occasions):
            chance[t, b] = work.first_detection[t]
    for h in range(histories):
        top = given[h].max()
        for b in range(occasions):
            given[h, b] = quick_exp(given[h, b] - top)
    return given, chance


@compiled
def _wave_shapes(
    link: EntryLink, family: Family, rows: Floats, known: Floats, shapes: Floats
) -> Floats:
    """Each wave's spread over the occasions, reusing the `shapes` of the rows `known`."""
    result = np.empty((len(rows), len(link.edges)))
    for m in range(len(rows)):
        if m < len(known) and rows[m, 1] == known[m, 1] and rows[m, 2] == known[m, 2]:
            for t in range(len(link.edges)):
                result[m, t] = shapes[m, t]
        else:
            mean = bounded(family.table, 1, rows[m, 1], False)[0]
            sd = bounded(family.table, 2, rows[m, 2], False)[0]
            wave_shape(link.edges, mean, sd, link.origin, result[m : m + 1])
    return result


@compiled
def wave_steps(
    work: Workspace,
    point: Floats,
    family: Family,
    moves: int,
    tallies: Integers,
    rng: np.random.Generator,
) -> Floats:
    """Many moves on the waves alone, each at the cost of a matrix-vector product."""
    layout, link, records = work.at.layout, work.entry, work.likelihood.records
    start, occasions = layout.shared + work.at.classes * layout.class_block, len(link.edges)
    count = (len(point) - start) // WAVE_BLOCK
    given, chance_given = _by_arrival(work, point)
    rows, log_total = as_rows(point, start, count, WAVE_BLOCK)
    entry, chance, weights = np.empty(occasions), np.empty(occasions), np.empty(len(given))
    frequency, first = records.frequency, records.first
    shapes, current = _wave_shapes(link, family, rows, rows[:0], given), -np.inf
    for attempt in range(moves + 1):
        move = _WAVE_MOVES[int(rng.random() * len(_WAVE_MOVES))]
        new, ratio = propose(family, rows, move, rng) if attempt else (rows, 0.0)
        tallies[move, 0] += attempt > 0
        if ratio == -np.inf:
            continue
        new_shapes = _wave_shapes(link, family, new, rows, shapes)
        entry.fill(ENTRY_FLOOR)
        for m in range(len(new)):
            for t in range(occasions):
                entry[t] += new[m, 0] * new_shapes[m, t]
        for t in range(occasions):
            total = 0.0
            for b in range(t + 1):
                total += chance_given[t, b] * entry[b]
            chance[t] = total
        value = other_factors(work, work.size, chance)
        for h in range(len(frequency)):
            total = TINY
            for b in range(first[h] + 1):
                total += given[h, b] * entry[b]
            weights[h] = total
        for h in range(len(frequency)):
            value += frequency[h] * quick_log(weights[h])
        value = work.power * value if work.power else 0.0
        if not attempt or math.log(rng.random()) < value - current + ratio:
            rows, shapes, current = new, new_shapes, value
            tallies[move, 1] += attempt > 0
    return with_rows(point, start, count, rows, log_total)
