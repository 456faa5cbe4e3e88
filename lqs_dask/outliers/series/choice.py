"""Choose the columns that give a table's time and its series: those that the user named, or those that plainly do."""

import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.options import NO_TIME, Options
from ...dataset import TIME_NAME, TIME_UNITS, Array, Dataset
from ...documents.plain import Values
from ...errors import InputError, listing
from ...tables.source import name_among
from .timeline import Timeline, numbered

FEWEST_IN_A_SERIES = 3
Ranks = Callable[[], Mapping[str, Array]]  # It gives the standard ranks of the measured columns, which are costly.

# Judgements.
_NAMED_ONCE = 0.9  # The time and the series must tell this share of the rows apart.
_ALIKE = 0.3  # Neighbours are alike in a column if its ranks have this correlation with the next row's,
_ALIKE_DEVIATIONS = 3.0  # and that is so many standard errors.
_ALIKE_WITHIN = 0.5  # A counter with no telling name needs this correlation within series, in half of the columns.
_ONE_SERIES = 0.15  # Where the time alone tells the rows apart, series must raise that correlation by this.
_EVEN_STEPS = 0.7
_MANY_SERIES = 5

# Chosen for speed.
_MOST_TIMES = 4
_MOST_KEYS = 8
_MOST_PAIRED_KEYS = 5
_MOST_COLUMNS = 12

# Each part of a date may be followed by one of some others, of which it holds so many.
_PARTS = {"year|yr": {"month|mon": 12, "quarter|qtr": 4, "week": 53}, "month|mon": {"day": 31}, "day": {"hour|hr": 24}}


class Followed(NamedTuple):
    """A table is followed by the columns of its time and its series, which put its rows in order."""

    time: tuple[str, ...]
    series: tuple[str, ...]
    timeline: Timeline

    def recorded(self, episodes: tuple[Values, ...]) -> dict[str, Any]:
        """Return the fields by which a document says how it was followed, and what episodes that showed."""
        return {"time": ",".join(self.time), "series": self.series, "episodes": episodes}


_Scored = tuple[float, Followed]  # With how alike its neighbours are.


def _numbers(data: Dataset, name: str) -> Array | None:
    """Return a column as numbers that can be ordered, or None if its levels are words."""
    values = data.named[name]
    if name not in data.categories:
        return values
    try:
        levels = np.array([*data.categories[name], "nan"], float)
    except ValueError:
        return None
    return np.asarray(levels[np.nan_to_num(values, nan=-1).astype(np.int64)])


def times_of(data: Dataset, names: tuple[str, ...]) -> Array:
    """Return one number for each row's time. Of several columns, each counts within the one before."""
    parts = []
    for name in names:
        if (values := _numbers(data, name)) is None or not np.isfinite(values).any():
            raise InputError(f"the time {name!r} cannot be put in order: it holds neither numbers nor dates")
        parts.append(values)
    if len(parts) == 1:
        return parts[0]
    return np.where(np.isfinite(parts).all(axis=0), numbered(parts, data.n), np.nan)


def _parts_of_a_date(data: Dataset) -> tuple[str, ...]:
    """Return columns such as the year, the month and the day, for as long as each has a finer one."""

    def named(pattern: str, most: float) -> str | None:
        for name in data.names:
            values = _numbers(data, name) if re.fullmatch(pattern, name, re.IGNORECASE) else None
            if values is not None and not (values > most).any():
                return name
        return None

    part = next(iter(_PARTS))
    found = list(filter(None, [named(part, math.inf)]))
    while found and (finer := [each for each, most in _PARTS.get(part, {}).items() if named(each, most)]):
        found.append(str(named(finer[0], _PARTS[part][finer[0]])))
        part = finer[0]
    return tuple(found)


def _is_counter(values: Array) -> bool:
    distinct = np.unique(values[np.isfinite(values)])
    return FEWEST_IN_A_SERIES < len(distinct) <= len(values) / 2 and bool((np.diff(distinct) == 1).all())


def _possible_times(data: Dataset) -> Iterator[tuple[tuple[str, ...], bool]]:
    """Yield the columns that may be the time, the likeliest first, and whether their type or name says so."""
    yield from (((name,), True) for name in data.names if data.read_as.get(name) in TIME_UNITS)
    if len(parts := _parts_of_a_date(data)) > 1:
        yield parts, True
    ordered = [name for name in data.names if data.read_as.get(name) not in TIME_UNITS]
    ordered = [name for name in ordered if _numbers(data, name) is not None]
    yield from (((name,), True) for name in ordered if TIME_NAME.search(name))
    counters = (name for name in ordered if name not in data.categories and not TIME_NAME.search(name))
    yield from (((name,), False) for name in counters if _is_counter(data.named[name]))


def _levels_of_series(data: Dataset) -> dict[str, int]:
    """Return the columns that may name a series, with their numbers of levels. Categories come first."""
    levels: dict[str, int] = {}
    for name, values in sorted(data.named.items(), key=lambda each: each[0] not in data.categories):
        known = values[np.isfinite(values)]
        is_time = data.read_as.get(name) in TIME_UNITS or TIME_NAME.search(name)
        if len(levels) < _MOST_KEYS and not is_time and (known == np.rint(known)).all():
            count = len(np.unique(known))
            levels |= {name: count} if 1 < count <= data.n / FEWEST_IN_A_SERIES else {}
    return levels


def _correlations(line: Timeline, ranks: Array, within: bool) -> Iterator[tuple[float, int]]:
    """Yield each column's correlation with its next value in the series, and the number of such pairs."""
    for column in ranks:
        own = line.take(~np.isnan(column[line.positions]))
        values = column[own.positions]
        if within:
            values = values - (np.bincount(own.series, values) / np.maximum(np.bincount(own.series), 1))[own.series]
        earlier = values[:-1][own.continues]
        later = values[1:][own.continues]
        size = math.sqrt((earlier @ earlier) * (later @ later))
        if size > 1e-9 * len(values) and (earlier != later).any():
            yield float(earlier @ later) / size, len(earlier)


def _likeness(line: Timeline, ranks: Array, is_plain_time: bool) -> float:
    """Return how alike neighbours are in some columns' ranks, or 0 unless they plainly are."""
    found = list(_correlations(line, ranks, within=False))
    alike = [each > _ALIKE and each * math.sqrt(pairs) > _ALIKE_DEVIATIONS for each, pairs in found]
    if not any(alike) or 3 * sum(alike) < len(found):
        return 0.0
    if not is_plain_time:
        within = [each > _ALIKE_WITHIN for each, _ in _correlations(line, ranks, within=True)]
        if 2 * sum(within) < max(len(found), 1):
            return 0.0
    return float(np.mean([each for each, _ in found]))


def _names_rows_once(line: Timeline, n: int) -> bool:
    repeats = np.count_nonzero(line.continues & (np.diff(line.ticks) == 0))
    series = line.series.max(initial=0) + 1
    return bool(len(line.positions) - repeats >= max(_NAMED_ONCE * n, FEWEST_IN_A_SERIES * series))


def _counts_time(data: Dataset, followed: Followed) -> bool:
    """Say whether a column is a clock, and no measurement such as a runner's time or an age.

    A clock is a date, goes in even steps, or runs through each of many series.
    """
    line = followed.timeline
    is_even = np.mean(np.diff(line.ticks)[line.continues] == 1) >= _EVEN_STEPS
    return bool(data.read_as.get(followed.time[0]) in TIME_UNITS or is_even or line.series[-1] >= _MANY_SERIES - 1)


@dataclass(frozen=True)
class _Choice:
    """This tries the ways to follow one table. If it has `groups`, no series runs from one into another."""

    data: Dataset
    named_series: tuple[str, ...]
    ranks: Ranks
    groups: tuple[Array, ...]

    @functools.cached_property
    def _levels(self) -> dict[str, int]:
        named = {name: len(np.unique(self.data.named[name])) for name in self.named_series}
        return named or _levels_of_series(self.data)

    def _rounds(self) -> list[list[tuple[str, ...]]]:
        """Return the choices of series: first those of at most one column, and then those of two."""
        if self.named_series:
            return [[self.named_series]]
        keys = list(self._levels)
        return [[(), *((name,) for name in keys)], list(itertools.combinations(keys[:_MOST_PAIRED_KEYS], 2))]

    def _along(self, time: tuple[str, ...], series: tuple[str, ...], times: Array) -> Followed:
        return Followed(time, series, Timeline.of(times, [*self.groups, *(self.data.named[name] for name in series)]))

    def _best(self, time: tuple[str, ...], choices: list[tuple[str, ...]], is_plain: bool) -> _Scored | None:
        """Return the series along which neighbours are most alike, and how alike, if any names the rows once."""
        times = times_of(self.data, time)
        distinct = math.prod(len(np.unique(each)) for each in (times, *self.groups))
        best = None
        for series in choices:
            most = distinct * math.prod(map(self._levels.__getitem__, series))
            if most < _NAMED_ONCE * self.data.n or set(series) & set(time):
                continue
            followed = self._along(time, series, times)
            if _names_rows_once(followed.timeline, self.data.n):
                others = [each for name, each in self.ranks().items() if name not in (*time, *series)][:_MOST_COLUMNS]
                likeness = _likeness(followed.timeline, np.array(others), is_plain)
                likeness += _ONE_SERIES * (likeness > 0 and not series)
                best = (likeness, followed) if best is None or likeness > best[0] else best
        return best

    def named(self, time: tuple[str, ...]) -> Followed:
        """Follow the time that the user named. Series that were not named are those that tell its rows apart."""
        times = times_of(self.data, time)
        for choices in () if self.named_series else self._rounds():
            if best := self._best(time, choices, True):
                return best[1]
        followed = self._along(time, self.named_series, times)
        line = followed.timeline
        moves = line.series[1:][line.continues & (np.diff(line.ticks) > 0)]
        if np.bincount(moves).max(initial=0) < FEWEST_IN_A_SERIES - 1:
            raise InputError(f"no series has {FEWEST_IN_A_SERIES} different times in {listing(time)}")
        return followed

    def guessed(self) -> Followed | None:
        """Follow the likeliest time along which neighbours are plainly alike, if there is one."""
        data = self.data
        times = list(itertools.islice(_possible_times(data), _MOST_TIMES))
        for choices in self._rounds() if times else ():
            for time, is_plain in times:
                has_values = all(np.isfinite(data.named[name]).any() for name in time)
                best = self._best(time, choices, is_plain) if has_values else None
                if best and ((best[0] > 0 and _counts_time(data, best[1])) or (self.named_series and is_plain)):
                    return best[1]
        if self.named_series:
            raise InputError(f"no column is plainly the time within {listing(self.named_series)}; name it with --time")
        return None


def followed_of(data: Dataset, options: Options, ranks: Ranks, groups: Array | None = None) -> Followed | None:
    """Return how a table is followed through time, or None. `groups` has the code of each row's group."""
    if options.time == NO_TIME:
        return None
    series = tuple(name_among(data.names, name) for name in options.series)
    choice = _Choice(data, series, functools.cache(ranks), () if groups is None else (groups,))
    return (
        choice.named(tuple(name_among(data.names, name) for name in options.time)) if options.time else choice.guessed()
    )
