"""Predict new rows, with their limits. A design here is ``[predictor, row]``, in the user's units."""

import numbers
from typing import Any

import numpy as np

from ...core.numerics.student import student_quantiles
from ...dataset import Array
from ...documents.fit import FitDocument, LeastSquares
from ...errors import InputError, listing
from .fits import fit_named

INTERVALS = ("confidence", "prediction")


def _coefficients(result: FitDocument, fit: str) -> list[float]:
    coefficients = result.robust.coefficients if fit == "robust" else fit_named(result, fit).coefficients
    if fit.startswith("cleaned") and (unknown := [name for name, value in coefficients.items() if value is None]):
        raise InputError(f"the rows that are not outliers do not determine {listing(unknown)}; use fit='robust'")
    if None in coefficients.values():  # The reweighted rows do not determine a fit, as the result's notes say.
        coefficients = result.robust.coefficients
    return list(coefficients.values())


def fitted_values(result: FitDocument, design: Array, fit: str) -> Array:
    """Return the fitted values of new rows, given as ``[predictor, row]``, by the fit of that name."""
    coefficients = _coefficients(result, fit)
    values = np.full(design.shape[1], coefficients[-1] if result.p > len(design) else 0.0)
    for coefficient, column in zip(coefficients, design, strict=False):
        values += coefficient * column
    return values


def fit_variances(result: FitDocument, design: Array, fit: LeastSquares) -> Array:
    """Return the variances of the fitted values.

    They are worked out from the predictors' centres where those were stored, or a column such as a timestamp would lose
    every digit.
    """
    covariance = np.array(fit.covariance, float)
    if result.p > len(design):
        if fit.centre_covariance and result.centres is not None:
            covariance[-1] = covariance[:, -1] = np.array(fit.centre_covariance, float)
            design = design - np.array(list(result.centres.values()), float).reshape(-1, 1)
        design = np.vstack([design, np.ones(design.shape[1])])
    return np.asarray(np.maximum(np.einsum("ij,ij->j", covariance @ design, design), 0.0))


def error_variances(fit: LeastSquares, weights: Array | float) -> Array:
    """Return the variances of the errors of rows with these weights."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.divide(np.nan if fit.scale is None else fit.scale**2, weights))


def check_interval(interval: str, level: float) -> None:
    """Raise unless they can be used."""
    if interval not in INTERVALS:
        raise InputError(f"interval must be one of {listing(INTERVALS)}, not {interval!r}")
    if isinstance(level, bool) or not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}")


def within(values: Array, floor: Array | float | None, ceiling: Array | float | None) -> Array:
    """Clip values to their bounds. One that is None or NaN is no bound."""
    floors, ceilings = np.asarray(floor, float), np.asarray(ceiling, float)
    return np.where(values < floors, floors, np.where(values > ceilings, ceilings, values))


def student_limits(
    fitted: Array, variances: Array, freedom: Array | int, level: float, bounds: tuple[Any, Any] | None
) -> tuple[Array, Array]:
    """Return the lower and upper limits from Student's t. They stop at a floor or ceiling that is not None or NaN."""
    margins = student_quantiles(freedom, (1 + level) / 2) * np.sqrt(variances)
    return within(fitted - margins, *bounds or (None, None)), within(fitted + margins, *bounds or (None, None))


def limits(
    result: FitDocument, design: Array, weights: Array | float, fit: str, interval: str, level: float
) -> tuple[Array, Array, Array]:
    """Return the fitted values and their limits: for the mean response, or for a new one.

    Those for a new one stop at the bounds that the response plainly has.
    """
    check_interval(interval, level)
    chosen = fit_named(result, fit)
    fitted = fitted_values(result, design, fit)
    variances = fit_variances(result, design, chosen)
    bounds = None
    if interval == "prediction":
        variances = variances + error_variances(chosen, weights)
        bounds = (result.limits.floor, result.limits.ceiling) if result.limits and result.errors == "auto" else None
    return fitted, *student_limits(fitted, variances, chosen.degrees_of_freedom, level, bounds)
