"""A worker takes in the rows of one part, fits its groups, and writes its share of the result."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...core.numerics.blas import one_blas_thread
from ...core.options import Options
from ...dataset import Array
from ...documents.excerpt import Excerpt
from ...documents.grouped import LISTED_ROWS, Counts, shortlist_of
from ...documents.many_groups import GroupTables, SharedShape, joined_tables
from ...documents.observations import Observations
from ...documents.pooling import Calibration
from ...errors import RunError
from ...outliers.groups.discoveries import for_listing
from ...outliers.groups.shoulder import Shoulder
from ...outliers.groups.stacks import hashes_of
from ...search.engine.runner import Runner
from ...search.engine.threads import Threads
from ...storage.parts import part_names
from ...storage.tables import write_group_tables
from ...tables.keys import of_each_row
from ...tables.partitions import NUMBERS, Columns, Piece
from ..excerpts import excerpt_at
from ..groups.assembly import Remarks, for_the_list
from ..groups.batch_tables import BatchTables
from ..groups.checkpoints import under_this_shape
from ..groups.job import Groups
from ..groups.running import run_batches
from ..planning.old_releases import Origin
from ..work import Work
from .scratch import INPUT, Scratch


class FittedPart(NamedTuple):
    """The driver learns this of a part before its rows are ranked. The tables have its columns, and no rows."""

    remarks: Remarks
    rows: int
    observations: Observations
    coefficients: pa.Table
    resumed: bool
    shoulder: Shoulder


class RankedPart(NamedTuple):
    """The driver learns this of a part once its rows have been ranked."""

    counts: Counts
    shortlist: Observations
    excerpt: Excerpt | None


def _summary(tables: GroupTables, resumed: bool) -> FittedPart:
    rows = tables.observations
    none = np.zeros(0, np.int64)
    return FittedPart(
        Remarks.of(tables), len(rows), rows.take(none), tables.coefficients.take(none), resumed, Shoulder.of(rows)
    )


@dataclass(frozen=True)
class PartJob:
    """Every task of the job is given this. A part's `piece` is None if its rows came by the shuffle."""

    scratch: Scratch
    columns: Columns
    options: Options
    origin: Origin
    shape: SharedShape | None
    parts: int

    def split(self, piece: Piece) -> tuple[pa.Table, Array]:
        """Return the rows that have a group, and the part of each."""
        table = pa.concat_tables(self.columns.read(piece))
        groups = self.columns.groups_of(table)
        parts = of_each_row(groups, hashes_of(groups.levels or ()) * self.parts >> 32, -1)
        return table.filter(parts >= 0), parts[parts >= 0]

    def take_in(self, empty: pa.Table, part: int, tables: list[pa.Table]) -> None:
        self.scratch.write(INPUT, part, pa.concat_tables([empty, *tables]).sort_by(NUMBERS))

    def groups_of(self, table: pa.Table) -> Groups:
        groups = Groups(Work(self.columns.selection(table), self.options, self.origin), is_part=True)
        groups.shape = self.shape
        return groups

    def _input(self, part: int, piece: Piece | None) -> pa.Table:
        return self.scratch.read(INPUT, part) if piece is None else self.split(piece)[0]

    def fit(self, part: int, piece: Piece | None, runner: Runner | None = None) -> FittedPart | None:
        """Fit the groups of a part. With no runner, return None if one is worth splitting across the workers."""
        if (tables := self.scratch.fitted(part, self.scratch.stamp)) is not None:
            return _summary(tables, resumed=True)
        tables = BatchTables([]).in_order()
        older = None
        if len(table := self._input(part, piece)):
            groups = self.groups_of(table)
            groups.scope = f"part{part}{self.scratch.reading}-"
            with one_blas_thread():
                older = under_this_shape(groups, 0, functools.partial(self.scratch.fitted, part))
                if older is None and runner is None and any(batch.alone for batch in groups.batches()):
                    return None
                tables = older or for_the_list(run_batches(groups, runner or Runner(Threads(1)), None).tables(), groups)
        self.scratch.write_fitted(part, tables)
        return _summary(tables, resumed=older is not None)

    def finish(
        self,
        none: tuple[Observations, Any],
        pieces: list[Piece | None],
        calibration: Calibration | None,
        part: int,
        listed: dict[str, Array],
    ) -> RankedPart:
        """Add the list's columns to a part and write it. `none` are empty tables with the columns of all the parts."""
        if (tables := self.scratch.fitted(part, self.scratch.stamp)) is None:
            raise RunError(f"a checkpoint in {self.scratch.location} was damaged; running the job again makes it anew")
        rows = Observations.joined([none[0], *([tables.observations] if len(tables.observations) else [])])
        rows = for_listing(rows, calibration).with_columns(listed)
        tables = GroupTables(rows, tables.groups, joined_tables([none[1], tables.coefficients]))
        write_group_tables(self.scratch.directory(), part_names(part), tables, self.scratch.mark.encode())
        excerpt = None
        if len(worst := np.sort(rows["row"][rows["rank"] <= LISTED_ROWS])):
            excerpt = excerpt_at(self.columns.selection(self._input(part, pieces[part])), worst)
        return RankedPart(Counts.of(rows), shortlist_of(rows), excerpt)
