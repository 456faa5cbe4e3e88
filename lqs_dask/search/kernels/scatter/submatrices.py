"""Invert, for each row of a table, the part of a positive definite matrix that belongs to some of its cells.

The sweep operator (Goodnight 1979) needs no pivoting on such a matrix, and its pivots give the determinant.
"""

import math

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import step
from ..simd.logarithm import log2
from ..simd.vector import WIDE, Array, aligned, fma, item, load, round_up, select, store, total, wide

_LN2 = math.log(2)
_LEAST_PIVOT = 2.0**-52  # Of its diagonal entry. Rounding could otherwise leave none.


def new_outcomes(rows: int, count: int, size: int, with_inverses: bool) -> tuple[Array, Array, Array, Array]:
    """Return room for the kernel's outcomes, where the rows each have `count` members of a matrix of that size."""
    inverses = np.empty((rows * with_inverses, count, count))
    return np.empty((rows, count)), np.empty(rows), np.zeros((size, size)), inverses


def new_block(count: int) -> Array:
    """Return working storage for one submatrix, its pivots, one of its columns, and the numbers of those."""
    block = aligned((count + 3, round_up(count, WIDE)))
    block[-1] = np.arange(block.shape[1])
    return block


@step
def _invert(work: Array, count: int) -> float:
    """Invert the first `count` lines in place, and return the base-2 logarithm of their determinant."""
    pivots, column, places = count, count + 1, count + 2
    for k in range(work.shape[1]):
        work[pivots, k] = item(work, k, k) * _LEAST_PIVOT if k < count else 1.0
    for k in range(count):
        pivot = work[pivots, k] = max(item(work, k, k), item(work, pivots, k))
        for i in range(count):
            work[np.uint64(column), np.uint64(i)] = -item(work, i, k)
        for j in range(0, count, WIDE):
            is_swept = load(work, places, j) == float(k)
            line = select(is_swept, wide(1.0), load(work, k, j)) * (1.0 / pivot)
            for i in range(count):
                store(work, i, j, fma(line, item(work, column, i), select(is_swept, wide(0.0), load(work, i, j))))
            store(work, k, j, line)
    logarithms = wide(0.0)
    for j in range(0, count, WIDE):
        logarithms = logarithms + log2(load(work, pivots, j))
    return total(logarithms)


@Kernel
def submatrices(
    matrix: Array,
    members: Array,
    values: Array,
    weights: Array,
    outcomes: tuple[Array, Array, Array, Array],
    work: Array,
) -> None:
    """Invert each row's submatrix. `members` are its positions, and `values` are as ``[row, member]``.

    The outcomes are the inverses times the values, the log determinants, the weighted sum of the inverses in their
    places in the whole matrix, and the inverses themselves if there is room for them.
    """
    solutions, log_determinants, weighted_sum, inverses = outcomes
    count = members.shape[1]
    for row in range(len(members)):
        for i in range(count):
            for j in range(count):
                work[np.uint64(i), np.uint64(j)] = item(matrix, item(members, row, i), item(members, row, j))
        log_determinants[row] = _LN2 * _invert(work, count)
        weight = weights[row]
        for i in range(count):
            solution = 0.0
            for j in range(count):
                solution += item(work, i, j) * item(values, row, j)
                place = np.uint64(item(members, row, i)), np.uint64(item(members, row, j))
                weighted_sum[place] += weight * item(work, i, j)
            solutions[row, i] = solution
            for j in range(count if len(inverses) else 0):
                inverses[row, i, j] = item(work, i, j)
