"""Find what the clock showed at a moment, since a timestamp is held as seconds since 1970 in UTC."""

import dataclasses
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..dataset import AS_WRITTEN, NO_ZONE, TIME, TIMESTAMP, Array
from ..errors import InputError
from .cells.times import written_offsets
from .columns import Column, as_text

_FARTHEST_SECONDS = 2.5e11  # Near the year 9900. A zone's rules are not asked about anything further off.


def utc_offsets(seconds: Array, zone: str) -> Array:
    """Return by how many seconds the clocks of a zone were ahead of UTC at these seconds since 1970."""
    if fixed := re.fullmatch(r"([-+])(\d\d):?(\d\d)", zone):  # An older Arrow knows only named zones.
        sign, hours, minutes = fixed.groups()
        return np.full(len(seconds), 3600 * int(sign + hours) + 60 * int(sign + minutes))
    known = np.floor(np.clip(np.nan_to_num(seconds), -_FARTHEST_SECONDS, _FARTHEST_SECONDS)).astype(np.int64)
    try:
        local: Any = pc.local_timestamp(pa.array(known, pa.timestamp("s", zone)))
    except pa.ArrowInvalid:
        raise InputError(f"this machine does not know the time zone {zone!r}; install or update its tzdata") from None
    return np.asarray(local.cast(pa.int64())) - known


def _own_zone(cells: Any) -> tuple[str, Array | None]:
    """Return the zone of a column's cells, and their offsets from UTC if each cell spells out its own."""
    if pa.types.is_temporal(cells.type):
        return getattr(cells.type, "tz", None) or NO_ZONE, None
    if (offsets := written_offsets(as_text(cells))) is None:
        return NO_ZONE, None
    return (AS_WRITTEN if offsets.any() else "UTC"), offsets


def on_local_clock(column: Column, cells: Any, fitted_zone: str | None = None) -> Column:
    """Return a column that was read from these cells, with the offsets that turn it into local time.

    New rows are put on the clock of the fit, if both have a zone. Otherwise each time keeps the clock that it shows.
    """
    zone, offsets = _own_zone(cells) if column.reading in (TIMESTAMP, TIME) else (NO_ZONE, None)
    if zone != NO_ZONE and fitted_zone not in (None, NO_ZONE, AS_WRITTEN):
        zone = fitted_zone
    if zone not in (NO_ZONE, AS_WRITTEN):
        offsets = utc_offsets(column.values, zone)
    return dataclasses.replace(column.read_as(zone=zone), offsets=offsets)
