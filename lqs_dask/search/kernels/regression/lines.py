"""Enumerate only the trials that fall in a region.

The fits through p - 1 rows lie on one line, and the last row picks a point on it. A line that misses the region's hull
is passed over with all its trials, and only its coefficients are ever worked out.
"""

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import step
from ..region import HIGH, LOW, ORIGIN, Region, is_marked
from ..simd.vector import WIDE, Vec, bits, fma, item, lane, largest, load, lowest_bit, maximum, minimum, wide
from ..subsets.elimination import Tableau, eliminate, eliminate_from
from ..subsets.space import Cursor, Space, leave, reach_depth, run_length
from .hyperplanes import Batch

_SHORT_RUN = 3 * WIDE  # It costs no more to eliminate such a run's rows along with the coefficients.


@step
def _line(tableau: Tableau, region: Region) -> tuple[Vec, Vec, bool]:
    """Return the place of the line's base, its direction on the grid, and whether those are accurate."""
    table = tableau.table
    m = tableau.width
    residual = (m - 1) * m - 1
    base = load(region.frame, ORIGIN, 0)
    direction = wide(0.0)
    size = 0.0
    for j in range(m - 1):
        coefficient = item(table, residual, tableau.coefficients + j)
        base = fma(load(region.axes, j, 0), coefficient, base)
        size = size + abs(coefficient)
        direction = fma(load(region.axes, j, 0), item(table, residual - 1, tableau.coefficients + j), direction)
    return base, direction, size < region.largest


@step
def _within_hull(region: Region, base: Vec, direction: Vec) -> tuple[float, float]:
    """Return the distances along a line between which it is in the hull. An axis that gives NaN sets no limit."""
    reciprocal = 1.0 / direction
    one = (load(region.frame, LOW, 0) - base) * reciprocal
    other = (load(region.frame, HIGH, 0) - base) * reciprocal
    first, last = maximum(wide(-np.inf), minimum(one, other)), minimum(wide(np.inf), maximum(one, other))
    return largest(first), -largest(-last)


@step
def _append(tableau: Tableau, distance: float, rank: int, batch: Batch, fill: int) -> None:
    """Append a trial to the batch, with the same bits as the full enumeration gives it."""
    table = tableau.table
    m = tableau.width
    column = tableau.coefficients
    fit = fma(wide(distance), load(table, (m - 1) * m - 2, column), load(table, (m - 1) * m - 1, column))
    for j in range(m - 1):
        batch.fits[j, fill] = lane(fit, j)
    batch.ranks[fill] = rank


@Kernel
def enumeration_within(
    region: Region, space: Space, cursor: Cursor, batch: Batch, ranks: tuple[int, int, int], most: int
) -> tuple[int, int, int]:
    """Fill a batch with the trials that may lie in a region.

    Unlike `enumeration`, this cannot count the singular subsets, and may give a register more than `most` fits.
    """
    rank, stop, _ = ranks
    fill = 0
    tableau = cursor.tableau
    rows = cursor.rows
    depth = len(rows) - 2
    residual = (tableau.width - 1) * tableau.width - 1
    while rank < stop and fill < most:
        regular = reach_depth(space, cursor, rank, depth)
        count = run_length(space, cursor, rank, stop, 1)
        column = rows[depth] + 1 if count <= _SHORT_RUN else tableau.coefficients
        if regular and eliminate_from(tableau, depth, rows[depth], depth, depth + 1, column):
            base, direction, accurate = _line(tableau, region)
            first, last = _within_hull(region, base, direction) if accurate else (-np.inf, np.inf)
            if first <= last and count > _SHORT_RUN:
                eliminate(tableau, depth, rows[depth], depth, depth + 1)
            for done in range(0, count if first <= last else 0, WIDE):
                if fill >= most:
                    count = done
                    break
                pivots = load(tableau.table, residual - 1, rows[-1] + done)
                distances = -load(tableau.table, residual, rows[-1] + done) / pivots
                inside = bits((wide(first) <= distances) & (distances <= last) & (abs(pivots) > 0.0))
                inside &= (1 << min(count - done, WIDE)) - 1
                while inside:
                    k = lowest_bit(inside)
                    inside &= inside - 1
                    if not accurate or is_marked(region, fma(direction, lane(distances, k), base)):
                        _append(tableau, lane(distances, k), rank + done + k, batch, fill)
                        fill += 1
        rank = leave(space, cursor, rank, count, stop, 1)
    return fill, rank, 0
