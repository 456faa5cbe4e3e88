"""Record each episode in the user's terms, and keep the stretch of a series that a plot of it needs."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...dataset import TIME_UNITS, TIMESTAMP, Array, Dataset
from ...documents.check import FINDING, PLOTTED_ROWS, Trace
from ...documents.observations import Observations
from ...documents.plain import Values, finite, vector
from .choice import Followed
from .column import Course, Episode

_ROWS_AROUND = 20
_MOST_ROWS = 200
_MARKED_SHARES = (0.2, 0.8)  # A plot's axis names the times at about these shares of its length.


@dataclass(frozen=True)
class Chronicle:
    """A chronicle names the rows of a table by their times and series, and by their `groups` if they have any."""

    data: Dataset
    followed: Followed
    groups: Array | None = None

    def _spelt(self, names: Iterable[str], position: int) -> list[str]:
        return [self.data.spelt(name, self.data.columns[self.data.names.index(name), position]) for name in names]

    @functools.cached_property
    def _has_only_midnights(self) -> bool:
        name = self.followed.time[0]
        return self.data.read_as.get(name) == TIMESTAMP and not (self.data.named[name] % 86_400 > 0).any()

    def _time_in_words(self, position: int) -> str:
        first, *finer = self._spelt(self.followed.time, position)
        first = first.removesuffix(" 00:00:00") if self._has_only_midnights else first
        return "-".join([first, *(part.zfill(2) for part in finer)])

    def _time_at(self, position: int) -> str | float:
        """Return a row's time as a number, or as text if it is a date or lies in several columns."""
        time = self.followed.time
        is_number = len(time) == 1 and self.data.read_as.get(time[0]) not in TIME_UNITS
        return float(self._time_in_words(position)) if is_number else self._time_in_words(position)

    def _series_at(self, position: int) -> str | None:
        return ", ".join(self._spelt(self.followed.series, position)) or None

    def _record(self, column: str, episode: Episode) -> Values:
        group = {} if self.groups is None else {"group": None if episode.is_common else self.groups[episode.first]}
        return Values(
            {
                "kind": episode.kind,
                "column": column,
                **group,
                "series": None if episode.is_common else self._series_at(episode.first),
                "first_row": int(self.data.rows[episode.first]),
                "last_row": int(self.data.rows[episode.last]),
                "from": self._time_at(episode.first),
                "to": self._time_at(episode.last),
                "size": finite(episode.size),
                "others": episode.others,
            }
        )

    def episodes(self, courses: Mapping[str, Course]) -> tuple[Values, ...]:
        """Return the episodes of some columns: first those of the whole table, and then the most surprising."""
        listed = [(column, each) for column, course in courses.items() for each in course.episodes]
        listed.sort(key=lambda each: (not each[1].is_common, each[1].p_value))
        return tuple(self._record(*each) for each in listed)

    def _trace(self, kind: str, column: str, first_row: int, last_row: int) -> Trace | None:
        """Return the series in which an event begins, from some rows before it to some rows after."""
        data = self.data
        line = self.followed.timeline
        first, last = line.places_of(np.searchsorted(data.rows, [first_row, last_row])).tolist()
        if first < 0 or column not in data.numbers or data.read_as.get(column) in TIME_UNITS:
            return None
        start, end = line.span(first)
        start = max(start, first - _ROWS_AROUND)
        length = 1 if kind == FINDING else np.count_nonzero(line.ticks[first : end + 1] <= line.ticks[last])
        stop = first + (1 if kind == "shift" else length) + _ROWS_AROUND
        shown = line.take(slice(start, min(stop, end + 1, start + _MOST_ROWS)))
        ticks = (shown.ticks - line.ticks[first]).astype(float).round(3)
        marked = {int(np.abs(ticks - ticks[0] - share * np.ptp(ticks)).argmin()) for share in _MARKED_SHARES}
        return Trace(
            kind,
            column,
            first_row,
            self._series_at(int(line.positions[first])),
            vector(ticks),
            vector(data.numbers[column][shown.positions]),
            first - start,
            min(first - start + int(length), len(ticks)) - 1,
            {self._time_in_words(int(shown.positions[k])): float(ticks[k]) for k in sorted(marked)},
        )

    def traces(self, findings: Observations, episodes: Sequence[Values]) -> tuple[Trace, ...]:
        """Return the series around as many findings and episodes as a report draws."""
        wanted = [(each["kind"], each["column"], each["first_row"], each["last_row"]) for each in episodes]
        first = findings.take(slice(PLOTTED_ROWS))
        cells = [
            (FINDING, column, row, row) for column, row in zip(first["column"], first["row"].tolist(), strict=True)
        ]
        return tuple(filter(None, (self._trace(*each) for each in (*cells, *wanted[:PLOTTED_ROWS]))))
