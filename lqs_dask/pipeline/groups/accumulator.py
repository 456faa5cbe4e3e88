"""Gather the batches of a job as they arrive, in any order, with little more memory than their rows take."""

from typing import Any

import numpy as np

from ...dataset import Array
from ...documents.many_groups import GroupTables, joined_tables
from ...documents.observations import Observations
from .job import GroupBatch


class Accumulator:
    """Each batch's rows are copied to where its groups begin among the input's, and the gaps are closed at the end."""

    def __init__(self, edges: Array) -> None:
        self.done: dict[GroupBatch, tuple[Any, Any]] = {}  # The tables of each batch's groups and coefficients.
        self.complete = True  # False once the time limit has stopped a group's search.
        self._edges = edges
        self._filled = np.zeros(edges[-1], bool)
        self._columns: dict[str, Array] = {}
        self._column_names: dict[int, tuple[str, ...]] = {}  # By the first group of each batch that has rows.

    @property
    def has_results(self) -> bool:
        return bool(self._column_names)

    def add(self, batch: GroupBatch, tables: GroupTables, complete: bool = True) -> None:
        """Take in the tables of a batch."""
        self.done[batch] = tables.groups, tables.coefficients
        self.complete &= complete
        if not len(rows := tables.observations):
            return
        self._column_names[batch.start] = rows.columns
        place = slice(self._edges[batch.start], self._edges[batch.start] + len(rows))
        for name in rows.columns:
            if name not in self._columns:
                blank = {"f": np.nan, "O": None}.get(rows[name].dtype.kind, 0)
                self._columns[name] = np.full(len(self._filled), blank, rows[name].dtype)
            self._columns[name][place] = rows[name]
        self._filled[place] = True

    def tables(self) -> GroupTables:
        """Return the tables of all the batches, in their order. They can be asked for only once."""
        names = dict.fromkeys(name for _, some in sorted(self._column_names.items()) for name in some)
        filled = slice(None) if self._filled.all() else self._filled
        columns = {name: self._columns.pop(name)[filled] for name in names}
        in_order = [self.done[batch] for batch in sorted(self.done, key=lambda batch: batch.start)]
        groups, coefficients = (joined_tables([each[k] for each in in_order]) for k in (0, 1))
        return GroupTables(Observations(columns) if columns else Observations.joined([]), groups, coefficients)
