"""How many of a model's parameters its design can identify, whatever the data."""

from dataclasses import replace

import numpy as np

from stopover_core.data.season import Season
from stopover_core.inference.modes import Mode
from stopover_core.model.layout import HIGH, LOW, SIZE_RECIPROCAL, SQUARES
from stopover_core.model.prior_rows import UNBOUNDED_SIZE
from stopover_core.model.records import to_records
from stopover_core.model.starts import starting_point


def free_parameters(mode: Mode) -> int:
    """The point's length, less the directions that move nothing by construction."""
    layout, design, _ = mode.bound.target
    fixed = int((layout.table[:, LOW] == layout.table[:, HIGH]).sum())
    totals = 1 + bool(mode.bound.model.waves) + (design.entry_kind == SQUARES)
    return len(mode.best.point) - fixed - totals - int(layout.centred.sum())


def identifiable_parameters(mode: Mode, rng: np.random.Generator) -> int:
    """The rank of the scores of many possible data sets, at a point away from all boundaries.

    Unlike the rank of the Hessian, this does not fall when an estimate lands on a boundary.
    """
    bound, classes = mode.bound, mode.classes
    season, waves = bound.season, len(bound.wave_blocks(mode.best.point, classes))
    point = starting_point(bound, classes, waves, rng)
    point += rng.normal(0, 0.15, len(point))
    sets = len(point) + 20
    possible = _possible_histories(season, 8 * sets, bound.model.closed, rng)
    measured = rng.normal(size=possible.histories.shape) if bound.units else None

    def score(rows: np.ndarray) -> np.ndarray:
        records = to_records(possible, measured, rows, np.ones(len(rows)))
        if season.has_counts:
            counts = season.counts * rng.uniform(0, 1, season.occasions)
            return bound.with_data(records=records, counts=counts).log_density(point, classes)[1]
        # Given the number seen, which then identifies size and nothing else.
        conditional = bound.with_data(
            records=records, size_kind=SIZE_RECIPROCAL, size_max=UNBOUNDED_SIZE
        )
        return conditional.log_density(point, classes)[1]

    sizes = rng.integers(1, min(season.birds_seen, 8) + 1, sets)
    scores = np.array([score(np.arange(8 * i, 8 * i + size)) for i, size in enumerate(sizes)])
    scores -= scores.mean(axis=0)
    singular = np.linalg.svd(np.nan_to_num(scores), compute_uv=False)
    return int((singular > 1e-9 * singular[0]).sum()) + (not season.has_counts)


def _possible_histories(
    season: Season, count: int, closed: bool, rng: np.random.Generator
) -> Season:
    each = np.arange(season.occasions)
    first = rng.choice(np.flatnonzero(season.recruiting), (count, 1))
    reach = season.occasions if closed else rng.integers(1, season.occasions + 1, (count, 1))
    again = rng.random((count, season.occasions)) < rng.random((count, 1))
    histories = (each == first) | (again & season.sampled & (each > first) & (each < first + reach))
    return replace(season, histories=histories, removed=np.zeros(count, dtype=bool))
