"""Measure distances under a covariance's shape. A cell that holds a shared value is left out of its row's distance."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.special

from ...core.numerics.constants import LARGEST_TO_MULTIPLY
from ...dataset import Array
from ...documents.shape import ColumnShape, CovarianceShape
from .transformations import transform

_BLOCK_VALUES = 2**21


class Marginals(NamedTuple):
    """These are the marginal distributions of the cells that each row has."""

    squares: Array  # Mahalanobis distances.
    log_determinants: Array
    filled: Array  # The deviations, with each absent one as the others predict it.
    unexplained: Array  # The covariance that those predictions miss, summed over the rows by their weights.


def _gaps(absent: Array, precision: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yield rows that lack equally many cells, the columns that each lacks, and the covariance of those given the
    others.
    """
    counts = absent.sum(axis=0)
    for count in np.flatnonzero(np.bincount(counts)[1:]) + 1:
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, 1 + len(alike) * count * len(absent) // _BLOCK_VALUES):
            lacking = np.nonzero(absent[:, rows].T)[1].reshape(len(rows), count)
            blocks = precision[lacking[:, :, None], lacking[:, None, :]]
            yield rows, lacking, 1 / blocks if count == 1 else np.linalg.inv(blocks)


def marginals(
    deviations: Array, absent: Array, scatter: Array, weights: Array | None = None, variances: Array | None = None
) -> Marginals:
    """Find the marginals of ``[column, row]`` deviations, by sweeping the absent cells out of the precision matrix.

    `variances` is filled with that of each cell given the other cells that its row has.
    """
    factor = np.linalg.cholesky(scatter)
    whitener = np.linalg.inv(factor)
    q, n = deviations.shape
    log_determinants = np.full(n, 2 * np.log(np.diag(factor)).sum())
    unexplained = np.zeros(q * q)
    precision = whitener.T @ whitener
    if variances is not None:
        variances[:] = 1 / np.diag(precision)[:, None]
    if absent.any():
        deviations = np.where(absent, 0.0, deviations)
        pulls = precision @ deviations
        for rows, lacking, inverses in _gaps(absent, precision):
            deviations[lacking, rows[:, None]] = -np.einsum("ijk,ik->ij", inverses, pulls[lacking, rows[:, None]])
            log_determinants[rows] -= np.linalg.slogdet(inverses)[1]
            if weights is not None:
                places = q * lacking[:, :, None] + lacking[:, None, :]
                unexplained += np.bincount(places.ravel(), (inverses * weights[rows, None, None]).ravel(), q * q)
            if variances is not None:
                links = precision[lacking]
                left = np.diag(precision) - np.einsum("ijk,ijk->ik", inverses @ links, links)
                variances[:, rows] = 1 / np.maximum(left, 1 / np.diag(scatter)).T
                variances[lacking, rows[:, None]] = np.einsum("ijj->ij", inverses)
    whitened = whitener @ deviations
    return Marginals(np.einsum("ij,ij->j", whitened, whitened), log_determinants, deviations, unexplained.reshape(q, q))


def log_t(squares: Array, counts: Array, freedom: float) -> Array:
    """Return the log density of a whitened multivariate t, at these squared distances in these numbers of cells."""
    halves = np.arange(counts.max(initial=0) + 1) / 2
    peaks = (
        scipy.special.gammaln(freedom / 2 + halves) - math.lgamma(freedom / 2) - halves * math.log(freedom * math.pi)
    )
    return np.asarray(peaks[counts] - (freedom + counts) / 2 * np.log1p(squares / freedom))


def shared_cells(shape: CovarianceShape, points: Array) -> Array:
    """Return a mask of those that hold a value which many rows share."""
    return np.array(
        [np.isin(each, column.shared_values) for each, column in zip(points, shape.columns.values(), strict=True)]
    )


def transform_column(column: ColumnShape, values: Array) -> Array:
    """Transform a column's values. A rounded zero stands for an interval, whose near end a logarithm can take."""
    scale = column.scale
    if scale.power <= 0 and not scale.shift:
        values = np.where(values == 0, np.copysign(column.step / 2, scale.unit), values)
    return transform(scale, values)


def distances_of(shape: CovarianceShape, points: Array) -> tuple[Array, Array]:
    """Return each row's distance over the root of its number of cells, and that number, or NaN if it lacks a value."""
    absent = shared_cells(shape, points)
    deviations = (
        np.array(list(map(transform_column, shape.columns.values(), points))) - np.array(shape.location)[:, None]
    )
    squares = marginals(
        np.clip(deviations, -LARGEST_TO_MULTIPLY, LARGEST_TO_MULTIPLY), absent, np.array(shape.scatter)
    ).squares
    cells = np.maximum(np.count_nonzero(~absent, axis=0), 1)
    return np.sqrt(squares / cells), cells


def p_values_of(shape: CovarianceShape, distances: Array, cells: Array) -> Array:
    """Return the p-values of rows at these distances, each measured on that many cells."""
    return np.asarray(scipy.special.fdtrc(cells, 1 / (shape.heaviness + 1 / shape.degrees_of_freedom), distances**2))


def as_one_column(distances: Array, cells: Array | int) -> Array:
    """Move distances that are measured for each cell to about where a single normal column's would lie."""
    return np.asarray(np.maximum((distances - 1) * np.sqrt(cells) + 1, 0.0))
