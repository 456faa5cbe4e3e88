"""Turn the parts of a date or a time into numbers."""

import re
from collections.abc import Callable

import numpy as np

from ...dataset import DATE, TIME, TIMESTAMP, Array, quoted
from ...errors import InputError
from ..columns import Column

_DAY = 86_400


def _since(moments: Array, unit: str, start: str) -> Array:
    return np.asarray((moments.astype(f"datetime64[{unit}]") - moments.astype(f"datetime64[{start}]")).astype(np.int64))


DATE_PARTS: dict[str, Callable[[Array], Array]] = {
    "year": lambda moments: moments.astype("datetime64[Y]").astype(np.int64) + 1970,
    "quarter": lambda moments: _since(moments, "M", "Y") // 3 + 1,
    "month": lambda moments: _since(moments, "M", "Y") + 1,
    "day": lambda moments: _since(moments, "D", "M") + 1,
    "yday": lambda moments: _since(moments, "D", "Y") + 1,
    "weekday": lambda moments: (moments.astype("datetime64[D]").astype(np.int64) + 3) % 7 + 1,  # Monday is 1.
    "hour": lambda moments: _since(moments, "h", "D"),
}


def takes_part_of(factor: str, column: str) -> bool:
    """Say whether a factor, in its stored spelling, takes a part of this column."""
    return re.search(rf"\b({'|'.join(DATE_PARTS)})\({re.escape(quoted(column))}\)", factor) is not None


def date_part(part: str, column: Column) -> Array:
    """Return one part, such as the month, of a column of dates or times, as its own clock shows it."""
    if column.reading not in ((TIMESTAMP, TIME) if part == "hour" else (DATE, TIMESTAMP)):
        wanted = "a time" if part == "hour" else "a date"
        raise InputError(f"{part}() needs {wanted}, but {column.name!r} was read as a {column.reading.type}")
    known = np.nan_to_num(column.values)
    seconds = np.floor(np.round(known * _DAY, 3) if column.reading == DATE else known).astype(np.int64)
    if column.offsets is not None:
        seconds += column.offsets
    return np.where(np.isnan(column.values), np.nan, DATE_PARTS[part](seconds.astype("datetime64[s]")))
