"""The table of stays: the chance that a bird which arrives on b is last there k occasions later.

Row k holds every b, and within each b the G classes. Each recursion then goes from one row to the
next, and is one long loop without dependencies, which the processor does four cells at a time.
No bird stays beyond the last row, so fewer rows than occasions cut the table short.
"""

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core._glue.vectors import aligned_zeros
from stopover_core.array_types import Floats, Matrix
from stopover_core.kernels.arrays import TINY, Buffers, Expected, Rates


class Stays(Bundle):
    leave: Matrix  # (k, b · G): P(this is its last occasion | it is still there)
    leaving: Matrix  # (k, b · G): P(this is its last occasion)
    d_leaving: Matrix
    birds: Floats  # (b · G,): one row's scratch. After `score`, the birds that arrive
    by_date: Floats  # (T · G,): an additive retention's odds of leaving, or their gradient


def empty_stays(rates: Rates, rows: int, buffers: Buffers) -> Stays:
    width = -(-rates.seen.size // 4) * 4  # whole vectors, as a store that straddles two is slow
    tables = (buffers(name, rows, width) for name in ("leave", "leaving", "d_leaving"))
    return Stays(*tables, *aligned_zeros(2, width))


@inlined
def of_arrival(rates: Rates, g: int, b: int) -> tuple[slice, int]:
    """The cells of one class and arrival, from its first occasion on."""
    return slice(0, len(rates.entry) - b), b * len(rates.share) + g


@inlined
def _case(rates: Rates, t: int, b: int) -> int:
    return rates.case[t, min(b, rates.case.shape[1] - 1)]


@inlined
def retention_on(rates: Rates, g: int, t: int, b: int) -> tuple[float, float]:
    """`stay` and `d_log_stay` of Rates, for a bird that arrived on b."""
    c, case = g // rates.nodes, _case(rates, t, b)
    if not rates.is_additive:
        return rates.stay[c, case], rates.d_log_stay[c, case]
    stay, leave = rates.stay[c, case] * rates.stay[c, t], rates.leave[c, case] * rates.leave[c, t]
    staying = stay / (stay + leave)
    return staying, 1 - staying


@routine
def tabulate(rates: Rates, own: Stays) -> None:
    (classes, occasions), still = rates.seen.shape, own.birds
    still.fill(1.0)
    for g in range(classes if rates.is_additive else 0):
        stays, leaves = rates.stay[g // rates.nodes], rates.leave[g // rates.nodes]
        for t in range(occasions):
            own.by_date[t * classes + g] = leaves[t] / stays[t]
    for k in range(len(own.leave)):
        leave, leaving = own.leave[k], own.leaving[k]
        going_on = occasions - k - 1 if k + 1 < len(own.leave) else 0  # the others must leave
        if rates.is_additive:
            of_age = rates.leave[0, occasions + k] / rates.stay[0, occasions + k]
            of_date = own.by_date[k * classes :]
            for i in range(going_on * classes):
                odds = of_age * of_date[i]
                stay = 1 / (1 + odds)
                leave[i], leaving[i] = odds * stay, still[i] * odds * stay
                still[i] *= stay
        for g in range(0 if rates.is_additive else classes):
            stays, leaves = rates.stay[g // rates.nodes], rates.leave[g // rates.nodes]
            for b in range(going_on):
                i, case = b * classes + g, _case(rates, b + k, b)
                leave[i], leaving[i] = leaves[case], still[i] * leaves[case]
                still[i] *= stays[case]
        for i in range(going_on * classes, (occasions - k) * classes):
            leave[i], leaving[i] = 1.0, still[i]


@routine
def score(rates: Rates, own: Stays, expected: Expected) -> None:
    """From `d_leaving`: for each logit, the birds there times `leave`, less those that left."""
    (classes, occasions), there = rates.seen.shape, own.birds
    there.fill(0.0)
    own.by_date.fill(0.0)
    for k in range(len(own.leave) - 1, -1, -1):
        leave, leaving = own.leave[k], own.leaving[k]
        slopes = own.d_leaving[k, : (occasions - k) * classes]
        if rates.is_additive:
            of_age, of_date = 0.0, own.by_date[k * classes :]
            for i in range(len(slopes)):
                left = slopes[i] * leaving[i]
                there[i] += left
                slope = leave[i] * there[i] - left
                of_age += slope
                of_date[i] += slope
            expected.retention[0, occasions + k] += of_age
        for g in range(0 if rates.is_additive else classes):
            c = g // rates.nodes
            for b in range(occasions - k):
                i, case = b * classes + g, _case(rates, b + k, b)
                left = slopes[i] * leaving[i]
                there[i] += left
                per_leave = rates.d_log_stay[c, case] / (leave[i] + TINY)
                expected.retention[c, case] += (leave[i] * there[i] - left) * per_leave
    for g in range(classes if rates.is_additive else 0):
        for t in range(occasions):
            expected.retention[g // rates.nodes, t] += own.by_date[t * classes + g]
