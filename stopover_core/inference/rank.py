"""How many of a model's parameters its design can identify, whatever the data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.inference.modes import Mode
from stopover_core.model.layout import HIGH, LOW, SIZE_FLAT, SIZE_FREE, SIZE_RECIPROCAL, SQUARES
from stopover_core.model.prior_rows import UNBOUNDED_SIZE
from stopover_core.model.records import to_records
from stopover_core.model.starts import starting_point
from stopover_core.season import Season


def free_parameters(mode: Mode) -> int:
    """The point's length, less the directions that move nothing by construction."""
    layout, design, _ = mode.bound.target
    fixed = int((layout.table[:, LOW] == layout.table[:, HIGH]).sum())
    totals = 1 + bool(mode.bound.model.waves) + (design.entry_kind == SQUARES)
    return len(mode.best.point) - fixed - totals - int(layout.centred.sum())


class Identified(NamedTuple):
    parameters: int
    size: bool


def identify(mode: Mode, rng: np.random.Generator) -> Identified:
    """From the span of the scores of many possible data sets, at a point away from boundaries.

    The Hessian cannot tell: its rank falls when an estimate lands on a boundary, and a ridge of
    sizes has a faint slope that carries the estimate to one of its ends.
    """
    bound, classes = mode.bound, mode.classes
    season, waves = bound.season, len(bound.wave_blocks(mode.best.point, classes))
    point = starting_point(bound, classes, waves, rng)
    point += rng.normal(0, 0.15, len(point))
    possible = _possible_histories(season, 3 * len(point), bound.model.closed, rng)
    measured = rng.normal(size=possible.histories.shape) if bound.units else None
    rows = np.arange(len(possible.histories))
    records = to_records(possible, measured, rows, np.ones(len(rows)))

    def score(**data: object) -> Floats:
        return bound.with_data(size_max=UNBOUNDED_SIZE, **data).log_density(point, classes)[1]

    # Without counts, condition on the number seen: that identifies size if the rest identifies
    # the chance of being seen, whose gradient is what a flat and a reciprocal prior differ by.
    if season.has_counts:
        kind, towards_size = SIZE_FREE, np.eye(1, len(point))[0]
    else:
        kind, towards_size = (
            SIZE_RECIPROCAL,
            score(size_kind=SIZE_FLAT) - score(size_kind=SIZE_RECIPROCAL),
        )
    scores = np.array(
        [
            score(
                records=records._replace(
                    frequency=rng.random(len(rows)) * season.birds_seen / len(rows)
                ),
                counts=season.counts * rng.random(season.occasions),
                size_kind=kind,
            )
            for _ in range(len(point) + 20)
        ]
    )
    penalised = [np.eye(len(point))[spline.weights] for spline in bound.splines]
    scores = np.vstack([np.nan_to_num(scores - scores.mean(axis=0)), *penalised])
    _, singular, axes = np.linalg.svd(scores, full_matrices=False)
    spanned = singular > 1e-10 * singular[0]
    beyond = np.linalg.norm(axes[~spanned] @ towards_size)
    return Identified(
        int(spanned.sum()) + (not season.has_counts),
        bool(beyond <= 1e-3 * np.linalg.norm(towards_size)),
    )


def _possible_histories(
    season: Season, count: int, closed: bool, rng: np.random.Generator
) -> Season:
    each = np.arange(season.occasions)
    first = rng.choice(np.flatnonzero(season.recruiting), (count, 1))
    reach = season.occasions if closed else rng.integers(1, season.occasions + 1, (count, 1))
    again = rng.random((count, season.occasions)) < rng.random((count, 1))
    histories = (each == first) | (again & season.sampled & (each > first) & (each < first + reach))
    histories = np.vstack([histories, np.eye(season.occasions, dtype=bool)[season.recruiting]])
    return replace(season, histories=histories, removed=np.zeros(len(histories), dtype=bool))
