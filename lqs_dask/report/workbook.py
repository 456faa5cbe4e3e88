"""Write a workbook with the worklist, the user's whole table with its wrong cells marked, and the summary."""

import contextlib
import io
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ..errors import InputError
from ..tables.source import fold
from ..tables.typed import Typed
from .beside import names_beside
from .labels import CAUSE_WORDS
from .workbook_cells import Formatted, cells_of, takeable
from .worklist import Worklist

_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384 - 20
_LONGEST_TEXT = 32_767
_MOST_LINKS = 10_000
_ROWS_AT_ONCE = 10_000
_FILLS = {"outlier": "#F8CBAD", "suspect": "#FFF2CC", None: "#E7E6E6"}
Marks = dict[int, dict[int, str | None]]  # By line and column: the verdict whose colour a cell gets.


@dataclass(frozen=True)
class Sheets:
    """This is all that a workbook holds."""

    names: Sequence[str]  # Of the user's columns.
    theirs: Sequence[Typed]
    ours: pa.Table
    worklist: Worklist
    response: str | None  # The column to mark where a line names none.
    label: str | None  # The column that names the rows.
    notes: Sequence[str]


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

    def cell(self, sheet: Any, row: int, column: int, value: Any, fill: str | None) -> None:
        style = self.format(bg_color=fill) if fill else None
        if value is None or value == "":
            sheet.write_blank(row, column, None, style)
        elif isinstance(value, bool):
            sheet.write_boolean(row, column, value, style)
        elif isinstance(value, str):
            self.text(sheet, row, column, value, style)
        elif isinstance(value, Formatted):
            style = self.format(bg_color=fill, num_format=value.format)
            sheet.write_number(row, column, _EveryDigit(value.number), style)
        else:
            sheet.write_number(row, column, _EveryDigit(value), style)

    def sheet(
        self, title: str, names: Sequence[str], lines: Iterator[tuple[Any, ...]], marks: Marks, links: int = 0
    ) -> None:
        """Write one sheet. The first cell of `links` lines is a row's number, and leads to that row of the table."""
        sheet = self.book.add_worksheet(title)
        row = 0
        for k, name in enumerate(names):
            sheet.set_column(k, k, 45 if name.endswith(("reason", "why")) else min(max(len(name) + 3, 12), 30))
            self.text(sheet, 0, k, name, self.format(bold=True, bottom=1))
        for row, values in enumerate(lines, 1):
            fills = marks.get(row - 1, {})
            if row <= links:
                sheet.write_url(row, 0, f"internal:Table!A{values[0] + 1}")
                sheet.write_number(row, 0, values[0], self.format(font_color="#0563C1", underline=1))
            for k in range(row <= links, len(values)):
                self.cell(sheet, row, k, values[k], _FILLS[fills[k]] if k in fills else None)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, row, len(names) - 1)


def _in_words(table: pa.Table) -> list[Typed]:
    def worded(name: str) -> Any:
        return pa.array(map(CAUSE_WORDS.get, table[name].to_pylist()), pa.string()) if name == "cause" else table[name]

    return [Typed(worded(name)) for name in table.column_names]


def _marked(sheets: Sheets) -> Iterator[tuple[int | None, str | None]]:
    """Yield, for each line of the worklist, the user's column that is wrong and the verdict."""
    places = {fold(name): k for k, name in enumerate(sheets.names)} | {name: k for k, name in enumerate(sheets.names)}
    lines = sheets.worklist.lines
    keys = [key for key in ("row", "discovery", "verdict", "column") if key in lines.column_names]
    for line in lines.select(keys).to_pylist():
        verdict = line.get("verdict")
        if verdict and "discovery" in line:  # An outlier of its own group alone is only a suspect of the whole job.
            verdict = "outlier" if line["discovery"] else "suspect"
        name = verdict and (line.get("column") or sheets.response)
        yield places.get(name, places.get(fold(name))) if name else None, verdict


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


def write_workbook(sheets: Sheets, stream: Any) -> None:
    """Write a workbook that opens on the worklist, where each row's label and response come before our columns."""
    work = sheets.worklist.lines
    names = list(sheets.names)
    positions = sheets.worklist.positions.tolist()
    leading = {
        k for k, name in enumerate(names) if fold(name) in map(fold, filter(None, [sheets.label, sheets.response]))
    }
    first = sorted(range(len(names)), key=lambda k: (k not in leading, names[k] != sheets.label))
    lead = len(leading)
    in_list: dict[int, dict[int, str | None]] = {}
    in_table = defaultdict[int, dict[int, str | None]](dict)
    for line, (position, (column, verdict)) in enumerate(zip(positions, _marked(sheets), strict=True)):
        in_table[position] |= dict.fromkeys([len(names), *([] if column is None else [column])], verdict)
        place = None if column is None else first.index(column)
        in_list[line] = {} if place is None else {place + (1 if place < lead else work.num_columns): verdict}
    own = _lines(_in_words(work), range(len(work)))
    theirs = _lines([sheets.theirs[k] for k in first], positions)

    def spliced(mine: Sequence[Any], given: Sequence[Any]) -> tuple[Any, ...]:
        return (mine[0], *given[:lead], *mine[1:], *given[lead:])

    with _opened(stream) as book:
        writer = _Writer(book)
        header = spliced(list(names_beside(work.column_names, names).values()), [names[k] for k in first])
        writer.sheet("Worklist", header, map(spliced, own, theirs), in_list, _MOST_LINKS)
        header = (*names, *names_beside(sheets.ours.column_names, names).values())
        writer.sheet(
            "Table", header, _lines([*sheets.theirs, *_in_words(sheets.ours)], range(len(sheets.ours))), in_table
        )
        notes = book.add_worksheet("Summary")
        notes.set_column(0, 0, 120)
        for row, note in enumerate(sheets.notes):
            writer.text(notes, row, 0, note[:_LONGEST_TEXT], writer.format(text_wrap=True))
