"""Notice when one row that is no outlier decides a coefficient of the cleaned fit."""

import math

import numpy as np

from ...core.numerics.linear import rows_of, solve_quickly, squared_norms
from ...dataset import Array
from ...estimators.regression.problem import Problem

_CANDIDATES = 5  # Chosen for speed: only so many rows are tried.

# Judgements, whose rates of warnings benchmarks/calibration.py measures.
_LEAST_CHANGE = 1 / 3  # Of the coefficient.
_SIGNIFICANT = 2.5  # A slope matters if it is so many standard errors from zero, with the row or without.
_LEAST_FREEDOM = 10


def influence_cautions(problem: Problem, kept: Array) -> list[str]:
    """Warn if leaving one row out moves a slope that matters by a third, and by over a standard error.

    The change is Belsley, Kuh and Welsch's (1980) DFBETA.
    """
    design = rows_of(problem.design, kept)
    y = problem.y[kept]
    first = int(problem.intercept)
    coefficients, root = solve_quickly(design, y)
    residuals = y - coefficients @ design
    left = 1 - squared_norms(root, design)
    freedom = len(y) - root.shape[1]
    if freedom < _LEAST_FREEDOM or not problem.data.names or np.abs(residuals).max() <= 1e3 * problem.units.zero:
        return []
    left[left < 1e-6] = np.inf
    squares = float(residuals @ residuals)
    variances = np.sum(root**2, axis=1)
    pulls = (residuals / left) ** 2 * (1 - np.minimum(left, 1))
    candidates = np.flatnonzero(pulls > 0.5 * squares / freedom)
    for row in candidates[np.argsort(-pulls[candidates], kind="stable")[:_CANDIDATES]].tolist():
        direction = root @ (root.T @ design[:, row])
        without = coefficients - direction * residuals[row] / left[row]
        variance = max(squares - residuals[row] ** 2 / left[row], 0.0) / (freedom - 1)
        errors = np.sqrt(variance * (variances + direction**2 / left[row]))
        changes = np.abs(without - coefficients)
        larger = np.maximum(np.abs(without), np.abs(coefficients))
        decided = (changes > max(1, 8 / math.sqrt(len(y))) * errors) & (changes > _LEAST_CHANGE * larger)
        decided &= (np.abs(without) > _SIGNIFICANT * errors) | (
            coefficients**2 > _SIGNIFICANT**2 * variances * squares / freedom
        )
        if len(slopes := np.flatnonzero(decided[first:])):
            k = int(slopes[np.argmax(changes[first + slopes] / np.maximum(errors[first + slopes], 1e-300))])
            before, after = (problem.to_user(each)[k] for each in (coefficients, without))
            label = None if problem.data.labels is None else problem.data.labels[kept][row]
            return [
                f"row {problem.data.rows[kept][row]}{f' ({label})' if label else ''} is no outlier, but it decides the "
                f"coefficient of {problem.data.names[k]!r}, which is {before:.3g} with it and {after:.3g} without; "
                "check that row"
            ]
    return []
