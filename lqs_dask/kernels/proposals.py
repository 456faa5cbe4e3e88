"""Turn ranks into solved subsets, a batch at a time.

A *fit* is a column of numbers. For a hyperplane it is the m coefficients of its residual,
``(-beta, 1)``. For a simplex it is m functions of m coefficients each (the subset's inverse), then
``|det| ** (1 / (m - 1))``.
"""

from typing import NamedTuple

import numpy as np

from .compiler import Kernel, routine, step
from .elementary import exp2, log2
from .elimination import CANCELLED, Levels, eliminate, new_levels, subtract
from .sorting import BLOCK
from .subsets import advance, completions, random_below, unrank
from .vector import COARSE_LANES, WIDE, Array, aligned, bits, fma, lane, load, round_up, store, wide

_UNIFORM_TRIES = 64
_NEXT_RANK, _DEPTH, SINGULAR = range(3)


class Space(NamedTuple):
    """The subsets of one search. It is never written to, so threads share it."""

    data: Array  # [column, row], padded with rows.
    n: int
    inverse: bool
    sampled: bool
    seed: int
    table: Array  # For unranking.
    reserve: Array  # Every row, those most likely to add rank first.


class Walk(NamedTuple):
    """One task's position in a space."""

    levels: Levels
    rows: Array
    state: Array


class Batch(NamedTuple):
    fits: Array  # [coefficient, position]
    ranks: Array
    capacity: int


def pad_rows(columns: Array, dtype: type = np.float64) -> Array:
    """A copy of ``[column, row]`` data with room to read whole vectors past the last row."""
    m, n = columns.shape
    padded = aligned((m, round_up(n, 2 * BLOCK) + WIDE), dtype)
    with np.errstate(over="ignore"):
        padded[:, :n] = columns
    return padded


def new_space(columns: Array, inverse: bool, seed: int | None = None, reserve: Array | None = None) -> Space:
    """All subsets in lexicographic order or, given a seed, random regular ones."""
    m, n = columns.shape
    table = completions(n, m if inverse else m - 1) if seed is None else np.zeros((1, 1), np.int64)
    order = np.arange(n) if reserve is None else reserve
    return Space(pad_rows(columns), n, inverse, seed is not None, seed or 0, table, order.astype(np.int64))


def subset_size(space: Space) -> int:
    return len(space.data) - (not space.inverse)


def fit_length(space: Space) -> int:
    m = len(space.data)
    return m * m + 1 if space.inverse else m


def new_walk(space: Space) -> Walk:
    size = subset_size(space)
    levels = new_levels(len(space.data), 1 if space.sampled else size, space.inverse)
    return Walk(levels, np.zeros(size, np.int64), np.array([-1, 0, 0], np.int64))


def new_batch(space: Space, capacity: int | None = None) -> Batch:
    """By default about 16 kB, which stays in the first-level cache."""
    length = fit_length(space)
    capacity = capacity or round_up(min(256, 1 + 2048 // length), COARSE_LANES)
    return Batch(aligned((length, capacity + WIDE)), np.zeros(capacity + WIDE, np.int64), capacity)


@step
def copy_fit(source: Batch, position: int, target: Batch, place: int) -> None:
    for k in range(len(source.fits)):
        target.fits[k, place] = source.fits[k, position]
    target.ranks[place] = source.ranks[position]


@step
def _complete(data: Array, levels: Levels, level: int, row: int, fits: Array, fill: int) -> int:
    """Finish a prefix with each of WIDE consecutive last rows. Return the regular ones as bits."""
    matrix, m = levels.matrix, levels.width
    base, free = level * (m + 1), 0
    for k in range(m):
        free = k if matrix[base + m, k] else free
    pivot = size = wide(0.0)
    for j in range(m):
        term = load(data, j, row) * matrix[base + j, free]
        pivot, size = pivot + term, size + abs(term)
    reciprocal = 1.0 / pivot
    out = 0
    for k in range(0 if levels.inverse else m - 1, m):
        value = wide(0.0)
        for j in range(m):
            value = fma(load(data, j, row), matrix[base + j, k], value)
        factor, kept = (-reciprocal, 0.0) if k == free else (value * reciprocal, 1.0)
        for j in range(m):
            store(fits, out + j, fill, subtract(wide(kept * matrix[base + j, k]), factor, matrix[base + j, free]))
        out += m
    if levels.inverse:
        store(fits, out, fill, exp2((log2(abs(pivot)) + levels.log_determinant[level]) * (1.0 / (m - 1))))
    return bits(abs(pivot) > size * CANCELLED)


@routine
def _enumerate(space: Space, walk: Walk, batch: Batch, rank: int, stop: int, stride: int) -> tuple[int, int]:
    rows, state, n = walk.rows, walk.state, space.n
    last, depth, fill, expected = len(rows) - 1, state[_DEPTH], 0, state[_NEXT_RANK]
    while rank < stop and fill < batch.capacity:
        if rank != expected:
            unrank(space.table, rank, rows)
            depth = 0
        while depth < last and eliminate(walk.levels, space.data, rows[depth], depth, depth + 1):
            depth += 1
        count = min(n - rows[last], stop - rank if stride == 1 else 1)
        if depth < last:
            state[SINGULAR] += count
        else:
            count = min(count, WIDE, batch.capacity - fill)
            regular = _complete(space.data, walk.levels, last, rows[last], batch.fits, fill)
            for k in range(WIDE):
                batch.ranks[np.uint64(fill + k)] = rank + k
            if ~regular & ((1 << count) - 1) == 0:
                fill += count
            else:
                first = fill
                for k in range(count):
                    copy_fit(batch, first + k, batch, fill)
                    fill += regular >> k & 1
                state[SINGULAR] += count - (fill - first)
        expected = rank + count
        rank = expected if stride == 1 else rank + min(stride, stop - rank)
        rows[last] += count
        if rows[last] == n:
            depth = min(depth, advance(rows, n, last))
    state[_NEXT_RANK], state[_DEPTH] = expected, depth
    return fill, rank


@routine
def _draw(space: Space, walk: Walk, rank: int) -> bool:
    """Build a regular subset row by row, passing over rows that add no rank (Koller 2012).

    When uniform draws keep failing the useful rows are rare, such as those of a small category.
    Ever longer stretches of the reserve are then read from a random start, in the end all of it.
    """
    rows, n = walk.rows, space.n
    attempt, replaced = 0, False
    for depth in range(len(rows)):
        tries = stretch = left = place = 0
        while True:
            if tries < _UNIFORM_TRIES:
                row = random_below(space.seed, rank, attempt, n)
            else:
                if left == 0:
                    if stretch == n:
                        walk.state[SINGULAR] += 1
                        return False
                    left = stretch = min(n, max(256, 16 * stretch))
                    place = random_below(space.seed, rank, attempt, stretch)
                place, left = (place + 1 if place + 1 < stretch else 0), left - 1
                row = space.reserve[place]
            attempt, tries = attempt + 1, tries + 1
            fresh = True
            for k in range(depth):
                fresh &= rows[k] != row
            if fresh:
                if eliminate(walk.levels, space.data, row, min(depth, 1), 1):
                    break
                replaced = True
        rows[depth] = row
    walk.state[SINGULAR] += replaced
    return True


@step
def _copy_level(levels: Levels, fits: Array, fill: int) -> None:
    m, out = levels.width, 0
    for k in range(0 if levels.inverse else m - 1, m):
        for j in range(m):
            fits[out + j, fill] = levels.matrix[m + 1 + j, k]
        out += m
    if levels.inverse:
        fits[out, fill] = lane(exp2(wide(levels.log_determinant[1] / (m - 1))), 0)


@step
def propose(space: Space, walk: Walk, batch: Batch, rank: int, stop: int, stride: int) -> tuple[int, int]:
    """Fill the batch from every `stride`-th rank. Return how many fits it holds, and the next rank."""
    if not space.sampled:
        return _enumerate(space, walk, batch, rank, stop, stride)
    fill = 0
    while rank < stop and fill < batch.capacity:
        if _draw(space, walk, rank):
            _copy_level(walk.levels, batch.fits, fill)
            batch.ranks[fill] = rank
            fill += 1
        rank += min(stride, stop - rank)
    return fill, rank


@Kernel
def _subset(space: Space, walk: Walk, batch: Batch, start: int, stop: int) -> int:
    count, _ = propose(space, walk, batch, start, stop, np.int64(1))
    if not space.sampled:
        unrank(space.table, stop - 1, walk.rows)
    return count


def solve_ranks(space: Space, start: int, stop: int) -> Array:
    """The fits of the regular subsets in a short range, one to a row."""
    batch = new_batch(space, stop - start)
    count = _subset(space, new_walk(space), batch, start, stop)
    return batch.fits[:, :count].T


def subset_rows(space: Space, rank: int) -> Array:
    """The rows of one subset, in order."""
    walk = new_walk(space)
    _subset(space, walk, new_batch(space, 1), rank, rank + 1)
    return np.sort(walk.rows)
