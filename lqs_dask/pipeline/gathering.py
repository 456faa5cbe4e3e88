"""Gather the batches of a screened job as they arrive, in any order, with little more memory than their rows take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..dataset import Array
from ..documents.many_groups import GroupTables, joined_tables
from ..documents.observations import Observations
from .groups import Outcome


class Gathering:
    """Each batch's rows are copied to where its groups begin among the input's, and the gaps are closed at the end."""

    def __init__(self, edges: Array) -> None:
        self._edges, self._filled, self._columns = edges, np.zeros(edges[-1], bool), dict[str, Array]()
        self._names: dict[int, tuple[str, ...]] = {}  # Of the columns, by batch.

    def keep(self, outcome: Outcome) -> Outcome:
        """The outcome without its rows."""
        assert outcome.tables is not None
        rows, first = outcome.tables.observations, self._edges[outcome.batch.start]
        self._names[outcome.batch.start] = rows.columns if len(rows) else ()
        for name in self._names[outcome.batch.start]:
            if name not in self._columns:
                blank = {"f": np.nan, "O": None}.get(rows[name].dtype.kind, 0)
                self._columns[name] = np.full(len(self._filled), blank, rows[name].dtype)
            self._columns[name][first : first + len(rows)] = rows[name]
        self._filled[first : first + len(rows)] = True
        return replace(
            outcome, tables=GroupTables(Observations.joined([]), outcome.tables.groups, outcome.tables.coefficients)
        )

    def tables(self, outcomes: Sequence[Outcome]) -> GroupTables:
        """Of all, given in their order. It can be asked only once."""
        names, rows = (name for _, some in sorted(self._names.items()) for name in some), self._filled
        columns = {name: self._columns.pop(name)[slice(None) if rows.all() else rows] for name in dict.fromkeys(names)}
        groups, coefficients = (
            joined_tables([getattr(each.tables, name) for each in outcomes]) for name in ("groups", "coefficients")
        )
        return GroupTables(Observations(columns) if columns else Observations.joined([]), groups, coefficients)
