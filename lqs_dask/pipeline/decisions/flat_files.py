"""Fit a worklist's decisions into an export that has one line for each row of the table, and a side file."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from ...documents.observations import arrow_column
from ...documents.review import KNOWN, NEW
from ...report.beside import beside
from ...report.worklist import REVIEW_KEYS, Worklist
from ...tables.source import fold
from .keys import cells_of_rows


def by_rows(worklist: Worklist, ours: pa.Table) -> tuple[pa.Table, list[int]]:
    """Add the status, decision, note and keys of each row to our columns. Also return the lines that those cannot hold.

    Those are the lines with no row of their own, and the wrong cells of a row that were not decided alike.
    """
    texts = {key: worklist.texts(key) for key in REVIEW_KEYS if key in worklist.lines.column_names}
    columns = {key: np.full(len(ours), None) for key in texts}
    lines_of_rows = defaultdict[int, list[int]](list)
    keyed = np.flatnonzero(worklist.of_one_row & texts["key"].astype(bool))
    for line, row in zip(keyed.tolist(), worklist.rows[keyed].tolist(), strict=True):
        lines_of_rows[row - 1].append(line)
    apart = np.flatnonzero(~worklist.of_one_row).tolist()
    for position, lines in lines_of_rows.items():
        columns["key"][position] = " ".join(texts["key"][line] for line in lines)
        written = [(texts["decision"][line], texts["note"][line]) for line in lines]
        if len(set(written)) == 1:
            columns["decision"][position], columns["note"][position] = written[0]
        else:
            apart += lines
        if "status" in columns:
            columns["status"][position] = NEW if NEW in texts["status"][lines] else KNOWN
    for key, values in columns.items():
        ours = ours.append_column(key, arrow_column(values))
    return ours, sorted(apart)


def side_table(worklist: Worklist, lines: list[int], table: pa.Table) -> pa.Table:
    """Return some lines of a worklist, each with the user's cells as text."""
    rows = worklist.rows[lines]
    of_rows = cells_of_rows(table, rows[rows > 0])
    cells = [next(of_rows) if row else worklist.old_cells.get(line, {}) for line, row in zip(lines, rows, strict=True)]
    columns = [pa.array([each.get(fold(name)) or None for each in cells], pa.string()) for name in table.column_names]
    both = beside(pa.table(columns, names=table.column_names), worklist.lines.take(pa.array(lines, pa.int64())))
    return both.select([*range(table.num_columns, both.num_columns), *range(table.num_columns)])
