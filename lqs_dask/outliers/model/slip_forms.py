"""Undo the slips that change a value's digits."""

import math
from collections.abc import Iterator

import numpy as np

from ...dataset import Array

_MOST_DIGITS = 8  # Exchanges are looked for only in values of up to so many.
_MOST_PLACES = 15


def with_digits_exchanged(values: Array, step: float) -> Iterator[tuple[Array, Array]]:
    """Yield the values with each pair of neighbouring digits exchanged, or NaN, and the number of such pairs."""
    if step <= 0:
        return
    unit = 10.0 ** math.floor(math.log10(step) + 1e-9)
    whole = np.rint(np.where(np.abs(values) < unit * 10**_MOST_DIGITS, np.abs(values) / unit, 0.0)).astype(np.int64)
    pairs = np.maximum(np.floor(np.log10(np.maximum(whole, 1))), 1)
    for place in (10**k for k in range(_MOST_DIGITS - 1) if (whole >= 10 ** (k + 1)).any()):
        lower, upper = whole // place % 10, whole // (10 * place) % 10
        other = np.copysign((whole + 9 * place * (lower - upper)) * unit, values)
        yield np.where((whole >= 10 * place) & (lower != upper), other, np.nan), pairs


def with_one_digit_of(values: Array, targets: Array, step: float) -> Iterator[Array]:
    """Yield, for each decimal place, the values with the digit there changed so as to come nearest to their targets."""
    if step <= 0:
        return
    whole = np.rint(np.abs(values) / step)
    wanted = np.abs(targets) / step
    for place in (10.0**k for k in range(_MOST_PLACES) if (np.fmax(whole, wanted) >= 10**k).any()):
        digits = whole // place % 10
        changes = np.clip(np.rint((wanted - whole) / place), -digits, 9 - digits)
        yield np.where(changes != 0, np.copysign((whole + changes * place) * step, values), np.nan)
