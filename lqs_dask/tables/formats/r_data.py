"""Read R's rds and RData files. The rdata package parses them, and R's classes are mapped to Arrow's here."""

import re
from typing import Any

import numpy as np
import pyarrow as pa

from ...core.options import Options
from ...errors import InputError, listing
from ..source import Source
from .value_labels import labelled_source

_SIGNATURE = re.compile(rb"(RD[XA][23]\r?\n)?(X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)")
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_LATIN_1 = 1 << 2  # A flag of a string.


def recognises(content: bytes) -> bool:
    """Say whether the first bytes are those of an R object or workspace."""
    return _SIGNATURE.match(content) is not None


def _kind(item: Any) -> str:
    return str(item.info.type.name)


def _text(item: Any) -> str | None:
    if item.value is None:
        return None
    try:
        return str(item.value.decode("cp1252" if item.info.gp & _LATIN_1 else "utf-8"))
    except UnicodeDecodeError:
        return str(item.value.decode("latin-1"))


def _pairs(item: Any) -> dict[str, Any]:
    """Return the entries of a list of attributes, or of the objects in a workspace."""
    found = {}
    while item is not None and _kind(item) == "LIST":
        found[str(_text((item.tag.referenced_object or item.tag).value))] = item.value[0]
        item = item.value[1]
    return found


def _texts(item: Any) -> list[Any]:
    return [_text(each) for each in item.value] if item is not None and _kind(item) == "STR" else []


def _classes(item: Any) -> list[str]:
    return _texts(_pairs(item.attributes).get("class"))


def _vector(item: Any) -> pa.Array:
    if _kind(item) == "STR":
        return pa.array(_texts(item), pa.string())
    values = np.ma.getdata(item.value)
    values = values.astype(values.dtype.newbyteorder("="))
    if "integer64" in _classes(item):
        return pa.array(whole := values.view(np.int64), mask=whole == np.iinfo(np.int64).min)
    return pa.array(values, mask=np.ma.getmaskarray(item.value) | np.isnan(values))


def _ticks(column: pa.Array, per_unit: float, kind: pa.DataType) -> pa.Array:
    values = np.asarray(column.cast(pa.float64())) * per_unit
    whole = np.where(np.isfinite(values), np.floor(values + (0.5 if per_unit > 1 else 0)), 0)
    return pa.array(whole.astype(f"int{kind.bit_width}"), mask=~np.isfinite(values)).cast(kind)


def _column(item: Any) -> pa.Array:
    attributes = _pairs(item.attributes)
    classes = _classes(item)
    column = _vector(item)
    if "factor" in classes:
        import pyarrow.compute as pc

        levels = pa.array(_texts(attributes["levels"]), pa.string())
        return pa.DictionaryArray.from_arrays(pc.subtract(column, 1), levels, ordered=True)
    if "Date" in classes:
        return _ticks(column, 1, pa.date32())
    if "POSIXct" in classes:
        return _ticks(column, 1e6, pa.timestamp("us"))
    if "difftime" in classes:
        return _ticks(column, 1e6 * _SECONDS[_texts(attributes["units"])[0]], pa.duration("us"))
    missing = np.zeros(len(column), bool)  # SPSS's own codes, as the haven package keeps them.
    if "na_values" in attributes:
        missing |= np.isin(np.asarray(column), np.asarray(_vector(attributes["na_values"])))
    if "na_range" in attributes:
        low, high = attributes["na_range"].value
        missing |= (low <= np.asarray(column)) & (np.asarray(column) <= high)
    return pa.array(np.asarray(column), column.type, missing, from_pandas=True) if missing.any() else column


def _matrix(item: Any, prefix: str) -> list[tuple[str, pa.Array]]:
    attributes = _pairs(item.attributes)
    values = _column(item)
    if "dim" not in attributes or len(attributes["dim"].value) != 2:
        return [(prefix or "x1", values)]
    rows, count = map(int, attributes["dim"].value)
    names = _texts(attributes["dimnames"].value[1]) if "dimnames" in attributes else []
    names = [
        f"{prefix}.{name}" if prefix else name
        for name in names or [f"{'' if prefix else 'x'}{k + 1}" for k in range(count)]
    ]
    return [(prefix if prefix and count == 1 else names[k], values[k * rows : (k + 1) * rows]) for k in range(count)]


def _is_vector(item: Any) -> bool:
    return _kind(item) in ("STR", "LGL", "INT", "REAL")


def _is_table(item: Any) -> bool:
    return "data.frame" in _classes(item) or (_is_vector(item) and "dim" in _pairs(item.attributes))


def _source(item: Any, notes: tuple[str, ...]) -> Source:
    if _is_vector(item):
        members = [("", item)]
    elif "data.frame" in _classes(item):
        members = list(zip(_texts(_pairs(item.attributes)["names"]), item.value, strict=True))
    else:
        raise InputError(f"the file holds an R {(_classes(item) or ['object'])[0]} and not a data frame or a matrix")
    columns = [column for name, member in members if _is_vector(member) for column in _matrix(member, name)]
    if others := [name for name, member in members if not _is_vector(member)]:
        notes += (f"Left out as lists: {listing(others)}.",)
    if row_names := _texts(_pairs(item.attributes).get("row.names")):
        columns.insert(0, ("row.names", pa.array(row_names, pa.string())))
    labels = {
        name: dict(zip(_vector(known).to_pylist(), _texts(_pairs(known.attributes).get("names")), strict=False))
        for name, member in members
        if (known := _pairs(member.attributes).get("labels")) is not None and _is_vector(known)
    }
    return labelled_source(pa.table([values for _, values in columns], [name for name, _ in columns]), labels, notes)


def read(content: bytes, options: Options) -> Source:
    """Read the data frame in an R file, or the one that `sheet` names."""
    try:
        from rdata.parser import parse_data
    except ImportError:
        raise InputError("R's files need the rdata package; install it with: pip install rdata") from None
    workspace = content.startswith(b"RD")
    item = parse_data(content, extension=".rda" if workspace else ".rds").object
    if not workspace:
        return _source(item, ())
    tables = {name: each for name, each in _pairs(item).items() if _is_table(each)}
    name = options.sheet or next(iter(tables), None)
    if name not in tables or (len(tables) > 1 and not options.sheet):
        held = f"the tables {listing(list(tables))}; choose one with --sheet" if tables else "no data frame or matrix"
        raise InputError(f"the workspace holds {held}")
    return _source(tables[name], ())
