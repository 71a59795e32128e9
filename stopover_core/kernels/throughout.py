"""Histories whose occasions each gather several days, while arrival and departure stay in days.

The age kernel gives W(f, l) for the days of a bird's first and last records. Those days are known
only to their occasions, so this sums over them. A record stands on its occasion's middle day, which
takes the chance of a record on any of its days. docs/likelihood.md has the sums and their gradient.
"""

import math
from dataclasses import replace

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Floats, Integers, Matrix
from stopover_core.kernels import age
from stopover_core.kernels.arrays import (
    FIRST,
    RECORDED,
    RELEASED,
    TINY,
    Expected,
    Rates,
    Records,
)
from stopover_core.kernels.weighing import weigh_classes
from stopover_core.pooling import middle_days


class Pooled(Bundle):
    """For K occasions over T days."""

    starts: Integers  # (K + 1,): each occasion's first day, and T
    middle: Integers  # (K,)
    whole: Rates  # with the detection of whole occasions on their middle days, and none elsewhere
    window: Matrix  # (G, fate · first occasion · last occasion): Σ W(f, l) · p_f · p_l
    d_window: Floats
    cells: Integers  # (H,): each history's place in those
    birds: Matrix  # (2, K): those with earlier and later records, and those of them recorded on it


def empty_pooled(records: Records, rates: Rates) -> Pooled:
    of_day, classes = records.occasion_of, len(rates.share)
    count = int(of_day[-1]) + 1
    logit, seen, log_missed = np.zeros((3, *rates.seen.shape))
    return Pooled(
        np.searchsorted(of_day, np.arange(count + 1)),
        middle_days(of_day),
        replace(rates, detection=logit, seen=seen, log_missed=log_missed),
        np.zeros((classes, 2 * count**2)),
        np.zeros(2 * count**2),
        (records.removed * count + of_day[records.first]) * count + of_day[records.last],
        np.zeros((2, count)),
    )


@inlined
def _ends(seen: Floats, f: int, last: int) -> float:
    return seen[f] * (seen[last] if last > f else 1.0)


@routine
def weigh(records: Records, rates: Rates, tables: age.Tables, own: Pooled, out: Expected) -> None:
    of_day, count, days = records.occasion_of, len(own.middle), len(rates.entry)
    own.window.fill(0.0)
    for g in range(len(rates.share)):
        whole = own.whole.seen[g]
        for k, t in enumerate(own.middle):
            log_missed = rates.log_missed[g, own.starts[k] : own.starts[k + 1]].sum()
            whole[t], own.whole.log_missed[g, t] = TINY - math.expm1(log_missed), log_missed
            own.whole.detection[g, t] = math.log(whole[t]) - log_missed
        for f in range(days):
            for fate in range(tables.fates):
                by_day = tables.window[age.from_first(tables, rates, fate, g, f)]
                summed = own.window[g, (fate * count + of_day[f]) * count :]
                for i in range(len(by_day)):
                    summed[of_day[f + i]] += by_day[i] * _ends(rates.seen[g], f, f + i)
        for h, cell in enumerate(own.cells):  # weighing multiplies by these two again
            twice = _ends(whole, records.first[h], records.last[h])
            out.membership[g, h] = own.window[g, cell] / (twice + TINY)
    out.log_weight.fill(0.0)
    out.events.fill(0.0)  # `score` left some on days that no record stands on
    weigh_classes(records, own.whole, out)


@routine
def score(records: Records, rates: Rates, tables: age.Tables, own: Pooled, out: Expected) -> None:
    """After `count_events`, whose counts it turns from those of occasions into those of days."""
    for g in range(len(rates.share)):
        _share_among_days(records, rates, tables, own, out, g)
    age.backward(rates, tables, out)


@inlined
def _share_among_days(
    records: Records, rates: Rates, tables: age.Tables, own: Pooled, out: Expected, g: int
) -> None:
    of_day, count, days = records.occasion_of, len(own.middle), len(rates.entry)
    events, seen, between, recorded = out.events[g], rates.seen[g], own.birds[0], own.birds[1]
    own.d_window.fill(0.0)
    for k in range(count):
        between[k], recorded[k] = out.since[g, own.middle[k]], events[RECORDED, own.middle[k]]
    for h, cell in enumerate(own.cells):
        birds, first, last = out.membership[g, h], records.first[h], records.last[h]
        own.d_window[cell] += birds / (own.window[g, cell] + TINY)
        for row in range(2):
            own.birds[row, of_day[first]] -= birds
            own.birds[row, of_day[last]] -= birds * (last > first)
    events.fill(0.0)
    for f in range(days):
        for fate in range(tables.fates):
            cells = age.from_first(tables, rates, fate, g, f)
            by_day, slopes = tables.window[cells], tables.d_window[cells]
            summed = own.d_window[(fate * count + of_day[f]) * count :]
            for i in range(len(by_day)):
                slopes[i] = summed[of_day[f + i]] * _ends(seen, f, f + i)
                birds = slopes[i] * by_day[i]
                events[FIRST, f] += birds
                events[RELEASED + fate, f + i] += birds
                events[RECORDED, f + i] += birds * (i > 0)
    present = 0.0
    for t in range(days):
        k, present = of_day[t], present + events[FIRST, t]
        certain = events[RECORDED, t] + events[FIRST, t]
        # Any day after a first record and before a last is free, unless its occasion is neither's.
        free, needed = (
            present - certain - between[k],
            recorded[k] / own.whole.seen[g, own.middle[k]],
        )
        events[RECORDED, t], out.since[g, t] = certain + seen[t] * (free + needed), present
        present -= events[RELEASED, t] + events[RELEASED + 1, t]


@inlined
def draw_days(
    records: Records, rates: Rates, tables: age.Tables, own: Pooled, h: int, g: int, uniform: float
) -> tuple[int, int]:
    """Of a bird's first and last records, within their occasions."""
    first, last = records.occasion_of[records.first[h]], records.occasion_of[records.last[h]]
    remaining = uniform * own.window[g, own.cells[h]]
    for f in range(own.starts[first], own.starts[first + 1]):
        by_day = tables.window[age.from_first(tables, rates, int(records.removed[h]), g, f)]
        for end in range(max(f, own.starts[last]), own.starts[last + 1]):
            remaining -= by_day[end - f] * _ends(rates.seen[g], f, end)
            if remaining <= 0:
                return f, end
    return records.first[h], records.last[h]
