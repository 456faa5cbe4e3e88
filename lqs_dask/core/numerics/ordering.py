"""Order and pick rows in the same way on every processor. Rows lie along the last axis of an array."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...dataset import Array

_LARGEST_SCORE = 1e308  # It stands for NaN, which must still come before the rows that cannot be picked.


def stable_order(values: Array) -> Array:
    """Order values, keeping ties as they were. NumPy's unstable sort is far faster, and is right if there are none."""
    order = np.argsort(values)
    ordered = np.take_along_axis(values, order, -1)
    return order if (ordered[..., :-1] < ordered[..., 1:]).all() else np.argsort(values, kind="stable")


def total(values: Array) -> Array:
    """Sum over each table's rows, into an array that broadcasts against them."""
    return np.asarray(values.sum(axis=-1, keepdims=True))


def least(scores: Array, among: Array, counts: Array | int) -> Array:
    """Return a mask of so many rows of each table, from among these, with the least scores. Earlier rows win ties."""
    if (total(among) <= counts).all():
        return among.copy()
    keys = np.where(among, np.fmin(scores, _LARGEST_SCORE), np.inf)
    if np.max(counts) == 1:
        return np.asarray(among & (np.arange(keys.shape[1]) == keys.argmin(axis=1, keepdims=True)))
    counts = np.broadcast_to(np.minimum(counts, keys.shape[1]), (len(keys), 1))
    edge = np.take_along_axis(np.sort(keys, axis=1), counts - 1, axis=1)
    below = keys < edge
    on_edge = keys == edge
    return np.asarray(among & (below | on_edge & (np.cumsum(on_edge, axis=1) <= counts - total(below))))


def thinned(rows: Array, most: int) -> Array:
    """Return the positions in a mask, or a fixed sample of them if there are more than `most`."""
    positions = np.flatnonzero(rows)
    if len(positions) <= most:
        return positions
    return np.sort(np.random.default_rng(0).choice(positions, most, replace=False))


def row_hashes(columns: Iterable[Array], n: int) -> Array:
    """Return a number for each row that depends only on its values, by Knuth's multiplicative hash."""
    keys = np.zeros(n, np.uint64)
    for values in columns:
        bits = np.nan_to_num(values + 0.0, nan=np.pi).view(np.uint64)
        keys = (keys ^ bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys


def lots_by_content(columns: Array, categories: Sequence[Array]) -> Array:
    """Draw a lot for each row from its values, so that the rows with the least lots make a sample that lasts.

    It is the same in any order of the rows, and nearly the same when some are added. Copies of a row get different
    lots, in the order of their categories.
    """
    n = columns.shape[1]
    hashes = row_hashes(columns, n)
    order = np.lexsort([*categories, hashes])
    copies = np.empty(n)
    copies[order] = np.arange(n) - np.searchsorted(hashes[order], hashes[order])
    return row_hashes([*columns, copies], n)
