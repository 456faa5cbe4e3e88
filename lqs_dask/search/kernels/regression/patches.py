"""Drop the trials of a fit with one or two predictors by looking up their patch of directions.

A trial's objective, up to a factor, and all its ratios depend only on the direction of its coefficients in the
whitened columns. Directions are mapped to the faces of a cube, and each face to a grid of bytes. The grid is in Morton
order, so that every *patch*, a square of side 2**k, is one stretch of it. A byte holds the k of the patch that it lies
in, or that patch's fate. When a trial lands in an open patch, `patch_bounds.py` certifies the patch or it is split.

Threads share a grid without a lock. A byte is marked as certified only with a whole patch that was proved, so a race
can only lose a certificate. The proof holds against any thread's winner and maxima, which come from real trials.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import routine, step
from ..criteria import LTS, Best, Scoring
from ..simd.vector import COARSE_LANES, WIDE, Array, aligned, fma, get, item, load, minimum, select, store, wide
from .hyperplanes import Batch, copy_fit
from .patch_bounds import Intervals, certified
from .patch_windows import certified_by_windows

CERTIFIED = 255
FAILED = 254
PENDING = 253
_FIRST_PATCHES = 4  # Bits of each coordinate.


class Grid(NamedTuple):
    """A grid holds the patches of directions, and what is known of each."""

    states: Array  # [face and place]. The last byte stands for directions that could not be computed.
    spaced: Array  # A coordinate with its bits spread out for Morton order.
    triangle: Array  # Triangular, from the slopes and the response's 1 to a direction.
    depth: int  # Bits of each coordinate.


class Queue(NamedTuple):
    """This is working storage: the patches to be tried, and each trial's place."""

    firsts: Array
    levels: Array
    units: Array
    coordinates: Array  # [face, first or second, position]
    places: Array


def new_grid(triangle: Array, depth: int) -> Grid:
    """Return a grid with 2^depth patches along each slope, none of them tried."""
    slopes = len(triangle) - 1
    steps = np.arange(2**depth)
    states = np.full(((slopes + 1) << slopes * depth) + 1, max(depth - _FIRST_PATCHES, 0), np.uint8)
    states[-1] = FAILED
    spaced = sum((steps >> bit & 1) << slopes * bit for bit in range(depth))
    return Grid(states, np.asarray(spaced, np.int64), np.ascontiguousarray(triangle), depth)


def new_queue(capacity: int) -> Queue:
    """Return working storage for the patches that wait to be tried, one in each lane."""
    firsts, levels = np.zeros((2, COARSE_LANES), np.int64)
    return Queue(firsts, levels, aligned(COARSE_LANES, np.float32), aligned((3, WIDE)), np.zeros(capacity, np.int64))


@step
def _locate(grid: Grid, queue: Queue, batch: Batch, position: int) -> None:
    """Find the patch of each of WIDE trials."""
    triangle = grid.triangle
    slopes = len(grid.triangle) - 1
    side = 1 << grid.depth
    last = wide(triangle[slopes, slopes])
    slope = load(batch.fits, slopes, position)
    second = first = fma(slope, triangle[slopes - 1, slopes - 1], triangle[slopes - 1, slopes])
    if slopes == 2:
        first = fma(load(batch.fits, 1, position), triangle[0, 0], fma(slope, triangle[0, 1], triangle[0, 2]))
    finite = abs(first) + abs(second) < 1e100
    steep = abs(second) > abs(first)
    top = select(steep, second, first)
    other = select(steep, first, second)
    face = select(steep, wide(1.0), 0.0)
    level = abs(top) < last
    # The coordinates are the other components in their order, over the largest one.
    one = select(level, first, other if slopes == 2 else last)
    two = select(level, second, last)
    reciprocal = (0.5 * side) / select(level, last, top)
    store(queue.coordinates, 0, 0, select(finite, select(level, wide(slopes), face), -1.0))
    store(queue.coordinates, 1, 0, select(finite, minimum(fma(one, reciprocal, 0.5 * side), side - 1), 0.0))
    store(queue.coordinates, 2, 0, select(finite, minimum(fma(two, reciprocal, 0.5 * side), side - 1), 0.0))
    for k in range(WIDE):
        place = int(item(queue.coordinates, 0, k)) << slopes * grid.depth
        place += grid.spaced[np.uint64(int(item(queue.coordinates, 1, k)))]
        place += grid.spaced[np.uint64(int(item(queue.coordinates, 2, k)))] << 1 if slopes == 2 else 0
        queue.places[np.uint64(position + k)] = place if place >= 0 else len(grid.states) - 1


@step
def _describe(grid: Grid, queue: Queue, work: Intervals, lane: int, first: int, level: int) -> None:
    """Put a patch's centre and half-widths in a lane."""
    slopes = len(grid.triangle) - 1
    axis = 0
    face = first >> slopes * grid.depth
    half = 0.5 ** (grid.depth - level)
    farthest = 1.0
    for j in range(slopes + 1):
        centre = 1.0
        width = 0.0
        if j != face:
            corner = 0
            for bit in range(grid.depth):
                corner |= (first >> (slopes * bit + axis) & 1) << bit
            centre = corner * 0.5 ** (grid.depth - 1) - 1 + half
            width = half
            axis = axis + 1
        work.lower.fit[j * COARSE_LANES + lane] = centre
        work.upper.fit[j * COARSE_LANES + lane] = width
        farthest = abs(centre) + width
    queue.units[lane] = grid.triangle[slopes, slopes] / farthest * (1 - 1e-6)


@routine
def _try_patches(grid: Grid, queue: Queue, work: Intervals, scoring: Scoring, count: int, best: Best) -> None:
    for lane in range(COARSE_LANES):
        _describe(grid, queue, work, lane, queue.firsts[min(lane, count - 1)], queue.levels[min(lane, count - 1)])
    worse, harmless = certified(work, scoring, best, get(queue.units, 0))
    for lane in range(count):
        first = queue.firsts[lane]
        level = queue.levels[lane]
        proved = (worse & harmless) >> lane & 1 == 1
        if scoring.criterion == LTS and (worse & ~harmless) >> lane & 1:
            proved = certified_by_windows(work, lane, scoring.h, best)
        fate = CERTIFIED if proved else level - 1 if level else FAILED
        for place in range(first, first + (1 << (len(grid.triangle) - 1) * level)):
            grid.states[np.uint64(place)] = fate


@Kernel
def patch_screen(
    grid: Grid, queue: Queue, work: Intervals, scoring: Scoring, batch: Batch, count: int, best: Best, credit: int
) -> tuple[int, int]:
    """Keep at the front of the batch the trials in patches that are not certified.

    About `credit` patches are tried at most. Return the numbers of trials kept and of patches tried.
    """
    for position in range(0, count, WIDE):
        _locate(grid, queue, batch, position)
    tried = 0
    before = -1
    while tried > before:
        before = tried
        kept = 0
        waiting = 0
        for position in range(count):
            place = queue.places[position]
            level = np.int64(grid.states[np.uint64(place)])
            if level == CERTIFIED:
                continue
            copy_fit(batch, position, batch, kept)
            queue.places[kept] = place
            kept = kept + 1
            if level < PENDING and tried < credit:
                first = place & -(1 << (len(grid.triangle) - 1) * level)
                if grid.states[first] == level:
                    queue.firsts[waiting] = first
                    queue.levels[waiting] = level
                    grid.states[first] = PENDING
                    waiting += 1
                if waiting == COARSE_LANES:
                    _try_patches(grid, queue, work, scoring, waiting, best)
                    tried = tried + waiting
                    waiting = 0
        if waiting:
            _try_patches(grid, queue, work, scoring, waiting, best)
            tried += COARSE_LANES
        count = kept
    return count, tried
