"""Read and write Parquet files, each with checksums and a header that ties it to its job."""

from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..documents.many_groups import GroupTables
from ..documents.observations import Observations
from .folder import Folder

OBSERVATIONS, GROUPS, COEFFICIENTS = GROUP_TABLES = "observations.parquet", "groups.parquet", "coefficients.parquet"
PAIRING = b"lqs-dask"
_REPEATED = ["class", "group", "verdict", "weight"]
_ROWS_AT_ONCE = 1 << 17


def _encode(table: Any, header: dict[bytes, bytes] | None, stream: Any) -> None:
    """Encode a table as Parquet a stretch at a time, so that there is never a second copy of all the observations."""
    writer = None
    for start in range(0, max(len(table), 1), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        some = (
            table.take(rows).to_arrow() if isinstance(table, Observations) else table[rows]
        ).replace_schema_metadata(header or None)
        writer = writer or pq.ParquetWriter(stream, some.schema, write_page_checksum=True, use_dictionary=_REPEATED)
        writer.write_table(some.cast(writer.schema))
    assert writer is not None
    writer.close()


def write_table(folder: Folder, name: str, table: pa.Table | Observations, header: dict[bytes, bytes] | None) -> None:
    """Write a table whole or not at all. A long one is written as it is encoded."""
    parent, _, name = name.rpartition("/")
    folder = folder.child(parent) if parent else folder
    if len(table) > 4 * _ROWS_AT_ONCE:
        folder.write_stream(name, lambda stream: _encode(table, header, stream))
    else:
        _encode(table, header, sink := pa.BufferOutputStream())
        folder.write(name, bytes(sink.getvalue()))


def parquet_table(content: bytes | None, columns: list[str] | None = None) -> Any:
    """Decode a Parquet file, or return None if it is missing or torn."""
    try:
        file = pq.ParquetFile(pa.BufferReader(content or b""), page_checksum_verification=True, pre_buffer=False)
        return file.read(columns, use_threads=False)  # As in tables/formats/parquet.py.
    except (pa.ArrowException, OSError):
        return None


def read_table(folder: Folder, name: str, pairing: bytes, columns: list[str] | None = None) -> Any:
    """Read a table, or return None if it is missing, torn or another result's."""
    table = parquet_table(folder.read(name), columns)
    ours = table is not None and (table.schema.metadata or {}).get(PAIRING, b"") == pairing
    return table.replace_schema_metadata(None) if ours else None


def write_group_tables(folder: Folder, names: str, tables: GroupTables, pairing: bytes) -> None:
    """Write the three tables of a result of many groups. `names` has a place for each table's usual name."""
    for name, table in zip(GROUP_TABLES, (tables.observations, tables.groups, tables.coefficients), strict=True):
        write_table(folder, names.format(name), table, {PAIRING: pairing} if pairing else None)


def read_group_tables(folder: Folder, names: str, pairing: bytes) -> GroupTables | None:
    """Read the three tables of a result of many groups, or return None unless all can be used."""
    rows, groups, coefficients = tables = [read_table(folder, names.format(name), pairing) for name in GROUP_TABLES]
    return (
        None
        if any(each is None for each in tables)
        else GroupTables(Observations.from_arrow(rows), groups, coefficients)
    )
