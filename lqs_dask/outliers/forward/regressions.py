"""Test each row of a regression against least squares on other rows, for the forward search.

The test is the same for all. `Regression` fits one table of any size with BLAS, and `RegressionStack` fits thousands of
small tables at once.
"""

import functools
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...core.numerics.linear import null_space, rows_of, solve_quickly, squared_norms
from ...core.numerics.ordering import least, stable_order, total
from ...dataset import Array
from ...estimators.scatter.median_ball import BALL_STEPS, median_ball_distances
from ...estimators.stacks.least_squares import StackFit, fit_stack
from ...search.spaces.moments import Moments
from .search import RowTests

# Both allow for rounding error in standardised data.
_LEVERAGE_SLACK = 1e-7  # A row whose leverage is this close to 1 fixes a coefficient by itself.
_NEW_DIRECTION = 1e-5  # A row adds rank if it reaches this far in a direction that the fit lacks.


def deletion_tests(
    residuals: Array, leverages: Array, freedom: Array, inside: Array, least_scale: Array | float
) -> RowTests:
    """Test each row against the fit without it, by its squared studentised residual. The scale has a lower bound."""
    factors = np.where(inside, 1 - leverages, 1 + leverages)
    factors[factors < _LEVERAGE_SLACK] = np.nan
    with np.errstate(all="ignore"):
        shares = residuals**2
        squares = total(np.where(inside, shares, 0.0))
        shares /= factors
        variances = np.where(inside, (squares - shares) / (freedom - 1), squares / freedom)
        return RowTests(inside, shares / np.maximum(variances, least_scale**2), 1, freedom)


@dataclass(frozen=True)
class Regression:
    """This is one regression as a batch of one. Its response is a first fit's residual, so that little cancels."""

    design: Array
    response: Array
    points: Array  # The continuous predictors and the response itself.
    least_scale: float
    last_fit: dict[bytes, tuple[Array, Array, int]] = field(default_factory=dict)  # It is asked for several times.

    @property
    def parameters(self) -> int:
        return len(self.design)

    def take(self, tables: Array) -> Self:
        return self

    def refit(self, inside: Array) -> tuple[Array, Array, int]:
        """Fit the rows inside, and return every row's residual and leverage, and the degrees of freedom."""
        if (key := inside.tobytes()) not in self.last_fit:
            self.last_fit.clear()
            self.last_fit[key] = self._fitted(inside)
        return self.last_fit[key]

    @functools.cached_property
    def _sums(self) -> Moments:
        return Moments(self.design)

    def _fitted(self, inside: Array) -> tuple[Array, Array, int]:
        if found := self._sums.whitened(inside):
            whitener = found.transform
            leverages = found.norms
            coefficients = whitener @ (whitener.T @ (self.design @ np.where(inside, self.response, 0.0)))
        else:
            coefficients, whitener = solve_quickly(rows_of(self.design, inside), self.response[inside])
            leverages = squared_norms(whitener, self.design)
        return self.response - coefficients @ self.design, leverages, int(np.count_nonzero(inside)) - whitener.shape[1]

    def test(self, inside: Array) -> RowTests:
        residuals, leverages, freedom = self.refit(inside.ravel())
        per_table = np.full((1,) * inside.ndim, freedom)
        return deletion_tests(residuals.reshape(inside.shape), leverages, per_table, inside, self.least_scale)

    def p_values(self, inside: Array) -> Array:
        """Return every row's p-value. One of extreme leverage is refitted, and has none if that loses a coefficient."""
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

    def spanning(self, scores: Array, among: Array, count: int) -> Array:
        """Pick the start. A row that adds rank, such as the first of its category, cannot be tested and is taken in."""
        inside = least(scores, among, count)
        if len(missing := null_space(rows_of(self.design, inside[0]))):
            others = np.flatnonzero(among & ~inside)
            others = others[stable_order(scores[0, others])]
            rest = rows_of(self.design, others)
            parts = missing @ (rest / np.abs(rest).max(axis=0, initial=1.0))
            while len(adding := np.flatnonzero(np.abs(parts).max(axis=0, initial=0.0) > _NEW_DIRECTION)):
                inside[0, others[adding[0]]] = True
                direction = parts[:, adding[0]] / np.linalg.norm(parts[:, adding[0]])
                parts -= np.outer(direction, direction @ parts)
        return inside

    def median_ball(self, among: Array) -> Array:
        return median_ball_distances(self.points, among[0])[None]


@dataclass(frozen=True)
class RegressionStack:
    """These are the regressions of a stack of groups, whose arrays end in the axes ``[group, row]``."""

    design: Array
    response: Array
    points: Array  # The continuous predictors and the response, standardised.
    least_scales: Array

    @property
    def parameters(self) -> int:
        return len(self.design)

    def take(self, tables: Array) -> "RegressionStack":
        columns = self.design[:, tables], self.response[tables], self.points[:, tables]
        return RegressionStack(*columns, self.least_scales[tables])

    def fit(self, inside: Array) -> StackFit:
        """Fit each group's rows inside by least squares."""
        return fit_stack(self.design, self.response, inside)

    def test(self, inside: Array) -> RowTests:
        fit = self.fit(inside)
        return deletion_tests(fit.residuals, fit.leverages, fit.freedom, inside, self.least_scales)

    def spanning(self, scores: Array, among: Array, count: int) -> Array:
        inside = least(scores, among, count)
        for _ in self.design:
            if not (adding := among & ~inside & (self.fit(inside).undetermined > _NEW_DIRECTION)).any():
                break
            inside |= least(scores, adding, 1)
        return inside

    def median_ball(self, among: Array) -> Array:
        counts = total(among)
        ordered = np.sort(np.where(among, self.points, np.inf), axis=-1)
        middles = (np.take_along_axis(ordered, place[None], axis=-1) for place in ((counts - 1) // 2, counts // 2))
        distances = np.sum((self.points - sum(middles) / 2) ** 2, axis=0)
        with_ones = np.concatenate([np.ones((1, *among.shape)), self.points])
        for _ in range(BALL_STEPS):
            half = least(distances, among, np.minimum((counts + len(self.points) + 1) // 2, counts))
            moments = fit_stack(with_ones, self.response, half)
            distances = moments.leverages + 1e12 * moments.undetermined**2
        return np.asarray(distances)
