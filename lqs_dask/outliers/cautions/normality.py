"""Test whether the rows that are not outliers are plainly not normal. A departure must be both large and sure."""

import math

import numpy as np

from ...dataset import Array

# From theory: Geary's ratio for normal data, and its standard error times the root of the number of rows.
_NORMAL_RATIO = math.sqrt(2 / math.pi)
_RATIO_ERROR = math.sqrt(1 - 3 / math.pi)

# Judgements, whose rates of warnings benchmarks/calibration.py measures.
CHECKED_ROWS = 5000  # More would only reveal departures that are too small to matter.
FEWEST_CHECKED_ROWS = 20
_HEAVY_RATIO = 0.778  # Tails are never called heavy with a higher ratio,
_LEAST_SKEWNESS = 0.4  # nor errors skewed with less skewness.


def has_heavy_tails(deviations: Array, sureness: float) -> bool:
    """Say whether Geary's ratio of the mean absolute deviation to the root mean square is `sureness` standard errors
    low.
    """
    n = len(deviations)
    ratio = np.mean(np.abs(deviations)) / math.sqrt(np.mean(deviations**2))
    return bool(ratio < min(_HEAVY_RATIO, _NORMAL_RATIO * (1 + 0.25 / n) - sureness * _RATIO_ERROR / math.sqrt(n)))


def is_skewed(deviations: Array, sureness: float) -> bool:
    """Say whether the skewness is large, and that many standard errors from zero."""
    n = len(deviations)
    skewness = np.mean(deviations**3) / np.mean(deviations**2) ** 1.5
    return bool(abs(skewness) > max(_LEAST_SKEWNESS, sureness * math.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))))
