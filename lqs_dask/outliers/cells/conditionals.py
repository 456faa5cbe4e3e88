"""Predict each cell from the rest of its row, where the transformed columns follow a multivariate t."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...dataset import Array
from ...documents.shape import ColumnShape, CovarianceShape
from ..model.distances import Solved, log_t, marginals, solve_submatrices, transform_column
from ..model.predictive import Predictive
from ..model.transformations import log_jacobian
from .digits import decimal_counts

LARGEST_CELL_ERROR = 1e6  # In spreads. A value that its transformation cannot take is this far out.
_COUNTED_ROWS = 20_000  # Chosen for speed: the decimals of a column are counted in a sample of so many.


def log_student(errors: Array, freedom: Array | float) -> Array:
    """Return the log density of Student's t, with its peak by Stirling's formula (within 1% from 2 degrees up)."""
    peak = -0.5 * math.log(2 * math.pi) - 0.25 / freedom
    return np.asarray(peak - (freedom + 1) / 2 * np.log1p(errors**2 / freedom))


@dataclass(frozen=True)
class Conditional(Predictive):
    """This is the predictive distribution of some cells of one column. It has a density too, to weigh the slips."""

    freedom: Array
    step: float = 0.0
    _past_the_end = 0.0  # Its density does not allow for the end of a negative power, so neither does its range.

    @classmethod
    def of(cls, column: ColumnShape, centre: Array, spread: Array, freedom: Array) -> "Conditional":
        return cls(centre, spread, freedom, column.scale, column.step)

    def take(self, rows: Array) -> "Conditional":
        return Conditional(self.centre[rows], self.spread[rows], self.freedom[rows], self.transformation, self.step)

    def errors(self, values: Array) -> Array:
        transformed = transform_column(ColumnShape(self.transformation, self.step), values)
        return np.clip((transformed - self.centre) / self.spread, -LARGEST_CELL_ERROR, LARGEST_CELL_ERROR)

    def log_units(self, values: Array) -> Array:
        """Return what must be added to the log density of an error, to give that of its value."""
        slopes = log_jacobian(self.transformation, values)
        return np.where(np.isfinite(slopes), slopes, -math.log(abs(self.transformation.unit))) - np.log(self.spread)

    def log_density(self, values: Array) -> Array:
        return log_student(self.errors(values), self.freedom) + self.log_units(values)


@dataclass(frozen=True)
class Rows:
    """These are some rows of a table, as ``[column, row]``, with all that judging their cells needs."""

    shape: CovarianceShape
    scatter: Array  # The shape's, which is slow to convert if the table is wide.
    values: Array  # NaN is missing.
    locations: Array  # Transformed. They differ between rows by the effects of the categories.
    widening: Array  # Of each cell's spread.
    decimals: list[Array | None]  # The `decimal_counts` of each column.
    shares: Array  # That each row had in the shape. It is judged as if it had had none.
    solve: Callable[..., Solved] = solve_submatrices  # For the rows with gaps.

    @classmethod
    def unfitted(cls, shape: CovarianceShape, values: Array, with_decimals: bool = True) -> "Rows":
        """Take rows that have no categories, and had no share in the shape."""
        n = values.shape[1]
        locations = np.broadcast_to(np.array(shape.location)[:, None], values.shape)
        decimals = [decimal_counts(each[:: 1 + n // _COUNTED_ROWS]) if with_decimals else None for each in values]
        return cls(
            shape, np.array(shape.scatter), values, locations, np.broadcast_to(1.0, values.shape), decimals, np.zeros(n)
        )

    def take(self, rows: Array | slice) -> "Rows":
        values = self.values[:, rows]
        locations = self.locations[:, rows]
        return replace(
            self, values=values, locations=locations, widening=self.widening[:, rows], shares=self.shares[rows]
        )

    @property
    def columns(self) -> list[ColumnShape]:
        return list(self.shape.columns.values())

    @property
    def freedom(self) -> float:
        return 1 / (self.shape.heaviness + 1 / self.shape.degrees_of_freedom)

    @property
    def spreads(self) -> Array:
        """Return the spread of each column by itself."""
        return np.sqrt(np.diag(self.scatter))[:, None]

    @property
    def deviations(self) -> Array:
        transformed = np.array(list(map(transform_column, self.columns, self.values)))
        most = LARGEST_CELL_ERROR * self.spreads
        return np.clip((transformed - self.locations) / self.widening, -most, most)

    def log_density(self, used: Array) -> Array:
        """Return the log density of each row's used cells together."""
        found = marginals(self.deviations, ~used, self.scatter, solve=self.solve)
        counts = used.sum(axis=0)
        slopes = np.array(list(map(log_jacobian, (column.scale for column in self.columns), self.values)))
        units = np.sum(used * (np.where(np.isfinite(slopes), slopes, 0.0) - np.log(self.widening)), axis=0)
        return np.asarray(log_t(found.squares, counts, self.freedom) - found.log_determinants / 2 + units)

    def exchanged(self, first: Array, second: Array) -> "Rows":
        """Put the values of two columns of each row in each other's place."""
        values = self.values.copy()
        each = np.arange(len(first))
        values[first, each] = self.values[second, each]
        values[second, each] = self.values[first, each]
        return replace(self, values=values)

    def by_column(self, trusted: Array) -> list[Conditional]:
        """Return the distribution of each column's cells, given the other trusted cells of their rows."""
        return list(map(Conditional.of, self.columns, *self.conditionals(trusted)[0]))

    def conditionals(self, trusted: Array) -> tuple[tuple[Array, Array, Array], Array]:
        """Return each cell's centre, spread and freedom given the other trusted cells, and each row's distance."""
        scatter = self.scatter
        variances = np.empty(trusted.shape)
        found = marginals(self.deviations, ~trusted, scatter, variances=variances, solve=self.solve)
        pulls = np.where(trusted, np.linalg.inv(scatter) @ found.filled, 0.0)
        # Sherman and Morrison's formula takes each row out of the location and the scatter.
        own = 1 - self.shares
        count = self.shape.degrees_of_freedom + len(scatter)
        share = self.shares / own * (count + 1) / self.shape.degrees_of_freedom * count / (count - 1)
        left = np.maximum(1 - share * found.squares, 1e-3)
        variances = 1 / (1 / variances + share * pulls**2 / left)
        residuals = variances * pulls / (own * left)
        squares = found.squares / (own * left)
        rest = np.maximum(squares - own * residuals**2 / variances, 0.0)
        # As in a regression, each cell that another is predicted from costs a degree of freedom.
        others = trusted.sum(axis=0) - trusted
        inverse_freedom = self.shape.heaviness
        variances *= (self.freedom + rest) / (self.freedom + others) * (count - 1) / (count - 1 - others) / own
        freedom = 1 / (inverse_freedom / (1 + inverse_freedom * others) + 1 / (count - 1 - others))
        centres = self.locations + self.widening * (found.filled - residuals)
        return (centres, self.widening * np.sqrt(variances), freedom), squares
