"""Find the distances, p-values and verdicts of rows that took no part in an analysis."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.special

from ..core.numerics.wald import is_flat, squared_distances
from ..dataset import Array
from ..documents.covariance import CovarianceDocument
from ..documents.fit import FitDocument
from ..documents.plain import Matrix, Vector, matrix
from ..documents.shape import CovarianceShape
from ..estimators.inference.intervals import fitted_values
from .model.distances import distances_of, p_values_of
from .model.expectations import expectations, level_for, limits_of, rounding_of, were_kept
from .model.terms import fenced_off
from .model.verdicts import verdicts_of


def distances(points: Array, location: Vector, scatter: Matrix | None, used: Sequence[int] | None = None) -> Array:
    """Return Mahalanobis distances, or Euclidean ones if there is no scatter. A row that lacks a value gets NaN."""
    chosen = list(range(len(points)) if used is None else used)
    deviations = (points - np.array(location, float)[:, None])[chosen]
    if scatter is None:
        return np.asarray(np.hypot.reduce(deviations, axis=0, initial=0.0))
    covariance = np.array(scatter, float)[np.ix_(chosen, chosen)]
    if not np.isfinite(covariance).all():
        return np.full(points.shape[1], np.nan)
    return np.where(np.isnan(deviations).any(axis=0), np.nan, np.sqrt(squared_distances(deviations, covariance)))


def leverage_distances(result: FitDocument, design: Array) -> Array:
    """Return the robust distances of new rows' predictors, or NaN if the fit stored no location for them."""
    record = result.distances
    if record is None or record.location is None:
        return np.full(design.shape[1], np.nan)
    return distances(
        design[[result.predictors.index(name) for name in record.columns]], record.location, record.scatter
    )


def fit_verdicts(
    result: FitDocument, design: Array, response: Array | None, weights: Array | float, count: int
) -> Mapping[str, Array]:
    """Judge new rows by the rule that judged the fit's own. With no response, there are only the expected values."""
    if response is None:
        return expectations(result, design, np.full(design.shape[1], np.nan), weights, count).columns
    found = expectations(result, design, response, weights, count)
    robust = fitted_values(result, design, "robust")
    away = np.abs(response - robust) - (0.0 if result.robust.scale else rounding_of(result, robust))
    rejected = away * np.sqrt(weights) > result.cutoff * result.robust.scale
    if result.shape and result.shape.usual:
        rejected &= found.p_values < 1
    untested = np.isnan(away * weights) | (np.isnan(found.p_values) if result.shape else False)
    return {"p_value": found.p_values, "verdict": verdicts_of(found.outliers, rejected, untested), **found.columns}


def _judged_columns(result: CovarianceDocument) -> list[int]:
    return [k for k, name in enumerate(result.columns) if name not in (result.set_aside or ())]


def robust_distances(result: CovarianceDocument, points: Array) -> Array:
    """Return the robust distances of new rows, measured as the result's own were."""
    if result.method_record.euclidean:
        return distances(points, result.centre or result.robust.location, None)
    return distances(points, result.robust.location, result.robust.scatter, _judged_columns(result) or None)


def shaped_tests(shape: CovarianceShape, points: Array) -> tuple[Array, Array]:
    """Return the p-values and sizes of rows, given as the shape's columns."""
    sizes, cells = distances_of(shape, points)
    p_values = p_values_of(shape, sizes, cells)
    p_values[fenced_off(shape.fences, dict(zip(shape.columns, points, strict=True)), len(sizes))] = 0.0
    return p_values, sizes


def _with_least_spreads(scatter: Array, least_spreads: Array) -> Array:
    """Raise each column's variance given the others to at least its least."""
    wanted = least_spreads**2
    if np.isfinite(scatter).all() and not is_flat(scatter):
        spreads = np.sqrt(np.diag(scatter))
        wanted = wanted - spreads**2 / np.diag(np.linalg.inv(scatter / spreads / spreads[:, None]))
    return np.asarray(scatter + np.diag(np.maximum(wanted, 0.0)))


def _plain_tests(result: CovarianceDocument, points: Array, least_spreads: Sequence[float] = ()) -> Array:
    """Return the p-values of Hotelling's test against the rows that are not outliers."""
    used = _judged_columns(result)
    table = result.observations
    block = result.cleaned or result.robust
    m = int(np.count_nonzero(table["verdict"] != "outlier" if result.cleaned else table["weight"]))
    q = len(used)
    if not 0 < q < m:
        return np.full(points.shape[1], np.nan)
    scatter = np.array(block.scatter, float)[np.ix_(used, used)]
    scatter = _with_least_spreads(scatter, np.array(least_spreads)) if any(least_spreads) else scatter
    squares = distances(points[used], tuple(block.location[k] for k in used), matrix(scatter)) ** 2
    return np.asarray(scipy.special.fdtrc(q, m - q, squares * (m - q) * m / (q * (m * m - 1))))


def covariance_verdicts(result: CovarianceDocument, points: Array, count: int) -> Mapping[str, Array]:
    """Judge new rows by the rule that judged the covariance's own."""
    robust = robust_distances(result, points)
    limits = limits_of(result)
    if result.shape:
        p_values = deciding = shaped_tests(result.shape, points[_judged_columns(result)])[0]
    else:
        p_values = _plain_tests(result, points)
        deciding = _plain_tests(result, points, limits.least_spreads) if any(limits.least_spreads) else p_values
    rejected = np.isinf(robust) if result.hyperplane and result.hyperplane.rows_off else robust > result.cutoff
    verdicts = verdicts_of(
        (deciding < level_for(result, count)) & ~were_kept(limits, p_values), rejected, np.isnan(robust)
    )
    return {"robust_distance": robust, "p_value": p_values, "verdict": verdicts}
