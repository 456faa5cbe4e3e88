"""Olive's median ball attractor starts from the coordinatewise median, so it owes nothing to any search."""

import numpy as np

from ...core.numerics.linear import rows_of, squared_norms
from ...core.numerics.ordering import stable_order, thinned
from ...dataset import Array

BALL_STEPS = 5  # Of concentration, as in Olive's estimator.
_MOST_ROWS = 4000  # A sample of so many finds the centre well enough for a start.


def median_ball_distances(points: Array, rows: Array) -> Array:
    """Return each row's squared distance from the attractor of the rows in a mask, or infinity if it is not in that.

    The points are standardised, and given as ``[column, row]``.
    """
    sample = rows_of(points, thinned(rows, max(_MOST_ROWS, 10 * len(points))))
    count = min((sample.shape[1] + len(points) + 1) // 2, sample.shape[1])
    centre = np.median(sample, axis=1, keepdims=True)
    whitener = np.eye(len(points))
    for _ in range(BALL_STEPS):
        half = rows_of(sample, stable_order(squared_norms(whitener, sample - centre))[:count])
        centre = half.mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh((half - centre) @ (half - centre).T)
        whitener = axes / np.sqrt(np.maximum(variances, 1e-12 * max(variances[-1], 1.0)))
    distances = np.full(len(rows), np.inf)
    distances[rows] = squared_norms(whitener, rows_of(points, rows) - centre)
    return distances
