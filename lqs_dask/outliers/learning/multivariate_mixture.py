"""Fit one candidate shape of a covariance by EM, as a mixture of a multivariate t and contamination.

Each step takes the weighted mean and scatter, with absent cells filled in as the others predict them, and measures
every row's distance from the estimate without that row. The distances give each row's chance of being good and its
weight under the tails, for the next step.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.numerics.constants import LARGEST_TO_MULTIPLY
from ...dataset import Array
from ...documents.shape import Transformation
from ..model.distances import as_one_column, log_t
from ..model.transformations import log_jacobian, transform
from .contamination import (
    GROUP_CENTRE_SD,
    LIGHT_CONTAMINATION,
    MOST_EM_STEPS,
    contamination_share,
    has_converged,
    mixed,
)
from .levels import Levels
from .marginals import marginals

# Tuned.
_CONTAMINATION_WIDTH = (
    6.0  # Half of the contamination lies about the centre, in a Cauchy density so many times as wide.
)
_FEWEST_IN_A_GROUP = 3

# They keep a scatter invertible where columns are exactly related.
_RIDGE = 1e-11
_RIDGE_WITH_GAPS = 1e-9


@dataclass(frozen=True)
class CloudSample:
    """These are the rows to learn from, as ``[column, row]`` in the user's units."""

    values: Array  # Dithered.
    absent: Array  # Those that are missing, or hold a shared value.
    log_contamination: Array  # Of each cell.
    levels: Levels | None = None  # Of categories, whose effects are taken off on each scale that is tried.

    @property
    def n(self) -> int:
        return self.values.shape[1]

    def take(self, rows: Array | slice = slice(None), columns: slice = slice(None)) -> "CloudSample":
        values, absent, log_contamination = (
            each[columns][:, rows] for each in (self.values, self.absent, self.log_contamination)
        )
        return CloudSample(values, absent, log_contamination, self.levels and self.levels.take(rows, columns))


@dataclass(frozen=True)
class CloudMixture:
    """This is a fitted shape of a covariance. Each row's distance and likelihood are from the estimate without it."""

    transformations: tuple[Transformation, ...]
    inverse_freedom: float
    location: Array
    scatter: Array  # Widened for its own error, as in Hotelling's test of a new row.
    freedom: float
    deviations: Array
    squares: Array
    counts: Array  # Of each row's cells.
    good: Array
    weights: Array
    log_units: Array  # Of a density of the whitened deviations, to make it one of the values.
    log_contamination: Array  # As such a density.
    log_likelihoods: Array

    @property
    def sizes(self) -> Array:
        return as_one_column(np.sqrt(self.squares / np.maximum(self.counts, 1)), self.counts)


def _ridge(squares: Array, total: float) -> Array:
    return np.diag(_RIDGE * np.diag(squares) + 1e-18 * total)


def _made_definite(squares: Array, total: float) -> Array:
    """Make a scatter positive definite, which absent cells can keep it from being where columns are exactly related."""
    spreads = np.sqrt(np.abs(np.diag(squares)) + 1e-18 * total)
    variances, axes = np.linalg.eigh((squares + squares.T) / 2 / spreads / spreads[:, None])
    return np.asarray((axes * np.maximum(variances, _RIDGE_WITH_GAPS)) @ axes.T * spreads * spreads[:, None])


def fit_cloud(
    cells: CloudSample,
    transformations: tuple[Transformation, ...],
    inverse_freedom: float,
    weights: Array,
    most_contamination: float,
    to_beat: float = -math.inf,
) -> CloudMixture:
    """Fit a shape by EM from these weights, and stop early if it is plainly not going to reach `to_beat`."""
    points, log_slopes = (
        np.array(list(map(each, transformations, cells.values))) for each in (transform, log_jacobian)
    )
    fine = (np.abs(points) < LARGEST_TO_MULTIPLY) & np.isfinite(log_slopes) & ~cells.absent
    usable = (fine | cells.absent).all(axis=0)
    q = len(points)
    points = np.where(fine, points, 0.0)
    log_slope = np.where(fine, log_slopes, 0.0).sum(axis=0)
    if cells.levels is not None:
        points = cells.levels.adjusted(points, fine)
        log_slope -= np.sum(fine * np.log(cells.levels.widening), axis=0)
    counts = q - cells.absent.sum(axis=0)
    scattered = np.where(cells.absent, 0.0, cells.log_contamination).sum(axis=0)
    weights = weights * usable + 1e-12 * (usable | ~usable.any())
    good = np.minimum(weights, 1.0)
    reached = -math.inf
    shown = fine @ weights + 1e-300
    # Filled-in cells count in the sum and not in `shown`, so a column that the weighted rows lack could start anywhere.
    location = np.clip(points @ weights / shown, points.min(axis=1), points.max(axis=1))
    deviations = np.where(fine, points - location[:, None], 0.0)
    unexplained = np.diag(deviations**2 @ weights * (weights.sum() / shown - 1))
    for step in range(MOST_EM_STEPS):
        total = float(weights.sum())
        count = max(float(good.sum()), q + 3.0)
        shift = deviations @ weights / total
        location = location + shift
        deviations = deviations - shift[:, None]
        squares = (deviations * weights) @ deviations.T + unexplained
        squares = _made_definite(squares, total) if unexplained.any() else squares + _ridge(squares, total)
        freedom = count - q
        widening = (count + 1) / (count - q) * count / (count - 1)
        found = marginals(points - location[:, None], cells.absent, scatter := squares / total, good)
        left = np.maximum(1 - weights * (found.squares + 1) / total, 1e-3)
        own = np.maximum(1 - weights / total, 1e-3)
        distances = found.squares / left / widening
        log_units = log_slope - (found.log_determinants + np.log(left / own) + counts * np.log(widening / own)) / 2
        wide = log_t(distances / _CONTAMINATION_WIDTH**2, counts, 1.0) - counts * math.log(_CONTAMINATION_WIDTH)
        log_contamination = np.logaddexp(scattered - log_units, np.where(usable, wide, -np.inf)) - math.log(2)
        log_good = np.where(usable, log_t(distances, counts, 1 / (inverse_freedom + 1 / freedom)), -np.inf)
        likelihoods, good = mixed(log_good, log_contamination, contamination_share(good, most_contamination))
        weights = good * (1 + counts * inverse_freedom) / (1 + found.squares * inverse_freedom) + 1e-12 * usable * (
            distances < 1e6
        )
        weights = weights if weights.any() else weights + 1e-12
        gain = float(np.sum(likelihoods + log_units)) - reached
        reached = float(np.sum(likelihoods + log_units))
        if step == MOST_EM_STEPS - 1 or (step > 1 and has_converged(reached, gain, cells.n, to_beat)):
            break
        deviations = found.filled
        unexplained = found.unexplained
    distances = np.where(usable, distances, np.inf)
    rows = found.filled, distances, counts, good, weights, log_units, log_contamination, likelihoods + log_units
    return CloudMixture(transformations, inverse_freedom, location, scatter * widening, freedom, *rows)


def with_group(fit: CloudMixture, cells: CloudSample) -> tuple[float, Array] | None:
    """Return the log-likelihood of a normal fit beside a group of outliers that stands clear of it, and a mask of
    those.
    """
    far = (fit.good < 0.5) & np.isfinite(fit.squares)
    if far.sum() < _FEWEST_IN_A_GROUP or far.all():
        return None
    centre = np.median(fit.deviations[:, far], axis=1)
    around = marginals(fit.deviations - centre[:, None], cells.absent, fit.scatter).squares
    apart = math.sqrt(centre @ np.linalg.solve(fit.scatter, centre))
    width = math.sqrt(max(float(np.median(around[far] / np.maximum(fit.counts[far], 1))), 1.0))
    if apart < max(GROUP_CENTRE_SD, 2.5 + 2 * width):
        return None
    group = log_t(around / width**2, fit.counts, fit.freedom) - fit.counts * math.log(width) + math.log(far.mean())
    rest = log_t(np.minimum(fit.squares, LARGEST_TO_MULTIPLY), fit.counts, fit.freedom) + math.log1p(-far.mean())
    together = np.logaddexp(group, rest)
    good = fit.good
    for _ in range(3):
        total, good = mixed(together, fit.log_contamination, contamination_share(good, LIGHT_CONTAMINATION))
    return float(np.sum(total + fit.log_units)), group > rest
