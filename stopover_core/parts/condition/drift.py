"""Condition's link: from its process to its steps between occasions, and the gradient back."""

import math

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Cube, Floats, Integers
from stopover_core.design.linear import Linear, add_transposed, predict
from stopover_core.design.transform import Coordinates
from stopover_core.kernels.arrays import TINY, Drift, Expected
from stopover_core.kernels.likelihood import Likelihood


class ConditionLink(Bundle):
    first: int  # the index of the mean, which the rate, sd, starting sd and arrival mean follow
    drift: Drift
    intervals: Floats  # (J,): the length of each kind of interval
    examples: Integers  # (J,): an occasion on which each starts
    formulas: list[Linear]  # of what is added to the mean, and to the mean on arrival
    shifts: Cube  # (2, 1, T): that
    d_shifts: Cube
    drifted: Floats  # (T,): days for which condition has moved in a bird that arrives then
    season_start: bool
    constant: float  # takes the measurements' log density to the user's units


@inlined
def _relaxation(rate: float, days: float) -> tuple[float, float, float]:
    """Over `days`: the decay, the variance gained per unit σ², and its derivative for the rate."""
    decay = math.exp(-rate * days)
    gained = -math.expm1(-2 * rate * days) / (2 * rate)
    return decay, gained, (days * decay * decay - gained) / rate


@routine
def set_drift(own: ConditionLink, at: Coordinates) -> None:
    step, start, values = own.drift.step, own.drift.start, at.values[own.first :]
    mean, rate, sd, start_sd = values[0], values[1], values[2], values[3]
    for i in range(2):
        predict(own.formulas[i], at, own.shifts[i])
    for j in range(len(step)):
        decay, gained, _ = _relaxation(rate, own.intervals[j])
        aim = mean + own.shifts[0, 0, own.examples[j]]
        step[j, 0], step[j, 1], step[j, 2] = (1 - decay) * aim, decay, sd * sd * gained
    for t in range(len(start)):
        decay, gained, _ = _relaxation(rate, own.drifted[t])
        start[t, 0] = mean if own.season_start else values[4]
        start[t, 0] += own.shifts[0 if own.season_start else 1, 0, t]
        start[t, 1] = (start_sd * decay) ** 2 + sd * sd * gained


@routine
def add_gradient(own: ConditionLink, at: Coordinates, expected: Expected) -> None:
    d_step, d_start = expected.step, expected.start
    values, slope = at.values[own.first :], at.d_values[own.first :]
    rate, sd, start_sd = values[1], values[2], values[3]
    own.d_shifts.fill(0.0)
    for j in range(len(d_step)):
        days, mean = own.intervals[j], values[0] + own.shifts[0, 0, own.examples[j]]
        decay, gained, d_gained = _relaxation(rate, days)
        d_offset, d_decay, d_variance = d_step[j, 0], d_step[j, 1], d_step[j, 2]
        slope[0] += d_offset * (1 - decay)
        own.d_shifts[0, 0, own.examples[j]] += d_offset * (1 - decay)
        slope[1] += (d_offset * mean - d_decay) * days * decay + d_variance * sd * sd * d_gained
        slope[2] += d_variance * 2 * sd * gained
    for t in range(len(d_start)):
        days, d_variance = own.drifted[t], d_start[t, 1]
        decay, gained, d_gained = _relaxation(rate, days)
        slope[0 if own.season_start else 4] += d_start[t, 0]
        own.d_shifts[0 if own.season_start else 1, 0, t] += d_start[t, 0]
        slope[1] += d_variance * (sd * sd * d_gained - 2 * days * (start_sd * decay) ** 2)
        slope[2] += d_variance * 2 * sd * gained
        slope[3] += d_variance * 2 * start_sd * decay * decay
    for i in range(2):
        add_transposed(own.formulas[i], at, own.d_shifts[i])


@routine
def derive(presence: Likelihood, result: Floats) -> None:
    """The mean change over a stay and level on leaving; each class's mean intercept and slope."""
    rates, tables, drift = presence.rates, presence.by_condition, presence.rates.drift
    steps, leavers = len(rates.entry) - 1, TINY
    for g in range(len(rates.share)):
        c = g // rates.nodes
        for t in range(steps):
            step = drift.step[drift.interval_kind[t]]
            for j in range(2):
                result[2 + 2 * c + j] += rates.retention[c, rates.case[t, j]] / (
                    steps * rates.nodes
                )
            for k in range(len(drift.grid)):
                birds, x = (
                    rates.share[g] * tables.waiting[g, t, k] * rates.missed[g, t],
                    drift.grid[k],
                )
                result[0] += birds * tables.stay[c, t, k] * (step[0] + (step[1] - 1) * x)
                result[1] += birds * tables.leave[c, t, k] * x
                leavers += birds * tables.leave[c, t, k]
    result[1] /= leavers
