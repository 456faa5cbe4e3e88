"""Find the minimum volume ellipsoid of one column in each of many groups, an interval about a pair's midpoint."""

import numpy as np

from ..compilation.cache import Kernel
from ..simd.vector import Array

_LOWER = 1 - 2.0**-38  # Of equal intervals the first pair's wins, as in the full search.


@Kernel
def intervals(x: Array, ordered: Array, h: int, centres: Array, radii: Array) -> None:
    """Find each group's interval.

    `x` has a line for each group, and `ordered` has them sorted. A pair must have two values.
    """
    n = x.shape[1]
    for group in range(len(x)):
        values = ordered[group]
        least = np.inf
        for i in range(n):
            for j in range(i + 1, n):
                centre = (x[group, i] + x[group, j]) * 0.5
                if x[group, i] == x[group, j] or abs(centre - values[n >> 1]) > least:
                    continue
                radius = np.inf
                for k in range(n - h + 1):
                    radius = min(radius, max(centre - values[k], values[k + h - 1] - centre))
                if radius < least * _LOWER:
                    centres[group] = centre
                    least = radius
        radii[group] = least
