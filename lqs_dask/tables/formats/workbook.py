"""Read spreadsheets (xlsx, xlsb, xls and ods) into the same table of text as a CSV file."""

import contextlib
import dataclasses
import datetime
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...core.locations import reason
from ...core.options import Options
from ...errors import InputError, listing, suggestion
from ..layout.account import Account
from ..layout.body import Body
from ..layout.header import Page, names_in
from ..layout.rows import Row, is_value, row_pattern_of, wanted_names
from ..layout.table import checked_header, source_of, unskipped
from ..source import Source, fold
from .far_cells import check_sheet, is_mostly_empty, refusal

_HEAD_ROWS = 5000
_SAMPLE_ROWS = 100
_SAMPLE_CELLS = 10_000
_COMMENT = re.compile(r"\s*(#|//)")


def cell_text(cell: Any) -> str:
    """Return a cell's value as the readers of text take it."""
    if isinstance(cell, datetime.timedelta):
        minutes, rest = divmod(abs(cell), datetime.timedelta(minutes=1))
        return (
            f"{'-' if cell.days < 0 else ''}{minutes // 60}:{minutes % 60:02}:{rest.seconds:02}.{rest.microseconds:06}"
        )
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    if cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    text = repr(cell)
    return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.2340 cannot be read as thousands.


def _mentions(rows: Sequence[Row], wanted: set[str]) -> list[int]:
    return [
        k for k, row in enumerate(rows[:_HEAD_ROWS]) if wanted and wanted <= set(map(fold, names_in(row, wanted, 0)))
    ]


def read_rows(rows: list[list[str]], options: Options, notes: tuple[str, ...] = ()) -> Source:
    """Read a table from rows of text that are all equally long."""
    account = Account()
    lines = np.arange(1, len(rows) + 1)
    filled = np.array([any(map(str.strip, row)) for row in rows], bool)
    span = unskipped(lines, filled, options, account)
    account.skip(lines[span][~filled[span]], "empty")
    lines = lines[span][filled[span]]
    if not len(lines):
        raise InputError("the file is empty")
    margin = min(next(k for k, cell in enumerate(rows[line - 1]) if cell.strip()) for line in lines)
    rows = [rows[line - 1][margin:] for line in lines]
    comments = np.array([bool(_COMMENT.match(row[0])) and not any(map(is_value, row[1:])) for row in rows])
    mentions = _mentions(rows, wanted_names(options))
    candidates = [rows[k] for k in range(next(iter(mentions), 0), len(rows)) if not comments[k]]
    count = min(_SAMPLE_ROWS, max(3, _SAMPLE_CELLS // len(rows[0])))
    sample = candidates[:count] + candidates[count :: len(candidates) // count + 1]
    page = Page(rows, lines, comments, mentions, sample, row_pattern_of(sample))
    header = checked_header(page, options)
    below = slice(header.start, None)
    names = (header.names + [""] * len(rows[0]))[: len(rows[0])]
    table = pa.table({str(k): pa.array([row[k] for row in rows[below]], pa.string()) for k in range(len(names))})
    body = Body(table, lines[below], np.full(len(table), len(names)), comments[below])
    source = source_of(page, header, body, names, options, account)
    places = tuple(margin + k for k in source.places)
    return dataclasses.replace(source, usual_mark="", own_points=True, notes=notes + source.notes, places=places)


def _rows(book: Any, content: bytes, name: str, most: int | None = None) -> list[list[str]]:
    check_sheet(content, name)
    sheet = book.get_sheet_by_name(name)
    if not sheet.height:
        return []
    rows, columns = (end + 1 for end in sheet.end)
    if is_mostly_empty(rows, columns, 0) and is_mostly_empty(rows, columns, _filled(sheet)):
        raise refusal(name, f"row {rows} or column {columns}")
    return [list(map(cell_text, row)) for row in sheet.to_python(False, most)]


def _filled(sheet: Any) -> int:
    return sum(len(row) - row.count("") for row in sheet.iter_rows())


def _sheet(book: Any, content: bytes, options: Options) -> str:
    """Return the sheet asked for, or else the first visible one with the wanted columns or a table of values."""
    import python_calamine

    names: list[str] = book.sheet_names
    if options.sheet is not None:
        if options.sheet not in names:
            raise InputError(
                f"no sheet {options.sheet!r}{suggestion(options.sheet, names)}; there are {listing(names)}"
            )
        return options.sheet
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == python_calamine.SheetTypeEnum.WorkSheet]
    visible = [sheet.name for sheet in sheets if sheet.visible == python_calamine.SheetVisibleEnum.Visible]
    if len(names) == 1:
        return names[0]
    wanted = wanted_names(options)
    tables = []
    for name in visible:
        rows = _rows(book, content, name, _HEAD_ROWS)
        if sum(any(map(is_value, row)) for row in rows[next(iter(_mentions(rows, wanted)), 0) :][:200]) > 2:
            if not wanted or _mentions(rows, wanted):
                return str(name)
            tables.append(name)
    for name in (sheet.name for sheet in sheets if sheet.name not in visible):
        if _mentions(_rows(book, content, name, _HEAD_ROWS), wanted):
            raise InputError(f"only the hidden sheet {name!r} has the columns asked for; to read it, give --sheet")
    return str(next(iter(tables + visible + names)))


@contextlib.contextmanager
def _opened(content: bytes) -> Iterator[Any]:
    import python_calamine

    try:
        yield python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    except BaseException as error:
        is_panic = type(error).__name__ == "PanicException"  # Rust's, which no module exports.
        if not (is_panic or isinstance(error, python_calamine.CalamineError)):
            raise
        raise InputError(f"the workbook cannot be read ({reason(error)}); save it again, or as CSV") from None


def sheets_of(content: bytes, passed_over: str) -> dict[str, list[list[str]]]:
    """Return the rows of each sheet as text. One name is `passed_over`, unless it is the only sheet."""
    with _opened(content) as book:
        names = [name for name in book.sheet_names if name != passed_over] or book.sheet_names
        return {name: _rows(book, content, name) for name in names}


def read_workbook(content: bytes, options: Options) -> Source:
    """Read one sheet of a workbook."""
    with _opened(content) as book:
        name = _sheet(book, content, options)
        count = len(book.sheet_names)
        rows = _rows(book, content, name)
    note = f"Read the sheet {name!r} of {count}; --sheet chooses another."
    source = read_rows(rows, options, (note,) if count > 1 and options.sheet is None else ())

    def sheet_values() -> list[list[Any]]:
        stored = book.get_sheet_by_name(name).to_python(False)
        return [[stored[line - 1][k] for line in source.lines.tolist()] for k in source.places]

    return dataclasses.replace(source, sheet_values=sheet_values)
