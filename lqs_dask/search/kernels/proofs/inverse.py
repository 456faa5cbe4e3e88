"""Invert a subset of m rows, with a bound on the error that is checked and not assumed.

Rows are divided by their reach, a power of two, so that the subset is a matrix A with entries of at most 1. Let G be
the computed inverse, g the sum of its magnitudes, and e that of ``AG - I`` plus the rounding in forming it. If e is
under 1/2 then A is regular, and for weights w of at most s the computed Gw is within 2ges of the true one in sum. With
the rounding of evaluating it, the function is off at any row by under 3ges times that row's reach.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.inlining import routine, step
from ..simd.vector import WIDE, Array, aligned, fma, item, load, round_up, store, total, wide
from .rows import REACH, Rows


class Inverse(NamedTuple):
    """An inverse is built by levels.

    In level d, function k < d is 1 at the subset's row k and 0 at its other rows so far. The rest are 0 at all.
    """

    levels: Array  # [level * m + function, column]
    subset: Array  # [column, position]: A transposed.
    identity: Array
    values: Array
    scales: Array  # One over the reach of each position.


def new_inverse(m: int) -> Inverse:
    """Return working storage for inverting m rows."""
    width = round_up(m, WIDE)
    levels = aligned(((m + 1) * m, width))
    identity = aligned((m, width))
    levels[:m, :m] = identity[:, :m] = np.eye(m)
    return Inverse(levels, aligned((m, width)), identity, np.zeros(m), np.zeros(m))


@routine
def include(rows: Rows, inverse: Inverse, depth: int, row: int) -> None:
    """Take in a row. Row n stands for the condition that the response has the coefficient 1."""
    levels = inverse.levels
    m = len(inverse.values)
    scale = inverse.scales[depth] = 1.0 / item(rows.sizes, REACH, row) if row < rows.n else 1.0
    for j in range(m):
        inverse.subset[j, depth] = item(rows.data, j, row) * scale if row < rows.n else 1.0 * (j == m - 1)
    old = depth * m
    pivot = depth
    largest = 0.0
    for k in range(m):
        value = 0.0
        for j in range(m):
            value += item(levels, old + k, j) * item(inverse.subset, j, depth)
        inverse.values[k] = value
        pivot, largest = (k, abs(value)) if k >= depth and abs(value) > largest else (pivot, largest)
    reciprocal = 1.0 / inverse.values[pivot]
    for column in range(0, m, WIDE):
        unit = load(levels, old + pivot, column) * reciprocal
        for k in range(m):
            origin = depth if k == pivot else k
            store(levels, old + m + k, column, fma(unit, -inverse.values[origin], load(levels, old + origin, column)))
        store(levels, old + m + depth, column, unit)


@routine
def checked_error(rows: Rows, inverse: Inverse) -> float:
    """Return the bound 3ge on the inverse's error, or infinity where the subset is not shown to be regular."""
    levels = inverse.levels
    m = len(inverse.values)
    defects = sizes = wide(0.0)
    for column in range(0, m, WIDE):
        for k in range(m):
            defect = -load(inverse.identity, k, column)
            for j in range(m):
                defect = fma(load(inverse.subset, j, column), item(levels, m * m + k, j), defect)
            defects = defects + abs(defect)
            sizes = sizes + abs(load(levels, m * m + k, column))
    size = total(sizes)
    error = total(defects) + rows.rounding * m * size
    return 3 * size * error if error < 0.5 else np.inf


@step
def response_share(inverse: Inverse, k: int) -> float:
    """Return the response's coefficient in the function that is 1 at the subset's row k, in the rows' own sizes."""
    m = len(inverse.values)
    return item(inverse.levels, m * m + k, m - 1) * inverse.scales[k]


@step
def combine(inverse: Inverse, weights: Array, functions: Array, place: int) -> None:
    """Store the function that takes the value ``weights[k]`` at the subset's row k."""
    m = len(inverse.values)
    for column in range(0, m, WIDE):
        value = wide(0.0)
        for k in range(m):
            value = fma(load(inverse.levels, m * m + k, column), weights[k] * inverse.scales[k], value)
        store(functions, place, column, value)
