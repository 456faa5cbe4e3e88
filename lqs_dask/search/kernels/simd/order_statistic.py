"""Find the h-th smallest of one row of values, by counting."""

import numpy as np

from ..compilation.inlining import routine, step
from .vector import RUN, Array, count_true, full, largest, load_run, maximum, select

_INFINITY_BITS = 0x7FF << 52
_BINADE = 1 << 52  # The floats between two powers of two.
CLOSE_GUESS = _BINADE >> 6


@step
def _at_most(values: Array, n: int, limit: float) -> int:
    count = 0
    for row in range(0, n, RUN):
        count += count_true(load_run(values, 0, row) <= limit)
    return count


@routine
def smallest(values: Array, n: int, h: int) -> tuple[float, int]:
    """Return the h-th smallest of ``values[0, :n]``, and how many are at most that.

    None is negative, and the padding is infinite.
    """
    return smallest_near(values, n, h, values[0, n >> 1], _BINADE)


@routine
def smallest_near(values: Array, n: int, h: int, guess: float, stride: int) -> tuple[float, int]:
    """Return the h-th smallest value as `smallest` does, and sooner if it is within `stride` floats of the guess.

    Such floats are ordered as their bits are. So the bits are bracketed by growing strides, and then searched by
    interpolating the counts, or by bisection where that gains little.
    """
    low = 0
    high = _INFINITY_BITS
    below = 0
    count = n
    probe = int(np.float64(guess).view(np.int64))
    while low < high and count != h:
        probe = min(max(probe, low), high - 1)
        before = count - below
        found = _at_most(values, n, np.int64(probe).view(np.float64))
        if found >= h:
            high = probe
            count = found
        else:
            low = probe + 1
            below = found
        if low == 0 or high == _INFINITY_BITS:
            probe += min(stride, high - low) if found < h else -stride
            stride = min(4 * stride, _BINADE << 8)
        elif 8 * (count - below) > 7 * before:
            probe = low + ((high - low) >> 1)
        else:
            probe = low + int((high - low) * ((h + 0.5 - below) / (count - below + 1)))
    limit = np.int64(high).view(np.float64)
    most = full(load_run(values, 0, 0), 0.0)
    for row in range(0, n, RUN):
        run = load_run(values, 0, row)
        most = maximum(most, select((run <= limit) & (run < np.inf), run, 0.0))
    return (largest(most) if high < _INFINITY_BITS or _at_most(values, n, 1e308) >= h else np.inf), count
