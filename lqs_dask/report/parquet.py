"""Write the user's table and our columns as Parquet, so that each of theirs reads back as it was."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..tables.arrow_types import plain
from ..tables.spelling import spelt
from ..tables.typed import Typed
from .beside import beside

_PANDAS = b"pandas"


def _distinct(names: Iterable[str]) -> list[str]:
    """Give each repeated name a number, since Parquet needs distinct ones."""
    taken: list[str] = []
    for name in (names := list(names)):
        numbered = (f"{name}.{k}" for k in range(1, len(names) + 1))
        taken.append(next(each for each in numbered if each not in (*names, *taken)) if name in taken else name)
    return taken


def _is_writable(column: pa.ChunkedArray) -> bool:
    """Say whether Parquet can hold a column's type, by writing its first rows and reading them back."""
    try:
        if pa.types.is_timestamp(column.type) and column.type.unit == "s":
            column.cast(pa.timestamp("ms", column.type.tz))  # Parquet's coarsest unit does not reach as far.
        pq.write_table(pa.table({"": column[:2]}), sink := pa.BufferOutputStream())
        pq.ParquetFile(pa.BufferReader(sink.getvalue())).read(use_threads=False)
    except (pa.ArrowException, OSError):
        return False
    return True


def _writable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column in its own type if Parquet has that, or else in a plainer one, or else as text."""
    if _is_writable(column):
        return column
    simpler = plain(column)
    return simpler if simpler.type != column.type and _is_writable(simpler) else spelt(column)


def _for_pandas(table: pa.Table, given: pa.Schema) -> bytes:
    """Describe the columns for pandas, which would otherwise read whole numbers with a gap as rounded floats.

    Columns that pandas itself described keep that description, and one that was its index becomes a column.
    """
    unchanged = {field.name for field in table.schema if field in list(given)}
    own = (given.pandas_metadata or {}).get("columns", [])
    described = {each["field_name"]: each for each in own if each.get("field_name") in unchanged}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_integer(column.type) and column.null_count:
            nullable = str(column.type).capitalize().replace("Uint", "UInt")
            described[name] = {"pandas_type": str(column.type), "numpy_type": nullable, "metadata": None}
    columns = [each | {"name": name, "field_name": name} for name, each in described.items()]
    return json.dumps({"index_columns": [], "column_indexes": [], "columns": columns}).encode()


def write_parquet(given: pa.Table, typed: Sequence[Typed], ours: pa.Table, stream: Any) -> None:
    """Write the table that was `given`, with each column in its type unless its cells are mixed."""
    fields = []
    columns = []
    for field, name, cells, each in zip(given.schema, _distinct(given.column_names), given.columns, typed, strict=True):
        values = cells if each.mixed else each.values
        columns.append(_writable(pa.chunked_array([values]) if isinstance(values, pa.Array) else values))
        fields.append(field.with_name(name) if columns[-1].type == field.type else pa.field(name, columns[-1].type))
    table = beside(pa.table(columns, schema=pa.schema(fields)), ours)
    metadata = (given.schema.metadata or {}) | {_PANDAS: _for_pandas(table, given.schema)}
    pq.write_table(table.replace_schema_metadata(metadata), stream)
