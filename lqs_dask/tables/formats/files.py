"""Open a file, a directory of Parquet files or standard input. The content, not the name, decides the format."""

import contextlib
import sys
from typing import Any

import pyarrow as pa

from ...core.locations import STANDARD_INPUT, filesystem, reason, without_credentials
from ...core.options import Options
from ...errors import InputError
from ..arrow_types import load_extensions
from ..layout.rows import wanted_names
from ..source import Source, table_source
from . import packing, parquet, r_data, stat_packages
from .delimited import check_start, read_text
from .encoding import to_utf8
from .json_tables import looks_like_json, read_json
from .workbook import read_workbook

_START_BYTES = 1 << 21
_PARQUET = b"PAR1"
_WORKBOOKS = (packing.ZIP, b"\xd0\xcf\x11\xe0")
_FEATHER = (b"ARROW1", b"FEA1")
_ARROW_STREAM = b"\xff\xff\xff\xff"
_LAYOUT_OPTIONS = ("skip_rows", "skip_footer", "no_header")


def _arrow_table(content: bytes) -> pa.Table:
    import pyarrow.feather

    if content.startswith(_ARROW_STREAM):
        return pa.ipc.open_stream(content).read_all()
    return pyarrow.feather.read_table(pa.BufferReader(content), use_threads=False)


def _typed(content: bytes, options: Options) -> Source | None:
    """Read a format that has its own names and types for columns, or return None for any other."""
    if content.startswith(_PARQUET):
        return parquet.read_file(lambda: pa.BufferReader(content), "the file")
    if content.startswith((*_FEATHER, _ARROW_STREAM)):
        table = _arrow_table(content)
        return table_source(_arrow_table(content) if load_extensions(table.schema) else table)
    if kind := stat_packages.format_of(content):
        return stat_packages.read(content, kind, options)
    return r_data.read(content, options) if r_data.recognises(content) else None


def check_no_layout(options: Options) -> None:
    """Refuse the options of layout for data that have no lines to skip."""
    if name := next((name for name in _LAYOUT_OPTIONS if getattr(options, name)), None):
        raise InputError(f"--{name.replace('_', '-')} applies only to delimited text and spreadsheets")


def _from_stream(start: bytes, stream: Any, options: Options) -> Source:
    for _ in range(2):  # An archive may be compressed, or hold a compressed file.
        if (inner := packing.unpacked(start, stream)) is not None:
            start = inner.read(_START_BYTES)
            stream = inner
    if len(start) >= _START_BYTES and b"\0\0\0" not in start[:2000] and not start.startswith((*_WORKBOOKS, _PARQUET)):
        check_start(start, options)
    content = packing.read_rest(start, stream)
    if content.startswith(_WORKBOOKS):
        return read_workbook(content, options)
    if (source := _typed(content, options)) is None:
        content, guessed = to_utf8(content, options.encoding, wanted_names(options))
        note = f"The file is not UTF-8 and was read as {guessed}; if names look wrong, set --encoding."
        notes = (note,) if guessed else ()
        if not looks_like_json(content):
            return read_text(content, options, notes)
        source = read_json(content, options, notes)
    if not source.untyped:
        check_no_layout(options)
    return source


def has_ranges(fs: Any, path: str) -> bool:
    """Say whether part of a file can be read by itself. From an HTTP server that ignores ranges, it is read whole."""
    if "http" not in fs.protocol:
        return True
    try:
        with fs.open(path, "rb", cache_type="none") as stream:
            stream.seek(1)
            return len(stream.read(1)) == 1
    except ValueError:
        return False


def _read_fully(stream: Any, size: int) -> bytes:
    """Read a number of bytes, although a stream from the network may give less than it is asked for."""
    content = b""
    while len(content) < size and (more := stream.read(size - len(content))):
        content += more
    return content


def _open(location: str, options: Options) -> Source:
    if location == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("- reads standard input, but nothing was piped to it")
        return _from_stream(sys.stdin.buffer.read(_START_BYTES), sys.stdin.buffer, options)
    fs, path = filesystem(location)
    if not has_ranges(fs, path):
        with fs.open(path, "rb", block_size=0) as stream:
            return _from_stream(_read_fully(stream, _START_BYTES), stream, options)
    if "http" not in fs.protocol and fs.isdir(path):
        check_no_layout(options)
        return parquet.read_directory(fs, path.rstrip("/"))
    with fs.open(path, "rb") as stream:
        start = stream.read(len(_PARQUET))
        if start == _PARQUET and stream.seekable():
            check_no_layout(options)
            return parquet.read_path(fs, path, location)
        packing.check_bytes(getattr(stream, "size", None) or 0)
        return _from_stream(start + stream.read(_START_BYTES), stream, options)


def open_file(location: str, options: Options) -> Source:
    """Open a file as a source. Whatever goes wrong is an InputError that names the file."""
    try:
        return _open(location, options)
    except FileNotFoundError:
        raise InputError(f"no such file: {without_credentials(location)}") from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Every format and storage library has its own exceptions.
        raise InputError(f"cannot read {without_credentials(location)}: {reason(error)}") from error


def is_parquet(location: str) -> bool:
    """Say whether a location outside the web is a directory or a Parquet file.

    Any trouble is left for `open_file` to explain.
    """
    with contextlib.suppress(Exception):
        fs, path = filesystem(location)
        if "http" not in fs.protocol and (fs.isdir(path) or fs.isfile(path)):
            return bool(fs.isdir(path) or fs.cat_file(path, 0, len(_PARQUET)) == _PARQUET)
    return False
