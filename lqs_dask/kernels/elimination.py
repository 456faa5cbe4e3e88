"""Gauss-Jordan elimination, one data row at a time, so that subsets can share a prefix.

A *level* is an m-by-m matrix whose columns are linear functions of a data row, with the identity
at level 0. Taking in a row picks a free column, scales it to be 1 at that row, and makes every other
column 0 there. After p rows of ``[X y]`` the last column is the residual of the hyperplane through
them. After m rows the matrix is the inverse of the subset.

A sum that cancels to a tiny share of its own terms is rounding error and is set to zero. That test
is unchanged by scaling a row or a column, so singularity depends neither on units nor on outliers.
"""

from typing import NamedTuple

import numpy as np

from .compiler import step
from .elementary import log2
from .vector import WIDE, Array, Vec, aligned, fma, lane, load, round_up, select, store, wide

CANCELLED = 2.0**-36


class Levels(NamedTuple):
    """Level d is rows ``d * (m + 1)`` onward of `matrix`: m of coefficients, then 1 for each free column."""

    matrix: Array
    log_determinant: Array
    values: Array
    width: int
    inverse: bool


def new_levels(width: int, count: int, inverse: bool) -> Levels:
    """Unless the `inverse` is wanted, the last column is the response and is never a pivot."""
    matrix = aligned(((count + 1) * (width + 1), round_up(width, WIDE)))
    matrix[:width, :width] = np.eye(width)
    matrix[width, : width if inverse else width - 1] = 1.0
    return Levels(matrix, np.zeros(count + 1), aligned((2, matrix.shape[1])), width, inverse)


@step
def subtract(value: Vec, factor: Vec, other: Vec) -> Vec:
    """``value - factor * other``, or zero where that is only rounding error."""
    difference = fma(-factor, other, value)
    return select(abs(difference) > abs(value) * CANCELLED, difference, 0.0)


@step
def _evaluate(levels: Levels, data: Array, row: int, base: int) -> int:
    """Put every function's value at a data row in ``values[0]``. Return the pivot, or -1."""
    matrix, values, m = levels.matrix, levels.values, levels.width
    for k in range(0, m, WIDE):
        value = size = wide(0.0)
        for j in range(m):
            term = load(matrix, base + j, k) * data[j, row]
            value, size = value + term, size + abs(term)
        value = select(abs(value) > size * CANCELLED, value, 0.0)
        store(values, 0, k, value)
        store(values, 1, k, abs(value) * load(matrix, base + m, k))
    pivot, largest = -1, 0.0
    for k in range(m):
        candidate = values[1, np.uint64(k)]
        pivot = k if candidate > largest else pivot
        largest = max(largest, candidate)
    return pivot


@step
def eliminate(levels: Levels, data: Array, row: int, source: int, target: int) -> bool:
    """Take a data row into level `source`, giving level `target`. False if it adds no rank."""
    matrix, values, m = levels.matrix, levels.values, levels.width
    old, new = source * (m + 1), target * (m + 1)
    pivot = _evaluate(levels, data, row, old)
    if pivot < 0:
        return False
    reciprocal, largest = 1.0 / values[0, pivot], values[1, pivot]
    for j in range(m):
        scaled = matrix[old + j, pivot] * reciprocal
        for k in range(0, m, WIDE):
            reduced = subtract(load(matrix, old + j, k), load(values, 0, k), scaled)
            store(matrix, new + j, k, select(load(_COLUMNS, 0, k) == pivot, scaled, reduced))
    for k in range(0, m, WIDE):
        store(matrix, new + m, k, select(load(_COLUMNS, 0, k) == pivot, 0.0, load(matrix, old + m, k)))
    if levels.inverse:
        levels.log_determinant[target] = levels.log_determinant[source] + lane(log2(wide(largest)), 0)
    return True


MAX_WIDTH = 1024
_COLUMNS = np.arange(float(MAX_WIDTH))[None]
