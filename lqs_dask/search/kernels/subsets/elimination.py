"""Run Gauss-Jordan elimination one subset row at a time, so that subsets share their prefixes.

A *level* lists m linear functions of a data row: first their values at the rows, then their m
coefficients. At level 0 they are the data's columns. Taking in a row picks a free function, scales it
to be 1 at that row, and makes all the others 0 there. After p rows of ``[X y]`` the last function is
the residual of the hyperplane through them. After m rows the functions are the subset's inverse: the
coordinates of every row in terms of the subset's.

A difference that cancels to a tiny share of its own terms is rounding error and is set to zero. That
test is unchanged by scaling a row or a column, so singularity depends on neither units nor outliers.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.inlining import step
from ..simd.logarithm import log2
from ..simd.vector import RUN, WIDE, Array, Vec, aligned, fma, item, lane, load, round_up, select, store, wide

CANCELLED = 2.0**-33


class Tableau(NamedTuple):
    """A tableau is the state of the elimination at each depth."""

    table: Array  # [level * width + function, row or `coefficients` + column]
    pivots: Array  # The magnitude of the pivot at each depth.
    width: int
    coefficients: int
    stop: int
    inverse: bool  # If not, the last column is a response, and pivoted functions are thrown away.


def new_tableau(columns: Array, levels: int, inverse: bool, coefficients: bool = True) -> Tableau:
    """Return a tableau with room for that many levels, and the data in the first."""
    m, n = columns.shape
    stop = n + m * coefficients
    table = aligned((levels * m, round_up(stop, RUN) + WIDE))
    table[:m, :n] = columns
    table[:m, n:stop] = np.eye(m)[:, : stop - n]
    return Tableau(table, np.zeros(m), m, n, stop, inverse)


@step
def subtract(value: Vec, factor: Vec, other: Vec) -> Vec:
    """Return ``value - factor * other``, or zero where that is only rounding error."""
    difference = fma(-factor, other, value)
    return select(abs(difference) > abs(value) * CANCELLED, difference, 0.0)


@step
def eliminate_from(tableau: Tableau, depth: int, row: int, source: int, target: int, first: int) -> bool:
    """Eliminate a row as `eliminate` does, in the table's columns from `first` on."""
    table = tableau.table
    m = tableau.width
    old, new = source * m, target * m
    pivot = depth
    largest = 0.0
    for k in range(depth, m if tableau.inverse else m - 1):
        size = abs(item(table, old + k, row))
        pivot, largest = (k, size) if size > largest else (pivot, largest)
    if largest == 0.0:
        return False
    tableau.pivots[depth] = largest
    reciprocal = 1.0 / item(table, old + pivot, row)
    for k in range(0 if tableau.inverse else depth + 1, m):
        origin = old + (depth if k == pivot else k)
        factor = item(table, origin, row) * reciprocal
        columns = range(first, tableau.stop, WIDE)
        if k == depth:
            for column in columns:
                store(table, new + k, column, load(table, old + pivot, column) * reciprocal)
        elif k < depth and tableau.coefficients == tableau.stop:  # Only distances are read from these.
            for column in columns:
                store(
                    table, new + k, column, fma(load(table, old + pivot, column), -factor, load(table, origin, column))
                )
        else:
            for column in columns:
                store(
                    table,
                    new + k,
                    column,
                    subtract(load(table, origin, column), factor, load(table, old + pivot, column)),
                )
    return True


@step
def eliminate(tableau: Tableau, depth: int, row: int, source: int, target: int) -> bool:
    """Take a row into a level that holds `depth` rows, giving another level. False if it adds no rank.

    Function k of the result, for k <= depth, belongs to the subset's k-th row.
    """
    first = 0 if tableau.inverse else row + 1  # A hyperplane is only ever completed by later rows.
    return eliminate_from(tableau, depth, row, source, target, first)


@step
def log_determinant(tableau: Tableau) -> float:
    """Return the base-2 logarithm of ``sqrt(q**q det C)``: the product of the pivots, over sqrt(m)."""
    logarithm = -0.5 * lane(log2(wide(tableau.width)), 0)
    for k in range(tableau.width):
        logarithm += lane(log2(wide(tableau.pivots[k])), 0)
    return logarithm
