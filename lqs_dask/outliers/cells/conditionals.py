"""What the rest of its row leads one to expect of each cell, where the columns follow a multivariate t."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.special

from ...dataset import Array
from ...documents.shape import ColumnShape, CovarianceShape
from ..model.distances import log_t, marginals, on_its_scale
from ..model.transformations import inverse_transform, log_jacobian
from .digits import decimal_counts

FARTHEST = 1e6  # Spreads. A value that its scale cannot take is this far out.
_COUNTED_ROWS = 20_000


def log_student(errors: Array, freedom: Array | float) -> Array:
    """The logarithm of its density. The peak's is Stirling's approximation, which is within 1% from 2 degrees up."""
    peak = -0.5 * math.log(2 * math.pi) - 0.25 / freedom
    return np.asarray(peak - (freedom + 1) / 2 * np.log1p(errors**2 / freedom))


@dataclass(frozen=True)
class Conditional:
    """Some cells of one column. On its scale, each is its centre plus its width times a draw of Student's t."""

    column: ColumnShape
    centre: Array
    width: Array
    freedom: Array

    def take(self, rows: Array) -> "Conditional":
        return Conditional(self.column, self.centre[rows], self.width[rows], self.freedom[rows])

    def errors(self, values: Array) -> Array:
        return np.clip((on_its_scale(self.column, values) - self.centre) / self.width, -FARTHEST, FARTHEST)

    def log_units(self, values: Array) -> Array:
        """What turns the log density of an error into that of its value."""
        slopes = log_jacobian(self.column.scale, values)
        return np.where(np.isfinite(slopes), slopes, -math.log(abs(self.column.scale.unit))) - np.log(self.width)

    def log_density(self, values: Array) -> Array:
        return log_student(self.errors(values), self.freedom) + self.log_units(values)

    def p_values(self, values: Array) -> Array:
        """Two-sided. A rounded value stands for an interval, and is judged by the near end."""
        below, above = (self.errors(values + side * self.column.step / 2) for side in (-1, 1))
        return np.asarray(2 * scipy.special.stdtr(self.freedom, -np.maximum(np.maximum(below, -above), 0.0)))

    def expected(self, levels: Array) -> tuple[Array, Array, Array]:
        """The median, and the range outside which the p-value is under each cell's level."""
        pairs, kinds = np.unique(self.freedom + 1j * levels, return_inverse=True)  # Few differ, and each is costly.
        margin, half = -scipy.special.stdtrit(pairs.real, pairs.imag / 2)[kinds] * self.width, self.column.step / 2
        median, low, high = (inverse_transform(self.column.scale, self.centre + side * margin) for side in (0, -1, 1))
        return median, low - half, high + half


@dataclass(frozen=True)
class Rows:
    """Some rows of a table, as ``[column, row]``, with all that judging their cells needs."""

    shape: CovarianceShape
    values: Array  # NaN is missing.
    locations: Array  # On the scales. They differ between rows by the effects of the categories.
    widening: Array  # Of each row's spread.
    decimals: list[Array | None]  # The `decimal_counts` of each column.
    shares: Array  # That each row had in the shape. It is judged as if it had had none.

    @classmethod
    def unfitted(cls, shape: CovarianceShape, values: Array, with_decimals: bool = True) -> "Rows":
        """Rows that have no categories, and are taken to have had no share."""
        locations, n = np.broadcast_to(np.array(shape.location)[:, None], values.shape), values.shape[1]
        decimals = [decimal_counts(each[:: 1 + n // _COUNTED_ROWS]) if with_decimals else None for each in values]
        return cls(shape, values, locations, np.ones(n), decimals, np.zeros(n))

    def take(self, rows: Array | slice) -> "Rows":
        values, locations = self.values[:, rows], self.locations[:, rows]
        return Rows(self.shape, values, locations, self.widening[rows], self.decimals, self.shares[rows])

    @property
    def columns(self) -> list[ColumnShape]:
        return list(self.shape.columns.values())

    @property
    def freedom(self) -> float:
        return 1 / (self.shape.heaviness + 1 / self.shape.degrees_of_freedom)

    @property
    def spreads(self) -> Array:
        """Of each column by itself."""
        return np.sqrt(np.diag(self.shape.scatter))[:, None]

    @property
    def deviations(self) -> Array:
        scaled, most = np.array(list(map(on_its_scale, self.columns, self.values))), FARTHEST * self.spreads
        return np.clip((scaled - self.locations) / self.widening, -most, most)

    def log_density(self, used: Array) -> Array:
        """Of each row's used cells together."""
        found, counts = marginals(self.deviations, ~used, np.array(self.shape.scatter)), used.sum(axis=0)
        slopes = np.array(
            [log_jacobian(column.scale, each) for column, each in zip(self.columns, self.values, strict=True)]
        )
        units = np.where(used & np.isfinite(slopes), slopes, 0.0).sum(axis=0) - counts * np.log(self.widening)
        return np.asarray(log_t(found.squares, counts, self.freedom) - found.log_determinants / 2 + units)

    def exchanged(self, first: Array, second: Array | int) -> "Rows":
        """With the values of two columns in each other's place."""
        values, each = self.values.copy(), np.arange(len(first))
        values[first, each], values[second, each] = self.values[second, each], self.values[first, each]
        return replace(self, values=values)

    def conditionals(self, trusted: Array) -> tuple[tuple[Array, Array, Array], Array]:
        """Each cell's centre, width and freedom given the other trusted ones. And each row's squared distance."""
        scatter, variances = np.array(self.shape.scatter), np.empty(trusted.shape)
        found = marginals(self.deviations, ~trusted, scatter, variances=variances)
        pulls = np.where(trusted, np.linalg.inv(scatter) @ found.filled, 0.0)
        # Sherman and Morrison's formula takes each row out of the location and the scatter.
        own, count = 1 - self.shares, self.shape.degrees_of_freedom + len(scatter)
        share = self.shares / own * (count + 1) / self.shape.degrees_of_freedom * count / (count - 1)
        left = np.maximum(1 - share * found.squares, 1e-3)
        variances = 1 / (1 / variances + share * pulls**2 / left)
        residuals, squares = variances * pulls / (own * left), found.squares / (own * left)
        rest = np.maximum(squares - own * residuals**2 / variances, 0.0)
        # As in a regression, each cell that another is predicted from costs a degree of freedom.
        others, heaviness = trusted.sum(axis=0) - trusted, self.shape.heaviness
        variances *= (self.freedom + rest) / (self.freedom + others) * (count - 1) / (count - 1 - others) / own
        widths, freedom = (
            self.widening * np.sqrt(variances),
            1 / (heaviness / (1 + heaviness * others) + 1 / (count - 1 - others)),
        )
        centres = self.locations + self.widening * (found.filled - residuals)
        return (centres, widths, freedom), squares
