"""Follow the groups of a check through time. They are followed together, so that short series learn from each other."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.options import NO_TIME, Options
from ...dataset import Array
from ...documents.plain import Values
from ...tables.keys import of_each_row
from ...tables.selection import Selection
from ..cells.further_columns import with_keys_and_dates
from ..cells.ranks import standard_ranks
from ..cells.roles import measured_table
from ..cells.table import Table
from ..cells.through_time import ThroughTime
from ..series.choice import followed_of
from ..series.episodes import Chronicle


def _ranks_within(values: Array, groups: Array) -> Array:
    """Return a column's ranks less the mean of their group, so that a group's own level does not pass for memory."""
    ranks = standard_ranks(values)
    known = ~np.isnan(ranks)
    means = np.bincount(groups, np.where(known, ranks, 0.0)) / np.maximum(np.bincount(groups, known), 1)
    return np.asarray(ranks - means[groups])


def chronicle_of(selection: Selection, options: Options, in_time: ThroughTime) -> Chronicle:
    """Return what names the rows of a grouped table by their groups, series and times."""
    assert selection.groups is not None
    names = of_each_row(selection.groups, np.array(selection.groups.levels, object), None)
    return Chronicle(with_keys_and_dates(selection.dataset(options), None), in_time.followed, names)


@dataclass(frozen=True)
class GroupsInTime:
    """This is what all the rows of a grouped check show through time."""

    in_time: ThroughTime
    episodes: tuple[Values, ...]
    table: Table  # It says how each column was taken, and has no rows.

    @functools.cached_property
    def _by_group(self) -> dict[str | None, list[Values]]:
        found: dict[str | None, list[Values]] = {}
        for episode in self.episodes:
            found.setdefault(episode["group"], []).append(episode)
        return found

    def recorded(self, group: str | None = None) -> dict[str, Any]:
        """Return the fields that a group's document gets, or by default those of the job's."""
        episodes = self.episodes if group is None else tuple(self._by_group.get(group, ()))
        return self.in_time.followed.recorded(episodes)


def follow_groups(selection: Selection, options: Options, progress: Callable[[float], None]) -> GroupsInTime | None:
    """Follow a grouped table, unless it has no time."""
    assert selection.groups is not None
    if options.time == NO_TIME:
        return None
    data = with_keys_and_dates(selection.dataset(options), None)
    table = functools.cache(lambda: measured_table(data))
    codes = np.nan_to_num(selection.groups.values, nan=len(selection.groups.levels or ())).astype(np.int64)

    def ranks() -> dict[str, Array]:
        return {
            name: _ranks_within(values, codes) for name, values in zip(table().columns, table().usable, strict=True)
        }

    if (followed := followed_of(data, options, ranks, selection.groups.values)) is None:
        return None
    in_time = ThroughTime.of(followed, table().columns, table().usable, options.false_alarm, progress)
    episodes = chronicle_of(selection, options, in_time).episodes(in_time.courses)
    return GroupsInTime(in_time, episodes, table().take(np.zeros(0, np.int64)))
