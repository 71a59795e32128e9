"""The two discrepancies of Wu et al. (2021, section 3.5), which need every bird's hidden life."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from stopover_core.array_types import Floats, Integers
from stopover_core.kernels.arrays import Records
from stopover_core.simulation.parameters import ConditionProcess, Parameters


class Lives(NamedTuple):
    """Every bird's. Those seen come first, in the records' order."""

    classes: Integers
    arrival: Integers
    departure: Integers
    condition: Floats  # (birds, T), in the user's units, while present


def complete_data_statistics(records: Records, truth: Parameters, birds: Lives) -> dict[str, float]:
    assert truth.condition is not None
    history = np.repeat(np.arange(len(records.first)), records.frequency.astype(int))
    # One element per record of each bird: the bird, and the record's place in `records`.
    recorded = np.diff(records.starts)[history]
    bird = np.repeat(np.arange(len(history)), recorded)
    place = np.arange(len(bird)) + (records.starts[history] + recorded - recorded.cumsum())[bird]
    on, measured = records.occasions[place], np.isfinite(records.measured[place])

    lives = _log_lives(records, truth, truth.condition.slope, birds, history)
    sightings = _log_sightings(records, truth.detection, birds, history, birds.classes[bird], on)
    residuals = _squared_residuals(
        records.lengths, truth.condition, birds, bird[measured], on[measured]
    )
    return {
        "complete_log_likelihood": lives + sightings,
        "condition_residuals": residuals.sum() / max(len(residuals), 1),
    }


def _log_lives(
    records: Records, truth: Parameters, slope: Floats, birds: Lives, history: Integers
) -> float:
    """The log probability of the classes, arrivals, stays and departures."""
    row, t = np.nonzero(np.isfinite(birds.condition[:, :-1]))
    g = birds.classes[row]
    logit = truth.retention_logit[g, t, 0] + slope[g, t] * birds.condition[row, t]
    log_stay, leaves = records.lengths[t] * log_expit(logit), t == birds.departure[row]
    released = ~np.pad(records.removed[history], (0, len(birds.classes) - len(history)))
    total = (
        log_stay[~leaves].sum() + np.log(1e-300 - np.expm1(log_stay[leaves & released[row]])).sum()
    )
    return float(total + np.log(truth.share[birds.classes] * truth.entry[birds.arrival]).sum())


def _log_sightings(
    records: Records,
    detection: Floats,
    birds: Lives,
    history: Integers,
    of_class: Integers,
    on: Integers,
) -> float:
    def present(since: Integers) -> Floats:
        change, own = np.zeros((len(detection), detection.shape[1] + 1)), slice(len(since))
        np.add.at(change, (birds.classes[own], since), 1)
        np.add.at(change, (birds.classes[own], birds.departure[own] + 1), -1)
        return change.cumsum(axis=1)[:, :-1]

    # On resighting days only birds already caught can be missed.
    everyone, caught = present(birds.arrival), present(records.first[history])
    trials, hits = np.where(records.recruiting > 0, everyone, caught), np.zeros(detection.shape)
    np.add.at(hits, (of_class, on), 1)
    chance = np.clip(detection, 1e-300, 1 - 1e-16)
    return float((hits * np.log(chance) + (trials - hits) * np.log1p(-chance)).sum())


def _squared_residuals(
    lengths: Floats, process: ConditionProcess, birds: Lives, bird: Integers, on: Integers
) -> Floats:
    """Each measurement, standardised given the condition the occasion before, or at the start."""
    arriving = on == birds.arrival[bird]
    since_start = (lengths.cumsum() - lengths)[on] * (process.start == "season")
    decay = np.exp(-process.rate * np.where(arriving, since_start, lengths[on - 1]))
    before = np.where(arriving, process.start_mean, birds.condition[bird, on - 1])
    variance = process.variance * (1 - decay**2) / (2 * process.rate)
    variance += arriving * decay**2 * process.start_variance
    shifts = process.shifts(len(lengths))
    expected = process.mean + decay * (before - process.mean)
    expected += np.where(arriving, shifts[1, on], (1 - decay) * shifts[0, on - 1])
    return (birds.condition[bird, on] - expected) ** 2 / variance
