"""Read a file as a sequence of small tables, so that memory does not grow with its length.

That holds for Parquet, and for delimited text that is plain or in gzip, bzip2 or zstd. Other formats are read whole.
"""

import contextlib
import dataclasses
import functools
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ...core.locations import STANDARD_INPUT, filesystem, reason, without_credentials
from ...core.options import Options
from ...errors import InputError
from ..layout.rows import wanted_names
from ..source import Source, table_source
from . import packing
from .delimited import heading, read_text
from .encoding import to_utf8
from .files import has_ranges, open_file
from .json_tables import looks_like_json

PIECE_BYTES = 1 << 23
PIECE_VALUES = 1 << 20
_LOOK_BACK = 1000  # Lines, for one that ends outside quotes.


@dataclass(frozen=True)
class Piece:
    open: Callable[[], Source]
    rows: int | None  # In the whole file, or a few more. None if this is all of it.


def _cut(content: bytes) -> int:
    """Return the position after the last line that ends outside quotes."""
    end = last = content.rfind(b"\n") + 1
    quotes = content.count(b'"', 0, end)
    for _ in range(_LOOK_BACK):
        if quotes % 2 == 0 and end:
            return end
        start = content.rfind(b"\n", 0, max(end - 1, 0)) + 1
        quotes = quotes - content.count(b'"', start, end)
        end = start
    return last


def _stretches(stream: Any) -> Iterator[tuple[bytes, bool]]:
    """Yield stretches of a stream, each with whether it is the last.

    The last is never so short that a footer could outweigh its rows.
    """
    content, ahead = stream.read(PIECE_BYTES), stream.read(PIECE_BYTES)
    while len(ahead) == PIECE_BYTES:
        if cut := _cut(content):
            yield content[:cut], False
        content = content[cut:] + ahead
        ahead = stream.read(PIECE_BYTES)
    yield content + ahead, True


def _text_pieces(opened: Callable[[], Any], options: Options) -> Iterator[Piece]:
    with opened() as stream:
        count = sum(block.count(b"\n") for block in iter(lambda: stream.read(PIECE_BYTES), b""))
    head = None
    lines = 0
    with opened() as stream:
        for stretch, last in _stretches(stream):
            content, guessed = to_utf8(stretch, options.encoding, set() if lines else wanted_names(options), lines + 1)
            options = dataclasses.replace(options, encoding=options.encoding or guessed)
            own = options if last else dataclasses.replace(options, skip_footer=0)
            text = (head or b"") + content
            above = (head or b"").count(b"\n")
            yield Piece(functools.partial(read_text, text, own, (), lines - above + 1), count)
            if head is None:
                head, delimiter = heading(content, options)
                options = dataclasses.replace(options, delimiter=delimiter)
            lines += stretch.count(b"\n")


def _is_long_text(start: bytes) -> bool:
    binary = b"\0" in start[:4096] or start.startswith((b"PAR1", b"ARROW", b"HEADER RECORD", packing.ZIP))
    return len(start) > 2 * PIECE_BYTES and b"\n" in start and not binary and not looks_like_json(start[:4096])


def _pieces(location: str, options: Options, wanted: Callable[[Source], list[str]]) -> Iterator[Piece]:
    fs, path = filesystem(location)

    @contextlib.contextmanager
    def opened() -> Iterator[Any]:
        with fs.open(path, "rb") as stream:
            codec = packing.codec_of(stream.read(8))
            stream.seek(0)
            yield pa.CompressedInputStream(stream, codec) if codec and codec != "xz" else stream

    if fs.isfile(path) and has_ranges(fs, path):
        with opened() as stream:
            long_text = _is_long_text(stream.read(2 * PIECE_BYTES + 1))
        if long_text:
            yield from _text_pieces(opened, options)
            return
    source = open_file(location, options)
    if source.batches is None or not source.rows or not (columns := wanted(source)):
        yield Piece(lambda: source, None)
        return
    for batch in source.batches(columns, max(PIECE_VALUES // max(len(columns), 8), 1)):
        yield Piece(lambda batch=batch: table_source(pa.Table.from_batches([batch])), source.rows)  # type: ignore[misc]


def pieces(location: str, options: Options, wanted: Callable[[Source], list[str]]) -> Iterator[Piece]:
    """Yield a file piece by piece.

    `wanted` gives the columns to read. Standard input is first copied to a temporary file, to be read twice.
    """
    try:
        if location != STANDARD_INPUT or sys.stdin is None or sys.stdin.isatty():
            yield from _pieces(location, options, wanted)
            return
        with tempfile.TemporaryDirectory() as directory:
            with filesystem(directory)[0].open(copy := f"{directory}/standard-input", "wb") as stream:
                shutil.copyfileobj(sys.stdin.buffer, stream)
            yield from _pieces(copy, options, wanted)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Every format and storage library has its own exceptions.
        raise InputError(f"cannot read {without_credentials(location)}: {reason(error)}") from error
