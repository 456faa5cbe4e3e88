"""Enter into a check what its columns show through time: spikes as evidence, steady values as excuses, and episodes."""

import functools
from collections.abc import Callable

import numpy as np

from ...core.options import NO_TIME, Options
from ...dataset import Array, Dataset
from ...documents.plain import Values
from ..model.transformations import inverse_transform, transform
from ..series.choice import Followed, followed_of
from ..series.column import SPIKE_SHARE, Course, course_of
from ..series.episodes import episode_records
from .conditionals import Conditional, Rows
from .evidence import Evidence
from .judging import BLOCK_CELLS, alone_in, at_first
from .ranks import standard_ranks
from .slips import explain, tempered
from .table import Table
from .verdict import CellVerdict

_STEADY = 0.5  # A judgement: a cell is steady if a neighbour misses its own row's expectation by this share as much.


def followed_in(data: Dataset, table: Table, options: Options) -> Followed | None:
    """Return how a check's table is followed through time, or None if it is not."""
    if options.time == NO_TIME:
        return None
    ranks = functools.cache(lambda: dict(zip(table.columns, map(standard_ranks, table.usable), strict=True)))
    return followed_of(data, options, ranks)


def _errors_in_rows(rows: Rows) -> Array:
    """Return how far each cell lies from what the rest of its row leads one to expect, in spreads, or NaN."""
    errors = np.full_like(rows.values, np.nan, np.float32)
    step = max(BLOCK_CELLS // len(rows.values), 1)
    for start in range(0, len(errors[0]), step):
        some = rows.take(slice(start, start + step))
        judged, trusted, _ = at_first(some)
        for k, column in enumerate(some.by_column(trusted)):
            errors[k, start : start + step] = np.where(judged[k], column.errors(some.values[k]), np.nan)
    return errors


class ThroughTime:
    """This holds the course of each measured column of a table that is followed through time."""

    @np.errstate(all="ignore")
    def __init__(self, followed: Followed, table: Table, false_alarm: float, progress: Callable[[float], None]) -> None:
        self.followed = followed
        self.table = table
        self.courses: dict[int, Course] = {}
        named = (*followed.time, *followed.series)
        columns = {k: column for k, (name, column) in enumerate(table.columns.items()) if name not in named}
        for k, column in columns.items():
            progress(k / len(table.columns))
            level = false_alarm / len(columns) / len(table.usable[k])
            self.courses[k] = course_of(followed.timeline, table.usable[k], column, level)

    @np.errstate(all="ignore")
    def evidence(self, rows: Rows) -> list[Evidence]:
        """Name the spikes of each column, with any slip that would explain them."""
        named = []
        for k, (scale, spikes, _) in self.courses.items():
            if len(spikes.places):
                values = rows.values[k, spikes.places]
                centres = transform(scale, values) - spikes.sizes
                cells = Conditional(centres, spikes.spreads, spikes.freedom, scale, rows.columns[k].step)
                found = explain(cells, alone_in(rows.take(spikes.places), k), values, rows.decimals[k])
                log_odds = tempered(found.log_odds, cells.errors(values), spikes.freedom)
                p_values = np.minimum(spikes.p_values / SPIKE_SHARE, 1.0)
                named.append(
                    Evidence(np.array(k), spikes.places, found.cause, p_values, log_odds, found.suggested, True)
                )
        return named

    @np.errstate(all="ignore")
    def steady(self, rows: Rows) -> Array:
        """Return a mask of the cells that are as unusual for their rows as a neighbour in their series is.

        A column that is fixed within each series is judged once for each, in its first row.
        """
        line = self.followed.timeline
        steady = np.zeros(rows.values.shape, bool)
        for k, errors in enumerate(_errors_in_rows(rows)):
            before, after = line.neighbours(errors)
            steady[k] = np.fmax(before / errors, after / errors) >= _STEADY
            earlier = line.neighbours(rows.values[k])[0]
            if not (np.abs(rows.values[k] - earlier) > 0).any():
                steady[k] = np.isfinite(earlier)
        return steady

    @np.errstate(all="ignore")
    def described(self, verdict: CellVerdict) -> tuple[CellVerdict, set[tuple[str, int]]]:
        """Give each finding that is a spike the range that its series expects. Also return their cells."""
        findings = {key: values.copy() for key, values in verdict.findings.items()}
        rows = {key: values.copy() for key, values in verdict.rows.items()}
        level = SPIKE_SHARE * verdict.limit / len(self.table.columns)
        cells: set[tuple[str, int]] = set()
        for k, (scale, spikes, _) in self.courses.items():
            name = list(self.table.columns)[k]
            spikes = spikes.take(spikes.p_values < SPIKE_SHARE * verdict.limit)
            centres = transform(scale, self.table.values[k, spikes.places]) - spikes.sizes
            reach = spikes.reach(np.maximum(level, 2 * spikes.p_values))  # A row with gaps has fewer cells to share it.
            ranges = inverse_transform(scale, np.array([centres, centres - reach, centres + reach]))
            ranges = np.maximum(ranges, -np.inf if (self.table.usable[k] < 0).any() else 0.0)
            own = np.flatnonzero(findings["column"] == name)
            _, listed, of_listed = np.intersect1d(findings["position"][own], spikes.places, return_indices=True)
            cells.update((name, position) for position in spikes.places.tolist())
            blamed = rows["column"][spikes.places] == name
            for key, values in zip(("expected", "expected_low", "expected_high"), ranges, strict=True):
                findings[key][own[listed]] = values[of_listed]
                rows[key][spikes.places[blamed]] = values[blamed]
        return CellVerdict(rows, findings, verdict.limit), cells

    def with_neighbours(self, verdict: CellVerdict, data: Dataset) -> CellVerdict:
        """Give each finding the previous and the next value of its series."""
        findings = verdict.findings
        around = np.full((2, len(findings["position"])), np.nan)
        for name in set(findings["column"].tolist()) - set(data.categories):
            own = findings["column"] == name
            around[:, own] = np.array(self.followed.timeline.neighbours(data.named[name]))[:, findings["position"][own]]
        return CellVerdict(verdict.rows, findings | {"previous": around[0], "next": around[1]}, verdict.limit)

    def episodes(self, data: Dataset) -> tuple[Values, ...]:
        names = list(self.table.columns)
        return episode_records(data, self.followed, {names[k]: each.episodes for k, each in self.courses.items()})
