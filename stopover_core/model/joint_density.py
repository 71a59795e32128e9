"""The sum of the strata's log-densities. Given the point, several threads can share that work.

Each stratum has places of its own for its results, and they are added up in one order. So the sum
is the same to the last digit, whichever thread did what.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core._glue.signals import Signal, new_signal, send, wait
from stopover_core.array_types import Floats, Integers
from stopover_core.kernels.returns import BetweenSeasons, MArray, between_seasons_for, log_returns
from stopover_core.model.density import backward_pass, forward_pass
from stopover_core.model.workspace import Workspace

_STOP, _FORWARD, _BACKWARD = 0, 1, 2  # what a helping thread is to do; the last two add up


class Helper(Bundle):
    """A thread beside the one that asks for the density."""

    strata: Integers
    start: Signal
    done: Signal


class JointWorkspace(Bundle):
    """Stratum s has places[starts[s] : starts[s + 1]], and likewise in `points` and `gradients`."""

    each: list[Workspace]
    places: Integers
    starts: Integers
    points: Floats
    gradients: Floats
    totals: Floats  # (S,)
    between_seasons: BetweenSeasons  # absent without `returns`
    strata: Integers  # those that no helper has
    helpers: list[Helper]
    task: Integers  # (1,)


def joint_workspace(
    each: list[Workspace], places: list[Integers], m_array: MArray | None, shares: list[Integers]
) -> JointWorkspace:
    """`shares` are each thread's strata. With several, evaluate it only while it is `helped`."""
    starts = np.cumsum([0, *map(len, places)])
    return JointWorkspace(
        each,
        np.concatenate(places),
        starts,
        np.zeros(starts[-1]),
        np.zeros(starts[-1]),
        np.zeros(len(each)),
        between_seasons_for(m_array) if m_array else BetweenSeasons.absent(),
        shares[0],
        [Helper(strata, new_signal(), new_signal()) for strata in shares[1:]],
        np.zeros(1, np.int64),
    )


@routine
def joint_density(joint: JointWorkspace, point: Floats, gradient: Floats) -> float:
    """The sum over strata, and what the years between a bird's seasons add."""
    total = 0.0
    for i, place in enumerate(joint.places):
        joint.points[i] = point[place]
    if joint.between_seasons:
        _on_all_threads(joint, _FORWARD)
        total += _between_seasons(joint)
    # Without returns, a stratum goes back while its tables are still at hand.
    _on_all_threads(joint, _BACKWARD if joint.between_seasons else _FORWARD + _BACKWARD)
    gradient.fill(0.0)
    for i, place in enumerate(joint.places):
        gradient[place] += joint.gradients[i]
    total += joint.totals.sum()
    return total if math.isfinite(total) else -np.inf


@routine
def _on_all_threads(joint: JointWorkspace, task: int) -> None:
    joint.task[0] = task
    for helper in joint.helpers:
        send(helper.start)
    if task != _STOP:
        _evaluate(joint, joint.strata)
    for helper in joint.helpers:
        wait(helper.done)


@routine
def _evaluate(joint: JointWorkspace, strata: Integers) -> None:
    for s in strata:
        own = slice(joint.starts[s], joint.starts[s + 1])
        if joint.task[0] & _FORWARD:
            joint.totals[s] = forward_pass(joint.each[s], joint.points[own])
        if joint.task[0] & _BACKWARD:
            joint.totals[s] += backward_pass(joint.each[s], joint.gradients[own])


@routine
def _help(joint: JointWorkspace, helper: Helper) -> None:
    wait(helper.start)
    while joint.task[0] != _STOP:
        _evaluate(joint, helper.strata)
        send(helper.done)
        wait(helper.start)
    send(helper.done)


@contextmanager
def helped(joint: JointWorkspace) -> Iterator[None]:
    """Its helping threads run meanwhile, and sleep between evaluations."""
    for helper in joint.helpers:
        Thread(target=_help, args=(joint, helper), daemon=True).start()
    try:
        yield
    finally:
        _on_all_threads(joint, _STOP)


@inlined
def _between_seasons(joint: JointWorkspace) -> float:
    own = joint.between_seasons
    for s in range(len(joint.each)):
        for i in range(own.rates.shape[1]):
            own.rates[s, i] = joint.each[s].returns.rates[i, 0]
    total = log_returns(own)
    for s in range(len(joint.each)):
        for i in range(own.rates.shape[1]):
            joint.each[s].returns.d_rates[i, 0] = own.d_rates[s, i]
    return joint.each[0].power * total
