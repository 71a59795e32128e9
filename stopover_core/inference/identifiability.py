"""How many of a model's parameters its design can identify, whatever the data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.config.models import RETURN_PARTS
from stopover_core.design.layout import BORROWED, HIGH, LOW
from stopover_core.design.records import to_records
from stopover_core.inference.block_hessian import BlockHessian, Inverse
from stopover_core.inference.modes import Mode
from stopover_core.model.starts import joint_start
from stopover_core.model.stratum import StratumModel
from stopover_core.parts.entry import SQUARES, Entry
from stopover_core.parts.size import FREE, SUMMED_FLAT, SUMMED_RECIPROCAL, UNBOUNDED, Size
from stopover_core.pooling import as_noted
from stopover_core.season import Season

_NOTHING = 1e-7  # of a projection's eigenvalues, which are 1 or 0 but for rounding


def free_parameters(mode: Mode) -> int:
    """The point's length, less the directions that move nothing by construction."""
    layout = mode.joint.strata[0].layout
    idle = 1 + int(layout.centred.sum())
    for stratum in mode.joint.strata:
        table = stratum.layout.table
        idle += int(((table[:, LOW] == table[:, HIGH]) & (table[:, BORROWED] == 0)).sum())
        idle += bool(stratum.model.waves) + (stratum[Entry].kind == SQUARES)
    return len(mode.best.point) - idle


class Identified(NamedTuple):
    parameters: int
    sizes: list[bool]  # of each stratum


def identify(mode: Mode, rng: np.random.Generator) -> Identified:
    """From the span of the scores of many possible data sets, at a point away from boundaries.

    The Hessian cannot tell: its rank falls when an estimate lands on a boundary, and a ridge of
    sizes has a faint slope that carries the estimate to one of its ends.
    """
    joint, classes = mode.joint, mode.classes
    point = joint_start(joint, classes, int(joint.model.waves), rng)
    point += rng.normal(0, 0.15, len(point))
    spans = [_span(b, joint.local(point, s), classes, rng) for s, b in enumerate(joint.strata)]
    # Sums of these projections span what the strata's scores do together.
    known = [axes.T @ axes for axes, _ in spans]
    inverse = Inverse(BlockHessian(known, joint.places), _NOTHING / 100)
    spectra = inverse.border_spectrum, *(block.spectrum for block in inverse.hessian.blocks)
    rank = sum(int((spectrum.curvature > _NOTHING).sum()) for spectrum in spectra)
    known = [own + inverse.from_others(s)[0] for s, own in enumerate(known)]
    sizes = []
    for own, (_, towards_size) in zip(known, spans, strict=True):
        weight, axes = np.linalg.eigh(own)
        beyond = np.linalg.norm(towards_size @ axes[:, weight < _NOTHING])
        sizes.append(bool(beyond <= 1e-3 * np.linalg.norm(towards_size)))
    return Identified(rank + sum(not stratum.season.has_counts for stratum in joint.strata), sizes)


def _span(
    stratum: StratumModel, point: Floats, classes: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Axes (·, P) of the directions that one stratum's data can tell, and the direction of size."""
    season = stratum.season
    possible = _possible_histories(season, 3 * len(point), stratum.model.closed, rng)
    measured = rng.normal(size=possible.histories.shape) if stratum.design.units else None
    rows = np.arange(len(possible.histories))
    records = to_records(
        possible, measured, rows, np.ones(len(rows)), len(stratum.records.following) > 0
    )
    if levels := len(stratum.records.levels):
        records = replace(records, levels=1.0 * (np.arange(levels)[:, None] == rows % levels))
    counts = season.counts.astype(float)

    def gradient(of: StratumModel) -> Floats:
        return of.log_density(point, classes)[1]

    # Without counts, condition on the number seen: that identifies size if the rest identifies
    # the chance of being seen, whose gradient is what a flat and a reciprocal prior differ by.
    kind = FREE if season.has_counts else SUMMED_RECIPROCAL
    trial = stratum.with_birds(records, season=replace(season, counts=counts))
    trial = trial.with_part(Size, kind=kind, most=UNBOUNDED)
    towards_size = np.eye(1, len(point))[0]
    if not season.has_counts:
        flat, reciprocal = (
            gradient(stratum.with_part(Size, kind=kind, most=UNBOUNDED))
            for kind in (SUMMED_FLAT, SUMMED_RECIPROCAL)
        )
        towards_size = flat - reciprocal
    scores = np.empty((len(point) + 20, len(point)))
    for score in scores:  # the data change in place, as a new workspace costs more
        records.frequency[:] = rng.random(len(rows)) * season.birds_seen / len(rows)
        counts[:] = season.counts * rng.random(season.occasions)
        score[:] = gradient(trial)
    penalised = [np.eye(len(point))[penalty.weights] for penalty in stratum.design.penalties]
    # Whether the years between seasons tell their rates is left to the Hessian.
    penalised.append(
        np.eye(len(point))[[c.index for c in stratum.design.columns_of(*RETURN_PARTS)]]
    )
    scores = np.vstack([np.nan_to_num(scores - scores.mean(axis=0)), *penalised])
    _, singular, axes = np.linalg.svd(scores, full_matrices=False)
    return axes[singular > 1e-10 * max(singular[0], 1.0)], towards_size


def _possible_histories(
    season: Season, count: int, closed: bool, rng: np.random.Generator
) -> Season:
    each = np.arange(season.occasions)
    first = rng.choice(np.flatnonzero(season.recruiting), (count, 1))
    reach = season.occasions if closed else rng.integers(1, season.occasions + 1, (count, 1))
    again = rng.random((count, season.occasions)) < rng.random((count, 1))
    histories = (each == first) | (again & season.sampled & (each > first) & (each < first + reach))
    histories = np.vstack([histories, np.eye(season.occasions, dtype=bool)[season.recruiting]])
    nobody = np.zeros(len(histories), dtype=bool)
    possible = replace(season, histories=histories, frequency=1 + nobody, removed=nobody)
    if sites := season.sites:
        where = (rng.random((*histories.shape, len(sites.names))) * sites.visited).argmax(axis=2)
        possible = replace(possible, sites=replace(sites, of_records=where.astype(np.int8)))
    rows = np.arange(0, count if len(season.tracked) else 0, 2)
    last = rng.integers(possible.last[rows], season.occasions)
    tracked = np.c_[rows, possible.first[rows], last, np.ones_like(last)]
    return as_noted(replace(possible, captured=None, tracked=tracked))
