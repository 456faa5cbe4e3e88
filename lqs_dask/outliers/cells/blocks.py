"""Find a block of cells that all have one slip. So many alike would pass for a part of the shape, and hide."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...dataset import Array

# Judgements, which benchmarks/rules.py tests.
_FEWEST_CELLS = 4
_MOST_CELLS = 0.3  # Of the column.
_FEWEST_VALUES = 8  # The other cells have so many different values.
_INSIDE = 0.9  # With the slip undone, this share of the block lies among the other values.
_TOLD_APART = 0.85  # A block is another kind of row if some other column tells its rows from the rest so well.
_FACTORS = (10.0, 100.0, 1000.0, 0.1, 0.01, 0.001)


class Block(NamedTuple):
    """A block is some cells of one column that become ordinary when they are multiplied by one `factor`."""

    rows: Array  # A mask.
    factor: float


def _splits(values: Array) -> Iterator[Block]:
    """Yield the cells of the rarer sign, and those beyond a gap in size that is wider than the others' whole range."""
    sign = np.sign(np.nanmedian(values))
    usual = sign * values[sign * values > 0]
    if len(usual) < _FEWEST_VALUES:
        return
    low, high = np.quantile(usual, [0.02, 0.98])
    if 2 * low > high - low:
        yield Block(sign * values < 0, -1.0)
    middle = np.median(usual)
    sizes = np.where(sign * values > 0, sign * values, np.nan)
    for factor in _FACTORS:
        distances = np.abs(np.log10(sizes * factor / middle))
        if not np.any((distances > 0.4) & (distances < 0.6)):
            yield Block(distances < 0.5, factor)


def _fits(values: Array, block: Block) -> bool:
    if (count := block.rows.sum()) < _FEWEST_CELLS:
        return False
    others = values[~block.rows & ~np.isnan(values)]
    if count > _MOST_CELLS * (count + len(others)) or len(np.unique(others)) < _FEWEST_VALUES:
        return False
    undone = values[block.rows] * block.factor
    low, first, last, high = np.quantile(others, [0.01, 0.1, 0.9, 0.99])
    slack = (last - first) / 4
    is_narrow = block.factor < 0 or max(abs(first), abs(last)) < 2.5 * min(abs(first), abs(last))
    inside = np.mean((undone >= low - slack) & (undone <= high + slack))
    is_varied = len(np.unique(undone)) >= (2 if block.factor < 0 else min(count / 2, 20))
    return bool(is_narrow and is_varied and inside >= _INSIDE and first <= np.median(undone) <= last)


def _is_told_apart(rows: Array, ranks: Array, categories: list[Array]) -> bool:
    for codes in categories:
        shares = np.bincount(codes, rows) / np.maximum(np.bincount(codes), 1)
        if shares[codes[rows]].mean() >= _TOLD_APART:
            return True
    # The mean of standardised ranks gives the chance that a row of the block lies above one of the others.
    above = np.nan_to_num(ranks[:, rows]).mean(axis=1) / np.sqrt(12) / (1 - rows.mean())
    return bool((np.abs(above) - 2 / np.sqrt(12 * rows.sum()) >= _TOLD_APART - 0.6).any())


def slipped_block(values: Array, others: Callable[[], Array], categories: list[Array]) -> Block | None:
    """Return a column's block of slips. `others` gives the standardised ranks of the other columns."""
    found = (block for block in _splits(values) if _fits(values, block))
    return next((block for block in found if not _is_told_apart(block.rows, others(), categories)), None)
