"""Bound boxes of slopes, one in each lane, where every level of the categories may take any intercept.

Each row's residual lies in an interval over a box. Within a level, the k-th smallest residual then lies between the
k-th smallest lower end and the k-th smallest upper end. The rows of a level that a fit covers are a window of its
sorted residuals. Pair the window's rows from the outside in. Whatever the intercept, a pair that lies d apart adds at
least d to a sum of sizes, and d**2 / 2 to a sum of squares, and no band narrower than d holds it. That bounds the cost
of covering any number of a level's rows, and the levels then share out the h rows in the cheapest way.

Why it is sound
---------------
With e = 2**-24, an end is off by at most (m + 3)e of the sum of its terms' sizes, for m columns. Every half-width is
widened by 32e of its side's reach, and a row's own margin is added. Sorting is exact. All else adds terms that are not
negative, so with n rows it is right to (n + 8)e of the cost.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import routine, step
from ..criteria import LQS, LTS, Scoring
from ..simd.sorting import BLOCK, sort_lanes
from ..simd.vector import (
    COARSE_LANES,
    TILE,
    Array,
    Vec,
    bits,
    fma,
    full,
    get,
    lane_rows,
    load_as,
    maximum,
    minimum,
    pad_rows,
    put,
    round_up,
    spread,
)
from .coarse_path import ROUNDING


class SlopeBoxes(NamedTuple):
    """The bounds need the rows, level after level, and working storage. The arrays from `box` on are `lane_rows`."""

    data: Array  # [column, row]. The last column is the response.
    sizes: Array  # The same without signs, and then each row's margin.
    starts: Array  # The first row of each level, and then the number of rows.
    box: Array  # The centre, and then the half-widths.
    lower: Array
    upper: Array
    windows: Array  # The cost of the window about each centre, as it grows.
    costs: Array  # Of covering each number of one level's rows.
    totals: Array  # The same for all the levels so far.


def new_slope_boxes(columns: Array, margins: Array, levels: Array) -> SlopeBoxes:
    """Return working storage for ``[column, row]`` data, whose levels are numbered from 0."""
    order = np.argsort(levels, kind="stable")
    data = pad_rows(columns[:, order], np.float32)
    sizes = pad_rows(np.vstack([np.abs(columns), margins])[:, order], np.float32)
    starts = np.append(0, np.cumsum(np.bincount(levels))).astype(np.int64)
    rows = (lane_rows(round_up(len(levels), BLOCK) + 2 * BLOCK, np.float32) for _ in range(5))
    return SlopeBoxes(data, sizes, starts, lane_rows(2 * len(columns), np.float32), *rows)


@routine
def _sort_ends(work: SlopeBoxes, first: int, count: int) -> None:
    """Leave the sorted ends of the intervals of a level's rows in `lower` and `upper`."""
    m = len(work.data)
    for row in range(0, count, TILE):
        radii = spread(work.sizes, m, first + row)
        values = full(radii, 0.0)
        for j in range(m):
            values = fma(spread(work.data, j, first + row), get(work.box, j), values)
            radii = fma(spread(work.sizes, j, first + row), get(work.box, m + j), radii)
        put(work.lower, row, values - radii)
        put(work.upper, row, values + radii)
    padded = (count + BLOCK - 1) & -BLOCK
    for row in range(count, padded + BLOCK):
        put(work.lower, row, full(work.box, np.inf))
        put(work.upper, row, full(work.box, np.inf))
    sort_lanes(work.lower, work.lower, padded)
    sort_lanes(work.upper, work.upper, padded)


@step
def _joined(scoring: Scoring, one: Vec, other: Vec) -> Vec:
    """Return the cost of two sets of rows together."""
    return maximum(one, other) if scoring.criterion == LQS else one + other


@routine
def _level_costs(work: SlopeBoxes, scoring: Scoring, count: int, fewest: int, most: int) -> None:
    """Bound the cost of covering from `fewest` to `most` of the sorted rows. LTS's is twice the sum of squares."""
    nothing = full(work.box, 0.0)
    put(work.costs, 0, nothing)
    put(work.costs, 1, nothing)
    for parity in range(2):
        for centre in range(count + 1):
            put(work.windows, centre, nothing)
        shortest = fewest + ((fewest ^ parity) & 1)
        first = max(shortest, 2 + parity) if scoring.criterion == LQS else 2 + parity
        for length in range(first, most + 1 if shortest <= most else 0, 2):
            spare = max(shortest - length, 0) >> 1  # A window must have room to grow to the shortest that counts.
            half = length >> 1
            least = full(nothing, np.inf)
            for start in range(spare, count - length + 1 - spare):
                apart = maximum(nothing, get(work.lower, start + length - 1) - get(work.upper, start))
                if scoring.criterion != LQS:
                    inner = get(work.windows, start + half)
                    apart = fma(apart, apart, inner) if scoring.criterion == LTS else apart + inner
                    put(work.windows, start + half, apart)
                least = minimum(least, apart)
            put(work.costs, length, least)


@routine
def _least_cost(work: SlopeBoxes, scoring: Scoring) -> Vec:
    """Return a bound on the cost of covering h rows."""
    h = scoring.h
    n = work.starts[-1]
    put(work.totals, 0, full(work.box, 0.0))
    for level in range(len(work.starts) - 1):
        before, after = work.starts[level], work.starts[level + 1]
        count = after - before
        _sort_ends(work, before, count)
        _level_costs(work, scoring, count, max(h - (n - count), 0), min(count, h))
        for covered in range(min(after, h), max(h - (n - after), 0) - 1, -1):  # Downward, so it can be done in place.
            least = full(work.box, np.inf)
            for own in range(max(covered - before, 0), min(count, covered - max(h - (n - before), 0)) + 1):
                least = minimum(least, _joined(scoring, get(work.totals, covered - own), get(work.costs, own)))
            put(work.totals, covered, least)
    return get(work.totals, h)


@Kernel
def slope_boxes(work: SlopeBoxes, scoring: Scoring, boxes: Array, is_open: Array) -> None:
    """Say of each box whether a fit in it may be under a ceiling of 1.

    `boxes` are ``[centres and then half-widths, box]``, padded to whole registers.
    """
    m = len(work.data)
    slack = 1 + 2 * (work.starts[-1] + 16) * ROUNDING
    for first in range(0, len(is_open), COARSE_LANES):
        for j in range(m):
            centres, widths = load_as(boxes, j, first, work.box), load_as(boxes, m + j, first, work.box)
            put(work.box, j, centres)
            put(work.box, m + j, fma(abs(centres) + widths, 32 * ROUNDING, widths))
        ceilings = get(work.box, m - 1) + get(work.box, 2 * m - 1)
        allowed = ceilings * (2.0 if scoring.criterion == LQS else float(scoring.h))
        allowed = allowed * (ceilings + ceilings) if scoring.criterion == LTS else allowed
        closed = bits(_least_cost(work, scoring) > allowed * slack)
        for k in range(min(COARSE_LANES, len(is_open) - first)):
            is_open[first + k] = not closed >> k & 1
