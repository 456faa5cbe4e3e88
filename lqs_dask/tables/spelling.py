"""Spell a column of any Arrow type as text that loses nothing, for a file that cannot hold the type itself."""

import contextlib
import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..dataset import Array
from ..errors import InputError
from .arrow_types import decoded
from .cells.text import present
from .columns import TICKS_PER_SECOND
from .zones import utc_offsets

_MILLISECONDS_A_DAY = 86_400_000


def ticks_of(column: Any) -> Array:
    """Return the whole numbers that a column of dates or times stores, with 0 for a missing one."""
    stored = column.cast(pa.int32() if column.type.bit_width == 32 else pa.int64())
    return np.asarray(pc.fill_null(stored, 0)).astype(np.int64)


def _is_endless(column: Any, ticks: Array) -> Array:
    """Mark the largest and smallest values of a type, which databases use for infinity."""
    largest = 2 ** (column.type.bit_width - 1) - 1
    return np.asarray((ticks >= largest) | (ticks <= -largest))


def _fractions(rest: Array, per_second: int) -> list[str]:
    """Spell fractions of a second in as few digits as they all allow: none, three, six or nine."""
    digits = next(each for each in (0, 3, 6, 9) if not (rest % (per_second // 10**each)).any())
    return [f".{each:0{digits}}" if digits else "" for each in (rest // (per_second // 10**digits)).tolist()]


def _offset(seconds: int) -> str:
    minutes, rest = divmod(abs(seconds), 60)
    return f"{'-' if seconds < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def _timestamps(ticks: Array, kind: pa.DataType) -> list[str]:
    seconds, rest = np.divmod(ticks, TICKS_PER_SECOND[kind.unit])
    offsets = np.zeros(len(ticks), np.int64)
    with contextlib.suppress(InputError):  # In a zone that this machine does not know, UTC gives the same moments.
        offsets = utc_offsets(seconds, kind.tz) if kind.tz else offsets
    clocks = np.datetime_as_string((seconds + offsets).astype("datetime64[s]")).tolist()
    zones = {offset: _offset(offset) if kind.tz else "" for offset in np.unique(offsets).tolist()}
    parts = zip(clocks, _fractions(rest, TICKS_PER_SECOND[kind.unit]), offsets.tolist(), strict=True)
    return [clock.replace("T", " ") + fraction + zones[offset] for clock, fraction, offset in parts]


def _clocks(ticks: Array, kind: pa.DataType) -> list[str]:
    """Spell times of day and durations as hours, minutes and seconds, such as 36:00:00 for a day and a half."""
    seconds, rest = np.divmod(np.abs(ticks), TICKS_PER_SECOND[kind.unit])
    parts = zip((ticks < 0).tolist(), seconds.tolist(), _fractions(rest, TICKS_PER_SECOND[kind.unit]), strict=True)
    return [
        f"{'-' if negative else ''}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{fraction}"
        for negative, whole, fraction in parts
    ]


def _times(column: Any) -> Any:
    """Spell dates and times of any range. Arrow's and Python's own spellings give out beyond some year."""
    kind = column.type
    ticks = ticks_of(column)
    endless = _is_endless(column, ticks)
    finite = np.where(endless, 0, ticks)
    if pa.types.is_date(kind):
        days = finite // _MILLISECONDS_A_DAY if pa.types.is_date64(kind) else finite
        texts = np.datetime_as_string(days.astype("datetime64[D]")).tolist()
    else:
        texts = _timestamps(finite, kind) if pa.types.is_timestamp(kind) else _clocks(finite, kind)
    for position in np.flatnonzero(endless).tolist():
        texts[position] = "infinity" if ticks[position] > 0 else "-infinity"
    return pa.array(texts, pa.large_string(), mask=~present(column))


def _members(array: Any) -> list[Any]:
    """Return the values of an array as JSON can hold them: lists, dictionaries, numbers, truth values and text."""
    column = decoded(pa.chunked_array([array]))
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_float64(kind) or pa.types.is_boolean(kind):
        return list(column.to_pylist())
    if not pa.types.is_nested(kind) or pa.types.is_union(kind):
        return list(spelt(column).to_pylist())
    array = column.combine_chunks()
    if pa.types.is_struct(kind):
        fields = {field.name: _members(values) for field, values in zip(kind, array.flatten(), strict=True)}
        values: list[Any] = [{name: each[k] for name, each in fields.items()} for k in range(len(array))]
    else:
        if pa.types.is_map(kind):
            array = pa.ListArray.from_arrays(array.offsets, array.values)
        items = iter(_members(array.flatten()))
        values = [[next(items) for _ in range(count or 0)] for count in pc.list_value_length(array).to_pylist()]
    return [value if known else None for value, known in zip(values, present(column), strict=True)]


def _texts(column: Any) -> list[str | None]:
    """Spell a column for which Arrow has no spelling, one value at a time."""
    if pa.types.is_nested(column.type) and not pa.types.is_union(column.type):
        members = (value for chunk in column.chunks for value in _members(chunk))
        return [None if value is None else json.dumps(value, ensure_ascii=False) for value in members]
    values = column.to_pylist()
    if pa.types.is_decimal(column.type):
        return [None if value is None else format(value, "f") for value in values]
    return [
        None if value is None else f"0x{value.hex()}" if isinstance(value, bytes) else str(value) for value in values
    ]


def spelt(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column as text. Lists and records become JSON, and bytes that are not UTF-8 become hexadecimal."""
    column = decoded(column)
    if pa.types.is_temporal(column.type) and not pa.types.is_interval(column.type):
        return pa.chunked_array([_times(column)])
    if not pa.types.is_decimal(column.type):
        try:
            return column.cast(pa.large_string())
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            pass
    return pa.chunked_array([pa.array(_texts(column), pa.large_string())])


def spelt_at(column: pa.ChunkedArray, positions: Any) -> pa.ChunkedArray:
    """Return some cells of a column as text. Arrow cannot take rows from every type, and then all are spelt first."""
    try:
        return spelt(decoded(column).take(positions))
    except pa.ArrowNotImplementedError:
        return spelt(column).take(positions)
