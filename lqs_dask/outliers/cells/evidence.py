"""A cell may be shown to be wrong by something other than the rest of its row.

A *source* of evidence is a function that sees the whole table, and names the cells that it speaks against. To add one,
write that function in a module of its own and list it in `SOURCES`. The verdict, the rank, the findings, the report
and the export then follow from what it says.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...dataset import Array
from .blocks import Block
from .conditionals import Rows
from .judging import Cells, coded_cells
from .slips import Cause

_CERTAIN_LOG_ODDS = 30.0  # They only put such a cell ahead of any that is merely unlikely.


class Evidence(NamedTuple):
    """A source speaks against some cells. Each of the other fields has one value for every cell, or one for all."""

    columns: Array
    positions: Array  # Of the rows.
    cause: Array | Cause
    p_values: Array | float = 0.0
    log_odds: Array | float = _CERTAIN_LOG_ODDS
    suggested: Array | float = np.nan
    is_independent: bool = False  # Of the rest of the row, so that their odds multiply where both speak against a cell.

    def add_to(self, cells: Cells, start: int) -> None:
        """Enter this evidence wherever its p-value is the lower, in the judgement of the rows from `start`."""
        columns, positions, cause, p_values, log_odds, suggested = np.broadcast_arrays(*self[:-1])
        some = np.flatnonzero((positions >= start) & (positions < start + cells.p_values.shape[1]))
        if self.is_independent:
            places = columns[some], positions[some] - start
            cells.log_odds[places] = np.maximum(cells.log_odds[places], 0.0) + np.maximum(log_odds[some], 0.0)
        some = some[~(p_values[some] > cells.p_values[columns[some], positions[some] - start])]
        places = columns[some], positions[some] - start
        cells.p_values[places] = p_values[some]
        cells.causes[places] = cause[some]
        cells.suggested[places] = suggested[some]
        cells.log_odds[places] = np.maximum(cells.log_odds[places], log_odds[some])


def missing_codes(rows: Rows) -> Evidence:
    """Name the cells that hold a code for a missing value, such as -9999."""
    columns, positions = np.nonzero(coded_cells(rows))
    return Evidence(columns, positions, Cause.MISSING_CODE)


def non_numbers(rows: Rows) -> Evidence:
    """Name the cells that hold no finite number."""
    columns, positions = np.nonzero(np.isinf(rows.values))
    return Evidence(columns, positions, Cause.NOT_A_NUMBER)


def slipped_blocks(rows: Rows, blocks: Mapping[int, Block]) -> Iterator[Evidence]:
    """Name the cells of each block that has one slip."""
    for column, block in blocks.items():
        positions = np.flatnonzero(block.rows)
        cause = Cause.SIGN if block.factor < 0 else Cause.DECIMAL_POINT
        yield Evidence(np.array(column), positions, cause, suggested=block.factor * rows.values[column, positions])


SOURCES: list[Callable[[Rows], Evidence]] = [missing_codes, non_numbers]  # A later one wins a tie.
