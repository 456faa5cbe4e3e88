"""Sort every lane of an array at once, without a branch on the data.

Blocks of 16 rows are sorted in registers and then merged bitonically, four stages to each trip
through memory. Merges run as soon as both halves are ready, so they find them in the cache.
"""

import numpy as np

from .compiler import routine, step
from .vector import Array, full, network, put

BLOCK = 16


def _odd_even_merge(rows: list[int]) -> list[tuple[int, int]]:
    """Batcher's comparators that merge the two sorted halves of `rows`."""
    if len(rows) == 2:
        return [(rows[0], rows[1])]
    neighbours = list(zip(rows[1:-1:2], rows[2::2], strict=True))
    return _odd_even_merge(rows[::2]) + _odd_even_merge(rows[1::2]) + neighbours


def _odd_even_sort(rows: list[int]) -> list[tuple[int, int]]:
    half = len(rows) // 2
    return _odd_even_sort(rows[:half]) + _odd_even_sort(rows[half:]) + _odd_even_merge(rows) if half else []


_BUTTERFLY = [(row, row + gap) for gap in (8, 4, 2, 1) for row in range(BLOCK) if not row & gap]
_sort_block = network(_odd_even_sort(list(range(BLOCK))), clamped=False)
_finish_block = network(_BUTTERFLY, clamped=False)
_butterfly = network(_BUTTERFLY, clamped=True)
_merge2, _merge4, _merge8, _merge16 = (
    network(_odd_even_merge(list(range(size))), clamped=True) for size in (2, 4, 8, 16)
)


@step
def _merge(rows: Array, start: int, size: int, limit: int) -> None:
    """Merge the sorted halves of ``rows[start : start + size]``, size being a power of two."""
    stride = BLOCK
    while stride * BLOCK < size:
        stride *= BLOCK
    for offset in range(stride):
        lower, upper = start + offset, start + size // 2 + stride - 1 - offset
        if size == 2 * stride:
            _merge2(rows, rows, lower, upper, stride, limit)
        elif size == 4 * stride:
            _merge4(rows, rows, lower, upper, stride, limit)
        elif size == 8 * stride:
            _merge8(rows, rows, lower, upper, stride, limit)
        else:
            _merge16(rows, rows, lower, upper, stride, limit)
    # Each run of `stride` rows now holds its final values, as a bitonic sequence.
    stop = min(start + size, limit)
    while stride > BLOCK:
        run, stride = stride, stride // BLOCK
        first = start
        while first < stop:
            for lower in range(first, first + stride):
                _butterfly(rows, rows, lower, lower + run // 2, stride, limit)
            first += run
    for first in range(start, stop, BLOCK):
        _finish_block(rows, rows, first, first + BLOCK // 2, 1, limit)


@routine
def sort_lanes(source: Array, target: Array, count: int) -> None:
    """Sort `count` rows, a multiple of BLOCK. `target` has one more row, for the sentinel."""
    put(target, count, full(target, np.inf))
    for first in range(0, count, BLOCK):
        _sort_block(source, target, first, first + BLOCK // 2, 1, count)
        done, size = first + BLOCK, 2 * BLOCK
        while size // 2 < done and (done & (size - 1) == 0 or done == count):
            start = first & -size
            if start + size // 2 < done:
                _merge(target, start, size, count)
            size *= 2
