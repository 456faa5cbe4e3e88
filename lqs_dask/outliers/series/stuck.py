"""Find the runs in which a series keeps one value for longer than its other repeats can explain."""

from collections.abc import Collection

import numpy as np

from ...dataset import Array
from .timeline import Timeline

# Judgements.
_FEWEST_ROWS = 5
_ORDINARY_RUNS = 5
_BORROWED_STEPS = 5.0  # A series' own rate of repeats is drawn toward that of all, as if by so many steps.
_BORROWED_REPEATS = 2.0
_MOST_REPEATS = 0.4  # A series that repeats itself more often than this moves in stairs.


def stuck_runs(line: Timeline, values: Array, shared: Collection[float], level: float) -> Array:
    """Return the first and last places, as ``[run, 2]``, of the runs whose chance is under a level.

    A `shared` value that comes again and again, such as no rain, may last for any time. So may one that a series has
    from start to end.
    """
    repeats = line.continues & (values[1:] == values[:-1])
    edges = np.diff(repeats.astype(np.int8), prepend=0, append=0)
    firsts, lasts = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
    lengths = lasts - firsts
    arrivals = values[np.append(True, ~repeats)]
    ordinary = [value for value in shared if np.count_nonzero(arrivals == value) >= _ORDINARY_RUNS]
    long = (lengths >= _FEWEST_ROWS - 1) & ~np.isin(values[firsts], ordinary)
    if not long.any():
        return np.zeros((0, 2), np.int64)
    series = line.series[firsts]
    steps = np.bincount(line.series)[series] - 1 - lengths
    others = np.bincount(series, lengths)[series] - lengths
    # Where long runs are no more than one for a series, the others are taken to be faults too.
    are_rare = long.sum() <= line.series[-1] + 1 and lengths[long].sum() < len(values) / 2
    unusual = lengths * long if are_rare else 0 * lengths
    left_out = np.maximum(unusual.sum(), lengths)
    all_repeats = lengths.sum() - left_out
    of_all = (all_repeats + 0.5) / (line.continues.sum() - left_out + 1)
    first = (others + _BORROWED_STEPS * of_all) / (steps + _BORROWED_STEPS)
    further = all_repeats - (len(lengths) - max(int(np.count_nonzero(unusual)), 1))
    again = np.maximum((further + _BORROWED_REPEATS * first) / (all_repeats + _BORROWED_REPEATS), first)
    log_chances = np.log(first) + (lengths - 1) * np.log(again)
    stuck = long & (steps > 0) & (first < _MOST_REPEATS) & (log_chances < np.log(level))
    return np.column_stack([firsts, lasts])[stuck]
