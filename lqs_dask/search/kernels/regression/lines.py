"""Enumerate only the trials that fall in a region.

The fits through p - 1 rows lie on one line, and the last row picks a point on it. `prefixes.py` finds the lines that
pass through the region's ellipsoid. One that still misses its hull is passed over too, once its coefficients are worked
out.
"""

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import step
from ..region import HIGH, LOW, ORIGIN, Region, is_marked
from ..simd.vector import WIDE, Vec, bits, fma, item, lane, largest, load, lowest_bit, maximum, minimum, wide
from ..subsets.elimination import Tableau, eliminate, eliminate_from
from ..subsets.ranks import advance, unrank
from ..subsets.space import Cursor, Space, run_length
from .hyperplanes import Batch
from .prefixes import Flats, next_line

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
    for j in range(m - 1):
        column = tableau.coefficients + j
        fit = fma(wide(distance), item(table, (m - 1) * m - 2, column), item(table, (m - 1) * m - 1, column))
        batch.fits[j, fill] = lane(fit, 0)
    batch.ranks[fill] = rank


@Kernel
def enumeration_within(
    region: Region, flats: Flats, space: Space, cursor: Cursor, batch: Batch, ranks: tuple[int, int, int], most: int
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
    known = eliminated = 0  # How many of the first rows the flats and the tableau have taken.
    if rank < stop:
        unrank(space.counts, rank, rows)
    while rank < stop and fill < most:
        rank, changed = next_line(region, space, flats, rows, known, stop)
        if rank >= stop:
            break
        eliminated = min(eliminated, changed)
        while eliminated < depth and eliminate(tableau, eliminated, rows[eliminated], eliminated, eliminated + 1):
            eliminated += 1
        regular = eliminated == depth
        count = run_length(space, cursor, rank, stop, 1)
        column = rows[depth] + 1 if count <= _SHORT_RUN else tableau.coefficients
        if regular and eliminate_from(tableau, depth, rows[depth], depth, depth + 1, column):
            base, direction, accurate = _line(tableau, region)
            first, last = _within_hull(region, base, direction) if accurate else (-np.inf, np.inf)
            crosses = first <= last or not region.is_bounded
            if crosses and count > _SHORT_RUN:
                eliminate(tableau, depth, rows[depth], depth, depth + 1)
            for done in range(0, count if crosses else 0, WIDE):
                if fill >= most:
                    count = done
                    break
                pivots = load(tableau.table, residual - 1, rows[-1] + done)
                distances = -load(tableau.table, residual, rows[-1] + done) / pivots
                inside = bits((wide(first) <= distances) & (distances <= last))
                left = bits(abs(pivots) > 0.0) & ((1 << min(count - done, WIDE)) - 1)
                left &= inside if region.is_bounded else left
                while left:
                    k = lowest_bit(left)
                    left &= left - 1
                    if (
                        not accurate
                        or not inside >> k & 1
                        or is_marked(region, fma(direction, lane(distances, k), base))
                    ):
                        _append(tableau, lane(distances, k), rank + done + k, batch, fill)
                        fill += 1
        rank += count
        known = advance(rows, space.data.shape[1], depth)  # If the line was not finished, the loop ends here.
        eliminated = min(eliminated, known)
    return fill, min(rank, stop), 0
