"""Do linear algebra on arrays of Python integers by Bareiss's elimination, in which every division is exact."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from ...dataset import Array


def quotient(numerator: int, denominator: int) -> float:
    """Divide two integers with correct rounding, giving infinity where the quotient is too large for a float."""
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf if (numerator > 0) == (denominator > 0) else -math.inf


def quotients(numerators: Array, denominator: int) -> Array:
    """Divide integers of any size by one denominator, giving floats."""
    try:
        return (numerators / denominator).astype(np.float64)
    except OverflowError:
        return np.array([quotient(numerator, denominator) for numerator in numerators])


def whole_multiple(values: Iterable[Fraction]) -> Array:
    """Return the least integers in the same proportions."""
    fractions = list(values)
    common = math.lcm(*(value.denominator for value in fractions))
    integers = np.array([value.numerator * (common // value.denominator) for value in fractions], object)
    return integers // (math.gcd(*integers) or 1)


def _beside_identity(matrix: Array) -> Array:
    return np.hstack([matrix, np.eye(len(matrix), dtype=np.int64).astype(object)])


def dual_functions(columns: Array) -> tuple[Array, int] | None:
    """Return the dual functions of square ``[column, row]`` data with their common value, or None if the rows are
    dependent.

    Function k is that positive integer at row k, and 0 at the others.
    """
    m = len(columns)
    table = _beside_identity(columns)
    previous = 1
    for k in range(m):
        pivots = [j for j in range(k, m) if table[j, k]]
        if not pivots:
            return None
        table[[k, pivots[0]]] = table[[pivots[0], k]]
        line = table[k].copy()
        table = (table * line[k] - np.outer(table[:, k], line)) // previous
        table[k] = line
        previous = line[k]
    return (table[:, m:], previous) if previous > 0 else (-table[:, m:], -previous)


def orthogonalised(columns: Array) -> tuple[Array, list[int]]:
    """Return orthogonal functions of the columns, and the leading minors of the Gram matrix from the empty one on.

    Function k is a multiple of column k's least-squares residual from the earlier columns. They stop after the first
    minor that is 0.

    Function k has the coefficient ``minors[k]`` on column k, and the sum of squares ``minors[k] * minors[k + 1]``.
    """
    m = len(columns)
    table = _beside_identity(columns @ columns.T)
    minors = [1]
    for k in range(m):
        minors.append(table[k, k])
        if not minors[-1]:
            break
        table[k + 1 :] = (table[k + 1 :] * minors[-1] - np.outer(table[k + 1 :, k], table[k])) // minors[-2]
    return table[:, m:], minors
