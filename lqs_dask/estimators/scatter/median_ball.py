"""Olive's median ball attractor, as a second start for the forward search."""

import numpy as np

from ...core.numerics.linear import rows_of, squared_norms
from ...core.numerics.ordering import stable_order
from ...dataset import Array

_MOST_ROWS = 4000
BALL_STEPS = 5


def thinned(rows: Array, most: int) -> Array:
    """The positions in a mask, or a fixed sample of them."""
    positions = np.flatnonzero(rows)
    if len(positions) <= most:
        return positions
    return np.sort(np.random.default_rng(0).choice(positions, most, replace=False))


def median_ball_order(points: Array, rows: Array) -> Array:
    """The rows in the mask, from the most central out. `points` are standardised, as ``[column, row]``."""
    sample = rows_of(points, thinned(rows, max(_MOST_ROWS, 10 * len(points))))
    count = min((sample.shape[1] + len(points) + 1) // 2, sample.shape[1])
    centre, transform = np.median(sample, axis=1, keepdims=True), np.eye(len(points))
    for _ in range(BALL_STEPS):
        half = rows_of(sample, stable_order(squared_norms(transform, sample - centre))[:count])
        centre = half.mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh((half - centre) @ (half - centre).T)
        transform = axes / np.sqrt(np.maximum(variances, 1e-12 * max(variances[-1], 1.0)))
    positions = np.flatnonzero(rows)
    return positions[stable_order(squared_norms(transform, rows_of(points, positions) - centre))]
