"""Tell a column of codes from one of measurements. A code's size means nothing, so it may explain but is not judged."""

import re

import numpy as np

from ...dataset import Array

# Judgements, which benchmarks/rules.py tests.
_NAME = re.compile(r"(?i:(code|(^|[\W_])(type|month|weekday|district|region|station))$)|[a-z](Type|Month)$")
_FEWEST_SORTED = 10  # A table is taken to be sorted by a code if that has so many values,
_FILLED_RANGE = 0.5  # which fill this share of their range.
_MISSED_REPEATS = 6.0  # Measurements that lie as close as an identifier's values would repeat so many times,
_CHANCE_FOR_A_REPEAT = 30.0  # and so many more for each value that does.
_ROWS_FOR_A_CATALOGUE_NUMBER = 50
_SPACING = 8  # The density of the values is read from every so many of them.
_FEWEST_LEVELS = 4
_ROWS_FOR_A_LEVEL = 3
_LEAST_UNORDERED = 0.15  # The levels of a code explain this share of some column beyond any trend in their order,
_MOST_ORDERED = 0.15  # and no trend explains more than this share of any.
_SURE_DEVIATIONS = 6.0


def _hardly_repeats(values: Array, distinct: Array) -> bool:
    """Say whether hardly any value comes twice, although they lie so close that measurements would."""
    repeats = len(values) - len(distinct)
    if len(distinct) <= _SPACING:
        return False
    by_chance = np.sum((_SPACING - 1) / (distinct[_SPACING:] - distinct[:-_SPACING])) / 2
    return bool(by_chance >= _MISSED_REPEATS + _CHANCE_FOR_A_REPEAT * repeats)


def _are_catalogue_numbers(values: Array, distinct: Array) -> bool:
    """Say whether there are only a few large values, which are neither round, evenly spaced nor years."""
    if not _FEWEST_LEVELS < len(distinct) <= len(values) / _ROWS_FOR_A_CATALOGUE_NUMBER or distinct[0] < 100:
        return False
    places = np.ptp(distinct) / np.gcd.reduce(np.diff(distinct).clip(max=1e15).astype(np.int64))
    are_years = 1800 <= np.median(values) <= 2100
    return bool(len(distinct) < places / 4 and np.mean(distinct % 5 == 0) < 0.6 and not are_years)


def _numbers_blocks(values: Array, distinct: Array) -> bool:
    """Say whether the column counts off one block of rows after another."""
    filled = len(distinct) >= max(_FEWEST_SORTED, _FILLED_RANGE * (distinct[-1] - distinct[0]))
    return bool(filled and len(distinct) < len(values) and (np.diff(values) >= 0).all())


def _has_no_order(levels: Array, others: Array) -> bool:
    """Say whether the levels tell much of some other column, and their order little of any.

    `others` are the standardised ranks of those columns.
    """
    counts = np.bincount(levels)
    if not len(others) or not _FEWEST_LEVELS <= len(counts) <= len(levels) / _ROWS_FOR_A_LEVEL:
        return False
    ranks = np.nan_to_num(others) - np.nan_to_num(others).mean(axis=1, keepdims=True)
    totals = np.maximum(np.sum(ranks**2, axis=1), 1.0)
    between = np.array([np.sum(np.bincount(levels, each) ** 2 / counts) for each in ranks]) / totals
    places = (np.cumsum(counts) - counts / 2)[levels] / len(levels)
    trends = np.linalg.qr(np.vander(places, min(len(counts) - 2, 4)))[0]
    ordered = np.sum((ranks @ trends) ** 2, axis=1) / totals
    by_chance = (len(counts) + _SURE_DEVIATIONS * np.sqrt(2 * len(counts))) / len(levels)
    return bool(ordered.max() < _MOST_ORDERED and (between - ordered).max() > _LEAST_UNORDERED + by_chance)


def holds_codes(name: str, values: Array, others: Array) -> bool:
    """Say whether a column of numbers holds codes, given the standardised ranks of the other columns in its rows."""
    present = ~np.isnan(values)
    own = values[present]
    if not len(own) or (own != np.rint(own)).any() or (own < 0).any():
        return False
    distinct, levels = np.unique(own, return_inverse=True)
    by_itself = any(test(own, distinct) for test in (_hardly_repeats, _numbers_blocks, _are_catalogue_numbers))
    return bool(_NAME.search(name) or by_itself or _has_no_order(levels, others[:, present]))
