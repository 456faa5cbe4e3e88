"""Check and standardise a regression problem, and convert its answers back to the user's units."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.numerics.coverage import check_rows, coverage
from ...core.numerics.linear import combine, first_dependence, independent
from ...core.numerics.standardise import Standardised, low_median, standardise, with_ones
from ...core.options import Options
from ...dataset import Array, Dataset
from ...documents.common import INTERCEPT
from ...documents.plain import Values
from ...errors import InputError, listing
from .criteria import Criterion

_WIDEST_WEIGHT = 1e60  # A weight further than this factor from the usual one could overflow.


@dataclass(frozen=True)
class Problem:
    """A problem is a regression in standardised units. Its coefficients follow `design`, so any intercept comes first.

    With weights, each row of `columns` is that of `units` times the square root of its weight.
    """

    data: Dataset
    units: Standardised
    columns: Array  # [1?, X, y] by row.
    intercept: bool
    h: int
    roots: Array | None = None  # Those square roots over `usual_root`. None if they are all equal.
    usual_root: float = 1.0

    @property
    def n(self) -> int:
        return self.data.n

    @property
    def p(self) -> int:
        return len(self.columns) - 1

    @property
    def design(self) -> Array:
        return self.columns[:-1]

    @property
    def y(self) -> Array:
        return self.columns[-1]

    @property
    def response_unit(self) -> float:
        return float(self.units.scales[-1])

    @property
    def y_scale(self) -> float:
        """Return the unit of a scale or an objective, which is that of a row of weight 1."""
        return self.response_unit * self.usual_root

    @property
    def names(self) -> tuple[str, ...]:
        """Return the names of the coefficients in the user's order, with any intercept last."""
        return (*self.data.names, *([INTERCEPT] if self.intercept else []))

    def residuals(self, coefficients: Array) -> Array:
        return self.y - combine(coefficients, self.design)

    def objective(self, criterion: Criterion, coefficients: Array) -> float:
        return criterion.objective(self.residuals(coefficients), self.h)

    def is_exact(self, objective: float) -> bool:
        """Say whether an objective is only rounding error."""
        return objective <= 2 * self.units.zero

    def with_best_intercept(self, criterion: Criterion, coefficients: Array) -> Array:
        """Adjust the intercept as Rousseeuw and Leroy (1987, chapter 5) do, if there is a constant column."""
        if not self.intercept or self.roots is not None:
            return coefficients
        adjusted = np.concatenate([[0.0], coefficients[1:]])
        adjusted[0] = criterion.best_location(self.residuals(adjusted), self.h)
        return adjusted

    def weighted(self, values: Array) -> Array:
        return values if self.roots is None else values * self.roots

    def unweighted(self, values: Array) -> Array:
        return values if self.roots is None else values / self.roots

    def user_residuals(self, residuals: Array) -> Array:
        return self.unweighted(residuals) * self.response_unit

    def total_squares(self, values: Array, constant: Array) -> float:
        """Return the sum of squares, about the mean if there is an intercept. `constant` is its column here."""
        mean = constant @ values / (constant @ constant or 1.0) if self.intercept else 0.0
        return float(np.sum((values - mean * constant) ** 2))

    def for_search(self) -> "Problem":
        """Return the problem as a search must see it.

        With weights the intercept's column is not constant, so a search must take it for one more predictor.
        """
        if self.roots is None:
            return self
        names = (*([INTERCEPT] if self.intercept else []), *self.data.names)
        data = Dataset(names, self.design, self.data.rows, self.data.response, self.y)
        units = Standardised(self.columns, np.zeros(self.p + 1), np.ones(self.p + 1), self.units.zero)
        return Problem(data, units, self.columns, False, self.h, usual_root=self.y_scale)

    def to_user_directions(self, vectors: Array) -> Array:
        """Map differences of coefficients (the first axis) to the user's order and units of x."""
        vectors = vectors / self.usual_root
        scales = self.units.scales[:-1].reshape(-1, *[1] * (vectors.ndim - 1))
        slopes = vectors[int(self.intercept) :] / scales
        if not self.intercept:
            return slopes
        return np.concatenate([slopes, [vectors[0] - self.units.centres[:-1] @ slopes]])

    def to_user(self, coefficients: Array) -> Array:
        values = self.to_user_directions(coefficients) * self.y_scale
        values[-1] += self.units.centres[-1]
        return values + 0.0  # No negative zeros.

    def named(self, values: Array) -> Values:
        return Values.of(self.names, values)


def _check_independent(problem: Problem) -> None:
    weights = first_dependence(problem.design, problem.units.zero)
    if weights is None:
        return
    slopes = weights[int(problem.intercept) :]
    *others, name = (problem.data.names[k] for k in np.flatnonzero(slopes))
    way_out = "with --predictors" if problem.data.terms is None else "of the formula"
    if others:
        raise InputError(f"predictor {name!r} is collinear with {listing(others)}; leave one of them out {way_out}")
    if problem.intercept:
        raise InputError(
            f"predictor {name!r} is constant, so it is collinear with the intercept; "
            f"leave it out {way_out}, or use --no-intercept"
        )
    raise InputError(f"predictor {name!r} is zero in every row; leave it out {way_out}")


def independent_predictors(data: Dataset, intercept: bool) -> Array:
    """Return the positions of the predictors that are not collinear with earlier ones or with the intercept."""
    units = standardise(data, range(len(data.names)), with_response=True, centre=intercept)
    design = (with_ones(units.columns) if intercept else units.columns)[:-1]
    return independent(design, units.zero)[intercept:] - intercept


def _with_weights(problem: Problem, weights: Array) -> Problem:
    usual = math.sqrt(low_median(weights))
    roots = np.sqrt(weights) / usual
    if not 1 / _WIDEST_WEIGHT <= roots[worst := int(np.abs(np.log(roots)).argmax())] ** 2 <= _WIDEST_WEIGHT:
        raise InputError(
            f"row {problem.data.rows[worst]}: the weight {weights[worst]:g} differs from the usual one by a factor of "
            f"over {_WIDEST_WEIGHT:g}; a weight of zero drops a row"
        )
    if (weights == weights[0]).all():
        return replace(problem, usual_root=usual)
    return replace(problem, columns=problem.columns * roots, roots=roots, usual_root=usual)


def make_problem(data: Dataset, options: Options) -> Problem:
    """Check the data, and standardise them."""
    assert data.y is not None and data.response is not None
    intercept = not (options.no_intercept or data.no_intercept)
    p = len(data.names) + intercept
    if p == 0:
        raise InputError("there is nothing to fit: no predictors and no intercept")
    if intercept and INTERCEPT in data.names:
        raise InputError(
            f"the column {INTERCEPT!r} has the name of the constant term; "
            "rename it, leave it out with --predictors, or use --no-intercept"
        )
    check_rows(data.n, p, "coefficient", len(data.dropped), spare=1 + intercept)
    h = coverage(data.n, p, options.h)
    units = standardise(data, range(len(data.names)), with_response=True, centre=intercept)
    problem = Problem(data, units, with_ones(units.columns) if intercept else units.columns, intercept, h)
    _check_independent(problem)
    return problem if data.weights is None else _with_weights(problem, data.weights)
