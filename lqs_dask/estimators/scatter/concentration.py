"""Convert between ellipsoids and the fits that the kernels' concentration steps work on."""

import math
from collections.abc import Callable

import numpy as np

from ...core.numerics.linear import squared_norms
from ...core.plans import SearchPlan
from ...dataset import Array
from ...search.kernels.concentration.starts import Schedule
from ...search.kernels.criteria import CRITERIA, Scoring
from ...search.spaces.starts import Stepper, portable
from ...search.spaces.target import Target
from .ellipsoid import Cloud, Ellipsoid


def target_of(cloud: Cloud, plan: SearchPlan, from_log_volume: Callable[[float], float]) -> Target:
    """Return what the engine needs to search a covariance problem.

    `from_log_volume` turns the logarithm of an ellipsoid's volume into that of the method's objective.
    """

    def in_units(radius: float) -> float:
        log_volume = cloud.q * math.log(max(radius, 1e-300)) + np.log(cloud.units.scales).sum()
        return math.exp(min(from_log_volume(log_volume), 709))

    scoring = Scoring(CRITERIA[str(plan.criterion)], cloud.h, False, 0.0)
    return Target(cloud.columns, scoring, True, cloud.rows, in_units)


def closest_rows(stepper: Stepper, fits: Array) -> Array:
    """Return a mask of the h rows closest to the first fit."""
    return stepper.run(fits[:1], Schedule(0, 0.0)).chosen


def _as_fit(location: Array, whitening: Array, log_determinant: float) -> Array:
    """Return functions whose squares sum to the squared distance, scaled to a determinant of 1."""
    functions = np.column_stack([-whitening @ location, whitening]) * math.exp(-log_determinant / len(location))
    return portable(np.vstack([np.zeros(len(location) + 1), functions]))


def classical_start(points: Array) -> Array:
    """Return the start of the DGK estimator, which is the classical mean and covariance."""
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(points)))
    inverse_roots = np.maximum(variances, 1e-13 * max(variances[-1], 1.0)) ** -0.5
    return _as_fit(points.mean(axis=1), axes * inverse_roots @ axes.T, np.log(inverse_roots).sum())


def median_ball_start(points: Array, scales: Array) -> Array:
    """Return a ball about the coordinatewise median, which is round in units where the columns have these scales."""
    relative = np.maximum(scales / scales.max(), 1e-30)
    return _as_fit(np.median(points, axis=1), np.diag(relative), np.log(relative).sum())


def fixed_starts(columns: Array) -> list[Array]:
    """Return the starts of Olive's definitions 7.12 and 7.14, on standardised columns."""
    return [classical_start(columns[1:]), median_ball_start(columns[1:], np.ones(len(columns) - 1))]


def ellipsoid_of(cloud: Cloud, fit: Array) -> Ellipsoid:
    """Return the ellipsoid of a fit as the kernels hold it, whose determinant is 1."""
    inverse = np.linalg.pinv(fit[:, 1:])
    return Ellipsoid(-inverse @ fit[:, 0], inverse @ inverse.T, squared_norms(fit.T, cloud.columns), 0.0)
