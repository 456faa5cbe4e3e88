"""Describe the groups of a job, and cut them into batches of about equal work."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.numerics.coverage import coverage, default_coverage
from ...core.options import Options
from ...core.plans import SearchPlan, Sizes
from ...dataset import Array
from ...documents.common import INTERCEPT
from ...documents.many_groups import MANY_GROUPS, GroupSettings, SharedShape, positions_in
from ...documents.plain import Values
from ...documents.pooling import Calibration
from ...errors import InputError
from ...estimators.stacks import lines
from ...estimators.stacks import sampled as sampled_search
from ...outliers.groups.columns import SharedColumns, learn_columns
from ...outliers.groups.model import plain_shape
from ...outliers.groups.series import GroupsInTime, follow_groups
from ...outliers.groups.shape import learn_shared
from ...outliers.groups.shoulder import Shoulder
from ...outliers.groups.stacks import (
    MOST_SAMPLED_ROWS,
    MOST_SHARING_ROWS,
    has_intercept,
    predictor_columns,
    sampled,
    stacks_of,
)
from ...search.engine.ranges import remaining_ranges
from ...tables.coding import design_of
from ...tables.selection import Selection
from ..analyses.check import CheckAnalysis
from ..work import Analysis, Work, analysis_of

BATCH_SECONDS = 0.5  # A batch of many groups has twice the work, since a stack gains by its size.
_ALONE_SECONDS = 2.0  # A group with more work is a search of its own, which is split across the workers.
_GROUP_SECONDS = 0.008  # A group takes so long outside its searches.
_CHECKED_GROUP_SECONDS = 0.001  # One that is checked in a stack takes only so long.
_CELL_SECONDS = 1e-6  # Each of its cells adds this.


@dataclass(frozen=True)
class GroupBatch:
    """A batch holds the groups from `start` to `stop`, in the order of their names."""

    start: int
    stop: int
    seconds: float

    @property
    def alone(self) -> bool:
        return self.seconds > _ALONE_SECONDS and self.stop == self.start + 1

    @property
    def scope(self) -> str:
        """Return the prefix for the stages of a group that is alone."""
        return f"group{self.start}-"


class Groups:
    """These are the groups of a job, in the order of their names.

    Two or more share a `shape`, which must be learned before any is analysed. In a fit of `many`, they are also fitted
    in stacks where they can be, and stored as tables. The groups of one part of a large job count as many, however few
    they are.
    """

    shape: SharedShape | None = None
    columns: SharedColumns | None = None  # What the groups of a check or of a covariance share in its place.
    series: GroupsInTime | None = None  # If a check follows them through time.
    scope = ""  # It keeps their stages apart from those of the job's other groups, if it has more.

    def __init__(self, work: Work, is_part: bool = False) -> None:
        selection = work.data
        assert isinstance(selection, Selection) and selection.groups is not None and selection.groups.levels is not None
        self.options = options = work.options
        self.origin = work.origin
        self.names = selection.groups.levels
        self.nameless = selection.missing((selection.groups,), options)
        if options.missing == "error":
            selection.missing(selection.used, options)
        self.order = np.argsort(selection.groups.values, kind="stable")
        self.edges = np.searchsorted(selection.groups.values[self.order], np.arange(len(self.names) + 1))
        self.many = is_part or (len(self.names) >= MANY_GROUPS and options.analysis == "fit" and self.origin.stacks)
        self.selection = replace(selection, context=()) if self.many else selection  # No part could have the same.
        self.intercept = has_intercept(selection, options)
        self.pools = self.origin.pools and options.errors == "auto" and (is_part or len(self.names) > 1)
        self.plain = None  # The model as it was written. It has no terms if the groups have no design in common.
        if options.analysis == "fit" and (self.many or self.pools) and not selection.other_responses:
            columns = predictor_columns(selection.take(np.zeros(0, np.int64)), options)
            self.plain = plain_shape(tuple(columns or ()), self.intercept and columns is not None)

    @property
    def in_tables(self) -> bool:
        """Say whether a finished batch is stored as its three tables, and not as documents alone."""
        return self.many or self.pools

    @property
    def has_lists(self) -> bool:
        """Say whether some groups may be judged as price lists."""
        columns = self.columns.columns.values() if self.columns else ()
        return bool(self.shape and self.shape.lists) or any(each.lists for each in columns)

    @property
    def checks_together(self) -> bool:
        """Say whether the groups of a check are too many for each to learn a shape of its own."""
        return self.options.analysis == "check" and self.pools and len(self.names) >= MANY_GROUPS

    def calibration(self, shoulder: Shoulder) -> Calibration | None:
        """Return how the job's p-values are corrected for the list. One that an earlier release began goes without."""
        return shoulder.calibration(self.options.errors == "auto") if self.origin.pools else None

    def rows_of(self, groups: Array, most: float = np.inf) -> tuple[Selection, Array]:
        """Return the first rows of some groups, group after group, and the place of each row's group among these."""
        places = np.repeat(np.arange(len(groups)), self.edges[groups + 1] - self.edges[groups])
        positions = positions_in(self.edges, groups)
        first = positions - self.edges[groups][places] < most
        return self.selection.take(self.order[positions[first]]), places[first]

    def analysis(self, group: int, options: Options) -> Analysis:
        """Set up the analysis of one group, or raise if its rows do not suit the options."""
        rows = self.order[self.edges[group] : self.edges[group + 1]]
        data = self.selection.take(rows).dataset(options)
        if self.series:
            return CheckAnalysis(data, options, self.series.in_time.of_rows(rows))
        return analysis_of(data, options)

    def follow(self, progress: Callable[[float], None]) -> None:
        """Follow the groups of a check through time, if they have one. A job that 0.3 began goes on without."""
        if self.options.analysis == "check" and self.origin.finds_rules:
            self.series = follow_groups(self.selection, self.options, progress)

    def learn_shape(self) -> None:
        """Learn the shape that the groups share, if they can share one."""
        if self.pools and self.options.analysis != "fit":
            sample = self.rows_of(np.flatnonzero(sampled(self.names)), MOST_SAMPLED_ROWS)
            with np.errstate(all="ignore"):
                self.columns = learn_columns(*sample, whole_rows=self.options.analysis != "check")
        if self.plain and (self.plain.terms or self.pools) and self.options.errors == "auto":
            assert self.selection.response is not None
            groups = np.flatnonzero(sampled(self.names))
            stacks = list(stacks_of(*self.rows_of(groups, MOST_SAMPLED_ROWS), self.options))
            logged = bool(self.options.formula) and self.selection.response.name.startswith("log(")
            with np.errstate(all="ignore"):
                self.shape = learn_shared(stacks, self.plain, self.pools, logged)

    @property
    def settings(self) -> GroupSettings:
        """Return what a result of many groups stores of how they were fitted."""
        selection = self.selection
        assert selection.response is not None
        terms = None
        stacked = self.plain if self.plain and self.plain.terms else None
        if (model := selection.model) and stacked:
            empty = selection.take(np.zeros(0, np.int64)).predictors
            terms = design_of(empty, model.terms, 0, self.options.method_record).spelt(model.factors)
        return GroupSettings(
            options=Values(self.options.identity()),
            rules=self.origin.rules,
            response=selection.response.name,
            predictors=tuple(stacked.predictor_scales) if stacked else None,
            terms=terms,
            no_intercept=not self.intercept,
            shape=self.shape,
        )

    def plan(self, rows: int) -> SearchPlan:
        """Return about the plan of a group of this size. Its own depends on its gaps, ties and levels too."""
        q = len(self.selection.predictors)
        is_fit = self.options.analysis == "fit"
        n, p = max(rows, q + 3), q + is_fit
        return self.origin.plan(Sizes(n, p, default_coverage(n, p), is_fit, q if is_fit else 0), self.options)

    def line_plan(self, n: int) -> SearchPlan | None:
        """Return the plan of a group of n complete rows, or None if it cannot be fitted in a stack."""
        if not (self.many and self.plain) or len(self.plain.predictor_scales) != 1 or not 4 <= n <= lines.MOST_ROWS:
            return None
        try:
            h = coverage(n, p := 1 + self.intercept, self.options.h)
        except InputError:
            return None
        plan = self.origin.plan(Sizes(n, p, h, self.intercept, int(bool(self.options.distance_method))), self.options)
        return plan if lines.suits(plan, self.options) else None

    def sampled_coverage(self, n: int) -> int | None:
        """Return h for a group of n complete rows, or None unless it may be fitted in a stack from drawn subsets."""
        plain = self.plain if self.many and self.pools and sampled_search.suits(self.options) else None
        if not (plain and plain.terms) or n > sampled_search.MOST_ROWS:
            return None
        try:
            few = (
                len(plain.predictor_scales) <= sampled_search.MOST_PREDICTORS
                and INTERCEPT not in plain.predictor_scales
            )
            return coverage(n, len(plain.terms), self.options.h) if few else None
        except InputError:
            return None

    def _seconds_of(self, rows: int) -> float:
        if self.checks_together and self.columns and rows <= MOST_SHARING_ROWS:
            return _CHECKED_GROUP_SECONDS + _CELL_SECONDS * rows * len(self.columns.columns) ** 2
        if self.many and (rows < 4 or self.line_plan(rows)):
            return lines.seconds_of(rows)
        if self.plain and self.sampled_coverage(rows) and (rows <= MOST_SHARING_ROWS or self.has_lists):
            return sampled_search.seconds_of(rows, len(self.plain.terms))
        return _GROUP_SECONDS + _CELL_SECONDS * rows * (len(self.selection.predictors) + 1) + self.plan(rows).seconds

    @functools.cached_property
    def seconds(self) -> list[float]:
        """Return the expected work of each group."""
        return list(map(functools.cache(self._seconds_of), np.diff(self.edges).tolist()))

    def batches(self, done: Iterable[GroupBatch] = ()) -> Iterator[GroupBatch]:
        """Cut into batches the groups that lie outside those that are `done`."""
        most = BATCH_SECONDS * (2 if self.many else 1)
        for start, stop in remaining_ranges(len(self.names), 1, sorted((each.start, each.stop) for each in done)):
            load = 0.0
            for k in range(start, stop):
                if k > start and load + self.seconds[k] > most:
                    yield GroupBatch(start, k, load)
                    start = k
                    load = 0.0
                load += self.seconds[k]
            yield GroupBatch(start, stop, load)
