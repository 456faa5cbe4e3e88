"""Lower bounds on a criterion over a box of fits.

A fit is a function f of the columns, up to a factor: its residuals are the function's values divided by the response's
coefficient c. Over a box with centre f and half-widths d, the value at row z lies within ``sum |z_j| d_j`` of its value
at the centre. That *radius* is widened by the rounding error of both sums.

- LQS is above a ceiling if fewer than h rows can come within it.
- A trimmed sum of losses is at least ``sum min(loss, T) - (n - h) T`` for any T. Each row's term is replaced by a line
  that stays under it on the row's interval. The sum of the lines is linear in f, so its least value on the box is
  known. Only the rows whose interval holds the edge T, or zero, lose much, so the bound closes quadratically.

The slopes and the edge are chosen roughly, which costs only tightness. The heights of the lines are worked out for the
slopes as chosen, and the rounding of every sum is subtracted.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.inlining import routine, step
from ..criteria import LTS, Scoring
from ..simd.order_statistic import smallest
from ..simd.vector import (
    RUN,
    WIDE,
    Array,
    Vec,
    aligned,
    count_true,
    fma,
    full,
    item,
    largest,
    load,
    load_run,
    maximum,
    minimum,
    select,
    store,
    total,
    wide,
)
from .rows import REACH, Rows, sum_rounding, values_at

# The lines of `Intervals`. SIZES comes first, where `smallest` reads.
SIZES, VALUES, RADII, SLOPES, NEAR = range(5)
_MOST_TRIES = 60
_FEW_UNDECIDED = 4


class BoxIntervals(NamedTuple):
    """This is working storage for the range of each row's residual over a box."""

    lines: Array  # [line, row]. The padding of SIZES is infinite.
    box: Array  # [centre or half-width, column]


class Determining(NamedTuple):
    """These rows fix the best known fit, if they are known. With them the boxes around it close at once.

    Under LQS no fit brings them all within the ceiling. Under LTA their slopes make the sum of the lines level.
    """

    rows: Array
    slopes: Array


def new_intervals(rows: Rows) -> BoxIntervals:
    """Return working storage for bounding boxes over these rows."""
    return BoxIntervals(aligned((5, rows.data.shape[1])), np.zeros((2, len(rows.data))))


@routine
def measure(rows: Rows, work: BoxIntervals) -> float:
    """Fill in the values, their sizes and the radii. Return the rounding error of a value at a reach of 1."""
    m = len(rows.data)
    error = 0.0
    for j in range(m):
        error += (abs(work.box[0, j]) + work.box[1, j]) * rows.rounding
    for row in range(0, rows.n, RUN):
        values = values_at(rows, work.box, 0, row)
        store(work.lines, VALUES, row, values)
        store(work.lines, SIZES, row, minimum(full(values, np.inf), abs(values)))
        radii = load_run(rows.sizes, REACH, row) * error
        for j in range(m - 1):
            radii = fma(abs(load_run(rows.data, j, row)), item(work.box, 1, j), radii)
        if item(work.box, 1, m - 1) > 0:
            radii = fma(
                maximum(full(radii, 0.0), abs(load_run(rows.data, m - 1, row))), item(work.box, 1, m - 1), radii
            )
        store(work.lines, RADII, row, radii)
    return error


@routine
def count_within(rows: Rows, work: BoxIntervals, edge: float) -> tuple[int, int]:
    """Count the rows within the edge at the centre, and those that may come within it somewhere in the box."""
    centred = possible = 0
    for row in range(0, rows.n, RUN):
        sizes = load_run(work.lines, SIZES, row)
        centred += count_true(sizes < edge)
        possible += count_true(sizes - load_run(work.lines, RADII, row) < edge)
    return centred, possible


@routine
def plain_bound(rows: Rows, work: BoxIntervals, scoring: Scoring, edge: float) -> float:
    """Return a lower bound on the trimmed sum, from each row's least loss. It is the better one in a wide box."""
    squared = scoring.criterion == LTS
    top = edge * edge if squared else edge
    savings = wide(0.0)
    for row in range(0, rows.n, WIDE):
        least = maximum(load(work.lines, SIZES, row) - load(work.lines, RADII, row), 0.0)
        savings = savings + maximum(fma(-least, least, top) if squared else top - least, 0.0)
    return (scoring.h - rows.n * rows.rounding) * top - total(savings) * (1 + 4 * sum_rounding(rows))


@step
def quantile_bound(rows: Rows, work: BoxIntervals, h: int) -> float:
    """Return the least h-th absolute value in the box. Each size is left at its least, with no radius."""
    for row in range(0, rows.n, RUN):
        least = maximum(load_run(work.lines, SIZES, row) - load_run(work.lines, RADII, row), 0.0)
        store(work.lines, SIZES, row, least)
        store(work.lines, RADII, row, full(least, 0.0))
    return smallest(work.lines, rows.n, h)[0] * (1 - rows.rounding)


@step
def _midway(rows: Rows, work: BoxIntervals, edge: float) -> float:
    """Return the point midway between the nearest sizes on the two sides of an edge."""
    below, above = wide(0.0), wide(-np.inf)
    for row in range(0, rows.n, WIDE):
        sizes = load(work.lines, SIZES, row)
        below = maximum(below, select(sizes < edge, sizes, 0.0))
        above = maximum(above, select(sizes < edge, above, -sizes))
    return 0.5 * (largest(below) + min(-largest(above), 2 * edge))


@routine
def find_edge(rows: Rows, work: BoxIntervals, h: int, guess: float) -> float:
    """Return about the h-th size at the centre. The more nearly so, the fewer rows the box leaves undecided."""
    low = 0.0
    high = np.inf
    edge = guess
    at_low = -1
    for tries in range(_MOST_TRIES):
        centred, possible = count_within(rows, work, edge)
        if centred == h and possible - centred < _FEW_UNDECIDED:
            return _midway(rows, work, edge)
        if abs(centred - h) <= (possible - centred) >> 4 or high - low < 1e-13 * low:
            break
        if centred == at_low and possible > h + _FEW_UNDECIDED:  # The h-th size is tied, and within reach.
            break
        low, high, at_low = (edge, high, centred) if centred < h else (low, edge, at_low)
        edge *= min(max(1 + 1.2 * (h - centred) / (centred + 1) * (1 + tries), 0.25), 4.0)
        edge = edge if low < edge < high else 0.5 * (low + high)
    return edge


@step
def _line_under_square(size: Vec, radius: Vec, edge: float) -> tuple[Vec, Vec]:
    """Return a slope, and the greatest height at the centre that keeps its line under ``min(r**2, edge**2)``."""
    nearest = size - radius
    top = edge * edge
    low = minimum(maximum(nearest, 0.0), edge)
    slope = minimum(size + size, fma(-low, low, top) / (size + radius - low))
    slope = select(nearest < edge, maximum(full(slope, 0.0), slope), 0.0)
    touch = maximum(slope * 0.5, nearest)  # It is at most the size, so it lies in the interval.
    return slope, minimum(fma(-slope, radius, top), fma(slope, size - touch, touch * touch))


@step
def _line_under_size(size: Vec, radius: Vec, edge: float) -> tuple[Vec, Vec]:
    """Return a slope, and the greatest height at the centre that keeps its line under ``min(|r|, edge)``."""
    low = maximum(size - radius, 0.0)
    slope = minimum(minimum(full(size, 1.0), (size + size) / radius), (edge - low) / (size + radius - low))
    slope = select(low < edge, slope, 0.0)
    return slope, minimum(fma(-slope, radius, edge), fma(slope, size - low, low))


@step
def _lean_as_determined(rows: Rows, lines: Array, determining: Determining, edge: float) -> tuple[float, float]:
    """Give a determining row its own slope where its interval holds zero.

    Return the height lost, and the rows' reach.
    """
    lost = reach = 0.0
    for k in range(len(determining.slopes)):
        row = determining.rows[k]
        if lines[SIZES, row] < lines[RADII, row] < edge - lines[SIZES, row]:
            lost += (lines[SLOPES, row] - determining.slopes[k]) * lines[VALUES, row]
            lines[SLOPES, row] = determining.slopes[k]
            reach = reach + 2 * rows.sizes[REACH, row]
    return lost, reach


@routine
def trimmed_bound(
    rows: Rows, work: BoxIntervals, scoring: Scoring, determining: Determining, edge: float, error: float
) -> tuple[float, float]:
    """Return a lower bound on the trimmed sum in the box, and roughly its value at the centre."""
    lines = work.lines
    squared = scoring.criterion == LTS
    top = edge * edge if squared else edge
    stop = (rows.n + RUN - 1) & -RUN
    savings = centred = leaning = wide(0.0)
    for row in range(0, stop, WIDE):
        size, radius = load(lines, SIZES, row), load(lines, RADII, row)
        if squared:
            slope, height = _line_under_square(size, radius, edge)
            centred = centred + maximum(fma(-size, size, top), 0.0)
        else:
            slope, height = _line_under_size(size, radius, edge)
            centred = centred + maximum(top - size, 0.0)
        savings = savings + (top - height)
        leaning = fma(slope, load(rows.sizes, REACH, row), leaning)
        store(lines, SLOPES, row, select(load(lines, VALUES, row) < 0.0, -slope, slope))
    tilt, reach = _lean_as_determined(rows, lines, determining, edge)
    widths = 0.0
    for j in range(len(rows.data)):
        width = work.box[1, j]
        if width > 0:
            sums = full(load_run(lines, SLOPES, 0), 0.0)
            for row in range(0, stop - RUN, RUN):
                sums = fma(load_run(lines, SLOPES, row), load_run(rows.data, j, row), sums)
            last = load_run(rows.data, j, stop - RUN)
            sums = fma(load_run(lines, SLOPES, stop - RUN), select(abs(last) > 0.0, last, 0.0), sums)
            tilt = tilt + abs(total(sums)) * width
            widths = widths + width
    rounding = 4 * sum_rounding(rows)
    lost = (total(savings) + tilt) * (1 + rounding) + (total(leaning) + reach) * (2 * error + rounding * widths)
    return (scoring.h - 4 * rows.n * rows.rounding) * top - lost, scoring.h * top - total(centred)
