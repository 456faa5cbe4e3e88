"""Order and pick rows in the same way on every processor. Rows lie along the last axis of an array."""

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
