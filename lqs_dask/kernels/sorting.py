"""Sort every lane of an array at once, without a branch on the data.

Blocks of 16 rows are sorted in registers and then merged bitonically, four stages to each trip
through memory. Merges run as soon as both halves are ready, so they find them in the cache.
"""

from .networks import network, strided
from .steps import routine, step
from .vector import Array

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
_IN_BLOCK, _ACROSS_BLOCKS = tuple(range(BLOCK)), tuple(range(0, BLOCK * BLOCK, BLOCK))
_sort_block, _butterfly = network(_odd_even_sort(list(range(BLOCK)))), network(_BUTTERFLY)
_merge2, _merge4, _merge8, _merge16 = (network(_odd_even_merge(list(range(size)))) for size in (2, 4, 8, 16))


@step
def _merge_across(rows: Array, lower: int, upper: int, stride: int, size: int, limit: int) -> None:
    """Merge blocks `stride` apart, pairing each row of the lower ones with its mirror in the upper."""
    if size == 2 * stride:
        for k in range(BLOCK):
            _merge2(rows, rows, strided(2, lower, upper, stride, limit), k, BLOCK - 1 - k)
    elif size == 4 * stride:
        for k in range(BLOCK):
            _merge4(rows, rows, strided(4, lower, upper, stride, limit), k, BLOCK - 1 - k)
    elif size == 8 * stride:
        for k in range(BLOCK):
            _merge8(rows, rows, strided(8, lower, upper, stride, limit), k, BLOCK - 1 - k)
    else:
        for k in range(BLOCK):
            _merge16(rows, rows, strided(16, lower, upper, stride, limit), k, BLOCK - 1 - k)


@step
def _merge(rows: Array, start: int, size: int, limit: int) -> None:
    """Merge the sorted halves of ``rows[start : start + size]``, size being a power of two."""
    stride = BLOCK
    while stride * BLOCK < size:
        stride *= BLOCK
    for offset in range(0, stride, BLOCK):
        _merge_across(rows, start + offset, start + size // 2 + stride - BLOCK - offset, stride, size, limit)
    # Each run of `stride` rows now holds its final values, as a bitonic sequence.
    stop = min(start + size, limit)
    while stride > BLOCK:
        run, stride = stride, stride // BLOCK
        first = start
        while first < stop:
            if stride == BLOCK and first + run <= limit:  # The usual case, with offsets known when compiling.
                for lower in range(first, first + BLOCK):
                    _butterfly(rows, rows, _ACROSS_BLOCKS, lower, lower)
            else:
                for lower in range(first, first + stride):
                    block = lower & -BLOCK
                    _butterfly(
                        rows, rows, strided(16, block, block + run // 2, stride, limit), lower - block, lower - block
                    )
            first += run
    for first in range(start, stop, BLOCK):
        _butterfly(rows, rows, _IN_BLOCK, first, first)


@routine
def sort_lanes(source: Array, target: Array, count: int) -> None:
    """Sort `count` rows, a multiple of BLOCK. Past them `target` has a block of infinities, which
    stands for every row that a merge would need beyond the end."""
    for first in range(0, count, BLOCK):
        _sort_block(source, target, _IN_BLOCK, first, first)
        done, size = first + BLOCK, 2 * BLOCK
        while size // 2 < done and (done & (size - 1) == 0 or done == count):
            start = first & -size
            if start + size // 2 < done:
                _merge(target, start, size, count)
            size *= 2
