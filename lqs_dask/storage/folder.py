"""Read and write a directory, local or remote, whose files are replaced whole or not at all."""

import contextlib
import errno
import io
import json
import os
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ..core.locations import filesystem, reason, without_credentials
from ..errors import InputError, RunError
from .retries import Patience, may_pass

T = TypeVar("T")

TEMPORARY = ".partial"
ANSWER_SECONDS = 20.0
_SLOWEST_LINK = 100_000  # Bytes a second.
_IN_USE_SECONDS = 5.0
_one_ssh_request = threading.RLock()  # Paramiko's client is not safe between threads.


class StorageError(RunError):
    """A read or a write failed. If it `may_pass`, trying again can help."""

    def __init__(self, message: str, may_pass: bool = False) -> None:
        super().__init__(message)
        self.may_pass = may_pass


class NoConditions(InputError):
    """The store would let two jobs both claim a directory."""

    def __init__(self, location: str) -> None:
        super().__init__(
            f"the store at {without_credentials(location)} does not honour conditional writes, so two jobs could both "
            "claim it; choose another --out. S3 needs botocore 1.35.21 or later, and a server that knows If-None-Match"
        )


def temporary_name() -> str:
    """Return a name for a file that is being written. The next run removes any such files that are left."""
    return f".{uuid.uuid4().hex}{TEMPORARY}"


def json_bytes(document: dict[str, Any]) -> bytes:
    """Encode a document as strict JSON, with no NaN."""
    return json.dumps(document, indent=1, allow_nan=False).encode() + b"\n"


class Folder:
    """A folder is a local directory or a URL, whose files are written whole or not at all."""

    def __init__(self, location: str, patience: Patience | None = None) -> None:
        self.location = location.rstrip("/") or "/"
        self.patience = patience or Patience()
        self.fs, self.root = filesystem(self.location)
        self.local = "file" in self.fs.protocol
        self._by_ssh = "sftp" in self.fs.protocol

    def path(self, name: str) -> str:
        return f"{self.root.rstrip('/')}/{name}"

    def child(self, name: str) -> "Folder":
        return Folder(f"{self.location}/{name}", self.patience)

    def deadline(self, size: int = 0) -> dict[str, float]:
        """Return a transfer's timeout as a keyword, which fsspec takes for every store that it reaches over HTTP."""
        return {"timeout": ANSWER_SECONDS + size / _SLOWEST_LINK} if self.fs.async_impl else {}

    def _do(self, action: str, name: str, operation: Callable[[], T]) -> T:
        try:
            with _one_ssh_request if self._by_ssh else contextlib.nullcontext():
                return self.patience.attempt(operation, self.local)
        except NoConditions:
            raise
        except Exception as error:  # Each storage library has its own exceptions.
            message = f"cannot {action} {self.location}/{name}: {reason(error)}; what was stored is kept"
            raise StorageError(message, may_pass(error, self.local)) from error

    def _shared(self, operation: Callable[[], T]) -> Callable[[], T]:
        return (lambda: _when_free(operation)) if self.local and sys.platform == "win32" else operation

    def entries(self) -> dict[str, bool]:
        """Return each name in the folder, and whether it is a folder itself."""

        def listed() -> dict[str, bool]:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                found = self.fs.ls(self.root, detail=True, **self.deadline())
                return {each["name"].rstrip("/").rsplit("/", 1)[-1]: each["type"] == "directory" for each in found}
            return {}

        return self._do("list", "", listed)

    def names(self) -> list[str]:
        return list(self.entries())

    def _download(self, path: str) -> bytes | None:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            try:
                return bytes(self.fs.cat_file(path, **self.deadline()))
            except TimeoutError:  # It may only be large.
                size = self.fs.size(path, **self.deadline())
                return bytes(self.fs.cat_file(path, **self.deadline(size)))
        return None

    def read(self, name: str) -> bytes | None:
        return self._do("read", name, self._shared(lambda: self._download(self.path(name))))

    def _upload(self, name: str, content: bytes, **mode: str) -> None:
        """Upload a file. An object store shows an upload only once it is complete."""
        if self._by_ssh:
            self._put_by_ssh(name, io.BytesIO(content), exclusive=bool(mode))
        else:
            self.fs.pipe_file(self.path(name), content, **mode, **self.deadline(len(content)))

    def _put_by_ssh(self, name: str, stream: Any, exclusive: bool = False) -> None:
        """Upload a file by SFTP, whose plain rename refuses to replace a file."""
        self.fs.makedirs(self.root, exist_ok=True)
        self.fs.ftp.putfo(stream, temporary := self.path(temporary_name()))
        try:
            (self.fs.ftp.rename if exclusive else self.fs.ftp.posix_rename)(temporary, self.path(name))
        except OSError:
            self.fs.rm_file(temporary)
            if exclusive and self.fs.exists(self.path(name)):
                raise FileExistsError(name) from None
            raise

    def write(self, name: str, content: bytes) -> None:
        if self.local:
            self._do("write", name, lambda: _put(Path(self.path(name)), lambda stream: stream.write(content), _replace))
        else:
            self._do("write", name, lambda: self._upload(name, content))

    def _upload_file(self, name: str, file: Path) -> None:
        with file.open("rb") as stream:
            if self._by_ssh:
                self._put_by_ssh(name, stream)
            else:
                self.fs.put_file(str(file), self.path(name), **self.deadline(file.stat().st_size))

    def write_stream(self, name: str, fill: Callable[[Any], object]) -> None:
        """Write a file that is too large to hold.

        `fill` is called once, so a file for a remote store is first written here.
        """
        try:
            if self.local:
                _put(Path(self.path(name)), fill, _replace)
                return
            with tempfile.TemporaryDirectory() as directory:
                _put(file := Path(directory, "upload"), fill, _replace)
                self._do("write", name, lambda: self._upload_file(name, file))
        except OSError as error:
            raise StorageError(f"cannot write {self.location}/{name}: {reason(error)}") from None

    def _create(self, name: str, content: bytes) -> bool:
        """Write a file unless it exists, and say whether it was written."""
        try:
            if self.local:
                _put(Path(self.path(name)), lambda stream: stream.write(content), _link)
            else:
                self._upload(name, content, mode="create")
        except FileExistsError:
            return False
        except (NotImplementedError, TypeError, OSError) as error:
            if self.local or (isinstance(error, OSError) and error.errno not in (errno.ENOSYS, errno.EINVAL)):
                raise
            raise NoConditions(self.location) from None
        return True

    def create(self, name: str, content: bytes) -> bool:
        """Write a file only if there is none, and return whether it now has this content.

        Of several rivals exactly one succeeds, on a store that passes `check_conditions`.
        """
        self._do("write", name, lambda: self._create(name, content))
        return self.read(name) == content

    def check_conditions(self, name: str) -> None:
        """Raise unless the store refuses to create this file, which it has. If it does not, the bytes stay the same."""
        if (
            not self.local
            and (content := self.read(name))
            and self._do("write", name, lambda: self._create(name, content))
        ):
            raise NoConditions(self.location)

    def remove(self, name: str) -> None:
        def delete() -> None:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                self.fs.rm_file(self.path(name), **self.deadline())

        self._do("delete", name, self._shared(delete))

    def read_json(self, name: str, newest_format: int) -> dict[str, Any] | None:
        """Return a stored document, or None if it is missing or torn."""
        try:
            document = json.loads(self.read(name) or b"")
        except ValueError:
            return None
        if not isinstance(document, dict) or not isinstance(document.get("format"), int):
            return None
        if document["format"] > newest_format:
            raise InputError(
                f"{self.location}/{name} has format {document['format']}, from a newer lqs-dask; upgrade to open it"
            )
        return document

    def write_json(self, name: str, document: dict[str, Any]) -> None:
        self.write(name, json_bytes(document))


def _when_free(operation: Callable[[], T]) -> T:
    """Try an operation until its file is free.

    Windows refuses to replace, delete or open a file for the moment that another process has it.
    """
    deadline = time.monotonic() + _IN_USE_SECONDS
    while True:
        try:
            return operation()
        except PermissionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _replace(source: Path, target: Path) -> None:
    _when_free(lambda: os.replace(source, target))  # noqa: PTH105


def _link(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except FileExistsError:
        raise
    except (OSError, NotImplementedError):  # The file system has no links.
        target.touch(exist_ok=False)
        _replace(source, target)


def _put(path: Path, fill: Callable[[Any], object], publish: Callable[[Path, Path], None]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{TEMPORARY}")
    try:
        with temporary.open("wb") as stream:
            fill(stream)
            stream.flush()
            os.fsync(stream.fileno())
        publish(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
