"""Rows that are not of the shape being learned: scattered strays, rows beyond a gap, and compact groups."""

import math

import numpy as np

from ...core.numerics.standardise import low_median
from ...dataset import Array
from .columns import typical_deviation

ANY_SHARE, FEW = 0.45, 0.02  # The most of the rows that may be strays.

_LEAST_STRAYS = 0.1  # Expected in a table that shows none.
_WIDE_GAP, _NARROWEST_GAP = 2.3, 0.2
BEYOND_GAP = 3.5  # Standard deviations.
_GROUP_STEPS = 12
_ONE_SIDED, _CROWDED = 0.8, 0.5
_SLIPS = {0.01: 0.05, 0.1: 0.35, 10.0: 0.35, 100.0: 0.05}  # The share of the strays that each factor would put right.
GROUP_CENTRE, _GROUP_WIDTH = 4.5, 0.4


def log_cauchy(deviations: Array, width: float) -> Array:
    """The log density of the Cauchy distribution, which stands for the strays."""
    return np.asarray(-np.log1p(np.minimum(np.abs(deviations) / width, 1e150) ** 2) - math.log(math.pi * width))


def stray_density(values: Array) -> Array:
    """Its logarithm. It is the same whatever shape is tried, so that a stray favours none.

    Most strays are taken for moved decimal points, and the rest for draws from a broad Cauchy density.
    """
    centre, width = low_median(values), typical_deviation(values)
    ratios = np.clip(values / width, -1e100, 1e100)
    density = (1 - sum(_SLIPS.values())) / 2 / (1 + ((ratios - centre / width) / 2) ** 2)
    for factor, share in _SLIPS.items():
        density += share * factor / (1 + (ratios * factor - centre / width) ** 2)
    return np.asarray(np.log(density) - math.log(math.pi * width))


def mixed(log_good: Array, log_stray: Array, share: float) -> tuple[Array, Array]:
    """Each row's log-likelihood, and the chance that it is good, if this share of the rows are strays."""
    log_stray = log_stray + math.log(share / (1 - share))
    odds = np.exp(np.clip(log_good - log_stray, -700.0, 700.0))
    return np.maximum(log_stray + np.log(1 + odds), log_good) + math.log1p(-share), odds / (1 + odds)


def stray_share(good: Array, most: float) -> float:
    """From each row's chance of being good, and kept within bounds."""
    n = len(good)
    return min(max(1 - float(good.mean()), _LEAST_STRAYS / n), max(most, 1 / n))


def beyond_gap(sizes: Array, least: float = BEYOND_GAP) -> Array:
    """A mask of the rows past the innermost gap that is too wide for any tail.

    In a tail that falls as a power a, k log(k-th largest / next) is exponential with mean 1 / a (Rényi 1953).
    """
    count = min(int(np.count_nonzero(sizes > least)), (len(sizes) - 1) // 2)
    if not count:
        return np.zeros(len(sizes), bool)
    largest = np.sort(np.partition(sizes, -count - 1)[-count - 1 :])[::-1]
    logs, k = np.log(np.clip(largest, 0.6 * least, 1e300)), np.arange(1, count + 1)
    wide = np.flatnonzero(-np.diff(logs) > np.maximum((_WIDE_GAP + np.log(k) / 2) / k, _NARROWEST_GAP))
    return sizes >= largest[wide[-1]] if len(wide) else np.zeros(len(sizes), bool)


def with_groups(errors: Array, log_strays: Array) -> tuple[Array, Array, int] | None:
    """Normal errors beside a normal group of outliers on either side, and a few strays. None if there is no group.

    The errors come in about standard deviations. Return each row's log-likelihood, a mask of the rows in the groups,
    and the number of groups. A group must stand clear of the errors, or it would only be a tail.
    """
    sides = [side for side in (-1, 1) if np.count_nonzero(side * errors > BEYOND_GAP) >= 2]
    if not sides:
        return None
    errors = np.clip(errors, -1e100, 1e100)
    members = np.array([np.abs(errors) <= BEYOND_GAP, *(side * errors > BEYOND_GAP for side in sides)], float)
    share, signs = 1 / len(errors), np.array(sides)
    centres = np.array([0.0, *(np.median(errors[each > 0]) for each in members[1:])])
    members[1:] *= np.abs(errors / centres[1:, None]) < 3
    for _ in range(_GROUP_STEPS):
        counts = members.sum(axis=1) + 1e-9
        centres = members @ errors / counts
        widths = np.sqrt((members * (errors - centres[:, None]) ** 2).sum(axis=1) / counts) + 1e-9
        centres[1:] = signs * np.maximum(signs * centres[1:], GROUP_CENTRE * widths[0])
        widths[1:] = np.clip(widths[1:], widths[0], _GROUP_WIDTH * np.abs(centres[1:]))
        peaks = np.log(counts / counts.sum() / widths / math.sqrt(2 * math.pi))
        logs = peaks[:, None] - ((errors - centres[:, None]) / widths[:, None]) ** 2 / 2
        together = np.logaddexp.reduce(logs, axis=0)
        total, good = mixed(together, log_strays, share)
        members, share = np.exp(logs - together) * good, stray_share(good, FEW)
    return total, members[1:].sum(axis=0) > 0.5, int(np.count_nonzero(members[1:].sum(axis=1) > 0.5))


def is_second_kind(errors: Array, outliers: Array) -> bool:
    """Whether a quarter of the rows or more would be outliers, yet they only trail off to one side of the rest.

    A group of mistakes would stand clear, and scattered ones would lie on both sides.
    """
    if 4 * np.count_nonzero(outliers) < len(errors):
        return False
    far = errors[outliers] * np.sign(np.median(errors[outliers]))
    if np.mean(far > 0) < _ONE_SIDED:
        return False
    near, middle, outer = np.quantile(far[far > 0], [0.15, 0.5, 0.85])
    return bool(near < _CROWDED * middle and outer > 1.5 * middle)
