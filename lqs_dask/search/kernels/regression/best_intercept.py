"""Evaluate the three criteria on sorted residuals, in either precision.

A window is h consecutive sorted values. Its *cost* is its width (LQS), its sum of squares about its
mean (LTS) or its sum of distances to its median (LTA). Its *size* bounds the terms the cost was
summed from, and so its rounding error.
"""

import numpy as np

from ..compilation.inlining import step
from ..criteria import LQS, LTS, TIED, Scoring
from ..simd.vector import Vec, bits, fma, full, get, maximum, minimum, put, select, sqrt
from .residuals import Residuals

SUM_BLOCK = 16  # Sums restart this often and are added to a base, which keeps their rounding error small.


@step
def objective_of(scoring: Scoring, cost: Vec) -> Vec:
    """Return the objective that goes with a window's width, sum of squares or sum."""
    cost = maximum(cost, 0.0)
    if scoring.criterion == LQS:
        return cost * 0.5
    return sqrt(cost * (1.0 / scoring.h)) if scoring.criterion == LTS else cost * (1.0 / scoring.h)


@step
def cost_of(scoring: Scoring, objective: Vec) -> Vec:
    """Return the window's width, sum of squares or sum that goes with an objective."""
    if scoring.criterion == LQS:
        return objective * 2.0
    return objective * objective * scoring.h if scoring.criterion == LTS else objective * scoring.h


@step
def median_of(work: Residuals) -> Vec:
    """Return the low median of the sorted residuals."""
    return get(work.ordered, (work.n - 1) >> 1)


@step
def cost_about_zero(work: Residuals, scoring: Scoring) -> Vec:
    """Return the cost with no intercept to choose, from sorted absolute residuals."""
    if scoring.criterion == LQS:
        return get(work.ordered, scoring.h - 1) * 2.0
    cost = full(work.ordered, 0.0)
    for k in range(scoring.h):
        value = get(work.ordered, k)
        cost = cost + (value * value if scoring.criterion == LTS else value)
    return cost


@step
def sum_outward(work: Residuals, direction: int, count: int) -> None:
    """Sum the distances to the median, and their squares, from the median out to each edge.

    Every window holds the median, so its sums never pass through an outlier beyond it.
    """
    row = (work.n - 1) >> 1
    median = median_of(work)
    edge = 1 if direction > 0 else 0
    total = total_squares = full(median, 0.0)
    while count > 0:
        base = total
        base_squares = total_squares
        part = part_squares = full(median, 0.0)
        for _ in range(min(count, SUM_BLOCK)):
            value = get(work.ordered, row)
            distance = value - median if direction > 0 else median - value
            part = part + distance
            part_squares = fma(distance, distance, part_squares)
            total = base + part
            total_squares = base_squares + part_squares
            put(work.sums, row + edge, total)
            put(work.squares, row + edge, total_squares)
            row += direction
        count -= SUM_BLOCK


@step
def window(work: Residuals, criterion: int, h: int, k: int, median: Vec) -> tuple[Vec, Vec, Vec]:
    """Return the cost, size and centre of the window that starts at sorted row k."""
    ordered = work.ordered
    sums = work.sums
    if criterion == LQS:
        low, high = get(ordered, k), get(ordered, k + h - 1)
        return high - low, high - low, (low + high) * 0.5
    if criterion == LTS:
        size = get(work.squares, k) + get(work.squares, k + h)
        excess = get(sums, k + h) - get(sums, k)
        shift = excess * (1.0 / h)
        return fma(-shift, excess, size), size, median + shift
    half = h >> 1
    size = get(sums, k) + get(sums, k + h)
    centre = (get(ordered, k + half) + get(ordered, k + h - 1 - half)) * 0.5
    return size - (get(sums, k + half) + get(sums, k + h - half)), size, centre


@step
def score_windows(work: Residuals, scoring: Scoring, error: float) -> tuple[Vec, Vec]:
    """Bound the least cost from both sides, where a cost is good to `error` times its size.

    Each window's lower bound and centre are left in the work.
    """
    if scoring.criterion != LQS:
        sum_outward(work, 1, work.n // 2 + 1)
        sum_outward(work, -1, (work.n + 1) // 2)
    median = median_of(work)
    lowest = highest = full(median, np.inf)
    for k in range(work.n - scoring.h + 1):
        cost, size, centre = window(work, scoring.criterion, scoring.h, k, median)
        low = fma(size, -error, cost)
        lowest = minimum(lowest, low)
        highest = minimum(highest, fma(size, error, cost))
        put(work.costs, k, low)
        put(work.centres, k, centre)
    return lowest, highest


@step
def rule_out_unbalanced(work: Residuals, scoring: Scoring, margin: Vec, drift: float, error: float) -> None:
    """Give an infinite cost to each LTS or LTA window that a neighbour surely beats.

    Moving up one row trades `low` for `high`, which lowers the cost by twice the `lean` below, times
    ``high - low`` for LTS. The lean is sure when it passes `margin`, plus `drift` times the pivot's
    distance from the median, plus `error` times the span.
    """
    ordered = work.ordered
    median = median_of(work)
    h = scoring.h
    cost = get(work.costs, 0)
    for k in range(work.n - h):
        low, high = get(ordered, k), get(ordered, k + h)
        if scoring.criterion == LTS:
            pivot = (get(work.centres, k) + get(work.centres, k + 1)) * 0.5
        else:
            pivot = (get(ordered, k + (h >> 1)) + get(ordered, k + h - (h >> 1))) * 0.5
        lean = fma(low + high, -0.5, pivot)
        allowance = fma(abs(pivot - median), drift, fma(high - low, error, margin))
        put(work.costs, k, select(lean > allowance, np.inf, cost))
        cost = select(lean < -allowance, np.inf, get(work.costs, k + 1))
    put(work.costs, work.n - h, cost)


@step
def centre_range(work: Residuals, scoring: Scoring, limit: Vec) -> tuple[Vec, Vec]:
    """Return the centres of the first and the last window that cost at most `limit`. Centres only rise."""
    first = last = full(limit, np.nan)
    final = work.n - scoring.h
    for k in range(final + 1):
        first = select(get(work.costs, final - k) <= limit, get(work.centres, final - k), first)
        last = select(get(work.costs, k) <= limit, get(work.centres, k), last)
    return first, last


@step
def tied_centre(work: Residuals, scoring: Scoring, cost: Vec) -> Vec:
    """Return the low median of the centres that tie for the least cost. A mean of two would cost more."""
    limit = maximum(cost, 0.0) * TIED
    centre, last = centre_range(work, scoring, limit)
    if bits(centre < last):
        ties = seen = full(cost, 0.0)
        for k in range(work.n - scoring.h + 1):
            ties = select(get(work.costs, k) <= limit, ties + 1.0, ties)
        varied = centre < last
        for k in range(work.n - scoring.h + 1):
            tied = get(work.costs, k) <= limit
            centre = select(varied & tied & (seen + seen < ties), get(work.centres, k), centre)
            seen = select(tied, seen + 1.0, seen)
    return centre
