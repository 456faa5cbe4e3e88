"""Every batch of groups can analyse one of them by itself, and gathers its results in tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.options import Options
from ...dataset import Array
from ...errors import InputError
from ...search.engine.runner import Runner
from ..work import analyse
from .batch_tables import BatchTables
from .job import Groups


class Batch:
    """This is the work on some groups, which are known by their places among those."""

    def __init__(self, groups: Groups, positions: Array, runner: Runner) -> None:
        self.groups = groups
        self.positions = positions
        self.runner = runner
        self.options = groups.options
        self.tables = BatchTables([groups.names[k] for k in positions.tolist()])
        self.selection, self.places = groups.rows_of(positions)

    def through_time(self, place: int) -> dict[str, Any]:
        """Return the fields that a group's document has if the job was followed through time."""
        return self.groups.series.recorded(self.tables.names[place]) if self.groups.series else {}

    def alone(self, place: int, options: Options) -> tuple[Any, Any] | None:
        """Return one group's result and its analysis. If it cannot be analysed, record why and return None."""
        try:
            analysis = self.groups.analysis(self.positions[place], options)
            plan = self.groups.origin.plan(analysis.sizes, options, self.runner.stored)
            result = analyse(analysis, plan, self.runner)
            return replace(result, errors=self.options.errors, **self.through_time(place)), analysis
        except InputError as error:
            self.tables.add_failure(place, str(error))
            return None

    def add_stacks(self) -> None:
        """Analyse together the groups that can be. By default that is none."""

    def run(self) -> BatchTables:
        """Analyse every group, each by itself if it was not done in a stack."""
        self.add_stacks()
        for place in np.flatnonzero(~self.tables.done).tolist():
            if found := self.alone(place, self.options):
                self.tables.add_document(place, found[0])
        return self.tables
