"""Shear exact columns that others determine but for a little jitter, such as two clocks in nanoseconds.

To floats such data look flat. Taking the determined part out of the column leaves the jitter, which can be analysed
as usual. That shear changes no distance and no determinant, so only locations and scatters have to be mapped back.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ...core.numerics.linear import rows_of, solve_any
from ...core.numerics.ordering import stable_order
from ...core.numerics.standardise import exact_unit, low_median
from ...dataset import Array, Dataset
from ...documents.covariance import PLOTTED_COLUMNS, CovarianceDocument, Hyperplane, LocationScatter
from ...documents.plain import Values, matrix, vector
from .ellipsoid import Cloud
from .median_ball import median_ball_distances

_THIN = 1e-6  # A column is sheared if the others determine it to within this share of its spread.
_ROUNDING = 4e-15  # What is left must exceed this share, which is a float's rounding error.
_STEPS = 10  # So many concentration steps fit one column to the others.


@dataclass(frozen=True)
class Shear:
    """A shear is a change of columns, after which the user's columns are ``back @ data.columns + offsets``."""

    data: Dataset
    back: Array
    offsets: Array

    def _moments(self, block: LocationScatter) -> LocationScatter:
        location, scatter = np.array(block.location, float), np.array(block.scatter, float)
        return LocationScatter(vector(self.back @ location + self.offsets), matrix(self.back @ scatter @ self.back.T))

    def _plane(self, plane: Hyperplane) -> Hyperplane:
        normal = np.linalg.solve(self.back.T, list(plane.normal.values()))
        length = float(np.linalg.norm(normal))
        offset = float(plane.offset + normal @ self.offsets) / length
        return Hyperplane(Values.of(plane.normal, normal / length), offset, plane.rows_off)

    def undone(self, result: CovarianceDocument, original: Dataset) -> CovarianceDocument:
        assert result.cleaned is not None
        shown = dict(zip(PLOTTED_COLUMNS, original.columns, strict=False))
        return dataclasses.replace(
            result,
            observations=result.observations.with_columns(shown),
            hyperplane=self._plane(result.hyperplane) if result.hyperplane else None,
            raw=self._moments(result.raw),
            robust=self._moments(result.robust),
            classical=self._moments(result.classical),
            cleaned=self._moments(result.cleaned),
        )


def _trimmed_fit(design: Array, values: Array, h: int) -> tuple[Array, Array]:
    """Return the coefficients and residuals that concentration steps reach from least squares."""
    coefficients = np.zeros(len(design))
    residuals = values
    close = np.arange(len(values))
    for _ in range(_STEPS):
        coefficients += solve_any(rows_of(design, close), residuals[close])
        residuals = values - coefficients @ design
        close = np.argsort(np.abs(residuals - low_median(residuals)), kind="stable")[:h]
    return coefficients, residuals


def _candidates(cloud: Cloud, data: Dataset) -> dict[int, float]:
    """Return the exact columns in which the central rows are thin, from the last, each with its unit."""
    given = zip(data.names, data.columns, cloud.units.scales, strict=True)
    units = np.array([exact_unit(values, data.remainders.get(name)) / scale for name, values, scale in given])
    if cloud.n <= 2 * cloud.q or not (exact := (units > 0) & (units < _THIN)).any():
        return {}
    central = stable_order(median_ball_distances(cloud.points, np.ones(cloud.n, bool)))[: cloud.h]
    variances, axes = np.linalg.eigh(cloud.moments(central)[1])
    thin = np.abs(axes[:, variances < (10 * _THIN) ** 2]).max(axis=1, initial=0.0) > 0.01
    return {k: units[k] for k in np.flatnonzero(exact & thin)[::-1].tolist()}


def shear_of(cloud: Cloud, data: Dataset) -> Shear | None:
    """Return the shear that a table needs, or None.

    Each column is fitted to the others that are not sheared themselves, from the last column back.
    """
    scales = cloud.units.scales
    centres = cloud.units.centres
    forward = np.eye(cloud.q)
    offsets = np.zeros(cloud.q)
    jitters: dict[int, Array] = {}
    for k, unit in _candidates(cloud, data).items():
        others = [j for j in range(cloud.q) if j != k and j not in jitters]
        coefficients, residuals = _trimmed_fit(cloud.of_columns(others).columns, cloud.points[k], cloud.h)
        if max(unit, _ROUNDING) < low_median(np.abs(residuals)) < _THIN:
            jitters[k] = residuals * scales[k]
            slopes = coefficients[1:] * scales[k] / scales[others]
            forward[k, others] = -slopes
            offsets[k] = centres[k] + coefficients[0] * scales[k] - slopes @ centres[others]
    if not jitters:
        return None
    columns = np.array([jitters.get(k, column) for k, column in enumerate(data.columns)])
    remainders = {name: lost for name, lost in data.remainders.items() if data.names.index(name) not in jitters}
    back = np.linalg.inv(forward)
    return Shear(dataclasses.replace(data, columns=columns, remainders=remainders), back, back @ offsets)
