"""Record each episode in the user's terms, and keep the stretch of a series that a plot of it needs."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...dataset import TIME_UNITS, Dataset
from ...documents.check import Trace
from ...documents.plain import Values, finite, vector
from .choice import Followed
from .column import Episode

_PLOTTED = 4  # Findings, and as many episodes.
_ROWS_AROUND = 30
_MOST_ROWS = 300


def _spelt(data: Dataset, names: Iterable[str], position: int) -> list[str]:
    return [data.spelt(name, data.named[name][position]) for name in names]


def _time_at(data: Dataset, followed: Followed, position: int) -> str | float:
    """Return a row's time as a number, or as text if it is a date or lies in several columns."""
    text = "-".join(_spelt(data, followed.time, position))
    is_number = len(followed.time) == 1 and data.read_as.get(followed.time[0]) not in TIME_UNITS
    return float(text) if is_number else text


def _series_at(data: Dataset, followed: Followed, position: int) -> str | None:
    return ", ".join(_spelt(data, followed.series, position)) or None


def _record(data: Dataset, followed: Followed, column: str, episode: Episode) -> Values:
    return Values(
        {
            "kind": episode.kind,
            "column": column,
            "series": None if episode.is_common else _series_at(data, followed, episode.first),
            "first_row": int(data.rows[episode.first]),
            "last_row": int(data.rows[episode.last]),
            "from": _time_at(data, followed, episode.first),
            "to": _time_at(data, followed, episode.last),
            "size": finite(episode.size),
            "others": episode.others,
        }
    )


def episode_records(data: Dataset, followed: Followed, found: Mapping[str, Sequence[Episode]]) -> tuple[Values, ...]:
    """Return the episodes of some columns: first those of the whole table, and then the most surprising."""
    listed = [(column, each) for column, episodes in found.items() for each in episodes]
    listed.sort(key=lambda each: (not each[1].is_common, each[1].p_value))
    return tuple(_record(data, followed, *each) for each in listed)


def _trace(data: Dataset, followed: Followed, kind: str, column: str, rows: tuple[int, int]) -> Trace | None:
    line = followed.timeline
    first, last = (np.flatnonzero(data.rows[line.positions] == row) for row in rows)
    if not len(first) or column in data.categories or data.read_as.get(column) in TIME_UNITS:
        return None
    start, end = line.span(first[0])
    ending = line.ticks[first[0] if kind == "shift" else last[0]]
    start = max(start, first[0] - _ROWS_AROUND)
    stop = first[0] + np.count_nonzero(line.ticks[first[0] : end + 1] <= ending) + _ROWS_AROUND
    shown = line.take(slice(start, min(stop, end + 1, start + _MOST_ROWS)))
    marked = (shown.ticks >= line.ticks[first[0]]) & (shown.ticks <= line.ticks[last[0]])
    position = int(line.positions[first[0]])
    return Trace(
        kind,
        column,
        _series_at(data, followed, position),
        "-".join(_spelt(data, followed.time, position)),
        vector(data.named[column][shown.positions]),
        int(first[0] - start),
        int(first[0] - start + max(np.count_nonzero(marked[first[0] - start :]), 1) - 1),
    )


def traces_of(
    data: Dataset, followed: Followed, cells: Sequence[tuple[str, int]], episodes: Sequence[Values]
) -> tuple[Trace, ...]:
    """Return the series around the first few episodes, and around the first of some columns and rows."""
    wanted = [(each["kind"], each["column"], (each["first_row"], each["last_row"])) for each in episodes[:_PLOTTED]]
    wanted += [("finding", column, (row, row)) for column, row in cells[:_PLOTTED]]
    return tuple(filter(None, (_trace(data, followed, *each) for each in wanted)))
