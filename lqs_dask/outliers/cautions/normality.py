"""Whether the rows that are not outliers are plainly not normal. A departure must be both large and sure."""

import math

import numpy as np

from ...dataset import Array

CHECKED_ROWS = 5000  # More would only reveal departures that are too small to matter.
FEWEST_ROWS = 20

_NORMAL_RATIO, _RATIO_ERROR, _HEAVY_RATIO = math.sqrt(2 / math.pi), math.sqrt(1 - 3 / math.pi), 0.778
_SKEWED = 0.4


def has_heavy_tails(deviations: Array, sureness: float) -> bool:
    """By Geary's ratio of the mean absolute deviation to the root mean square, `sureness` standard errors low."""
    n, ratio = len(deviations), np.mean(np.abs(deviations)) / math.sqrt(np.mean(deviations**2))
    return bool(ratio < min(_HEAVY_RATIO, _NORMAL_RATIO * (1 + 0.25 / n) - sureness * _RATIO_ERROR / math.sqrt(n)))


def is_skewed(deviations: Array, sureness: float) -> bool:
    """Whether the skewness is large, and that many standard errors from zero."""
    n, skewness = len(deviations), np.mean(deviations**3) / np.mean(deviations**2) ** 1.5
    return bool(abs(skewness) > max(_SKEWED, sureness * math.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))))
