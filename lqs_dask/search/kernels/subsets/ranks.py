"""Number the subsets by rank, in lexicographic order or by seeded draws that depend only on (seed, rank)."""

import math

import numpy as np

from ..compilation.inlining import step
from ..simd.vector import Array


def completions(n: int, size: int) -> Array:
    """Return the table ``[k, s] = C(k + s, k)`` for k <= size and s <= n - size. None exceeds C(n, size)."""
    table = np.ones((size + 1, n - size + 1), np.int64)
    for k in range(1, size + 1):
        np.cumsum(table[k - 1], out=table[k])
    return table


@step
def unrank(table: Array, rank: int, rows: Array) -> None:
    """Write the subset of that rank into `rows`."""
    size = table.shape[0] - 1
    slack = table.shape[1] - 1
    remaining = table[size, slack] - rank  # This subset and all after it.
    for position in range(size):
        k = size - position
        low, high = 0, slack
        while low < high:
            middle = (low + high) >> 1
            if table[k, middle] >= remaining:
                high = middle
            else:
                low = middle + 1
        rows[position] = position + slack - low
        if low:
            remaining -= table[k, low - 1]


def unranked(table: Array, rank: int) -> Array:
    """Return the rows of the subset with this rank, for callers outside a kernel."""
    rows = np.zeros(len(table) - 1, np.int64)
    unrank(table, rank, rows)
    return rows


def rank_of(rows: Array, n: int) -> int:
    """Return the lexicographic rank of a subset of n rows."""
    later = (math.comb(n - 1 - row, len(rows) - position) for position, row in enumerate(rows.tolist()))
    return math.comb(n, len(rows)) - 1 - sum(later)


@step
def advance(rows: Array, n: int, position: int) -> int:
    """Step to the first subset that differs at or before `position`. Return where it differs."""
    size = len(rows)
    while position > 0 and rows[position] >= n - size + position:
        position -= 1
    row = rows[position]
    for later in range(position, size):
        row += 1
        rows[later] = row
    return position


@step
def subsets_after(table: Array, rows: Array, position: int) -> int:
    """Return how many subsets follow all those that share ``rows[: position + 1]``."""
    size = table.shape[0] - 1
    slack = table.shape[1] - 1
    after = 0
    for k in range(position + 1):
        room = k + slack - rows[k]
        after += table[size - k, room - 1] if room else 0
    return after


@step
def _mix(state: np.uint64) -> np.uint64:
    """Return the output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@step
def random_below(seed: int, rank: int, attempt: int, bound: int) -> int:
    """Return number `attempt` of draw `rank`, which is uniform on ``range(bound)`` for a bound under 2**32."""
    golden = np.uint64(0x9E3779B97F4A7C15)
    stream = _mix(_mix(np.uint64(seed) + golden) + np.uint64(rank) * golden)
    word = _mix(stream + np.uint64(attempt + 1) * golden)
    return int(np.int64(((word >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32)))
