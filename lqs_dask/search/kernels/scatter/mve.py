"""Scan the ellipsoids on every subset of q + 1 rows.

A simplex of m = q + 1 rows gives every row barycentric coordinates w, and its squared Mahalanobis
distance to the simplex's mean and covariance is ``q (|w|**2 - 1/m)``. The objective is the q-th root
of the volume ``sqrt(d2**q det C)``, with d2 the h-th smallest squared distance.

Rejecting needs no sort: a trial loses if more than n - h rows lie beyond the distance that would
equal the best volume. That screen is sound because it counts the very numbers the full evaluation
would use, against a limit that is only ever rounded up.

The count is first taken in float32. Let f be a row's coordinates in the prefix, t its
height above that, and f' and t' those of the last row. Then ``|w|**2 = |f|**2 - 2 t f.f' / t' + t**2 (|f'|**2 + 1) /
t'**2``, which takes only m products once each row's terms are known. With e = 2**-24, each term is right to (2m + 10)e,
and their sizes add up to at most twice the first and the last. Those two are lowered to cover that. Where the last
row or its limit is extreme only float64 counts, so a term can overflow only in a row that does lie beyond the limit.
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
    STRETCH,
    WIDE,
    Array,
    Vec,
    aligned,
    count_true,
    fma,
    full,
    item,
    lane,
    load,
    load_as,
    load_run,
    load_stretch,
    lowest_bit,
    round_up,
    select,
    store,
    wide,
)
from ..subsets.elimination import Tableau, log_determinant
from ..subsets.space import SINGULAR, Cursor, Space, leave, reach, run_length

_NORMS, _RECIPROCALS, _LIMITS = range(3)
_ROUNDING = 2.0**-24
_ROWS_AT_ONCE = 4 * STRETCH  # The count may stop after so many. Sooner, the branch would cost more than it saves.


def new_scratch(m: int, n: int) -> tuple[Array, Array, Array]:
    """Return the scan's scratch lines, and room in float32 for the rows' terms and for the last rows' factors."""
    terms = aligned((m + 1, round_up(n, STRETCH)), np.float32)
    return aligned((3, round_up(n, RUN) + WIDE)), terms, aligned((m + 1, COARSE_LANES), np.float32)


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
def _prefix_determinant(tableau: Tableau, product: float) -> float:
    """Return a factor times the prefix's pivots, or 0 if that leaves the usual range, which only raises the limits."""
    least = most = product
    for k in range(tableau.width - 1):
        product *= tableau.pivots[k]
        least, most = min(least, product), max(most, product)
    return product if least > 1e-150 and most < 1e150 else 0.0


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
def _set_terms(tableau: Tableau, terms: Array) -> None:
    """Work out each row's terms: t f, then t**2, and then |f|**2, which is lowered."""
    m = tableau.width
    for row in range(0, tableau.stop, COARSE_LANES):
        heights = load_as(tableau.table, m * m - 1, row, terms)
        squares = full(heights, 0.0)
        for k in range(m - 1):
            coordinates = load_as(tableau.table, (m - 1) * m + k, row, terms)
            squares = fma(coordinates, coordinates, squares)
            store(terms, k, row, heights * coordinates)
        store(terms, m - 1, row, heights * heights)
        store(terms, m, row, squares * (1 - (4 * m + 32) * _ROUNDING))


@step
def _set_factors(tableau: Tableau, first: int, scratch: Array, factors: Array) -> None:
    """Work out the factors of the terms for a register of last rows, and then their limits."""
    m = tableau.width
    reciprocals = load_as(scratch, _RECIPROCALS, first, factors)
    limits = load_as(scratch, _LIMITS, first, factors) * (1 + 4 * _ROUNDING)
    squares = full(limits, 1.0)
    for k in range(m - 1):
        coordinates = load_as(tableau.table, (m - 1) * m + k, first, factors)
        squares = fma(coordinates, coordinates, squares)
        store(factors, k, 0, coordinates * (reciprocals * -2.0))
    store(factors, m - 1, 0, squares * (reciprocals * reciprocals) * (1 - (4 * m + 32) * _ROUNDING))
    usual = (squares < 1e8) & (limits < 1e16) & (abs(reciprocals) < 1e10) & (abs(reciprocals) > 1e-10)
    store(factors, m, 0, select(usual, limits, np.inf))


@step
def _losers(terms: Array, factors: Array, first: int, stop: int, spare: int) -> int:
    """Return, as bits, the places among the factors whose last rows leave over `spare` rows beyond their limits.

    Two places share each load of the terms, so the one before `first` may be counted too.
    """
    m = len(terms) - 1
    lost = 0
    for place in range(first & -2, stop, 2):
        one = other = 0
        for row in range(0, terms.shape[1], STRETCH):
            norms = other_norms = load_stretch(terms, m, row)
            for k in range(m):
                own = load_stretch(terms, k, row)
                norms = fma(own, item(factors, k, place), norms)
                other_norms = fma(own, item(factors, k, place + 1), other_norms)
            one += count_true(norms > item(factors, m, place))
            other += count_true(other_norms > item(factors, m, place + 1))
            if row >= _ROWS_AT_ONCE and min(one, other) > spare:
                break
        lost |= (int(one > spare) | int(other > spare) << 1) << place
    return lost


@step
def _loses(tableau: Tableau, last: int, reciprocal: float, limit: float, spare: int) -> bool:
    m = tableau.width
    row = 0
    while row < tableau.stop and spare >= 0:
        spare -= count_true(_squared_norms(tableau.table, (m - 1) * m, m - 1, last, reciprocal, row) > limit)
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
    terms: Array,
    factors: Array,
    best: Best,
    ranks: tuple[int, int, int],
    screened: bool,
) -> tuple[int, int]:
    """Update `best` from ``range(*ranks)``. Return the singular count and the trials confirmed."""
    rank, stop, stride = ranks
    tableau = cursor.tableau
    n = cursor.tableau.stop
    root = 1 / np.sqrt(tableau.width)
    spare = n - scoring.h
    cursor.state[SINGULAR] = confirmed = 0
    log_best = lane(log2(wide(best.objective[0])), 0)
    while rank < stop:
        regular = reach(space, cursor, rank)
        count = run_length(space, cursor, rank, stop, stride)
        first = cursor.rows[-1]
        if regular:
            product = _prefix_determinant(tableau, root)
            _set_terms(tableau, terms)
            for start in range(first & -min(WIDE, COARSE_LANES), first + count, COARSE_LANES):
                low, high = max(first - start, 0), min(first + count - start, COARSE_LANES)
                for k in range(0, high, WIDE):
                    _set_limits(tableau, start + k, product, log_best, scratch)
                _set_factors(tableau, start, scratch, factors)
                left = (1 << high) - (1 << low)
                if screened:
                    left &= ~_losers(terms, factors, low, high, spare)
                while left:
                    last = start + lowest_bit(left)
                    left &= left - 1
                    reciprocal = item(scratch, _RECIPROCALS, last)
                    if abs(reciprocal) == np.inf:
                        cursor.state[SINGULAR] += 1
                    elif not (screened and _loses(tableau, last, reciprocal, item(scratch, _LIMITS, last), spare)):
                        improves(best, _objective(tableau, last, reciprocal, scoring.h, scratch), rank + last - first)
                        log_best = lane(log2(wide(best.objective[0])), 0)
                        confirmed = confirmed + 1
        else:
            cursor.state[SINGULAR] += count
        rank = leave(space, cursor, rank, count, stop, stride)
    return cursor.state[SINGULAR], confirmed
