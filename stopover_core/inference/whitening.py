"""Coordinates in which a posterior is roughly round, wherever its classes' labels lie."""

from typing import NamedTuple

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.inference.arrow import Solved
from stopover_core.kernels.compiling import compiled
from stopover_core.model.transform import shares


class Whitening(NamedTuple):
    """point = centre + z @ factor, less the classes' mean offset on the `levels`.

    The data fix a day's mean rate over the birds. Its level is that less the share-weighted mean
    offset, which bends with the shares and turns over when labels switch; z is spared both.
    """

    centre: Floats
    factor: Floats
    levels: Integers  # (·, 2): a shared level, and the class column of its offsets
    layout: Integers  # where the class blocks start, their length, and their number


@compiled
def to_point(
    centre: Floats, factor: Floats, levels: Integers, layout: Integers, z: Floats
) -> Floats:
    point = centre.copy()
    for i in range(len(z)):
        for j in range(len(z)):
            point[j] += z[i] * factor[i, j]
    start, block, classes = layout[0], layout[1], layout[2]
    share = shares(point, start, classes, block)[0]
    for i in range(len(levels)):
        for g in range(classes):
            point[levels[i, 0]] -= (share[g] - 1 / classes) * point[
                start + g * block + levels[i, 1]
            ]
    return point


@compiled
def to_slope(
    factor: Floats, levels: Integers, layout: Integers, point: Floats, gradient: Floats
) -> Floats:
    """The gradient for z, from that for the point, which is overwritten."""
    start, block, classes = layout[0], layout[1], layout[2]
    share = shares(point, start, classes, block)[0]
    for i in range(len(levels)):
        pull, column, mean = gradient[levels[i, 0]], levels[i, 1], 0.0
        for g in range(classes):
            mean += share[g] * point[start + g * block + column]
        for g in range(classes):
            at = start + g * block
            gradient[at + column] -= pull * (share[g] - 1 / classes)
            gradient[at] -= pull * share[g] * (point[at + column] - mean)
    slope = np.empty(len(factor))
    for i in range(len(factor)):
        total = 0.0
        for j in range(len(point)):
            total += factor[i, j] * gradient[j]
        slope[i] = total
    return slope


def whitening(mode: Floats, factor: Floats, levels: Integers, layout: Integers) -> Whitening:
    """One that agrees with mode + z @ factor near the mode."""
    identity = np.eye(len(mode))
    centre = 2 * mode - to_point(mode, identity, levels, layout, 0 * mode)
    shear = np.array([to_slope(identity, levels, layout, mode, row.copy()) for row in identity])
    return Whitening(
        centre, np.ascontiguousarray(np.linalg.solve(shear, factor.T).T), levels, layout
    )


class ByStratum:
    """The same for a joint fit: the border first, and then each stratum's block given it."""

    def __init__(
        self, solved: Solved, border: Floats, roots: list[Floats], centre: Floats, stretch: Floats
    ) -> None:
        self.border, self.root, self.centre, self.stretch = solved.border, border, centre, stretch
        # Blocks are padded to one shape, with a spare last coordinate, so that one call does all.
        inputs, outputs = max(map(len, solved.places)), max(map(len, roots))
        self.sources = np.full((len(roots), inputs), len(centre))
        self.targets = np.full((len(roots), outputs), len(centre))
        self.factors = np.zeros((len(roots), inputs, outputs))
        for s, (place, block) in enumerate(zip(solved.places, solved.blocks, strict=True)):
            own = place[block.own]
            self.sources[s, : len(place)] = [*own, *place[~block.own]]
            self.targets[s, : len(own)] = own
            self.factors[s, : len(place), : len(own)] = np.vstack([roots[s], block.response.T])

    def to_point(self, z: Floats) -> Floats:
        moved = np.append(z, 0.0)
        moved[self.border] = z[self.border] @ self.root
        moved[self.targets] = (moved[self.sources][:, None] @ self.factors)[:, 0]
        return self.centre + self.stretch * moved[:-1]

    def to_slope(self, gradient: Floats) -> Floats:
        pull = np.append(gradient * self.stretch, 0.0)
        passed = self.factors @ pull[self.targets][..., None]
        slope: Floats = np.bincount(self.sources.ravel(), passed.ravel(), len(pull))[:-1].astype(
            float
        )
        slope[self.border] = self.root @ (slope[self.border] + pull[self.border])
        return slope
