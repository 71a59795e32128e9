"""Retention that depends on days since arrival, from the table of stays.

Let U(f, d) be the chance of having come by f, without a record before f, and of staying until d.
Then W(f, l) = Σ_{d ≥ l} U(f, d) · P(missed from l + 1 to d). Both follow by one step a cell, and
are laid out as that table is. docs/likelihood.md gives the recursions and their gradient.
"""

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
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
    # (H,): its row with l on the sampled occasion after the last record, where that one is missed
    # with a chance of its own. Else 0.
    onward: Indices
    # The rest are (T · G,), as a row is.
    entry: Floats
    carried: Floats  # the chance of no first record on the occasion before
    missed: Floats
    unrecorded: Floats  # or its gradient
    unseen: Floats  # one row of U, by d, or of its gradient
    since: Floats
    earlier: Matrix  # by fate: the gradient for one row of W


def empty_tables(records: Records, rates: Rates, buffers: Buffers) -> Tables:
    (classes, occasions), width = rates.seen.shape, rates.seen.size
    spans, fates = records.last - records.first, 1 + bool(records.removed.any())
    rows = min(max(rates.longest_stay or occasions, spans.max(initial=0) + 1), occasions)
    following = records.following[records.last] if len(records.following) else occasions
    can_last = (following < np.minimum(occasions, records.first + rows)) & ~records.removed
    entry, carried, missed, unrecorded, unseen, since = np.zeros((6, width))
    return Tables(
        stays=stay_table.empty_stays(rates, rows, buffers),
        fates=fates,
        window=buffers("window", fates * rows, width),
        d_window=buffers("d_window", fates * rows, width),
        rows=(records.removed * rows + spans).astype(np.uint32),
        columns=(records.first * classes).astype(np.uint32),
        onward=((following - records.first) * can_last).astype(np.uint32),
        entry=entry,
        carried=carried,
        missed=missed,
        unrecorded=unrecorded,
        unseen=unseen,
        since=since,
        earlier=np.zeros((fates, width)),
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


@inlined
def after_last(records: Records, rates: Rates, tables: Tables, g: int, h: int) -> float:
    """How much likelier a bird is to be missed on the sampled occasion after its last record."""
    if not tables.onward[h]:
        return 0.0
    t = records.following[records.last[h]]
    return rates.states[JUST_RECORDED].missed[g, t] - rates.missed[g, t]


@routine
def weigh(records: Records, rates: Rates, tables: Tables, expected: Expected) -> None:
    window, membership = tables.window, expected.membership
    for g in range(len(membership)):
        for h in range(len(tables.rows)):
            membership[g, h] = window[tables.rows[h], tables.columns[h] + g]
        for h in range(len(tables.rows) if len(records.following) else 0):
            onward = window[tables.onward[h], tables.columns[h] + g]
            membership[g, h] += after_last(records, rates, tables, g, h) * onward
    expected.log_weight.fill(0.0)
    weigh_classes(records, rates, expected)


@routine
def score(records: Records, rates: Rates, tables: Tables, out: Expected) -> None:
    window, d_window = tables.window, tables.d_window
    for g in range(len(rates.share)):
        for h in range(len(tables.rows)):
            column = tables.columns[h] + g
            cell, onward = (tables.rows[h], column), (tables.onward[h], column)
            if not tables.onward[h]:
                d_window[cell] += out.membership[g, h] / (window[cell] + TINY)
                continue
            more = after_last(records, rates, tables, g, h)
            following = records.following[records.last[h]]
            slope = out.membership[g, h] / (window[cell] + more * window[onward] + TINY)
            d_window[cell] += slope
            d_window[onward] += slope * more
            staying = slope * window[onward]
            out.just_recorded[g, following] += staying * (rates.missed[g, following] + more)
            for t in range(records.last[h] + 1, following + 1):
                out.since[g, t] += staying * more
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
