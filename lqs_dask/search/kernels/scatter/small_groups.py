"""Find the minimum volume ellipsoid of each of many small groups, among those through drawn subsets.

A row's coordinates in the simplex of q + 1 rows give its distance from their mean: the sum of their squares, less
1 / (q + 1). The volume of the ellipsoid that holds h rows follows from the h-th distance and the simplex's own volume.
"""

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import routine
from ..simd.vector import Array
from ..subsets.small import draw_rows, smallest_first, solve

_DISTANCES, _COORDINATES, _ORDERED = range(3)


def new_simplex(q: int, n: int) -> tuple[Array, Array, Array]:
    """Return room for a subset's rows, its system and three lines of distances."""
    return np.zeros(q + 1, np.int64), np.zeros((q + 1, 2 * q + 2)), np.zeros((3, n))


@routine
def _invert_simplex(points: Array, rows: Array, system: Array) -> float:
    """Leave in the system's right half what turns a point into its coordinates. Return the size of the determinant."""
    m = len(rows)
    for j in range(m):
        system[0, j] = 1.0
        for k in range(1, m):
            system[k, j] = points[k - 1, rows[j]]
        for k in range(m):
            system[k, m + j] = 1.0 if k == j else 0.0
    return solve(system, m, 2 * m)


@routine
def _measure(points: Array, system: Array, lines: Array, h: int) -> float:
    """Fill the first line with the squared distances from the simplex, and return the h-th smallest."""
    m = len(system)
    n = points.shape[1]
    for i in range(n):
        lines[_DISTANCES, i] = -1.0 / m
    for j in range(m):
        for i in range(n):
            lines[_COORDINATES, i] = system[j, m]
        for k in range(1, m):
            factor = system[j, m + k]
            for i in range(n):
                lines[_COORDINATES, i] += factor * points[k - 1, i]
        for i in range(n):
            lines[_DISTANCES, i] += lines[_COORDINATES, i] * lines[_COORDINATES, i]
    for i in range(n):
        lines[_ORDERED, i] = lines[_DISTANCES, i]
    return smallest_first(lines[_ORDERED], h)


@Kernel
def small_ellipsoids(
    points: Array, h: int, seed: int, draws: int, rows: Array, system: Array, lines: Array, found: Array
) -> None:
    """Fill `found` with each row's squared distance, where the h-th of its group has 1.

    `points` are ``[group, column, row]``. A group whose ellipsoids are all flat is left as it is.
    """
    n = points.shape[2]
    for group in range(len(points)):
        least = np.inf
        for rank in range(draws):
            draw_rows(seed, rank, n, rows)
            determinant = _invert_simplex(points[group], rows, system)
            if determinant > 0:
                radius = _measure(points[group], system, lines, h)
                squared_volume = determinant * determinant
                for _ in range(points.shape[1]):
                    squared_volume *= radius
                if 0 < squared_volume < least:
                    least = squared_volume
                    for i in range(n):
                        found[group, i] = lines[_DISTANCES, i] / radius
