"""Linear predictors in compiled code: design matrix × coefficients, and the gradient back."""

from collections.abc import Iterable

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Floats, Integers, Matrix
from stopover_core.design.columns import Column
from stopover_core.design.transform import Coordinates


class Linear(Bundle):
    """A sparse design matrix, as runs of adjacent cells within a column.

    Runs from `shared` on index into each class's own block.
    """

    columns: Integers
    cells: Integers  # the first of each run
    starts: Integers  # run i has values[starts[i] : starts[i + 1]]
    values: Floats
    shared: int


def linear_of(columns: Iterable[Column], kept: Integers | slice = slice(None)) -> Linear:
    """Of the `kept` cells."""
    chosen = sorted(columns, key=lambda column: column.per_class)
    dense = np.array([column.values.ravel()[kept] for column in chosen] or [np.zeros(0)])
    rows, cells = np.nonzero(dense)
    is_start = np.ones(len(rows), dtype=bool)
    is_start[1:] = (rows[1:] != rows[:-1]) | (cells[1:] != cells[:-1] + 1)
    starts = np.flatnonzero(is_start)
    shared = int(np.searchsorted(rows[starts], sum(not column.per_class for column in chosen)))
    indices = np.array([column.index for column in chosen], dtype=np.int64)[rows[starts]]
    return Linear(indices, cells[starts], np.append(starts, len(cells)), dense[rows, cells], shared)


@routine
def predict(linear: Linear, at: Coordinates, result: Matrix) -> None:
    """A row for each class."""
    result.fill(0.0)
    for c in range(len(result)):
        for run in range(len(linear.columns)):
            entries = linear.values[linear.starts[run] : linear.starts[run + 1]]
            cells, value = result[c, linear.cells[run] :], at.values[_place(linear, at, run, c)]
            for i in range(len(entries)):
                cells[i] += value * entries[i]


@routine
def add_transposed(linear: Linear, at: Coordinates, d_cells: Matrix) -> None:
    for c in range(len(d_cells)):
        for run in range(len(linear.columns)):
            entries = linear.values[linear.starts[run] : linear.starts[run + 1]]
            cells, total = d_cells[c, linear.cells[run] :], 0.0
            for i in range(len(entries)):
                total += cells[i] * entries[i]
            at.d_values[_place(linear, at, run, c)] += total


@inlined
def _place(linear: Linear, at: Coordinates, run: int, c: int) -> int:
    """Of a run's coefficient in the point, for class c."""
    block = at.layout.shared + c * at.layout.class_block
    return linear.columns[run] + (block if run >= linear.shared else 0)
