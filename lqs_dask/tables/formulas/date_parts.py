"""Turn the parts of a date or a time into numbers."""

from collections.abc import Callable

import numpy as np

from ...dataset import DATE, TIME, TIMESTAMP, Array, Reading
from ...errors import InputError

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


def date_part(part: str, name: str, values: Array, reading: Reading | None) -> Array:
    """Return one part, such as the month, of a column that was read as `reading`."""
    if reading not in ((TIMESTAMP, TIME) if part == "hour" else (DATE, TIMESTAMP)):
        wanted = "a time" if part == "hour" else "a date"
        raise InputError(f"{part}() needs {wanted}, but {name!r} was read as a {reading.type if reading else 'number'}")
    seconds = np.floor(np.nan_to_num(values) * (_DAY if reading == DATE else 1)).astype(np.int64)
    return np.where(np.isnan(values), np.nan, DATE_PARTS[part](seconds.astype("datetime64[s]")))
