"""Judge the groups that keep to a few values, as a product keeps to its prices.

A line through such rows fits most of them exactly, and would make an outlier of every other price. So such a group has
a *usual range* instead: its middle values, and any value that it holds many times. A row outside that range is judged
by how far outside it lies, against how far such rows lie in all these groups together.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.numerics import ties
from ...core.numerics.ordering import total
from ...core.numerics.student import student_size
from ...dataset import Array
from ...documents.pooling import PriceLists
from ...documents.shape import Transformation
from ...estimators.stacks.least_squares import fit_stack
from ...estimators.stacks.standardised import low_medians
from ..model.predictive import UsualRange
from ..model.terms import Columns
from ..model.transformations import transform

# Judgements.
_MANY_TIMES = 10  # A value that a group holds so often is usual for it.
_OUTER_SHARE = 0.1  # At each end, so many of a group's rows are left out of its usual range.
_MOSTLY_POSITIVE = 0.9  # With this share of positive values, distances are ratios and a zero is out of reach.
_FEWEST_STEPS = 20  # If the usual value is under so many steps of rounding, as a small count is,
_ALL_POSITIVE = 0.995  # that takes this share.

# Tuned on benchmarks/discoveries.py, and on half a year of one shop's sales.
_REPEATED_SHARE = 0.4  # A group keeps to a few values if so many of its rows repeat one,
_JOB_ROWS = 20  # counting so many more rows that repeat as often as the job's do.
_SPIKE = 2  # A value repeats only by rounding unless it is so many times as common as those a step away.
_EXPLAINED = 0.15  # The predictors are followed instead, if they leave under this share of the deviations.
_WIDTH_SHARE = 0.4  # A group's spread is at least this share of its own middle range.
_PRIOR_DISTANCE = 0.4  # Before any row is seen, a price is taken to stray by about this much of its logarithm,
_PRIOR_ROWS = 2  # as if so many rows had done so.
_ROWS_FOR_WIDTHS = 4  # The groups' own ranges show how prices differ too, and together count for so many rows.
_FARTHEST_STRAY = 1.4  # A factor of 4. A row beyond it takes no part in the spread,
_COMMON_BEYOND = 0.04  # unless this share of the rows outside their ranges do.
_WIDENING = 1.5  # It then grows by this factor.
_FARTHEST_SPREADS = 4.0  # The rows beyond so many spreads take no part either,
_CLEAR_GAP = 2.5  # if they are so many times as far out as all the others,
_MOST_APART = 0.3  # and no more than this share of them.
_MOST_FREEDOM = 40.0
_REWEIGHTINGS = 10

LOGARITHM = Transformation(0.0)


class Ranges(NamedTuple):
    """Each group has a median, the reach of its usual range below and above that, and a spread, as ``[group, 1]``."""

    medians: Array
    below: Array
    above: Array
    spreads: Array


def _repeating(values: Array, step: float) -> Array:
    """Count the rows of each group whose value another row has too, and more often than rounding alone would give."""
    ordered = np.sort(values, axis=1)
    gaps = np.diff(ordered, axis=1, prepend=-np.inf)
    firsts = ~(gaps <= 1e-9 * np.abs(ordered)).ravel()
    counts = np.diff(np.append(np.flatnonzero(firsts), firsts.size))
    adjacent = gaps.ravel()[firsts] < 1.5 * step  # To the distinct value before, within one group.
    neighbours = np.maximum(np.roll(counts, 1) * adjacent, np.roll(counts * adjacent, -1))
    repeats = counts * ((counts > 1) & (counts > _SPIKE * neighbours))
    return np.bincount(np.flatnonzero(firsts) // values.shape[1], repeats, len(values))


def _ratios(per: str | None, predictors: Columns, y: Array) -> Array:
    return y if per is None else y / predictors[per]


def _keeps_to_a_list(values: Array, step: float, repeated: float) -> Array:
    counts = _repeating(values, step) + _JOB_ROWS * repeated
    return np.asarray(counts >= _REPEATED_SHARE * (np.count_nonzero(~np.isnan(values), axis=1) + _JOB_ROWS))


def _transformed(lists: PriceLists, predictors: Columns, y: Array) -> Array:
    transformed = transform(lists.transformation, _ratios(lists.per, predictors, y))
    return np.where(np.isfinite(transformed), transformed, np.nan)


def are_lists(lists: PriceLists | None, predictors: Columns, y: Array) -> Array:
    """Return a mask of the groups that keep to a few values. Their rows are given as ``[group, row]``."""
    if lists is None:
        return np.zeros(len(y), bool)
    values = _ratios(lists.per, predictors, y)
    own_share = _repeating(values, lists.step) >= (1 - _OUTER_SHARE) * y.shape[1]
    reachable = ~np.isnan(_transformed(lists, predictors, y)).all(axis=1)
    divisible = True if lists.per is None else (predictors[lists.per] > 0).all(axis=1)
    return np.asarray((_keeps_to_a_list(values, lists.step, lists.repeated) | own_share) & reachable & divisible)


def _measured(lists: PriceLists, transformed: Array) -> tuple[Ranges, Array]:
    """Return the usual range of each group, and the unit in which distances from it are compared between groups."""
    ordered = np.sort(transformed, axis=1)
    counts = total(~np.isnan(ordered))
    outer = np.maximum((counts * _OUTER_SHARE).astype(np.int64), np.minimum((counts - 1) // 3, 2))
    low, medians, high = (np.take_along_axis(ordered, k, 1) for k in (outer, (counts - 1) // 2, counts - 1 - outer))
    units = np.maximum(np.abs(medians), lists.step or 1.0) if lists.relative else np.ones(medians.shape)
    spreads = np.maximum(lists.spread * units, _WIDTH_SHARE * (high - low))
    held = ordered[:, _MANY_TIMES - 1 :]
    frequent = held == ordered[:, : held.shape[1]]
    low = np.minimum(low, held.min(axis=1, where=frequent, initial=np.inf, keepdims=True))
    high = np.maximum(high, held.max(axis=1, where=frequent, initial=-np.inf, keepdims=True))
    return Ranges(medians, medians - low, high - medians, spreads), units


def ranges_of(lists: PriceLists, predictors: Columns, y: Array) -> Ranges:
    """Return the usual ranges of groups that keep to a few values."""
    return _measured(lists, _transformed(lists, predictors, y))[0]


def model_of(lists: PriceLists, ranges: Ranges, predictors: Columns, shape: tuple[int, ...]) -> UsualRange:
    """Return the model of a good row, for rows in an array of this shape whose groups have these ranges."""
    offsets = np.zeros(shape) if lists.per is None else transform(LOGARITHM, predictors[lists.per])
    centres = ranges.medians + np.where(np.isfinite(offsets), offsets, np.nan)
    return UsualRange(
        centres,
        ranges.spreads,
        lists.freedom,
        lists.transformation,
        below=ranges.below,
        above=ranges.above,
        share=lists.share,
    )


def _are_explained(samples: Sequence[tuple[Columns, Array]]) -> bool:
    """Say whether the predictors account for nearly all the differences between the repeated values."""
    about_median = about_fit = 0.0
    for predictors, y in samples:
        centred = y - low_medians(y)
        design = np.array([np.ones(y.shape), *(each - low_medians(each) for each in predictors.values())])
        weights = np.ones(y.shape)
        unit = np.maximum(np.mean(np.abs(centred), axis=1, keepdims=True), 1e-300)
        for _ in range(_REWEIGHTINGS):  # Toward least absolute deviations.
            fit = fit_stack(design, centred / unit, weights)
            weights = 1 / np.maximum(np.abs(fit.residuals), 1e-4)
        free = (fit.freedom > len(design)) & (unit > 1e-300)
        about_median += float(np.sum(free * np.minimum(np.abs(centred / unit), 1.0)))
        about_fit += float(np.sum(free * np.minimum(np.abs(fit.residuals), 1.0)))
    return about_fit < _EXPLAINED * about_median


def _repeated_share(samples: Sequence[tuple[Columns, Array]], per: str | None, step: float) -> float:
    """Return the share of rows whose value repeats. A large group counts for no more than a few small ones."""
    shares = np.concatenate([_repeating(_ratios(per, *each), step) / each[1].shape[1] for each in samples])
    sizes = np.concatenate([np.full(len(y), min(y.shape[1], 5 * _JOB_ROWS)) for _, y in samples])
    return float(shares @ sizes / sizes.sum())


def _farthest_stray(strays: Array) -> float:
    """Return the distance beyond which rows take no part in the spread. It grows while many rows run on past it."""
    farthest = _FARTHEST_STRAY
    while (beyond := np.count_nonzero(strays >= farthest)) > max(_COMMON_BEYOND * len(strays), _PRIOR_ROWS):
        if np.count_nonzero(strays >= farthest / _WIDENING) < (1 + 1 / 3) * beyond:  # They stand apart, as slips do.
            break
        farthest *= _WIDENING
    return farthest


def _with_strays(lists: PriceLists, samples: Sequence[tuple[Columns, Array]]) -> PriceLists:
    """Learn how often and how far the rows of these groups lie outside their usual ranges."""
    distances = []
    widths = []
    for predictors, y in samples:
        transformed = _transformed(lists, predictors, y)
        ranges, units = _measured(lists, transformed)
        deviations = transformed - ranges.medians
        distances.append((np.abs(deviations - np.clip(deviations, -ranges.below, ranges.above)) / units).ravel())
        widths.append(((ranges.below + ranges.above) / units).ravel())
    every, gaps = np.concatenate(distances), np.concatenate(widths)
    strays = every[every > 1e-9]
    gaps = gaps[(gaps > 1e-9) & (gaps < _FARTHEST_STRAY)]
    gap_rows = min(len(gaps), _ROWS_FOR_WIDTHS)
    assumed = _PRIOR_ROWS * _PRIOR_DISTANCE**2 + (gap_rows * np.mean(gaps**2) if gap_rows else 0.0)
    near = np.sort(strays[strays < _farthest_stray(strays)])
    counts = np.arange(len(near) + 1) + _PRIOR_ROWS + gap_rows
    spreads = np.sqrt((np.append(0.0, np.cumsum(near**2)) + assumed) / counts)  # Of the nearest so many.
    apart = (near > _CLEAR_GAP * np.append(0.0, near[:-1])) & (near > _FARTHEST_SPREADS * spreads[:-1])
    kept = next((k for k in np.flatnonzero(apart).tolist() if k >= (1 - _MOST_APART) * len(near)), len(near))
    near = near[:kept]
    spread = float(spreads[kept])
    freedom = min(float(counts[kept]) + 1, _MOST_FREEDOM)
    if kept > 2:  # Distances are a mixture of small and large, so the spread must also explain the far end of them.
        spread = max(spread, float(near[-2] / student_size(freedom, 2 / (kept + 1))))
    share = (len(near) + 1) / (len(every) + 1)
    return replace(lists, share=float(f"{share:.3g}"), spread=round(spread, 4), freedom=freedom)


def learn_lists(samples: Sequence[tuple[Columns, Array]], logged: bool) -> PriceLists | None:
    """Learn how the groups keep to a few values, or return None if none does.

    Each sample has the predictors and the responses of some groups of one size. If those are `logged` already, their
    differences are ratios as they stand.
    """
    values = np.concatenate([y.ravel() for _, y in samples])
    if not len(known := values[np.isfinite(values)]):
        return None
    step = ties.last_decimal(known)
    positive = np.mean(known > 0) >= (_MOSTLY_POSITIVE if np.median(known) >= _FEWEST_STEPS * step else _ALL_POSITIVE)
    ratios = positive and not logged
    scale = LOGARITHM if ratios else Transformation()
    lists = PriceLists(scale, not (ratios or logged), None, step, _repeated_share(samples, None, step), 1.0, 0.0, 1.0)
    for name in samples[0][0] if ratios else ():
        if (repeated := _repeated_share(samples, name, 0.0)) > max(lists.repeated, _REPEATED_SHARE):
            lists = replace(lists, per=name, step=0.0, repeated=repeated)
    lists = replace(lists, repeated=round(lists.repeated, 3))
    masks = [are_lists(lists, *each) for each in samples]
    listed = [
        ({name: each[mask] for name, each in predictors.items()}, y[mask])
        for (predictors, y), mask in zip(samples, masks, strict=True)
        if mask.any()
    ]
    if not listed or (lists.per is None and samples[0][0] and _are_explained(listed)):
        return None
    return _with_strays(lists, listed)
