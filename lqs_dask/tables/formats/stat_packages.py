"""Read the files of SAS, Stata and SPSS with pyreadstat, which turns each package's missing codes into gaps."""

import datetime
import functools
import math
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...core.limits import check_size
from ...core.options import Options
from ...errors import InputError
from ..source import Source
from .value_labels import labelled_source

_SIGNATURES = {
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf",
    "xport": rb"HEADER RECORD\*{7}LIB(RARY|V8  ) HEADER RECORD",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\0-\x08]",
    "sav": rb"\$FL[23]@\(#\)",
    "por": rb"(?s).{40}ASCII SPSS PORT FILE",
}
# pyreadstat knows only the commonest formats by name.
_DATES = re.compile(r"%-?t?d.*|(MONYY|YYMON|YYMM[CDNPS]?|MMYY[CDNPS]?|YYQ[CDNPS]?|WORDDAT[EX]|NLDATE|EURDFDD)[\d.]*")
_TIMESTAMPS = re.compile(r"%-?t[cC](?!HH).*")
_CLOCKS = re.compile(r"(D?TIME|HHMM|TOD|MMSS|HOUR)[\d.]*|%-?t[cC]HH.*")
_PLAIN = re.compile(r"([AF$]|BEST|COMMA)?[\d.]*|%-?[\d.]*[sgf]c?")
_DAY = 86_400
_MONTHS_IN_PERIOD = {"m": 1, "q": 3, "h": 6}
_STATA_EPOCH = np.datetime64("1960-01")


def format_of(content: bytes) -> str | None:
    """Return the package that these first bytes show, if any."""
    return next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, content)), None)


def _column(values: Any, display: str, stored: str) -> pa.Array:
    column = pa.array(values, from_pandas=True)
    if (period := re.match(r"%-?t([mqh])", display)) and not pa.types.is_null(column.type):
        counts = np.asarray(column, float)
        months = _STATA_EPOCH + np.nan_to_num(counts).astype(np.int64) * _MONTHS_IN_PERIOD[period[1]]
        return pa.array(months.astype("datetime64[D]"), mask=np.isnan(counts))
    return column.cast(pa.float32()) if stored == "float" and pa.types.is_floating(column.type) else column


def _elapsed(counts: Any, kind: str) -> pa.Array:
    """Return counts as times of day if they all can be, and otherwise as durations. pyreadstat would wrap them at 24
    hours.
    """
    seconds = np.array(counts, float) / (1000 if kind == "dta" else 1)
    ticks = pa.array(np.rint(np.nan_to_num(seconds) * 1e6).astype(np.int64), mask=np.isnan(seconds))
    return ticks.cast(pa.duration("us") if ((seconds < 0) | (seconds >= _DAY)).any() else pa.time64("us"))


def _spelt(counts: Any, kind: str, display: str) -> list[str | None]:
    """Spell dates as text, with the number itself for one that is out of range.

    It is then refused only if it is used.
    """
    timed = bool(re.search("(?i)time|dt|^%-?tc|ymdhms", display))
    unit = 1 if kind in ("sav", "por") else _DAY if not timed else 0.001 if kind == "dta" else 1
    epoch = datetime.datetime(1582, 10, 14) if kind in ("sav", "por") else datetime.datetime(1960, 1, 1)

    def text(count: float) -> str | None:
        try:
            moment = epoch + datetime.timedelta(seconds=count * unit)
        except OverflowError:
            return f"day {count * unit / _DAY:.0f}"
        return str(moment if timed else moment.date())

    return [None if math.isnan(count) else text(count) for count in np.array(counts, float).tolist()]


def _columns(read: Any, kind: str, displays: dict[str, str]) -> tuple[dict[str, Any], Any]:
    """Read a file's columns.

    One date that is out of range fails a whole read, so then each formatted column is read by itself.
    """
    try:
        columns, described = read()
    except (OverflowError, ValueError) as error:
        if isinstance(error, UnicodeDecodeError):
            raise
        columns, described = read(disable_datetime_conversion=True)
        for name in [name for name, display in displays.items() if not _PLAIN.fullmatch(display)]:
            try:
                columns[name] = read(usecols=[name])[0][name]
            except (OverflowError, ValueError):
                clock = _CLOCKS.fullmatch(displays[name])
                columns[name] = _elapsed(columns[name], kind) if clock else _spelt(columns[name], kind, displays[name])
    clocks = [
        name for name, values in columns.items() if isinstance(next(filter(_is_present, values), None), datetime.time)
    ]
    counts = read(disable_datetime_conversion=True)[0] if clocks else {}
    return columns | {name: _elapsed(counts[name], kind) for name in clocks}, described


def _is_present(value: Any) -> bool:
    return value is not None and value == value


def read(content: bytes, kind: str, options: Options) -> Source:
    """Read the file of a statistical package, with its value labels and dates."""
    import pyreadstat

    if kind == "xport" and len(re.findall(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD", content)) > 1:
        raise InputError("the transport file holds several data sets; export the one to analyse by itself")
    reader = getattr(pyreadstat, f"read_{kind}")
    given: dict[str, Any] = {"output_format": "dict"}
    if options.encoding and kind != "por":
        given["encoding"] = options.encoding
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        path.write_bytes(content)
        described = reader(path, metadataonly=True, **given)[1]
        check_size(described.number_rows or 0, 0)
        displays = {name: display or "" for name, display in described.original_variable_types.items()}
        given["extra_date_formats"] = list(filter(_DATES.fullmatch, displays.values()))
        given["extra_datetime_formats"] = list(filter(_TIMESTAMPS.fullmatch, displays.values()))
        given["extra_time_formats"] = list(filter(_CLOCKS.fullmatch, displays.values()))
        try:
            columns, described = _columns(functools.partial(reader, path, **given), kind, displays)
        except UnicodeDecodeError:
            raise InputError("the file's text is not in the encoding that it declares; set --encoding") from None
    stored = described.readstat_variable_types
    table = pa.table({name: _column(values, displays.get(name, ""), stored[name]) for name, values in columns.items()})
    return labelled_source(table, described.variable_value_labels)
