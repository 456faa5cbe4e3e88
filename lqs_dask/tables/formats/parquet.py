"""Read a Parquet file or a directory of them, taking only the columns that are asked for.

A file is read without Arrow's threads. One that still held a Python buffer as the process ended would abort it.
"""

import contextlib
import dataclasses
import os
import re
import urllib.parse
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...core.locations import natural_order
from ...errors import InputError
from ..arrow_types import load_extensions
from ..source import Source, stored_index

_LOGS = {"a Delta Lake": r"/_delta_log/", "a Hudi": r"/\.hoodie/", "an Iceberg": r"/metadata/[^/]*\.metadata\.json"}
_DEEPEST_PARTITION = 5
_SUFFIXES = (".parquet", ".parq", ".pq")
_PLAIN_KEY = re.compile(r"0|-?[1-9]\d*|__HIVE_DEFAULT_PARTITION__")
_SCANNED_ROWS = 1 << 16
_NANOSECOND_RANGE = 9.2e12  # In milliseconds from 1970.


def _check_footer(metadata: Any, name: str) -> None:
    rows = sum(metadata.row_group(k).num_rows for k in range(metadata.num_row_groups))
    if rows != metadata.num_rows:
        raise InputError(
            f"{name} is damaged: its footer gives {metadata.num_rows:,} rows, but its row groups hold {rows:,}"
        )


def _int96_columns(metadata: Any) -> set[str]:
    return {column.path for column in metadata.schema if column.physical_type == "INT96"}


@dataclasses.dataclass
class _Reading:
    """This reads columns whole or in batches, with one decision on the unit of each of Spark's old timestamps.

    Those span more years than nanoseconds can count, and Arrow would let them wrap around. So a column that has such a
    year anywhere is read in microseconds. Both functions take the unit in which to read them.
    """

    read_in: Callable[[list[str], str], pa.Table]
    batches_in: Callable[[list[str], int, str], Iterator[pa.RecordBatch]]
    int96: set[str]
    _is_wide: dict[str, bool] = dataclasses.field(default_factory=dict)

    def _wide(self, columns: list[str]) -> list[str]:
        """Return those of the columns that nanoseconds cannot hold."""
        for name in self.int96.intersection(columns) - self._is_wide.keys():
            batches = self.batches_in([name], _SCANNED_ROWS, "ms")
            farthest = (pc.max(pc.abs(batch[name].cast(pa.int64()))).as_py() or 0 for batch in batches)
            self._is_wide[name] = any(each > _NANOSECOND_RANGE for each in farthest)
        return [name for name in columns if self._is_wide.get(name)]

    def read(self, columns: list[str]) -> pa.Table:
        table = self.read_in(columns, "ns")
        return _with_columns(table, self.read_in(wide, "us")) if (wide := self._wide(columns)) else table

    def batches(self, columns: list[str], rows: int) -> Iterator[pa.RecordBatch]:
        fine = self.batches_in(columns, rows, "ns")
        if not (wide := self._wide(columns)):
            return fine
        coarse = (batch.select(wide) for batch in self.batches_in(columns, rows, "us"))
        return map(_with_columns, fine, coarse)

    def unit_of(self, columns: list[str]) -> str | None:
        """Return the one unit in which all these columns are read, or None if they need two."""
        wide = set(self._wide(columns))
        return "ns" if not wide else "us" if wide == self.int96.intersection(columns) else None

    def source(self, schema: pa.Schema, rows: int, dataset_in: Callable[[str], Any] | None, **details: Any) -> Source:
        """Return the source. `dataset_in` opens the files as an Arrow dataset, if they have a path."""

        def fragments(columns: list[str]) -> Any:
            unit = self.unit_of(columns)
            return dataset_in(unit) if dataset_in and unit else None

        details |= {"stored_index": stored_index(schema), "batches": self.batches, "fragments": fragments}
        return Source(schema, rows, self.read, **details)


def _with_columns(table: Any, others: Any) -> Any:
    """Return a table or a batch with the columns of another in place of those of the same names."""
    for name in others.column_names:
        table = table.set_column(table.column_names.index(name), name, others[name])
    return table


def _format_in(unit: str) -> Any:
    import pyarrow.dataset as ds

    return ds.ParquetFileFormat(ds.ParquetReadOptions(coerce_int96_timestamp_unit=unit))


def read_file(
    opened: Callable[[], contextlib.AbstractContextManager[Any]],
    name: str,
    dataset_in: Callable[[str], Any] | None = None,
) -> Source:
    """Open a Parquet file, reading only its footer for now. `opened` gives a new stream each time."""

    def read(columns: list[Any], unit: str) -> pa.Table:
        by_position = any(isinstance(each, int) for each in columns)
        with opened() as stream:
            file = pq.ParquetFile(stream, coerce_int96_timestamp_unit=unit, pre_buffer=False)
            return file.read(None if by_position else columns, use_threads=False).select(columns)

    def batches(columns: list[str], rows: int, unit: str) -> Iterator[pa.RecordBatch]:
        with opened() as stream:
            file = pq.ParquetFile(stream, coerce_int96_timestamp_unit=unit, pre_buffer=False, buffer_size=1 << 20)
            yield from file.iter_batches(rows, columns=columns, use_threads=False)

    with opened() as stream:
        file = pq.ParquetFile(stream)
        if load_extensions(file.schema_arrow):
            file = pq.ParquetFile(stream)
        schema = file.schema_arrow
        metadata = file.metadata
    _check_footer(metadata, name)
    return _Reading(read, batches, _int96_columns(metadata)).source(schema, metadata.num_rows, dataset_in)


def read_path(fs: Any, path: str, name: str) -> Source:
    """Open a Parquet file by its path, so that it can be opened again."""

    def dataset_in(unit: str) -> Any:
        import pyarrow.dataset as ds

        return ds.dataset([path], format=_format_in(unit), filesystem=fs)

    return read_file(lambda: fs.open(path, "rb"), name, dataset_in)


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


def _keys_that_are_codes(keys: pa.Schema, paths: list[str]) -> tuple[str, ...]:
    """Return the partition keys that Arrow takes for whole numbers although some are spelt otherwise, as 0101 is."""
    folders = {folder for path in paths for folder in path.split("/")[:-1]}
    pairs = [tuple(map(urllib.parse.unquote, folder.split("=", 1))) for folder in folders if "=" in folder]
    odd = {name for name, value in pairs if not _PLAIN_KEY.fullmatch(value)}
    return tuple(field.name for field in keys if field.name in odd and pa.types.is_integer(field.type))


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
    if load_extensions(dataset.schema):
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
    if codes := _keys_that_are_codes(keys, [file[len(path) :] for file in files]):
        keys = pa.schema([field.with_type(pa.string()) if field.name in codes else field for field in keys])
        inner = [field for field in dataset.partitioning.schema if field.name not in keys.names]
        layout["partitioning"] = ds.partitioning(pa.schema([*keys, *inner]), flavor="hive")
    schema = pa.unify_schemas([*parts, keys], promote_options="permissive")

    def dataset_in(unit: str) -> Any:
        fields = [
            field.with_type(pa.timestamp(unit)) if field.name in int96 and unit != "ns" else field for field in schema
        ]
        return ds.dataset(files, pa.schema(fields, schema.metadata), format=_format_in(unit), **layout)

    def batches(columns: list[str], count: int, unit: str) -> Iterator[pa.RecordBatch]:
        whole = dataset_in(unit)
        for fragment in whole.get_fragments():
            for group in fragment.split_by_row_group():
                yield from group.to_batches(whole.schema, columns, batch_size=count, use_threads=False)

    reading = _Reading(lambda columns, unit: dataset_in(unit).to_table(columns), batches, int96)
    return reading.source(schema, rows, dataset_in, path_columns=codes)
