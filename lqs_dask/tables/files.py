"""Open a file or a directory of Parquet files. The content, not the name, decides the format."""

import io
from typing import Any

import pyarrow as pa

from ..errors import InputError, listing
from ..limits import MAX_TEXT_BYTES
from ..locations import filesystem, natural_order, reason
from ..options import Options
from .source import SAMPLE_ROWS, Source, stored_index, table_source

_COMPRESSIONS = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bz2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22\x4d\x18": "lz4",
}
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")


def _parquet_file(fs: Any, path: str) -> Source:
    import pyarrow.parquet as pq

    def read(columns: list[str], rows: int | None) -> pa.Table:
        with fs.open(path, "rb") as stream:
            file = pq.ParquetFile(stream)
            if rows is None or not file.metadata.num_rows:
                return file.read(columns)
            return pa.Table.from_batches([next(file.iter_batches(SAMPLE_ROWS, columns=columns))])

    with fs.open(path, "rb") as stream:
        file = pq.ParquetFile(stream)
        return Source(file.schema_arrow, file.metadata.num_rows, read, stored_index=stored_index(file.schema_arrow))


def _parquet_directory(fs: Any, path: str) -> Source:
    import pyarrow.dataset as ds

    def is_data(file: str) -> bool:
        return not any(part[:1] in "_." and "=" not in part for part in file[len(path) :].strip("/").split("/"))

    files = sorted(filter(is_data, fs.find(path)), key=natural_order)
    files = [file for file in files if file.lower().endswith(_PARQUET_SUFFIXES)] or files
    if not files:
        raise InputError(f"no Parquet files in the directory {path}")
    layout = {"filesystem": fs, "format": "parquet", "partitioning": "hive", "partition_base_dir": path}
    dataset = ds.dataset(files, **layout)
    parts = [fragment.physical_schema for fragment in dataset.get_fragments()]
    keys = pa.schema([field for field in dataset.schema if field.name not in parts[0].names])
    dataset = ds.dataset(files, pa.unify_schemas([*parts, keys], promote_options="permissive"), **layout)

    def read(columns: list[str], rows: int | None) -> pa.Table:
        return dataset.to_table(columns) if rows is None else dataset.head(rows, columns=columns)

    return Source(dataset.schema, dataset.count_rows(), read, stored_index=stored_index(dataset.schema))


def _limited(stream: Any) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(1 << 24):
        size += len(chunk)
        if size > MAX_TEXT_BYTES:
            raise InputError(f"the file holds over {MAX_TEXT_BYTES:,} bytes, the limit for formats other than Parquet")
        chunks.append(chunk)
    return b"".join(chunks)


def _decompressed(content: bytes) -> bytes:
    codec = next((name for magic, name in _COMPRESSIONS.items() if content.startswith(magic)), None)
    if codec == "xz":
        import lzma

        return _limited(lzma.LZMAFile(io.BytesIO(content)))
    return _limited(pa.CompressedInputStream(pa.BufferReader(content), codec)) if codec else content


def _unzipped(content: bytes) -> bytes | None:
    """The one file in a zip archive, or None for a workbook."""
    import zipfile

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
        raise InputError(f"the file unpacks to over {MAX_TEXT_BYTES:,} bytes, the limit for formats other than Parquet")
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        return None
    if len(names) != 1:
        raise InputError(f"the archive must hold one file, not {listing(names) or 'none'}")
    return _limited(archive.open(names[0]))


def _from_bytes(content: bytes, options: Options) -> Source:
    from .text import read_text
    from .workbook import read_workbook

    content = _decompressed(content)
    if content.startswith(b"PK\x03\x04"):
        inner = _unzipped(content)
        if inner is None:
            return read_workbook(content, options)
        content = inner
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(content, options)
    if content.startswith((b"ARROW1", b"FEA1", b"PAR1")):
        import pyarrow.feather
        import pyarrow.parquet

        reader = pyarrow.parquet if content.startswith(b"PAR1") else pyarrow.feather
        return table_source(reader.read_table(pa.BufferReader(content)))
    if content.startswith(b"\xff\xff\xff\xff"):
        return table_source(pa.ipc.open_stream(content).read_all())
    return read_text(content, options)


def open_file(location: str, options: Options) -> Source:
    fs, path = filesystem(location)
    try:
        if fs.isdir(path):
            return _parquet_directory(fs, path.rstrip("/"))
        with fs.open(path, "rb") as stream:
            start = stream.read(4)
            if start == b"PAR1" and stream.seekable():
                return _parquet_file(fs, path)
            return _from_bytes(start + _limited(stream), options)
    except FileNotFoundError:
        raise InputError(f"no such file: {location}") from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Every format and storage library has its own exceptions.
        raise InputError(f"cannot read {location}: {reason(error)}") from error
