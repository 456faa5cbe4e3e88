"""Write a workbook with the worklist, the user's whole table with its wrong cells marked, and the summary."""

import contextlib
import io
import itertools
import math
import tempfile
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from ..documents.check import CELL_KEYS
from ..documents.review import NEW
from ..errors import InputError
from ..tables.source import fold
from ..tables.typed import Typed
from .beside import names_beside
from .characters import width
from .labels import CAUSE_WORDS, exact
from .our_cells import Spelling
from .workbook_cells import Formatted, cells_of, takeable
from .worklist import DECISIONS, Worklist

_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384 - 20
_LONGEST_TEXT = 32_767
_MOST_LINKS = 10_000
_ROWS_AT_ONCE = 10_000
_MEASURED_LINES = 300  # A column is made as wide as its cells in so many lines,
_WIDEST = 45  # but no wider than so many characters.
_NOTE_WIDTH = 30
_LINE_POINTS = 15
_TALLEST_POINTS = 400
_FILLS = {"outlier": "#F8CBAD", "suspect": "#FFF2CC", None: "#E7E6E6"}
_GREY_TEXT = "#767676"
TABLE_SHEET = "Table"
_AT_HAND = ("discovery", "verdict", *CELL_KEYS, "why")  # These come before the next in a worklist, and others after.
_DECIDING = ("status", "decision", "note")
Marks = dict[int, dict[int, str | None]]  # By line and column: the verdict whose colour a cell gets.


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


class _EveryDigit(float):
    """This float is written with all its digits, where XlsxWriter would round it to 16."""

    def __format__(self, specification: str) -> str:
        return repr(float(self)).removesuffix(".0").upper()


def _width(value: Any) -> int:
    """Return about how many characters a cell shows."""
    if isinstance(value, Formatted):
        is_plain = set(value.format) <= set("0.")
        return len(f"{value.number:.0f}") + len(value.format) - 1 if is_plain else len(value.format) + 1
    return width(exact(value))


@dataclass(frozen=True)
class _Layout:
    """This says how one sheet looks. Columns and lines are given by their places."""

    marks: Marks
    links: int = 0  # The first cell of so many lines is a row's number, and leads to that row of the table.
    first_grey: float = math.inf
    frozen_columns: int = 0
    wrapped: Mapping[int, dict[str, Any]] = field(default_factory=dict)  # The traits of the columns of long texts.
    least_widths: Mapping[int, int] = field(default_factory=dict)


class _Writer:
    def __init__(self, book: Any) -> None:
        self.book = book
        self._formats: dict[tuple[Any, ...], Any] = {}

    def format(self, **traits: Any) -> Any:
        key = tuple((name, value) for name, value in traits.items() if value)
        if key not in self._formats:
            self._formats[key] = self.book.add_format(dict(key))
        return self._formats[key]

    def text(self, sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
        """Write a cell as text, and never as a formula, a link or markup."""
        if len(text) > _LONGEST_TEXT:
            raise InputError(f"a cell of {len(text):,} characters is too long for a sheet; export to .csv or .parquet")
        if text.startswith("<r>") and text.endswith("</r>"):  # The library would write that as XML.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], *filter(None, [style]))
        else:
            sheet.write_string(row, column, text, style)

    def cell(self, sheet: Any, row: int, column: int, value: Any, traits: Mapping[str, Any]) -> None:
        if isinstance(value, Formatted):
            sheet.write_number(row, column, _EveryDigit(value.number), self.format(**traits, num_format=value.format))
            return
        style = self.format(**traits) if traits else None
        if value is None or value == "":
            sheet.write_blank(row, column, None, style)
        elif isinstance(value, bool):
            sheet.write_boolean(row, column, value, style)
        elif isinstance(value, str):
            self.text(sheet, row, column, value, style)
        else:
            sheet.write_number(row, column, _EveryDigit(value), style)

    def sheet(self, title: str, names: Sequence[str], lines: Iterator[Sequence[Any]], layout: _Layout) -> Any:
        """Write one sheet, and return it."""
        sheet = self.book.add_worksheet(title)
        first = list(itertools.islice(lines, _MEASURED_LINES))
        widths = []
        for k, name in enumerate(names):
            longest = max((_width(cells[k]) + 2 for cells in first), default=0)
            widths.append(min(max(len(name) + 3, layout.least_widths.get(k, 0), longest), _WIDEST))
            sheet.set_column(k, k, widths[k] + 1)
            self.text(sheet, 0, k, name, self.format(bold=True, bottom=1))
        row = 0
        for row, values in enumerate(itertools.chain(first, lines), 1):
            texts = ((values[k], widths[k]) for k in layout.wrapped if isinstance(values[k], str))
            if (height := max((len(textwrap.wrap(*each)) for each in texts), default=1)) > 1:
                sheet.set_row(row, min(height * _LINE_POINTS, _TALLEST_POINTS))  # Not every program fits it by itself.
            fills = layout.marks.get(row - 1, {})
            shared = {"font_color": _GREY_TEXT} if row > layout.first_grey else {}
            shared |= {"valign": "top"} if layout.wrapped else {}
            is_link = row <= layout.links and values[0] is not None
            if is_link:
                sheet.write_url(row, 0, f"internal:{TABLE_SHEET}!A{values[0] + 1}")
                sheet.write_number(row, 0, values[0], self.format(font_color="#0563C1", underline=1, valign="top"))
            for k in range(is_link, len(values)):
                traits = shared | layout.wrapped.get(k, {}) | ({"bg_color": _FILLS[fills[k]]} if k in fills else {})
                traits |= {"indent": 1, "align": "left"} if layout.wrapped and isinstance(values[k], str) else {}
                self.cell(sheet, row, k, values[k], traits)
        sheet.freeze_panes(1, layout.frozen_columns)
        sheet.autofilter(0, 0, row, len(names) - 1)
        return sheet


def _marked(sheets: Sheets) -> Iterator[tuple[int, int, int | None, str | None]]:
    """Yield each new line that is about one row: its place, its row's, the user's wrong column and the verdict."""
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


@contextlib.contextmanager
def _opened(stream: Any) -> Iterator[Any]:
    """Provide a workbook that is written to a stream. A full disk raises OSError, and leaves no temporary file.

    The archive is made in memory, since one that is left half written tries to finish itself when it is collected.
    """
    import xlsxwriter

    with tempfile.TemporaryDirectory(prefix="lqs-dask-", ignore_cleanup_errors=True) as directory:
        archive = io.BytesIO()
        book = xlsxwriter.Workbook(archive, {"constant_memory": True, "use_zip64": True, "tmpdir": directory})
        try:
            yield book
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
    stream.write(archive.getbuffer())


def _users_cells(sheets: Sheets) -> Iterator[Sequence[Any]]:
    """Yield the user's cells for each line of the worklist. One that is no longer listed has those that it had."""
    rows = sheets.worklist.rows
    of_rows = _lines(sheets.theirs, (rows[rows > 0] - 1).tolist())
    for line, row in enumerate(rows.tolist()):
        yield (
            next(of_rows) if row else [sheets.worklist.old_cells.get(line, {}).get(fold(name)) for name in sheets.names]
        )


def _write_worklist(writer: _Writer, sheets: Sheets) -> None:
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
    layout = _Layout(marks, _MOST_LINKS, first_grey, 1, wrapped, {places["note"]: _NOTE_WIDTH})
    names = [*names_beside(ours, sheets.names).values(), *sheets.names]
    both = ([*mine, *given] for mine, given in zip(sheets.spelling.lines(work), _users_cells(sheets), strict=True))
    sheet = writer.sheet("Worklist", [names[k] for k in order], ([cells[k] for k in order] for cells in both), layout)
    choices = {"validate": "list", "source": list(DECISIONS), "error_message": "Choose from the list, or write a note."}
    sheet.data_validation(1, places["decision"], max(len(work), 1), places["decision"], choices)


def _write_table(writer: _Writer, sheets: Sheets) -> None:
    marks = defaultdict[int, dict[int, str | None]](dict)
    for _, position, column, verdict in reversed(list(_marked(sheets))):  # A row's first line gives it its colour.
        marks[position] |= dict.fromkeys([len(sheets.names), *([] if column is None else [column])], verdict)
    ours = names_beside(sheets.ours.column_names, sheets.names)
    lines = zip(_lines(sheets.theirs, range(len(sheets.ours))), sheets.spelling.lines(sheets.ours), strict=True)
    longest = {"cause": max(map(len, CAUSE_WORDS.values())) + 1, "reason": _WIDEST, "rule": _WIDEST}
    widths = {k: longest[key] for k, key in enumerate(ours, len(sheets.names)) if key in longest}
    cells = ((*given, *mine) for given, mine in lines)
    writer.sheet(TABLE_SHEET, [*sheets.names, *ours.values()], cells, _Layout(marks, least_widths=widths))


def write_workbook(sheets: Sheets, stream: Any) -> None:
    """Write a workbook that opens on the worklist."""
    if len(sheets.worklist.lines) > _MOST_ROWS:
        raise InputError(f"a sheet cannot hold {len(sheets.worklist.lines):,} findings; export to .csv or .parquet")
    with _opened(stream) as book:
        writer = _Writer(book)
        _write_worklist(writer, sheets)
        _write_table(writer, sheets)
        notes = book.add_worksheet("Summary")
        notes.set_column(0, 0, 120)
        for row, note in enumerate(sheets.notes):
            notes.set_row(row, min(_LINE_POINTS * len(textwrap.wrap(note, 120) or [""]), _TALLEST_POINTS))
            writer.text(notes, row, 0, note[:_LONGEST_TEXT], writer.format(text_wrap=True))
