"""Sum a column up in one number, by which a table can later be known for the same rows in the same order.

The checksum adds up the bits of each value, read as a whole number and multiplied by a weight that is drawn for its
row. Moving or changing a value changes the sum. Unlike a hash, the sums of the parts of a table add up to that of the
whole, and an error in the last digits of the values moves it only a little. That matters because pandas reads the last
digits of a CSV file less exactly than we do, and spreadsheets keep only 15.
"""

import math
import re
import zlib
from collections.abc import Iterable

import numpy as np

from ..dataset import Array
from .cells.text import MISSING_VALUE
from .columns import Column

_WEIGHT_BITS = 19
_BLOCK_ROWS = 1 << 13  # So many products of a weight and half of a value add up within 64 bits.
_MULTIPLIERS = (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)  # From the generator SplitMix64.
_LAST_PLACES = 64  # Writing a float with 15 digits moves it by at most 45 units in its last place.
_LAST_DECIMAL = 2e-16  # pandas drops the decimals after the sixteenth.
_MOST_LAST_PLACES = 2.0**17
_DEVIATIONS = 6  # By Hoeffding's inequality, rounding moves a sum further than this once in 30 million.
_MIDNIGHT = re.compile(r"[ t]00:00:00(\.0*)?$|(?<=:\d\d)\.0+$")
_MISSING = re.compile(MISSING_VALUE)


def loose_label(label: str | None) -> str:
    """Return a label without what readers disagree on, so that 007 and 7.0 are alike, and so are TRUE and true."""
    text = _MIDNIGHT.sub("", " ".join((label or "").split()).casefold())
    try:
        return "" if _MISSING.match(text) else repr(float(text) + 0.0)
    except ValueError:
        return text


def rounding_of(values: Array) -> Array:
    """Return by how many units in its last place another reader may have moved each value. Counts are exact."""
    sizes = np.abs(np.where(np.isfinite(values), values, 0.0))
    places = _LAST_PLACES + _LAST_DECIMAL / np.maximum(np.spacing(sizes), _LAST_DECIMAL / _MOST_LAST_PLACES)
    return np.where((sizes == np.rint(sizes)) & (sizes < 1e15), 0.0, places)


def _weights(rows: Array) -> Array:
    mixed = rows.astype(np.uint64)
    for multiplier in _MULTIPLIERS:
        mixed = mixed * np.uint64(multiplier)
        mixed ^= mixed >> np.uint64(31)
    return mixed.view(np.int64) >> (64 - _WEIGHT_BITS)


def _checksum(column: Column, weights: Array) -> int:
    """Return the weighted sum exactly. A category's cells count by their labels, whatever other levels it has."""
    codes = [zlib.crc32(loose_label(level).encode()) for level in (*(column.levels or ()), None)]
    of_levels = np.array(codes, np.int64)
    total = 0
    for start in range(0, len(weights), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        values = column.values[block] + 0.0  # It turns -0 into 0.
        values[~np.isfinite(values)] = np.inf if column.levels is None else -1
        bits = values.view(np.int64) if column.levels is None else of_levels[values.astype(np.int64)]
        total += (int((bits >> 32) @ weights[block]) << 32) + int((bits & 0xFFFFFFFF) @ weights[block])
    return total


def checksums_of(columns: Iterable[Column], rows: Array) -> dict[str, int]:
    """Return the checksum of each column, whose cells are in the rows of these numbers."""
    weights = _weights(rows)
    return {column.name: _checksum(column, weights) for column in columns}


def has_checksum(column: Column, checksum: int) -> bool:
    """Say whether a whole column is the one that had this checksum, but for rounding in its last digits."""
    weights = _weights(np.arange(1, len(column.values) + 1))
    rounding = 0.0 if column.levels is not None else math.sqrt(np.sum((weights * rounding_of(column.values)) ** 2))
    return abs(_checksum(column, weights) - checksum) <= _DEVIATIONS * rounding
