"""Ellipsoid trials: a float32 count that rejects, and the float64 evaluation that decides.

A simplex of m = q + 1 rows gives every row barycentric coordinates w, and its squared Mahalanobis
distance to the simplex's mean and covariance is ``q |w - 1/m|**2``. The objective is the h-th
smallest ``|w - 1/m|`` times ``|det| ** (1/q)``, which increases with the covering ellipsoid's volume.

The screen needs no sort: a trial loses if more than n - h rows lie beyond the radius that would
equal the best. It is sound because, with g as in `hyperplanes`, each float32 coordinate is within g
times its `weighted_reach` of the float64 one. The sum of those bounds the error of the norm, and
squaring and adding contribute less than a further factor 1 + g.
"""

import numpy as np

from .compiler import routine, step
from .hyperplanes import ROUNDING
from .lanes import Best, Goal, Work, accumulate, offer, take_fits, weighted_reach
from .proposals import Batch
from .sorting import sort_lanes
from .vector import COARSE_LANES, FINE_LANES, TILE, Vec, bits, fma, full, get, lane, put, select, spread, sqrt, sum_rows


@step
def _take_simplices(work: Work, batch: Batch, position: int) -> tuple[Vec, Vec]:
    """Load and centre the coordinate functions. Return their total reach and the determinant's root."""
    take_fits(work, batch, position)
    m, reach = len(work.data), full(work.fit, 1.0)
    for k in range(m):
        put(work.fit, k * m, get(work.fit, k * m) - 1.0 / m)
        reach = weighted_reach(work, reach, k * m, 0, m)
    return reach, get(work.fit, m * m)


@step
def _squared_norms(work: Work, row: int) -> Vec:
    m = len(work.data)
    squares = full(spread(work.data, 0, row), 0.0)
    for k in range(m):
        coordinate = accumulate(work, full(squares, get(work.fit, k * m)), row, k * m, 1, m)
        squares = fma(coordinate, coordinate, squares)
    return squares


@step
def screen_ellipsoids(work: Work, goal: Goal, batch: Batch, position: int, best: Best) -> int:
    """The lanes, as bits, whose trials are proved not to win."""
    reach, root = _take_simplices(work, batch, position)
    g = 2 * (len(work.data) + 4) * ROUNDING
    radius = fma(reach, g, max(best.objective[0], 1e-30) / root) * (1 + 2 * g)
    limit = select((reach < 1e18) & (root > 1e-30) & (root < 1e30), radius * radius, np.inf)
    beyond, lost = full(limit, 0.0), 0
    for row in range(0, work.n if work.n < 2**24 else 0, TILE):  # Column 0 is 1, and 0 in the padding.
        beyond = beyond + sum_rows(select(_squared_norms(work, row) > limit, spread(work.data, 0, row), 0.0))
        lost = bits(beyond > work.n - goal.h)
        if lost == (1 << COARSE_LANES) - 1:
            break
    return lost


@routine
def confirm_ellipsoids(work: Work, goal: Goal, batch: Batch, position: int, best: Best) -> None:
    """Evaluate a register of trials, and update the winner."""
    reach, root = _take_simplices(work, batch, position)
    for row in range(0, work.n, TILE):
        put(work.values, row, _squared_norms(work, row))
    for row in range(work.n, work.padded):
        put(work.values, row, full(root, np.inf))
    sort_lanes(work.values, work.ordered, work.padded)
    objective = select(reach < 1e300, sqrt(get(work.ordered, goal.h - 1)) * root, np.inf)
    for k in range(FINE_LANES):
        offer(best, lane(objective, k), batch, position + k)
