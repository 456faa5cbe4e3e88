"""Keep the end of each series, and follow new rows on from there."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...dataset import Array, Dataset
from ...documents.check_model import SeriesEnds
from ...documents.plain import Values
from .choice import Followed, times_of
from .column import Course
from .episodes import Chronicle
from .timeline import Timeline

# Judgements. Short ends serve where there are many series, since those learn from each other.
_KEPT_ROWS = 50_000
_SHORTEST_END = 16
_LONGEST_END = 400


def end_length(line: Timeline) -> int:
    """Return how many of its last rows each series keeps."""
    return int(np.clip(_KEPT_ROWS // (line.series.max(initial=0) + 1), _SHORTEST_END, _LONGEST_END))


def last_places(line: Timeline, length: int) -> Array:
    """Return a mask of the last so many places of each series."""
    return np.asarray(np.searchsorted(line.series, line.series, "right") - np.arange(len(line.series)) <= length)


def followed_on(
    data: Dataset, ends: SeriesEnds, series: Sequence[str], count: int, groups: Sequence[Array]
) -> Followed:
    """Follow the first `count` rows, which are new, on from the ends of their series among the other rows.

    An old row that is not before all the new ones of its series is left out, since the table may hold it again.
    """
    times = times_of(data, ends.time)
    keys = [*groups, *(data.named[name] for name in series)]
    line = Timeline.of(times, keys)
    is_new = line.positions < count
    starts = np.full(line.series.max(initial=0) + 1, np.inf)
    np.minimum.at(starts, line.series[is_new], times[line.positions[is_new]])
    old = line.take(~is_new)
    kept = old.positions[last_places(old, ends.rows) & (times[old.positions] < starts[old.series])]
    is_followed = (np.arange(data.n) < count) | np.isin(np.arange(data.n), kept)
    return Followed(ends.time, tuple(series), Timeline.of(np.where(is_followed, times, np.nan), keys))


def new_episodes(chronicle: Chronicle, courses: Mapping[str, Course], count: int) -> tuple[Values, ...]:
    """Return the episodes that begin in the first `count` rows, and the values that are still stuck in those."""
    line = chronicle.followed.timeline
    found = []
    for episode in chronicle.episodes(courses):
        first, last = episode["first_row"], episode["last_row"]
        if first < 0 < last and episode["kind"] == "stuck":
            start, end = line.places_of(np.array([np.argmax(chronicle.data.rows == first), last - 1]))
            first = int(next(each for each in line.positions[start : end + 1] if each < count)) + 1
        if first > 0:
            found.append(Values(episode | {"first_row": first, "last_row": max(last, first)}))
    return tuple(found)
