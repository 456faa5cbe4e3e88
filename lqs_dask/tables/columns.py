"""Read one Arrow column as numbers or as a category."""

import dataclasses
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.locations import natural_order
from ..dataset import CATEGORY, DATE, DURATION, NUMBER, TIME, TIMESTAMP, Array, Reading
from ..errors import InputError, listing
from . import remainders
from .cells.kinds import kind_of
from .cells.text import MISSING_TEXT, blank_out, replaced
from .source import fold

TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_MISSING_CODE = r"^\.[a-zA-Z_]?$"  # As Stata and SAS write it among numbered levels.
_NEGATIVE_ZERO = r"^-(0([.,]0*)?)$"  # Rounding leaves it, and it equals zero.
_SHORT_DECIMALS = 10**5  # Times in these parts of a second are recovered from floats when they are centred.


@dataclass(frozen=True)
class Column:
    """A column holds one variable as floats, with NaN for missing.

    The values of a category are positions in `levels`.
    """

    name: str
    values: Array
    levels: tuple[str, ...] | None = None
    remainders: Array | None = None  # What the values lost in becoming floats.
    reading: Reading = NUMBER
    offsets: Array | None = None  # Of a time whose parts are taken: by how many seconds its clock is ahead of UTC.

    def read_as(self, **details: Any) -> "Column":
        return dataclasses.replace(self, reading=dataclasses.replace(self.reading, **details))

    def take(self, positions: Array) -> "Column":
        lost = None if self.remainders is None else self.remainders[positions]
        offsets = None if self.offsets is None else self.offsets[positions]
        return dataclasses.replace(self, values=self.values[positions], remainders=lost, offsets=offsets)


def is_number(kind: pa.DataType) -> bool:
    """Say whether an Arrow type holds numbers."""
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def is_text(kind: pa.DataType) -> bool:
    """Say whether an Arrow type holds text."""
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def as_text(array: Any) -> Any:
    """Return a column of any type that Arrow can spell as text."""
    if pa.types.is_dictionary(array.type):
        array = pa.chunked_array(
            [as_text(chunk.dictionary).take(chunk.indices) for chunk in array.chunks], pa.large_string()
        )
    return pc.cast(array, pa.large_string())


def to_floats(array: Any) -> Array:
    """Convert a column to floats through its buffers.

    Arrow's own conversion imports pandas, which costs more than a small fit.
    """
    array = pc.cast(array, pa.float64(), safe=False)
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    if array.null_count == len(array):
        return np.full(len(array), np.nan)
    present, data = array.buffers()
    values = np.frombuffer(data, np.float64, len(array), 8 * array.offset)
    if not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(present, np.uint8), bitorder="little")[array.offset :][: len(array)]
    return np.where(valid, values, np.nan)


def _time(name: str, array: Any) -> Column:
    """Convert a temporal column to days for a date, and to seconds for everything else."""
    kind = array.type
    if pa.types.is_date(kind):
        return Column(name, to_floats(pc.cast(pc.cast(array, pa.date32()), pa.int32())), reading=DATE)
    ticks = pc.cast(array, pa.int32() if kind.bit_width == 32 else pa.int64())
    per_second = TICKS_PER_SECOND[kind.unit]
    seconds = pc.divide(ticks, per_second)  # Split, or nanoseconds would be rounded twice.
    rest = to_floats(pc.subtract(ticks, pc.multiply(seconds, per_second)))
    values = to_floats(seconds) + rest / per_second
    fine = per_second > _SHORT_DECIMALS and (rest % (per_second // _SHORT_DECIMALS) > 0).any()
    lost = remainders.of_parts(values, seconds, rest / per_second) if fine else None
    reading = TIMESTAMP if pa.types.is_timestamp(kind) else TIME if pa.types.is_time(kind) else DURATION
    return Column(name, values, remainders=lost, reading=reading)


def decimals(name: str, floats: Any, plain: Any) -> Column:
    """Make a column from floats that were read from text, keeping the digits that they lost."""
    values = to_floats(floats)
    return Column(name, values, remainders=remainders.of_text(plain, values))


def numbers(name: str, array: Any) -> Column:
    """Convert a column that is not text to numbers."""
    kind = array.type
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        return _time(name, array)
    if pa.types.is_decimal(kind):
        return decimals(name, *[as_text(array)] * 2)
    if not (is_number(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind)):
        raise InputError(f"column {name!r} holds {kind}, which cannot be used as numbers")
    values = to_floats(as_text(array) if pa.types.is_float32(kind) else array)  # So that float32's 0.1 stays 0.1.
    return Column(name, values, remainders=remainders.of_integers(array, values) if pa.types.is_integer(kind) else None)


def labels(name: str, array: Any) -> Any:
    """Return the column as text, to name the rows by."""
    try:
        return as_text(array)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise InputError(f"column {name!r} holds {array.type}, which cannot be used as labels") from None


def level_order(level: str) -> tuple[float, list[Any], str]:
    """Return a key that puts numbers first, by their values."""
    try:
        number = float(level)
    except ValueError:
        number = np.inf
    return (np.inf if np.isnan(number) else number), natural_order(level), level


def category(name: str, array: Any, untyped: bool) -> Column:
    """Read a column as a category.

    Levels are sorted, so they do not depend on the format, unless the file gives them an order.
    """
    text = labels(name, array)
    if not pa.types.is_integer(array.type):
        text = blank_out(text, MISSING_TEXT if untyped or is_number(array.type) else "^$")
        text = replaced(text, _NEGATIVE_ZERO, r"\1")
    if untyped and kind_of(text) == "number":
        text = blank_out(text, _MISSING_CODE)
    levels = sorted(pc.drop_null(pc.unique(text)).to_pylist(), key=level_order)
    if pa.types.is_dictionary(array.type) and array.type.ordered and array.num_chunks:
        order = {level: k for k, level in enumerate(as_text(array.chunk(0).dictionary).to_pylist())}
        levels.sort(key=lambda level: order.get(level, len(order)))
    return Column(name, to_floats(pc.index_in(text, pa.array(levels, text.type))), tuple(levels), reading=CATEGORY)


def category_of_numbers(name: str, values: Array) -> Column:
    """Make a category with a level for each value, spelt as it would be in a file."""
    return category(name, pa.array(values + 0.0, from_pandas=True), False)


def with_baseline(column: Column, level: str) -> Column:
    """Return a category with the given level first."""
    levels = column.levels or ()
    if level not in levels:
        raise InputError(f"{column.name!r} has no level {level!r} for a baseline; it has {listing(levels)}")
    k = levels.index(level)
    values = np.where(column.values == k, 0.0, column.values + (column.values < k))
    return dataclasses.replace(column, values=values, levels=(level, *levels[:k], *levels[k + 1 :]))


def look_alikes(column: Column) -> tuple[str, ...]:
    """Return a note if two levels differ only in case, spacing, a last full stop or the Unicode form of a letter."""
    seen: dict[str, str] = {}
    for level in column.levels or ():
        if (other := seen.setdefault(fold(unicodedata.normalize("NFKC", level)).rstrip("."), level)) != level:
            pair = f"In {column.name!r}, {other!r} and {level!r}"
            return (f"{pair} look alike but are written differently, so they are two levels.",)
    return ()
