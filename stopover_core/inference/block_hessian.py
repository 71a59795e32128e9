"""The information matrix of a sum over strata, which is sparse between them.

Each stratum's own coordinates form a block, and those that strata share form a border, which may
be empty. All work on it grows linearly with the strata, as long as the border does not.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from stopover_core._glue.decorators import routine
from stopover_core.array_types import Flags, Floats, Integers, Matrix

_MOSTLY_ZERO = 4  # cells for each entry, above which a matrix is held as a sparse one
_SMALL = 10_000  # cells, up to which a dense one is quicker however empty


class Spectrum(NamedTuple):
    """Of a symmetric matrix, in rising order."""

    curvature: Floats
    axes: Matrix

    @classmethod
    def of(cls, information: Matrix) -> "Spectrum":
        return (
            cls(*np.linalg.eigh(information)) if information.size else cls(np.zeros(0), information)
        )

    def inverse(self, floor: float) -> Matrix:
        """With each curvature taken as positive, and as at least `floor`."""
        return (self.axes / np.maximum(np.abs(self.curvature), floor)) @ self.axes.T


class Block(NamedTuple):
    """One piece, split between the coordinates that are its own and the others."""

    own: Flags
    at: Integers  # where its own lie in the point
    in_border: Integers  # where the others lie in the border
    information: Matrix  # (own, own)
    cross: Matrix  # (own, others)
    outer: Matrix  # (others, others)
    spectrum: Spectrum  # of `information`


class BlockHessian:
    """The sum of `pieces`, each on the coordinates in its `places`."""

    def __init__(self, pieces: list[Matrix], places: list[Integers]) -> None:
        self.pieces, self.places = pieces, places
        self.is_shared = np.bincount(np.concatenate(places)) > 1
        self.border, self.widest = self.is_shared.nonzero()[0], max(map(len, places))

    @classmethod
    def of(cls, information: Matrix) -> "BlockHessian":
        return cls([information], [np.arange(len(information))])

    @cached_property
    def blocks(self) -> list[Block]:
        blocks = []
        for piece, place in zip(self.pieces, self.places, strict=True):
            other = self.is_shared[place]
            own = ~other
            information, rest = piece[own].compress(own, axis=1), piece.compress(other, axis=1)
            in_border, spectrum = self.border.searchsorted(place[other]), Spectrum.of(information)
            blocks.append(
                Block(own, place[own], in_border, information, rest[own], rest[other], spectrum)
            )
        return blocks

    def diagonal(self) -> Floats:
        each = np.concatenate([piece.diagonal() for piece in self.pieces])
        return np.bincount(np.concatenate(self.places), each).astype(float)

    def apart(self, chosen: Integers, curvature: Floats) -> "BlockHessian":
        """With this curvature for the chosen coordinates, and no ties between them and others."""
        diagonal = np.zeros(len(self.is_shared))
        diagonal[chosen] = curvature / np.bincount(np.concatenate(self.places))[chosen]
        pieces = []
        for piece, place in zip(self.pieces, self.places, strict=True):
            is_kept = ~np.isin(place, chosen)
            pieces.append(piece * is_kept * is_kept[:, None] + np.diag(diagonal[place]))
        return BlockHessian(pieces, self.places)

    @cached_property
    def inverse(self) -> "Inverse":
        """For statistics: directions in which nothing is known stay as good as free."""
        return Inverse(self, 1e-6)


class Inverse:
    """within + follow · (the border's inverse) · followᵀ, from eliminating each block."""

    def __init__(self, hessian: BlockHessian, floor: float) -> None:
        self.hessian, self.floor, self.border = hessian, floor, hessian.border
        self.inverses = [block.spectrum.inverse(floor) for block in hessian.blocks]
        # How each block's own maximum moves with the border, and what it then says of the border.
        self.responses, self.lent = [], []
        self.schur, tiles = np.zeros((len(self.border),) * 2), []
        for block, inverse in zip(hessian.blocks, self.inverses, strict=True):
            self.responses.append(-(inverse @ block.cross))
            self.lent.append(block.outer + block.cross.T @ self.responses[-1])
            self.schur[block.in_border[:, None], block.in_border] += self.lent[-1]
            tiles.append((block.at, block.at, inverse))
        self.within = _assembled(tiles, (len(hessian.is_shared),) * 2)

    @cached_property
    def border_spectrum(self) -> Spectrum:
        return Spectrum.of(self.schur)

    @cached_property
    def border_inverse(self) -> Matrix:
        return self.border_spectrum.inverse(self.floor)

    @cached_property
    def follow(self) -> Any:
        """(P, border): how every coordinate moves with the border."""
        blocks, size = self.hessian.blocks, len(self.border)
        tiles = [(b.at, b.in_border, own) for b, own in zip(blocks, self.responses, strict=True)]
        tiles += [(self.border[i : i + 1], np.array([i]), np.ones((1, 1))) for i in range(size)]
        return _assembled(tiles, (len(self.hessian.is_shared), size))

    @cached_property
    def _gather(self) -> Any:
        return self.follow.T

    def __matmul__(self, vector: Floats) -> Floats:
        result = self.within @ vector
        if len(self.border):
            result += self.follow @ (self.border_inverse @ (self._gather @ vector))
        return result

    def rows(self, chosen: Integers) -> Matrix:
        """The covariance of these coordinates with all."""
        return np.array([self @ np.eye(1, len(self.hessian.is_shared), i)[0] for i in chosen])

    def covariance(self, chosen: Integers | slice) -> Matrix:
        if not len(self.border) and isinstance(self.within, np.ndarray):
            return self.within[chosen][:, chosen].copy()
        follow = self.follow[chosen]
        return self.within[chosen][:, chosen] + (follow @ self.border_inverse) @ follow.T

    @cached_property
    def variances(self) -> Floats:
        through_border = self.follow * (self.follow @ self.border_inverse)
        return self.within.diagonal() + through_border.sum(axis=1)

    @cached_property
    def _border_root(self) -> Matrix:
        """Times its transpose, the border's covariance without the directions that are flat."""
        variance, axes = Spectrum.of(self.border_inverse)
        return axes * np.sqrt(np.where(variance < 1e3, variance.clip(0), 0))

    def loadings(self, stratum: int) -> Matrix:
        """The covariance of two strata's points is one's loadings times the other's, transposed."""
        return self.follow[self.hessian.places[stratum]] @ self._border_root

    def from_others(self, stratum: int) -> tuple[Matrix, Matrix]:
        """What the other strata say of this one's point, and how the border moves with it."""
        block, size = self.hessian.blocks[stratum], len(self.border)
        sub, shared = block.in_border, (~block.own).nonzero()[0]
        rest = (np.bincount(sub, minlength=size) == 0).nonzero()[0]
        moves, of_rest = np.eye(size)[:, sub], self.schur[rest]
        moves[rest] = -Spectrum.of(of_rest[:, rest]).inverse(self.floor) @ of_rest[:, sub]
        information, spread = np.zeros((len(block.own),) * 2), np.zeros((size, len(block.own)))
        information[shared[:, None], shared] = self.schur[sub] @ moves - self.lent[stratum]
        spread[:, shared] = moves
        return (information + information.T) / 2, spread


def _assembled(tiles: list[tuple[Integers, Integers, Matrix]], shape: tuple[int, ...]) -> Any:
    """A matrix of tiles that do not overlap, each given with its rows and columns."""
    if shape[0] * shape[1] <= max(_SMALL, _MOSTLY_ZERO * sum(tile.size for _, _, tile in tiles)):
        dense = np.zeros(shape)
        for down, across, tile in tiles:
            dense[down[:, None], across] = tile
        return dense
    rows = np.concatenate([np.repeat(down, len(across)) for down, across, _ in tiles])
    columns = np.concatenate([np.tile(across, len(down)) for down, across, _ in tiles])
    values = np.concatenate([tile.ravel() for _, _, tile in tiles])
    return sparse.csr_array((values, (rows, columns)), shape)


class Corrected:
    """An inverse, plus the corrections of low rank that a quasi-Newton method makes to it."""

    def __init__(self, base: Inverse) -> None:
        self.base, self.count, size = base, 0, len(base.hessian.is_shared)
        # A small one is quicker as one matrix, which takes in each correction as it comes.
        self.matrix = base.covariance(slice(None)) if size**2 <= _SMALL else None
        self.pairs = np.empty((2, 64 * (self.matrix is None), size))  # the first `count` are used

    def __matmul__(self, vector: Floats) -> Floats:
        if self.matrix is not None:
            return self.matrix.dot(vector)
        ones, others = self.pairs[0, : self.count], self.pairs[1, : self.count]
        return self.base @ vector + others.dot(vector).dot(ones) + ones.dot(vector).dot(others)

    def add_symmetric(self, one: Floats, other: Floats) -> None:
        """Add the outer product of two vectors, and its transpose."""
        if self.matrix is not None:
            _add_symmetric(self.matrix, one, other)
            return
        if self.count == self.pairs.shape[1]:
            self.pairs = np.concatenate([self.pairs, self.pairs], axis=1)
        self.pairs[0, self.count], self.pairs[1, self.count] = one, other
        self.count += 1


@routine
def _add_symmetric(matrix: Matrix, one: Floats, other: Floats) -> None:
    for i, row in enumerate(matrix):
        for j in range(len(row)):
            row[j] += one[i] * other[j] + other[i] * one[j]
