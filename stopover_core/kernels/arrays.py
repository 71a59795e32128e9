"""What goes into a kernel and what comes out, for H histories, G classes and T occasions.

The G classes fall into C sets of adjacent nodes, which differ in detection alone.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined
from stopover_core._glue.vectors import aligned_zeros
from stopover_core.array_types import Cube, Flags, Floats, Indices, IntegerMatrix, Integers, Matrix

MARKOV, AGE, CONDITION = 0, 1, 2
# The events of a history: any record; its first; its last, by what became of the bird; and one
# that follows a record on the sampled occasion before.
EVENTS = RECORDED, FIRST, RELEASED, REMOVED, AGAIN = range(5)
# The states of a bird, on which its detection may depend.
STATES = UNRECORDED, KNOWN, JUST_RECORDED = range(3)
TINY = 1e-300  # keeps logarithms finite where a probability underflows


class Records(Bundle):
    frequency: Floats  # (H,)
    first: Integers  # (H,)
    last: Integers  # (H,)
    removed: Flags  # (H,)
    starts: Integers  # (H + 1,): history h is recorded on occasions[starts[h]:starts[h + 1]]
    occasions: Integers
    measured: Floats  # beside `occasions`: the condition, or NaN
    # The same by event. Event i is in event_histories[event_starts[i] : event_starts[i + 1]].
    event_kinds: Indices
    event_occasions: Indices
    event_starts: Indices
    event_histories: Indices
    recruiting: Floats  # (T,): 1 where a bird can be recorded for the first time, else 0
    lengths: Floats  # (T,): days
    following: Integers  # (T,): the next sampled occasion, or T. Empty if no event is AGAIN
    occasion_of: Integers  # (T,) where these are days that were recorded by occasion; else empty
    sighted_once: Flags  # (H,)
    sites: Integers  # beside `occasions`
    tag_last: Integers  # (H,): the last occasion on which a tag shows the bird at a site, or −1
    tag_left: Flags  # (H,): whether it then left, or else the tag failed
    # (K, H), with traits: 0 for the levels that a bird cannot have. Else 1 over their share among
    # the birds seen, so that traits without an effect leave the likelihood as it is without them.
    levels: Matrix


class Chances(Bundle):
    """Detection in one state, as (G, T)."""

    logit: Matrix
    seen: Matrix  # 0 where unsampled
    missed: Matrix
    log_missed: Matrix


class Drift(Bundle):
    """Condition on a grid. Over an interval of kind j, x → Normal(offset + decay · x, variance)."""

    grid: Floats  # (K,), evenly spaced
    interval_kind: Integers  # (T,)
    step: Matrix  # (J, 3): offset, decay, variance
    start: Matrix  # (T, 2): mean and variance among birds that arrive on t


class Moves(Bundle):
    """Among M substates, of which the first S are sites. Any other is being away."""

    chance: Cube  # (T, M, M): from the row's on t to the column's on the next occasion
    first: Floats  # (S,): of arriving at each site
    detection: list[Chances]  # for each site, those of its STATES
    d_chance: Cube
    d_first: Floats
    d_logit: Cube  # (S · STATES, G, T)


class Rates(Bundle):
    """Retention is held once for each of its R distinct cases, and `case` (T, ·) points to them.

    The last axis of `case` depends on the kernel. MARKOV: length 1. AGE: the occasion of arrival.
    CONDITION: intercept, and slope on condition.

    An additive retention, of the AGE kernel, has a case for each date and then one for each age.
    `case` points to the second, which all classes share, and a cell's logit is the sum of the two.
    """

    kernel: int
    nodes: int  # G / C
    entry: Floats  # (T,)
    share: Floats  # (G,)
    level: Integers  # (G,): of the traits
    case: IntegerMatrix
    retention: Matrix  # (C, R): logit of staying one day
    stay: Matrix  # (C, R): P(still there on the next occasion)
    leave: Matrix  # (C, R): 1 − stay
    d_log_stay: Matrix  # (C, R): d ln(stay) / d logit
    detection: Matrix  # (G, T): logit, for a KNOWN bird
    seen: Matrix  # (G, T): the same as a probability; 0 where unsampled
    missed: Matrix  # (G, T): 1 − seen
    log_missed: Matrix  # (G, T)
    states: list[Chances]  # for each of STATES; those that do not differ share their arrays
    has_caught: bool  # whether UNRECORDED differs from KNOWN
    drift: Drift
    moves: Moves = Moves.absent()
    is_additive: bool = False
    longest_stay: int = 0  # in occasions, where the table of stays is cut short

    def retention_logits(self) -> Cube:
        """(G, T, ·), as `case` is."""
        of_date = self.retention[:, : len(self.case), None] if self.is_additive else 0.0
        return (self.retention[:, self.case] + of_date).repeat(self.nodes, axis=0)

    def staying(self) -> Cube:
        """`stay`, likewise."""
        if self.is_additive:
            return expit(self.retention_logits())
        return self.stay[:, self.case].repeat(self.nodes, axis=0)


class Expected(Bundle):
    """Expected complete-data counts given the histories, which are the gradient's ingredients.

    They are for Σ frequency · ln P(y) + Σ d_unrecorded · unrecorded. Birds never recorded and
    counts of unmarked birds reach the likelihood through `unrecorded` alone, so their gradient for
    it, `d_unrecorded`, brings them into the same backward pass.
    """

    unrecorded: Matrix  # (G, T): P(present on t and not recorded before t | class)
    d_unrecorded: Matrix  # (G, T)
    log_history: Floats  # (H,): ln P(y)
    membership: Matrix  # (G, H): birds of each history in each class
    log_weight: Matrix  # (G, H): see `weigh_classes`
    total_weight: Floats  # (H,)
    log_factor: Cube  # (G, event, T)
    events: Cube  # (G, event, T): birds
    arrivals: Floats  # (T,)
    before: Matrix  # (G, T): present, ahead of the first record
    since: Matrix  # (G, T): present, from the first record on
    just_recorded: Matrix  # (G, T): those of them in that state
    retention: Matrix  # the gradient for Rates.retention
    step: Matrix  # the gradient for Drift.step
    start: Matrix  # the gradient for Drift.start


class Buffers:
    """Memory for the large tables, which an evaluation fills before it reads them.

    Strata that are evaluated in turn can share one, which then stays in the processor's cache.
    """

    def __init__(self) -> None:
        self.held: dict[str, Floats] = {}

    def __call__(self, name: str, *shape: int) -> Floats:
        if name not in self.held or len(self.held[name]) < math.prod(shape):
            self.held[name] = aligned_zeros(math.prod(shape))
        return self.held[name][: math.prod(shape)].reshape(shape)


NO_DRIFT = Drift(np.zeros(0), np.zeros(0, np.int64), np.zeros((0, 3)), np.zeros((0, 2)))


def empty_rates(
    kernel: int,
    case: IntegerMatrix,
    shape: tuple[int, int],
    nodes: int,
    drift: Drift,
    has_other_days: bool,
    buffers: Buffers,
    rows: Sequence[int] = (0, 0, 0),
) -> Rates:
    """`shape` is that of retention. Over intervals of one day, `d_log_stay` is `leave` itself.

    States that have the same number in `rows` have the same detection.
    """
    retention, stay, leave, d_log_stay = buffers("rates", 4, *shape)
    classes, occasions = shape[0] * nodes, len(case)
    chances = np.zeros((max(rows) + 1, 4, classes, occasions))
    detection, seen, missed, log_missed = chances[rows[KNOWN]]
    return Rates(
        kernel=kernel,
        nodes=nodes,
        entry=np.zeros(occasions),
        share=np.zeros(classes),
        level=np.zeros(classes, np.int64),
        case=case,
        retention=retention,
        stay=stay,
        leave=leave,
        d_log_stay=d_log_stay if has_other_days else leave,
        detection=detection,
        seen=seen,
        missed=missed,
        log_missed=log_missed,
        states=[Chances(*chances[row]) for row in rows],
        has_caught=rows[UNRECORDED] != rows[KNOWN],
        drift=drift,
    )


def with_moves(rates: Rates, sites: int, substates: int, rows: Sequence[int]) -> Rates:
    """`rows` are as in `empty_rates`."""
    detection, shape = rates.states, rates.seen.shape
    if sites > 1:
        detection = [Chances(*own[row]) for own in np.zeros((sites, 3, 4, *shape)) for row in rows]
    (chance, d_chance), (first, d_first) = (
        np.zeros((2, shape[1], substates, substates)),
        np.zeros((2, sites)),
    )
    d_logit = np.zeros((len(detection), *shape))
    return replace(rates, moves=Moves(chance, first, detection, d_chance, d_first, d_logit))


def empty_expected(records: Records, rates: Rates, buffers: Buffers) -> Expected:
    histories, (classes, occasions) = len(records.first), rates.seen.shape
    unrecorded, d_unrecorded, before, since, just_recorded = np.zeros((5, classes, occasions))
    log_history, total_weight = np.zeros((2, histories))
    membership, log_weight = np.zeros((2, classes, histories))
    log_factor, events = np.zeros((2, classes, len(EVENTS), occasions))
    return Expected(
        unrecorded=unrecorded,
        d_unrecorded=d_unrecorded,
        log_history=log_history,
        membership=membership,
        log_weight=log_weight,
        total_weight=total_weight,
        log_factor=log_factor,
        events=events,
        arrivals=np.zeros(occasions),
        before=before,
        since=since,
        just_recorded=just_recorded,
        retention=buffers("d_retention", *rates.retention.shape),
        step=np.zeros(rates.drift.step.shape),
        start=np.zeros(rates.drift.start.shape),
    )


@inlined
def logistic(logit: float) -> tuple[float, float]:
    """A probability and its complement, each to full precision."""
    odds = math.exp(-abs(logit))
    larger = 1.0 / (1.0 + odds)
    return (larger, odds * larger) if logit > 0 else (odds * larger, larger)


@inlined
def log_logistic(logit: float) -> float:
    return min(logit, 0.0) - math.log1p(math.exp(-abs(logit)))


@inlined
def over_interval(logit: float, days: float) -> tuple[float, float, float]:
    """Stay, leave and d_log_stay (see Rates) over `days`, from the logit of staying one day."""
    stay, leave = logistic(logit)
    if days == 1.0:
        return stay, leave, leave
    log_stay = days * log_logistic(logit)
    return math.exp(log_stay), -math.expm1(log_stay), days * leave


@inlined
def chance_unrecorded(records: Records, rates: Rates, g: int, t: int) -> float:
    """The chance that a bird without a record, and present on t, has none after it."""
    return rates.states[UNRECORDED].missed[g, t] if records.recruiting[t] else 1.0
