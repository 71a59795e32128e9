"""What goes into a kernel and what comes out, for H histories, G classes and T occasions."""

import math
from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Flags, Floats, Integers
from stopover_core.kernels.compiling import compiled

MARKOV, AGE, CONDITION = 0, 1, 2
TINY = 1e-300  # keeps logarithms finite where a probability underflows


class Records(NamedTuple):
    frequency: Floats  # (H,)
    first: Integers  # (H,)
    last: Integers  # (H,)
    removed: Flags  # (H,)
    starts: Integers  # (H + 1,): history h is recorded on occasions[starts[h]:starts[h + 1]]
    occasions: Integers
    measured: Floats  # beside `occasions`: the condition, or NaN
    recruiting: Floats  # (T,): 1 where a bird can be recorded for the first time, else 0
    lengths: Floats  # (T,): days


class Drift(NamedTuple):
    """Condition on a grid. Over an interval of kind j, x → Normal(offset + decay · x, variance)."""

    grid: Floats  # (K,), evenly spaced
    interval_kind: Integers  # (T,)
    step: Floats  # (J, 3): offset, decay, variance
    start: Floats  # (T, 2): mean and variance among birds that arrive on t


class Rates(NamedTuple):
    """The last axis of `retention` depends on the kernel.

    MARKOV: length 1. AGE: the occasion of arrival. CONDITION: intercept, and slope on condition.
    """

    kernel: int
    entry: Floats  # (T,)
    share: Floats  # (G,)
    retention: Floats  # (G, T, ·): logit of staying one day
    detection: Floats  # (G, T): logit
    seen: Floats  # (G, T): the same as a probability; 0 where unsampled
    missed: Floats  # (G, T): 1 − seen
    log_missed: Floats  # (G, T)
    drift: Drift


class Head(NamedTuple):
    """A kernel's forward pass, over its S hidden states."""

    waiting: Floats  # (G, T, S): P(present on t in state s, not recorded before t | class)
    stay: Floats  # (G, T, S): P(still there on t + 1); 0 on the last occasion
    leave: Floats  # (G, T, S): 1 − stay
    fade: Floats  # (G, T, S): d ln(stay) / d logit


class Expected(NamedTuple):
    """Expected complete-data counts given the histories, which are the gradient's ingredients."""

    log_history: Floats  # (H,): ln P(y)
    membership: Floats  # (H, G): birds of each history in each class
    arrivals: Floats  # (T,)
    hits: Floats  # (G, T): present and recorded
    before: Floats  # (G, T): present, ahead of the first record
    since: Floats  # (G, T): present, from the first record on
    retention: Floats  # the gradient for Rates.retention
    step: Floats  # the gradient for Drift.step
    start: Floats  # the gradient for Drift.start


@compiled
def empty_expected(records: Records, rates: Rates) -> Expected:
    histories = len(records.first)
    classes, occasions = rates.seen.shape
    return Expected(
        np.zeros(histories),
        np.zeros((histories, classes)),
        np.zeros(occasions),
        np.zeros((classes, occasions)),
        np.zeros((classes, occasions)),
        np.zeros((classes, occasions)),
        np.zeros(rates.retention.shape),
        np.zeros(rates.drift.step.shape),
        np.zeros(rates.drift.start.shape),
    )


@compiled
def empty_head(classes: int, occasions: int, states: int) -> Head:
    """A head in which all birds leave, as they do on the last occasion."""
    shape = (classes, occasions, states)
    return Head(np.zeros(shape), np.zeros(shape), np.ones(shape), np.zeros(shape))


@compiled
def logistic(logit: float) -> tuple[float, float]:
    """A probability and its complement, each to full precision."""
    odds = math.exp(-abs(logit))
    larger = 1.0 / (1.0 + odds)
    return (larger, odds * larger) if logit > 0 else (odds * larger, larger)


@compiled
def log_logistic(logit: float) -> float:
    return min(logit, 0.0) - math.log1p(math.exp(-abs(logit)))


@compiled
def over_interval(logit: float, days: float) -> tuple[float, float, float]:
    """Stay, leave and fade (see Head) over `days`, from the logit of staying one day."""
    stay, leave = logistic(logit)
    if days == 1.0:
        return stay, leave, leave
    log_stay = days * log_logistic(logit)
    return math.exp(log_stay), -math.expm1(log_stay), days * leave


@compiled
def weigh_classes(records: Records, rates: Rates, log_window: Floats, expected: Expected) -> None:
    """Finish P(y) = Σ_g π_g · W_g · P_g(the records from first to last), given ln W (H, G)."""
    classes, occasions = rates.seen.shape
    frequency, first, last, _, starts, recorded, _, _, _ = records
    log_history, membership, _, hits, _, since, _, _, _ = expected
    log_odds, log_missed = rates.detection, rates.log_missed
    running = np.zeros(occasions + 1)
    for g in range(classes):
        log_share = math.log(rates.share[g] + TINY)
        for t in range(occasions):
            running[t + 1] = running[t] + log_missed[g, t]
        for h in range(len(first)):
            value = log_share + log_window[h, g] + running[last[h] + 1] - running[first[h]]
            for i in range(starts[h], starts[h + 1]):
                value += log_odds[g, recorded[i]]
            membership[h, g] = value
            log_history[h] = max(log_history[h], value) if g else value

    for h in range(len(first)):
        total = 0.0
        for g in range(classes):
            below = membership[h, g] - log_history[h]
            membership[h, g] = math.exp(below) if below < 0 else 1.0
            total += membership[h, g]
        if classes > 1:
            log_history[h] += math.log(total)
        for g in range(classes):
            membership[h, g] *= frequency[h] / total

    for g in range(classes):
        running.fill(0.0)
        for h in range(len(first)):
            birds = membership[h, g]
            running[first[h]] += birds
            running[last[h] + 1] -= birds
            for i in range(starts[h], starts[h + 1]):
                hits[g, recorded[i]] += birds
        known_present = 0.0
        for t in range(occasions):
            known_present += running[t]
            since[g, t] += known_present
