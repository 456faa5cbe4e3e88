"""Unpack compressed files and zip archives, within the limit on what is held in memory."""

import io
from typing import Any

import pyarrow as pa

from ...core import limits
from ...errors import InputError, listing

_COMPRESSIONS = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bz2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22\x4d\x18": "lz4",
}
ZIP = b"PK\x03\x04"


def check_bytes(size: int) -> None:
    """Raise if a file of this size is too large to be read whole."""
    if size > limits.MAX_TEXT_BYTES:
        raise InputError(
            f"the file holds over {limits.MAX_TEXT_BYTES:,} bytes, the limit for formats other than Parquet"
        )


def read_rest(start: bytes, stream: Any) -> bytes:
    """Read the whole content of a stream, checking the limit on its size as it is unpacked."""
    chunks = [start]
    size = len(start)
    check_bytes(size)
    while chunk := stream.read(1 << 24):
        check_bytes(size := size + len(chunk))
        chunks.append(chunk)
    return b"".join(chunks)


def _only_member(content: bytes) -> Any:
    """Open the one file in a zip archive. A workbook is a zip archive too, and stays whole."""
    import zipfile

    archive = zipfile.ZipFile(io.BytesIO(content))
    check_bytes(sum(member.file_size for member in archive.infolist()))
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        return io.BytesIO(content)
    if len(names) != 1:
        raise InputError(f"the archive must hold one file, not {listing(names) or 'none'}")
    return archive.open(names[0])


def codec_of(start: bytes) -> str | None:
    """Return the compression that these first bytes show, if any."""
    return next((name for magic, name in _COMPRESSIONS.items() if start.startswith(magic)), None)


def _decompressed(packed: bytes, codec: str) -> Any:
    if codec == "xz":
        import lzma

        return lzma.LZMAFile(io.BytesIO(packed))
    return pa.CompressedInputStream(pa.BufferReader(packed), codec)


def unpacked(start: bytes, stream: Any) -> Any:
    """Return a stream of what a file holds, given its start and a stream of the rest, or None if it is not packed."""
    if start.startswith(ZIP):
        return _only_member(read_rest(start, stream))
    if not (codec := codec_of(start)):
        return None
    packed = read_rest(start, stream)
    size = 0
    with _decompressed(packed, codec) as trial:  # Measure it first, so that one past the limit is never held.
        while chunk := trial.read(1 << 24):
            check_bytes(size := size + len(chunk))
    return _decompressed(packed, codec)
