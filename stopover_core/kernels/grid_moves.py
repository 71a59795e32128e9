"""One interval's change in condition, from every grid point to every other, and its gradient."""

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core._glue.vectors import add_scaled, aligned_zeros, four_zeros, store_sum
from stopover_core.array_types import Cube, Floats, Matrix
from stopover_core.kernels.arrays import Drift
from stopover_core.kernels.grid import spread

_BLOCK = 12  # columns that are summed at once


class Moves(Bundle):
    """For each of the J kinds of interval. Rows of the first two are padded to whole blocks."""

    onward: Cube  # (J, from, to)
    inward: Cube  # (J, to, from)
    mean: Matrix  # (J, from): of the point reached
    square: Matrix  # (J, from): its mean squared distance from where the drift aims
    scratch: Matrix  # (2, K)


def empty_moves(drift: Drift) -> Moves:
    kinds, points = len(drift.step), len(drift.grid)
    onward, inward = aligned_zeros(2, kinds, points, points + -points % _BLOCK)
    mean, square = np.zeros((2, kinds, points))
    return Moves(onward, inward, mean, square, np.zeros((2, points)))


@inlined
def tabulate_moves(drift: Drift, moves: Moves) -> None:
    grid, step = drift.grid, drift.step
    for j in range(len(step)):
        for k in range(len(grid)):
            aim, mean, square = step[j, 0] + step[j, 1] * grid[k], 0.0, 0.0
            spread(grid, aim, step[j, 2], moves.scratch, 0)
            for to in range(len(grid)):
                weight = moves.inward[j, to, k] = moves.onward[j, k, to] = moves.scratch[0, to]
                mean += weight * grid[to]
                square += weight * (grid[to] - aim) ** 2
            moves.mean[j, k], moves.square[j, k] = mean, square


@routine
def multiply(vector: Floats, matrix: Matrix, result: Floats) -> None:
    """Even and odd rows are summed apart, so that no addition waits for the last."""
    last, unpaired = matrix[-1], vector[-1] if len(vector) % 2 else 0.0
    for k in range(0, len(result), _BLOCK):
        x = y = z = four_zeros()
        a = add_scaled(x, unpaired, last, k)
        b = add_scaled(y, unpaired, last, k + 4)
        c = add_scaled(z, unpaired, last, k + 8)
        for pair in range(len(vector) // 2):
            i, j = np.uint64(2 * pair), np.uint64(2 * pair + 1)
            even, odd = vector[i], vector[j]
            a, x = add_scaled(a, even, matrix[i], k), add_scaled(x, odd, matrix[j], k)
            b, y = add_scaled(b, even, matrix[i], k + 4), add_scaled(y, odd, matrix[j], k + 4)
            c, z = add_scaled(c, even, matrix[i], k + 8), add_scaled(z, odd, matrix[j], k + 8)
        store_sum(a, x, result, k)
        store_sum(b, y, result, k + 4)
        store_sum(c, z, result, k + 8)


@routine
def score_move(
    drift: Drift,
    moves: Moves,
    j: int,
    leaving: Floats,
    arrived: Floats,
    worth: Floats,
    prospect: Floats,
    d_step: Matrix,
) -> None:
    """Add the gradient of leaving · onward · worth, for the drift over interval j.

    The caller has both halves of it: arrived = leaving · onward, and prospect = worth · inward.
    A normal's score is quadratic in the two ends, so only their cross term takes another product.
    """
    grid, step, weighted, cross = drift.grid, drift.step, moves.scratch[0], moves.scratch[1]
    d_mean = d_decay = d_variance = 0.0
    for to in range(len(grid)):
        weighted[to] = worth[to] * grid[to]
        d_variance += arrived[to] * weighted[to] * grid[to]
    multiply(weighted, moves.inward[j], cross)
    for k in range(len(grid)):
        aim = step[j, 0] + step[j, 1] * grid[k]
        d_aim = leaving[k] * (cross[k] - prospect[k] * moves.mean[j, k])
        d_mean += d_aim
        d_decay += d_aim * grid[k]
        d_variance += leaving[k] * (
            prospect[k] * (aim**2 - moves.square[j, k]) - 2 * aim * cross[k]
        )
    d_step[j, 0] += d_mean / step[j, 2]
    d_step[j, 1] += d_decay / step[j, 2]
    d_step[j, 2] += 0.5 * d_variance / step[j, 2] ** 2
