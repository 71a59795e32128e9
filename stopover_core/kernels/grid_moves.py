"""One interval's change in condition, from every grid point to every other, and its gradient."""

import numpy as np

from stopover_core.array_types import Cube, Floats, Matrix
from stopover_core.compiling.bundles import Bundle
from stopover_core.compiling.decorators import inlined, routine
from stopover_core.kernels.arrays import Drift
from stopover_core.kernels.grid import spread


class Moves(Bundle):
    """For each of the J kinds of interval."""

    onward: Cube  # (J, from, to)
    inward: Cube  # (J, to, from)
    mean: Matrix  # (J, from): of the point reached
    square: Matrix  # (J, from): its mean squared distance from where the drift aims
    room: Matrix  # (2, K)


def empty_moves(drift: Drift) -> Moves:
    kinds, points = len(drift.step), len(drift.grid)
    onward, inward = np.zeros((2, kinds, points, points))
    mean, square = np.zeros((2, kinds, points))
    return Moves(onward, inward, mean, square, np.zeros((2, points)))


@inlined
def tabulate_moves(drift: Drift, moves: Moves) -> None:
    grid, step = drift.grid, drift.step
    for j in range(len(step)):
        for k in range(len(grid)):
            aim, mean, square = step[j, 0] + step[j, 1] * grid[k], 0.0, 0.0
            spread(grid, aim, step[j, 2], moves.onward[j], k)
            for to in range(len(grid)):
                weight = moves.inward[j, to, k] = moves.onward[j, k, to]
                mean += weight * grid[to]
                square += weight * (grid[to] - aim) ** 2
            moves.mean[j, k], moves.square[j, k] = mean, square


@routine
def multiply(matrix: Matrix, vector: Floats, result: Floats) -> None:
    """Four rows at a time, as rows this short cost more to start than to sum."""
    last = len(result) - 1
    for k in range(0, len(result), 4):
        rows = k, min(k + 1, last), min(k + 2, last), min(k + 3, last)
        a = b = c = d = 0.0
        for i in range(len(vector)):
            a += matrix[rows[0], i] * vector[i]
            b += matrix[rows[1], i] * vector[i]
            c += matrix[rows[2], i] * vector[i]
            d += matrix[rows[3], i] * vector[i]
        result[rows[0]], result[rows[1]], result[rows[2]], result[rows[3]] = a, b, c, d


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

    The caller has both halves of it: arrived = inward · leaving, and prospect = onward · worth.
    A normal's score is quadratic in the two ends, so only their cross term takes another product.
    """
    grid, step, weighted, cross = drift.grid, drift.step, moves.room[0], moves.room[1]
    d_mean = d_decay = d_variance = 0.0
    for to in range(len(grid)):
        weighted[to] = worth[to] * grid[to]
        d_variance += arrived[to] * weighted[to] * grid[to]
    multiply(moves.onward[j], weighted, cross)
    for k in range(len(grid)):
        aim = step[j, 0] + step[j, 1] * grid[k]
        pull = leaving[k] * (cross[k] - prospect[k] * moves.mean[j, k])
        d_mean += pull
        d_decay += pull * grid[k]
        d_variance += leaving[k] * (
            prospect[k] * (aim**2 - moves.square[j, k]) - 2 * aim * cross[k]
        )
    d_step[j, 0] += d_mean / step[j, 2]
    d_step[j, 1] += d_decay / step[j, 2]
    d_step[j, 2] += 0.5 * d_variance / step[j, 2] ** 2
