"""Find the LQS or LTS line of each of many small groups, by one sweep over the slopes (Hössjer 1995).

The order of the residuals changes only at the slopes of pairs of rows, and then only a little, so an insertion sort
keeps it. With an intercept, the h rows of the minimum are a run in that order, and without one they are the first h by
size. LQS has its minimum at one of those slopes. LTS has it at the least squares line of a run that occurs between two.

It claims no proof, since it keeps no bound on rounding error. It reports a rival, so that a caller can tell a near tie.
"""

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import routine, step
from ..criteria import LQS, TIED, Scoring
from ..simd.vector import Array

INTERCEPT, SLOPE, OBJECTIVE, RIVAL = range(4)  # Of each group's outcome. The rival is the best worse line's objective.
_X, _Y, _KEY, _LARGEST, _ROW, _SUMS, _SQUARES, _COSTS, _CENTRES, _CHANGED = range(10)
_SAME = 1e-9
_EQUAL = 2.0**-38


def new_sweep(n: int) -> Array:
    """Return room for the rows in their present order, and for what is known of each run of them."""
    return np.zeros((_CHANGED + 1, n + 1))


@step
def _begin(work: Array, x: Array, y: Array) -> None:
    for k in range(len(x)):
        work[_X, k] = x[k]
        work[_Y, k] = y[k]
        work[_LARGEST, k] = 0.0
        work[_ROW, k] = k
        work[_CHANGED, k] = 1.0


@routine
def _reorder(work: Array, slope: float, signed: bool) -> None:
    """Sort the rows by their residuals at this slope, or by their sizes.

    Each place that a row passes is marked as changed.
    """
    n = work.shape[1] - 1
    for k in range(n):
        residual = work[_Y, k] - slope * work[_X, k]
        work[_KEY, k] = residual if signed else abs(residual)
    for k in range(1, n):
        place = k
        while place and work[_KEY, place] < work[_KEY, place - 1]:
            for line in range(_ROW + 1):
                work[line, place], work[line, place - 1] = work[line, place - 1], work[line, place]
            work[_CHANGED, place] = 1.0
            place -= 1


@step
def _offer(best: Array, intercept: float, slope: float, objective: float) -> None:
    if objective < best[RIVAL]:
        if abs(slope - best[SLOPE]) + abs(intercept - best[INTERCEPT]) > _SAME * objective:
            best[RIVAL] = max(objective, best[OBJECTIVE])
        if objective < best[OBJECTIVE]:
            best[INTERCEPT] = intercept
            best[SLOPE] = slope
            best[OBJECTIVE] = objective


@step
def _sum_outward(work: Array, n: int, middle: int) -> None:
    median = work[_KEY, middle]
    total = 0.0
    squares = 0.0
    work[_SUMS, middle] = work[_SQUARES, middle] = 0.0
    for k in range(middle, n):
        distance = work[_KEY, k] - median
        total = total + distance
        squares = squares + distance * distance
        work[_SUMS, k + 1] = total
        work[_SQUARES, k + 1] = squares
    total = squares = 0.0
    for k in range(middle - 1, -1, -1):
        distance = median - work[_KEY, k]
        total = total + distance
        squares = squares + distance * distance
        work[_SUMS, k] = total
        work[_SQUARES, k] = squares


@routine
def _trial(work: Array, scoring: Scoring) -> tuple[float, float]:
    """Return the best intercept at the present slope, and its objective. Of tied runs, that of the low median."""
    n, h = work.shape[1] - 1, scoring.h
    middle = (n - 1) >> 1
    least = np.inf
    if scoring.criterion == LQS:
        for k in range(n - h + 1):
            low, high = work[_KEY, k], work[_KEY, k + h - 1]
            work[_COSTS, k] = high - low
            work[_CENTRES, k] = (high + low) * 0.5
    else:
        _sum_outward(work, n, middle)
        for k in range(n - h + 1):
            excess = work[_SUMS, k + h] - work[_SUMS, k]
            work[_COSTS, k] = work[_SQUARES, k] + work[_SQUARES, k + h] - excess * excess * (1.0 / h)
            work[_CENTRES, k] = work[_KEY, middle] + excess * (1.0 / h)
    for k in range(n - h + 1):
        least = work[_COSTS, k] if work[_COSTS, k] < least else least
    least = max(least, 0.0)
    ties = 0
    for k in range(n - h + 1):
        work[_CENTRES, ties] = work[_CENTRES, k]
        ties += work[_COSTS, k] <= least * TIED
    return work[_CENTRES, (ties - 1) >> 1], least * 0.5 if scoring.criterion == LQS else np.sqrt(least / h)


@step
def _rank_of(slope: float, by_rank: Array) -> int:
    """Return the rank of the first pair that has this slope."""
    rank = 0
    while rank < len(by_rank) - 1 and not abs(by_rank[rank] - slope) <= 1e-13 * abs(slope):
        rank += 1
    return rank


@step
def _try_pairs(work: Array, scoring: Scoring, slopes: Array, by_rank: Array, best: Array, maxima: Array) -> None:
    """Try the pairs of the full search, which give the resistant diagnostic, and the LQS line by the same rule for
    ties.
    """
    for slope in slopes:
        if slope == np.inf:
            break
        _reorder(work, slope, True)
        centre, objective = _trial(work, scoring)
        reciprocal = 1.0 / objective
        for k in range(len(maxima)):
            ratio = abs(work[_KEY, k] - centre) * reciprocal
            work[_LARGEST, k] = ratio if ratio > work[_LARGEST, k] else work[_LARGEST, k]
        if scoring.criterion == LQS and abs(objective - best[OBJECTIVE]) > _EQUAL * objective:
            _offer(best, centre, slope, objective)
        elif scoring.criterion == LQS and _rank_of(slope, by_rank) < _rank_of(best[SLOPE], by_rank):
            best[INTERCEPT] = centre
            best[SLOPE] = slope
    for k in range(len(maxima)):
        maxima[int(work[_ROW, k])] = work[_LARGEST, k]


@step
def _fit_run(work: Array, scoring: Scoring, first: int, best: Array) -> None:
    """Offer the least squares line of h rows. One that may matter has its squares summed again from its residuals."""
    h = scoring.h
    x0, y0 = (work[_X, first + (h >> 1)], work[_Y, first + (h >> 1)]) if scoring.adjust else (0.0, 0.0)
    sx = sy = sxx = sxy = syy = 0.0
    for k in range(first, first + h):
        x, y = work[_X, k] - x0, work[_Y, k] - y0
        sx = sx + x
        sy = sy + y
        sxx = sxx + x * x
        sxy = sxy + x * y
        syy = syy + y * y
    mx, my = (sx / h, sy / h) if scoring.adjust else (0.0, 0.0)
    slope = (sxy - mx * sy) / (sxx - mx * sx)
    if syy * (1 - 1e-10) - my * sy - slope * (sxy - mx * sy) < h * best[RIVAL] * best[RIVAL]:
        intercept = y0 + my - slope * (x0 + mx)
        squares = 0.0
        for k in range(first, first + h):
            residual = work[_Y, k] - slope * work[_X, k] - intercept
            squares += residual * residual
        _offer(best, intercept, slope, np.sqrt(squares / h))


@step
def _try_runs(work: Array, scoring: Scoring, slopes: Array, best: Array) -> None:
    """Try every run of h rows, before the first slope and after each."""
    n = work.shape[1] - 1
    h = scoring.h
    slope = slopes[0] - 1 - abs(slopes[0])
    for k in range(len(slopes) + 1):
        _reorder(work, slope, scoring.adjust)
        for first in range(n - h + 1 if scoring.adjust else 1):
            if work[_CHANGED, first] or work[_CHANGED, first + h]:
                _fit_run(work, scoring, first, best)
        for place in range(n + 1):
            work[_CHANGED, place] = 0.0
        if k == len(slopes) or slopes[k] == np.inf:
            break
        last = k + 1 == len(slopes) or slopes[k + 1] == np.inf
        slope = slopes[k] + 1 + abs(slopes[k]) if last else (slopes[k] + slopes[k + 1]) * 0.5


@step
def _try_through_origin(work: Array, scoring: Scoring, slopes: Array, best: Array) -> None:
    for slope in slopes:
        if slope == np.inf:
            break
        _reorder(work, slope, False)
        _offer(best, 0.0, slope, work[_KEY, scoring.h - 1])


@Kernel
def sweep(
    x: Array, y: Array, slopes: Array, by_rank: Array, scoring: Scoring, work: Array, outcomes: Array, maxima: Array
) -> None:
    """Find the best line of each group.

    Each argument with two axes has a line for each group. `slopes` are those `by_rank`, sorted, and infinity stands for
    none.

    Only a search with an intercept fills `maxima`, the raw resistant diagnostic.
    """
    for group in range(len(x)):
        best = outcomes[group]
        best[INTERCEPT] = best[SLOPE] = best[OBJECTIVE] = best[RIVAL] = np.inf
        if scoring.adjust:
            _begin(work, x[group], y[group])
            _try_pairs(work, scoring, slopes[group], by_rank[group], best, maxima[group])
        _begin(work, x[group], y[group])
        if scoring.criterion != LQS:
            _try_runs(work, scoring, slopes[group], best)
        elif not scoring.adjust:
            _try_through_origin(work, scoring, slopes[group], best)
