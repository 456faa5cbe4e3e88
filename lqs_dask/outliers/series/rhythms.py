"""Find what a series shares with its own earlier cycles, and with the other series at the same time."""

from typing import NamedTuple

import numpy as np

from ...dataset import Array
from .timeline import Timeline

_PERIODS = (2, 3, 4, 5, 6, 7, 12, 13, 24, 48, 52, 96, 168)  # Those of the calendar and the clock, in ticks.

# Judgements.
_FEWEST_CYCLES = 3
_LEFT_BY_A_SEASON = 0.9  # A season is used if it leaves no more than this share of the variance of a new step.
_CLIPPED_STEPS = 3.0  # In mean steps of the series.
_FEWEST_SERIES = 5  # So many must have a step at one time, for it to be a common one,
_COMMON_STEP = 2.0  # and their median must be so many times as large as their usual difference from it.
_SURE_RHYTHM = 2.5  # Every common step is taken off if half are so large, which is twice what chance gives.
_SURE_STEP = 5.5  # From theory: three standard errors of a median, in median deviations over the root of the count.


def _single_steps(line: Timeline, shifted: Array) -> Array:
    """Return the places that come one tick after the place before."""
    return np.asarray(1 + np.flatnonzero(line.continues & (np.diff(line.ticks) == 1) & ~shifted[1:]))


def seasonal_series(line: Timeline, period: int, count: int) -> Array:
    """Return a mask of the series that are long enough for a season of their own."""
    return np.asarray((period > 1) & (np.bincount(line.series, minlength=count) >= _FEWEST_CYCLES * period))


def period_of(line: Timeline, values: Array) -> int:
    """Return the length of the season in ticks, or 1 if there is none."""
    places = _single_steps(line, np.zeros(len(values), bool))
    if not line.is_on_grid or not len(places):
        return 1
    series = line.series[places]
    counts = np.maximum(np.bincount(series), 1)
    steps = values[places] - values[places - 1]
    steps -= (np.bincount(series, steps) / counts)[series]
    usual = (np.bincount(series, np.abs(steps)) / counts)[series]
    steps = np.clip(steps / np.maximum(usual, 1e-300), -_CLIPPED_STEPS, _CLIPPED_STEPS)
    left = {1: _LEFT_BY_A_SEASON}
    for period in _PERIODS:
        long = seasonal_series(line, period, line.series[-1] + 1)[series]
        if 2 * long.sum() > len(long) and (own := steps[long]).any():
            phases = series[long] * period + line.ticks[places[long]] % period
            others = np.maximum(np.bincount(phases)[phases] - 1, 1)
            left[period] = float(np.sum((own - (np.bincount(phases, own)[phases] - own) / others) ** 2) / (own @ own))
    return min(left, key=left.__getitem__)


def season_of(line: Timeline, values: Array, shifted: Array, period: int, count: int) -> Array:
    """Return the seasonal effect at each place, from the mean step into each phase of its series."""
    seasonal = seasonal_series(line, period, count)
    if not seasonal.any():
        return np.zeros(len(values))
    lines = np.where(seasonal, np.cumsum(seasonal), 0)[line.series]  # The other series share the first line.
    phases = lines * period + line.ticks % period
    places = _single_steps(line, shifted)
    size = (lines.max() + 1) * period
    counts = np.bincount(phases[places], minlength=size).reshape(-1, period)
    sums = np.bincount(phases[places], values[places] - values[places - 1], size).reshape(-1, period)
    means = sums / np.maximum(counts, 1)
    doubts = 1 / np.maximum(counts, 1e-6) ** 4  # A cycle must close, and the phase with fewest steps gives way most.
    effects = np.cumsum(means - means.sum(axis=1, keepdims=True) * doubts / doubts.sum(axis=1, keepdims=True), axis=1)
    effects[0] = 0.0
    return np.asarray(effects.ravel()[phases])


class Common(NamedTuple):
    """The median series follows the median step of all the series, at each tick where enough of them have one."""

    line: Timeline  # Its positions are ticks.
    values: Array
    is_large: Array  # For each tick: whether the step into it stands out among the series' differences from it.
    effects: Array  # For each tick: the sum so far of those steps, and of smaller ones that are no chance.


def common_of(line: Timeline, values: Array) -> Common | None:
    """Return what the series do together, or None if there are too few of them."""
    places = _single_steps(line, np.zeros(len(values), bool))
    if not line.is_on_grid or not len(places):
        return None
    ticks = line.ticks[places]
    counts = np.bincount(ticks, minlength=line.ticks.max() + 1)
    if not len(known := np.flatnonzero(counts >= _FEWEST_SERIES)):
        return None
    steps = values[places] - values[places - 1]
    ordered = steps[np.lexsort((steps, ticks))]
    starts = (np.cumsum(counts) - counts)[known]
    medians = np.zeros(len(counts))
    medians[known] = (ordered[starts + (counts[known] - 1) // 2] + ordered[starts + counts[known] // 2]) / 2
    usual = np.median(np.abs(steps - medians[ticks])[counts[ticks] >= _FEWEST_SERIES])
    moves = np.zeros(len(counts))
    moves[known] = medians[known] - np.median(medians[known])
    is_large = np.abs(moves) > _COMMON_STEP * usual
    sizes = np.abs(moves) * np.sqrt(counts)
    is_sure = (sizes > _SURE_STEP * usual) | (np.median(sizes[known]) > _SURE_RHYTHM * usual)
    own = np.union1d(known - 1, known)
    median_line = Timeline(own, np.zeros(len(own), np.int64), own)
    return Common(median_line, np.cumsum(moves)[own], is_large, np.cumsum(moves * (is_large | is_sure)))
