"""What points imply for the population: rates, presence and the length of stay."""

from dataclasses import replace

import numpy as np

from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Cube, Floats, Matrix
from stopover_core.design.records import without_birds
from stopover_core.kernels.arrays import (
    CONDITION,
    FIRST,
    KNOWN,
    RELEASED,
    REMOVED,
    STATES,
    TINY,
    UNRECORDED,
    Moves,
)
from stopover_core.kernels.likelihood import (
    Likelihood,
    forward,
    likelihood_of,
    mean_retention,
    score,
    weigh,
)
from stopover_core.kernels.returns import RATES
from stopover_core.kernels.stay_table import retention_on
from stopover_core.kernels.weighing import count_events
from stopover_core.model.density import forward_pass, other_factors, set_rates, to_gradient
from stopover_core.model.workspace import Workspace
from stopover_core.parts.condition import drift
from stopover_core.quantities.derived_rates import DerivedRates


def empty_derived(work: Workspace, points: Matrix) -> DerivedRates:
    count, classes, occasions = len(points), work.at.classes, len(work.losses)
    retention, detection, present = np.zeros((3, count, classes, occasions))
    moves = work.likelihood.rates.moves
    return DerivedRates(
        values=np.zeros(points.shape),
        entry=np.zeros((count, occasions)),
        first_detection=np.zeros((count, occasions)),
        share=np.zeros((count, classes)),
        retention=retention,
        detection=detection,
        present=present,
        days_seen=np.zeros(count),
        birds_seen=np.zeros(count),
        real=np.zeros((count, len(work.misreads.singles) if work.misreads else 0)),
        observed_stay=np.zeros((count, classes)),
        membership=np.zeros((classes, len(work.likelihood.records.first))),
        yearly=np.zeros((count, RATES)),
        condition=np.zeros((count, 2 + 2 * classes)),
        moves=np.zeros((count, occasions, moves.chance[0].size if moves else 0)),
        first_site=np.zeros((count, len(moves.first) if moves else 0)),
    )


def presence_for(work: Workspace) -> Likelihood:
    """At the same rates, but only removal counts as a record. Its `unrecorded` is then presence."""
    rates, nobody = work.likelihood.rates, without_birds(work.likelihood.records)
    spared = replace(rates.states[KNOWN], missed=np.ones(rates.missed.shape))
    rates = replace(rates, missed=spared.missed, states=[spared] * len(STATES), has_caught=False)
    return likelihood_of(nobody, replace(rates, moves=Moves.absent()))


@routine
def fill_presence(work: Workspace, presence: Likelihood) -> None:
    seen, spared = presence.rates.seen, presence.rates.missed
    for g in range(len(seen)):
        for t in range(len(work.losses)):
            spared[g, t] = 1 - work.losses[t] * seen[g, t]
    forward(presence)


@routine
def fill_derived(
    work: Workspace, presence: Likelihood, points: Matrix, out: DerivedRates, with_days_seen: bool
) -> None:
    """`days_seen` needs the backward pass, which the rest can do without."""
    likelihood, nodes = work.likelihood, work.heterogeneity.node_share
    retention, seen = work.d_detection[0], likelihood.rates.states[UNRECORDED].seen
    records, rates, expected = likelihood.records, likelihood.rates, likelihood.expected
    expected.d_unrecorded.fill(0.0)
    for i in range(len(points)):
        forward_pass(work, points[i])
        if work.misreads:
            other_factors(work, work.size, work.first_detection)
            _copy(work.misreads.real, out.real[i])
        out.birds_seen[i] = records.frequency.sum()
        if with_days_seen:
            score(likelihood)
        else:
            weigh(likelihood)
        if work.movement or not with_days_seen:
            count_events(records, expected)
        if work.movement:
            _copy(rates.moves.first, out.first_site[i])
            for t, chances in enumerate(rates.moves.chance):
                for m, row in enumerate(chances):
                    _copy(row, out.moves[i, t, m * len(row) : (m + 1) * len(row)])
        fill_presence(work, presence)
        mean_retention(presence, retention)
        _copy(work.at.values, out.values[i])
        _copy(rates.entry, out.entry[i])
        _copy(work.first_detection, out.first_detection[i])
        for c in range(work.at.classes):
            birds = days = 0.0
            for node, weight in enumerate(nodes):
                g = c * len(nodes) + node
                out.share[i, c] += rates.share[g]
                for h in range(len(records.first)):
                    out.membership[c, h] += expected.membership[g, h]
                within = 0.0  # between their first and last records
                for t in range(len(records.lengths)):
                    present = weight * presence.expected.unrecorded[g, t]
                    out.retention[i, c, t] += present * retention[g, t]
                    out.detection[i, c, t] += weight * seen[g, t]
                    out.present[i, c, t] += present
                    there = expected.before[g, t] + expected.since[g, t]
                    out.days_seen[i] += there * records.lengths[t] if with_days_seen else np.nan
                    birds += expected.events[g, FIRST, t]
                    within += expected.events[g, FIRST, t]
                    days += within * records.lengths[t]
                    within -= expected.events[g, RELEASED, t] + expected.events[g, REMOVED, t]
            for t in range(len(records.lengths)):
                out.retention[i, c, t] /= out.present[i, c, t] + TINY
            out.observed_stay[i, c] = days / (birds + TINY)
        for rate in range(RATES if work.returns else 0):
            out.yearly[i, rate] = work.returns.rates[rate, 0]
        if work.condition:
            drift.derive(presence, out.condition[i])


@routine
def fill_staying(work: Workspace, presence: Likelihood, points: Matrix, out: Cube) -> None:
    """(D, T, T): P(present on the column's occasion | arrived on the row's), removal aside.

    With condition, a bird leaves at the mean rate of those present.
    """
    rates, daily, lengths = work.likelihood.rates, work.d_detection[0], presence.records.lengths
    for i in range(len(points)):
        set_rates(work, points[i])
        if rates.kernel == CONDITION:
            fill_presence(work, presence)
            mean_retention(presence, daily)
        for g in range(len(rates.share)):
            for b in range(len(lengths)):
                chance = rates.share[g]
                for t in range(b, len(lengths)):
                    out[i, b, t] += chance
                    if rates.kernel == CONDITION:
                        chance *= daily[g, t] ** lengths[t]
                    else:
                        chance *= retention_on(rates, g, t, b)[0]


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@routine
def stay_and_gradient(work: Workspace, presence: Likelihood, point: Floats, slope: Floats) -> float:
    """The quantity `stay` with its exact gradient, which a profile needs at every step."""
    rates, expected, members = work.likelihood.rates, presence.expected, work.heterogeneity.members
    set_rates(work, point)
    fill_presence(work, presence)
    for g in range(len(rates.share)):
        members[g] = 0.0
        for t in range(len(work.losses)):
            expected.d_unrecorded[g, t] = rates.share[g] * presence.records.lengths[t]
            members[g] += expected.d_unrecorded[g, t] * expected.unrecorded[g, t]
    score(presence)
    work.d_detection.fill(0.0)
    for g in range(len(rates.share)):
        for t in range(len(work.losses)):
            d_lost = work.losses[t] * rates.seen[g, t] * rates.missed[g, t]
            spared = presence.rates.missed[g, t] + TINY
            work.d_detection[KNOWN, g, t] = -expected.before[g, t] * d_lost / spared
    work.at.d_values.fill(0.0)
    to_gradient(work, expected, slope)
    return members.sum()


def present_on_both(presence: Likelihood) -> Matrix:
    """(T, T): the chance of being present on the row's occasion and the column's later one."""
    rates, occasions = presence.rates, len(presence.rates.entry)
    tables, drifts = presence.by_condition, rates.kernel == CONDITION
    stay = tables.stay.repeat(rates.nodes, axis=0) if drifts else rates.staying()
    stay = stay * rates.missed[..., None]  # (G, T, the hidden state)
    waiting = tables.waiting if drifts else np.zeros(stay.shape)
    for t in range(0 if drifts else occasions):
        waiting[:, t] = waiting[:, t - 1] * stay[:, t - 1]
        waiting[:, t, min(t, stay.shape[2] - 1)] += rates.entry[t]
    lasting, both = np.zeros(stay.shape), np.zeros((occasions, occasions))
    for t in reversed(range(occasions)):
        if drifts:
            inward = tables.moves.inward[rates.drift.interval_kind[t], :, : stay.shape[2]]
            lasting[:, t:] = lasting[:, t:] @ inward
        lasting[:, t:] *= stay[:, t, None]
        lasting[:, t] = 1
        both[t] = rates.share @ (lasting @ waiting[:, t, :, None])[..., 0]
    return both
