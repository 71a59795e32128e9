"""A season's histories and measurements in the form that the kernels read."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.config.models import Model
from stopover_core.kernels.arrays import AGAIN, FIRST, RELEASED, Records
from stopover_core.season import Season


class Units(NamedTuple):
    """Kernels see a measurement as (value − centre) / spread, so that its unit has no bearing."""

    centre: float
    spread: float

    def standardised(self, values: Floats) -> Floats:
        return (values - self.centre) / self.spread


def measured_values(season: Season, model: Model) -> Floats:
    """(H, T): the value that the model takes from each record, or NaN. Empty if it takes none."""
    if not model.measured:
        return np.zeros((0, 0))
    first, *others = (season.measurements[name] for name in model.measured_columns)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = first / others[0] if others else first
    return np.where(season.histories & np.isfinite(values), values, np.nan)


def as_design(season: Season, model: Model) -> Season:
    """For the simulator, whose birds are then measured as often."""
    values = measured_values(season, model)
    return replace(season, measurements={"condition": values}) if values.size else season


def units_of(seasons: Sequence[Season], values: Sequence[Floats]) -> Units | None:
    if not values[0].size:
        return None
    taken = []
    for season, own in zip(seasons, values, strict=True):
        rows, occasions = np.nonzero(np.isfinite(own))
        taken.append(np.repeat(own[rows, occasions], season.frequency[rows]))
    measured = np.concatenate(taken)
    return Units(float(measured.mean()), float(measured.std()))


def removal_rates(season: Season) -> Floats:
    """The share of each occasion's records that ended in removal."""
    lost = np.bincount(season.last, season.frequency * season.removed, season.occasions)
    return lost / np.maximum(season.frequency @ season.histories, 1)


def to_records(
    season: Season, measured: Floats | None, rows: Integers, frequency: Floats, again: bool = False
) -> Records:
    """The season's `rows`, with `measured` on the kernel's scale."""
    histories = season.histories[rows]
    row_of, occasions = np.nonzero(histories)
    starts = np.searchsorted(row_of, np.arange(len(rows) + 1))
    values = np.full(len(row_of), np.nan) if measured is None else measured[rows[row_of], occasions]
    first, last, removed = occasions[starts[:-1]], occasions[starts[1:] - 1], season.removed[rows]
    each, span = np.arange(len(rows)), season.occasions
    sampled = np.append(np.flatnonzero(season.sampled), span)
    following = sampled[np.searchsorted(sampled, np.arange(span), "right")][: span * again]
    pairs = np.flatnonzero((np.diff(row_of) == 0) & again)
    pairs = pairs[following[occasions[pairs]] == occasions[pairs + 1]] + 1
    ends = [FIRST * span + first, (RELEASED + removed) * span + last]
    codes = np.concatenate([occasions, *ends, AGAIN * span + occasions[pairs]])
    counts, is_pooled = np.bincount(codes), season.sampling == "throughout"
    events, histories = np.flatnonzero(counts), np.concatenate([row_of, each, each, row_of[pairs]])
    sites, tags = season.sites, _tags_by_row(season)[rows]
    return Records(
        frequency=np.array(frequency, dtype=float),
        first=first,
        last=last,
        removed=np.array(removed, dtype=bool),
        starts=starts,
        occasions=occasions.copy(),
        measured=values,
        event_kinds=(events // span).astype(np.uint32),
        event_occasions=(events % span).astype(np.uint32),
        event_starts=np.append(0, counts[events].cumsum()).astype(np.uint32),
        event_histories=histories[codes.argsort(kind="stable")].astype(np.uint32),
        recruiting=season.recruiting.astype(float),
        lengths=np.array(season.lengths, dtype=float),
        following=following,
        occasion_of=np.array(season.occasion_of if is_pooled else [], dtype=np.int64),
        sighted_once=season.sighted_once[rows],
        sites=(sites.of_records[rows[row_of], occasions] if sites else 0 * row_of).astype(np.int64),
        tag_last=tags[:, 0].copy(),
        tag_left=tags[:, 1] > 0,
        levels=np.zeros((0, 0)),
    )


def _tags_by_row(season: Season) -> Integers:
    """(H, 2): as in `Season.tracked`, or −1."""
    result, tracked = np.full((len(season.histories), 2), -1), season.tracked
    result[tracked[tracked[:, 0] >= 0, 0]] = tracked[tracked[:, 0] >= 0, 2:]
    return result


def without_birds(records: Records) -> Records:
    """The same occasions, on each of which any bird may be recorded."""
    nobody = {field.name: getattr(records, field.name)[:0] for field in fields(records)}
    lengths = records.lengths
    return replace(Records(**nobody), recruiting=np.ones(len(lengths)), lengths=lengths)


def distinct_records(
    season: Season,
    values: Floats,
    units: Units | None,
    again: bool = False,
    levels: Floats | None = None,
) -> tuple[Records, Integers]:
    """Each distinct history once, in a fixed order; and the place in it of each row.

    `levels` are as in `Records`, but for each row.
    """
    measured = units.standardised(values) if units else None
    keys = np.packbits(np.c_[season.histories, season.removed, season.sighted_once], axis=1)
    if season.sites:
        keys = np.hstack([keys, season.sites.of_records.astype(np.uint8)])
    if len(season.tracked):
        keys = np.hstack([keys, _tags_by_row(season).astype(">i4").view(np.uint8)])
    if levels is not None:
        keys = np.hstack([keys, np.packbits(levels.T > 0, axis=1)])
    if measured is not None:
        # Ranks, unlike the values' bytes, sort the same way in any units.
        ranks = np.unique(np.nan_to_num(measured, nan=np.inf), return_inverse=True)[1]
        keys = np.hstack([keys, ranks.reshape(measured.shape).astype(">u4").view(np.uint8)])
    keys = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel()
    _, rows, place = np.unique(keys, return_index=True, return_inverse=True)
    frequency = np.bincount(place, season.frequency).astype(float)
    records = to_records(season, measured, rows, frequency, again)
    return (records if levels is None else replace(records, levels=levels[:, rows].copy())), place
