"""Fit chosen rows by least squares, with standard errors and tests."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
import scipy.special

from ...core.numerics.linear import independent, leverages, rows_of, solve
from ...core.numerics.wald import wald_statistic
from ...dataset import Array
from ...documents.fit import LeastSquares
from ...documents.plain import finite, matrix, vector
from .problem import Problem

_WALD = NormalDist().inv_cdf(0.975)


def _estimate(problem: Problem, design: Array, y: Array, kept: Array) -> tuple[Array, Array]:
    coefficients = np.zeros(problem.p)
    spread = np.zeros((problem.p, len(kept)))
    if len(kept):
        coefficients[kept], spread[kept] = solve(design if len(kept) == problem.p else design[kept], y)
    return coefficients, spread


def inference(
    problem: Problem,
    coefficients: Array,
    spread: Array,
    determined: tuple[Array, Array],
    scale: float,
    freedom: int,
    student: bool,
    details: dict[str, Any],
) -> LeastSquares:
    """Return a fit with its standard errors and tests. The covariance is ``spread @ spread.T`` times the squared scale.

    `determined` has the positions of the coefficients that have a value, and of those that have a standard error.
    """
    quantile = float(scipy.special.stdtrit(freedom, 0.975)) if student else _WALD
    valued, known = (
        np.roll(np.where(np.isin(np.arange(problem.p), each), 1.0, np.nan), -int(problem.intercept))
        for each in determined
    )
    with np.errstate(all="ignore"):
        estimates = problem.to_user(coefficients) * valued
        at_centre = spread[0] * (scale * problem.response_unit)
        spread = problem.to_user_directions(spread) * (scale * problem.y_scale) * known[:, None]
        errors = np.hypot.reduce(spread, axis=1, initial=0.0) * known
        t_values = np.where(errors > 0, estimates / errors, np.nan)
        return LeastSquares(
            coefficients=problem.named(estimates),
            standard_errors=problem.named(errors),
            t_values=problem.named(t_values),
            p_values=problem.named(2 * scipy.special.stdtr(freedom, -np.abs(t_values))),
            lower_95=problem.named(estimates - quantile * errors),
            upper_95=problem.named(estimates + quantile * errors),
            covariance=matrix(spread @ spread.T),
            degrees_of_freedom=freedom,
            scale=finite(scale * problem.y_scale),
            centre_covariance=vector(np.vstack([spread[:-1], at_centre]) @ at_centre) if problem.intercept else None,
            **details,
        )


def _sandwich_root(design: Array, residuals: Array, spread: Array, scale: float) -> Array:
    """Return a square root of MacKinnon and White's (1985) HC3 covariance.

    `spread` is a square root of the inverse Gram matrix.

    A row that fixes a coefficient by itself has no residual, and counts as one of the usual size.
    """
    whitened = spread.T @ design
    left = 1 - np.einsum("ij,ij->j", whitened, whitened)
    whitened *= np.divide(residuals, left, out=np.full(len(left), scale), where=left > 1e-7)
    values, vectors = np.linalg.eigh(whitened @ whitened.T)
    return np.asarray(spread @ (vectors * np.sqrt(np.maximum(values, 0.0))))


def least_squares(
    problem: Problem, rows: Array | None = None, student: bool = False, uneven: bool = False
) -> tuple[LeastSquares, Array]:
    """Fit the chosen rows, and return the fit with the standardised residuals of all rows.

    A coefficient that the chosen rows do not determine is None, and so is any statistic that a scale of zero leaves
    undefined.

    The limits are from Student's t if asked, and otherwise from the normal quantile, as in PROGRESS. For an `uneven`
    spread they are heteroscedasticity-consistent.
    """
    chosen = slice(None) if rows is None else rows
    design = problem.design if rows is None else rows_of(problem.design, rows)
    y = problem.y[chosen]
    kept = np.arange(problem.p) if rows is None else independent(design, problem.units.zero)
    coefficients, spread = _estimate(problem, design, y, kept)
    residuals = problem.residuals(coefficients)

    freedom = len(y) - len(kept)
    model_freedom = len(kept) - problem.intercept
    squares = float(np.sum(residuals[chosen] ** 2))
    if squares <= len(y) * problem.units.zero**2:
        squares = 0.0
    total = problem.total_squares(y, design[0])
    scale = math.sqrt(squares / freedom) if freedom > 0 else math.nan
    f_statistic = max(total - squares, 0.0) / model_freedom / scale**2 if model_freedom > 0 and scale else math.nan
    if uneven and scale > 0:
        spread = _sandwich_root(design, residuals[chosen], spread, scale) / scale
        slopes = kept[kept >= int(problem.intercept)]
        f_statistic = wald_statistic(coefficients[slopes], spread[slopes] @ spread[slopes].T * scale**2)

    details = {"n": len(y), "sum_of_squares": finite(squares * problem.y_scale * problem.y_scale)}
    details |= {"r_squared": 1 - squares / total if squares and total else 1.0, "f_statistic": finite(f_statistic)}
    details |= {"f_p_value": finite(scipy.special.fdtrc(model_freedom, freedom, f_statistic))}
    return inference(problem, coefficients, spread, (kept, kept), scale, freedom, student, details), residuals


def cooks_distances(problem: Problem, residuals: Array, scale: float | None) -> Array | None:
    """Return Cook's distances under least squares on every row. A row that fixes a coefficient by itself has none."""
    if not scale:
        return None
    hat = leverages(problem.design)
    with np.errstate(all="ignore"):
        distances = (residuals * problem.y_scale / scale) ** 2 / problem.p * hat / (1 - hat) ** 2
    return np.where(hat < 1 - 1e-12, distances, np.nan)
