"""Give a second chance to an LTS patch that float32 could not certify, because it lies near a diagnostic maximum.

The diagnostic is smooth there, so that thousands of trials come within float32's error of it. But in a small patch each
window that may be the best usually holds the same rows throughout. Its centre is then linear in the direction. Its
objective is a norm, and so at least its tangent at the patch's centre. A row's distance less its maximum times that
tangent is convex, and largest at a corner. That bound is off only by the square of the patch's width.

It is worked out in float64. It allows for each row's error, for the largest error among the window's rows, which moves
the centre and the objective by no more, and for the rounding of the sums.
"""

import numpy as np

from ..compilation.inlining import routine, step
from ..criteria import Best
from ..simd.vector import COARSE_LANES, WIDE, Array, fma, item, largest, load, maximum, select, store, total, wide
from .patch_bounds import FIRST, LAST, Intervals

_VALUES, _COVERED, _AXES = range(3)  # Of the fine lines. The last has each axis's mean, slope and half-width.
_MOST_WINDOWS = 4
_SUM_ERROR = 2.0**-38


@step
def _of_lane(rows: Array, row: int, lane: int) -> float:
    return np.float64(rows[row * COARSE_LANES + lane])


@step
def _range_of(work: Intervals, lane: int, row: int) -> tuple[float, float]:
    """Return the range of a sorted residual over the patch."""
    middle, radius = _of_lane(work.lower.ordered, row, lane), _of_lane(work.upper.ordered, row, lane)
    return middle - radius, middle + radius


@step
def _is_parted(work: Intervals, lane: int, row: int) -> bool:
    """Say whether the same rows lie below that sorted place all over the patch."""
    return row == 0 or row == work.lower.n or _range_of(work, lane, row - 1)[1] < _range_of(work, lane, row)[0]


@step
def _cover(work: Intervals, lane: int, low: float, high: float) -> tuple[float, float, float, float]:
    """Mark the rows between two values at the patch's centre. Return their number, their sum and sum of squares about
    the middle, and their largest error."""
    size = len(work.fine) - 1
    count = wide(0.0)
    sums = wide(0.0)
    squares = wide(0.0)
    errors = wide(0.0)
    for row in range(0, work.lower.n, WIDE):
        values = wide(-0.5 * (low + high))
        for j in range(size):
            values = fma(load(work.fine, j, row), _of_lane(work.lower.fit, j, lane), values)
        inside = abs(values) <= 0.5 * (high - low)
        covered = select(inside, wide(1.0), 0.0)
        kept = select(inside, values, 0.0)
        store(work.lines, _VALUES, row, values)
        store(work.lines, _COVERED, row, covered)
        count = count + covered
        sums = sums + kept
        squares = fma(kept, kept, squares)
        errors = maximum(errors, covered * load(work.fine, size, row))
    return total(count), total(sums), total(squares), largest(errors)


@step
def _measure_axes(work: Intervals, lane: int, h: int, centre: float, objective: float) -> None:
    """Store the slopes of the window's centre and of its objective along each side of the patch."""
    for j in range(len(work.fine) - 1):
        width = _of_lane(work.upper.fit, j, lane)
        sums = wide(0.0)
        products = wide(0.0)
        for row in range(0, work.lower.n if width else 0, WIDE):
            column = select(load(work.lines, _COVERED, row) > 0.0, load(work.fine, j, row), 0.0)
            sums = sums + column
            products = fma(column, maximum(wide(-1e300), load(work.lines, _VALUES, row) - centre), products)
        work.lines[_AXES, 3 * j] = total(sums) / h
        work.lines[_AXES, 3 * j + 1] = total(products) / (h * objective)
        work.lines[_AXES, 3 * j + 2] = width


@step
def _raises_none(work: Intervals, lane: int, h: int, k: int, best: Best) -> bool:
    """Say whether no trial of the patch whose best window is k can raise a maximum."""
    size = len(work.fine) - 1
    low = _range_of(work, lane, k)[0]
    high = _range_of(work, lane, k + h - 1)[1]
    count, sums, squares, error = _cover(work, lane, low, high)
    centre = sums / h
    objective = np.sqrt(squares / h - (sums / h) ** 2)
    if count != h or not objective > 1e-4 * (high - low):
        return False
    _measure_axes(work, lane, h, centre, objective)
    error += _SUM_ERROR * (high - low) * (1 + (high - low) / objective)
    excess = wide(-np.inf)
    for row in range(0, work.lower.n, WIDE):  # Padding gives NaN, which `maximum` passes over.
        maxima = load(best.maxima, 0, row)
        above = load(work.lines, _VALUES, row) - centre
        below = -above
        for j in range(size):
            width = item(work.lines, _AXES, 3 * j + 2)
            if width:
                own = load(work.fine, j, row) - item(work.lines, _AXES, 3 * j)
                allowed = maxima * item(work.lines, _AXES, 3 * j + 1)
                above = fma(abs(own - allowed), width, above)
                below = fma(abs(own + allowed), width, below)
        distance = maximum(above, below) + (load(work.fine, size, row) + error)
        excess = maximum(excess, fma(maxima, (error - objective) * (1 - _SUM_ERROR), distance))
    return largest(excess) < 0


@routine
def certified_by_windows(work: Intervals, lane: int, h: int, best: Best) -> bool:
    """Say whether the patch in that lane, which `certified` found to hold no winner, can raise no maximum either."""
    first, last = int(_of_lane(work.windows, FIRST, lane)), int(_of_lane(work.windows, LAST, lane))
    if last - first >= _MOST_WINDOWS:
        return False
    for k in range(first, last + 1):
        if not (_is_parted(work, lane, k) and _is_parted(work, lane, k + h)):
            return False
    for k in range(first, last + 1):  # noqa: SIM110
        if not _raises_none(work, lane, h, k, best):
            return False
    return True
