"""Give a table of text the types that its cells show, for a format that has types. No value is changed by it.

A column that the analysis read as numbers gets those numbers. Any other gets a type only if its cells are plain numbers
or dates in the file's own convention, and no two different cells become equal. Otherwise it stays text, since 1.10 may
be a version and 12E4 a part's number. The cells of a sheet have types of their own, and keep them.
"""

import contextlib
import datetime
import decimal
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.options import Options
from ..dataset import NUMBER, Reading
from ..errors import InputError
from .cells.text import MISSING_TEXT, blank_out, cleaned, matching, parts, present
from .columns import is_text
from .reading import Reader
from .source import Source

SHEET_DIGITS = 15  # A float holds any decimal of so many digits, and a sheet shows no more.
_CODE = r"^\s*(\+\d{7}|0\d)"  # Such as 007, or a telephone number.
_TOO_LONG = rf"^\s*-?\d{{{SHEET_DIGITS + 1},}}\s*$"
_FLAGGED = r"\d [a-z]+ *$"
_DATE = r"^\d{4}-\d\d-\d\d$"
_TIMESTAMP = r"^\d{4}-\d\d-\d\d([ T]\d\d:\d\d:\d\d(\.\d{1,6})?)?$"


class Typed(NamedTuple):
    """This is one column, with a type where it has one.

    `others` are the cells of another type, by position, which only a sheet can hold beside the rest. If they are more
    than marks of a missing value, the column is `mixed`, and a format with one type for a column must keep its text.
    """

    values: Any
    others: Mapping[int, Any] = {}
    mixed: bool = False
    decimals: int = 0  # If every cell was written with so many.


class Convention(NamedTuple):
    """This is how a text file writes its numbers, as the columns that were analysed show."""

    decimal_mark: str | None  # None if nothing tells.
    padded: bool


def _reader_of(source: Source, read_as: Mapping[str, Reading], options: Options) -> Reader:
    reader = Reader(source, Options(decimal=options.decimal))
    reader.used = [name for name, reading in read_as.items() if reading.type == NUMBER.type]
    return reader


def convention_of(source: Source, read_as: Mapping[str, Reading], options: Options) -> Convention:
    """Return the convention of a file, whose columns were read as given under their names in the source."""
    mark = options.decimal or next((reading.decimal for reading in read_as.values() if reading.decimal), None)
    if mark is None and source.untyped and source.usual_mark != ".":  # Only commas between cells imply a point.
        shown = _reader_of(source, read_as, options).marks_shown()
        mark = shown.pop() if len(shown) == 1 else None
    padded = any(read_as.get(source.schema.names[position]) == NUMBER for position in source.padded)
    return Convention(mark or source.usual_mark or None, padded)


def _with_words(values: Any, cells: Any, decimals: int = 0) -> Typed:
    """Return typed values, together with the text of each cell that has none but is not empty."""
    untyped = ~present(values)
    positions = np.flatnonzero(untyped & matching(cells, "(?s)."))
    words = cells.take(positions)
    mixed = (
        len(pc.unique(cells.filter(untyped))) > 1 or not matching(pc.utf8_trim_whitespace(words), MISSING_TEXT).all()
    )
    return Typed(values, dict(zip(positions.tolist(), words.to_pylist(), strict=True)), mixed, decimals)


def _survives(digits: Any) -> bool:
    """Say whether floats hold these decimals to their last digits, as they do if a program wrote them from floats."""
    for text in digits.filter(matching(digits, rf"^-?(\.?\d){{{SHEET_DIGITS + 1},}}")).to_pylist():
        given = decimal.Decimal(text)
        count = len(given.as_tuple().digits)
        if given not in (decimal.Decimal(repr(float(text))), decimal.Decimal(f"{float(text):.{count}g}")):
            return False
    return True


def _common_decimals(cells: Any, decimal_mark: str) -> int:
    """Return the number of decimals that every cell is written with, or 0 if they differ."""
    fractions = parts(cells.drop_null(), rf"\d[{decimal_mark}](?P<digits>\d+)\s*$")["digits"]
    counts = pc.unique(pc.utf8_length(fractions))
    return (counts[0].as_py() or 0) if len(counts) == 1 else 0


def _as_analysed(reader: Reader, name: str, reading: Reading, cells: Any) -> Typed | None:
    """Return a column as the analysis read it, unless that would drop leading zeros, digits, a unit or a flag."""
    if matching(cells, _CODE).any() or matching(cells, _TOO_LONG).any():
        return None
    try:
        column, unreadable = reader.readable_numbers(name, name, reading)
    except InputError:
        return None
    flagged = matching(cells, _FLAGGED)[~unreadable].any()
    if column.reading.unit != reader.source.units.get(name) or flagged or column.remainders is not None:
        return None
    finite = np.isfinite(column.values)
    known = column.values[finite]
    whole = (known == np.rint(known)).all() and not matching(cells, r"[.,]\d+\s*$|(?i)\de").any()
    values = pa.array(column.values, mask=~finite)
    if whole and (np.abs(known) < 10**SHEET_DIGITS).all():
        values = values.cast(pa.int64(), safe=False)
    meant = cleaned(cells)
    typed = _with_words(values, cells, _common_decimals(meant, column.reading.decimal or "."))
    return typed._replace(mixed=bool(present(meant)[~finite].any()))


def _plain_numbers(cells: Any, decimal_mark: str | None) -> tuple[Any, int] | None:
    """Return cells as numbers, with their common number of decimals, if they all are plain numbers."""
    if decimal_mark is None:
        return None if matching(cells, "[.,]").any() else _plain_numbers(cells, ".")
    group_mark = "," if decimal_mark == "." else "."
    whole = rf"(0|[1-9]\d{{0,{SHEET_DIGITS - 1}}}|[1-9]\d{{0,2}}([{group_mark}]\d{{3}}){{1,4}})"
    known = cells.drop_null()
    if not matching(known, rf"^-?{whole}([{decimal_mark}]\d+)?$").all():
        return None
    if matching(
        known, rf"[{group_mark}]\d+$"
    ).all():  # Codes such as 10.100.200 are more likely than only large counts.
        return None
    digits = pc.replace_substring(pc.replace_substring(cells, group_mark, ""), ",", ".")
    if not matching(digits, r"\.").any():
        return digits.cast(pa.int64()), 0
    values = digits.cast(pa.float64())
    equal_zeros = matching(digits, r"^-[0.]+$").any() and matching(digits, r"^[0.]+$").any()
    return (values, _common_decimals(digits, ".")) if _survives(digits) and not equal_zeros else None


def _plain_moments(cells: Any) -> tuple[Any, int] | None:
    for pattern, kind in ((_DATE, pa.date32()), (_TIMESTAMP, pa.timestamp("us"))):
        if matching(cells.drop_null(), pattern).all():
            with contextlib.suppress(pa.ArrowInvalid):
                return pc.cast(cells, kind), 0
    return None


def _as_shown(given: Any, convention: Convention, names_rows: bool) -> Typed | None:
    """Return a column with the type that all its cells plainly show, if no two of them then become equal.

    One that names rows or groups must also keep its spelling, so it is a number only if it is in bare digits.
    """
    cells = blank_out(pc.utf8_trim_whitespace(given) if convention.padded else given, MISSING_TEXT)
    if cells.null_count == len(cells):
        return None
    if (found := _plain_numbers(cells, convention.decimal_mark) or _plain_moments(cells)) is None:
        return None
    values, decimals = found
    if pc.count_distinct(values).as_py() < pc.count_distinct(cells).as_py():
        return None
    if names_rows and matching(cells, r"^[^:]*[.,]").any():
        return None
    return _with_words(values, given, decimals)


def _as_stored(stored: list[Any]) -> Typed:
    """Return a column of a sheet with the type that most of its cells have there."""
    stored = [float(value) if type(value) is int else value for value in stored]
    if any(type(value) is datetime.datetime for value in stored):  # A time at midnight is read as a date.
        stored = [
            datetime.datetime.combine(each, datetime.time()) if type(each) is datetime.date else each for each in stored
        ]
    kinds = Counter(type(value) for value in stored if value != "")
    usual = max(kinds, key=kinds.__getitem__, default=str)
    values = pa.array([value if type(value) is usual and value != "" else None for value in stored])
    if usual is float and all(value.is_integer() and abs(value) < 1e15 for value in stored if type(value) is float):
        values = values.cast(pa.int64())
    others = {k: value for k, value in enumerate(stored) if type(value) is not usual and value != ""}
    return Typed(values.cast(pa.string()) if pa.types.is_null(values.type) else values, others, bool(others))


def typed_columns(
    source: Source, table: pa.Table, read_as: Mapping[str, Reading], labelling: set[str], options: Options
) -> list[Typed]:
    """Give types to a source's whole table.

    `read_as` says how the analysis read columns, and `labelling` are its id and keys, all by their names in the source.
    The user's own words for a missing value stay as they are.
    """
    reader = _reader_of(source, read_as, options)
    convention = convention_of(source, read_as, options)
    stored = source.sheet_values() if source.sheet_values else None
    columns = []
    for k, (name, cells) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if stored:
            typed = _as_stored(stored[k])
        elif not (source.untyped and is_text(cells.type)):
            typed = None
        elif name in reader.used:
            typed = _as_analysed(reader, name, read_as[name], cells)
        else:
            typed = _as_shown(cells, convention, name in labelling)
        columns.append(typed or Typed(cells))
    return columns
