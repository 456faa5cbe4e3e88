"""Find what one column shows by itself: its rounding, its shared values, its bounds, and transformations to try."""

import math
from dataclasses import replace

import numpy as np

from ...core.numerics import ties
from ...core.numerics.standardise import low_median
from ...dataset import Array
from ...documents.plain import vector
from ...documents.shape import ColumnShape, Transformation

POWERS = (0.0, 0.5, -1.0, 2.0)  # From Tukey's ladder, with the commonest first.

# Tuned.
_FEWEST_SHARING = 5  # A shared value is held by so many rows,
_LEAST_SHARE = 0.03  # and by this share of them.
_END_SHARE = 0.25  # An end of the range is shared if it holds this share, whatever its neighbours hold.
_ZEROS_SHARE = 0.1  # Zeros far from all other values are shared if they are this share, and are otherwise outliers.
_MOST_SHARED = 8
_MOST_WITHIN = 2  # More spikes than this within the range are only round numbers.
_OTHER_SIGN_SHARE = 0.02  # A power may be unable to take this share of the values, which are then outliers.
_LEAST_RATIO = 1.3  # Over a narrower range all powers are alike.

# From the rating scales in common use.
_RATING_VALUES = 7  # On so short a scale every value is shared.
_RATING_TOPS = (3, 4, 5, 6, 7, 9, 10)

_GOLDEN = (math.sqrt(5) - 1) / 2  # From theory: its multiples fill an interval most evenly.


def _deviation_from(median: float, values: Array) -> float:
    sizes = np.abs(values - median)
    return low_median(sizes[sizes > 0]) if sizes.any() else 1.0


def typical_deviation(values: Array) -> float:
    """Return the median of the deviations from the median that are not zero."""
    return _deviation_from(low_median(values), values)


def _rounding_step(values: Array) -> float:
    median = low_median(values)
    unit = _deviation_from(median, values)
    step = ties.grid_step((values - median) / unit, 1e-9) * unit
    return max(float(f"{step:.9g}"), ties.last_decimal(values) if unit > 1e-6 else 0.0)


def _spikes(values: Array) -> tuple[float, ...]:
    """Return the values that far more rows hold than hold their neighbours, and ends at which a quarter pile up.

    Rows that share a value far from all the others are a group of outliers instead, unless they are many zeros.
    """
    n = len(values)
    fewest = math.ceil(max(_FEWEST_SHARING, _LEAST_SHARE * n))
    ordered = np.sort(values)
    if not (ordered[fewest - 1 :] == ordered[: 1 - fewest]).any():
        return ()
    distinct, counts = np.unique(ordered, return_counts=True)
    found = []
    for k in np.argsort(-counts, kind="stable")[:_MOST_SHARED].tolist():
        if counts[k] < fewest or len(distinct) < 3:
            break
        near = [j for j in range(k - 2, k + 3) if j != k and 0 <= j < len(distinct)]
        end = k in (0, len(distinct) - 1)
        usual = int(counts[near].max())
        spike = counts[k] > (1.5 if end else 4) * usual + 2 * math.sqrt(usual)
        detached = np.abs(distinct[near] - distinct[k]).min() > 3 * typical_deviation(values[values != distinct[k]])
        ordinary = not detached or 2 * counts[k] > n or (distinct[k] == 0 and counts[k] >= _ZEROS_SHARE * n)
        if (spike or (end and counts[k] >= _END_SHARE * n)) and ordinary:
            found.append(float(distinct[k]))
    return tuple(sorted(found))


def column_of(values: Array) -> ColumnShape:
    """Find a column's step and its shared values. Several spikes within the range are only round numbers."""
    shared = _spikes(values)
    if len(inner := [value for value in shared if values.min() < value < values.max()]) <= _MOST_WITHIN:
        others = values[~np.isin(values, shared)]
        return ColumnShape(Transformation(), _rounding_step(others if len(others) else values), shared)
    heaped = 2 * np.count_nonzero(np.isin(values, inner)) > len(values)
    step = float(f"{np.diff(inner).min():.9g}") if heaped else _rounding_step(values)
    return ColumnShape(Transformation(), step, tuple(value for value in shared if value not in inner))


def cell_column(values: Array) -> ColumnShape:
    """Describe a column as one of several that are judged together. Any row may then hold a shared value."""
    column = column_of(values)
    is_rating = column.shared_values and len(np.unique(values)) <= _RATING_VALUES
    shared = () if is_rating else column.shared_values
    return replace(column, shared_values=shared, ordinary_values=shared)


def dithered(values: Array, step: float, order: Array) -> Array:
    """Spread values evenly over their rounding intervals, in this order of the rows, so that a density can describe
    them.
    """
    offsets = np.empty(len(values))
    offsets[order] = (0.5 + _GOLDEN * np.arange(len(values))) % 1 - 0.5
    return values + step * offsets


def plain_transformation(values: Array, centred: bool = True) -> Transformation:
    """Return the scale with no power, in units of the values' own spread."""
    median = low_median(values)
    centre = median if centred else 0.0
    return Transformation(1.0, -centre, max(_deviation_from(median, values), abs(median - centre)))


def _reach_below_zero(sizes: Array, usual: float, step: float) -> float:
    """Return how far below zero rounded values continue the rest, which they do while they leave no step empty."""
    below = np.unique(np.append(-sizes[sizes < 0], 0.0))
    unbroken = np.logical_and.accumulate(np.diff(below) <= 1.5 * step)
    return max(usual, float(below[np.count_nonzero(unbroken)])) if (sizes == 0).any() else usual


def power_transformations(values: Array, step: float, powers: tuple[float, ...] = POWERS) -> list[Transformation]:
    """Return the powers to try, or none if the values have both signs. If they reach zero, a little is added to all.

    A few values of the other sign are left for outliers, unless they only continue the rest.
    """
    sign = -1.0 if np.mean(values < 0) > np.mean(values > 0) else 1.0
    sizes = sign * values
    if np.mean(sizes < 0) > _OTHER_SIGN_SHARE:
        return []
    positive = sizes[sizes > 0]
    if not len(positive) or positive.max() < _LEAST_RATIO * sizes.min():
        return []
    count = min(max(_FEWEST_SHARING, int(_OTHER_SIGN_SHARE * len(values))), len(positive))
    lowest = np.sort(np.partition(positive, count - 1)[:count])
    shifts = [0.0]
    if len(near := sizes[(sizes <= 0) & (sizes >= -_reach_below_zero(sizes, float(np.ptp(lowest)), step))]):
        shift = float(f"{max(float(lowest[0]), step, -2 * float(near.min())):.2g}")
        shifts = [shift] if lowest[0] < np.ptp(lowest) or len(near) > _OTHER_SIGN_SHARE * len(values) else [0.0, shift]
    middle = low_median(positive)
    powers = tuple(power for power in powers if power >= 0 or sign > 0)
    return [Transformation(power, sign * shift, sign * (middle + shift)) for power in powers for shift in shifts]


def bounds_of_groups(values: Array, kept: Array) -> Array:
    """Return the floor and the ceiling that the kept values of each group plainly have, or NaN, as ``[group, 2]``."""
    low = values.min(axis=1, where=kept, initial=np.inf)
    high = values.max(axis=1, where=kept, initial=-np.inf)
    floors = np.where(low >= 0, 0.0, np.nan)
    tops = np.select([(0.9 * top <= high) & (high <= top) for top in (1.0, 100.0)], (1.0, 100.0), np.nan)
    ceilings = np.where(low >= 0, tops, np.where(high <= 0, 0.0, np.nan))
    rated = np.flatnonzero((low >= 1) & np.isin(high, _RATING_TOPS))
    rated = rated[(values[rated] == np.rint(values[rated])).all(axis=1, where=kept[rated])]
    floors[rated] = 1.0
    ceilings[rated] = high[rated]
    at_ends = np.maximum(*(np.count_nonzero(kept & (values == end[:, None]), axis=1) for end in (low, high)))
    for group in np.flatnonzero(at_ends >= _FEWEST_SHARING).tolist():
        piles = _spikes(values[group, kept[group]])
        floors[group] = low[group] if low[group] in piles else floors[group]
        ceilings[group] = high[group] if high[group] in piles else ceilings[group]
    return np.column_stack([floors, ceilings])


def bounds(values: Array) -> tuple[float | None, float | None]:
    """Return the floor and the ceiling that these values plainly have, if any."""
    floor, ceiling = vector(bounds_of_groups(values[None], np.ones((1, len(values)), bool))[0])
    return floor, ceiling
