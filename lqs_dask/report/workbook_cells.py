"""Turn values into the cells of a sheet. What a sheet cannot hold exactly becomes text.

A sheet's number is a float, of which it shows 15 digits. Its times are floats too, in days, so they have no zone and
nothing finer than a millisecond. Spreadsheet programs disagree on the days before March 1900.
"""

import decimal
import math
import sys
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..tables.arrow_types import decoded
from ..tables.cells.text import present
from ..tables.columns import TICKS_PER_SECOND, is_number
from ..tables.spelling import spelt, ticks_of
from ..tables.typed import SHEET_DIGITS, Typed

_DAY = 86_400
_DAY_OF_1970 = 25_569  # In a sheet's count.
_FIRST_DAY = 61  # 1 March 1900.
_DAY_AFTER_THE_LAST = 2_958_466  # The last is 31 December 9999.


class Formatted(NamedTuple):
    """This is a number with the format that shows it, as a date for one."""

    number: float
    format: str


def takeable(values: Any) -> pa.ChunkedArray:
    """Return a column from which rows can be taken: as numbers, times or truth values, or else as text."""
    values = decoded(pa.chunked_array([values]) if isinstance(values, pa.Array) else values)
    kind = values.type
    if pa.types.is_float32(kind) or pa.types.is_float16(kind):  # So that 0.1 stays 0.1.
        return spelt(values).cast(pa.float64())
    if pa.types.is_date64(kind):
        return values.cast(pa.date32(), safe=False)
    timed = pa.types.is_temporal(kind) and not pa.types.is_interval(kind) and not getattr(kind, "tz", None)
    return values if timed or is_number(kind) or pa.types.is_boolean(kind) else spelt(values)


def _times(values: pa.ChunkedArray) -> list[Any]:
    """Return dates, timestamps, times of day or durations as cells."""
    kind = values.type
    ticks = ticks_of(values)
    if pa.types.is_date(kind):
        days = ticks.astype(float)
        fine = np.zeros(len(ticks), bool)
        layout = "yyyy-mm-dd"
    else:
        per_second = TICKS_PER_SECOND[kind.unit]
        seconds, rest = np.divmod(ticks, per_second)
        days = (seconds + rest / per_second) / _DAY
        fine = rest * 1000 % per_second > 0
        clock = "[h]:mm:ss" if pa.types.is_duration(kind) else "hh:mm:ss"
        layout = ("yyyy-mm-dd " if pa.types.is_timestamp(kind) else "") + clock + (".000" if rest.any() else "")
    dated = pa.types.is_date(kind) or pa.types.is_timestamp(kind)
    days += _DAY_OF_1970 if dated else 0
    held = present(values) & ~fine & (days >= (_FIRST_DAY if dated else 0)) & (days < _DAY_AFTER_THE_LAST)
    texts = iter(spelt(values.filter(~held)).to_pylist())
    return [Formatted(day, layout) if exact else next(texts) for day, exact in zip(days.tolist(), held, strict=True)]


def _number(value: float | decimal.Decimal | None, decimals: int) -> Any:
    """Return a number as a cell, which shows so many decimals if they are given."""
    if value is None:
        return None
    if isinstance(value, float):
        if not (math.isfinite(value) and (value == 0 or abs(value) >= sys.float_info.min)):
            return str(value)
    else:
        text = format(decimal.Decimal(value), "f")
        if abs(value) >= 10**SHEET_DIGITS or len(text.replace(".", "").strip("-0")) > SHEET_DIGITS:
            return text
    return Formatted(float(value), "0." + "0" * decimals) if 0 < decimals < SHEET_DIGITS else value


def _cells(values: pa.ChunkedArray, decimals: int = 0) -> list[Any]:
    if pa.types.is_temporal(values.type):
        return _times(values)
    if is_number(values.type):
        return [_number(value, decimals) for value in values.to_pylist()]
    return list(values.to_pylist())


def cells_of(column: Typed, positions: list[int]) -> list[Any]:
    """Return some cells of a `takeable` column, each as None, text, a truth value, a number or `Formatted`."""
    cells = _cells(column.values.take(positions), column.decimals)
    for k, position in enumerate(positions if column.others else ()):
        if (other := column.others.get(position)) is not None:
            cells[k] = other if isinstance(other, str) else _cells(takeable(pa.array([other])))[0]
    return cells


def moment_cell(value: float, unit: str) -> Formatted | float:
    """Return a number of days ("D") or of seconds since 1970 as a date, if a sheet has that day."""
    days = _DAY_OF_1970 + (round(value) if unit == "D" else round(value) / _DAY)
    layout = "yyyy-mm-dd" if unit == "D" else "yyyy-mm-dd hh:mm:ss"
    return Formatted(days, layout) if _FIRST_DAY <= days < _DAY_AFTER_THE_LAST else value
