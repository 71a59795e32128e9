"""What all kernels share: the records between a bird's first and last, and its hidden class."""

from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Matrix
from stopover_core.kernels.arrays import (
    AGAIN,
    FIRST,
    JUST_RECORDED,
    RECORDED,
    RELEASED,
    REMOVED,
    TINY,
    UNRECORDED,
    Expected,
    Rates,
    Records,
)
from stopover_core.kernels.special import quick_exp, quick_log


@routine
def weigh_classes(records: Records, rates: Rates, expected: Expected) -> None:
    """Finish P(y) = Σ_g π_g · W_g · P_g(the records from first to last), and share out the birds.

    The kernel gives W as `membership` times the exponential of a sum: `log_weight`, and the
    history's events in `log_factor`. All three are overwritten.
    """
    classes, occasions = rates.seen.shape
    starts = records.event_starts
    for g in range(classes):
        weight, factor, missed = expected.log_weight[g], expected.log_factor[g], 0.0
        for t in range(occasions):
            factor[RECORDED, t] += rates.detection[g, t]
            factor[FIRST, t] -= missed
            missed += rates.log_missed[g, t]
            factor[RELEASED, t] += missed
            factor[REMOVED, t] += missed
        _add_responses(records, rates, g, factor)
        for i in range(len(records.event_kinds)):
            more = factor[records.event_kinds[i], records.event_occasions[i]]
            for h in records.event_histories[starts[i] : starts[i + 1]]:
                weight[h] += more
    share_out(records, rates, expected)


@routine
def share_out(records: Records, rates: Rates, expected: Expected) -> None:
    """From each class's chance of a history, as `membership` times exp(`log_weight`)."""
    top, total, classes = expected.log_history, expected.total_weight, len(rates.share)
    for g in range(classes):
        weight = expected.log_weight[g]
        for h in range(len(top)):
            top[h] = weight[h] if g == 0 or weight[h] > top[h] else top[h]

    total.fill(TINY)
    for g in range(classes):
        weight, birds, share = expected.log_weight[g], expected.membership[g], rates.share[g]
        for h in range(len(top) if len(records.levels) else 0):
            birds[h] *= records.levels[rates.level[g], h]
        for h in range(len(top)):
            birds[h] *= share * quick_exp(weight[h] - top[h])
            total[h] += birds[h]
    for h in range(len(top)):
        top[h] += quick_log(total[h])
        total[h] = records.frequency[h] / total[h]

    for g in range(classes):
        birds = expected.membership[g]
        for h in range(len(top)):
            birds[h] *= total[h]


@inlined
def _add_responses(records: Records, rates: Rates, g: int, factor: Matrix) -> None:
    """What differs for a bird that is not KNOWN. The kernel has the chances after a last record."""
    new, again, occasions = rates.states[UNRECORDED], rates.states[JUST_RECORDED], len(rates.entry)
    for t in range(occasions if rates.has_caught else 0):
        factor[FIRST, t] += new.logit[g, t] + new.log_missed[g, t]
        factor[FIRST, t] -= rates.detection[g, t] + rates.log_missed[g, t]
    for t, following in enumerate(records.following):
        factor[AGAIN, t] += again.logit[g, t] - rates.detection[g, t]
        if following < occasions:
            change = again.log_missed[g, following] - rates.log_missed[g, following]
            factor[RECORDED, t] += change
            factor[RELEASED, t] -= change
            factor[REMOVED, t] -= change


@routine
def count_events(records: Records, expected: Expected) -> None:
    """After `weigh_classes`; it adds to `since` the days from first record to last."""
    (classes, occasions), starts = expected.since.shape, records.event_starts
    for g in range(classes):
        birds, events, known_present = expected.membership[g], expected.events[g], 0.0
        for i in range(len(records.event_kinds)):
            count = 0.0
            for h in records.event_histories[starts[i] : starts[i + 1]]:
                count += birds[h]
            events[records.event_kinds[i], records.event_occasions[i]] = count
        for t in range(occasions):
            known_present += events[FIRST, t]
            expected.since[g, t] += known_present
            known_present -= events[RELEASED, t] + events[REMOVED, t]
        for t, following in enumerate(records.following):
            if following < occasions:
                onward = events[RECORDED, t] - events[RELEASED, t] - events[REMOVED, t]
                expected.just_recorded[g, following] += onward
