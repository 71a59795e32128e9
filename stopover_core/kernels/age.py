"""Retention that depends on days since arrival, from the table of stays.

Let U(f, d) be the chance of having come by f, without a record before f, and of staying until d.
Then W(f, l) = Σ_{d ≥ l} U(f, d) · P(missed from l + 1 to d). Both follow by one step a cell, and
are laid out as that table is. docs/likelihood.md gives the recursions and their gradient.
"""

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core._glue.vectors import aligned_zeros
from stopover_core.array_types import Floats, Indices, Matrix
from stopover_core.kernels import stay_table
from stopover_core.kernels.arrays import (
    FIRST,
    JUST_RECORDED,
    TINY,
    Buffers,
    Expected,
    Rates,
    Records,
    chance_unrecorded,
)
from stopover_core.kernels.weighing import weigh_classes


class Tables(Bundle):
    """A fate is 0 for a bird that was released after its last record, and 1 for one removed."""

    stays: stay_table.Stays
    fates: int  # how many of them occur
    window: Matrix  # (fate · (l − f), f · G): W
    d_window: Matrix  # its gradient; 0 between uses
    rows: Indices  # (H,): each history's place in those
    columns: Indices  # for the first class
    # (H,): the sampled occasion after its last record, where a bird that is still there is missed
    # with a chance of its own, and its row with l on that occasion. Else 0.
    following: Indices
    onward: Indices
    after_last: Matrix  # (G, T): how much higher that chance is; 0 on the first occasion
    # The rest are (T · G,), as a row is.
    entry: Floats
    carried: Floats  # the chance of no first record on the occasion before
    missed: Floats
    unrecorded: Floats  # or its gradient
    unseen: Floats  # one row of U, by d, or of its gradient
    since: Floats
    earlier: Matrix  # by fate: the gradient for one row of W


def empty_tables(records: Records, rates: Rates, buffers: Buffers) -> Tables:
    classes, occasions = rates.seen.shape
    spans, fates = records.last - records.first, 1 + bool(records.removed.any())
    rows = min(max(rates.longest_stay or occasions, spans.max(initial=0) + 1), occasions)
    following = records.following[records.last] if len(records.following) else occasions
    can_last = (following < np.minimum(occasions, records.first + rows)) & ~records.removed
    stays = stay_table.empty_stays(rates, rows, buffers)
    width = stays.leave.shape[1]
    entry, carried, missed, unrecorded, unseen, since = aligned_zeros(6, width)[
        :, : rates.seen.size
    ]
    return Tables(
        stays=stays,
        fates=fates,
        window=buffers("window", fates * rows, width),
        d_window=buffers("d_window", fates * rows, width),
        rows=(records.removed * rows + spans).astype(np.uint32),
        columns=(records.first * classes).astype(np.uint32),
        following=(following * can_last).astype(np.uint32),
        after_last=np.zeros(rates.seen.shape),
        onward=((following - records.first) * can_last).astype(np.uint32),
        entry=entry,
        carried=carried,
        missed=missed,
        unrecorded=unrecorded,
        unseen=unseen,
        since=since,
        earlier=aligned_zeros(fates, width),
    )


@inlined
def from_first(tables: Tables, rates: Rates, fate: int, g: int, f: int) -> tuple[slice, int]:
    """The cells of `window` for l = f and onwards."""
    rows, (classes, occasions) = len(tables.stays.leave), rates.seen.shape
    return slice(fate * rows, fate * rows + min(rows, occasions - f)), f * classes + g


@routine
def forward(records: Records, rates: Rates, tables: Tables, unrecorded: Matrix) -> None:
    """Takes Markov rates too, for callers that need to know each bird's arrival."""
    (classes, occasions), rows = rates.seen.shape, len(tables.stays.leave)
    entry, carried, total = tables.entry, tables.carried, tables.unrecorded
    stay_table.tabulate(rates, tables.stays)
    for g in range(classes):
        for t in range(occasions):
            i = t * classes + g
            entry[i], tables.missed[i] = rates.entry[t], rates.missed[g, t]
            carried[i] = chance_unrecorded(records, rates, g, t - 1) if t else 0.0
        for t in range(1, len(records.following)):
            tables.after_last[g, t] = rates.states[JUST_RECORDED].missed[g, t] - rates.missed[g, t]
    tables.unseen.fill(0.0)
    total.fill(0.0)
    for k in range(rows - 1, -1, -1):
        unseen, fresh = tables.unseen[k * classes :], tables.stays.leaving[k]
        for i in range(len(unseen)):
            unseen[i] = carried[i] * unseen[i] + entry[i] * fresh[i]
            total[i] += unseen[i]
        misses = tables.missed[(k + 1) * classes : len(entry) * (k + 1 < rows)]
        for fate in range(tables.fates if len(tables.rows) else 0):
            window = tables.window[fate * rows + k]
            later = tables.window[fate * rows + min(k + 1, rows - 1)]
            for i in range(len(misses)):
                window[i] = unseen[i] + (1.0 if fate else misses[i]) * later[i]
            for i in range(len(misses), len(unseen)):
                window[i] = unseen[i]
    for g in range(classes):
        for t in range(occasions):
            unrecorded[g, t] = total[t * classes + g]


@routine
def weigh(records: Records, rates: Rates, tables: Tables, expected: Expected) -> None:
    window, rows, onward, columns = tables.window, tables.rows, tables.onward, tables.columns
    for g in range(len(rates.share)):
        weight, more, own = expected.membership[g], tables.after_last[g], np.uint64(g)
        for h in range(len(rows)):
            weight[h] = window[rows[h], columns[h] + own]
            weight[h] += more[tables.following[h]] * window[onward[h], columns[h] + own]
    expected.log_weight.fill(0.0)
    weigh_classes(records, rates, expected)


@routine
def score(records: Records, rates: Rates, tables: Tables, out: Expected) -> None:
    window, rows, onward, columns = tables.window, tables.rows, tables.onward, tables.columns
    d_window, d_more, occasions = tables.d_window, tables.since, len(rates.entry)
    for g in range(len(rates.share)):
        birds, more, own = out.membership[g], tables.after_last[g], np.uint64(g)
        d_more[:occasions] = 0.0
        for h in range(len(rows)):
            column, t = columns[h] + own, tables.following[h]
            later = window[onward[h], column]
            slope = birds[h] / (window[rows[h], column] + more[t] * later + TINY)
            d_window[rows[h], column] += slope
            d_window[onward[h], column] += slope * more[t]
            d_more[t] += slope * later
        for t, following in enumerate(records.following):
            if t + 1 < occasions and following < occasions:  # up to the next sampled occasion
                out.since[g, t + 1] += d_more[following] * more[following]
        for t in range(1, len(records.following)):
            out.just_recorded[g, t] += d_more[t] * (rates.missed[g, t] + more[t])
    backward(rates, tables, out)


@routine
def backward(rates: Rates, tables: Tables, expected: Expected) -> None:
    """Run `forward` backwards, from `d_window`."""
    (classes, occasions), d_unrecorded = rates.seen.shape, tables.unrecorded
    entry, carried, earlier = tables.entry, tables.carried, tables.earlier[0]
    for g in range(classes):
        for t in range(occasions):
            d_unrecorded[t * classes + g] = expected.d_unrecorded[g, t]
    tables.earlier.fill(0.0)
    tables.unseen.fill(0.0)
    tables.since.fill(0.0)
    for k in range(len(tables.stays.leave)):
        d_unseen, d_fresh = tables.unseen[k * classes :], tables.stays.d_leaving[k]
        misses, tails = tables.missed[k * classes :], tables.since[k * classes :]
        window, slopes = tables.window[k], tables.d_window[k]
        for i in range(len(misses) if len(tables.rows) else 0):
            missing = earlier[i] * misses[i]
            tails[i] += missing * window[i]
            earlier[i], slopes[i] = missing + slopes[i], 0.0
        if tables.fates > 1:
            removed, slopes = tables.earlier[1], tables.d_window[len(tables.stays.leave) + k]
            for i in range(len(d_unseen)):
                removed[i], slopes[i] = removed[i] + slopes[i], 0.0
                d_unseen[i] += removed[i]
        for i in range(len(d_unseen)):
            slope = d_unseen[i] + earlier[i] + d_unrecorded[i]
            d_fresh[i], d_unseen[i] = slope * entry[i], slope * carried[i]
    stay_table.score(rates, tables.stays, expected)
    for g in range(classes):
        waiting = 0.0  # birds that are there on f, and whose first record is later
        for f in range(occasions - 1, -1, -1):
            arrived = tables.stays.birds[f * classes + g]
            expected.arrivals[f] += arrived
            expected.since[g, f] += tables.since[f * classes + g]
            expected.before[g, f] += waiting
            others = expected.d_unrecorded[g, f] * expected.unrecorded[g, f]
            waiting += expected.events[g, FIRST, f] + others - arrived


@routine
def mean_retention(records: Records, rates: Rates, tables: Tables, result: Matrix) -> None:
    """After `forward`, at rates whose `missed` is the chance of not being removed."""
    (classes, occasions), birds = rates.seen.shape, tables.since
    for g in range(classes):
        for t in range(occasions):  # over one day, it is the share whose last day this is not
            i = t * classes + g
            result[g, t] = 1 - tables.unseen[i] / (tables.unrecorded[i] + TINY)
        for t in range(0 if rates.is_additive else occasions):
            birds[t], total, staying = rates.entry[t], TINY, 0.0
            for b in range(t + 1):
                stay, d_log_stay = stay_table.retention_on(rates, g, t, b)
                total += birds[b]
                staying += birds[b] * (1 - d_log_stay / records.lengths[t])
                birds[b] *= stay * rates.missed[g, t]
            result[g, t] = staying / total
