"""Bound a box within a *root* box in float32. This closes nearly all the boxes of a search, and decides no minimum.

Each row's loss is ``min(r**2, T**2)`` for LTS, ``min(|r|, T)`` for LTA, and for LQS 1 outside the band and 0 inside.
As in `box_bounds.py`, it is replaced by a line that stays under it on the row's interval, and the sum of the lines is
least at a corner of the box. Any slopes and any edge T give a true bound. The best are those at the point where the
convex hull of the losses is least, so each box inherits a *touching point* and moves it one step that way.

Why it is sound
---------------
The intervals hold the true values, as `coarse_path.py` shows, and each line is lowered by its slope times the row's
margin. A slope times its radius is at most the top loss, and so is the size of each term of a height. With e = 2**-24,
a line is thus off by a few e of the top. The heights and the gradient are sums of such terms, N / WIDE additions deep
for N rows. `sum_error` allows for both, and for 64 e more.
"""

import numpy as np

from ..compilation.inlining import step
from ..criteria import LQS, LTS, Scoring
from ..simd.blocks import add_products, column_totals, load_block, spread_block, times_sign
from ..simd.vector import WIDE, Vec, count_true, fma, full, item, load, maximum, minimum, select, store, total
from .coarse_path import (
    EDGE_RANGE,
    FRAME,
    ROUNDING,
    ROWS,
    SLOPES,
    TOUCHED,
    WANTED,
    Path,
    band_edge,
    first_column,
    halved,
)

_KEPT = 0.8  # A box keeps this share of its parent's touching point.
_STRIDE = 0.25  # The touching point then moves by so many half-widths.
_LOWERED = 0.14  # By this share at most.


@step
def sum_error(count: int) -> float:
    """Return the rounding error of the bound on that many rows, for each row and as a share of the top loss."""
    return (2 * count / WIDE + 64) * ROUNDING


@step
def _touch(path: Path, depth: int, axes: int, axis: int, shift: float) -> None:
    """Move the parent's touching point into this box and downhill. Find the values there, and at the centre."""
    parent = depth - 1
    tilt = 1e-20
    for first in range(0, axes, WIDE):
        tilt += total(abs(load(path.gradients, parent, first)) * load(path.widths, depth, first))
    for first in range(0, axes, WIDE):
        widths, moved = load(path.widths, depth, first), load(path.centres, depth, first)
        point = (load(path.points, parent, first) - (moved - load(path.centres, parent, first))) * _KEPT
        point = fma(load(path.gradients, parent, first) * widths * (-_STRIDE * axes / tilt), widths, point)
        store(path.points, depth, first, maximum(-widths, minimum(widths, point)))
        moves = spread_block(path.points, depth, first)
        for row in range(0, item(path.framing, depth, ROWS), WIDE):
            start = load(path.lines, TOUCHED, row) if first else halved(path, depth, axis, shift, row)[0]
            store(path.lines, TOUCHED, row, add_products(start, load_block(path.columns, first, row), moves))


@step
def _lines_under_band(path: Path, depth: int, axis: int, shift: float) -> float:
    """Return the sum of the heights of lines under the band.

    Each rises from 0 at the band's edge to 1 at the far end of the row's interval.
    """
    edge = band_edge(path, depth)
    frame = item(path.framing, depth, FRAME)
    column = first_column(path, depth) + axis
    heights = full(edge, 0.0)
    for row in range(0, item(path.framing, depth, ROWS), WIDE):
        values, radii = halved(path, depth, column, shift, row)
        excess = abs(values) - edge
        outside = select(excess > 0.0, full(excess, 1.0), 0.0)
        slopes = select(excess < radii, outside / (abs(excess) + radii), 0.0)
        heights = heights + fma(-slopes, radii + load(path.margins, frame, row), outside)
        store(path.lines, SLOPES, row, times_sign(slopes, values))
    return total(heights)


@step
def _line_under_square(size: Vec, radius: Vec, touched: Vec, top: Vec) -> tuple[Vec, Vec]:
    """Return a slope, and the greatest height at the centre that keeps its line under ``min(r**2, top)``."""
    inward = minimum(size, radius)
    low = size - inward
    slope = maximum(full(size, 0.0), minimum(touched + touched, fma(-low, low, top) / (radius + inward)))
    contact = maximum(slope * 0.5, low)
    return slope, minimum(fma(-slope, radius, top), fma(slope, size - contact, contact * contact))


@step
def _line_under_size(size: Vec, radius: Vec, touched: Vec, top: Vec) -> tuple[Vec, Vec]:
    """Return a slope, and the greatest height at the centre that keeps its line under ``min(|r|, top)``."""
    inward = minimum(size, radius)
    low = size - inward
    slope = minimum(minimum(full(size, 1.0), (size + touched) / radius), (top - low) / (radius + inward))
    slope = maximum(full(size, 0.0), slope)
    return slope, minimum(fma(-slope, radius, top), fma(slope, inward, low))


@step
def _lines_under_losses(path: Path, depth: int, squared: bool) -> tuple[float, float, int]:
    """Return the sum of the lines' heights, the top loss, and the count of rows within the edge where they touch."""
    heights = lost = full(load(path.values, 0, 0), 0.0)
    edge = np.float32(min(max(path.edges[depth - 1], 1 / EDGE_RANGE), EDGE_RANGE))
    top = edge * edge if squared else edge
    covered = 0
    for row in range(0, item(path.framing, depth, ROWS), WIDE):
        values, radii = load(path.values, depth, row), load(path.radii, depth, row)
        touched = times_sign(load(path.lines, TOUCHED, row), values)
        if squared:
            slopes, height = _line_under_square(abs(values), radii, touched, full(values, top))
        else:
            slopes, height = _line_under_size(abs(values), radii, touched, full(values, top))
        heights = heights + height
        lost = fma(slopes, load(path.margins, 0, row), lost)
        store(path.lines, SLOPES, row, times_sign(slopes, values))
        covered += count_true(abs(touched) < edge)
    return total(heights - lost), float(top), covered


@step
def _tilt(path: Path, depth: int) -> float:
    """Return how far the sum of the lines falls from the centre to the lowest corner."""
    tilt = 0.0
    column = first_column(path, depth)
    for first in range(0, path.centres.shape[1], WIDE):
        sums = full(load_block(path.columns, 0, 0), 0.0)
        for row in range(0, item(path.framing, depth, ROWS), WIDE):
            sums = fma(load_block(path.columns, column + first, row), load(path.lines, SLOPES, row), sums)
        gradient = column_totals(sums)
        store(path.gradients, depth, first, gradient)
        tilt += total(abs(gradient) * load(path.widths, depth, first))
    return tilt


@step
def _next_edge(path: Path, depth: int, shortage: float) -> float:
    """Return the edge for a box's halves, from the ratio of h to the rows that the parent's covered.

    A wide box takes a lower one.
    """
    edge = path.edges[depth - 1]
    width = total(minimum(load(path.radii, depth, 0), edge)) / (WIDE * edge)
    return edge * min(max(shortage * (1 - _LOWERED * width), 0.5), 2.0)


@step
def closes(path: Path, scoring: Scoring, depth: int, axes: int, axis: int) -> bool:
    """Say whether no fit in the box at that depth is under the ceiling. It is a half of its parent, along `axis`."""
    h = item(path.framing, depth, WANTED)
    count = item(path.framing, depth, ROWS)
    ceiling = path.ceilings[depth]
    shift = item(path.centres, depth, axis) - item(path.centres, depth - 1, axis)
    if path.shortfalls[depth - 1] < 2 * shift * item(path.gradients, depth - 1, axis):
        return True  # The parent's lines are high enough on this half.
    trimmed = count - h + count * sum_error(count)
    if scoring.criterion == LQS:
        heights = _lines_under_band(path, depth, axis, shift)
        needed = trimmed
        path.edges[depth] = ceiling
        path.shortfalls[depth] = np.inf
        if not heights > needed:
            return False
    else:
        _touch(path, depth, axes, axis, shift)
        if scoring.criterion == LTS:
            heights, top, covered = _lines_under_losses(path, depth, True)
            ceiling *= ceiling
        else:
            heights, top, covered = _lines_under_losses(path, depth, False)
        path.edges[depth] = _next_edge(path, depth, (h + 1) / (covered + 1))
        needed = trimmed * top + h * ceiling
    path.shortfalls[depth] = needed - (heights - _tilt(path, depth))
    return path.shortfalls[depth] < 0
