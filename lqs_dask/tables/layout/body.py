"""Sort the lines below the header into rows of the table and lines to skip."""

import dataclasses
import functools
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.options import Options
from ...dataset import Array
from ...errors import InputError, counted
from ..cells.text import as_mask, first, matching
from .account import LONGEST_FOOTER, Account, line_list
from .rows import Row, RowPattern, is_unit, is_value, is_word
from .totals import is_summary, summary_rows

_MOST_UNIT_ROWS = 3
_MOST_FOOTERS = 500
_REMARK = re.compile(
    r"(?i)(sources?|notes?|footnotes?|quellen?|fuente|fonte|data from|copyright|generated|exported|created|printed"
    r"|downloaded|retrieved|extracted|prepared|compiled|last updated?|end of|confidential)\b|[*†©(\[]|.*(:$|: | = )"
)
_NO_MEASUREMENT = re.compile(r"(?i)n\.?d\.?|bdl|<? ?(lod|loq|dl)|not detected|lost|fail(ed)?|err(or)?|tbd|pending|void")
_FORMAT = re.compile(r"(?i)avg|smp|tot|min|max|std|wvc|sample|mean|sum|\d+[sdn]|float\d*|int\d*|double|%[\d.]*[defgs]")
_PROSE = re.compile(
    r"(?i)[\d,]+ (rows?|records?|observations?|lines?)\b|(end of|(prepared|compiled) (by|for|on)|data from)\b|n = \d"
)


@dataclass(frozen=True)
class Body:
    """The body is the lines below the header, as cells of text.

    A line with too few cells is filled up with empty ones, and one with too many is cut.
    """

    table: pa.Table
    lines: Array
    counts: Array  # Of the cells in each line. Empty ones past the table's width are left out.
    marked: Array  # Whether it starts as a comment does.

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return int(self.table.num_columns)

    def row(self, position: int) -> list[str]:
        return [column[position].as_py() for column in self.table.columns]

    def text(self, position: int) -> str:
        return repr(", ".join(filter(None, self.row(position)))[:40])

    def without(self, rows: Array, account: Account, reason: str) -> "Body":
        if not rows.any():
            return self
        account.skip(self.lines[rows], reason)
        return Body(self.table.filter(~rows), self.lines[~rows], self.counts[~rows], self.marked[~rows])


def is_filled(cells: pa.ChunkedArray) -> Array:
    """Return a mask of the cells that are not empty."""
    return np.asarray(pc.binary_length(cells)) > 0


def _having_values(body: Body, columns: list[int]) -> Array:
    found = (matching(body.table.column(k), r"^\W{0,3}\d") for k in columns[:20])
    return functools.reduce(np.logical_or, found, np.zeros(len(body), bool))


def _comments(body: Body, row_pattern: RowPattern) -> Array:
    """Mark the comments among the rows.

    A label may start with # too. That is plain if most rows have one, and in doubt if few do.
    """
    if not body.marked.any() or 0 in row_pattern.typed:
        return body.marked
    rowlike = body.marked & _having_values(body, list(row_pattern.typed))
    tight = rowlike & matching(body.table.column(0), r"^(#|%|//)\S")
    if rowlike.sum() > 1 and not _having_values(body, list(row_pattern.typed))[~body.marked].any():
        return np.asarray(body.marked & ~rowlike)
    if 2 * tight.sum() >= max(np.count_nonzero(~body.marked) + tight.sum(), 4):
        return np.asarray(body.marked & ~tight)
    if (position := first(tight & (body.counts == body.width))) is not None:
        raise InputError(
            f"line {body.lines[position]} could be a row or a comment: {body.text(position)}; "
            "put its first cell in quotes if it is a row, or a space after the mark if it is not",
            line=body.lines[position],
        )
    return body.marked


def _repeats(body: Body, names: list[str]) -> Array:
    """Mark the rows that repeat the header, as in files that were joined end to end."""
    same = np.full(len(body), any(map(is_word, names)))
    for name, column in zip(names, body.table.columns, strict=True):
        if name and same.any():
            same &= as_mask(pc.equal(pc.utf8_ltrim(column, "\ufeff"), name))
    return same


def _is_heading(row: Row, row_pattern: RowPattern) -> bool:
    words = [cell for cell in row_pattern.cells(row) if is_word(cell)]
    if any(is_value(cell) and cell != "1" for cell in row_pattern.cells(row)) or len(words) <= row_pattern.values(row):
        return False
    if any(_NO_MEASUREMENT.fullmatch(word) for word in words):
        return False
    if all(map(_FORMAT.fullmatch, words)) and not any(map(is_value, row)):  # How a logger made or prints each column.
        return True
    return any(map(is_unit, words)) or (len(set(words)) > 1 and not any(word[0].isdigit() for word in words))


def _is_footer(body: Body, position: int, row_pattern: RowPattern) -> bool:
    row = body.row(position)
    count = body.counts[position]
    values = row_pattern.values(row)
    words = row_pattern.words(row)
    filled = list(filter(None, row))
    whole = count == body.width and not words
    if _PROSE.match(" ".join(filled)) and (count != body.width or values < len(row_pattern.typed)):
        return True
    if not is_word(filled[0]) or (whole and values == len(row_pattern.typed)):
        return False
    if _REMARK.match(filled[0]) or (len(filled[0].split()) > 3 and (not values or count != body.width)):
        return True
    if values or filled[0][0].isdigit():
        return False
    lines = body.lines[max(position - 2, 0) : position + 1]
    set_apart = len(lines) == 3 and lines[2] - lines[1] > lines[1] - lines[0] == 1
    return bool(count < body.width or (len(filled) == 1 < body.width and (words or set_apart)) or (set_apart and words))


def _footers(body: Body, row_pattern: RowPattern) -> Array:
    """Mark the lines of text at the end. Rows of totals may stand among them."""
    found = np.zeros(len(body), bool)
    for position in range(len(body) - 1, max(len(body) - _MOST_FOOTERS, 0), -1):
        row = body.row(position)
        if is_summary(next(filter(None, row))) and any(map(is_value, row)):
            continue
        if not _is_footer(body, position, row_pattern):
            break
        found[position] = True
    return found


def _check_ragged(body: Body, row_pattern: RowPattern, account: Account) -> None:
    """Refuse ragged rows.

    A row may stop short only of columns of text, and only if it ends in a value where one belongs.
    """
    short = body.counts < body.width
    last = max(row_pattern.typed, default=body.width)
    harmless = short & (body.counts > last)
    if harmless.any():
        harmless &= _having_values(body, [last])
    if (position := first((body.counts != body.width) & ~harmless)) is not None:
        line = body.lines[position]
        found = counted(int(body.counts[position]), "value")
        remedy = "; if it is not a row, use --skip-footer" if position >= len(body) - LONGEST_FOOTER else ""
        raise InputError(
            f"line {line} has {found} where the table has {body.width}: {body.text(position)}{remedy}", line=line
        )
    if harmless.any():
        account.remarks.append(f"The last cells were absent, and taken as empty, on {line_list(body.lines[harmless])}.")


def rows_of(
    body: Body, names: list[str], row_pattern: RowPattern, options: Options, account: Account
) -> tuple[Body, list[str], pa.Table]:
    """Return the rows, the unit of each column if a line gives them, and the lines of text below the rows."""
    table = pa.table([pc.utf8_trim_whitespace(column) for column in body.table.columns], body.table.column_names)
    units = [""] * body.width
    body = dataclasses.replace(body, table=table)
    filled = functools.reduce(np.logical_or, map(is_filled, table.columns), body.counts > body.width)
    body = body.without(~filled, account, "empty")
    body = body.without(_comments(body, row_pattern), account, "comments")
    body = body.without(_repeats(body, names), account, "the header again")
    for _ in range(_MOST_UNIT_ROWS):
        if len(body) < 2 or not _is_heading(row := body.row(0), row_pattern):
            break
        if gives_units := any(map(is_unit, row)) and not any(units):
            units = [cell.strip("()[]<> ") if is_word(cell) else "" for cell in row]
        body = body.without(np.arange(len(body)) == 0, account, "units" if gives_units else "more headings")
    footer = body.table[:0]
    if options.skip_footer != 0:
        footer = body.table.filter(below := _footers(body, row_pattern))
        body = body.without(below, account, "text below the table")
        totals = summary_rows(body.table, body.lines, body.counts, names, row_pattern, options, account)
        if totals.any():
            body = body.without(totals, account, f"totals or averages, such as {body.text(int(totals.argmax()))}")
            body = body.without(_footers(body, row_pattern), account, "text below the table")
    if not len(body):
        raise InputError("the file has a header but no rows")
    _check_ragged(body, row_pattern, account)
    return body, units, footer
