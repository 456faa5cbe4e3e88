"""Give a table of text the types that its cells show, for a format that has types. Nothing is lost by it."""

import contextlib
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.options import Options
from ..errors import InputError
from .cells.text import cleaned, matching, present
from .columns import is_text
from .reading import Reader
from .source import Source

_CODE = r"^\s*(\+\d{7}|0\d)"  # Such as 007, or a telephone number.
_TOO_LONG = r"^\s*-?\d{16,}\s*$"  # A float would change it.
_DATE = r"^\d{4}-\d\d-\d\d$"
_TIMESTAMP = r"^\d{4}-\d\d-\d\d([ T]\d\d:\d\d:\d\d(\.\d{1,6})?)?$"


class Typed(NamedTuple):
    """This is one typed column. Its `words` are the cells that hold text among its numbers, by position."""

    values: Any
    words: dict[int, str]


def _numbers(reader: Reader, name: str) -> Typed | None:
    cells = reader.array(name)
    if reader.kind(name) != "number" or matching(cells, _CODE).any() or matching(cells, _TOO_LONG).any():
        return None
    try:
        column, unreadable = reader.readable_numbers(name, name)
    except InputError:
        return None
    if column.reading.unit != reader.source.units.get(name) or matching(cells, r"\d [a-z]+ *$")[~unreadable].any():
        return None
    known = column.values[np.isfinite(column.values)]
    values = pa.array(column.values, from_pandas=True)
    whole = (known == np.rint(known)).all() and not matching(cells, r"[.,]\d+$|(?i)\de|inf").any()
    positions = np.flatnonzero(unreadable).tolist()
    return Typed(values.cast(pa.int64()) if whole else values, {k: cells[k].as_py() for k in positions})


def _moments(cells: Any) -> Typed | None:
    for pattern, kind in ((_DATE, pa.date32()), (_TIMESTAMP, pa.timestamp("us"))):
        if matching(cells[:100], pattern).any() and (matching(tidy := cleaned(cells), pattern) == present(tidy)).all():
            with contextlib.suppress(pa.ArrowInvalid):
                return Typed(pc.cast(tidy, kind), {})
    return None


def typed_columns(source: Source, table: pa.Table, options: Options) -> list[Typed]:
    """Give types to the source's whole table.

    Codes, amounts with units and the user's own words for missing stay as they are.
    """
    reader = Reader(source, Options(decimal=options.decimal))
    columns = []
    for name, cells in zip(table.column_names, table.columns, strict=True):
        readable = source.untyped and is_text(cells.type) and name in source.unique_names
        columns.append((readable and (_numbers(reader, name) or _moments(cells))) or Typed(cells, {}))
    return columns
