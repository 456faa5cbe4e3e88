"""Read columns of dates, timestamps, times of day and durations in text."""

import contextlib
import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...dataset import Array
from ...errors import InputError
from . import dates
from .text import Cells, cleaned, first, matching, parts, present, refuse_first, shown

_CLOCK = (
    r"(?P<hours>\d+):(?P<minutes>\d\d)(?::(?P<seconds>\d\d))?(?:[.,](?P<fraction>\d+))? ?(?P<half>[ap]\.?m\.?)?"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?"
)
_STAMP = rf"(?i)^(?P<date>.*?)(?:(?:t|:|_|,? +|,? at ){_CLOCK})?$"
_ELAPSED = rf"(?i)^(?:(?P<days>-?\d+) days?,? ?\+?|(?P<sign>-))?(?:{_CLOCK})?$"
_PERIOD = (
    r"(?i)^(?P<sign>-)?p(?:(?P<days>\d+)d)?"
    r"(?:t(?:(?P<hours>\d+)h)?(?:(?P<minutes>\d+)m)?(?:(?P<seconds>\d+)(?:\.(?P<fraction>\d+))?s)?)?$"
)
_LOOKS_CLOCK = r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?"
LOOKS_LIKE_DATE = rf"(?i)^(?:{dates.LOOKS})(?:(?:t|:|_|,? +|,? at ){_LOOKS_CLOCK}.*)?$|^.*{_LOOKS_CLOCK} .*\d{{4}}$"
LOOKS_LIKE_TIME = (
    rf"(?i)^(?:-?\d+ days?,? ?\+?|-)?{_LOOKS_CLOCK} ?(?:[ap]\.?m\.?)? ?(?:z|utc|gmt|[-+]\d\d:?\d\d)?$"
    r"|^-?p(?:\d+d)?t(?:[\d.]+[hms])+$"
)
_DAY = 86_400
_CODES = "correct it, or name the column in --categorical if it holds codes"


@dataclass(frozen=True)
class Times:
    """These are times read from text, in days for a date and otherwise in seconds."""

    array: Any  # Of a temporal Arrow type.
    example: str | None = None
    order: str | None = None


def _whole(cells: Cells) -> Array:
    """Return cells as whole numbers, with 0 for what is empty or missing."""
    return np.asarray(pc.cast(pc.if_else(matching(cells, r"^-?\d{1,12}$"), cells, "0"), pa.int64()))


def _offsets(zones: Cells) -> Array:
    found = parts(zones, r"(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d*)$")
    return np.where(matching(found["sign"], "-"), -60, 60) * (60 * _whole(found["hours"]) + _whole(found["minutes"]))


def written_offsets(given: Cells) -> Array | None:
    """Return the offset from UTC in seconds that each time is written with, or None if no time has a zone."""
    zones = parts(cleaned(given), rf"(?i){_CLOCK}$")["zone"]
    return _offsets(zones) if matching(zones, ".").any() else None


def _clock(name: str, cells: Cells, found: dict[str, Cells], of_a_day: bool) -> Array:
    """Return clock readings in whole seconds. 12:30 is hours and minutes, but 12:30.5 is minutes and seconds."""
    hours, minutes, seconds = (_whole(found[part]) for part in ("hours", "minutes", "seconds"))
    halves, zoned = matching(found["half"], "."), matching(found["zone"], ".")
    wrong = (minutes > 59) | (seconds > 60) | (hours > np.where(halves, 12, 24 if of_a_day else 10**9))
    refuse_first(name, cells, wrong, f"is not a time; {_CODES}")
    if zoned.any():
        unzoned = matching(found["hours"], ".") & ~zoned
        refuse_first(name, cells, unzoned, "has no time zone, but other cells have; write them all alike")
    hours = np.where(halves, hours % 12 + 12 * matching(found["half"], "(?i)p"), hours)
    short = matching(found["fraction"], ".") & ~matching(found["seconds"], ".")
    return np.where(short, 60 * hours + minutes, 3600 * hours + 60 * minutes + seconds) - _offsets(found["zone"])


def _ticks(cells: Cells, seconds: Array, fraction: Cells, sign: Array | int = 1) -> tuple[Any, str]:
    """Return times as counts of the finest unit that 64 bits hold, together with that unit."""
    digits, unit = (9, "ns") if np.abs(seconds).max() < 9e9 else (6, "us")
    fine = _whole(pc.utf8_slice_codeunits(pc.utf8_rpad(fraction, digits, "0"), 0, digits))
    return pa.array(sign * (seconds * 10**digits + fine), mask=~present(cells)), unit


def parse_times(name: str, given: Cells) -> Times:
    """Read a column as times of day, unless some cell can only be a duration."""
    cells = cleaned(given)
    periods = matching(cells, "(?i)^-?p").any()
    found = parts(cells, _PERIOD if periods else _ELAPSED)
    refuse_first(name, given, present(cells) & ~present(found["hours"]), f"is not a time; {_CODES}")
    if periods:
        seconds = sum(size * _whole(found[part]) for part, size in (("hours", 3600), ("minutes", 60), ("seconds", 1)))
    else:
        seconds = _clock(name, given, found, of_a_day=False)
        if matching(found["seconds"], ".").any():
            doubt = "could be hours or minutes, since other cells have three parts; write them all alike"
            refuse_first(name, given, matching(cells, r"^-?\d+:\d\d$"), doubt)
    seconds = seconds + _DAY * _whole(found["days"])
    negative = matching(found["sign"], "-")
    ticks, unit = _ticks(cells, seconds, found["fraction"], np.where(negative, -1, 1))
    elapsed = periods or negative.any() or not ((seconds >= 0) & (seconds < _DAY)).all() or matching(cells, "day").any()
    position = first(matching(cells, r"^\d+:\d\d$") & (seconds > 0))
    example = None if position is None else f"{shown(given, position)} as {seconds[position]} seconds"
    return Times(pc.cast(ticks, pa.duration(unit) if elapsed else pa.time64(unit)), example)


def _order(name: str, texts: list[str], spelt: list[dates.Spelt | None], asked: str | None, usual: str | None) -> str:
    unordered = {text: date for text, date in zip(texts, spelt, strict=True) if date and date.unordered}
    orders = [asked] if asked else dates.possible_orders(list(unordered.values()))
    if len(orders) > 1 and usual not in orders:
        ways = " or ".join(dates.ORDERS[order] for order in orders)
        raise InputError(
            f"column {name!r}: dates such as {next(iter(unordered))!r} could be {ways}; "
            f"set --date-order to {' or '.join(orders)}"
        )
    return usual if usual in orders else orders[0]


def parse_dates(name: str, given: Cells, asked: str | None = None, usual: str | None = None) -> Times:
    """Read a column as dates or timestamps.

    `asked` fixes the order of day, month and year. `usual` settles it only if the cells do not.
    """
    cells = cleaned(given)
    for kind in (pa.date32(), pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        with contextlib.suppress(pa.ArrowInvalid):
            pc.cast(cells[:100], kind)
            times = pc.cast(cells, kind)
            years = pc.min_max(cells).as_py().values()
            if kind == pa.date32() or all("1678" <= (year or "2000") < "2262" for year in years):  # Old Arrow wraps.
                return Times(times)
    found = parts(cells, _STAMP)
    distinct = pc.drop_null(pc.unique(found["date"]))
    texts = distinct.to_pylist()
    places = np.asarray(pc.fill_null(pc.index_in(found["date"], distinct), len(distinct)))
    spelt = [dates.spelt(text) for text in texts]
    order = _order(name, texts, spelt, asked, usual)
    unordered = any(date and date.unordered for date in spelt)
    days = np.array([*dates.days(spelt, order), None], float)[places]
    how = f" when read {dates.ORDERS[order]}" if unordered else ""
    refuse_first(name, given, present(cells) & np.isnan(days), f"is not a date{how}; {_CODES}")
    days = np.nan_to_num(days).astype(np.int64)
    example = None
    if (position := first(present(cells) & ~matching(cells, r"^\d{4}-\d\d-\d\d"))) is not None:
        example = f"{shown(given, position)} as {datetime.date(1970, 1, 1) + datetime.timedelta(int(days[position]))}"
    if not matching(found["hours"], ".").any():
        array = pa.array(days.astype(np.int32), pa.date32(), mask=~present(cells))
    else:
        ticks, unit = _ticks(cells, _DAY * days + _clock(name, given, found, of_a_day=True), found["fraction"])
        array = pc.cast(ticks, pa.timestamp(unit))
    return Times(array, example, order if unordered else None)
