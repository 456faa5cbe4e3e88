"""Split a root box depth first in float32, as far as the next box that is too narrow for that precision.

All the boxes at one depth are split along the same side. That choice is made again now and then, as the search moves to
other fits.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.inlining import routine, step
from ..criteria import LQS, Scoring
from ..simd.blocks import column_totals, load_block
from ..simd.vector import WIDE, Array, fma, full, item, lane, load, select, store, total
from .box_bounds import BoxIntervals
from .coarse_bounds import closes
from .coarse_path import (
    FRAME_LEVELS,
    FRAMED_AT,
    MOST_DEPTH,
    ROWS,
    Path,
    drop_decided,
    first_column,
    load_root,
    new_path,
)
from .rows import Rows

DEPTH, VISITED, _PLANNED, _RESPONSE = range(4)
_AXIS, _HALVES, _CHOSEN_AT = range(3)
_CHOICE_LASTS = 1024  # Boxes.
_SAMPLED_ROWS = 256
_FEWEST_FRAMED = 64


class CoarseDescent(NamedTuple):
    """This is working storage, and where the search stands."""

    path: Path
    root: Array  # [centre or half-width, column]
    free: Array  # The root's column for each axis.
    splits: Array  # [depth, _AXIS, _HALVES or _CHOSEN_AT]. The halves are those that have been visited.
    state: Array  # [DEPTH, VISITED, _PLANNED or _RESPONSE]. Depths before _PLANNED have a split.
    grid: Array  # For each axis, the share of the root's width at which a descent to a grid stops.


def new_coarse_descent(n: int, m: int) -> CoarseDescent:
    """Return working storage for boxes on n rows that fix one of their m sides."""
    splits = np.zeros((MOST_DEPTH + 1, 3), np.int64)
    state = np.zeros(4, np.int64)
    return CoarseDescent(new_path(n, m - 1), np.zeros((2, m)), np.zeros(m - 1, np.int64), splits, state, np.ones(m - 1))


@routine
def enter(
    rows: Rows, root: BoxIntervals, error: float, h: int, ceiling: float, edge: float, work: CoarseDescent
) -> None:
    """Start at a box that has been measured. `ceiling` is an objective, and `edge` a guess at the h-th size."""
    m = len(rows.data)
    axis = 0
    for j in range(m):
        work.root[0, j] = root.box[0, j]
        work.root[1, j] = root.box[1, j]
        if root.box[1, j] > 0:
            work.free[axis] = j
            axis = axis + 1
    unit = ceiling * (root.box[0, -1] + root.box[1, -1]) * (1 + 2.0**-30)
    load_root(rows, root, error, work.free, unit, h, work.path)
    work.path.edges[0] = edge / unit
    work.state[DEPTH] = work.state[VISITED] = work.state[_PLANNED] = work.splits[0, _HALVES] = 0
    work.state[_RESPONSE] = root.box[1, -1] > 0


@routine
def _plan_split(work: CoarseDescent, depth: int, finest: float, to_grid: bool) -> None:
    """Choose the side that adds most to the radii of the rows that may be covered, or -1 if it is too short."""
    path = work.path
    edge = work.path.edges[depth]
    axis = -1
    widest = -1.0
    for first in range(0, len(work.free), WIDE):
        sums, weight = full(load_block(path.columns, 0, 0), 0.0), full(load(path.radii, 0, 0), 0.0)
        for row in range(0, min(item(path.framing, depth, ROWS), _SAMPLED_ROWS), WIDE):
            radii = load(path.radii, depth, row)
            weights = select(abs(load(path.values, depth, row)) - radii < edge, 1.0 / (radii + edge), 0.0)
            sums = fma(abs(load_block(path.columns, first_column(path, depth) + first, row)), weights, sums)
            weight = weight + weights
        shares = column_totals(sums)
        floor = 0.1 * total(weight) / (edge + 1) + 1e-30
        for k in range(first, min(first + WIDE, len(work.free))):
            width = path.widths[depth, k]
            share = (lane(shares, k - first) + floor * work.root[1, work.free[k]]) * width
            if share > widest and (width > work.grid[k] or not to_grid):
                axis = k
                widest = share
    if axis < 0 or path.widths[depth, axis] <= finest or depth == MOST_DEPTH:
        axis = -1
    else:
        for k in range(len(work.free)):
            path.widths[depth + 1, k] = path.widths[depth, k] * (0.5 if k == axis else 1.0)
    work.splits[depth, _AXIS] = axis
    work.splits[depth, _CHOSEN_AT] = work.state[VISITED]
    work.state[_PLANNED] = depth + 1


@step
def _place_half(work: CoarseDescent, depth: int, half: int) -> None:
    """Make the first or second half of the box at that depth the next one on the path."""
    path = work.path
    axis = item(work.splits, depth, _AXIS)
    last = len(work.free) - 1
    for first in range(0, len(work.free), WIDE):
        moves = load(path.widths, depth, first) - load(path.widths, depth + 1, first)
        store(path.centres, depth + 1, first, fma(moves, 2.0 * half - 1, load(path.centres, depth, first)))
    for k in range(FRAMED_AT + 1):
        path.framing[np.uint64(depth + 1), k] = item(path.framing, depth, k)
    path.ceilings[depth + 1] = path.ceilings[depth]
    if work.state[_RESPONSE] and axis == last:
        centre = work.root[0, -1]
        width = work.root[1, -1]
        reach = path.centres[depth + 1, last] + path.widths[depth + 1, last]
        path.ceilings[depth + 1] = (centre + width * reach) / (centre + width)


@step
def _worth_a_frame(path: Path, depth: int) -> bool:
    """Say whether the box has shrunk since the last frame, and is far from closing."""
    shrunk = depth >= item(path.framing, depth, FRAMED_AT) + FRAME_LEVELS
    return shrunk and item(path.framing, depth, ROWS) > _FEWEST_FRAMED and path.shortfalls[depth] == np.inf


@routine
def descend(work: CoarseDescent, scoring: Scoring, budget: int, finest: float, to_grid: bool) -> bool:
    """Go on until the root is closed, and return False; or stop at an open box, because the budget is spent or the
    side to be halved is at `finest`. With `to_grid`, stop only when every side is down to the grid."""
    splits = work.splits
    state = work.state
    depth = work.state[DEPTH]
    while depth >= 0:
        half = item(splits, depth, _HALVES)
        if half == 2:
            depth -= 1
            continue
        if half == 0:
            if depth >= state[_PLANNED] or state[VISITED] > item(splits, depth, _CHOSEN_AT) + _CHOICE_LASTS:
                _plan_split(work, depth, finest, to_grid)
            if item(splits, depth, _AXIS) < 0 or state[VISITED] >= budget:
                break
            if scoring.criterion == LQS and _worth_a_frame(work.path, depth):
                drop_decided(work.path, depth)
        splits[depth, _HALVES] = half + 1
        state[VISITED] += 1
        _place_half(work, depth, half)
        if not closes(work.path, scoring, depth + 1, len(work.free), item(splits, depth, _AXIS)):
            depth += 1
            splits[depth, _HALVES] = 0
    state[DEPTH] = depth
    return depth >= 0


@step
def pass_over(work: CoarseDescent) -> None:
    """Leave the box at which the descent stopped."""
    work.state[DEPTH] -= 1


@step
def next_open(work: CoarseDescent) -> bool:
    """Leave that box for the nearest one that has not been visited, if there is any. It is not bounded."""
    depth = work.state[DEPTH] - 1
    while depth >= 0 and work.splits[depth, _HALVES] == 2:
        depth -= 1
    if depth >= 0:
        work.splits[depth, _HALVES] = 2
        work.state[DEPTH] = depth + 1
        _place_half(work, depth, 1)
    return depth >= 0


@step
def write_box(work: CoarseDescent, box: Array, first: int) -> None:
    """Write the current box's centre and then its half-widths, exactly, in the columns of the rows."""
    m = work.root.shape[1]
    depth = work.state[DEPTH]
    for j in range(m):
        box[first + j] = work.root[0, j]
        box[first + m + j] = 0.0
    for axis in range(m - 1):
        j = work.free[axis]
        box[first + j] += work.root[1, j] * work.path.centres[depth, axis]
        box[first + m + j] = work.root[1, j] * work.path.widths[depth, axis]
