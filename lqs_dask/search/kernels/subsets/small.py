"""Draw and solve the subsets of a small group, one at a time.

The kernels of the full search need more time to set up than such a group has subsets to try.
"""

from ..compilation.inlining import routine
from ..simd.vector import Array
from .ranks import random_below

_LEAST_PIVOT = 1e-9  # In standardised units. A system with a smaller one is singular.


@routine
def draw_rows(seed: int, rank: int, n: int, rows: Array) -> None:
    """Fill `rows` with distinct rows out of n, which depend only on the seed and the rank."""
    count = attempt = 0
    while count < len(rows):
        row = random_below(seed, rank, attempt, n)
        attempt += 1
        fresh = True
        for k in range(count):
            fresh &= rows[k] != row
        rows[count] = row
        count += fresh


@routine
def solve(system: Array, size: int, width: int) -> float:
    """Reduce a system to the identity by Gauss and Jordan's method, which leaves the solutions in its later columns.

    Return the size of its determinant, or 0 if it is singular.
    """
    determinant = 1.0
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            best = i if abs(system[i, k]) > abs(system[best, k]) else best
        pivot = system[best, k]
        if not abs(pivot) > _LEAST_PIVOT:
            return 0.0
        determinant *= abs(pivot)
        reciprocal = 1.0 / pivot
        for j in range(k, width):
            value = system[best, j]
            system[best, j] = system[k, j]
            system[k, j] = value * reciprocal
        for i in range(size):
            if i != k:
                factor = system[i, k]
                for j in range(k, width):
                    system[i, j] -= factor * system[k, j]
    return determinant


@routine
def smallest_first(values: Array, count: int) -> float:
    """Move the `count` smallest values to the front, and return the largest of them.

    Each pass parts the values without a branch, since a branch on random values would be mispredicted half the time.
    """
    low = 0
    high = len(values)
    while True:
        first, middle, last = values[low], values[(low + high) >> 1], values[high - 1]
        pivot = max(min(first, middle), min(max(first, middle), last))
        below = low
        for k in range(low, high):
            value = values[k]
            values[k] = values[below]
            values[below] = value
            below += value < pivot
        if count <= below:
            high = below
            continue
        low = below
        for k in range(below, high):
            value = values[k]
            values[k] = values[low]
            values[low] = value
            low += not value > pivot
        if count <= low:
            return pivot
