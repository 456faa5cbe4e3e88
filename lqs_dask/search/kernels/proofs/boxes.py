"""Branch and bound by splitting a box of fits, depth first, until no part of it can beat a ceiling.

A wide box is left to the float32 descent. Only the boxes that this hands back are bounded here, in float64.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import routine, step
from ..criteria import LQS, LTS, Scoring
from ..simd.order_statistic import smallest
from ..simd.vector import RUN, Array, fma, full, load_run, maximum, select, store, total
from . import coarse_descent as coarse
from .box_bounds import (
    NEAR,
    RADII,
    SIZES,
    BoxIntervals,
    Determining,
    count_within,
    find_edge,
    measure,
    new_intervals,
    plain_bound,
    quantile_bound,
    trimmed_bound,
)
from .coarse_bounds import sum_error
from .coarse_path import MOST_COARSE_ROWS, MOST_DEPTH
from .dependence import Chain, Residues, leave_a_coefficient_free, new_chain
from .rows import Rows

# A box is a row of floats: these, then its centre, then its half-widths. Halving them is exact.
LOWER, EDGE, DEPTH, AXIS, PROMISE, CENTRE = range(6)
VISITED, NARROW, FINE = range(3)
FINE_COST = 3  # What a visit in float64 adds to the work, in visits.
CEILING, STUCK, BEST = range(3)
_FINEST = 2.0**-44  # Of a half-width, beside the centre.
_NARROW_WIDTH = 2.0**-14
_SAMPLED_ROWS = 128
_PLAIN_EDGE = 4.0  # In ceilings.
_RANK_TEST_EVERY = 4
_COARSE_WIDTH = 2.0**-11  # Of a half-width, beside the centre or the root, for which float32 will do.
_CLOSE = 16  # Rounding errors. A box whose centre is as near the ceiling as that stays in float64.


class Terms(NamedTuple):
    """The terms are what is fixed for a round of boxes."""

    ceiling: float
    slack: float  # A better fit lowers the ceiling to this share under its objective.
    budget: int  # Of visits, from each box of the round.
    tied: bool  # Whether there are residues, to test for rows that leave a coefficient free.
    determining: Determining


class Descent(NamedTuple):
    """This is the working storage and the outcome of the search from one box."""

    intervals: BoxIntervals
    coarse: coarse.CoarseDescent
    chain: Chain
    stack: Array
    counts: Array  # [VISITED, NARROW or FINE]. The last are the visits in float64.
    found: Array  # [CEILING, STUCK or BEST]. STUCK is the least bound of a box that is too small to split.
    fit: Array


def faces(m: int, near: float) -> Array:
    """Return boxes that hold every fit.

    The first has those within `near` of zero, and the others run out to the vertical.
    """
    found = np.zeros((2 * m - 1, CENTRE + 2 * m))
    centres = found[:, CENTRE : CENTRE + m]
    widths = found[:, CENTRE + m :]
    found[:, EDGE] = 1.0
    found[1:, AXIS] = m - 1
    widths[:, :-1] = near
    centres[0, -1] = 1.0
    centres[1:, -1] = 0.5
    widths[1:, -1] = 0.5
    for face in range(1, len(found)):
        centres[face, (face - 1) // 2] = near * (-1) ** face
        widths[face, (face - 1) // 2] = 0.0
    return found


def new_descent(rows: Rows, residues: Residues) -> Descent:
    """Return working storage for a depth-first search below one box."""
    m = len(rows.data)
    stack = np.zeros((64 * m + MOST_DEPTH, CENTRE + 2 * m))
    counts = np.zeros(3, np.int64)
    descent = coarse.new_coarse_descent(rows.n if rows.n <= MOST_COARSE_ROWS else 1, m)
    return Descent(new_intervals(rows), descent, new_chain(residues), stack, counts, np.zeros(3), np.zeros(m))


@step
def _load(rows: Rows, work: Descent, place: int) -> float:
    m = len(work.fit)
    for j in range(m):
        work.intervals.box[0, j] = work.stack[place, CENTRE + j]
        work.intervals.box[1, j] = work.stack[place, CENTRE + m + j]
    return measure(rows, work.intervals)


@step
def _objective(scoring: Scoring, trimmed_sum: float) -> float:
    mean = trimmed_sum / scoring.h if trimmed_sum > 0 else 0.0
    return np.sqrt(mean) if scoring.criterion == LTS else mean


@routine
def _try_centre(rows: Rows, scoring: Scoring, terms: Terms, work: Descent) -> None:
    lines = work.intervals.lines
    box = work.intervals.box
    h = scoring.h
    objective = edge = smallest(lines, rows.n, h)[0]
    if scoring.criterion != LQS:
        top = edge * edge if scoring.criterion == LTS else edge
        savings = full(load_run(lines, SIZES, 0), 0.0)
        for row in range(0, rows.n, RUN):
            sizes = load_run(lines, SIZES, row)
            savings = savings + maximum(top - (sizes * sizes if scoring.criterion == LTS else sizes), 0.0)
        objective = _objective(scoring, h * top - total(savings))
    objective /= box[0, -1]
    if objective < work.found[CEILING]:
        work.found[BEST] = objective
        work.found[CEILING] = objective * (1 - terms.slack)
        for j in range(len(work.fit)):
            work.fit[j] = box[0, j] / box[0, -1]


@step
def _widest_axis(rows: Rows, work: BoxIntervals, edge: float) -> int:
    """Return the side that adds most to the radii of rows that may be covered, or -1 if it is too short to halve."""
    lines = work.lines
    stop = min(rows.n, _SAMPLED_ROWS)
    sums = full(load_run(lines, SIZES, 0), 0.0)
    for row in range(0, stop, RUN):
        radii = load_run(lines, RADII, row)
        weights = select(load_run(lines, SIZES, row) - radii < edge, 1.0 / (radii + edge), 0.0)
        store(lines, NEAR, row, weights)
        sums = sums + weights
    floor = 0.1 * total(sums) + 1e-30
    axis = 0
    widest = -1.0
    size = 0.0
    for j in range(len(rows.data)):
        sums = full(sums, 0.0)
        for row in range(0, stop if work.box[1, j] else 0, RUN):
            sums = fma(maximum(full(sums, 0.0), abs(load_run(rows.data, j, row))), load_run(lines, NEAR, row), sums)
        width = (total(sums) + floor) * work.box[1, j]
        size = max(size, abs(work.box[0, j]))
        axis, widest = (j, width) if width > widest else (axis, widest)
    return axis if work.box[1, axis] > _FINEST * size else -1


@step
def _holds_determining(terms: Terms, lines: Array, edge: float) -> bool:
    rows = terms.determining.rows
    held = len(rows) > 0
    for k in range(len(rows)):
        held &= lines[SIZES, rows[k]] - lines[RADII, rows[k]] < edge
    return held


@step
def _underdetermined(rows: Rows, residues: Residues, work: Descent, farthest: float) -> bool:
    """Say whether the rows that a box may cover leave a coefficient free.

    Some optimum covers rows that fix every coefficient, so such a box can go.
    """
    lines = work.intervals.lines
    for row in range(0, rows.n, RUN):
        store(lines, NEAR, row, farthest - (load_run(lines, SIZES, row) - load_run(lines, RADII, row)))
    return leave_a_coefficient_free(residues, work.chain, lines, NEAR, rows.n)


@routine
def _stays_open(
    rows: Rows, residues: Residues, scoring: Scoring, terms: Terms, work: Descent, place: int, test_rank: bool
) -> bool:
    """Bound a box on the stack, try its centre, and choose where to split it."""
    stack = work.stack
    intervals = work.intervals
    h = scoring.h
    error = _load(rows, work, place)
    response = intervals.box[0, -1]
    most = (intervals.box[0, -1] + intervals.box[1, -1]) * (1 + rows.rounding)
    ceiling = work.found[CEILING] * most
    work.counts[VISITED] += 1
    work.counts[FINE] += 1
    if scoring.criterion == LQS:
        edge = farthest = ceiling
        centred, possible = count_within(rows, intervals, edge)
        if possible - (possible == h and _holds_determining(terms, intervals.lines, edge)) < h:
            return False
        if centred >= h:
            _try_centre(rows, scoring, terms, work)
        stack[place, PROMISE] = -(centred + possible)
    else:
        if _objective(scoring, plain_bound(rows, intervals, scoring, _PLAIN_EDGE * ceiling)) >= ceiling:
            return False
        edge = stack[place, EDGE] = find_edge(rows, intervals, h, stack[place, EDGE])
        least, centred_sum = trimmed_bound(rows, intervals, scoring, terms.determining, edge, error)
        lower, central = _objective(scoring, least), _objective(scoring, centred_sum)
        if lower >= ceiling:
            return False
        if central < work.found[CEILING] * response:
            _try_centre(rows, scoring, terms, work)
        if lower / most > stack[place, LOWER]:
            stack[place, LOWER] = lower / most
        stack[place, PROMISE] = central / response
        farthest = ceiling * (np.sqrt(h) if scoring.criterion == LTS else h)
    if terms.tied and test_rank and _underdetermined(rows, residues, work, farthest):
        return False
    stack[place, AXIS] = _widest_axis(rows, intervals, edge)
    return True


@routine
def _raise_bound(rows: Rows, scoring: Scoring, work: Descent, place: int) -> None:
    """Raise the bound of a box that is left open.

    The best bound from the intervals alone needs their h-th, so it is worked out for no other box.
    """
    _load(rows, work, place)
    lower = quantile_bound(rows, work.intervals, scoring.h)
    if scoring.criterion != LQS:
        lower = _objective(scoring, plain_bound(rows, work.intervals, scoring, lower))
    lower /= work.intervals.box[0, -1] + work.intervals.box[1, -1]
    if lower > work.stack[place, LOWER]:
        work.stack[place, LOWER] = lower


@step
def _copy(stack: Array, source: int, target: int) -> None:
    for j in range(stack.shape[1]):
        stack[target, j] = stack[source, j]


@step
def _exchange(stack: Array, one: int, other: int) -> None:
    for j in range(stack.shape[1]):
        stack[one, j], stack[other, j] = stack[other, j], stack[one, j]


@step
def _halve(rows: Rows, residues: Residues, scoring: Scoring, terms: Terms, work: Descent, first: int) -> int:
    """Replace the last box of the stack by those of its halves that stay open. Return the stack's new height."""
    stack = work.stack
    m = len(work.fit)
    axis = int(work.stack[first, AXIS])
    count = first
    _copy(stack, first, first + 2)
    half = 0.5 * stack[first, CENTRE + m + axis]
    work.counts[NARROW] += half < _NARROW_WIDTH
    for side in (-half, half):
        _copy(stack, first + 2, count)
        stack[count, CENTRE + axis] += side
        stack[count, CENTRE + m + axis] = half
        stack[count, DEPTH] += 1
        count += _stays_open(rows, residues, scoring, terms, work, count, stack[count, DEPTH] % _RANK_TEST_EVERY == 0)
    if count == first + 2 and stack[first, PROMISE] < stack[first + 1, PROMISE]:
        _exchange(stack, first, first + 1)
    return count


@step
def _budget_left(terms: Terms, work: Descent) -> int:
    return terms.budget - work.counts[VISITED] - FINE_COST * work.counts[FINE]


@step
def _coarse_range(rows: Rows, scoring: Scoring, work: Descent, place: int) -> float:
    """Return the share of its widths down to which a box can be split in float32. It is over 1/4 if that is no use."""
    box = work.stack[place]
    m = len(work.fit)
    size = 0.0
    for j in range(m):
        size = max(size, abs(box[CENTRE + j]))
    if rows.n > MOST_COARSE_ROWS or place + MOST_DEPTH + 4 > len(work.stack) or not work.found[CEILING] > 0:
        return 1.0
    if scoring.criterion != LQS and 0 < box[PROMISE] < work.found[CEILING] * (1 + _CLOSE * sum_error(rows.n)):
        return 1.0
    return _COARSE_WIDTH * max(size / box[CENTRE + m + int(box[AXIS])], 1.0)


@step
def _descend_coarsely(
    rows: Rows, residues: Residues, scoring: Scoring, terms: Terms, work: Descent, first: int, finest: float
) -> int:
    """Replace the last box of the stack by what float32 leaves open of it. Return the stack's new height."""
    stack = work.stack
    descent = work.coarse
    count = first
    last = len(work.stack) - 1
    edge = work.found[CEILING] if scoring.criterion == LQS else stack[first, EDGE]
    coarse.enter(rows, work.intervals, _load(rows, work, first), scoring.h, work.found[CEILING], edge, descent)
    stopped = coarse.descend(descent, scoring, _budget_left(terms, work), finest, False)
    work.counts[VISITED] += descent.state[coarse.VISITED]
    _copy(stack, first, last)
    while stopped:
        _copy(stack, last, count)
        coarse.write_box(descent, stack[count], CENTRE)
        stack[count, DEPTH] += descent.state[coarse.DEPTH]
        count += _stays_open(rows, residues, scoring, terms, work, count, True)
        stopped = coarse.next_open(descent)
    for k in range((count - first) // 2):  # The narrowest goes on top.
        _exchange(stack, first + k, count - 1 - k)
    return count


@Kernel
def boxes(rows: Rows, residues: Residues, scoring: Scoring, terms: Terms, work: Descent) -> int:
    """Search from the first box on the stack. Return how many are left open there when the budget is spent."""
    stack = work.stack
    count = 1
    work.found[CEILING] = terms.ceiling
    work.found[STUCK] = np.inf
    work.found[BEST] = np.inf
    work.counts[VISITED] = work.counts[NARROW] = work.counts[FINE] = 0
    while count and _budget_left(terms, work) > 0 and count + 2 < len(stack):
        count -= 1
        if stack[count, LOWER] >= work.found[CEILING]:
            continue
        if stack[count, AXIS] < 0:
            _raise_bound(rows, scoring, work, count)
            work.found[STUCK] = min(work.found[STUCK], stack[count, LOWER])
            continue
        finest = _coarse_range(rows, scoring, work, count)
        if finest <= 0.25:
            count = _descend_coarsely(rows, residues, scoring, terms, work, count, finest)
        else:
            count = _halve(rows, residues, scoring, terms, work, count)
    for place in range(count):
        _raise_bound(rows, scoring, work, place)
    return count
