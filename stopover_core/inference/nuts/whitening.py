"""Coordinates in which a posterior is roughly round, wherever its classes' labels lie."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Floats, IntegerMatrix, Integers, Matrix
from stopover_core.design.transform import shares
from stopover_core.inference.block_hessian import Inverse
from stopover_core.kernels.special import add_scaled_row, dot


class Step(Bundle):
    """Sets the coordinates in `targets` to `scale` times themselves, plus some rows of `factor`.

    Its first rows are weighted by how far the targets lie along `axes`, and the rest by `sources`.
    """

    targets: Integers
    scale: Floats
    axes: Matrix
    sources: Integers
    factor: Matrix


class Root(NamedTuple):
    """The first fields of a `Step` that has no sources."""

    scale: Floats
    axes: Matrix
    factor: Matrix


def _step(targets: Integers, root: Root, sources: Integers, responses: Matrix) -> Step:
    scale, axes, factor = root
    if 2 * len(axes) > len(targets):  # one full matrix is then less work
        factor, sources = np.diag(scale) + axes.T @ factor, np.append(targets, sources)
        scale, axes = 0 * scale, axes[:0]
    factor = np.ascontiguousarray(np.vstack([factor, responses]))
    return Step(targets, scale, np.ascontiguousarray(axes), sources, factor)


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
        given, moved = scratch[: len(step.targets)], scratch[len(z) : len(z) + len(step.targets)]
        for j, target in enumerate(step.targets):
            given[j], moved[j] = point[target], point[target] * step.scale[j]
        for i in range(len(step.axes)):
            add_scaled_row(moved, dot(step.axes[i], given), step.factor[i])
        for i, source in enumerate(step.sources):
            add_scaled_row(moved, point[source], step.factor[len(step.axes) + i])
        for j, target in enumerate(step.targets):
            point[target] = moved[j]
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
        slopes, back = scratch[: len(step.targets)], scratch[len(point) :][: len(step.targets)]
        for j, target in enumerate(step.targets):
            slopes[j], back[j] = gradient[target], gradient[target] * step.scale[j]
        for i in range(len(step.axes)):
            add_scaled_row(back, dot(step.factor[i], slopes), step.axes[i])
        for j, target in enumerate(step.targets):
            gradient[target] = back[j]
        for i, source in enumerate(step.sources):
            gradient[source] += dot(step.factor[len(step.axes) + i], slopes)


@inlined
def _class_shares(white: Whitening, point: Floats, scratch: Floats) -> Floats:
    if len(white.levels):
        shares(point, white.classes_at, white.class_block, scratch[: white.classes])
    return scratch


def whitening_of(
    inverse: Inverse,
    root: Callable[[Matrix], Root],
    centre: Floats,
    stretch: Floats,
    levels: IntegerMatrix,
    blocks: tuple[int, int, int],
) -> Whitening:
    """One that is the normal approximation near its centre.

    `root` gives what goes with an information matrix. `blocks` are the last fields.
    """
    hessian = inverse.hessian
    border, no_rows = hessian.border, inverse.schur[:0]
    steps = [_step(border, root(inverse.schur), border[:0], no_rows)]
    for place, block, response in zip(
        hessian.places, hessian.blocks, inverse.responses, strict=True
    ):
        steps.append(_step(block.at, root(block.information), place[~block.own], response.T))

    # A last step undoes, to first order, what the classes' offsets take from the levels.
    plain = Whitening(centre, np.ones(len(centre)), [], levels, *blocks)
    shifted, scratch = np.empty(len(centre)), np.empty(2 * len(centre))
    to_point(plain, 0 * centre, shifted, scratch)
    targets, of_classes = levels[:, 0].copy(), blocks[0] + np.arange(blocks[1] * blocks[2])
    slopes = (targets[:, None] == np.arange(len(centre))).astype(float)
    for row in slopes:
        to_slope(plain, centre, row, scratch)
    unmoved = Root(np.ones(len(targets)), *np.zeros((2, 0, len(targets))))
    steps.append(_step(targets, unmoved, of_classes, -slopes[:, of_classes].T))
    return replace(plain, centre=2 * centre - shifted, stretch=stretch, steps=steps)
