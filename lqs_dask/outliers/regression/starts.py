"""Find a start for the forward search of one regression, where the robust fit cannot be used as it is."""

import numpy as np

from ...core.numerics import ties
from ...core.numerics.constants import ATTRACTOR_STEPS
from ...core.numerics.coverage import default_coverage
from ...core.numerics.linear import rows_of, solve_quickly
from ...core.numerics.ordering import stable_order
from ...dataset import Array
from ...estimators.regression.leverage import continuous_predictors
from ...estimators.regression.problem import Problem
from ...estimators.scatter.median_ball import median_ball_distances
from ..forward.regressions import Regression
from ..forward.search import search_one_table


def points_of(problem: Problem) -> Array:
    """Return the continuous predictors and the response, standardised."""
    continuous = [k for k in continuous_predictors(problem) if not ties.is_two_valued(problem.data.columns[k])]
    return problem.units.columns[[*continuous, -1]]


def concentrated(design: Array, residuals: Array, h: int) -> Array:
    """Return the residuals after concentration steps on h rows."""
    for _ in range(ATTRACTOR_STEPS):
        close = np.argsort(np.abs(residuals), kind="stable")[:h]
        residuals = residuals - solve_quickly(rows_of(design, close), residuals[close])[0] @ design
    return residuals


def clean_rows(problem: Problem, rows: Array, false_alarm: float) -> Array:
    """Return the rows of a mask that a forward search among them keeps. It owes nothing to the robust fit."""
    design = rows_of(problem.design, rows)
    y = problem.y[rows]
    points = rows_of(points_of(problem), rows)
    h = default_coverage(len(y), problem.p)
    zero = problem.units.zero
    ball = stable_order(median_ball_distances(points, np.ones(len(y), bool)))[:h]
    residuals = concentrated(design, y - solve_quickly(rows_of(design, ball), y[ball])[0] @ design, h)
    model = Regression(design, residuals, points, max(ties.grid_step(points[-1], zero) / 2, zero))
    clean = rows.copy()
    clean[rows] = search_one_table(model, np.abs(residuals), h, false_alarm).kept
    return clean
