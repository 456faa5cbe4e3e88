"""Count the decimals that the values of a column are written with. Moving a decimal point changes that number."""

import numpy as np

from ...dataset import Array

_MOST_DIGITS = 9  # A value with more was computed, and not written.
_REACH = 40  # Places, to either side of the point.
_UNSEEN = 0.5  # Jeffreys's prior: every number of decimals is given so many rows more than it has.


def _digits(values: Array) -> tuple[Array, Array]:
    """Return each value's significant digits, and its decimals.

    A whole number that ends in zeros has fewer than none.
    """
    sizes = np.where((np.abs(values) > 1e-30) & (np.abs(values) < 1e30), np.abs(values), 1.0)
    first = np.floor(np.log10(sizes) + 1e-12)
    whole = np.rint(sizes / 10.0**first * 10 ** (_MOST_DIGITS + 2))
    digits = _MOST_DIGITS + 1 - np.sum([whole % 10 ** (k + 3) == 0 for k in range(_MOST_DIGITS)], axis=0)
    return digits, (digits - 1 - first).astype(np.int64)


def _entropy(numbers: Array) -> float:
    shares = np.unique(numbers, return_counts=True)[1] / len(numbers)
    return float(-shares @ np.log(shares))


def decimal_counts(values: Array) -> Array | None:
    """Return the number of values with each number of decimals, or None if they rather keep a number of significant
    digits.
    """
    digits, decimals = _digits(values[np.isfinite(values) & (values != 0)])
    if not len(digits) or np.median(digits) > _MOST_DIGITS or _entropy(decimals) > _entropy(digits) + 0.1:
        return None
    return np.bincount(np.clip(decimals + _REACH, 0, 2 * _REACH), minlength=2 * _REACH + 1)


def commoner(counts: Array | None, values: Array, places: tuple[int, ...]) -> list[Array]:
    """Return how many times as common each value's number of decimals would be, with so many more."""
    if counts is None:
        return [np.ones(len(values))] * len(places)
    own = _digits(values)[1] + _REACH
    now = np.maximum(counts.take(own, mode="clip") - 1, 0) + _UNSEEN
    return [(counts.take(own + more, mode="clip") + _UNSEEN) / now for more in places]
