"""Read a result of many groups that workers wrote in parts. Each table is a directory, with a file for each part."""

import functools
from typing import Any

import numpy as np
import pyarrow as pa

from ..core.group_names import GroupBy
from ..dataset import Array
from ..documents.grouped import group_edges
from ..documents.many_groups import GroupTables, joined_tables, positions_in
from ..documents.observations import LazyObservations, Observations
from ..errors import InputError
from ..tables.keys import name_order
from .folder import Folder
from .tables import COEFFICIENTS, GROUP_TABLES, GROUPS, OBSERVATIONS, read_table

SHORTLIST = "shortlist.parquet"


def part_names(part: int) -> str:
    """Return the pattern of a part's file names, with a place for each table's name."""
    return f"{{}}/part-{part:05}.parquet"


def has_parts(folder: Folder, count: int) -> bool:
    """Say whether every file of every part is there."""
    wanted = {part_names(part).partition("/")[2] for part in range(count)}
    return all(wanted <= set(folder.child(name).names()) for name in GROUP_TABLES)


class StoredParts(GroupTables):
    """This stands for the tables of a result in parts.

    Only the shortlist is held. The tables are read when they are asked for, and put in the order of the groups.
    """

    def __init__(
        self, location: str, pairing: bytes, count: int, group_by: GroupBy, shortlist: Observations, rows: int
    ) -> None:
        self.location = location
        self.count = count
        self._pairing = pairing
        self._group_by = group_by
        self._shortlist = shortlist
        self._last = (-1, shortlist)
        self._switches = 0
        self.observations = LazyObservations(self._all_rows, shortlist.columns, rows)

    def _read(self, name: str, part: int) -> pa.Table:
        if (table := read_table(Folder(self.location), file := part_names(part).format(name), self._pairing)) is None:
            raise InputError(f"{self.location}/{file} is damaged; delete result.json there and run the job again")
        return table

    @functools.cached_property
    def groups(self) -> Any:
        tables = [self._read(GROUPS, part) for part in range(self.count)]
        whole = joined_tables([each.append_column("part", [np.full(len(each), k)]) for k, each in enumerate(tables)])
        return whole.take(name_order(whole["group"].to_pylist(), self._group_by))

    def _order(self, names: Array) -> Array:
        edges = group_edges(names)
        places = np.array([self.positions[name] for name in names[edges[:-1]].tolist()])
        return np.argsort(np.repeat(places, np.diff(edges)), kind="stable")

    @functools.cached_property
    def coefficients(self) -> Any:
        whole = joined_tables([self._read(COEFFICIENTS, part) for part in range(self.count)])
        return whole.take(self._order(whole["group"].to_numpy()))

    def _all_rows(self) -> Observations:
        """Return the rows of every part, each part copied straight to its place."""
        columns: dict[str, Array] = {}
        for part in range(self.count):
            rows = Observations.from_arrow(self._read(OBSERVATIONS, part))
            mine = self.numbers("part") == part
            if len(rows):
                places = positions_in(self._edges, np.flatnonzero(mine))
                order = self._order(rows["group"])
                for name in rows.columns:
                    if name not in columns:
                        columns[name] = np.empty(len(self.observations), rows[name].dtype)
                    columns[name][places] = rows[name][order]
        return Observations(columns)

    def rows_of(self, position: int) -> Observations:
        name, part = (self.groups[key][position].as_py() for key in ("group", "part"))
        if self._switches > self.count:  # Many are wanted, so all are read.
            return super().rows_of(position)
        if self._last[0] != part:
            self._switches += 1
            self._last = part, Observations.from_arrow(self._read(OBSERVATIONS, part))
        return self._last[1].take(np.flatnonzero(self._last[1]["group"] == np.array([name], object)))

    def shortlist(self) -> Observations:
        return self._shortlist
