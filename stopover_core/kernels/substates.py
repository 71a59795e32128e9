"""A chain of M substates within a stay: a bird is at one of S sites or, in the last, away.

A record tells the substate, and departure does not depend on it. So a history is a product of
three tables: the way to its first record, each gap between records, and the end after its last.
A tag only narrows that end. docs/likelihood.md gives the recursions and their gradient.
"""

import math

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Cube, IntegerMatrix, Integers, Matrix
from stopover_core.kernels import stay_table
from stopover_core.kernels.arrays import (
    JUST_RECORDED,
    KNOWN,
    STATES,
    TINY,
    UNRECORDED,
    Buffers,
    Chances,
    Expected,
    Rates,
    Records,
)
from stopover_core.kernels.special import add_scaled_row, dot
from stopover_core.kernels.weighing import share_out

_STATES = len(STATES)
_FAINT = 1e-150  # a product below this moves into a logarithm


class Tables(Bundle):
    """A gap starts at a record. The J distinct ones are in order of date; a tag's is its own."""

    begun: Integers  # (T + 1,): the gaps that start before t
    fresh: Integers  # (T,): the first of those whose bird is JUST_RECORDED on t
    site: Integers  # (J,)
    tags: IntegerMatrix  # (·, 3): the gap, the tag's last occasion, and 1 if the bird then left
    gap_of: Integers  # beside Records.occasions; J after a removal
    known_until: Integers  # (H,): the last occasion on which the bird is known to be there
    waiting: Cube  # (G, t · m, d): P(in m on t, no record before t, and d is the last occasion)
    gaps: Cube  # (G, t · m, J): P(in m on t, and no record in the gap up to and including t)
    ends: Cube  # (G, J + 1, d): the same over all m; 1 after a removal
    d_waiting: Matrix  # these three are 0 between uses
    d_gaps: Matrix  # for a gap's chance of being in m on t, before it is missed there
    d_ends: Matrix
    row: Matrix  # (M, J or T): scratch


def empty_tables(records: Records, rates: Rates, buffers: Buffers) -> Tables:
    (classes, occasions), substates = rates.seen.shape, rates.moves.chance.shape[1]
    last, is_tagged = records.starts[1:] - 1, (records.tag_last >= 0) & ~records.removed
    starts = np.c_[records.occasions, records.sites, np.full((len(records.sites), 2), -1)]
    starts[last[is_tagged], 2:] = np.c_[records.tag_last, records.tag_left][is_tagged]
    starts, gap_of = np.unique(starts, axis=0, return_inverse=True)
    gap_of, count = gap_of.ravel().astype(np.int64), len(starts)
    gap_of[last[records.removed]] = count
    begun = starts[:, 0].searchsorted(np.arange(occasions + 1))
    fresh = begun[:-1].copy()
    for t, following in reversed([*enumerate(records.following)]):
        fresh[following : following + 1] = begun[t]
    ends, cells = np.zeros((classes, count + 1, occasions)), occasions * substates
    ends[:, count], tagged = 1, np.flatnonzero(starts[:, 2] >= 0)
    return Tables(
        begun,
        fresh,
        starts[:, 1].copy(),
        np.column_stack([tagged, starts[tagged, 2], starts[tagged, 3]]),
        gap_of,
        np.where(is_tagged, records.tag_last, records.last),
        buffers("waiting", classes, cells, occasions),
        buffers("gaps", classes, cells, count),
        ends,
        buffers("d_waiting", cells, occasions),
        buffers("d_gaps", cells, count),
        buffers("d_ends", count + 1, occasions),
        np.zeros((substates, max(count, occasions))),
    )


@inlined
def chances(rates: Rates, site: int, state: int) -> Chances:
    return rates.moves.detection[site * _STATES + state]


@inlined
def stays_unrecorded(records: Records, rates: Rates, g: int, t: int, m: int) -> float:
    is_exposed = m < len(rates.moves.first) and records.recruiting[t]
    return chances(rates, m, UNRECORDED).missed[g, t] if is_exposed else 1.0


@routine
def forward(
    records: Records, rates: Rates, stays: stay_table.Stays, own: Tables, first: Matrix
) -> None:
    """Fill `waiting`, and in `first` (G, T) the chance of being seen with no record before."""
    moves, (occasions, substates, _) = rates.moves, rates.moves.chance.shape
    stay_table.tabulate(rates, stays)
    for g in range(len(first)):
        waiting = own.waiting[g]
        for t in range(occasions):
            first[g, t], fresh = 0.0, stays.leaving[stay_table.of_arrival(rates, g, t)]
            for to in range(substates):
                now, is_site = waiting[t * substates + to, t:], to < len(moves.first)
                arriving = rates.entry[t] * moves.first[to] if is_site else 0.0
                for i in range(len(now)):
                    now[i] = arriving * fresh[i]
                for m in range(substates if t else 0):
                    factor = (
                        stays_unrecorded(records, rates, g, t - 1, m) * moves.chance[t - 1, m, to]
                    )
                    add_scaled_row(now, factor, waiting[(t - 1) * substates + m, t:])
                if is_site:
                    first[g, t] += chances(rates, to, UNRECORDED).seen[g, t] * now.sum()


@inlined
def _miss(rates: Rates, own: Tables, g: int, t: int, values: Matrix) -> None:
    """Multiply (M, J) by the chance that each open gap goes on through t, as its tag allows."""
    for s in range(len(rates.moves.first)):
        known, again = (
            chances(rates, s, KNOWN).missed[g, t],
            chances(rates, s, JUST_RECORDED).missed[g, t],
        )
        older, fresh = values[s, : own.fresh[t]], values[s, own.fresh[t] : own.begun[t]]
        for j in range(len(older)):
            older[j] *= known
        for j in range(len(fresh)):
            fresh[j] *= again
    for i in range(len(own.tags)):
        gap, last, left = own.tags[i, 0], own.tags[i, 1], own.tags[i, 2]
        for m in range(len(values) if gap < own.begun[t] and t >= last else 0):
            is_site = m < len(rates.moves.first)
            if (t == last and not is_site) or (t > last and left and is_site):
                values[m, gap] = 0.0


@routine
def _tabulate_gaps(rates: Rates, own: Tables, g: int) -> None:
    (occasions, substates, _), gaps, ends = rates.moves.chance.shape, own.gaps[g], own.ends[g]
    for t in range(occasions):
        now, begun = gaps[t * substates : (t + 1) * substates], own.begun[t]
        for to in range(substates):
            now[to, : own.begun[t + 1]].fill(0.0)
            for m in range(substates if begun else 0):
                add_scaled_row(
                    now[to, :begun], rates.moves.chance[t - 1, m, to], gaps[(t - 1) * substates + m]
                )
        _miss(rates, own, g, t, now)
        for j in range(begun, own.begun[t + 1]):
            now[own.site[j], j] = 1.0
        for j in range(own.begun[t + 1]):
            total = 0.0
            for m in range(substates):
                total += now[m, j]
            ends[j, t] = total


@inlined
def _reach(records: Records, rates: Rates, own: Tables, g: int, i: int) -> tuple[float, int]:
    """The chance of being at record i's site, with none since the one before; and the state."""
    t, gap, substates, total = records.occasions[i], own.gap_of[i - 1], len(own.row), 0.0
    for m in range(substates):
        before = own.gaps[g, (t - 1) * substates + m, gap]
        total += before * rates.moves.chance[t - 1, m, records.sites[i]]
    return total + TINY, JUST_RECORDED if gap >= own.fresh[t] else KNOWN


@inlined
def ends_of(records: Records, own: Tables, h: int) -> tuple[int, int]:
    """A history's rows of `waiting` and of `ends`."""
    first, last = records.starts[h], records.starts[h + 1] - 1
    return records.occasions[first] * len(own.row) + records.sites[first], own.gap_of[last]


@routine
def weigh(records: Records, rates: Rates, own: Tables, out: Expected) -> None:
    for g in range(len(rates.share)):
        _tabulate_gaps(rates, own, g)
        for h in range(len(records.first)):
            (head, end), since, i = ends_of(records, own, h), own.known_until[h], records.starts[h]
            product = chances(rates, records.sites[i], UNRECORDED).seen[g, records.first[h]]
            product *= dot(own.waiting[g, head, since:], own.ends[g, end, since:])
            logarithm = 0.0
            for i in range(records.starts[h] + 1, records.starts[h + 1]):
                if product < _FAINT:
                    product, logarithm = 1.0, logarithm + math.log(product + TINY)
                reach, state = _reach(records, rates, own, g, i)
                product *= (
                    reach * chances(rates, records.sites[i], state).seen[g, records.occasions[i]]
                )
            out.membership[g, h], out.log_weight[g, h] = product, logarithm
    share_out(records, rates, out)


@routine
def score(
    records: Records, rates: Rates, stays: stay_table.Stays, own: Tables, out: Expected
) -> None:
    """After `weigh`. It fills the gradient for detection in `moves`, and adds to the others."""
    rates.moves.d_logit.fill(0.0)
    stays.d_leaving.fill(0.0)
    for g in range(len(rates.share)):
        _seed(records, rates, own, out, g)
        _back_through_gaps(rates, own, g)
        _back_through_waiting(records, rates, stays, own, out, g)
    stay_table.score(rates, stays, out)


@routine
def _seed(records: Records, rates: Rates, own: Tables, out: Expected, g: int) -> None:
    for h in range(len(records.first)):
        (head, end), since, birds = (
            ends_of(records, own, h),
            own.known_until[h],
            out.membership[g, h],
        )
        waiting, ends = own.waiting[g, head, since:], own.ends[g, end, since:]
        slope = birds / (dot(waiting, ends) + TINY)
        add_scaled_row(own.d_waiting[head, since:], slope, ends)
        add_scaled_row(own.d_ends[end, since:], slope, waiting)
        for i in range(records.starts[h], records.starts[h + 1]):
            t, site, state = records.occasions[i], records.sites[i], UNRECORDED
            if i > records.starts[h]:
                reach, state = _reach(records, rates, own, g, i)
                own.d_gaps[t * len(own.row) + site, own.gap_of[i - 1]] += birds / reach
            missed = chances(rates, site, state).missed[g, t]
            rates.moves.d_logit[site * _STATES + state, g, t] += birds * missed


@routine
def _back_through_gaps(rates: Rates, own: Tables, g: int) -> None:
    moves, (occasions, substates, _), slopes = rates.moves, rates.moves.chance.shape, own.row
    for t in range(occasions - 1, -1, -1):
        fresh, begun, known = own.fresh[t], own.begun[t], own.begun[t + 1]
        for m in range(substates):
            now, slope = own.gaps[g, t * substates + m, :known], slopes[m, :known]
            for j in range(known):
                slope[j] = own.d_ends[j, t]
            for to in range(substates if t + 1 < occasions else 0):
                later = own.d_gaps[(t + 1) * substates + to]
                add_scaled_row(slope, moves.chance[t, m, to], later)
                moves.d_chance[t, m, to] += dot(now, later)
            if m < len(moves.first):
                older, newer = dot(now[:fresh], slope), dot(now[fresh:begun], slope[fresh:])
                for state, birds in ((KNOWN, older), (JUST_RECORDED, newer)):
                    seen = chances(rates, m, state).seen[g, t]
                    moves.d_logit[m * _STATES + state, g, t] -= birds * seen
        _miss(rates, own, g, t, slopes)
        for m in range(substates):
            add_scaled_row(own.d_gaps[t * substates + m, :begun], 1.0, slopes[m])
    own.d_gaps.fill(0.0)
    own.d_ends.fill(0.0)


@routine
def _back_through_waiting(
    records: Records, rates: Rates, stays: stay_table.Stays, own: Tables, out: Expected, g: int
) -> None:
    moves, (occasions, substates, _) = rates.moves, rates.moves.chance.shape
    for t in range(occasions - 1, -1, -1):
        fresh = stays.leaving[stay_table.of_arrival(rates, g, t)]
        d_fresh = stays.d_leaving[stay_table.of_arrival(rates, g, t)]
        for m in range(substates):
            now, slope = own.waiting[g, t * substates + m, t:], own.d_waiting[t * substates + m, t:]
            missed, carried = stays_unrecorded(records, rates, g, t, m), 0.0
            for to in range(substates if t + 1 < occasions else 0):
                later = own.d_waiting[(t + 1) * substates + to, t + 1 :]
                add_scaled_row(slope[1:], missed * moves.chance[t, m, to], later)
                d_chance = missed * dot(later, now[1:])
                moves.d_chance[t, m, to] += d_chance
                carried += d_chance * moves.chance[t, m, to]
            if m >= len(moves.first):
                continue
            new = chances(rates, m, UNRECORDED)
            d_first = out.d_unrecorded[g, t] * new.seen[g, t]
            d_logit = d_first * new.missed[g, t] * now.sum()
            d_logit -= carried * new.seen[g, t] * records.recruiting[t]
            moves.d_logit[m * _STATES + UNRECORDED, g, t] += d_logit
            for i in range(len(slope)):
                slope[i] += d_first
            arrived = rates.entry[t] * dot(slope, fresh)
            moves.d_first[m] += arrived
            out.arrivals[t] += arrived * moves.first[m]
            add_scaled_row(d_fresh, rates.entry[t] * moves.first[m], slope)
    own.d_waiting.fill(0.0)
