"""Handle locations, which are local paths or fsspec URLs."""

import contextlib
import hashlib
import os
import re
import sys
from pathlib import Path
from typing import Any

from ..errors import InputError

STANDARD_INPUT = "-"
_VERSION_KEYS = ("mtime", "ETag")  # Of what fsspec knows of a file.
_EXTRAS = {"s3": "s3", "s3a": "s3", "sftp": "sftp", "ssh": "sftp", "http": "http", "https": "http"}


def is_url(location: str) -> bool:
    """Say whether a location is a URL and not a local path."""
    return "://" in location


def absolute(location: str, base: Path | None = None) -> str:
    """Make a path absolute from `base`, or from the working directory. A URL stays as it is."""
    return location if is_url(location) else os.path.normpath((base or Path.cwd()) / Path(location).expanduser())


def filesystem(location: str) -> tuple[Any, str]:
    """Return the fsspec file system of a location, and the path within it."""
    import fsspec

    if not is_url(location):
        return fsspec.filesystem("file"), Path(absolute(location)).as_posix()
    try:
        fs, path = fsspec.core.url_to_fs(location, **({} if _is_ssh(location) else {"use_listings_cache": False}))
    except ImportError as error:
        extra = _EXTRAS.get(location.partition(":")[0])
        remedy = f"install this package with its {extra} extra" if extra else str(error)
        raise InputError(f"cannot open {without_credentials(location)}: {remedy}") from None
    except Exception as error:  # Some connect at once, and each library has its own exceptions.
        raise InputError(f"cannot open {without_credentials(location)}: {reason(error)}") from None
    return fs, path


def _is_ssh(location: str) -> bool:
    """Say whether a location is on SFTP, SSH or SMB. Those keep no listings, and hand every keyword on to a library
    that refuses unknown ones.
    """
    return bool(re.search(r"(^|::)(sftp|ssh|smb)://", location))


def lies_within(output: str, source: str) -> bool:
    """Say whether writing the output would change the source, by whatever links or letter case either is named."""
    fs, path = filesystem(output)
    if source == STANDARD_INPUT:
        with contextlib.suppress(OSError, ValueError, AttributeError):
            return "file" in fs.protocol and os.path.samestat(os.fstat(sys.stdin.fileno()), Path(path).stat())
        return False
    source_fs, source_path = filesystem(source)
    if "file" not in fs.protocol or "file" not in source_fs.protocol:
        return fs is source_fs and f"{path}/".startswith(f"{source_path.rstrip('/')}/")
    places = {Path(path), *Path(path).resolve().parents, *Path(path).parents}
    linked = [Path(source_path), *(each for each in Path(source_path).rglob("*") if each.is_symlink())]
    return any(each.exists() and other.exists() and each.samefile(other) for each in places for other in linked)


def stamp_of(location: str) -> str | None:
    """Return what changes when a file or any file of a directory does, or None if it is not there or does not tell."""
    try:
        fs, path = filesystem(location)
        files = (
            fs.find(path, detail=True)
            if fs.isdir(path)
            else {"": fs.info(os.path.realpath(path) if "file" in fs.protocol else path)}
        )
    except Exception:  # Each storage library has its own exceptions. Reading the file will give the cause.
        return None
    versions = [[name, each["size"], *map(each.get, _VERSION_KEYS)] for name, each in sorted(files.items())]
    is_telling = location != STANDARD_INPUT and versions and all(any(each[2:]) for each in versions)
    return hashlib.sha256(repr(versions).encode()).hexdigest()[:32] if is_telling else None


def natural_order(path: str) -> list[Any]:
    """Return a sort key that puts part.9 before part.10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", path))]


def reason(error: BaseException) -> str:
    """Return the first line of a library's error."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    nameless = "no answer in time" if isinstance(error, TimeoutError) else type(error).__name__
    return (text.strip() or nameless).splitlines()[0][:300]


def without_credentials(text: str) -> str:
    """Return a text with each URL's user, password and query left out."""
    text = re.sub(r"(\w://)(?:[^\s/@]*|[^\s/:@]*:(?!\d+/)\S*)@", r"\1", text)
    return re.sub(r"(\w://[^\s?]*)\?\S*", r"\1", text)
