"""Keep the boxes from a *root* box down, in float32, with each row's interval and the rows still undecided.

Let e = 2**-24, and let M be the largest size that a row's value has in the root. A value is its parent's plus one term,
and a radius its parent's less one. So after at most MOST_DEPTH splits each is off by under 110 e M, rounded columns
included. The row's *margin* is 256 e M plus its float64 error. Every radius includes it, so the interval holds the true
value. A row too large for float32 is put far away if it is far from zero all over the root, and otherwise at zero.

Under LQS, a row that is inside or outside the band all over a box is so in every part of it. A *frame* holds only the
other rows, which in a small box are few.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.inlining import routine, step
from ..simd.blocks import KEPT_FIRST, load_block, permuted, single, store_block
from ..simd.vector import WIDE, Array, Vec, aligned, bits, count_true, fma, full, item, load, round_up, select, store
from .box_bounds import RADII, VALUES, BoxIntervals
from .rows import REACH, Rows

MOST_DEPTH = 100
FRAME_LEVELS = 3
MOST_COARSE_ROWS = 50_000  # A path's storage, and the rounding error of its sums, grow with the rows.
ROUNDING = 2.0**-24
EDGE_RANGE = 2.0**20
TOUCHED, SLOPES = range(2)
FRAME, ROWS, WANTED, FRAMED_AT = range(4)
_MARGIN = 2.0**-16
_LEAST_MARGIN = 1e-15
_LARGEST = 2.0**40  # This and the next are in ceilings.
_FAR = 2.0**30


class Path(NamedTuple):
    """A path has one box for each depth. The root is [-1, 1] on each axis, and its ceiling is 1."""

    columns: Array  # [frame * width + axis, row]
    margins: Array  # [frame, row]
    lines: Array  # [TOUCHED or SLOPES, row]
    values: Array  # [depth, row]: at the centre.
    radii: Array
    centres: Array  # [depth, axis], to a whole width of blocks.
    widths: Array  # Half-widths.
    points: Array  # The touching point, from the centre.
    gradients: Array  # Of the sum of the lines.
    edges: Array  # [depth]
    ceilings: Array
    shortfalls: Array  # By how much the sum of the lines fails to close the box.
    framing: Array  # [depth, FRAME, ROWS, WANTED or FRAMED_AT]. Of the frame's rows, WANTED must be covered.


def new_path(n: int, axes: int) -> Path:
    """Return working storage for boxes with that many free sides."""
    rows = round_up(n, 4 * WIDE) + 2 * WIDE
    width = round_up(axes, WIDE)
    depths = MOST_DEPTH + 1
    frames = MOST_DEPTH // FRAME_LEVELS + 1
    shapes = [(frames * width, rows), (frames, rows), (2, rows), *[(depths, rows)] * 2, *[(depths, width)] * 4]
    singles = (aligned(shape, np.float32) for shape in shapes)
    return Path._make([*singles, *np.zeros((3, depths)), np.zeros((depths, 4), np.int64)])


@step
def load_root(rows: Rows, root: BoxIntervals, error: float, free: Array, unit: float, h: int, path: Path) -> None:
    """Load the root from a box that has been measured. `free` lists its free sides, and `unit` is its ceiling."""
    for row in range(0, rows.n, WIDE):
        values = load(root.lines, VALUES, row) / unit
        radii = load(root.lines, RADII, row) / unit
        reach = load(rows.sizes, REACH, row)
        usual = abs(values) + radii < _LARGEST
        far = (reach == 0.0) | (abs(values) * 0.5 - radii > _FAR)  # The first are padding.
        margins = select(usual, fma(abs(values) + radii, _MARGIN, reach * (2 * error / unit)), 0.0) + _LEAST_MARGIN
        store(path.values, 0, row, single(select(usual, values, select(far, full(values, _FAR), 0.0))))
        store(path.radii, 0, row, single(select(usual, radii, 0.0) + margins))
        store(path.margins, 0, row, single(margins))
        for axis in range(len(free)):
            column = load(rows.data, free[axis], row) * (root.box[1, free[axis]] / unit)
            store(path.columns, axis, row, single(select(usual, column, 0.0)))
    for axis in range(len(free)):
        path.centres[0, axis] = path.points[0, axis] = path.gradients[0, axis] = 0.0
        path.widths[0, axis] = 1.0
    path.ceilings[0] = 1.0
    path.shortfalls[0] = np.inf
    path.framing[0, FRAME] = path.framing[0, FRAMED_AT] = 0
    path.framing[0, ROWS] = (rows.n + WIDE - 1) & -WIDE
    path.framing[0, WANTED] = h


@step
def first_column(path: Path, depth: int) -> int:
    """Return the first column of the frame of the box at that depth."""
    return item(path.framing, depth, FRAME) * path.centres.shape[1]


@step
def halved(path: Path, depth: int, column: int, shift: float, row: int) -> tuple[Vec, Vec]:
    """Store and return the values and radii of some rows, when the parent's centre moves by `shift` along a column."""
    moves = load(path.columns, column, row) * shift
    values = load(path.values, depth - 1, row) + moves
    radii = load(path.radii, depth - 1, row) - abs(moves)
    store(path.values, depth, row, values)
    store(path.radii, depth, row, radii)
    return values, radii


@step
def band_edge(path: Path, depth: int) -> Vec:
    """Return the edge of the LQS band, rounded up."""
    return full(load(path.values, 0, 0), max(path.ceilings[depth], 1 / EDGE_RANGE) * (1 + 4 * ROUNDING))


@routine
def drop_decided(path: Path, depth: int) -> None:
    """Give an LQS box a frame of its own. To take a row for inside the band is always safe."""
    framing = path.framing
    width = path.centres.shape[1]
    edge = band_edge(path, depth)
    kept = 0
    frame = item(framing, depth, FRAME)
    inside = 0
    for row in range(0, item(framing, depth, ROWS), WIDE):
        values, radii = load(path.values, depth, row), load(path.radii, depth, row)
        excess = abs(values) - edge
        undecided = abs(excess) < radii
        order = load(KEPT_FIRST, bits(undecided), 0)
        store(path.values, depth, kept, permuted(values, order))
        store(path.radii, depth, kept, permuted(radii, order))
        store(path.margins, frame + 1, kept, permuted(load(path.margins, frame, row), order))
        for first in range(frame * width, (frame + 1) * width, WIDE):
            store_block(path.columns, first + width, kept, permuted(load_block(path.columns, first, row), order))
        kept = kept + count_true(undecided)
        inside = inside + count_true(excess <= -radii)
    store(path.values, depth, kept, full(edge, _FAR))
    store(path.radii, depth, kept, full(edge, _LEAST_MARGIN))
    for first in range((frame + 1) * width, (frame + 2) * width, WIDE):
        store_block(path.columns, first, kept, full(load_block(path.columns, 0, 0), 0.0))
    framing[depth, FRAME] = frame + 1
    framing[depth, ROWS] = (kept + WIDE - 1) & -WIDE
    framing[depth, FRAMED_AT] = depth
    framing[depth, WANTED] -= inside
