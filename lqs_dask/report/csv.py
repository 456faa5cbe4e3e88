"""Write rows as CSV that a spreadsheet can open safely."""

import codecs

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..documents.observations import arrow_column
from ..tables.arrow_types import decoded
from ..tables.columns import is_number
from ..tables.spelling import spelt

_FORMULA = r"^\s*[-=+@]|^[\t\r]"
_NUMBER = r"^ *[-+]?\p{Sc}?([\d.,]*\d[.,]?([eE][-+]?\d+)?%?)? *$"


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Give an apostrophe, a spreadsheet's mark of text, to each cell that it would run as a formula."""
    risky = pc.and_not(pc.match_substring_regex(column, _FORMULA), pc.match_substring_regex(column, _NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(column, 0, 0, "'"), column) if pc.any(risky).as_py() else column


def _writable(column: pa.ChunkedArray, decimal_comma: bool) -> pa.ChunkedArray:
    """Return a column as numbers, truth values or text that is safe. A duration's minus sign starts no formula."""
    column = decoded(column)
    kind = column.type
    fractional = pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    if fractional and decimal_comma:
        return pc.replace_substring(spelt(column), ".", ",")
    if is_number(kind) or pa.types.is_boolean(kind):
        return spelt(column) if pa.types.is_float16(kind) else column
    return spelt(column) if pa.types.is_temporal(kind) else _as_text(spelt(column))


def csv_bytes(table: pa.Table, header: bool = True, mark: bool = False, decimal_comma: bool = False) -> bytes:
    """Encode a table as CSV, keeping as text any text that a spreadsheet would take for a formula.

    The byte order `mark` tells a spreadsheet of any UTF-8. With a decimal comma, semicolons part the cells.
    """
    columns = [_writable(column, decimal_comma) for column in table.columns]
    names = _as_text(pa.chunked_array([arrow_column(np.array(table.column_names, object))])).to_pylist()
    sink = pa.BufferOutputStream()
    options = {"include_header": header, "delimiter": ";" if decimal_comma else ","}
    pyarrow.csv.write_csv(pa.Table.from_arrays(columns, names), sink, pyarrow.csv.WriteOptions(**options))
    content = bytes(sink.getvalue())
    return codecs.BOM_UTF8 + content if mark and not content.isascii() else content
