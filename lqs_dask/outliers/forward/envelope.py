"""Work out how often a clean table holds a group of rows that all lie far from the fit of the others."""

import math

import numpy as np
import scipy.special

from ...core.numerics.constants import LARGEST_TO_SQUARE
from ...dataset import Array

_GROUPS_SHARE = 0.1  # A judgement: groups of two or more rows may use this share of the chance of a false alarm.
_NODES = 400  # Of the integral.
_AT_ONCE = 200  # So many integrals are held in memory.
Numbers = Array | float


def _log_expected_groups(n: Array, size: Array, freedom: Array, t: Array) -> Array:
    # The integrand has one peak, between these ends, and in log s its width is 1 / sqrt(2 freedom) or so.
    peak = -np.log1p(size * t * t / freedom) / 2
    first, last = peak - 1 - 12 / freedom, np.minimum(peak + 2.5, 0.0)
    step = (last - first) / (_NODES - 1)
    half = freedom / 2
    log_gamma = scipy.special.gammaln
    s = np.exp(log_s := first + step * np.arange(_NODES))
    log_density = math.log(2) + half * np.log(half) - log_gamma(half) + freedom * log_s - half * s * s
    terms = log_density + size * (math.log(2) + scipy.special.log_ndtr(-t * s))
    largest = terms.max(axis=1, keepdims=True)
    log_chance = largest + np.log(np.exp(terms - largest).sum(axis=1, keepdims=True) * step)
    return np.asarray(log_gamma(n + 1) - log_gamma(size + 1) - log_gamma(n - size + 1) + log_chance)[:, 0]


def log_expected_groups(n: Numbers, size: Numbers, freedom: Numbers, t: Numbers) -> Array:
    """Return the logarithm of the number of such groups to expect, where each row in one is at least t scales out.

    The rows of one group are taken as independent, given the scale s of the others. All C(n, size) groups
    are counted, so it does not matter how hard a search has looked for one.
    """
    given = np.array(np.broadcast_arrays(*map(np.atleast_1d, (n, size, freedom, t))), float)[:, :, None]
    found = np.full(given.shape[1], -np.inf)
    finite = np.flatnonzero(given[3, :, 0] < LARGEST_TO_SQUARE)
    for start in range(0, len(finite), _AT_ONCE):
        some = finite[start : start + _AT_ONCE]
        found[some] = _log_expected_groups(*given[:, some])
    return found


def log_group_chance(n: Numbers, size: Numbers, freedom: Numbers, t: Numbers) -> Array:
    """Return the logarithm of the least false-alarm chance at which such a group would count as outliers.

    The allowances of all sizes from 2 sum to a share of the whole.
    """
    return np.asarray(log_expected_groups(n, size, freedom, t) + np.log(size * (size - 1) / _GROUPS_SHARE))
