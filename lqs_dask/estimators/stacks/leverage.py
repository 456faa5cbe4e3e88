"""Measure the robust distances of the predictors in every group of a stack, as `regression/leverage.py` does in one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.numerics.constants import TOLERANCE_SHARE
from ...core.numerics.coverage import default_coverage
from ...core.numerics.ordering import total
from ...dataset import Array
from ..scatter.ellipsoid import chi_squared
from ..scatter.mve import small_sample_factor
from .least_squares import fit_stack
from .standardised import have_ties

Ellipsoids = Callable[[Array, int], Array]  # From points and h to squared distances, with the h-th at 1.


class StackLeverage(NamedTuple):
    """This is the leverage of each group's rows. A group with no continuous predictor has NaN for its distances."""

    robust: Array
    classical: Array
    far: Array  # A mask of the leverage points.
    central: Array  # A mask of the rows whose moments give the robust distances.
    continuous: Array  # A mask of the predictors that were used, as ``[predictor, group, 1]``.


def _distances(points: Array, rows: Array) -> Array:
    """Return each row's Mahalanobis distance from these rows, by way of its leverage. NaN if they lie flat."""
    fit = fit_stack(np.concatenate([np.ones((1, *rows.shape)), points]), points[0], rows)
    count = total(rows)
    return np.where(fit.full_rank[:, None], np.sqrt(np.maximum(fit.leverages - 1 / count, 0.0) * (count - 1)), np.nan)


def leverage_of(points: Array, h: int, ellipsoids: Ellipsoids | None) -> StackLeverage:
    """Measure distances in the predictors, ``[predictor, group, row]``, but for those with h equal values."""
    q, groups, n = points.shape
    robust, classical = np.full((2, groups, n), np.nan)
    far, central = np.zeros((2, groups, n), bool)
    tied = np.array([have_ties(each, min(h, default_coverage(n, 1))) for each in points], bool).reshape(q, groups)
    continuous = ~tied & (ellipsoids is not None)
    patterns = 2 ** np.arange(q) @ continuous
    for pattern in np.unique(patterns[patterns > 0]).tolist():
        assert ellipsoids is not None
        some = np.flatnonzero(patterns == pattern)
        used = points[continuous[:, some[0]]][:, some]
        edge = chi_squared(len(used), TOLERANCE_SHARE)
        squares = ellipsoids(used, default_coverage(n, len(used)))
        central[some] = squares * chi_squared(len(used), 0.5) <= edge * small_sample_factor(n, len(used))
        robust[some] = _distances(used, central[some])
        classical[some] = _distances(used, np.ones((len(some), n), bool))
        far[some] = robust[some] ** 2 > edge
    return StackLeverage(robust, classical, far, central, continuous[:, :, None])


def packed_moments(predictors: Array, leverage: StackLeverage) -> Array:
    """Return each group's robust location, and a lower triangular root of its scatter, as one line of numbers.

    A predictor that was not used has NaN for its location, and 1 on the diagonal.
    """
    q, groups, _ = predictors.shape
    rows = leverage.central
    used = leverage.continuous & ~np.isnan(leverage.robust[:, :1])
    locations = total(predictors * rows) / total(rows)
    deviations = np.where(used, (predictors - locations) * rows / np.sqrt(total(rows) - 1), 0.0)
    root = np.zeros((q, q, groups, 1))
    for j in range(q):  # By Gram and Schmidt's method, which loses half as many digits as Cholesky's.
        for k in range(j):
            root[j, k] = total(deviations[j] * deviations[k])
            deviations[j] -= root[j, k] * deviations[k]
        root[j, j] = np.where(used[j], np.sqrt(total(deviations[j] ** 2)), 1.0)
        deviations[j] /= root[j, j]
    return np.hstack([np.where(used, locations, np.nan)[..., 0].T, root.reshape(q * q, groups).T])
