"""Measure ties and rounding, which make the closest half of the rows look far more exact than the data are."""

from dataclasses import dataclass

import numpy as np

from ...dataset import Array
from .constants import HALF_NORMAL_MEDIAN
from .standardise import low_median

# Judgements, which the tests of tied data pin.
_ENOUGH_UNTIED = 5  # To estimate a spread from.
_ORDINARY_DIGITS = 5  # With fewer, the spread is taken as so many units of the last decimal.
_DETACHED = 20  # Untied rows are a far cluster if they lie so many times their own spread from the tie.

_COARSE_SHARE = 0.45  # A judgement, as is the next.
_COARSE_RATIO = 999.0
_FIRST_LOOK = 64  # Chosen for speed: so many values nearly always rule a decimal out.


@dataclass(frozen=True)
class Tie:
    """A tie is the commonest value of a column."""

    rows: Array  # A mask.
    count: int


def is_two_valued(values: Array) -> bool:
    """Say whether there are exactly two distinct values."""
    low, high = values.min(), values.max()
    return bool(low < high and ((values == low) | (values == high)).all())


def commonest(values: Array, zero: float, ordered: Array | None = None) -> Tie | None:
    """Return the commonest value if a quarter of the rows hold it. Values that differ by `zero` or less are equal."""
    ordered = np.sort(values) if ordered is None else ordered
    candidates = ordered[np.linspace(0, len(values) - 1, 9).astype(int)]
    counts = np.searchsorted(ordered, candidates + zero, "right") - np.searchsorted(ordered, candidates - zero)
    if 8 * counts.max() < len(values):
        return None
    rows = np.abs(values - candidates[counts.argmax()]) <= zero
    count = int(np.count_nonzero(rows))
    return Tie(rows, count) if count >= max(len(values) / 4, 4) else None


def on_grid(offsets: Array, step: Array | float, zero: float, share: float = 0.9) -> Array:
    """Say whether nearly all along the last axis are whole numbers of the step."""
    whole = np.abs(offsets - step * np.rint(offsets / step)) <= zero * (1 + np.abs(offsets))
    return np.asarray(np.mean(whole, axis=-1) >= share)


def grid_step(values: Array, zero: float, ordered: Array | None = None) -> float:
    """Return the spacing that nearly all the values were rounded to, or 0. They may be given in order too."""
    ordered = np.sort(values) if ordered is None else ordered
    gaps = np.diff(ordered)
    gaps = gaps[gaps > 1e3 * zero]
    if len(gaps):
        offsets = ordered - ordered[(len(values) - 1) // 2]
        for step in (low_median(gaps), float(gaps.min())):
            # If most of a quarter are off the grid, over a tenth of all are.
            if on_grid(offsets[::4], step, zero, 0.5) and on_grid(offsets, step, zero):
                return step
    return 0.0


def is_whole(values: Array) -> Array:
    """Return a mask of the values that are whole numbers but for the rounding of floats."""
    return np.asarray(np.abs(values - np.rint(values)) <= 1e-12 * np.abs(values))


def last_decimal(values: Array) -> float:
    """Return the unit of the last decimal that the values are written with, from 1 down."""
    for digits in range(10):
        if all(is_whole(some[np.abs(some) < 1e15] * 10.0**digits).all() for some in (values[:_FIRST_LOOK], values)):
            return 10.0**-digits
    return 0.0


def coarse_decimal(values: Array, step: float) -> float:
    """Return the unit to which about half of the values were rounded, if the others have far more decimals.

    That is so where older years were kept to two decimals, and later ones were computed. Otherwise return the step.
    """
    known = values[(np.abs(values) < 1e15) & (values != 0)]
    for digits in range(10):
        if 10.0**-digits < _COARSE_RATIO * step or not len(known):
            break
        if is_whole(known * 10.0**digits).mean() >= _COARSE_SHARE:
            return 10.0**-digits
    return step


def untied_spread(deviations: Array, n: int, decimal: float) -> float:
    """Return the scale shown by the rows that are not tied, from their deviations from a fit through the tie."""
    sizes = np.abs(deviations)
    if len(sizes) >= _ENOUGH_UNTIED:
        typical = float(np.median(sizes))
        own_spread = float(np.median(np.abs(sizes - typical)))
        if not (4 * len(sizes) <= n and 0 < _DETACHED * own_spread < sizes.min()):  # A few, in a far cluster.
            return typical / HALF_NORMAL_MEDIAN
    return _ORDINARY_DIGITS * decimal
