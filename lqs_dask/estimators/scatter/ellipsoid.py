"""Compute the mean and covariance of chosen rows, with every row's distance to them."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.special

from ...core.numerics.constants import TOLERANCE_SHARE
from ...core.numerics.linear import first_dependence, independent, rows_of, squared_norms, whitener
from ...core.numerics.standardise import Standardised
from ...dataset import Array
from ...documents.covariance import LocationScatter
from ...documents.plain import matrix, vector
from ...documents.search import Proof, Trials
from ...search.spaces.moments import Moments


def chi_squared(q: int, probability: float) -> float:
    """Return a quantile of the chi-squared distribution with q degrees of freedom."""
    return float(scipy.special.chdtri(q, 1 - probability))


@dataclass(frozen=True)
class Ellipsoid:
    """An ellipsoid is a location and a scatter with every row's squared distance, in standardised units."""

    location: Array
    scatter: Array
    squared_distances: Array
    log_determinant: float

    def scaled(self, factor: float) -> "Ellipsoid":
        growth = len(self.location) * math.log(factor)
        return Ellipsoid(
            self.location, self.scatter * factor, self.squared_distances / factor, self.log_determinant + growth
        )

    def within(self, probability: float = TOLERANCE_SHARE) -> Array:
        return self.squared_distances <= chi_squared(len(self.location), probability)


class Flat(Exception):
    """This is raised when the chosen rows lie on one hyperplane, and so have no ellipsoid."""

    def __init__(self, rows: Array) -> None:
        super().__init__()
        self.rows = rows


@dataclass(frozen=True)
class Cloud:
    """A cloud is a covariance problem, checked and standardised."""

    units: Standardised
    columns: Array  # [1, X] by row.
    rows: Array
    h: int
    given: Sequence[tuple[Array, Array | None]] = ()  # The columns before standardising, as `Dataset.given`.

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def q(self) -> int:
        return len(self.columns) - 1

    @property
    def points(self) -> Array:
        return self.columns[1:]

    @functools.cached_property
    def sums(self) -> Moments:
        return Moments(self.columns)

    def of_columns(self, used: list[int]) -> "Cloud":
        if len(used) == self.q:
            return self
        columns = self.columns[[0, *(k + 1 for k in used)]]
        units = self.units
        units = Standardised(columns[1:], units.centres[used], units.scales[used], units.zero)
        return Cloud(units, columns, self.rows, self.h, [self.given[k] for k in used if self.given])

    def in_user_units(self, location: Array, scatter: Array) -> LocationScatter:
        scales = self.units.scales
        with np.errstate(over="ignore"):
            return LocationScatter(
                vector(self.units.centres + location * scales), matrix(scatter * scales * scales[:, None])
            )

    def moments(self, rows: Array) -> tuple[Array, Array]:
        chosen = rows_of(self.points, rows)
        location = chosen.mean(axis=1)
        chosen -= location[:, None]
        return location, chosen @ chosen.T / (chosen.shape[1] - 1)

    def ellipsoid(self, rows: Array, allow_flat: bool = False) -> Ellipsoid:
        """Return the ellipsoid of the rows in a mask or a list. If it may be flat, distances are within its plane.

        Distances come from the uncentred rows: a mean that one huge row has dragged away
        would wipe out the digits of all the others.
        """
        if found := self.sums.whitened(rows):
            count = found.gram[0, 0]
            location = found.gram[0, 1:] / found.gram[0, 0]
            scatter = (found.gram[1:, 1:] - count * np.outer(location, location)) / (count - 1)
            return self._with_distances(location, scatter, found.norms, found.log_gram, int(count))
        chosen = rows_of(self.columns, rows)
        columns = self.columns
        if flat := first_dependence(chosen, self.units.zero) is not None:
            if not allow_flat:
                raise Flat(rows)
            kept = independent(chosen, self.units.zero)
            chosen = chosen[kept]
            columns = columns[kept]
        transform, log_gram = whitener(chosen)
        norms = squared_norms(transform, columns)
        return self._with_distances(*self.moments(rows), norms, -math.inf if flat else log_gram, chosen.shape[1])

    def _with_distances(self, location: Array, scatter: Array, norms: Array, log_gram: float, count: int) -> Ellipsoid:
        distances = np.maximum(norms - 1 / count, 0.0) * (count - 1)
        return Ellipsoid(location, scatter, distances, log_gram - math.log(count) - self.q * math.log(count - 1))


@dataclass(frozen=True)
class ScatterEstimate:
    """This is what a covariance method returns."""

    raw: Ellipsoid
    robust: Ellipsoid
    trials: Trials
    log_objective: float | None = None  # Of the standardised data.
    objective_power: int = 1  # The objective's degree in each column's scale.
    notes: tuple[str, ...] = ()
    euclidean: tuple[Array, float] | None = None  # Distances and their cutoff, in place of the usual ones.
    centre: Array | None = None  # Of those distances.
    columns: dict[str, Array] = field(default_factory=dict)  # More to say of each row.
    proof: Proof = field(default_factory=Proof)  # With a gap, but no bound as yet.
