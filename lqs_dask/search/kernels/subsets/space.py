"""Define a space of subsets, in rank order or by seeded draws, and a task's place in it."""

from typing import NamedTuple

import numpy as np

from ..compilation.inlining import routine, step
from ..simd.vector import WIDE, Array, aligned, item, load, round_up, total, wide
from .elimination import CANCELLED, Tableau, eliminate, new_tableau
from .ranks import advance, completions, random_below, unrank

_UNIFORM_TRIES = 64
_NEXT_RANK, _DEPTH, SINGULAR = range(3)


class Space(NamedTuple):
    """A space holds the data and the order of its subsets. It is never written to, so threads share it."""

    data: Array  # [column, row]
    inverse: bool  # Subsets of m rows, rather than of m - 1.
    sampled: bool
    seed: int
    counts: Array  # For unranking.
    reserve: Array  # For drawing: every row, those most likely to add rank first.


class Cursor(NamedTuple):
    """A cursor is where a scan stands in its space."""

    tableau: Tableau
    rows: Array
    state: Array
    drawn: Array  # [1, column]: the row being tried.


def new_space(columns: Array, inverse: bool, seed: int | None = None, reserve: Array | None = None) -> Space:
    """Return the space of all subsets in lexicographic order or, given a seed, of random regular ones."""
    m, n = columns.shape
    counts = completions(n, m if inverse else m - 1) if seed is None else np.zeros((1, 1), np.int64)
    order = np.arange(n) if reserve is None else reserve
    data = np.require(columns, np.float64, ["C", "W"])
    return Space(data, inverse, seed is not None, seed or 0, counts, order.astype(np.int64))


def subset_size(space: Space) -> int:
    """Return the rows in a subset, which is p for a hyperplane and q + 1 for an ellipsoid."""
    return len(space.data) - (not space.inverse)


def new_cursor(space: Space, coefficients: bool = True) -> Cursor:
    """Return a cursor at the start of a space.

    Draws use three levels by turns, and carry the values of one row only.
    """
    size = subset_size(space)
    m = len(space.data)
    if space.sampled:
        tableau = new_tableau(np.zeros((m, 1)), 3, space.inverse)
    else:
        tableau = new_tableau(space.data, size, space.inverse, coefficients)
    return Cursor(tableau, np.zeros(size, np.int64), np.array([-1, 0, 0], np.int64), aligned((1, round_up(m, WIDE))))


@step
def reach(space: Space, cursor: Cursor, rank: int) -> bool:
    """Go to a rank and eliminate all but its last row. False if that prefix is singular."""
    rows = cursor.rows
    last = len(rows) - 1
    state = cursor.state
    if rank != state[_NEXT_RANK]:
        unrank(space.counts, rank, rows)
        state[_DEPTH] = 0
    depth = state[_DEPTH]
    while depth < last and eliminate(cursor.tableau, depth, rows[depth], depth, depth + 1):
        depth += 1
    state[_DEPTH] = depth
    return depth == last


@step
def run_length(space: Space, cursor: Cursor, rank: int, stop: int, stride: int) -> int:
    """Return how many of the ranks to visit, from this one on, differ only in their last row."""
    return min(space.data.shape[1] - cursor.rows[-1], stop - rank if stride == 1 else 1)


@step
def leave(space: Space, cursor: Cursor, rank: int, count: int, stop: int, stride: int) -> int:
    """Move past `count` ranks of a run. Return the next rank to visit."""
    rows = cursor.rows
    state = cursor.state
    n = space.data.shape[1]
    rows[-1] += count
    if rows[-1] == n:
        state[_DEPTH] = min(state[_DEPTH], advance(rows, n, len(rows) - 1))
    state[_NEXT_RANK] = rank + count
    return rank + max(count, min(stride, stop - rank))


@step
def drawn_level(depth: int) -> int:
    """Return the level of the tableau that a draw uses at this depth.

    A draw never backs up, so past the first level it uses two by turns.
    """
    return 2 - (depth & 1) if depth else 0


@step
def _try_row(space: Space, cursor: Cursor, depth: int, row: int) -> bool:
    tableau = cursor.tableau
    m = cursor.tableau.width
    for k in range(depth):
        if cursor.rows[k] == row:
            return False
    for j in range(m):
        cursor.drawn[0, j] = item(space.data, j, row)
    base = drawn_level(depth) * m
    for k in range(0 if space.inverse else depth, m):
        values = sizes = wide(0.0)
        for j in range(0, m, WIDE):
            term = load(tableau.table, base + k, 1 + j) * load(cursor.drawn, 0, j)
            values = values + term
            sizes = sizes + abs(term)
        value = total(values)
        tableau.table[base + k, 0] = value if abs(value) > total(sizes) * CANCELLED else 0.0
    cursor.rows[depth] = row
    return eliminate(tableau, depth, 0, drawn_level(depth), drawn_level(depth + 1))


@routine
def draw(space: Space, cursor: Cursor, rank: int) -> bool:
    """Build a regular subset row by row, passing over rows that add no rank (Koller 2012).

    When uniform draws keep failing the useful rows are rare, such as those of a small category.
    Ever longer stretches of the reserve are then read from a random start, in the end all of it.
    """
    n = space.data.shape[1]
    attempt = 0
    replaced = False
    for depth in range(len(cursor.rows)):
        tries = stretch = left = place = 0
        while True:
            if tries < _UNIFORM_TRIES:
                row = random_below(space.seed, rank, attempt, n)
            else:
                if left == 0:
                    if stretch == n:
                        cursor.state[SINGULAR] += 1
                        return False
                    left = stretch = min(n, max(256, 16 * stretch))
                    place = random_below(space.seed, rank, attempt, stretch)
                place = place + 1 if place + 1 < stretch else 0
                left = left - 1
                row = space.reserve[place]
            attempt = attempt + 1
            tries = tries + 1
            cursor.rows[depth] = -1
            if _try_row(space, cursor, depth, row):
                break
            replaced |= cursor.rows[depth] == row  # A row that was drawn twice does not count as singular.
    cursor.state[SINGULAR] += replaced
    return True
