"""Provide the fixed starts and the last steps of the concentration search."""

import numpy as np

from ....core.numerics.linear import solve_any
from ....core.numerics.standardise import low_median
from ....dataset import Array
from ....search.kernels.concentration.starts import Schedule
from ....search.spaces.starts import Stepper, portable
from ..criteria import LQS, LTA, Criterion
from ..problem import Problem

_CHEBYSHEV_STEPS = 10
_ENTERING = 6  # Rows that join the programme at a time, for each coefficient.
_TOWARD_ABSOLUTE = Schedule(100, 1e-7, absolute=True)


def as_fit(coefficients: Array) -> Array:
    """Return coefficients as the kernels hold them, which are the weights that give the residual."""
    return np.append(-coefficients, 1.0)[None]


def coefficients_of(fit: Array, p: int) -> Array:
    """Return the regression coefficients of a fit as the kernels hold it."""
    return -fit.ravel()[:p]


def _fit_central_half(columns: Array, judged: Array) -> Array:
    """Fit least squares to the half of the rows that is nearest the medians of the `judged` columns."""
    distances = sum((column - low_median(column)) ** 2 for column in judged)
    half = np.argsort(distances, kind="stable")[: (columns.shape[1] + 1) // 2]
    return solve_any(columns[:-1, half], columns[-1, half])


def median_start(columns: Array) -> Array:
    """Return the start of Olive's definition 7.34, which resists outliers in the response."""
    return _fit_central_half(columns, columns[-1:])


def fixed_starts(columns: Array) -> list[Array]:
    """Return the starts that need no random draw.

    The second is the median ball of Olive's definition 7.14, which resists leverage points.
    """
    starts = median_start(columns), _fit_central_half(columns, columns), solve_any(columns[:-1], columns[-1])
    return [portable(as_fit(start)) for start in starts]


def _chebyshev(design: Array, residuals: Array) -> Array:
    """Return the correction that minimises the largest residual. Only rows near the edge enter the programme."""
    from scipy.optimize import linprog

    p = len(design)
    scale = np.abs(residuals).max()
    correction = np.zeros(p)
    active = np.zeros(len(residuals), bool)
    band = 0.0
    while True:
        excess = np.abs(residuals - correction @ design) / scale - band
        worst = np.argsort(-excess, kind="stable")[: _ENTERING * p]
        worst = worst[(excess[worst] > 1e-9) & ~active[worst]]
        if not len(worst):
            return correction
        active[worst] = True
        x = design[:, active].T
        r = residuals[active] / scale
        limits = np.hstack([np.vstack([x, -x]), -np.ones((2 * len(r), 1))])
        solved = linprog(np.eye(p + 1)[p], limits, np.concatenate([r, -r]), bounds=(None, None), method="highs-ds")
        if not solved.success:
            return np.zeros(p)
        correction = solved.x[:p] * scale
        band = solved.x[p]


def _chebyshev_steps(problem: Problem, coefficients: Array) -> Array:
    """Repeat the concentration step of LQS, which is the minimax fit of the h closest rows."""
    reached = problem.objective(LQS, coefficients)
    for _ in range(_CHEBYSHEV_STEPS if reached > problem.units.zero else 0):
        residuals = problem.residuals(coefficients)
        close = np.abs(residuals) <= reached
        trial = problem.with_best_intercept(LQS, coefficients + _chebyshev(problem.design[:, close], residuals[close]))
        value = problem.objective(LQS, trial)
        if value >= reached * (1 - 1e-9):
            break
        coefficients = trial
        reached = value
    return coefficients


def polish(problem: Problem, criterion: Criterion, stepper: Stepper, fit: Array) -> Array:
    """Refine a fit by the steps that match the criterion, and give it the best intercept."""
    if criterion is LTA:
        fit = stepper.run(fit[None], _TOWARD_ABSOLUTE).fits[0]
    coefficients = problem.with_best_intercept(criterion, coefficients_of(fit, problem.p))
    return _chebyshev_steps(problem, coefficients) if criterion is LQS else coefficients
