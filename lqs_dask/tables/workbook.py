"""Spreadsheets, read into the same table of text as a CSV file."""

import io
from typing import Any

import pyarrow as pa

from ..errors import InputError, listing, suggestion
from ..options import Options
from .header import find_header, skipped_note, wanted_names
from .source import Source, fold, table_source
from .text import tidy

_HEAD_ROWS = 200


def _text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    text = repr(cell)
    return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.2340 cannot be read as thousands.


def _sheet(book: Any, options: Options) -> str:
    """The sheet asked for, or else the first that has the columns asked for."""
    names: list[str] = book.sheet_names
    if options.sheet is not None:
        if options.sheet not in names:
            raise InputError(
                f"no sheet {options.sheet!r}{suggestion(options.sheet, names)}; there are {listing(names)}"
            )
        return options.sheet
    for name in names:
        cells = {fold(_text(cell)) for row in book.get_sheet_by_name(name).to_python(nrows=_HEAD_ROWS) for cell in row}
        if cells and wanted_names(options) <= cells:
            return name
    return names[0]


def read_workbook(content: bytes, options: Options) -> Source:
    import python_calamine

    book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    name = _sheet(book, options)
    rows = [[_text(cell) for cell in row] for row in book.get_sheet_by_name(name).to_python()]
    header = find_header(rows[:_HEAD_ROWS], options)
    body = rows[header.position + 1 :]
    columns = [pa.array([row[k] for row in body], pa.string()) for k in range(len(header.names))]
    notes = skipped_note(rows, header)
    if len(book.sheet_names) > 1 and options.sheet is None:
        notes += (f"Read the sheet {name!r} of {len(book.sheet_names)}; --sheet chooses another.",)
    return table_source(
        tidy(pa.Table.from_arrays(columns, header.names), header.names), untyped=True, usual_mark="", notes=notes
    )
