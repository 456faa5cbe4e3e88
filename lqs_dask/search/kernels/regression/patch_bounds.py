"""Prove that no trial in a patch of directions can win or raise a diagnostic. One patch runs in each lane.

Over a patch each row's residual lies in an interval. The k-th smallest residual then lies between the k-th smallest of
the lower ends and the k-th of the upper ends, so two sorts give every sorted residual a middle and a *radius*.

A window's objective is a seminorm of its values. It differs from that of the middles by at most the root mean square
of their radii, or for LQS by the mean of the two at its edges. The centre is bounded likewise. The float64 centre is
that of a window which ties for the least cost, so it lies in the hull of the windows that are not surely beaten.

Under LTS and LTA, windows that are close share most of their rows, and the differences of their costs are known far
better than the costs. Summing those differences, up and then down, rules out most of the windows that are left.

The rounding of the sums is allowed for as in `trials.py`, and that of the residuals is part of their intervals.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.inlining import routine, step
from ..criteria import LQS, LTS, SURELY_WORSE, Best, Scoring
from ..simd.sorting import sort_lanes
from ..simd.vector import (
    TILE,
    Array,
    Vec,
    aligned,
    bits,
    fma,
    full,
    get,
    get_tile,
    lane_rows,
    maximum,
    minimum,
    pad_rows,
    put,
    select,
    spread,
    sqrt,
)
from .best_intercept import SUM_BLOCK, cost_of, median_of, objective_of, sum_outward, window
from .residuals import Residuals, new_residuals

_ROUNDING = 2.0**-24
FIRST, LAST = range(2)


class Intervals(NamedTuple):
    """This is the working storage for bounding patches.

    The data are the whitened columns, then each row's rounding error, and then zeros.
    """

    lower: Residuals  # Its `fit` is the patch's centre. Its `ordered` ends up as the middles.
    upper: Residuals  # Its `fit` is the patch's half-widths. Its `ordered` ends up as the radii.
    windows: Array  # `lane_rows`: the FIRST and the LAST that may be the best.
    fine: Array  # The whitened columns and the errors in float64, for `patch_windows.py`.
    lines: Array  # Its working storage.


def new_intervals(whitened: Array, errors: Array) -> Intervals:
    """Return working storage for whitened columns whose rows have these rounding errors."""
    columns = np.vstack([whitened, errors + 16 * _ROUNDING * np.abs(whitened).sum(axis=0), np.zeros(len(errors))])
    fine = pad_rows(np.vstack([whitened, errors]))
    fine[0, len(errors) :] = np.nan
    lower, upper = new_residuals(columns, np.float32), new_residuals(np.abs(columns), np.float32)
    return Intervals(lower, upper, lane_rows(2, np.float32), fine, aligned((3, fine.shape[1])))


@step
def _sort_ends(lower: Residuals, upper: Residuals) -> None:
    size = len(lower.data) - 2
    for row in range(0, lower.padded, TILE):
        values = spread(lower.data, size + 1, row)
        radii = spread(lower.data, size, row)
        for j in range(size):
            values = fma(spread(lower.data, j, row), get(lower.fit, j), values)
            radii = fma(spread(upper.data, j, row), get(upper.fit, j), radii)
        put(lower.values, row, values - radii)
        put(upper.values, row, values + radii)
    sort_lanes(lower.values, lower.ordered, lower.padded)
    sort_lanes(upper.values, upper.ordered, upper.padded)
    for row in range(lower.n):
        low, high = get(lower.ordered, row), get(upper.ordered, row)
        middle = (low + high) * 0.5
        put(lower.ordered, row, middle)
        put(upper.ordered, row, fma(abs(middle), 4 * _ROUNDING, fma(high - low, 0.5001, 1e-15)))


@step
def _sum_radii(upper: Residuals, direction: int, count: int) -> None:
    """Sum the squared radii from the median outward, in the places where `sum_outward` leaves its sums."""
    row = (upper.n - 1) >> 1
    total = full(upper.ordered, 0.0)
    for _ in range(count):
        total = fma(get(upper.ordered, row), get(upper.ordered, row), total)
        put(upper.sums, row + (direction > 0), total)
        row += direction


@step
def _score_windows(lower: Residuals, upper: Residuals, scoring: Scoring) -> Vec:
    """Leave each window's least objective, its centre, and that centre's error. Return a bound on the objective."""
    n = lower.n
    h = scoring.h
    radii = upper.ordered
    median = median_of(lower)
    error = 4 * (h / SUM_BLOCK + SUM_BLOCK + 8) * _ROUNDING
    if scoring.criterion != LQS:
        for direction in (1, -1):
            sum_outward(lower, direction, n // 2 + 1 if direction > 0 else (n + 1) // 2)
            _sum_radii(upper, direction, n // 2 + 1 if direction > 0 else (n + 1) // 2)
    most = full(median, np.inf)
    for k in range(n - h + 1):
        cost, size, centre = window(lower, scoring.criterion, h, k, median)
        if scoring.criterion == LQS:
            radius = off = (get(radii, k) + get(radii, k + h - 1)) * 0.5
            low = high = cost * 0.5
        else:
            radius = off = sqrt((get(upper.sums, k) + get(upper.sums, k + h)) * (1.01 / h))
            low, high = objective_of(scoring, fma(size, -error, cost)), objective_of(scoring, fma(size, error, cost))
            if scoring.criterion == LTS:
                off = fma(abs(centre - median) + high, 0.5 * error, fma(abs(centre), 2 * _ROUNDING, radius))
            else:
                off = (get(radii, k + (h >> 1)) + get(radii, k + h - 1 - (h >> 1))) * 0.5
        most = minimum(most, high + radius)
        put(lower.costs, k, fma(low, 1 - 8 * _ROUNDING, -radius))
        put(lower.centres, k, centre)
        put(upper.centres, k, off)
    return most * (1 + 8 * _ROUNDING)


@step
def _rise(lower: Residuals, upper: Residuals, scoring: Scoring, k: int) -> tuple[Vec, Vec]:
    """Return the cost of window k + 1 less that of window k, and the error in that and in a sum of such."""
    h = scoring.h
    values = lower.ordered
    radii = upper.ordered
    low = get(values, k)
    high = get(values, k + h)
    edges = get(radii, k) + get(radii, k + h)
    if scoring.criterion == LTS:
        lean = (low - get(lower.centres, k)) + (high - get(lower.centres, k + 1))
        error = fma(high - low, 4 * _ROUNDING, edges + get(upper.centres, k) + get(upper.centres, k + 1))
        rise = (high - low) * lean
        error = fma(high - low + edges, error, edges * abs(lean))
    else:
        first, second = k + (h >> 1), k + h - (h >> 1)
        rise = (low - get(values, first)) + (high - get(values, second))
        error = fma(high - low, 4 * _ROUNDING, edges + get(radii, first) + get(radii, second))
    return rise, fma(abs(rise), 2 * (lower.n + 8) * _ROUNDING, error * 1.01)


@step
def _rule_out_beaten(lower: Residuals, upper: Residuals, scoring: Scoring, most: Vec) -> None:
    tie = cost_of(scoring, most) * _ROUNDING
    final = lower.n - scoring.h
    excess, never = full(most, 0.0), full(most, np.inf)  # It is added, since a store under a mask is slow.
    for k in range(final):
        rise, error = _rise(lower, upper, scoring, k)
        put(upper.costs, k, rise + error)
        excess = maximum(excess, 0.0) + (rise - error)
        put(lower.costs, k + 1, get(lower.costs, k + 1) + select(excess > tie, never, 0.0))
    excess = full(most, 0.0)
    for k in range(final - 1, -1, -1):
        excess = maximum(excess, 0.0) - get(upper.costs, k)
        put(lower.costs, k, get(lower.costs, k) + select(excess > tie, never, 0.0))


@routine
def certified(work: Intervals, scoring: Scoring, best: Best, unit: Vec) -> tuple[int, int]:
    """Return the lanes, as bits, whose patches hold no winner, and those that can raise no maximum.

    A unit of objective here is at least `unit`.
    """
    lower, upper = work.lower, work.upper
    _sort_ends(lower, upper)
    most = _score_windows(lower, upper, scoring)
    if scoring.criterion != LQS:
        _rule_out_beaten(lower, upper, scoring, most)
    least = first = earliest = full(most, np.inf)
    last = latest = -first
    for k in range(lower.n - scoring.h + 1):
        objective = get(lower.costs, k)
        centre = get(lower.centres, k)
        off = get(upper.centres, k)
        possible = objective <= most
        least = minimum(least, objective)
        first = minimum(first, select(possible, centre - off, np.inf))
        last = maximum(last, select(possible, centre + off, -np.inf))
        earliest = minimum(earliest, select(possible, full(most, k), np.inf))
        latest = select(possible, full(most, k), latest)
    put(work.windows, FIRST, earliest)
    put(work.windows, LAST, latest)
    least = least * (1 - 16 * _ROUNDING)

    excess = full(get_tile(lower.values, 0), -np.inf)
    for row in range(0, lower.n, TILE):  # Padding gives NaN, which `maximum` passes over.
        distance = maximum(get_tile(upper.values, row) - first, last - get_tile(lower.values, row))
        excess = maximum(excess, fma(spread(best.coarse_maxima, 0, row), -least, distance))
    worse = least * unit > max(best.objective[0], scoring.zero) * SURELY_WORSE
    return bits(worse & (first <= last)), bits(excess < (abs(first) + abs(last)) * (-2 * _ROUNDING))
