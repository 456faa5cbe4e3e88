"""Measure distances under a covariance's shape. A cell that holds a shared value is left out of its row's distance."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.special

from ...core.numerics.constants import LARGEST_TO_MULTIPLY
from ...dataset import Array
from ...documents.shape import ColumnShape, CovarianceShape
from .transformations import transform

_BLOCK_VALUES = 2**21
_FEW_GAPS = 8  # Chosen for speed: so many are swept out at once whatever the number of columns.


class Marginals(NamedTuple):
    """These are the marginal distributions of the cells that each row has."""

    squares: Array  # Mahalanobis distances.
    log_determinants: Array
    filled: Array  # The deviations, with each absent one as the others predict it.
    unexplained: Array  # The covariance that those predictions miss, summed over the rows by their weights.


class Solved(NamedTuple):
    """This is what the submatrices of some rows give."""

    solutions: Array  # [row, member]: the inverse times the row's values.
    log_determinants: Array
    weighted_sum: Array  # Of the inverses, each in its place in the whole matrix.
    inverses: Array  # [row, member, member]. It may have no rows if they are not wanted.


def _alike(cells: Array, among: Array) -> Iterator[tuple[Array, Array]]:
    """Yield some of these rows that have equally many cells in a mask, with the columns of those cells in each."""
    counts = cells.sum(axis=0)
    for count in np.flatnonzero(np.bincount(counts[among])):
        alike = np.flatnonzero(among & (counts == count))
        for rows in np.array_split(alike, 1 + len(alike) * count * len(cells) // _BLOCK_VALUES):
            yield rows, np.nonzero(cells[:, rows].T)[1].reshape(len(rows), count).copy()


def solve_submatrices(matrix: Array, members: Array, values: Array, weights: Array, with_inverses: bool) -> Solved:
    """Invert the part of a matrix that belongs to each row's members. `values` are as ``[row, member]``."""
    q = len(matrix)
    inverses = np.linalg.inv(matrix[members[:, :, None], members[:, None, :]])
    places = q * members[:, :, None] + members[:, None, :]
    weighted_sum = np.bincount(places.ravel(), (inverses * weights[:, None, None]).ravel(), q * q).reshape(q, q)
    solutions = np.einsum("ijk,ik->ij", inverses, values)
    return Solved(solutions, -np.linalg.slogdet(inverses)[1], weighted_sum, inverses)


def _left_on_diagonal(matrix: Array, members: Array, inverses: Array) -> Array:
    """Return the diagonal of a matrix once each row's members are swept out, as ``[column, row]``."""
    links = matrix[members]
    return np.asarray(np.diag(matrix) - np.einsum("ijk,ijk->ik", inverses @ links, links)).T


def marginals(
    deviations: Array,
    absent: Array,
    scatter: Array,
    weights: Array | None = None,
    variances: Array | None = None,
    solve: Callable[..., Solved] = solve_submatrices,
) -> Marginals:
    """Find the marginals of ``[column, row]`` deviations.

    A row with few gaps has them swept out of the precision matrix, and one with many has its own cells swept out of
    the scatter. `variances` is filled with that of each cell given the other cells that its row has.
    """
    factor = np.linalg.cholesky(scatter)
    whitener = np.linalg.inv(factor)
    q, n = deviations.shape
    log_determinants = np.full(n, 2 * np.log(np.diag(factor)).sum())
    unexplained = np.zeros((q, q))
    precision = whitener.T @ whitener
    if variances is not None:
        variances[:] = 1 / np.diag(precision)[:, None]
    if absent.any():
        weights = np.zeros(n) if weights is None else weights
        deviations = np.where(absent, 0.0, deviations)
        pulls = precision @ deviations
        gaps = absent.sum(axis=0)
        sparse = (2 * gaps > q) & (gaps > _FEW_GAPS)
        for rows, lacking in _alike(absent, (gaps > 0) & ~sparse):
            places = lacking, rows[:, None]
            solved = solve(precision, lacking, pulls[places], weights[rows], variances is not None)
            deviations[places] = -solved.solutions
            log_determinants[rows] += solved.log_determinants
            unexplained += solved.weighted_sum
            if variances is not None:
                left = _left_on_diagonal(precision, lacking, solved.inverses)
                variances[:, rows] = 1 / np.maximum(left, 1 / np.diag(scatter)[:, None])
                variances[places] = np.einsum("ijj->ij", solved.inverses)
        for rows, present in _alike(~absent, sparse):
            places = present, rows[:, None]
            solved = solve(scatter, present, deviations[places], weights[rows], variances is not None)
            solutions = np.zeros((len(rows), q))
            np.put_along_axis(solutions, present, solved.solutions, axis=1)
            deviations[:, rows] = np.where(absent[:, rows], scatter @ solutions.T, deviations[:, rows])
            log_determinants[rows] = solved.log_determinants
            unexplained += weights[rows].sum() * scatter - scatter @ solved.weighted_sum @ scatter
            if variances is not None:
                left = _left_on_diagonal(scatter, present, solved.inverses)
                variances[:, rows] = np.maximum(left, 1 / np.diag(precision)[:, None])
                variances[places] = 1 / np.einsum("ijj->ij", solved.inverses)
    whitened = whitener @ deviations
    return Marginals(np.einsum("ij,ij->j", whitened, whitened), log_determinants, deviations, unexplained)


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
