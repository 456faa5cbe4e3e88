"""Read a Parquet file or a directory of them, taking only the columns that are asked for.

A file is read without Arrow's threads. One that still held a Python buffer as the process ended would abort it.
"""

import contextlib
import dataclasses
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...core.locations import natural_order
from ...errors import InputError
from ..source import Source, stored_index

_LOGS = {"a Delta Lake": r"/_delta_log/", "a Hudi": r"/\.hoodie/", "an Iceberg": r"/metadata/[^/]*\.metadata\.json"}
_DEEPEST_PARTITION = 5
_SUFFIXES = (".parquet", ".parq", ".pq")
_NANOSECOND_RANGE = 9.2e12  # In milliseconds from 1970.


def _check_footer(metadata: Any, name: str) -> None:
    rows = sum(metadata.row_group(k).num_rows for k in range(metadata.num_row_groups))
    if rows != metadata.num_rows:
        raise InputError(
            f"{name} is damaged: its footer gives {metadata.num_rows:,} rows, but its row groups hold {rows:,}"
        )


def _int96_columns(metadata: Any) -> set[str]:
    return {column.path for column in metadata.schema if column.physical_type == "INT96"}


def _reader(read: Callable[[list[str], str], pa.Table], int96: set[str]) -> Callable[[list[str]], pa.Table]:
    """Return a function that reads columns.

    Spark's old timestamps span more years than nanoseconds can count, and Arrow would let them wrap around.
    """

    def read_columns(columns: list[str]) -> pa.Table:
        table = read(columns, "ns")
        if old := [name for name in columns if name in int96]:
            coarse = read(old, "ms")
            for name in old:
                if (pc.max(pc.abs(pc.cast(coarse[name], pa.int64()))).as_py() or 0) > _NANOSECOND_RANGE:
                    table = table.set_column(table.column_names.index(name), name, read([name], "us")[name])
        return table

    return read_columns


def read_file(opened: Callable[[], contextlib.AbstractContextManager[Any]], name: str) -> Source:
    """Open a Parquet file, reading only its footer for now. `opened` gives a new stream each time."""

    def read(columns: list[str], unit: str) -> pa.Table:
        with opened() as stream:
            return pq.ParquetFile(stream, coerce_int96_timestamp_unit=unit, pre_buffer=False).read(
                columns, use_threads=False
            )

    def batches(columns: list[str], rows: int) -> Iterator[pa.RecordBatch]:
        with opened() as stream:
            file = pq.ParquetFile(stream, coerce_int96_timestamp_unit="us", pre_buffer=False, buffer_size=1 << 20)
            yield from file.iter_batches(rows, columns=columns, use_threads=False)

    with opened() as stream:
        file = pq.ParquetFile(stream)
        schema = file.schema_arrow
        metadata = file.metadata
    _check_footer(metadata, name)
    return Source(
        schema,
        metadata.num_rows,
        _reader(read, _int96_columns(metadata)),
        stored_index=stored_index(schema),
        batches=batches,
    )


def read_path(fs: Any, path: str, name: str) -> Source:
    """Open a Parquet file by its path, so that it can be opened again."""

    def fragments() -> Any:
        import pyarrow.dataset as ds

        return ds.dataset([path], format="parquet", filesystem=fs)

    return dataclasses.replace(read_file(lambda: fs.open(path, "rb"), name), fragments=fragments)


def _files_under(fs: Any, path: str) -> list[str]:
    """List the files under a path, through symbolic links too.

    A file that can be reached in two ways counts once, by the way with no link.
    """
    if "file" not in fs.protocol:
        return list(fs.find(path))
    found: dict[Path, str] = {}
    seen = set[Path]()
    links = [path]
    for top in links:
        for folder, folders, names in os.walk(top, onerror=_raise):
            if (real := Path(folder).resolve()) in seen:
                folders.clear()
                continue
            seen.add(real)
            links += sorted(str(each) for name in folders if (each := Path(folder, name)).is_symlink())
            for file in sorted((Path(folder, name) for name in names), key=Path.is_symlink):
                if file.exists() or file.name[0] in "_.":
                    found.setdefault(file.resolve(), file.as_posix())
                else:
                    raise InputError(f"{file} is a link to nothing, so some rows may be lacking; mend or remove it")
    return list(found.values())


def _raise(error: OSError) -> None:
    raise error


def _refuse_logged_table(fs: Any, path: str, files: list[str]) -> None:
    """Refuse the directory of a table with a transaction log.

    It keeps the rows that were deleted or replaced, and only its log says which files are live.
    """
    real = Path(path).resolve().as_posix() if "file" in fs.protocol else path
    for parent in list(PurePosixPath(real).parents)[:_DEEPEST_PARTITION]:
        for log in ("_delta_log", ".hoodie", "metadata"):
            with contextlib.suppress(Exception):  # We may have no right to look there.
                files = files + fs.ls(f"{parent}/{log}", detail=False)
    for kind, pattern in _LOGS.items():
        if any(map(re.compile(pattern).search, files)):
            raise InputError(
                f"{path} holds all or part of {kind} table, whose files include deleted and replaced rows; "
                "export its current rows to a Parquet file, or load it with its own library and pass the data frame"
            )


def read_directory(fs: Any, path: str) -> Source:
    """Open a directory's Parquet files as one table, with any Hive partitions as columns."""
    import pyarrow.dataset as ds

    def is_data(file: str) -> bool:
        return not any(part[:1] in "_." and "=" not in part for part in file[len(path) :].strip("/").split("/"))

    files = sorted(filter(is_data, every := _files_under(fs, path)), key=natural_order)
    _refuse_logged_table(fs, path, every)
    files = [file for file in files if file.lower().endswith(_SUFFIXES)] or files
    if not files:
        raise InputError(f"no Parquet files in the directory {path}")
    layout = {"filesystem": fs, "partitioning": "hive", "partition_base_dir": path}
    dataset = ds.dataset(files, format="parquet", **layout)
    parts = []
    int96 = set[str]()
    rows = 0
    for fragment in dataset.get_fragments():
        _check_footer(fragment.metadata, fragment.path)
        parts.append(fragment.physical_schema)
        int96 = int96 | _int96_columns(fragment.metadata)
        rows = rows + fragment.metadata.num_rows
    keys = pa.schema([field for field in dataset.schema if field.name not in parts[0].names])
    schema = pa.unify_schemas([*parts, keys], promote_options="permissive")

    def in_unit(unit: str) -> Any:
        fields = [
            field.with_type(pa.timestamp(unit)) if field.name in int96 and unit != "ns" else field for field in schema
        ]
        parquet = ds.ParquetFileFormat(ds.ParquetReadOptions(coerce_int96_timestamp_unit=unit))
        return ds.dataset(files, pa.schema(fields), format=parquet, **layout)

    def batches(columns: list[str], count: int) -> Iterator[pa.RecordBatch]:
        whole = in_unit("us")
        for fragment in whole.get_fragments():
            for group in fragment.split_by_row_group():
                yield from group.to_batches(whole.schema, columns, batch_size=count, use_threads=False)

    read = _reader(lambda columns, unit: in_unit(unit).to_table(columns), int96)
    return Source(
        schema, rows, read, stored_index=stored_index(schema), batches=batches, fragments=lambda: in_unit("ns")
    )
