"""What points imply for the population: rates, presence and the length of stay."""

from dataclasses import replace

import numpy as np

from stopover_core.array_types import Cube, Floats, Matrix
from stopover_core.compiling.bundles import Bundle
from stopover_core.compiling.decorators import inlined, routine
from stopover_core.kernels.arrays import CONDITION, FIRST, RELEASED, REMOVED, TINY
from stopover_core.kernels.likelihood import (
    Likelihood,
    forward,
    likelihood_of,
    mean_retention,
    score,
    weigh,
)
from stopover_core.kernels.returns import RATES
from stopover_core.model.density import look_ahead
from stopover_core.model.desk import Desk
from stopover_core.model.links import set_rates, to_gradient
from stopover_core.model.records import without_birds


class Survey(Bundle):
    """Of D points with the same numbers of classes and waves. A class is the mean of its nodes."""

    values: Matrix  # (D, P)
    entry: Matrix  # (D, T)
    noticed: Matrix  # (D, T): see Desk
    yearly: Matrix  # (D, RATES): see `kernels.returns`
    share: Matrix  # (D, C)
    retention: Cube  # (D, C, T): daily, averaged over the birds present
    detection: Cube  # (D, C, T)
    present: Cube  # (D, C, T): P(present | class)
    days_seen: Floats  # (D,): expected days of presence, summed over the birds seen
    observed_stay: Matrix  # (D, C): mean days from first to last record, both included
    condition_effect: Cube  # (D, C, 2): retention's mean intercept and slope
    condition_flow: Matrix  # (D, 2): mean change over a stay, and mean level on leaving
    membership: Matrix  # (C, H): birds of each history in each class, summed over the points

    @property
    def classes(self) -> int:
        return self.share.shape[1]


def empty_survey(desk: Desk, points: Matrix) -> Survey:
    count, classes, occasions = len(points), desk.classes, len(desk.noticed)
    histories = len(desk.data.records.first)
    retention, detection, present = np.zeros((3, count, classes, occasions))
    return Survey(
        values=np.zeros(points.shape),
        entry=np.zeros((count, occasions)),
        noticed=np.zeros((count, occasions)),
        yearly=np.zeros((count, RATES)),
        share=np.zeros((count, classes)),
        retention=retention,
        detection=detection,
        present=present,
        days_seen=np.zeros(count),
        observed_stay=np.zeros((count, classes)),
        condition_effect=np.zeros((count, classes, 2)),
        condition_flow=np.zeros((count, 2)),
        membership=np.zeros((classes, histories)),
    )


def census_for(desk: Desk) -> Likelihood:
    """At the desk's rates, but only removal counts as a record: every bird present is exposed."""
    rates, nobody = desk.work.rates, without_birds(desk.data.records)
    return likelihood_of(nobody, replace(rates, missed=np.ones(rates.missed.shape)))


@routine
def evaluate(desk: Desk, point: Floats) -> None:
    """Fill the desk with the rates, and with each history's probability and class."""
    look_ahead(desk, point)
    weigh(desk.work)


@routine
def take_census(desk: Desk, census: Likelihood) -> None:
    seen, spared = census.rates.seen, census.rates.missed
    for g in range(len(seen)):
        for t in range(len(desk.data.losses)):
            spared[g, t] = 1 - desk.data.losses[t] * seen[g, t]
    forward(census)


@routine
def fill_survey(desk: Desk, census: Likelihood, points: Matrix, survey: Survey) -> None:
    records, rates, expected = desk.work.records, desk.work.rates, desk.work.expected
    retention = desk.d_detection
    expected.pull.fill(0.0)
    for i in range(len(points)):
        look_ahead(desk, points[i])
        score(desk.work)
        take_census(desk, census)
        mean_retention(census, retention)
        _copy(desk.values, survey.values[i])
        _copy(rates.entry, survey.entry[i])
        _copy(desk.noticed, survey.noticed[i])
        _copy(desk.yearly[:, 0], survey.yearly[i])
        for c in range(desk.classes):
            birds = days = 0.0
            for node, weight in enumerate(desk.design.node_share):
                g = c * len(desk.design.node_share) + node
                survey.share[i, c] += rates.share[g]
                for h in range(len(records.first)):
                    survey.membership[c, h] += expected.membership[g, h]
                within = 0.0  # between their first and last records
                for t in range(len(records.lengths)):
                    present = weight * census.expected.exposed[g, t]
                    survey.retention[i, c, t] += present * retention[g, t]
                    survey.detection[i, c, t] += weight * rates.seen[g, t]
                    survey.present[i, c, t] += present
                    there = expected.before[g, t] + expected.since[g, t]
                    survey.days_seen[i] += there * records.lengths[t]
                    birds += expected.events[g, FIRST, t]
                    within += expected.events[g, FIRST, t]
                    days += within * records.lengths[t]
                    within -= expected.events[g, RELEASED, t] + expected.events[g, REMOVED, t]
            for t in range(len(records.lengths)):
                survey.retention[i, c, t] /= survey.present[i, c, t] + TINY
            survey.observed_stay[i, c] = days / (birds + TINY)
        if rates.kernel == CONDITION:
            _survey_condition(census, survey.condition_effect[i], survey.condition_flow[i])


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@routine
def _survey_condition(census: Likelihood, effect: Matrix, flow: Floats) -> None:
    rates, tables, drift = census.rates, census.by_condition, census.rates.drift
    steps, leavers = len(rates.entry) - 1, TINY
    for g in range(len(rates.share)):
        c = g // rates.nodes
        for t in range(steps):
            step = drift.step[drift.interval_kind[t]]
            for j in range(2):
                effect[c, j] += rates.retention[c, rates.case[t, j]] / (steps * rates.nodes)
            for k in range(len(drift.grid)):
                birds = rates.share[g] * tables.waiting[g, t, k] * rates.missed[g, t]
                flow[0] += birds * tables.stay[c, t, k] * (step[0] + (step[1] - 1) * drift.grid[k])
                flow[1] += birds * tables.leave[c, t, k] * drift.grid[k]
                leavers += birds * tables.leave[c, t, k]
    flow[1] /= leavers


@routine
def stay_and_gradient(desk: Desk, census: Likelihood, point: Floats, gradient: Floats) -> float:
    """The mean days of presence over all birds."""
    rates, expected, lengths = desk.work.rates, census.expected, census.records.lengths
    set_rates(desk, point)
    take_census(desk, census)
    for g in range(len(rates.share)):
        desk.members[g] = 0.0
        for t in range(len(lengths)):
            expected.pull[g, t] = rates.share[g] * lengths[t]
            desk.members[g] += expected.pull[g, t] * expected.exposed[g, t]
    score(census)
    for g in range(len(rates.share)):
        for t in range(len(lengths)):
            d_lost = desk.data.losses[t] * rates.seen[g, t] * rates.missed[g, t]
            spared = census.rates.missed[g, t] + TINY
            desk.d_detection[g, t] = -expected.before[g, t] * d_lost / spared
    desk.d_values.fill(0.0)
    to_gradient(desk, expected, gradient)
    return desk.members.sum()
