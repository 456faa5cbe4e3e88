"""Find the minimum volume ellipsoid of each of many small groups, among those through drawn subsets.

A row's coordinates in the simplex of q + 1 rows give its distance from their mean: the sum of their squares, less
1 / (q + 1). The volume of the ellipsoid that holds h rows follows from the h-th distance and the simplex's own volume.
"""

import numpy as np

from ..compilation.cache import Kernel
from ..simd.vector import Array
from ..subsets.small import draw_rows, smallest_first, solve


def new_simplex(q: int, n: int) -> tuple[Array, Array, Array]:
    """Return room for a subset's rows, its system and three lines of distances."""
    return np.zeros(q + 1, np.int64), np.zeros((q + 1, 2 * q + 2)), np.zeros((3, n))


@Kernel
def small_ellipsoids(
    points: Array, h: int, seed: int, draws: int, rows: Array, system: Array, lines: Array, found: Array
) -> None:
    """Fill `found` with each row's squared distance, where the h-th of its group has 1.

    `points` are ``[group, column, row]``. A group whose ellipsoids are all flat is left as it is.
    """
    m = len(rows)
    n = points.shape[2]
    distances, coordinates, ordered = lines[0], lines[1], lines[2]
    for group in range(len(points)):
        least = np.inf
        for rank in range(draws):
            draw_rows(seed, rank, n, rows)
            for j in range(m):
                system[0, j] = 1.0
                for k in range(1, m):
                    system[k, j] = points[group, k - 1, rows[j]]
                for k in range(m):
                    system[k, m + j] = 1.0 if k == j else 0.0
            if (determinant := solve(system, m, 2 * m)) == 0:
                continue
            for i in range(n):
                distances[i] = -1.0 / m
            for j in range(m):
                for i in range(n):
                    coordinates[i] = system[j, m]
                for k in range(1, m):
                    factor = system[j, m + k]
                    for i in range(n):
                        coordinates[i] += factor * points[group, k - 1, i]
                for i in range(n):
                    distances[i] += coordinates[i] * coordinates[i]
            for i in range(n):
                ordered[i] = distances[i]
            radius = smallest_first(ordered, h)
            squared_volume = determinant * determinant
            for _ in range(m - 1):
                squared_volume *= radius
            if 0 < squared_volume < least:
                least = squared_volume
                for i in range(n):
                    found[group, i] = distances[i] / radius
