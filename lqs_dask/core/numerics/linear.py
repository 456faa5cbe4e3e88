"""Do linear algebra on ``[column, row]`` data in ways that a few enormous rows do not upset."""

import numpy as np
import scipy.linalg

from ...dataset import Array

_DEPENDENT = 1e-9
_COMFORTABLE = 1e-3
_TOLERABLE = 1e-6  # Where eight digits will do.
_HUGE = 1e4
_MANY_ROWS = 20_000
_BLOCK_VALUES = 2**14  # They stay in the cache.


def combine(coefficients: Array, columns: Array) -> Array:
    """Return ``coefficients @ columns``, summed in one order on every processor."""
    total = np.zeros(columns.shape[1])
    for coefficient, column in zip(coefficients, columns, strict=True):
        total += coefficient * column
    return total


def rows_of(columns: Array, rows: Array) -> Array:
    """Return a copy of the rows in a mask or a list, still laid out by column."""
    return columns.take(np.flatnonzero(rows) if rows.dtype == bool else rows, axis=1)


def _row_sizes(columns: Array) -> Array:
    return np.maximum(columns.max(axis=0, initial=1.0), -columns.min(axis=0, initial=0.0))


def _is_comfortable(gram: Array, least: float) -> bool:
    norms = np.sqrt(np.diag(gram))
    return bool(norms.all() and np.linalg.eigvalsh(gram / norms / norms[:, None])[0] > least)


def _comfortable_gram(columns: Array, least: float = _COMFORTABLE) -> Array | None:
    """Return the Gram matrix, if the columns are so far from dependent that forming it costs no digits that matter."""
    gram = columns @ columns.T
    return gram if _is_comfortable(gram, least) else None


def first_dependence(columns: Array, zero: float = 0.0) -> Array | None:
    """Return weights that combine the columns to zero, ending in the first dependent column; or None.

    Rows are first brought to one size, or a single huge row would make all columns look alike.
    """
    if _comfortable_gram(columns) is not None:
        return None
    m, n = columns.shape
    level = columns / _row_sizes(columns)
    norms = np.sqrt(np.einsum("ij,ij->i", level, level))
    factor = scipy.linalg.qr(level.T, mode="raw", overwrite_a=True, check_finite=False)[1]
    diagonal = np.abs(np.append(np.diag(factor), np.zeros(max(m - n, 0))))
    dependent = np.flatnonzero(diagonal <= max(_DEPENDENT, 4 * zero) * norms)
    if not len(dependent):
        return None
    k = dependent[0]
    weights = np.zeros(m)
    weights[k] = 1.0
    if k:
        weights[:k] = -scipy.linalg.solve_triangular(factor[:k, :k], factor[:k, k])
        weights[:k][np.abs(weights[:k]) * norms[:k] <= max(1e-10, 4 * zero) * norms[k]] = 0.0
    return weights


def independent(columns: Array, zero: float = 0.0) -> Array:
    """Return the columns that do not depend on earlier ones."""
    kept = np.arange(len(columns))
    while len(kept) and (weights := first_dependence(columns, zero)) is not None:
        dependent = np.flatnonzero(weights)[-1]
        kept = np.delete(kept, dependent)
        columns = np.delete(columns, dependent, axis=0)
    return kept


def null_space(columns: Array) -> Array:
    """Return orthonormal rows that combine the columns to nearly zero."""
    if _comfortable_gram(columns, _TOLERABLE) is not None:
        return np.zeros((0, len(columns)))
    level = columns / _row_sizes(columns)
    values, vectors = np.linalg.eigh(level @ level.T)
    return vectors[:, values <= 1e-14 * values[-1]].T


def _order(columns: Array) -> Array | slice:
    """Put huge rows first, which with column pivoting keeps QR accurate for the rest (Cox and Higham 1998)."""
    huge = max(columns.max(initial=0.0), -columns.min(initial=0.0)) > _HUGE
    return np.argsort(-_row_sizes(columns), kind="stable") if huge else slice(None)


def _inverse_factor(factor: Array, pivots: Array) -> Array:
    inverse = np.empty_like(factor)
    inverse[pivots] = scipy.linalg.solve_triangular(factor, np.eye(len(factor)), check_finite=False)
    return inverse


def _from_factor(factor: Array, pivots: Array) -> tuple[Array, float]:
    return _inverse_factor(factor, pivots), 2 * float(np.log(np.abs(np.diag(factor))).sum())


def whitener_of_gram(gram: Array) -> tuple[Array, float] | None:
    """Return the `whitener` of the columns with this Gram matrix, if they are far from dependent."""
    if not _is_comfortable(gram, _COMFORTABLE):
        return None
    return _from_factor(np.linalg.cholesky(gram).T, np.arange(len(gram)))


def whitener(columns: Array) -> tuple[Array, float]:
    """Return w with ``W @ W.T = inv(columns @ columns.T)``, and the log determinant of that Gram matrix."""
    if found := whitener_of_gram(columns @ columns.T):
        return found
    return _from_factor(
        *scipy.linalg.qr(columns[:, _order(columns)].T, mode="raw", pivoting=True, check_finite=False)[1:]
    )


def squared_norms(transform: Array, columns: Array) -> Array:
    """Return the squared norm of each row after the transform, working a block at a time."""
    norms = np.empty(columns.shape[1])
    length = max(_BLOCK_VALUES // max(len(columns), 1), 1024)
    for first in range(0, len(norms), length):
        whitened = transform.T @ columns[:, first : first + length]
        np.einsum("ij,ij->j", whitened, whitened, out=norms[first : first + length])
    return norms


def leverages(columns: Array) -> Array:
    """Return the diagonal of the hat matrix."""
    return squared_norms(whitener(columns)[0], columns)


def _normal_equations(columns: Array, gram: Array, y: Array) -> tuple[Array, Array]:
    transform = np.linalg.inv(np.linalg.cholesky(gram)).T
    return transform @ (transform.T @ (columns @ y)), transform


def solve(columns: Array, y: Array) -> tuple[Array, Array]:
    """Fit independent columns by least squares, and return the coefficients and the `whitener`."""
    order = _order(columns)
    if len(y) >= _MANY_ROWS and isinstance(order, slice) and (gram := _comfortable_gram(columns)) is not None:
        first, transform = _normal_equations(columns, gram, y)  # One correction makes them as accurate as QR.
        return first + _normal_equations(columns, gram, y - first @ columns)[0], transform
    projected, factor, pivots = scipy.linalg.qr_multiply(columns[:, order].T, y[order], pivoting=True)
    coefficients = np.empty(len(columns))
    coefficients[pivots] = scipy.linalg.solve_triangular(factor, projected, check_finite=False)
    return coefficients, _inverse_factor(factor, pivots)


def solve_any(columns: Array, y: Array) -> Array:
    """Fit by least squares, with a coefficient of 0 for each dependent column."""
    kept = independent(columns)
    coefficients = np.zeros(len(columns))
    if len(kept):
        coefficients[kept] = solve(columns[kept], y)[0]
    return coefficients


def solve_quickly(columns: Array, y: Array) -> tuple[Array, Array]:
    """Fit as `solve` does, but by the normal equations where they are safe. Dependent columns get zeros."""
    if (gram := _comfortable_gram(columns, _TOLERABLE)) is not None:
        return _normal_equations(columns, gram, y)
    kept = independent(columns)
    coefficients = np.zeros(len(columns))
    transform = np.zeros((len(columns), len(kept)))
    if len(kept):
        coefficients[kept], transform[kept] = solve(columns[kept], y)
    return coefficients, transform


def on_planes(weights: Array, columns: Array, zero: float) -> Array:
    """Return a mask of the rows that the `weights` combine to zero, within rounding error."""
    return np.abs(weights @ columns) <= max(1e-9, 8 * zero) * (np.abs(weights) @ np.abs(columns))
