"""Put a table's rows in the order of their series and their times."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...dataset import Array

# Judgements: times are on a grid if this share of their gaps are so near to a whole number of the usual one.
_SHARE_ON_GRID = 0.9
_NEAR_WHOLE = 0.15
_MOST_TICKS = 10**7


@dataclass(frozen=True)
class Timeline:
    """A timeline has one place for each row that has a time and a series, sorted by series and then by time."""

    positions: Array  # Of the rows in the table.
    series: Array  # Numbered from 0.
    ticks: Array  # The times, in units of the usual gap. They are whole numbers if the times lie on a grid.

    @classmethod
    def of(cls, times: Array, keys: Sequence[Array]) -> "Timeline":
        """Order the rows by their times, within the series that some key columns name."""
        known = np.flatnonzero(np.isfinite([times, *keys]).all(axis=0))
        series = numbered([each[known] for each in keys], len(known))
        order = np.lexsort((times[known], series))
        return cls(known[order], series[order], _ticks(times[known][order], series[order]))

    def take(self, places: Array | slice) -> "Timeline":
        return replace(self, positions=self.positions[places], series=self.series[places], ticks=self.ticks[places])

    @functools.cached_property
    def _by_position(self) -> Array:
        return np.argsort(self.positions)

    def places_of(self, positions: Array) -> Array:
        """Return the place of each of some rows of the table, or -1 for one that has no time or no series."""
        found = np.searchsorted(self.positions, positions, sorter=self._by_position)
        places = self._by_position[np.minimum(found, len(self.positions) - 1)]
        return np.where(self.positions[places] == positions, places, -1)

    def of_rows(self, positions: Array) -> "Timeline":
        """Return the timeline of a smaller table, which has just these rows."""
        places = self.places_of(positions)
        known = np.flatnonzero(places >= 0)
        known = known[np.argsort(places[known])]
        return replace(self.take(places[known]), positions=known)

    @property
    def is_on_grid(self) -> bool:
        return self.ticks.dtype.kind == "i"

    @functools.cached_property
    def continues(self) -> Array:
        """Return a mask of the steps, from each place to the next, that stay within a series."""
        return np.asarray(self.series[1:] == self.series[:-1])

    def span(self, place: int) -> tuple[int, int]:
        """Return the first and the last place of the series in which a place lies."""
        first, stop = np.searchsorted(self.series, self.series[place] + np.arange(2))
        return int(first), int(stop) - 1

    def neighbours(self, values: Array) -> tuple[Array, Array]:
        """Return the nearest finite value before each of the table's rows in its series, and the nearest after it."""
        line = self.take(np.isfinite(values[self.positions]))
        earlier = line.positions[:-1][line.continues]
        later = line.positions[1:][line.continues]
        before, after = np.full((2, len(values)), np.nan)
        before[later] = values[earlier]
        after[earlier] = values[later]
        return before, after


def numbered(columns: Sequence[Array], n: int) -> Array:
    """Number the combinations of some columns' values from 0, in their order."""
    codes = np.zeros(n, np.int64)
    for values in columns:
        own = np.unique(values, return_inverse=True)[1]
        codes = np.unique(codes * n + own, return_inverse=True)[1] if codes.any() else own
    return codes


def _ticks(times: Array, series: Array) -> Array:
    """Count times in the usual gap. Months differ in length, so each gap is rounded by itself."""
    gaps = np.diff(times)[series[1:] == series[:-1]]
    if not (gaps > 0).any():
        return np.zeros(len(times))
    usual = float(np.quantile(gaps[gaps > 0], 0.5, method="lower"))
    distinct, places = np.unique(times, return_inverse=True)
    counts = np.diff(distinct) / usual
    whole = np.maximum(np.rint(counts), 1)
    if np.mean(np.abs(counts - whole) < _NEAR_WHOLE) >= _SHARE_ON_GRID and whole.sum() < _MOST_TICKS:
        return np.append(0, np.cumsum(whole)).astype(np.int64)[places]
    return np.asarray((times - distinct[0]) / usual)
