"""Define the working storage for one register of trials, one trial to a lane."""

from typing import NamedTuple

import numpy as np

from ..simd.sorting import BLOCK
from ..simd.vector import Array, lane_rows, pad_rows, round_up


class Residuals(NamedTuple):
    """This is the storage for a register of trials, in one precision. The arrays from `fit` on are `lane_rows`."""

    data: Array  # [column, row]
    reach: Array  # The largest magnitude in each column, at least 1.
    fit: Array
    values: Array
    ordered: Array
    sums: Array
    squares: Array
    costs: Array
    centres: Array
    n: int
    padded: int


def new_residuals(columns: Array, dtype: type) -> Residuals:
    """Return the columns in that precision, with working storage."""
    m, n = columns.shape
    data = pad_rows(columns, dtype)
    padded = round_up(n, BLOCK)
    reach = np.maximum(np.abs(data).max(axis=1), 1).astype(dtype)
    data[-1, n:] = np.inf  # Padding then sorts last.
    values, ordered, sums, squares = (lane_rows(padded + BLOCK, dtype) for _ in range(4))
    ordered[len(ordered) // (padded + BLOCK) * padded :] = np.inf
    # Window k is the last to read sums at k, so its cost and centre take their place in the cache.
    return Residuals(data, reach, lane_rows(m, dtype), values, ordered, sums, squares, squares, sums, n, padded)
