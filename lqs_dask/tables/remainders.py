"""Keep the digits that a float cannot hold, such as the last three of a count of nanoseconds since 1970.

Each function takes a column as it was given and as floats, and returns what the floats lost, or None if nothing.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..dataset import Array

_EXACT_INTEGERS = 2.0**53
_LARGEST = 9.2e18  # Of a signed 64-bit integer, with room for rounding.
_LONG_DECIMALS = 1e8
_FLOAT_DIGITS = 17
_PARTS = r"^(?:\+|(?P<sign>-))?(?P<whole>\d+)(?:\.(?P<fraction>\d*))?$"


def _buffer(array: Any, kind: Any) -> Array:
    """Return an array's buffer, in which missing values come out as anything.

    Arrow's own conversion would import pandas.
    """
    array = pc.cast(array, pa.from_numpy_dtype(kind))
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return np.frombuffer(array.buffers()[1], kind, len(array), 8 * array.offset)


def _reaches(values: Array, size: float) -> bool:
    return bool(size <= np.fmax.reduce(np.abs(values), initial=0.0) < _LARGEST)


def of_parts(values: Array, whole: Any, fraction: Array | float = 0.0) -> Array | None:
    """Return what the floats lost of these whole parts and fractions, or None if they lost nothing."""
    present = ~np.isnan(values)
    base = np.trunc(np.where(present, values, 0.0))
    lost = np.where(present, (_buffer(whole, np.int64) - base.astype(np.int64)) + (fraction - (values - base)), 0.0)
    return lost if (np.abs(lost) > 0.01 * np.spacing(np.abs(base) + 1)).any() else None


def of_integers(integers: Any, values: Array) -> Array | None:
    """Return what the floats lost of these integers, or None if they lost nothing."""
    return of_parts(values, integers) if _reaches(values, _EXACT_INTEGERS) else None


def of_text(plain: Any, values: Array) -> Array | None:
    """Return what the floats lost of these decimals, or None.

    Up to 17 digits with a fraction may be a float written out in full, which has no more to give.
    """
    if not _reaches(values, _LONG_DECIMALS):
        return None
    if not _reaches(values, _EXACT_INTEGERS) and pc.max(pc.binary_length(plain)).as_py() <= _FLOAT_DIGITS + 1:
        return None
    parts = pc.extract_regex(pc.cast(plain, pa.string()), _PARTS)
    if parts.null_count > np.count_nonzero(np.isnan(values)):
        return None
    sign, whole, fraction = (pc.struct_field(parts, name) for name in ("sign", "whole", "fraction"))
    digits = pc.max(pc.add(pc.binary_length(whole), pc.binary_length(fraction))).as_py()
    if digits <= _FLOAT_DIGITS and pc.any(pc.match_substring_regex(fraction, "[1-9]")).as_py():
        return None
    fractions = _buffer(pc.binary_join_element_wise(sign, "0.", fraction, "0", ""), np.float64)
    return of_parts(values, pc.binary_join_element_wise(sign, whole, ""), np.where(np.isnan(values), 0.0, fractions))
