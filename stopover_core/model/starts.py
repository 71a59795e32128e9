"""Starting points, from the crude values that the parts declare."""

import copy
import math

import numpy as np
from scipy.special import logit

from stopover_core.array_types import Floats
from stopover_core.design.layout import FAMILY, HIGH, LOCATION, LOG_WEIGHT, LOW, SHIFT
from stopover_core.model.joint import Joint
from stopover_core.model.stratum import StratumModel
from stopover_core.parts.arrival_waves import starting_waves
from stopover_core.parts.entry import Entry


def starting_point(
    stratum: StratumModel, classes: int, waves: int, rng: np.random.Generator, scatter: float = 1.0
) -> Floats:
    """Classes and waves are placed at random, or evenly where `scatter` is 0."""
    layout = stratum.layout
    values = np.zeros(layout.length(classes, waves))
    blocks = layout.class_blocks(values, classes)
    values[: layout.shared], blocks[:] = (
        stratum.start[: layout.shared],
        stratum.start[layout.shared :],
    )
    blocks[:, 0] = rng.normal(0, 0.7 * scatter, classes) - math.log(classes)
    even = np.linspace(-1, 1, classes) if classes > 1 else np.zeros(1)
    for column in (column for column in stratum.design.columns if column.per_class):
        apart = even if not scatter else rng.permutation(even) * rng.uniform(0.3, 1.8, classes)
        blocks[:, column.index] += apart * (1.0 if not column.name else 0.2)
    if waves:
        start = starting_waves(stratum.season, stratum[Entry].crude_arrivals, waves, rng, scatter)
        layout.wave_blocks(values, classes)[:] = start
    return unconstrain(stratum, values, classes)


def joint_start(
    joint: Joint, classes: int, waves: int, rng: np.random.Generator, scatter: float = 1.0
) -> Floats:
    """What strata share starts at the mean of their own starts, which scatter classes alike."""
    rngs = [rng, *(copy.deepcopy(rng) for _ in joint.strata[1:])]
    starts = [
        starting_point(stratum, classes, waves, own, scatter)
        for stratum, own in zip(joint.strata, rngs, strict=True)
    ]
    more = len(starts[0]) - len(joint.places[0])
    places = np.concatenate(joint.places_in(joint.length + more))
    weights = np.repeat([each.season.detections for each in joint.strata], list(map(len, starts)))
    return np.bincount(places, weights * np.concatenate(starts)) / np.bincount(places, weights)


def unconstrain(stratum: StratumModel, values: Floats, classes: int) -> Floats:
    """The point at `values`, moved just inside their ranges. Penalised weights pass unchanged."""
    table = stratum.layout.rows(classes, len(stratum.layout.wave_blocks(values, classes)))
    point = values.copy()
    weights = table[:, FAMILY] == LOG_WEIGHT
    roots = np.exp((values[weights] + table[weights, LOCATION]) / 2)
    point[weights] = roots + np.log(-np.expm1(-roots))
    for i in np.flatnonzero(np.isfinite(table[:, LOW])):
        point[i] = coordinate_of(table[i], values[i], is_size=i == 0)
    return point


def coordinate_of(row: Floats, value: float, is_size: bool = False) -> float:
    """For a row of a layout's table that has a lower bound."""
    low, high, shift = row[[LOW, HIGH, SHIFT]]
    if low == high:
        return 0.0
    if math.isinf(high):
        above = max(value - low, 1e-3)
        return above / shift + math.log(-math.expm1(-above / shift)) if shift else math.log(above)
    margin = min(0.02 * (high - low), 1.0) if is_size else 0.002 * (high - low)
    return logit((min(max(value, low + margin), high - margin) - low) / (high - low)) - shift
