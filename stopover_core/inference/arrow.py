"""The information matrix of a sum over strata, which is sparse between them.

Each stratum's own coordinates form a block, and those that strata share form a border. All work on
it grows linearly with the strata, as long as the border does not grow with them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stopover_core.array_types import Flags, Floats, Integers


def inverse_of(information: Floats, floor: float) -> Floats:
    """With each curvature taken as positive, and as at least `floor`."""
    curvature, axes = np.linalg.eigh(information)
    return (axes / np.maximum(np.abs(curvature), floor)) @ axes.T


def shared_coordinates(places: list[Integers]) -> Flags:
    return np.bincount(np.concatenate(places)) > 1


@dataclass(eq=False)
class Arrow:
    """The sum of `pieces`, each on the coordinates in its `places`."""

    pieces: list[Floats]
    places: list[Integers]

    def diagonal(self) -> Floats:
        each = np.concatenate([piece.diagonal() for piece in self.pieces])
        return np.bincount(np.concatenate(self.places), each).astype(float)

    @cached_property
    def solved(self) -> "Solved":
        """For statistics: directions in which nothing is known stay as good as free."""
        return Solved(self, 1e-6)


class Block(NamedTuple):
    own: Flags  # of the stratum's coordinates
    sub: Integers  # where its others lie in the border
    information: Floats  # of its own
    inverse: Floats
    response: Floats  # (own, sub): how its own maximum moves with the border
    lent: Floats  # (sub, sub): what it says of the border, with its own at their maximum


class Solved:
    """An Arrow with its blocks eliminated. It multiplies as the inverse."""

    def __init__(self, arrow: Arrow, floor: float) -> None:
        shared = shared_coordinates(arrow.places)
        self.places, self.floor, self.border = arrow.places, floor, np.flatnonzero(shared)
        self.blocks, self.schur = [], np.zeros((len(self.border), len(self.border)))
        for piece, place in zip(arrow.pieces, arrow.places, strict=True):
            own = ~shared[place]
            sub, information = np.searchsorted(self.border, place[~own]), piece[np.ix_(own, own)]
            inverse, cross = inverse_of(information, floor), piece[np.ix_(own, ~own)]
            response = -inverse @ cross
            lent = piece[np.ix_(~own, ~own)] + cross.T @ response
            self.blocks.append(Block(own, sub, information, inverse, response, lent))
            self.schur[np.ix_(sub, sub)] += lent
        self.border_inverse = inverse_of(self.schur, floor)

        owns = [place[block.own] for place, block in zip(self.places, self.blocks, strict=True)]
        everywhere = np.arange(len(self.border))
        self.within = _sparse(
            [(at, at, block.inverse) for at, block in zip(owns, self.blocks, strict=True)],
            (len(shared), len(shared)),
        )
        # How every coordinate moves with the border.
        self.follow = _sparse(
            [(at, block.sub, block.response) for at, block in zip(owns, self.blocks, strict=True)],
            (len(shared), len(self.border)),
        ) + sparse.csr_array(
            (np.ones(len(everywhere)), (self.border, everywhere)), (len(shared), len(self.border))
        )
        self.gather = self.follow.T.tocsr()

    def __matmul__(self, vector: Floats) -> Floats:
        return self.within @ vector + self.follow @ (self.border_inverse @ (self.gather @ vector))

    def covariance(self, chosen: Integers) -> Floats:
        follow = self.follow[chosen].toarray()
        return self.within[chosen][:, chosen].toarray() + follow @ self.border_inverse @ follow.T

    @cached_property
    def variances(self) -> Floats:
        through_border = self.follow.multiply(self.follow @ self.border_inverse).sum(axis=1)
        return self.within.diagonal() + through_border

    @cached_property
    def border_root(self) -> Floats:
        """Times its transpose, the border's covariance without the directions that are flat."""
        variance, axes = np.linalg.eigh(self.border_inverse)
        return axes * np.sqrt(np.where(variance < 1e3, variance.clip(0), 0))

    def loadings(self, stratum: int) -> Floats:
        """The covariance of two strata's points is one's loadings times the other's, transposed."""
        return self.follow[self.places[stratum]] @ self.border_root

    def from_others(self, stratum: int) -> tuple[Floats, Floats]:
        """What the other strata say of this one's point, and how the border moves with it."""
        block, size = self.blocks[stratum], len(self.places[stratum])
        rest = np.setdiff1d(np.arange(len(self.border)), block.sub)
        moves = np.zeros((len(self.border), len(block.sub)))
        moves[block.sub] = np.eye(len(block.sub))
        cross = self.schur[np.ix_(rest, block.sub)]
        moves[rest] = -inverse_of(self.schur[np.ix_(rest, rest)], self.floor) @ cross
        information, spread = np.zeros((size, size)), np.zeros((len(self.border), size))
        information[np.ix_(~block.own, ~block.own)] = self.schur[block.sub] @ moves - block.lent
        spread[:, ~block.own] = moves
        return (information + information.T) / 2, spread


def _sparse(
    tiles: list[tuple[Integers, Integers, Floats]], shape: tuple[int, int]
) -> sparse.csr_array:
    rows = np.concatenate([np.repeat(down, len(across)) for down, across, _ in tiles])
    columns = np.concatenate([np.tile(across, len(down)) for down, across, _ in tiles])
    values = np.concatenate([tile.ravel() for _, _, tile in tiles])
    return sparse.csr_array((values, (rows, columns)), shape)


class Corrected:
    """An inverse, plus the corrections of low rank that a quasi-Newton method makes to it."""

    def __init__(self, base: Solved) -> None:
        self.base = base
        self.left = self.right = np.zeros((0, base.within.shape[0]))

    def __matmul__(self, vector: Floats) -> Floats:
        return self.base @ vector + (self.right @ vector) @ self.left

    def add_symmetric(self, one: Floats, other: Floats) -> None:
        self.left = np.vstack([self.left, one, other])
        self.right = np.vstack([self.right, other, one])
