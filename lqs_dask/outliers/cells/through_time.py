"""Enter into a check what its columns show through time: spikes as evidence, steady values as excuses, and episodes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...dataset import Array
from ...documents.check import RANGE_KEYS
from ...documents.shape import ColumnShape
from ..model.transformations import inverse_transform, transform
from ..series.choice import Followed
from ..series.column import SPIKE_SHARE, Course, course_of
from .conditionals import Conditional, Rows
from .evidence import Evidence
from .judging import BLOCK_CELLS, alone_in, at_first
from .slips import explain, tempered
from .verdict import CellVerdict, Listed, Steady, judge_table

# Judgements.
_STEADY = 0.5  # A cell is steady if a neighbour misses its own row's expectation by this share as much.
_OF_CELLS = 0.7  # The cells get this share of the chance of a false alarm, to make room for the episodes.
_NEAR_IN_TIME = 3.0  # A time is in its place if it lies within so many usual gaps of a neighbour's.


def _errors_in_rows(rows: Rows, set_aside: Array | bool = False) -> Array:
    """Return how far each cell lies from what the other cells of its row lead one to expect, in spreads, or NaN."""
    errors = np.full_like(rows.values, np.nan, np.float32)
    set_aside = np.broadcast_to(set_aside, errors.shape)
    step = max(BLOCK_CELLS // len(rows.values), 1)
    for start in range(0, len(errors[0]), step):
        block = slice(start, start + step)
        some = rows.take(block)
        judged, trusted, _ = at_first(some)
        for k, column in enumerate(some.by_column(trusted & ~set_aside[:, block])):
            errors[k, block] = np.where(judged[k], column.errors(some.values[k]), np.nan)
    return errors


def _set_ranges(cells: Listed, positions: Array, name: str, course: Course, level: float) -> None:
    """Give each of some cells that is one of a column's spikes the range that its series expects."""
    own = np.flatnonzero(cells["column"] == name)
    spikes = course.of_rows(positions[own]).spikes
    lines = own[spikes.places]
    centres = transform(course.scale, cells["value"][lines]) - spikes.sizes
    reach = spikes.reach(np.maximum(level, 2 * spikes.p_values))  # A row with gaps has fewer cells to share the level.
    for key, scaled in zip(RANGE_KEYS, (centres, centres - reach, centres + reach), strict=True):
        cells[key][lines] = np.maximum(inverse_transform(course.scale, scaled), course.floor)


@dataclass(frozen=True)
class ThroughTime:
    """This holds the course of each measured column of a table that is followed through time."""

    followed: Followed
    courses: dict[str, Course]

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls,
        followed: Followed,
        columns: Mapping[str, ColumnShape],
        usable: Array,
        false_alarm: float,
        progress: Callable[[float], None] = lambda share: None,
    ) -> "ThroughTime":
        """Follow some columns, whose `usable` values are ``[column, row]``."""
        named = (*followed.time, *followed.series)
        measured = {k: name for k, name in enumerate(columns) if name not in named}
        courses = {}
        for k, name in measured.items():
            progress(k / len(columns))
            level = false_alarm / len(measured) / len(usable[k])
            courses[name] = course_of(followed.timeline, usable[k], columns[name], level)
        return cls(followed, courses)

    def of_rows(self, positions: Array) -> "ThroughTime":
        """Return what concerns a smaller table that has just these rows, such as a group. It has no episodes."""
        followed = self.followed._replace(timeline=self.followed.timeline.of_rows(positions))
        return ThroughTime(followed, {name: course.of_rows(positions) for name, course in self.courses.items()})

    def spikes_in(self, name: str) -> tuple[Array, Array]:
        """Return the positions of a column's spikes, and their p-values beside those from the rest of their rows."""
        if name not in self.courses:
            return np.zeros(0, np.int64), np.zeros(0)
        spikes = self.courses[name].spikes
        return spikes.places, np.minimum(spikes.p_values / SPIKE_SHARE, 1.0)

    @np.errstate(all="ignore")
    def evidence(self, rows: Rows) -> list[Evidence]:
        """Name the spikes of each column, with any slip that would explain them."""
        named = []
        for k, name in enumerate(rows.shape.columns):
            places, p_values = self.spikes_in(name)
            if len(places):
                scale, spikes, *_ = self.courses[name]
                values = rows.values[k, places]
                centres = transform(scale, values) - spikes.sizes
                cells = Conditional(centres, spikes.spreads, spikes.freedom, scale, rows.columns[k].step)
                found = explain(cells, alone_in(rows.take(places), k), values, rows.decimals[k])
                log_odds = tempered(found.log_odds, cells.errors(values), spikes.freedom)
                named.append(Evidence(np.array(k), places, found.cause, p_values, log_odds, found.suggested, True))
        return named

    @np.errstate(all="ignore")
    def steady_in(self, name: str, values: Array, errors: Array) -> Array:
        """Return a mask of a column's cells that are as unusual for their rows as a neighbour in their series is.

        A column that is fixed within each series is judged once for each, in its first row. A time is steady if it is
        near a neighbour's.
        """
        line = self.followed.timeline
        if name in self.followed.time:
            ticks = np.full(len(values), np.nan)
            ticks[line.positions] = line.ticks
            return np.asarray(np.fmin(*np.abs(ticks - np.array(line.neighbours(ticks)))) <= _NEAR_IN_TIME)
        earlier = line.neighbours(values)[0]
        if not (np.abs(values - earlier) > 0).any():
            return np.asarray(values == earlier)
        before, after = line.neighbours(errors)
        return np.asarray(np.isfinite(values) & (np.fmax(before / errors, after / errors) >= _STEADY))

    @np.errstate(all="ignore")
    def steady(self, rows: Rows) -> Steady:
        """Return what marks the steady cells of a table.

        Where some cells of a row were set aside, its neighbours are judged without the same ones. Several columns that
        have shifted together would otherwise vouch for each other only in the neighbours.
        """
        singly = np.array(list(map(self.steady_in, rows.shape.columns, rows.values, _errors_in_rows(rows))))
        neighbours = self.followed.timeline.neighbours(np.arange(singly.shape[1], dtype=float))

        @np.errstate(all="ignore")
        def among(start: int, set_aside: Array) -> Array:
            steady = singly[:, start : start + set_aside.shape[1]].copy()
            for side in neighbours:
                some = np.flatnonzero(set_aside.any(axis=0) & ~np.isnan(side[start : start + set_aside.shape[1]]))
                own = _errors_in_rows(rows.take(start + some), set_aside[:, some])
                beside = _errors_in_rows(rows.take(side[start + some].astype(np.int64)), set_aside[:, some])
                steady[:, some] |= beside / own >= _STEADY
            return steady

        return among

    def spiked_cells(self, limit: float) -> set[tuple[str, int]]:
        """Return the column and the position of each spike whose p-value is under a limit."""
        found = {name: self.spikes_in(name) for name in self.courses}
        return {(name, k) for name, (places, p_values) in found.items() for k in places[p_values < limit].tolist()}

    @np.errstate(all="ignore")
    def described(self, verdict: CellVerdict) -> CellVerdict:
        """Give each spike the range that its series expects. A steady row loses a range that it lies outside."""
        findings = {key: values.copy() for key, values in verdict.findings.items()}
        rows = {key: values.copy() for key, values in verdict.rows.items()}
        outside = (rows["value"] < rows["expected_low"]) | (rows["value"] > rows["expected_high"])
        for key in RANGE_KEYS:
            rows[key][outside & (rows["verdict"] == "regular")] = np.nan
        level = SPIKE_SHARE * verdict.limit
        for name, course in self.courses.items():
            if (sure := course.spikes.p_values < level).any():
                course = course._replace(spikes=course.spikes.take(sure))
                _set_ranges(findings, findings["position"], name, course, level / len(self.courses))
                _set_ranges(rows, np.arange(len(outside)), name, course, level / len(self.courses))
        return CellVerdict(rows, findings, verdict.limit)

    def with_neighbours(self, findings: Listed, numbers: Mapping[str, Array]) -> Listed:
        """Give each finding in one of some columns of numbers the previous and the next value of its series."""
        around = np.full((2, len(findings["position"])), np.nan)
        for name in set(findings["column"].tolist()) & set(numbers):
            own = findings["column"] == name
            around[:, own] = np.array(self.followed.timeline.neighbours(numbers[name]))[:, findings["position"][own]]
        return findings | {"previous": around[0], "next": around[1]}


def judge_in_time(
    in_time: ThroughTime | None,
    rows: Rows,
    false_alarm: float,
    further: Iterable[Evidence],
    powers: Array,
    progress: Callable[[float], None] = lambda share: None,
    count: int | None = None,
) -> CellVerdict:
    """Judge every row, or the first `count`, as `judge_table` does, and by its series too if the table has any."""
    judged = rows.take(slice(count))
    if in_time is None:
        return judge_table(judged, false_alarm, further, powers, progress=progress)
    evidence = [*in_time.evidence(rows), *further]
    steady = in_time.steady(rows)
    return in_time.described(judge_table(judged, _OF_CELLS * false_alarm, evidence, powers, steady, progress))
