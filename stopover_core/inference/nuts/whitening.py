"""Coordinates in which a posterior is roughly round, wherever its classes' labels lie."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Floats, IntegerMatrix, Integers, Matrix
from stopover_core.design.transform import shares
from stopover_core.inference.block_hessian import Inverse


class Step(Bundle):
    """Sets the coordinates in `targets` to those in `sources` times `factor`."""

    sources: Integers
    targets: Integers
    factor: Matrix


class Whitening(Bundle):
    """point = centre + stretch · (z after the steps), less the classes' mean offset on `levels`.

    There is a step for what the strata share, and then one for each stratum given that.

    The data fix a day's mean rate over the birds. Its level is that less the share-weighted mean
    offset, which bends with the shares and turns over when labels switch; z is spared both.
    """

    centre: Floats
    stretch: Floats
    steps: list[Step]
    levels: IntegerMatrix  # (·, 2): a shared level, and the class column of its offsets
    classes_at: int
    class_block: int
    classes: int


@routine
def to_point(white: Whitening, z: Floats, point: Floats, scratch: Floats) -> None:
    for i in range(len(z)):
        point[i] = z[i]
    for step in white.steps:
        moved = scratch[: len(step.targets)]
        moved.fill(0.0)
        for i in range(len(step.sources)):
            source, row = point[step.sources[i]], step.factor[i]
            for j in range(len(moved)):
                moved[j] += source * row[j]
        for j in range(len(moved)):
            point[step.targets[j]] = moved[j]
    for i in range(len(z)):
        point[i] = white.centre[i] + white.stretch[i] * point[i]
    share = _class_shares(white, point, scratch)
    for i in range(len(white.levels)):
        for g in range(white.classes):
            offset = point[white.classes_at + g * white.class_block + white.levels[i, 1]]
            point[white.levels[i, 0]] -= (share[g] - 1 / white.classes) * offset


@routine
def to_slope(white: Whitening, point: Floats, gradient: Floats, scratch: Floats) -> None:
    """Turn the gradient for the point into that for z."""
    start, block, share = white.classes_at, white.class_block, _class_shares(white, point, scratch)
    for i in range(len(white.levels)):
        slope, column, mean = gradient[white.levels[i, 0]], white.levels[i, 1], 0.0
        for g in range(white.classes):
            mean += share[g] * point[start + g * block + column]
        for g in range(white.classes):
            at = start + g * block
            gradient[at + column] -= slope * (share[g] - 1 / white.classes)
            gradient[at] -= slope * share[g] * (point[at + column] - mean)
    for i in range(len(gradient)):
        gradient[i] *= white.stretch[i]
    for number in range(len(white.steps) - 1, -1, -1):
        step = white.steps[number]
        slopes = scratch[: len(step.targets)]
        for j in range(len(slopes)):
            slopes[j], gradient[step.targets[j]] = gradient[step.targets[j]], 0.0
        for i in range(len(step.sources)):
            total, row = 0.0, step.factor[i]
            for j in range(len(slopes)):
                total += row[j] * slopes[j]
            gradient[step.sources[i]] += total


@inlined
def _class_shares(white: Whitening, point: Floats, scratch: Floats) -> Floats:
    if len(white.levels):
        shares(point, white.classes_at, white.class_block, scratch[: white.classes])
    return scratch


def whitening_of(
    inverse: Inverse,
    root: Callable[[Matrix], Matrix],
    centre: Floats,
    stretch: Floats,
    levels: IntegerMatrix,
    blocks: tuple[int, int, int],
) -> Whitening:
    """One that is the normal approximation near its centre.

    `root` gives the factor that goes with an information matrix. `blocks` are the last fields.
    """
    hessian = inverse.hessian
    steps = [Step(hessian.border, hessian.border, np.ascontiguousarray(root(inverse.schur)))]
    for place, block, response in zip(
        hessian.places, hessian.blocks, inverse.responses, strict=True
    ):
        factor = np.ascontiguousarray(np.vstack([root(block.information), response.T]))
        steps.append(Step(np.concatenate([block.at, place[~block.own]]), block.at, factor))

    # A last step undoes, to first order, what the classes' offsets take from the levels.
    plain = Whitening(centre, np.ones(len(centre)), [], levels, *blocks)
    shifted, scratch = np.empty((2, len(centre)))
    to_point(plain, 0 * centre, shifted, scratch)
    targets, of_classes = levels[:, 0].copy(), blocks[0] + np.arange(blocks[1] * blocks[2])
    slopes = (targets[:, None] == np.arange(len(centre))).astype(float)
    for row in slopes:
        to_slope(plain, centre, row, scratch)
    factor = np.ascontiguousarray(np.vstack([np.eye(len(targets)), -slopes[:, of_classes].T]))
    steps.append(Step(np.concatenate([targets, of_classes]), targets, factor))
    return replace(plain, centre=2 * centre - shifted, stretch=stretch, steps=steps)
