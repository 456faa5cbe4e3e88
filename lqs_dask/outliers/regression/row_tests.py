"""Test each row against least squares on other rows."""

import functools
from dataclasses import dataclass, field

import numpy as np

from ...core.numerics import ties
from ...core.numerics.coverage import default_coverage
from ...core.numerics.linear import null_space, rows_of, solve_quickly, squared_norms
from ...dataset import Array
from ...estimators.regression.leverage import continuous_predictors
from ...estimators.regression.problem import Problem
from ...estimators.scatter.median_ball import median_ball_order
from ...search.spaces.moments import Moments
from ..forward.search import RowTests, forward_search

ALONE = 1e-7  # A row whose leverage is this close to 1 fixes a coefficient by itself.
NEW_DIRECTION = 1e-5
_CONCENTRATION_STEPS = 10


@dataclass(frozen=True)
class Regression:
    """For the forward search. The response is the residual from a first fit, so that little cancels."""

    design: Array
    response: Array
    points: Array  # The continuous predictors and the response itself.
    least_scale: float
    last_fit: dict[bytes, tuple[Array, Array, int]] = field(default_factory=dict)  # It is asked for several times.

    @property
    def parameters(self) -> int:
        return len(self.design)

    def refit(self, inside: Array) -> tuple[Array, Array, int]:
        """Every row's residual and leverage, and the fit's degrees of freedom."""
        if (key := inside.tobytes()) not in self.last_fit:
            self.last_fit.clear()
            self.last_fit[key] = self._fitted(inside)
        return self.last_fit[key]

    @functools.cached_property
    def _sums(self) -> Moments:
        return Moments(self.design)

    def _fitted(self, inside: Array) -> tuple[Array, Array, int]:
        if found := self._sums.whitened(inside):
            transform, leverages = found.transform, found.norms
            coefficients = transform @ (transform.T @ (self.design @ np.where(inside, self.response, 0.0)))
        else:
            coefficients, transform = solve_quickly(rows_of(self.design, inside), self.response[inside])
            leverages = squared_norms(transform, self.design)
        return self.response - coefficients @ self.design, leverages, int(np.count_nonzero(inside)) - transform.shape[1]

    def test(self, inside: Array) -> RowTests:
        residuals, leverages, freedom = self.refit(inside)
        factors = np.where(inside, 1 - leverages, 1 + leverages)
        factors[factors < ALONE] = np.nan
        with np.errstate(all="ignore"):
            shares = residuals**2
            squares = float(np.sum(shares.compress(inside)))
            shares /= factors
            variances = np.where(inside, (squares - shares) / (freedom - 1), np.divide(squares, freedom))
            return RowTests(inside, shares / np.maximum(variances, self.least_scale**2), 1, freedom)

    def p_values(self, inside: Array) -> Array:
        """A row of extreme leverage needs a refit without it. If that loses a coefficient, it has no p-value."""
        tests = self.test(inside)
        p_values = tests.p_values()
        if not np.isnan(p_values).any():
            return p_values
        sole = np.count_nonzero(rows_of(self.design, inside), axis=1) == 1
        for row in np.flatnonzero(inside & np.isnan(p_values) & ~self.design[sole].any(axis=0)).tolist():
            without = self.test(inside & (np.arange(len(inside)) != row))
            if without.freedom == tests.freedom - 1:
                p_values[row] = without.p_values(row)
        return p_values

    def spanning(self, order: Array, count: int) -> Array:
        """A row that adds rank, such as the first of its category, cannot be tested and so is taken in."""
        inside = np.zeros(len(self.response), bool)
        inside[order[:count]] = True
        missing = null_space(rows_of(self.design, inside))
        if len(missing):
            rest = rows_of(self.design, order[count:])
            parts = missing @ (rest / np.abs(rest).max(axis=0, initial=1.0))
            while len(adding := np.flatnonzero(np.abs(parts).max(axis=0, initial=0.0) > NEW_DIRECTION)):
                inside[order[count + adding[0]]] = True
                direction = parts[:, adding[0]] / np.linalg.norm(parts[:, adding[0]])
                parts -= np.outer(direction, direction @ parts)
        return inside

    def median_ball(self, rows: Array, count: int) -> Array:
        return self.spanning(median_ball_order(self.points, rows), count)


def points_of(problem: Problem) -> Array:
    """The continuous predictors and the response, standardised."""
    continuous = [k for k in continuous_predictors(problem) if not ties.is_two_valued(problem.data.columns[k])]
    return problem.units.columns[[*continuous, -1]]


def concentrated(design: Array, residuals: Array, h: int) -> Array:
    """The residuals after concentration steps on h rows."""
    for _ in range(_CONCENTRATION_STEPS):
        close = np.argsort(np.abs(residuals), kind="stable")[:h]
        residuals = residuals - solve_quickly(rows_of(design, close), residuals[close])[0] @ design
    return residuals


def clean_rows(problem: Problem, rows: Array, false_alarm: float) -> Array:
    """Of the rows in a mask, those that a forward search among them keeps. It owes nothing to the robust fit."""
    design, y, points = rows_of(problem.design, rows), problem.y[rows], rows_of(points_of(problem), rows)
    h, zero = default_coverage(len(y), problem.p), problem.units.zero
    ball = median_ball_order(points, np.ones(len(y), bool))[:h]
    residuals = concentrated(design, y - solve_quickly(rows_of(design, ball), y[ball])[0] @ design, h)
    model = Regression(design, residuals, points, max(ties.grid_step(points[-1], zero) / 2, zero))
    clean = rows.copy()
    clean[rows] = ~forward_search(model, np.abs(residuals), h, false_alarm).outliers
    return clean
