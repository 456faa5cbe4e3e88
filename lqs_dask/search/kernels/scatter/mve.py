"""Scan the ellipsoids on every subset of q + 1 rows.

A simplex of m = q + 1 rows gives every row barycentric coordinates w, and its squared Mahalanobis
distance to the simplex's mean and covariance is ``q (|w|**2 - 1/m)``. The objective is the q-th root
of the volume ``sqrt(d2**q det C)``, with d2 the h-th smallest squared distance.

Rejecting needs no sort: a trial loses if more than n - h rows lie beyond the distance that would
equal the best volume. That screen is sound because it counts the very numbers the full evaluation
would use, against a limit that is only ever rounded up.

The count is first taken in float32. Let e = 2**-24, and let a be the sum of the sizes of the last row's
coordinates in the prefix. A row's coordinates are then off by at most ``e (3 + 5a) |w|`` in length, and the limit is
raised to cover that. Where a or the pivot is extreme, only float64 counts.
"""

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import step
from ..criteria import Best, Scoring, improves
from ..simd.logarithm import exp2, exp2_above, log2, log2_below
from ..simd.order_statistic import smallest
from ..simd.vector import (
    COARSE_LANES,
    RUN,
    WIDE,
    Array,
    Vec,
    aligned,
    count_true,
    fma,
    item,
    lane,
    load,
    load_as,
    load_run,
    round_up,
    select,
    store,
    wide,
)
from ..subsets.elimination import Tableau, log_determinant
from ..subsets.space import SINGULAR, Cursor, Space, leave, reach, run_length

_NORMS, _RECIPROCALS, _LIMITS, _COARSE_LIMITS = range(4)
_ROUNDING = 2.0**-24


def new_scratch(m: int, n: int) -> tuple[Array, Array]:
    """Return the scan's scratch lines, and room for the prefix's functions in float32."""
    return aligned((4, round_up(n, RUN) + WIDE)), aligned((m, round_up(n, RUN)), np.float32)


@step
def _squared_norms(table: Array, base: int, q: int, last: int, reciprocal: float, row: int) -> Vec:
    """Return the squared norms of a run of rows, in the simplex that `last` completes.

    The prefix's functions start at `base`.
    """
    height = load_run(table, base + q, row) * reciprocal
    squares = height * height
    for k in range(base, base + q):
        coordinate = fma(height, -item(table, k, last), load_run(table, k, row))
        squares = fma(coordinate, coordinate, squares)
    return squares


@step
def _prefix_determinant(tableau: Tableau) -> float:
    product = 1 / np.sqrt(tableau.width)
    for k in range(tableau.width - 1):
        product = min(product * tableau.pivots[k], 1e150)  # Too small a determinant only raises the limit.
        product = product if product > 1e-150 else 0.0
    return product


@step
def _set_limits(tableau: Tableau, first: int, product: float, log_best: float, scratch: Array) -> None:
    """Set the limits of WIDE last rows from `first`.

    Each gets the last pivot's reciprocal, and a norm at least as large as the one that would equal the best volume.
    """
    m = tableau.width
    pivots = load(tableau.table, m * m - 1, first)
    determinants = abs(pivots) * product
    limits = exp2_above(2 * log_best - log2_below(determinants) * (2 / (m - 1)))
    store(scratch, _RECIPROCALS, first, 1.0 / pivots)
    store(scratch, _LIMITS, first, select(determinants > 1e-300, (limits + 1 / m) * (1 + 1e-6), np.inf))


@step
def _set_coarse_limits(tableau: Tableau, first: int, scratch: Array) -> None:
    m = tableau.width
    sizes = wide(0.0)
    reciprocals = abs(load(scratch, _RECIPROCALS, first))
    for k in range((m - 1) * m, m * m - 1):
        sizes = sizes + abs(load(tableau.table, k, first))
    limits = load(scratch, _LIMITS, first) * fma(sizes, 12 * _ROUNDING, 1 + (2 * m + 16) * _ROUNDING)
    usual = (sizes < 1e4) & (limits < 1e20) & (reciprocals < 1e15) & (reciprocals > 1e-15)
    store(scratch, _COARSE_LIMITS, first, select(usual, limits, np.inf))


@step
def _loses(table: Array, base: int, tableau: Tableau, last: int, reciprocal: float, limit: float, spare: int) -> bool:
    row = 0
    while row < tableau.stop and spare >= 0:
        spare -= count_true(_squared_norms(table, base, tableau.width - 1, last, reciprocal, row) > limit)
        row += RUN
    return spare < 0


@step
def _objective(tableau: Tableau, last: int, reciprocal: float, h: int, scratch: Array) -> float:
    n = tableau.stop
    m = tableau.width
    for row in range(0, n, RUN):
        store(scratch, _NORMS, row, _squared_norms(tableau.table, (m - 1) * m, m - 1, last, reciprocal, row))
    for row in range(n, scratch.shape[1]):
        scratch[_NORMS, row] = np.inf
    tableau.pivots[m - 1] = abs(item(tableau.table, m * m - 1, last))
    root = lane(exp2(wide(log_determinant(tableau) / (m - 1))), 0)
    return np.sqrt(max(smallest(scratch, n, h)[0] - 1 / m, 0.0)) * root


@Kernel
def ellipsoids(
    space: Space,
    scoring: Scoring,
    cursor: Cursor,
    scratch: Array,
    coarse: Array,
    best: Best,
    ranks: tuple[int, int, int],
    screened: bool,
) -> tuple[int, int]:
    """Update `best` from ``range(*ranks)``. Return the singular count and the trials confirmed."""
    rank, stop, stride = ranks
    tableau = cursor.tableau
    n = cursor.tableau.stop
    m = cursor.tableau.width
    base = (m - 1) * m
    spare = n - scoring.h
    rounded = screened and stride == 1
    cursor.state[SINGULAR] = confirmed = 0
    log_best = lane(log2(wide(best.objective[0])), 0)
    while rank < stop:
        regular = reach(space, cursor, rank)
        count = run_length(space, cursor, rank, stop, stride)
        first = cursor.rows[-1]
        if regular:
            product = _prefix_determinant(tableau)
            for k in range(0, count, WIDE):
                _set_limits(tableau, first + k, product, log_best, scratch)
                if rounded:
                    _set_coarse_limits(tableau, first + k, scratch)
            for j in range(m if rounded else 0):
                for row in range(0, n, COARSE_LANES):
                    store(coarse, j, row, load_as(tableau.table, base + j, row, coarse))
            for k in range(count):
                last = first + k
                reciprocal = item(scratch, _RECIPROCALS, first + k)
                if abs(reciprocal) == np.inf:
                    cursor.state[SINGULAR] += 1
                    continue
                if rounded and _loses(coarse, 0, tableau, last, reciprocal, item(scratch, _COARSE_LIMITS, last), spare):
                    continue
                if screened and _loses(
                    tableau.table, base, tableau, last, reciprocal, item(scratch, _LIMITS, last), spare
                ):
                    continue
                improves(best, _objective(tableau, last, reciprocal, scoring.h, scratch), rank + k)
                log_best = lane(log2(wide(best.objective[0])), 0)
                confirmed = confirmed + 1
        else:
            cursor.state[SINGULAR] += count
        rank = leave(space, cursor, rank, count, stop, stride)
    return cursor.state[SINGULAR], confirmed
