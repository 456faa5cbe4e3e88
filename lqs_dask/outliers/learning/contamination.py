"""Describe the rows that are not of the shape being learned: scattered ones, those beyond a gap, and compact groups.

Every shape is fitted as a mixture of good rows and *contamination*, so that wrong rows neither bend it nor favour it.
"""

import math

import numpy as np

from ...core.numerics.constants import LARGEST_TO_SQUARE
from ...core.numerics.standardise import low_median
from ...dataset import Array
from .columns import typical_deviation

# Tuned. These bound the share of the rows that is contamination.
HEAVY_CONTAMINATION = 0.45  # While transformations and bends are chosen, it may be nearly half.
LIGHT_CONTAMINATION = 0.02  # While tails are chosen it must be small, or it would take their place.
_LEAST_CONTAMINATED_ROWS = 0.1  # Expected in a table that shows none.

# Tuned.
FAR_ERROR_SD = 3.5  # Only errors beyond so many deviations can lie past a gap, or in a group.
_WIDE_GAP = 2.3  # The k-th spacing of the logarithms is a gap if k times it passes this, plus a little for k.
_NARROWEST_GAP = 0.2  # No narrower spacing of the logarithms is one.
GROUP_CENTRE_SD = 4.5  # A group of outliers lies at least so many deviations out.
_WIDEST_GROUP = 0.4  # Its deviation is at most this share of its distance.
_ONE_SIDED_SHARE = 0.8  # Rows of a second kind lie this much on one side.
_CROWDED_RATIO = 0.5  # And the nearest of them are within this share of their median.

# A judgement: the share of the contamination that each factor would put right.
_SLIP_SHARES = {0.01: 0.05, 0.1: 0.35, 10.0: 0.35, 100.0: 0.05}

MOST_EM_STEPS = 25
_GROUP_EM_STEPS = 12


def log_cauchy(deviations: Array, width: float) -> Array:
    """Return the log density of a Cauchy distribution, which stands for errors of any size."""
    return np.asarray(-np.log1p(np.minimum(np.abs(deviations) / width, 1e150) ** 2) - math.log(math.pi * width))


def contamination_density(values: Array) -> Array:
    """Return the log density of each value if it is wrong. It is the same whatever shape is tried, so favours none.

    Most wrong values are taken for moved decimal points, and the rest for draws from a broad Cauchy density.
    """
    centre = low_median(values)
    width = typical_deviation(values)
    ratios = np.clip(values / width, -LARGEST_TO_SQUARE, LARGEST_TO_SQUARE)
    density = (1 - sum(_SLIP_SHARES.values())) / 2 / (1 + ((ratios - centre / width) / 2) ** 2)
    for factor, share in _SLIP_SHARES.items():
        density += share * factor / (1 + (ratios * factor - centre / width) ** 2)
    return np.asarray(np.log(density) - math.log(math.pi * width))


def mixed(log_good: Array, log_contamination: Array, share: float) -> tuple[Array, Array]:
    """Return each row's log-likelihood and its chance of being good, if this share of the rows is contamination."""
    log_wrong = log_contamination + math.log(share / (1 - share))
    odds = np.exp(np.clip(log_good - log_wrong, -700.0, 700.0))
    return np.maximum(log_wrong + np.log(1 + odds), log_good) + math.log1p(-share), odds / (1 + odds)


def contamination_share(good: Array, most: float) -> float:
    """Estimate the share of contamination from each row's chance of being good, and keep it within bounds."""
    n = len(good)
    return min(max(1 - float(good.mean()), _LEAST_CONTAMINATED_ROWS / n), max(most, 1 / n))


def has_converged(reached: float, gain: float, n: int, to_beat: float) -> bool:
    """Say whether EM may stop: its last step gained next to nothing, or far too little for it ever to win."""
    return abs(gain) < max(0.05, 2e-4 * n) or reached + 6 * abs(gain) < to_beat


def beyond_gap(sizes: Array) -> Array:
    """Return a mask of the rows past the innermost gap that is too wide for any tail.

    In a tail that falls as a power a, k log(k-th largest / next) is exponential with mean 1 / a (Rényi 1953).
    """
    count = min(int(np.count_nonzero(sizes > FAR_ERROR_SD)), (len(sizes) - 1) // 2)
    if not count:
        return np.zeros(len(sizes), bool)
    largest = np.sort(np.partition(sizes, -count - 1)[-count - 1 :])[::-1]
    logs = np.log(np.clip(largest, 0.6 * FAR_ERROR_SD, 1e300))
    k = np.arange(1, count + 1)
    wide = np.flatnonzero(-np.diff(logs) > np.maximum((_WIDE_GAP + np.log(k) / 2) / k, _NARROWEST_GAP))
    return sizes >= largest[wide[-1]] if len(wide) else np.zeros(len(sizes), bool)


def with_groups(errors: Array, log_contamination: Array) -> tuple[Array, Array, int] | None:
    """Fit normal errors beside a normal group of outliers on either side, by EM. Return None if there is no group.

    The errors come in about standard deviations. Return each row's log-likelihood, a mask of the rows in the groups,
    and the number of groups. A group must stand clear of the errors, or it would only be a tail.
    """
    sides = [side for side in (-1, 1) if np.count_nonzero(side * errors > FAR_ERROR_SD) >= 2]
    if not sides:
        return None
    errors = np.clip(errors, -LARGEST_TO_SQUARE, LARGEST_TO_SQUARE)
    members = np.array([np.abs(errors) <= FAR_ERROR_SD, *(side * errors > FAR_ERROR_SD for side in sides)], float)
    share = 1 / len(errors)
    signs = np.array(sides)
    centres = np.array([0.0, *(np.median(errors[each > 0]) for each in members[1:])])
    members[1:] *= np.abs(errors / centres[1:, None]) < 3
    for _ in range(_GROUP_EM_STEPS):
        counts = members.sum(axis=1) + 1e-9
        centres = members @ errors / counts
        widths = np.sqrt((members * (errors - centres[:, None]) ** 2).sum(axis=1) / counts) + 1e-9
        centres[1:] = signs * np.maximum(signs * centres[1:], GROUP_CENTRE_SD * widths[0])
        widths[1:] = np.clip(widths[1:], widths[0], _WIDEST_GROUP * np.abs(centres[1:]))
        peaks = np.log(counts / counts.sum() / widths / math.sqrt(2 * math.pi))
        logs = peaks[:, None] - ((errors - centres[:, None]) / widths[:, None]) ** 2 / 2
        together = np.logaddexp.reduce(logs, axis=0)
        log_likelihoods, good = mixed(together, log_contamination, share)
        members = np.exp(logs - together) * good
        share = contamination_share(good, LIGHT_CONTAMINATION)
    return log_likelihoods, members[1:].sum(axis=0) > 0.5, int(np.count_nonzero(members[1:].sum(axis=1) > 0.5))


def is_second_kind(errors: Array, outliers: Array) -> bool:
    """Say whether a quarter of the rows or more would be outliers, yet they only trail off to one side of the rest.

    A group of mistakes would stand clear, and scattered ones would lie on both sides.
    """
    if 4 * np.count_nonzero(outliers) < len(errors):
        return False
    far = errors[outliers] * np.sign(np.median(errors[outliers]))
    if np.mean(far > 0) < _ONE_SIDED_SHARE:
        return False
    near, middle, outer = np.quantile(far[far > 0], [0.15, 0.5, 0.85])
    return bool(near < _CROWDED_RATIO * middle and outer > 1.5 * middle)
