"""Search for the exact MCD, passing over every h-subset whose determinant surely does not beat a ceiling.

Adding a row never lowers the determinant of the sums of squares and products about the mean. So once a prefix reaches
the ceiling, every subset that starts with it is passed over.

The root of the determinant of ``[1, X]`` is the volume that its columns span. Rotations give the volume of columns
that are each off by a share e of their length, at most, and that changes a volume by at most ``(1 + e)**m - 1`` times
the product of the lengths.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import step
from ..simd.vector import Array
from ..subsets.ranks import advance, subsets_after, unrank
from .rows import DAMPING, UNIT, Rows


class Factors(NamedTuple):
    """This is working storage, with an entry for each length of prefix."""

    subset: Array
    triangles: Array
    squares: Array  # Of the columns' lengths.
    rest: Array


def new_factors(m: int, h: int) -> Factors:
    """Return working storage for a triangular factor at each of h depths."""
    return Factors(np.zeros(h, np.int64), np.zeros((h + 1, m, m)), np.zeros((h + 1, m)), np.zeros(m))


@step
def _add_row(rows: Rows, work: Factors, depth: int) -> float:
    """Add a row by Givens rotations without square roots (Gentleman 1973), keeping the squared diagonal.

    Return a lower bound on the root of the determinant about the mean.
    """
    triangles = work.triangles
    rest = work.rest
    row = work.subset[depth]
    m = len(work.rest)
    weight = rows.sizes[DAMPING, row]
    determinant = 1.0
    lengths = 1.0
    for j in range(m):
        rest[j] = rows.data[j, row]
        work.squares[depth + 1, j] = work.squares[depth, j] + weight * rest[j] * rest[j]
        lengths *= work.squares[depth + 1, j] if j else 1.0
    for j in range(m):
        before = triangles[depth, j, j]
        diagonal = before + weight * rest[j] * rest[j]
        kept, gain = (before / diagonal, weight * rest[j] / diagonal) if diagonal > 0 else (1.0, 0.0)
        for k in range(j + 1, m):
            triangles[depth + 1, j, k] = kept * triangles[depth, j, k] + gain * rest[k]
            rest[k] -= rest[j] * triangles[depth, j, k]
        triangles[depth + 1, j, j] = diagonal
        weight = weight * kept
        determinant *= diagonal if j else 1.0
    return np.sqrt(determinant) - 16 * (m + 1) * (depth + m + 2) * UNIT * np.sqrt(lengths)


@Kernel
def determinants(rows: Rows, counts: Array, work: Factors, ranks: tuple[int, int], ceiling: float) -> int:
    """Return the first contender in a range of h-subsets, or else the end of the range. The ceiling is a root too."""
    rank, stop = ranks
    subset = work.subset
    depth = 0
    if rank < stop:
        unrank(counts, rank, subset)
    while rank < stop:
        if ceiling <= _add_row(rows, work, depth) < np.inf:
            rank = counts[-1, -1] - subsets_after(counts, subset, depth)
            depth = advance(subset, rows.n, depth)
        elif depth == len(subset) - 1:
            return rank
        else:
            depth += 1
    return stop
