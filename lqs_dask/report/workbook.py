"""Write a workbook with the worklist, the user's whole table with its wrong cells marked, and the summary."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..documents.check import CELL_KEYS
from ..documents.review import NEW
from ..errors import InputError
from ..tables.source import fold
from ..tables.typed import Typed
from .beside import names_beside
from .labels import CAUSE_WORDS
from .our_cells import Spelling
from .workbook_cells import cells_of, takeable
from .workbook_writer import TABLE_SHEET, WIDEST, Layout, Marks, Writer, writing
from .worklist import DECISIONS, Worklist

_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384 - 20
_MOST_LINKS = 10_000
_ROWS_AT_ONCE = 10_000
_NOTE_WIDTH = 30
_NUMBER_WIDTH = 13
_AT_HAND = ("discovery", "verdict", *CELL_KEYS, "why")  # These come before the next in a worklist, and others after.
_DECIDING = ("status", "decision", "note")


@dataclass(frozen=True)
class Sheets:
    """This is all that a workbook holds."""

    names: Sequence[str]  # Of the user's columns.
    theirs: Sequence[Typed]
    ours: pa.Table
    worklist: Worklist
    response: str | None  # The column to mark where a line names none.
    labels: Sequence[str]  # The columns that name the rows.
    notes: Sequence[str]
    spelling: Spelling


def check_fits(rows: int, columns: int) -> None:
    """Raise if a sheet cannot hold the table."""
    if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
        raise InputError(f"a sheet cannot hold {rows:,} rows of {columns:,} columns; export to .csv or .parquet")


def _lines(columns: Sequence[Typed], positions: Sequence[int]) -> Iterator[tuple[Any, ...]]:
    """Yield the cells of the rows at these positions. Only a few thousand rows are held as Python's values at once."""
    columns = [each._replace(values=takeable(each.values)) for each in columns]
    for start in range(0, len(positions), _ROWS_AT_ONCE):
        some = list(positions[start : start + _ROWS_AT_ONCE])
        yield from zip(*(cells_of(each, some) for each in columns), strict=True)


def _marked(sheets: Sheets) -> Iterator[tuple[int, int, int | None, str | None]]:
    """Yield each line that is about one row: its place, its row's, the wrong column, and the verdict if it is new."""
    places = {fold(name): k for k, name in enumerate(sheets.names)} | {name: k for k, name in enumerate(sheets.names)}
    worklist = sheets.worklist
    keys = [key for key in ("row", "discovery", "verdict", "column", "status") if key in worklist.lines.column_names]
    own = np.flatnonzero(worklist.of_one_row)
    for place, line in zip(own.tolist(), worklist.lines.select(keys).take(own).to_pylist(), strict=True):
        verdict = line.get("verdict")
        if verdict and "discovery" in line:  # An outlier of its own group alone is only a suspect of the whole job.
            verdict = "outlier" if line["discovery"] else "suspect"
        name = verdict and (line.get("column") or sheets.response)
        column = places.get(name, places.get(fold(name))) if name else None
        yield place, line["row"] - 1, column, verdict if line.get("status", NEW) == NEW else None


def _users_cells(sheets: Sheets) -> Iterator[Sequence[Any]]:
    """Yield the user's cells for each line of the worklist. One that is no longer listed has those that it had."""
    rows = sheets.worklist.rows
    of_rows = _lines(sheets.theirs, (rows[rows > 0] - 1).tolist())
    for line, row in enumerate(rows.tolist()):
        old_cells = sheets.worklist.old_cells.get(line, {})
        yield next(of_rows) if row else [old_cells.get(fold(name)) for name in sheets.names]


def _write_worklist(writer: Writer, sheets: Sheets) -> None:
    """Write the worklist. Each row's labels and response come first, then what is wrong and the decision on it."""
    work = sheets.worklist.lines
    ours = work.column_names
    first = [fold(name) for name in (*sheets.labels, sheets.response) if name is not None]
    theirs = {k: fold(name) for k, name in enumerate(sheets.names, len(ours))}
    leading = sorted((k for k, name in theirs.items() if name in first), key=lambda k: first.index(theirs[k]))
    order = [0, *leading, *(k for k, key in enumerate(ours) if key in _AT_HAND)]
    order += [k for k, key in enumerate(ours) if key in _DECIDING]
    order += [k for k in range(len(ours) + len(theirs)) if k not in (*order, ours.index("key"))]
    order.append(ours.index("key"))
    places = {key: order.index(k) for k, key in enumerate(ours)}
    marks: Marks = {
        line: {order.index(len(ours) + column): verdict} | ({places["value"]: verdict} if "value" in places else {})
        for line, _, column, verdict in _marked(sheets)
        if column is not None
    }
    wrapped: dict[int, dict[str, Any]] = {
        places[key]: {"text_wrap": True} for key in ("why", "rule", "candidates", "reason") if key in places
    }
    wrapped[places["note"]] = {"text_wrap": True, "num_format": "@"}  # So that a note such as "=5 kg" stays text.
    statuses = sheets.worklist.texts("status")
    first_grey = statuses.tolist().count(NEW) if statuses.any() else math.inf
    layout = Layout(marks, _MOST_LINKS, first_grey, 1, wrapped, {places["note"]: _NOTE_WIDTH})
    names = [*names_beside(ours, sheets.names).values(), *sheets.names]
    both = ([*mine, *given] for mine, given in zip(sheets.spelling.lines(work), _users_cells(sheets), strict=True))
    sheet = writer.sheet("Worklist", [names[k] for k in order], ([cells[k] for k in order] for cells in both), layout)
    choices = {"validate": "list", "source": list(DECISIONS), "error_message": "Choose from the list, or write a note."}
    sheet.data_validation(1, places["decision"], max(len(work), 1), places["decision"], choices)


def _write_table(writer: Writer, sheets: Sheets) -> None:
    marks = defaultdict[int, dict[int, str | None]](dict)
    for _, position, column, verdict in reversed(list(_marked(sheets))):  # A row's first line gives it its colour.
        marks[position] |= dict.fromkeys([len(sheets.names), *([] if column is None else [column])], verdict)
    ours = names_beside(sheets.ours.column_names, sheets.names)
    lines = zip(_lines(sheets.theirs, range(len(sheets.ours))), sheets.spelling.lines(sheets.ours), strict=True)
    longest = {"cause": max(map(len, CAUSE_WORDS.values())) + 1, "reason": WIDEST, "rule": WIDEST}
    widths = {k: longest.get(key, _NUMBER_WIDTH) for k, key in enumerate(ours, len(sheets.names))}
    cells = ((*given, *mine) for given, mine in lines)
    writer.sheet(TABLE_SHEET, [*sheets.names, *ours.values()], cells, Layout(marks, least_widths=widths))


def write_workbook(sheets: Sheets, stream: Any) -> None:
    """Write a workbook that opens on the worklist."""
    if len(sheets.worklist.lines) > _MOST_ROWS:
        raise InputError(f"a sheet cannot hold {len(sheets.worklist.lines):,} findings; export to .csv or .parquet")
    with writing(stream) as writer:
        _write_worklist(writer, sheets)
        _write_table(writer, sheets)
        writer.paragraphs("Summary", sheets.notes)
