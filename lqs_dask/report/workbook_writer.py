"""Write cells into the sheets of a workbook, so that text stays text and every column can be read."""

import contextlib
import io
import itertools
import math
import tempfile
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from .characters import width
from .labels import exact
from .workbook_cells import Formatted

_LONGEST_TEXT = 32_767
_MEASURED_LINES = 300  # A column is made as wide as its cells in so many lines,
WIDEST = 45  # but no wider than so many characters.
_PARAGRAPH_WIDTH = 120
_LINE_POINTS = 15
_TALLEST_POINTS = 400
_FILLS = {"outlier": "#F8CBAD", "suspect": "#FFF2CC", None: "#E7E6E6"}
_GREY_TEXT = "#767676"
TABLE_SHEET = "Table"
Marks = dict[int, dict[int, str | None]]  # By line and column: the verdict whose colour a cell gets.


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
class Layout:
    """This says how one sheet looks. Columns and lines are given by their places."""

    marks: Marks
    links: int = 0  # The first cell of so many lines is a row's number, and leads to that row of the table.
    first_grey: float = math.inf
    frozen_columns: int = 0
    wrapped: Mapping[int, dict[str, Any]] = field(default_factory=dict)  # The traits of the columns of long texts.
    least_widths: Mapping[int, int] = field(default_factory=dict)


class Writer:
    """A writer fills the sheets of one workbook, row by row."""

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

    def sheet(self, title: str, names: Sequence[str], lines: Iterator[Sequence[Any]], layout: Layout) -> Any:
        """Write one sheet, and return it."""
        sheet = self.book.add_worksheet(title)
        first = list(itertools.islice(lines, _MEASURED_LINES))
        widths = []
        for k, name in enumerate(names):
            longest = max((_width(cells[k]) + 2 for cells in first), default=0)
            widths.append(min(max(len(name) + 3, layout.least_widths.get(k, 0), longest), WIDEST))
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

    def paragraphs(self, title: str, texts: Sequence[str]) -> None:
        """Write a sheet that has one paragraph in each row."""
        sheet = self.book.add_worksheet(title)
        sheet.set_column(0, 0, _PARAGRAPH_WIDTH)
        for row, text in enumerate(texts):
            lines = max(len(textwrap.wrap(text, _PARAGRAPH_WIDTH)), 1)
            sheet.set_row(row, min(_LINE_POINTS * lines, _TALLEST_POINTS))
            self.text(sheet, row, 0, text[:_LONGEST_TEXT], self.format(text_wrap=True))


@contextlib.contextmanager
def writing(stream: Any) -> Iterator[Writer]:
    """Provide the writer of a workbook for a stream. A full disk raises OSError, and leaves no temporary file.

    The archive is made in memory, since one that is left half written tries to finish itself when it is collected.
    """
    import xlsxwriter

    with tempfile.TemporaryDirectory(prefix="lqs-dask-", ignore_cleanup_errors=True) as directory:
        archive = io.BytesIO()
        book = xlsxwriter.Workbook(archive, {"constant_memory": True, "use_zip64": True, "tmpdir": directory})
        try:
            yield Writer(book)
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
    stream.write(archive.getbuffer())
