"""Giving classes and waves their order, and coefficients their names and the user's scale."""

from collections.abc import Iterator

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.model.stratum import StratumModel
from stopover_core.parts.heterogeneity import Heterogeneity

BIRD_SD = "sd(1 | bird)"


def ordered(stratum: StratumModel, points: Floats, classes: int) -> Floats:
    """Points (D, P) with classes by rising retention, then detection, and waves by date."""
    points = points.copy()
    if classes > 1:
        values = stratum.layout.class_blocks(stratum.values(points, classes), classes)
        keys = [values @ mean_effect for mean_effect in stratum.class_order]
        blocks = stratum.layout.class_blocks(points, classes)
        blocks[:] = np.take_along_axis(blocks, np.lexsort(keys)[..., None], axis=1)
    waves = stratum.layout.wave_blocks(points, classes)
    waves[:] = np.take_along_axis(waves, waves[..., 1].argsort()[..., None], axis=1)
    return points


def coefficient_places(stratum: StratumModel, classes: int) -> dict[tuple[str, str], int]:
    """(part, term) → its index in the point."""
    return {key: at for key, at, _, _ in _named(stratum, classes)}


def coefficients(
    stratum: StratumModel, values: Floats, classes: int
) -> dict[tuple[str, str], Floats]:
    """(part, term) → its value in each row of `values`, for covariates as the user gave them."""
    shift = dict.fromkeys(stratum.design.frames, np.zeros(len(values)))
    for column in stratum.design.columns:
        if column.centre:
            shift[column.part] = (
                shift[column.part] + values[:, column.index] * column.centre / column.scale
            )
    return {
        key: values[:, at] / scale - (shift[key[0]] if is_level else 0.0)
        for key, at, scale, is_level in _named(stratum, classes)
    }


def _named(
    stratum: StratumModel, classes: int
) -> Iterator[tuple[tuple[str, str], int, float, bool]]:
    """Each coefficient's part and term, index and scale, and whether it is a level.

    Daily entry is a set of shares, not of coefficients, and is left to the daily table.
    """
    layout = stratum.layout
    for column in stratum.design.columns:
        about = column.scale, column.role == "level"
        if column.role == "offset" or (column.part == "entry" and stratum.model.daily_entry):
            continue
        if not column.per_class:
            yield (column.part, column.name), column.index, *about
        elif stratum.model.classes != "auto":
            for g in range(classes):
                name = f"mixture[{g + 1}]:{column.name}".rstrip(":")
                yield (
                    (column.part, name),
                    layout.shared + g * layout.class_block + column.index,
                    *about,
                )
    for penalty in stratum.design.penalties:
        if not penalty.is_spline:
            yield (penalty.part, f"sd{penalty.term}"), penalty.sd, penalty.scale, False
    for part, at in stratum[Heterogeneity].at.items():
        yield (part, BIRD_SD), at, 1.0, False
