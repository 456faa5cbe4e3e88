"""Pass over every subset whose first rows already keep its hyperplane out of a region's ellipsoid.

The fits through some rows form a flat. Its squared distance from the ellipsoid's centre is a sum with one term for each
row: the square of what the earlier rows leave of its residual, over what they leave of its variance. That is a Cholesky
factorisation of the rows' products, and it is kept for all later rows, so that WIDE of them are tested at once.

Why it is sound
---------------
The sum is the least of ``|u|**2 + sum (miss / noise)**2`` over all coordinates u, where a row's miss is its residual
there, and its noise is the allowance in its variance. A trial in the region has ``|u| <= 1`` on the axes of the grid.
Each other axis, and each of its own rows, adds at most 1/256, as `spaces/region.py` shows, and there are at most 24 of
those. Rounding gives the exact sum for products that differ by 2**-46 of the variances, which the noise covers too.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.inlining import step
from ..region import FIRST_FEATURE, RESIDUALS, VARIANCES, Region
from ..simd.vector import WIDE, Array, aligned, bits, fma, item, load, lowest_bit, store
from ..subsets.ranks import advance, subsets_after
from ..subsets.space import Space

_REACH = 1.11  # The most that the sum can be for a trial in the region.


class Flats(NamedTuple):
    """This is working storage, with what the rows before each position of a subset leave of every later row."""

    residuals: Array  # [position, row]
    variances: Array
    factors: Array  # The Cholesky factor's column for the row at that position.
    room: Array  # [position]: what the earlier rows leave of the reach.


def new_flats(region: Region) -> Flats:
    """Return working storage that holds the first position."""
    shape = len(region.ellipsoid) - FIRST_FEATURE, region.ellipsoid.shape[1]
    flats = Flats(aligned(shape), aligned(shape), aligned(shape), np.full(shape[0], _REACH))
    flats.residuals[0] = region.ellipsoid[RESIDUALS]
    flats.variances[0] = region.ellipsoid[VARIANCES]
    return flats


@step
def _take_row(region: Region, flats: Flats, position: int, row: int, n: int) -> None:
    """Work out the next position, given the row at this one."""
    table = region.ellipsoid
    reciprocal = 1.0 / np.sqrt(item(flats.variances, position, row))
    standardised = item(flats.residuals, position, row) * reciprocal
    flats.room[position + 1] = flats.room[position] - standardised * standardised
    for later in range((row + 1) & -WIDE, n, WIDE):
        products = load(table, FIRST_FEATURE, later) * item(table, FIRST_FEATURE, row)
        for k in range(FIRST_FEATURE + 1, len(table)):
            products = fma(load(table, k, later), item(table, k, row), products)
        for k in range(position):
            products = fma(load(flats.factors, k, later), -item(flats.factors, k, row), products)
        factors = products * reciprocal
        store(flats.factors, position, later, factors)
        store(flats.residuals, position + 1, later, fma(factors, -standardised, load(flats.residuals, position, later)))
        store(flats.variances, position + 1, later, fma(factors, -factors, load(flats.variances, position, later)))


@step
def _next_near(flats: Flats, position: int, row: int, last: int) -> int:
    """Return the first row from this one that stays within reach at a position. It is past `last` if none does."""
    first = row & -WIDE
    passed = (1 << (row - first)) - 1
    while first <= last:
        residuals = load(flats.residuals, position, first)
        passed |= bits(residuals * residuals > load(flats.variances, position, first) * flats.room[position])
        if passed != (1 << WIDE) - 1:
            return first + lowest_bit(~passed)
        first += WIDE
        passed = 0
    return last + 1


@step
def next_line(region: Region, space: Space, flats: Flats, rows: Array, known: int, stop: int) -> tuple[int, int]:
    """Move `rows` to the first subset from there on whose rows, but for the last, stay within reach.

    The `known` first rows have been taken. Return the subset's rank, or one from `stop` on if there is none before
    that, and the first position that changed.
    """
    p = len(rows)
    n = space.data.shape[1]
    last_rank = item(space.counts, p, n - p) - 1
    position = known
    changed = p
    while position < p - 1:
        last = n - p + position
        row = _next_near(flats, position, rows[position], last)
        if row > last:
            if position == 0:
                return stop, changed
            position = advance(rows, n, position - 1)
            changed = min(changed, position)
            if rows[0] > n - p:
                return stop, changed
            if position < max(p - 3, 1) and last_rank - subsets_after(space.counts, rows, p - 1) >= stop:
                return stop, changed
            continue
        if row > rows[position]:
            rows[position] = row - 1
            changed = min(changed, advance(rows, n, position))
        if position < p - 2:
            _take_row(region, flats, position, row, n)
        position += 1
    return last_rank - subsets_after(space.counts, rows, p - 1), changed
