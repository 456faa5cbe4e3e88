"""The float32 bound on a box within a *root* box. It closes nearly all the boxes of a search, and decides no minimum.

Each row's loss is ``min(r**2, T**2)`` for LTS, ``min(|r|, T)`` for LTA, and for LQS 1 outside the band and 0 inside.
As in `box_bounds.py`, it is replaced by a line that stays under it on the row's interval, and the sum of the lines is
least at a corner of the box. Any slopes and any edge T give a true bound. The best are those at the point where the
convex hull of the losses is least, so each box inherits a *touching point* and moves it one step that way.

Why it is sound
---------------
Let e = 2**-24, and let M be the largest size that a row's value has in the root.

1. A value is its parent's plus one term, so after at most MOST_DEPTH splits it is off by under 110 e M, rounded
   columns included. The row's *margin* is 256 e M plus its float64 error. Every radius includes the margin, so the
   interval holds the true value, and each line is lowered by its slope times the margin.
2. A slope times its radius is at most the top loss, and so is the size of each term of a height. A line is thus off by
   a few e of the top. The heights and the gradient are sums of such terms, N / WIDE additions deep for N rows.
   `sum_error` allows for both, and for 64 e more.
3. A row too large for float32 is given the top loss if it is far from zero all over the root, and otherwise none.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.inlining import routine, step
from ..criteria import LQS, LTS, Scoring
from ..simd.blocks import add_products, column_totals, load_block, single, spread_block, times_sign
from ..simd.vector import (
    WIDE,
    Array,
    Vec,
    aligned,
    count_true,
    fma,
    full,
    item,
    load,
    maximum,
    minimum,
    round_up,
    select,
    store,
    total,
)
from .box_bounds import RADII, VALUES, BoxIntervals
from .rows import REACH, Rows

MOST_DEPTH = 100
MARGINS, TOUCHED, SLOPES = range(3)
_ROUNDING, _MARGIN = 2.0**-24, 2.0**-16
_LARGEST, _FAR, _EDGE_RANGE = 2.0**40, 2.0**30, 2.0**20  # In ceilings.
_KEPT, _STRIDE = 0.8, 0.25  # Of the parent's touching point; and the step from there, in half-widths.


class Path(NamedTuple):
    """The boxes from a root down, one for each depth. The root is [-1, 1] on each axis, and its ceiling is 1."""

    columns: Array  # [block of axes, row * WIDE + axis * WIDE + lane]
    lines: Array  # [MARGINS, TOUCHED or SLOPES, row]
    values: Array  # [depth, row]: at the centre.
    radii: Array
    centres: Array  # [depth, axis]
    widths: Array  # Half-widths.
    points: Array  # The touching point, from the centre.
    gradients: Array  # Of the sum of the lines.
    edges: Array  # [depth]
    ceilings: Array
    shortfalls: Array  # By how much the sum of the lines fails to close the box.


def new_path(n: int, axes: int) -> Path:
    """Working storage for boxes with that many free sides."""
    rows, width, depths = round_up(n, WIDE), round_up(axes, WIDE), MOST_DEPTH + 1
    shapes = [(width // WIDE, rows * WIDE), (3, rows), *[(depths, rows)] * 2, *[(depths, width)] * 4]
    return Path._make([*(aligned(shape, np.float32) for shape in shapes), *np.zeros((3, depths))])


@step
def sum_error(count: int) -> float:
    """The rounding error of the bound on that many rows, for each row and as a share of the top loss."""
    return (2 * count / WIDE + 64) * _ROUNDING


@routine
def measure_radii(path: Path, depth: int) -> None:
    """From the half-widths at that depth."""
    for block in range(len(path.columns)):
        widths = spread_block(path.widths, depth, block * WIDE)
        for row in range(0, path.values.shape[1], WIDE):
            start = load(path.radii, depth, row) if block else load(path.lines, MARGINS, row)
            store(path.radii, depth, row, add_products(start, abs(load_block(path.columns, block, row * WIDE)), widths))


@step
def load_root(rows: Rows, root: BoxIntervals, error: float, free: Array, unit: float, path: Path) -> None:
    """From a box that has been measured. `free` lists its free sides, and `unit` is its ceiling."""
    for row in range(0, path.values.shape[1], WIDE):
        values, radii = load(root.lines, VALUES, row) / unit, load(root.lines, RADII, row) / unit
        usual = abs(values) + radii < _LARGEST
        unusual = select(abs(values) * 0.5 - radii < _FAR, full(values, 0.0), _FAR)  # Padding is NaN, and so far.
        unusual = select(radii < 1e300, unusual, select(load(rows.sizes, REACH, row) > 0.0, full(values, 0.0), _FAR))
        margins = fma(abs(values) + radii, _MARGIN, load(rows.sizes, REACH, row) * (2 * error / unit))
        store(path.values, 0, row, single(select(usual, values, unusual)))
        store(path.lines, MARGINS, row, single(select(usual, margins, 0.0) + 1e-15))
        for axis in range(len(free)):
            column = load(rows.data, free[axis], row) * (root.box[1, free[axis]] / unit)
            store(path.columns, axis // WIDE, (row + axis % WIDE) * WIDE, single(select(usual, column, 0.0)))
    for axis in range(len(free)):
        path.centres[0, axis] = path.points[0, axis] = path.gradients[0, axis] = 0.0
        path.widths[0, axis] = 1.0
    measure_radii(path, 0)


@step
def _split_values(path: Path, depth: int, axis: int, shift: float, row: int) -> Vec:
    column = load(path.columns, axis >> 3, (row + (axis & 7)) * WIDE)
    values = fma(column, shift, load(path.values, depth - 1, row))
    store(path.values, depth, row, values)
    return values


@step
def _touch(path: Path, depth: int, axes: int, axis: int, shift: float) -> None:
    """Move the parent's touching point into this box and downhill. Find the values there, and at the centre."""
    parent, tilt = depth - 1, 1e-20
    for first in range(0, axes, WIDE):
        tilt += total(abs(load(path.gradients, parent, first)) * load(path.widths, depth, first))
    for first in range(0, axes, WIDE):
        widths, moved = load(path.widths, depth, first), load(path.centres, depth, first)
        point = (load(path.points, parent, first) - (moved - load(path.centres, parent, first))) * _KEPT
        point = fma(load(path.gradients, parent, first) * widths * (-_STRIDE * axes / tilt), widths, point)
        store(path.points, depth, first, maximum(-widths, minimum(widths, point)))
        moves = spread_block(path.points, depth, first)
        for row in range(0, path.values.shape[1], WIDE):
            start = load(path.lines, TOUCHED, row) if first else _split_values(path, depth, axis, shift, row)
            store(
                path.lines, TOUCHED, row, add_products(start, load_block(path.columns, first >> 3, row * WIDE), moves)
            )


@step
def _lines_under_band(path: Path, depth: int, axis: int, shift: float) -> float:
    """The sum of their heights. Each rises from 0 at the band's edge to 1 at the far end of the row's interval."""
    heights = full(load(path.values, 0, 0), 0.0)
    edge = full(heights, max(path.ceilings[depth], 1 / _EDGE_RANGE) * (1 + 4 * _ROUNDING))
    for row in range(0, path.values.shape[1], WIDE):
        values, radii = _split_values(path, depth, axis, shift, row), load(path.radii, depth, row)
        excess = abs(values) - edge
        outside = select(excess > 0.0, full(excess, 1.0), 0.0)
        slopes = select(excess < radii, outside / (abs(excess) + radii), 0.0)
        heights = heights + fma(-slopes, radii + load(path.lines, MARGINS, row), outside)
        store(path.lines, SLOPES, row, times_sign(slopes, values))
    return total(heights)


@step
def _line_under_square(size: Vec, radius: Vec, touched: Vec, top: Vec) -> tuple[Vec, Vec]:
    """A slope, and the greatest height at the centre that keeps its line under ``min(r**2, top)``."""
    inward = minimum(size, radius)
    low = size - inward
    slope = maximum(full(size, 0.0), minimum(touched + touched, fma(-low, low, top) / (radius + inward)))
    contact = maximum(slope * 0.5, low)
    return slope, minimum(fma(-slope, radius, top), fma(slope, size - contact, contact * contact))


@step
def _line_under_size(size: Vec, radius: Vec, touched: Vec, top: Vec) -> tuple[Vec, Vec]:
    """The same under ``min(|r|, top)``."""
    inward = minimum(size, radius)
    low = size - inward
    slope = minimum(minimum(full(size, 1.0), (size + touched) / radius), (top - low) / (radius + inward))
    slope = maximum(full(size, 0.0), slope)
    return slope, minimum(fma(-slope, radius, top), fma(slope, inward, low))


@step
def _lines_under_losses(path: Path, depth: int, squared: bool) -> tuple[float, float, int]:
    """The sum of their heights, the top loss, and the number of rows within the edge at the touching point."""
    heights = lost = full(load(path.values, 0, 0), 0.0)
    edge = np.float32(min(max(path.edges[depth - 1], 1 / _EDGE_RANGE), _EDGE_RANGE))
    top, covered = edge * edge if squared else edge, 0
    for row in range(0, path.values.shape[1], WIDE):
        values, radii = load(path.values, depth, row), load(path.radii, depth, row)
        touched = times_sign(load(path.lines, TOUCHED, row), values)
        if squared:
            slopes, height = _line_under_square(abs(values), radii, touched, full(values, top))
        else:
            slopes, height = _line_under_size(abs(values), radii, touched, full(values, top))
        heights, lost = heights + height, fma(slopes, load(path.lines, MARGINS, row), lost)
        store(path.lines, SLOPES, row, times_sign(slopes, values))
        covered += count_true(abs(touched) < edge)
    return total(heights - lost), top, covered


@step
def _tilt(path: Path, depth: int) -> float:
    """How far the sum of the lines falls from the centre to the lowest corner."""
    tilt = 0.0
    for block in range(len(path.columns)):
        sums = full(load_block(path.columns, 0, 0), 0.0)
        for row in range(0, path.values.shape[1], WIDE):
            sums = fma(load_block(path.columns, block, row * WIDE), load(path.lines, SLOPES, row), sums)
        gradient = column_totals(sums)
        store(path.gradients, depth, block * WIDE, gradient)
        tilt += total(abs(gradient) * load(path.widths, depth, block * WIDE))
    return tilt


@step
def closes(path: Path, scoring: Scoring, depth: int, axes: int, axis: int) -> bool:
    """Whether no fit in the box at that depth is under the ceiling. It is a half of its parent, along `axis`."""
    h, count, ceiling = scoring.h, path.values.shape[1], path.ceilings[depth]
    shift = item(path.centres, depth, axis) - item(path.centres, depth - 1, axis)
    if path.shortfalls[depth - 1] < 2 * shift * item(path.gradients, depth - 1, axis):
        return True  # The parent's lines are high enough on this half.
    trimmed = count - h + count * sum_error(count)
    if scoring.criterion == LQS:
        heights, needed = _lines_under_band(path, depth, axis, shift), trimmed
        path.edges[depth], path.shortfalls[depth] = ceiling, np.inf
        if not heights > needed:
            return False
    else:
        _touch(path, depth, axes, axis, shift)
        if scoring.criterion == LTS:
            heights, top, covered = _lines_under_losses(path, depth, True)
            ceiling *= ceiling
        else:
            heights, top, covered = _lines_under_losses(path, depth, False)
        path.edges[depth] = path.edges[depth - 1] * min(max((h + 1) / (covered + 1), 0.5), 2.0)
        needed = trimmed * top + h * ceiling
    path.shortfalls[depth] = needed - (heights - _tilt(path, depth))
    return path.shortfalls[depth] < 0
