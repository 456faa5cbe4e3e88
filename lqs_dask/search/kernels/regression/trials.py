"""Score regression trials by a float32 screen, and then by the float64 evaluation that alone decides the answer.

Why the screen is sound
-----------------------
A trial matters only if its objective is at most the best so far, or if it raises a diagnostic
maximum: ``|r_i - centre| > u_i * objective``. The screen drops a trial only when it has proved
neither. Both precisions start from the same float64 coefficients b. Let e = 2**-24, and let A bound
``sum_j |x_ij b_j|`` over all rows.

1. With m columns, a float32 residual rounds y and at most m - 1 partial sums, each at most
   ``|r_i| + A``, and both factors of each product. That is ``e (m |r_i| + (m + 2)A)`` in all. With
   g = 2(m + 4)e it is within ``g |r_i| + 0.6gA`` of the float64 one. What is spare covers float64's
   own error and the rounding of the bounds themselves.
2. ``r -> r ± (g |r| + 0.6gA)`` is increasing, so the *sorted* residuals obey the same bound. About the
   median M it splits into ``shift = 0.6gA + g |M|``, common to all rows, and ``g |r - M|``.
3. Moving every value by at most `shift` moves a window's objective and centre by at most `shift`.
   The other part, and the roundings of sums a additions deep, change its cost by at most ``k * size``,
   with k = 4g + 4(a + 4)e (4g for LQS, which sums nothing). So the objective lies between `least` and
   `most` below.
4. The float64 centre is the centre of a window that ties for the least cost. Those windows are among
   the ones whose lower bound does not exceed `most`. Their centres are off by at most `shift` plus
   ``g + (a + 4)e`` times the window's mean distance to M, which is at most ``|centre - M| + objective``.
   That factor is k/4, and we allow k/2.
5. With many rows, the costs of many neighbouring windows are within that error of each other. But the
   difference of two neighbours' LTS or LTA costs follows from a distance d, the lean in
   `rule_out_unbalanced`, and is at least ``2d / (h * objective)`` of the least cost. So a window that
   leans by more than the errors in 2 and 4, and a further k/10 of the objective, does not tie for it:
   a is at least h/16, so it loses by over e/20, which is 12 times the tolerance for ties.

Underflow adds less than the 1e-15 in `shift`. Trials that could overflow are never dropped, and every
test is written so that NaN keeps the trial.
"""

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import step
from ..criteria import LQS, SURELY_WORSE, Best, Scoring, improves
from ..simd.sorting import sort_lanes
from ..simd.vector import (
    COARSE_LANES,
    FINE_LANES,
    TILE,
    Vec,
    bits,
    fma,
    full,
    get,
    get_tile,
    lane,
    load_as,
    maximum,
    put,
    select,
    spread,
)
from .best_intercept import (
    SUM_BLOCK,
    centre_range,
    cost_about_zero,
    cost_of,
    median_of,
    objective_of,
    rule_out_unbalanced,
    score_windows,
    tied_centre,
)
from .hyperplanes import Batch, fill_register, keep_lanes
from .residuals import Residuals

ROUNDING = 2.0**-24
_MANY_ROWS = 400


@step
def _sort_residuals(work: Residuals, scoring: Scoring, batch: Batch, position: int) -> Vec:
    """Leave the residuals in `values` and sorted in `ordered`. Return the bound A."""
    first = 1 if scoring.adjust else 0
    response = len(work.data) - 1
    reach = full(work.fit, 0.0)
    for j in range(first, response):
        put(work.fit, j, load_as(batch.fits, j, position, work.fit))
        reach = fma(abs(get(work.fit, j)) + 1e-30, work.reach[j], reach)
    for row in range(0, work.padded, TILE):
        residuals = spread(work.data, response, row)
        for j in range(first, response):
            residuals = fma(spread(work.data, j, row), get(work.fit, j), residuals)
        put(work.values, row, residuals if scoring.adjust else abs(residuals))
    sort_lanes(work.values, work.ordered, work.padded)
    return reach


@step
def _dropped(work: Residuals, scoring: Scoring, batch: Batch, position: int, best: Best) -> int:
    """Return the lanes, as bits, whose trials are proved not to matter."""
    reach = _sort_residuals(work, scoring, batch, position)
    g = 2 * (len(work.data) + 4) * ROUNDING
    additions = scoring.h / SUM_BLOCK + SUM_BLOCK if scoring.adjust else scoring.h
    k = 4 * g + (0.0 if scoring.criterion == LQS else 4 * (additions + 4) * ROUNDING)
    shift = fma(reach, 0.6 * g, 1e-15)
    if scoring.adjust:
        median = median_of(work)
        shift = fma(abs(median), g, shift)
        lowest, highest = score_windows(work, scoring, k)
        most = (objective_of(scoring, highest) + shift) * (1 + g)
        if scoring.criterion != LQS and work.n >= _MANY_ROWS:
            rule_out_unbalanced(work, scoring, fma(most, 0.6 * k, shift * 3.0), 0.5 * k, 2 * g)
        first, last = centre_range(work, scoring, cost_of(scoring, most + shift))
        centre = (first + last) * 0.5
        slack = (last - first) * 0.5
        slack = slack + shift + (abs(centre - median) + slack + most) * (0.5 * k) + abs(centre) * (2 * g)
    else:
        lowest = cost_about_zero(work, scoring) * (1 - k)
        centre = slack = full(shift, 0.0)
    least = (objective_of(scoring, lowest) * (1 - g) - shift) * (1 - 2 * g)

    excess = full(get_tile(work.values, 0), -np.inf)
    for row in range(0, work.padded, TILE):  # Padding gives NaN, which `maximum` passes over.
        distance = abs(get_tile(work.values, row) - centre)
        excess = maximum(excess, fma(spread(best.coarse_maxima, 0, row), -least, distance))

    finite = reach + work.reach[len(work.data) - 1] < (2.0**62 / work.n if k < 0.05 else 0.0)
    worse = least > max(best.objective[0], scoring.zero) * SURELY_WORSE
    return bits(finite & worse) & bits(excess < -(slack + shift) * (1 + g))


@Kernel
def coarse_screen(work: Residuals, scoring: Scoring, batch: Batch, count: int, best: Best) -> int:
    """Keep at the front of the batch the trials that may matter. Return their number."""
    fill_register(batch, count, COARSE_LANES)
    kept = 0
    for position in range(0, count, COARSE_LANES):
        dropped = _dropped(work, scoring, batch, position, best)
        if dropped != (1 << COARSE_LANES) - 1:
            kept = keep_lanes(batch, position, min(COARSE_LANES, count - position), dropped, kept)
    return kept


@step
def _rows_on_plane(work: Residuals, scoring: Scoring, centre: Vec) -> Vec:
    """Count the rows on a plane.

    Among exact fits the one through the most rows wins, so its objective is minus their number.
    """
    count = full(centre, 0.0)
    for row in range(work.n):
        count = select(abs(get(work.values, row) - centre) <= 16 * scoring.zero, count + 1.0, count)
    return count


@step
def _confirm(work: Residuals, scoring: Scoring, batch: Batch, position: int, best: Best) -> None:
    """Evaluate a register of trials, and update the winner and the diagnostic maxima."""
    reach = _sort_residuals(work, scoring, batch, position)
    if scoring.adjust:
        cost, _ = score_windows(work, scoring, 0.0)
        centre = tied_centre(work, scoring, cost)
    else:
        cost = cost_about_zero(work, scoring)
        centre = full(reach, 0.0)
    objective = select(reach < 1e300, objective_of(scoring, cost), np.inf)
    if bits(objective <= scoring.zero):
        objective = select(objective <= scoring.zero, -_rows_on_plane(work, scoring, centre), objective)
    if bits(objective <= max(best.objective[0], 0.0) * SURELY_WORSE):
        for k in range(FINE_LANES):
            if improves(best, lane(objective, k), batch.ranks[position + k]):
                for j in range(len(best.fit)):
                    best.fit[j] = batch.fits[j, position + k]

    reciprocal = select(objective > 0.0, 1.0 / objective, 0.0)
    for row in range(work.n):
        ratio = abs(get(work.values, row) - centre) * reciprocal
        largest = best.maxima[0, row]
        if bits(ratio > largest):
            for k in range(FINE_LANES):
                largest = lane(ratio, k) if lane(ratio, k) > largest else largest
            best.maxima[0, row] = best.coarse_maxima[0, row] = largest


@Kernel
def confirmation(work: Residuals, scoring: Scoring, batch: Batch, count: int, best: Best) -> None:
    """Evaluate the first `count` trials in float64, and update `best`."""
    fill_register(batch, count, FINE_LANES)
    for position in range(0, count, FINE_LANES):
        _confirm(work, scoring, batch, position, best)
