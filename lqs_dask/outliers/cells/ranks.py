"""Compare columns by their ranks, which no wrong cell or change of scale disturbs much."""

import numpy as np

from ...dataset import Array


def standard_ranks(values: Array) -> Array:
    """Return ranks with a mean of 0 and a deviation of 1. Ties share their middle rank, and a gap stays NaN."""
    present = ~np.isnan(values)
    ranks = np.full(len(values), np.nan)
    if present.any():
        _, kinds, counts = np.unique(values[present], return_inverse=True, return_counts=True)
        middles = (np.cumsum(counts) - counts / 2)[kinds]
        ranks[present] = (middles - middles.mean()) / middles.std()
    return ranks
