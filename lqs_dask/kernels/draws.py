"""Drawn subsets, for callers outside a kernel."""

import numpy as np

from .compiler import Kernel
from .vector import Array
from .walk import Space, Walk, draw, new_walk


@Kernel
def draws(space: Space, walk: Walk, first: int, rows: Array, regular: Array) -> None:
    for k in range(len(rows)):
        regular[k] = draw(space, walk, first + k)
        for position in range(len(walk.rows)):
            rows[k, position] = walk.rows[position]


def drawn_subsets(space: Space, first: int, count: int) -> Array:
    """The rows of the draws from rank `first` on, one draw to a row. Failed draws are left out."""
    walk = new_walk(space)
    rows, regular = np.zeros((count, len(walk.rows)), np.int64), np.zeros(count, bool)
    draws(space, walk, first, rows, regular)
    return rows[regular]
