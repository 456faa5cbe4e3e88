"""Draw subsets for callers outside a kernel."""

import numpy as np

from ..compilation.cache import Kernel
from ..simd.vector import Array
from .space import Cursor, Space, draw, new_cursor


@Kernel
def draws(space: Space, cursor: Cursor, first: int, rows: Array, regular: Array) -> None:
    """Fill `rows` with the subsets of consecutive ranks, and `regular` with whether each is not singular."""
    for k in range(len(rows)):
        regular[k] = draw(space, cursor, first + k)
        for position in range(len(cursor.rows)):
            rows[k, position] = cursor.rows[position]


def drawn_subsets(space: Space, first: int, count: int) -> Array:
    """Return the rows of the draws from rank `first` on, one draw to a row. Failed draws are left out."""
    cursor = new_cursor(space)
    rows = np.zeros((count, len(cursor.rows)), np.int64)
    regular = np.zeros(count, bool)
    draws(space, cursor, first, rows, regular)
    return rows[regular]
