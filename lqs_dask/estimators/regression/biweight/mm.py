"""Compute the MM estimate (Yohai 1987), with the standard errors of Croux, Dhaene and Hoorelbeke (2003)."""

import math

import numpy as np
import scipy.special

from ....core.numerics.biweight import M_TUNING, S_TUNING, closeness
from ....core.numerics.linear import independent, rows_of, whitener
from ....core.numerics.wald import wald_statistic
from ....dataset import Array
from ....documents.fit import LeastSquares
from ....documents.plain import finite
from ..least_squares import inference
from ..levels import level_rows
from ..problem import Problem
from ..weighting import Addition, Weighted
from .steps import m_minimum

_RARE_ROWS = 8  # A level with fewer rows cannot show its own spread. This is a judgement.
_HIGH_LEVERAGE = 0.9  # Nor can a row with more leverage, which nearly fixes its own fitted value.


def _rare_rows(problem: Problem, design: Array) -> Array:
    """Return a mask of the rows that fix a coefficient nearly by themselves.

    Their own residuals are too small, and too few, to show how much they vary, so the other rows must. `design` is
    whitened.
    """
    rare = np.einsum("ij,ij->j", design, design) > _HIGH_LEVERAGE
    sparse = (np.flatnonzero(column) for column in problem.data.columns if np.count_nonzero(column) < _RARE_ROWS)
    for rows in (*level_rows(problem), *sparse):
        rare[rows] |= len(rows) < _RARE_ROWS
    return rare


def _sandwich(design: Array, u: Array, u_start: Array, tuning: float, rare: Array) -> Array | None:
    """Return the coefficients' covariance over the squared scale, allowing for the scale's having been estimated.

    `design` is whitened.
    """
    near, near_start = closeness(u, tuning), closeness(u_start, S_TUNING)
    psi = np.where(near > 0, u, 0.0) * near**2
    slope = near * (5 * near - 4)
    rho = 1 - near_start**3
    squares = psi**2
    if (pooled := rare & (near > 0)).any():
        squares[pooled] = np.mean(squares) * len(u) / max(len(u) - len(design), 1)
        slope[pooled] = np.mean(slope)
    try:
        bread = np.linalg.inv((design * slope) @ design.T)
    except np.linalg.LinAlgError:
        return None
    if not (steepness := 6 * np.sum(near_start**2 * (1 - near_start))):  # Every row is on the fit or far from it.
        return None
    drift = bread @ (design @ (slope * np.where(near > 0, u, 0.0))) / steepness
    cross = np.outer(drift, bread @ (design @ (psi * rho)))
    meat = (design * squares) @ design.T
    return np.asarray(bread @ meat @ bread - cross - cross.T + np.sum(rho**2 - 0.25) * np.outer(drift, drift))


def _spread(problem: Problem, u: Array, u_start: Array, tuning: float) -> tuple[Array, Array]:
    """Return a square root of the coefficients' covariance, and which of them the rows with any weight determine."""
    weighted = rows_of(problem.design, np.abs(u) < tuning)
    kept = independent(weighted, problem.units.zero)
    spread = np.zeros((problem.p, problem.p))
    whole = len(kept) == problem.p
    transform = whitener(weighted if whole else weighted[kept])[0]
    design = transform.T @ (problem.design if whole else problem.design[kept])
    covariance = _sandwich(design, u, u_start, tuning, _rare_rows(problem, design))
    if covariance is None or not np.isfinite(covariance).all():
        return spread, kept[:0]
    values, vectors = np.linalg.eigh(covariance)
    spread[kept, : len(kept)] = transform @ (vectors * np.sqrt(np.maximum(values, 0.0)))
    return spread, kept


def _consistency(tuning: float) -> float:
    """Return E w(u) / E u psi(u) for normal errors, from the truncated moments."""
    moments = [math.prod(range(1, 2 * k, 2)) * scipy.special.chdtr(2 * k + 1, tuning**2) for k in range(4)]
    expected = [moments[k] - 2 * moments[k + 1] / tuning**2 + moments[k + 2] / tuning**4 for k in range(2)]
    return float(expected[0] / expected[1])


def _r_squared(problem: Problem, residuals: Array, weights: Array, tuning: float) -> float:
    """Return the robust R squared of Renaud and Victoria-Feser (2010)."""
    roots = np.sqrt(weights)
    explained = problem.total_squares((problem.y - residuals) * roots, problem.design[0] * roots)
    left = float(np.sum((roots * residuals) ** 2)) * _consistency(tuning)
    return explained / (explained + left) if left else 1.0


def _biweight_fit(problem: Problem, start: Weighted, efficient: bool) -> tuple[LeastSquares, Array, Array]:
    """Return the MM fit if `efficient` and otherwise the S fit, together with each row's weight and residual."""
    tuning = M_TUNING if efficient else S_TUNING
    scale = start.scale
    coefficients = start.coefficients
    if not scale:
        residuals = start.residuals
        weights = (start.residuals == 0).astype(float)
        spread = np.zeros((problem.p, problem.p))
        known = np.arange(problem.p)
    else:
        coefficients = m_minimum(problem.columns, coefficients, scale, tuning) if efficient else coefficients
        residuals = problem.residuals(coefficients)
        weights = closeness(residuals, tuning * scale) ** 2
        spread, known = _spread(problem, residuals / scale, start.standardized, tuning)
    freedom = problem.n - problem.p
    slopes = slice(int(problem.intercept), None)
    f_statistic = wald_statistic(coefficients[slopes], spread[slopes] @ spread[slopes].T * scale**2)
    details = {"n": problem.n, "sum_of_squares": None, "r_squared": _r_squared(problem, residuals, weights, tuning)}
    details |= {"f_statistic": finite(f_statistic)}
    details |= {"f_p_value": finite(scipy.special.fdtrc(problem.p - problem.intercept, freedom, f_statistic))}
    everything = np.arange(problem.p)
    fit = inference(problem, coefficients, spread, (everything, known), scale, freedom, True, details)
    return fit, weights, residuals


def s_fit(problem: Problem, start: Weighted, *unused: object) -> Addition:
    """Return the S fit with its standard errors."""
    fit, weights, _ = _biweight_fit(problem, start, efficient=False)
    return {"s": fit}, {"robustness_weight": weights}


def mm_fit(problem: Problem, start: Weighted, *unused: object) -> Addition:
    """Return the MM fit that starts from an S fit, with its standard errors."""
    fit, weights, residuals = _biweight_fit(problem, start, efficient=True)
    return {"mm": fit}, {"robustness_weight": weights, "mm_residual": problem.user_residuals(residuals)}
