"""Survey the pieces of a dataset: check them, draw the sample, and find whether they must be shuffled."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from ...outliers.groups.stacks import MOST_SAMPLED_ROWS, sampled
from ...search.engine.memory import release_memory
from ...search.engine.progress import RunningStage
from ...search.engine.runner import Runner
from ...tables.columns import level_order
from ...tables.keys import of_each_row
from ...tables.partitions import NUMBERS, PIECE_ROWS, WHOLE_FILE, Columns, Partitioned, Piece


@dataclass
class Survey:
    """This is what the survey found in some pieces."""

    sample: pa.Table | None = None
    nameless: list[int] = field(default_factory=list)  # The rows that have no group.
    ranges: list[list[tuple[Any, Any]]] = field(default_factory=list)  # Of each key in each fragment.
    longest: int = 0
    checksums: dict[str, int] = field(default_factory=dict)

    @property
    def gathered(self) -> bool:
        """Say whether the pieces can serve as parts, because some key never has one value in two of them."""
        apart = (
            all(first[1] < second[0] for first, second in itertools.pairwise(sorted(each)))
            for each in zip(*self.ranges, strict=True)
        )
        return self.longest <= (WHOLE_FILE + 1) * PIECE_ROWS and any(apart)


def _sample_of(columns: Columns, table: pa.Table) -> pa.Table:
    """Return the rows of the groups that may be in the job's sample.

    Of a large one, only the first.
    """
    groups = columns.groups_of(table)
    rows = np.flatnonzero(of_each_row(groups, sampled(groups.levels or ()), False))
    codes = groups.values[rows := rows[np.argsort(groups.values[rows], kind="stable")]]
    return table.take(rows[np.arange(len(rows)) - np.searchsorted(codes, codes) < MOST_SAMPLED_ROWS])


def _ends(levels: tuple[str, ...]) -> list[tuple[Any, Any]]:
    """Return the first and last levels of a key in both orders that files may be sorted in: as numbers and as text."""
    return [(level_order(levels[0]), level_order(levels[-1])), (min(levels), max(levels))]


def _survey(columns: Columns, piece: Piece) -> Survey:
    tables = list(columns.read(piece))
    selection = columns.selection(table := pa.concat_tables(tables))
    assert selection.groups is not None
    if columns.options.missing == "error":
        selection.missing((selection.groups, *selection.used), columns.options)
    levels = [[key.levels for key in columns.keys_of(each)] for each in tables]
    ranges = [[ends for names in each for ends in _ends(names or ())] for each in levels if all(each)]
    nameless = selection.rows[np.isnan(selection.groups.values)].tolist()
    return Survey(_sample_of(columns, table), nameless, ranges, piece.rows, selection.checksums)


def survey(data: Partitioned, runner: Runner, stage: RunningStage) -> Survey:
    """Survey every piece of a dataset. The sample is in the order of the rows."""
    whole = Survey()

    def add(k: int, found: Survey) -> None:
        both = pa.concat_tables([each for each in (whole.sample, found.sample) if each is not None])
        whole.sample = _sample_of(data.columns, both).sort_by(NUMBERS)
        whole.longest = max(whole.longest, found.longest)
        whole.nameless += found.nameless
        whole.ranges += found.ranges
        whole.checksums = {name: whole.checksums.get(name, 0) + each for name, each in found.checksums.items()}
        release_memory()

    runner.map(stage, _survey, data.columns, [(piece,) for piece in data.pieces], add)
    return whole
