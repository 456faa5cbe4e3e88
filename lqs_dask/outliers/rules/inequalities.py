"""Find orders between columns, and upper bounds. Either is a rule only if the rows crowd up to it and stop there."""

from collections.abc import Iterator

import numpy as np

from ...dataset import quoted
from .rule import Rule
from .sample import Sample

# Judgements, which benchmarks/rules.py tests.
_MOST_BROKEN = 0.01  # Of the rows.
_FEWEST_TIES = 10  # An order has so many rows on its boundary,
_FEWEST_TIED_VALUES = 4  # at so many different values,
_TIES_FOR_A_BREAK = 30  # and so many for each row that breaks it.
_FEWEST_VALUES = 15  # One of its columns has so many different values. Small counts and ratings often keep an order.
_LEAST_CHANCE_BREAKS = 20  # With its columns shuffled apart, so many rows would break it,
_CHANCE_FOR_A_BREAK = 10  # and so many more for each that does.
_BOUNDS = (100, 1)
_FEWEST_AT_A_BOUND = 3
_NEAR_FOR_A_BREAK = 10  # A bound has so many rows in its last twentieth for each that passes it.


def orders(sample: Sample) -> Iterator[Rule]:
    """Yield the orders, such as that a part is not above its whole."""
    values = sample.values
    present = ~np.isnan(values)
    varied = [len(np.unique(column[known])) >= _FEWEST_VALUES for column, known in zip(values, present, strict=True)]
    for j, lower in enumerate(values):
        ties = np.count_nonzero((values == lower) & (lower != 0), axis=1)
        breaks = np.count_nonzero(lower > values, axis=1)
        for k in np.flatnonzero(ties >= np.maximum(_FEWEST_TIES, _TIES_FOR_A_BREAK * breaks)).tolist():
            both = present[j] & present[k]
            if not (varied[j] or varied[k]) or breaks[k] > _MOST_BROKEN * both.sum():
                continue
            by_chance = np.searchsorted(np.sort(values[k, both]), lower[both]).mean()
            strict = np.count_nonzero(lower < values[k])
            needed = _LEAST_CHANCE_BREAKS + _CHANCE_FOR_A_BREAK * breaks[k]
            if min(by_chance, strict) >= needed and len(np.unique(lower[lower == values[k]])) >= _FEWEST_TIED_VALUES:
                yield Rule.of("order", f"{quoted(sample.names[j])} <= {quoted(sample.names[k])}")


def bounds(sample: Sample) -> Iterator[Rule]:
    """Yield the bounds of shares and percentages that a few rows pass. One that no row passes tells nothing."""
    for name, column in zip(sample.names, sample.values, strict=True):
        values = column[~np.isnan(column)]
        for bound in _BOUNDS if len(np.unique(values)) >= _FEWEST_VALUES else ():
            beyond = np.count_nonzero(values > bound)
            near = np.count_nonzero((values > 0.95 * bound) & (values <= bound))
            crowded = near >= _NEAR_FOR_A_BREAK * beyond and np.count_nonzero(values == bound) >= _FEWEST_AT_A_BOUND
            below = np.count_nonzero((values > 0.95 * bound) & (values < bound))  # A round number may only be popular.
            if crowded and below >= _FEWEST_AT_A_BOUND and 0 < beyond <= _MOST_BROKEN * len(values):
                yield Rule.of("bound", f"{quoted(name)} <= {bound}")
