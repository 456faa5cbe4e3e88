"""Propose rules between two dates: that one is not before the other, and that a column holds the time between them."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from ...dataset import DATE, TIMESTAMP, Array, Reading, quoted
from .rule import Rule
from .sample import Sample

_UNITS = {DATE: (1, 7, 365.25), TIMESTAMP: (1, 60, 3600, 86400)}  # By definition, in days and in seconds.

# Judgements.
_MOST_BROKEN = 0.01  # Of the rows, or one.
_LEAST_CHANCE_BREAKS = (
    10  # With the dates shuffled apart, so many rows would break an order, and as many for each that does.
)
_NEAR_FOR_A_BREAK = 10  # So many rows lie as near to the boundary, on its right side, as the middle one that passes it.


def _pairs(sample: Sample, readings: Mapping[str, Reading]) -> Iterator[tuple[str, str, Array]]:
    """Yield the names of two dates of one kind, of which the first is mostly the earlier, and the times between."""
    for start, end in itertools.permutations(sample.times, 2):
        gaps = sample.times[end] - sample.times[start]
        if readings[start] == readings[end] and np.count_nonzero(gaps > 0) > np.count_nonzero(gaps < 0):
            yield start, end, gaps


def durations(sample: Sample, readings: Mapping[str, Reading]) -> Iterator[Rule]:
    """Yield the ways in which a column may be the time between two dates, in a usual unit."""
    for start, end, gaps in _pairs(sample, readings):
        for unit in _UNITS[readings[start]]:
            near = np.abs(sample.values - gaps / unit) <= sample.step_column + 1e-6
            known = ~np.isnan(sample.values + gaps)
            between = f"{quoted(end)} - {quoted(start)}"
            exact = between if unit == 1 else f"({between}) / {unit}"
            for k in np.flatnonzero(near.sum(axis=1) > 0.8 * known.sum(axis=1)).tolist():
                # Both days may be counted, and whole units may be rounded down or up.
                for right in (exact, f"{exact} + 1") if unit == 1 else (exact, f"{exact} - 0.5", f"{exact} + 0.5"):
                    yield Rule.of("sum", f"{quoted(sample.names[k])} = {right}", readings)


def orders(sample: Sample, readings: Mapping[str, Reading]) -> Iterator[Rule]:
    """Yield the orders of dates. Rows that only trail off across the boundary, as late deliveries do, make none."""
    for start, end, gaps in _pairs(sample, readings):
        known = ~np.isnan(gaps)
        breaks = -gaps[gaps < 0]
        by_chance = np.searchsorted(np.sort(sample.times[end][known]), sample.times[start][known]).mean()
        near = np.count_nonzero((gaps >= 0) & (gaps <= np.median(breaks))) if len(breaks) else 0
        is_sharp = near >= _NEAR_FOR_A_BREAK * len(breaks) or not np.any((gaps >= 0) & (gaps < np.nanmedian(gaps) / 4))
        are_few = len(breaks) <= max(1, _MOST_BROKEN * known.sum())
        if are_few and is_sharp and by_chance >= _LEAST_CHANCE_BREAKS * (1 + len(breaks)):
            yield Rule.of("order", f"{quoted(start)} <= {quoted(end)}", readings)
