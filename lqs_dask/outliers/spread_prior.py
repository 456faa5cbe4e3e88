"""Let each group borrow its spread from groups like it, by empirical Bayes (Smyth 2004).

Ten rows know their own spread too poorly to show that one of them is wrong, and a group with an exact fit has none. The
logarithms of the groups' spreads vary partly by chance, by a known amount. What they vary beyond that says how much the
groups really differ, and so how much each may borrow.
"""

import numpy as np
import scipy.special

from ..dataset import Array
from ..documents.pooling import SpreadPrior

# Tuned on benchmarks/discoveries.py.
_FREEDOMS = (10.0, 7.0, 5.0, 3.5, 2.5, 1.5, 1.0, 0.5)  # More would gain little, and would condemn a rare wide group.
_FEWEST_FOR_A_TREND = 10  # Groups.
_SURE_TREND = 3.0  # In standard errors.


def middles(values: Array) -> Array:
    """Return the low median of each group's finite values, or NaN, in an array that broadcasts against its rows."""
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan), axis=1)
    counts = np.count_nonzero(~np.isnan(ordered), axis=1, keepdims=True)
    return np.take_along_axis(ordered, np.maximum(counts - 1, 0) // 2, axis=1)


def log_levels(values: Array) -> Array:
    """Return the logarithm of the usual size of each group's values, which are given as ``[group, row]``."""
    sizes = middles(np.abs(values))
    return np.asarray(np.log(np.where(sizes > 0, sizes, 1.0)))


def _trend(levels: Array, logs: Array) -> float:
    """Return the slope of the log spreads against the log levels, or 0 unless there surely is one."""
    centred = levels - levels.mean()
    if len(levels) < _FEWEST_FOR_A_TREND or not centred @ centred > 1e-6:
        return 0.0
    slope = centred @ logs / (centred @ centred)
    error = np.std(logs - slope * centred, ddof=2) / np.sqrt(centred @ centred)
    return float(slope) if abs(slope) > _SURE_TREND * error else 0.0


def learn_prior(spreads: Array, freedom: Array, levels: Array) -> SpreadPrior | None:
    """Learn the prior from the groups that have a spread, by the moments of its logarithm. One alone gives none."""
    if (count := len(spreads)) < 2:
        return None
    logs = np.log(spreads) - (scipy.special.digamma(freedom / 2) - np.log(freedom / 2)) / 2
    slope = _trend(levels, logs)
    left = logs - slope * levels
    observed = 4 * np.var(left, ddof=1) * (1 + 1 / np.sqrt(count))  # It is raised, since few groups may agree by luck.
    between = observed - np.mean(scipy.special.polygamma(1, freedom / 2))
    fitting = (each for each in _FREEDOMS if scipy.special.polygamma(1, each / 2) >= between)
    if (borrowed := next(fitting, None)) is None:
        return None
    usual = left.mean() + (scipy.special.digamma(borrowed / 2) - np.log(borrowed / 2)) / 2
    return SpreadPrior(round(float(usual), 4), round(slope, 4), min(borrowed, 2.0 * (count - 1)))


def usual_spreads(prior: SpreadPrior, values: Array) -> Array:
    """Return the spread that is usual for groups with these values."""
    return np.asarray(np.exp(prior.log_spread + prior.slope * log_levels(values)))


def moderated(variances: Array, freedom: Array, usual: Array, borrowed: Array | float) -> Array:
    """Combine variances that are known with so much freedom, and the usual spreads that are worth so much more."""
    return np.asarray((freedom * variances + borrowed * usual**2) / (freedom + borrowed))
