"""Sort every lane of an array at once, without a branch on the data.

Trips through memory cost as much as the comparisons, so each does all that the registers allow. Up
to three blocks of 16 rows are sorted in one trip. A merge takes two: one across the blocks, after
which each block holds its final values as a bitonic sequence, and a butterfly within them. Past a
chunk of 16 blocks, chunks are merged in the same way, as soon as both halves are ready and cached.
"""

import numpy as np

from ..compilation.inlining import routine, step
from .comparator_networks import family, merging, network, sorting, strided
from .vector import Array

BLOCK = 16
_CHUNK = BLOCK * BLOCK
_LEAF = 3

_IN_BLOCK = tuple(range(BLOCK))
_ACROSS_BLOCKS = tuple(range(0, _CHUNK, BLOCK))
_butterfly = network([(row, row + gap) for gap in (8, 4, 2, 1) for row in range(BLOCK) if not row & gap])
_sort_blocks = family({blocks: sorting(blocks * BLOCK) for blocks in range(1, _LEAF + 1)}, 1)
_merge_blocks = family({blocks: merging(blocks) for blocks in range(_LEAF + 1, BLOCK + 1)}, BLOCK)
_merge2, _merge4, _merge8, _merge16 = (network(merging(size)) for size in (2, 4, 8, 16))


def _plan(blocks: int, first: int = 0) -> list[tuple[int, int]]:
    """Return the steps of a merge sort with even halves, each as its first row and its number of blocks."""
    half = (blocks + 1) // 2
    halves = _plan(half, first) + _plan(blocks - half, first + half * BLOCK) if blocks > _LEAF else []
    return [*halves, (first, blocks)]


_PLANS = np.array([(_plan(blocks) + [(0, 0)] * BLOCK)[:BLOCK] for blocks in range(BLOCK + 1)])


@routine
def _finish_blocks(rows: Array, start: int, stop: int) -> None:
    for first in range(start, stop, BLOCK):
        _butterfly(rows, rows, _IN_BLOCK, first, first)


@step
def _sort_chunk(source: Array, target: Array, start: int, blocks: int) -> None:
    for k in range(BLOCK):
        first = start + _PLANS[blocks, k, 0]
        size = _PLANS[blocks, k, 1]
        if size <= _LEAF:
            _sort_blocks(source, target, size, first, first)
        else:
            for row in range(BLOCK):  # Each row of the lower half meets its mirror in the upper.
                _merge_blocks(target, target, size, first + row, first + BLOCK - 1 - row)
            _finish_blocks(target, first, first + size * BLOCK)
        if size == blocks:
            break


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
def _merge_chunks(rows: Array, start: int, size: int, limit: int) -> None:
    """Merge the sorted halves of ``rows[start : start + size]``, size being a power of two."""
    stride = _CHUNK
    while stride * BLOCK < size:
        stride *= BLOCK
    for offset in range(0, stride, BLOCK):
        _merge_across(rows, start + offset, start + size // 2 + stride - BLOCK - offset, stride, size, limit)
    # Each run of `stride` rows now holds its final values, as a bitonic sequence.
    stop = min(start + size, limit)
    while stride > BLOCK:
        run = stride
        stride = stride // BLOCK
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
            if stride == BLOCK:
                _finish_blocks(rows, first, min(first + run, stop))
            first += run


@routine
def sort_lanes(source: Array, target: Array, count: int) -> None:
    """Sort `count` rows, a multiple of BLOCK. Past them `target` has a block of infinities, which
    stands for every row that a merge would need beyond the end."""
    for first in range(0, count, _CHUNK):
        done = min(first + _CHUNK, count)
        size = 2 * _CHUNK
        _sort_chunk(source, target, first, (done - first) // BLOCK)
        while size // 2 < done and (done & (size - 1) == 0 or done == count):
            start = first & -size
            if start + size // 2 < done:
                _merge_chunks(target, start, size, count)
            size *= 2
