"""Follow one column through time, and return its spikes and its episodes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.numerics.ties import coarse_decimal, is_whole
from ...dataset import Array
from ...documents.shape import ColumnShape, Transformation
from ..learning.columns import plain_transformation, power_transformations
from ..model.transformations import inverse_transform, log_jacobian, transform
from .choice import FEWEST_IN_A_SERIES
from .events import Events, events_of
from .rhythms import common_of
from .stuck import stuck_runs
from .timeline import Timeline

# Judgements. The first four share out the chance of a false alarm, on top of that of the rest of the row.
SPIKE_SHARE = 0.4
_SHIFT_SHARE = 0.8  # With several series, half of this is for their own shifts,
_COMMON_SHARE = 0.02  # and this for what they do together.
_STUCK_SHARE = 0.05
_MOST_REPEATS = 0.5  # With a larger share of its steps equal, a column is fixed or a counter, and has no events.
_SCALE_PENALTY = 0.5  # A logarithm or a root must gain this much log-likelihood.
_SMALL_COUNT = 5.0  # Counts get this added before a logarithm, since chance alone makes smaller ones double.
_POOLED_SHARE = 0.3  # In that likelihood, each series' spread is drawn so far toward that of all.
_OWN_MOVE = 0.4  # An event must show by this share of its size before the common steps are taken off.
_LEAST_SPREAD = 0.15  # No series has a smaller spread than this share of its column's median step.
_CROWD = 10  # So many series with an episode that begins at one time are reported together.
_RETURNS = 0.5  # A second shift undoes a first if it leaves no more than this share of the larger.


class Episode(NamedTuple):
    """An episode runs between two rows, given by their positions in the table. Its size is in the user's units."""

    kind: str
    first: int
    last: int
    size: float  # For a stuck value, the value.
    is_common: bool  # Whether it is in all the series together.
    p_value: float
    others: int = 0  # It stands for so many other series too, each of which has its own at that time.


class Course(NamedTuple):
    """This is what one column shows through time."""

    scale: Transformation
    spikes: Events  # On that scale. Their places are positions in the table, in ascending order.
    episodes: list[Episode]
    floor: float  # No value is expected to be lower.

    def of_rows(self, positions: Array) -> "Course":
        """Return the spikes of a smaller table, which has just these rows."""
        places = self.spikes.places
        found = np.minimum(np.searchsorted(places, positions), len(places) - 1)
        own = np.flatnonzero(places[found] == positions) if len(places) else places
        return self._replace(spikes=self.spikes.take(found[own])._replace(places=own), episodes=[])


def _scale_of(line: Timeline, values: Array, step: float) -> Transformation:
    """Choose the scale on which the steps within each series are most alike in size, by a Cauchy likelihood."""
    series = line.series[1:][line.continues]
    counts = np.maximum(np.bincount(series), 1)

    def log_likelihood(scale: Transformation) -> float:
        slopes = log_jacobian(scale, values)
        slopes = ((slopes[1:] + slopes[:-1]) / 2)[line.continues]
        sizes = np.abs(np.diff(transform(scale, values))[line.continues]) + step / 4 * np.exp(slopes) + 1e-12
        logs = np.log(sizes)
        errors = logs - (np.bincount(series, logs) / counts)[series]
        errors += _POOLED_SHARE * (logs - logs.mean() - errors)
        found = np.sum(slopes - logs + errors - np.logaddexp(0, 2 * errors))
        return float(np.nan_to_num(found, nan=-np.inf)) - _SCALE_PENALTY * (scale.power != 1)

    powers = [each for each in power_transformations(values, step, (0.0, 0.5)) if (values + each.shift > 0).all()]
    if step == 1 and values.min() >= 0 and np.quantile(values, 0.25) < _SMALL_COUNT:
        powers = [replace(each, shift=max(each.shift, _SMALL_COUNT)) if not each.power else each for each in powers]
    return max([plain_transformation(values), *powers], key=log_likelihood)


def _written_steps(line: Timeline, values: Array, step: float) -> Array:
    """Return the unit to which each value, or a neighbour of it, was rounded."""
    if (coarse := coarse_decimal(values, step)) == step:
        return np.full(len(values), step)
    rounded = is_whole(values / coarse)
    beside = np.append(False, rounded[:-1] & line.continues) | np.append(rounded[1:] & line.continues, False)
    return np.where(rounded | beside, coarse, step)


def _roundings(line: Timeline, values: Array, scale: Transformation, step: float) -> Array:
    """Return the least spread that each place can have on a scale."""
    scaled = transform(scale, values)
    halves = _written_steps(line, values, step) / 2
    of_digits = halves * np.exp(log_jacobian(scale, values))
    of_column = _LEAST_SPREAD * np.median(np.abs(np.diff(scaled)[line.continues]))
    return np.asarray(np.maximum(np.maximum(of_digits, of_column), 1e-9 * (1 + np.abs(scaled))))


def _stretches(line: Timeline, shifts: Events) -> Iterator[tuple[str, int, int, int]]:
    """Yield the kind of each episode that some shifts make, its first and last places, and which shift begins it."""
    k = 0
    while k < len(shifts.places):
        first = int(shifts.places[k])
        last = line.span(first)[1]
        sizes = shifts.sizes[k : k + 2]
        is_followed = len(sizes) == 2 and shifts.places[k + 1] <= last
        returns = is_followed and abs(sizes.sum()) <= _RETURNS * np.abs(sizes).max()
        yield "level" if returns else "shift", first, int(shifts.places[k + 1]) - 1 if is_followed else last, k
        k += 2 if returns else 1


def _undone(scale: Transformation, values: Array, size: float) -> float:
    """Return what a move of this size on the scale has usually added to some values."""
    return float(np.median(values - inverse_transform(scale, transform(scale, values) - size)))


def _common_episodes(
    line: Timeline, values: Array, scale: Transformation, median_line: Timeline, events: Events
) -> Iterator[Episode]:
    """Yield the episodes of the median series, in which even a spike is a stretch of many rows."""
    shifts = events.take(events.is_shift)
    spikes = events.take(~events.is_shift)
    found = [(kind, first, last, shifts.take(np.array(k))) for kind, first, last, k in _stretches(median_line, shifts)]
    found += [("level", place, place, spikes.take(np.array(k))) for k, place in enumerate(spikes.places.tolist())]
    for kind, first, last, event in found:
        starting, ending = (line.ticks == median_line.ticks[place] for place in (first, last))
        size = _undone(scale, values[starting], float(event.sizes))
        rows = int(line.positions[starting].min()), int(line.positions[ending].max())
        yield Episode(kind, *rows, size, True, float(event.p_values))


def _own_episodes(
    line: Timeline, values: Array, scale: Transformation, shifts: Events, common_rows: list[int]
) -> Iterator[Episode]:
    """Yield the episodes of single series, but none that begins with one of the whole table."""
    p_values = shifts.p_values
    at_ticks: dict[float, list[Episode]] = {}
    for kind, first, last, k in _stretches(line, shifts):
        size = _undone(scale, values[first : first + 1], shifts.sizes[k])
        episode = Episode(kind, int(line.positions[first]), int(line.positions[last]), size, False, p_values[k])
        at_ticks.setdefault(line.ticks[first], []).append(episode)
    for tick in line.ticks[np.isin(line.positions, common_rows)]:
        at_ticks.pop(tick, None)
    for found in at_ticks.values():
        yield from (
            found
            if len(found) < _CROWD
            else [min(found, key=lambda each: each.p_value)._replace(others=len(found) - 1)]
        )


def _are_own_moves(line: Timeline, effects: Array, events: Events) -> Array:
    """Return a mask of the events in which a series has moved, and has not just failed to move with the others."""
    steps = np.diff(effects[line.ticks]) * line.continues
    arrivals = np.append(0.0, steps)[events.places]
    departures = np.append(steps, 0.0)[events.places] * ~events.is_shift
    return np.asarray(1 + np.minimum(arrivals / events.sizes, -departures / events.sizes) >= _OWN_MOVE)


def _without_stuck(line: Timeline, values: Array, column: ColumnShape, level: float) -> tuple[Array, list[Episode]]:
    """Return a mask of the places that are no stuck repeats, and the episodes of those."""
    kept = np.ones(len(values), bool)
    episodes = []
    for first, last in stuck_runs(line, values, column.shared_values, level).tolist():
        kept[first + 1 : last + 1] = False
        rows = int(line.positions[first]), int(line.positions[last])
        episodes.append(Episode("stuck", *rows, float(values[first]), False, level))
    return kept, episodes


def course_of(timeline: Timeline, of_rows: Array, column: ColumnShape, level: float) -> Course:
    """Follow a column, given for each row of the table. `level` is the chance of a false alarm for each cell."""
    line = timeline.take(np.isfinite(of_rows[timeline.positions]))
    kept, episodes = _without_stuck(line, of_rows[line.positions], column, _STUCK_SHARE * level)
    line = line.take(kept)
    values = of_rows[line.positions]
    floor = -np.inf if (of_rows < 0).any() else 0.0
    moves = np.diff(values)[line.continues]
    if len(moves) < FEWEST_IN_A_SERIES or np.mean(moves == np.median(moves)) > _MOST_REPEATS:
        return Course(Transformation(), Events(*np.zeros((len(Events._fields), 0), np.int64)), episodes, floor)
    scale = _scale_of(line, values, column.step)
    scaled = transform(scale, values)
    roundings = _roundings(line, values, scale, column.step)
    if common := common_of(line, scaled):
        common_level = _COMMON_SHARE * level * len(values) / len(common.values)
        events = events_of(common.line, common.values, np.full(len(common.values), np.median(roundings)), common_level)
        ticks = common.line.ticks[events.places]
        is_large = common.is_large[ticks] | (~events.is_shift & np.append(common.is_large, False)[ticks + 1])
        events = events.take(is_large & (events.p_values < common_level))
        episodes += _common_episodes(line, values, scale, common.line, events)
    events = events_of(line, scaled - common.effects[line.ticks] if common else scaled, roundings, SPIKE_SHARE * level)
    if common:
        events = events.take(_are_own_moves(line, common.effects, events))
    shift_level = _SHIFT_SHARE * level / (1 if line.continues.all() else 2)
    shifts = events.take(events.is_shift & (events.p_values < shift_level))
    episodes += _own_episodes(line, values, scale, shifts, [each.first for each in episodes if each.is_common])
    spikes = events.take(~events.is_shift)
    spikes = spikes._replace(places=line.positions[spikes.places])
    return Course(scale, spikes.take(np.argsort(spikes.places)), episodes, floor)
