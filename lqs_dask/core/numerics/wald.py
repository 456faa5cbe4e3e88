"""Compute quadratic forms in a covariance whose columns may differ greatly in scale."""

import math

import numpy as np

from ...dataset import Array

_FLAT = 1e-13
_OFF_PLANE = 1e-5


def _axes(covariance: Array) -> tuple[Array, Array, Array]:
    """Return each column's spread, and the eigenvalues and eigenvectors of the correlations."""
    spreads = np.sqrt(np.diag(covariance))
    units = np.where(spreads > 0, spreads, 1.0)
    values, vectors = np.linalg.eigh(covariance / units / units[:, None])
    return units, values, vectors


def squared_distances(deviations: Array, covariance: Array) -> Array:
    """Return the squared distances of ``[column, row]`` deviations.

    Off the plane of a flat covariance they are infinite.
    """
    units, values, vectors = _axes(covariance)
    wide = values > _FLAT * max(values[-1], 1.0)
    with np.errstate(over="ignore", invalid="ignore"):
        parts = vectors.T @ (deviations / units[:, None])
        distances = np.sum(parts[wide] ** 2 / values[wide, None], axis=0)
        return np.where((np.abs(parts[~wide]) > _OFF_PLANE).any(axis=0), np.inf, distances)


def is_flat(covariance: Array) -> bool:
    """Say whether a covariance is singular but for rounding."""
    return bool(_axes(covariance)[1][0] <= _FLAT)


def wald_statistic(estimates: Array, covariance: Array) -> float:
    """Return the F statistic of all the estimates' being zero, or NaN if their covariance is singular or unknown."""
    if not (len(estimates) and np.isfinite(covariance).all() and np.isfinite(estimates).all()):
        return math.nan
    units, values, vectors = _axes(covariance)
    if values[0] <= _FLAT:
        return math.nan
    return float(np.sum((vectors.T @ (estimates / units)) ** 2 / values)) / len(estimates)
