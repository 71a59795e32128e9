"""Giving classes and waves their order, and coefficients their names and the user's scale."""

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.model.binding import Bound


def ordered(bound: Bound, points: Floats, classes: int) -> Floats:
    """Points (D, P) with classes by rising retention, then detection, and waves by date."""
    points = points.copy()
    if classes > 1:
        values = bound.class_blocks(np.array([bound.values(p, classes) for p in points]), classes)
        keys = []
        for part in ("resighting", "detection", "retention"):
            mean_effect = np.zeros(bound.target.layout.class_block)
            for column in bound.columns:
                if column.per_class and column.part == part:
                    constant = bound.frames[part].constant
                    mean_effect[column.index] = (column.values * constant).sum() / constant.sum()
            keys.append(values @ mean_effect)
        blocks = bound.class_blocks(points, classes)
        blocks[:] = np.take_along_axis(blocks, np.lexsort(keys)[..., None], axis=1)
    waves = bound.wave_blocks(points, classes)
    waves[:] = np.take_along_axis(waves, waves[..., 1].argsort()[..., None], axis=1)
    return points


def coefficients(bound: Bound, values: Floats, classes: int) -> dict[tuple[str, str], Floats]:
    """(part, term) → its value in each row of `values`, for covariates as the user gave them.

    Daily entry is a set of shares, not of coefficients, and is left to the daily table.
    """
    blocks = bound.class_blocks(values, classes)
    shift = dict.fromkeys(bound.frames, np.zeros(len(values)))
    for column in bound.columns:
        if column.centre:
            shift[column.part] = (
                shift[column.part] + values[:, column.index] * column.centre / column.scale
            )

    result = {}
    for column in bound.columns:
        if column.part == "entry" and bound.model.daily_entry:
            continue
        moved = shift[column.part] if column.role == "level" else 0.0
        if not column.per_class:
            result[column.part, column.name] = values[:, column.index] / column.scale - moved
        elif bound.model.classes != "auto":
            for g in range(classes):
                name = f"mixture[{g + 1}]:{column.name}".rstrip(":")
                result[column.part, name] = blocks[:, g, column.index] / column.scale - moved
    return result
