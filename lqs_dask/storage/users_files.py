"""Write a file at a place that the user chose, without ever losing one that is already there.

A file is replaced only if it is, byte for byte, the last that we wrote at that place. Any other is first kept under
another name. What we wrote is recorded as a digest in the user's own directory of state, and not beside the file, which
may be sent on. Where that record is lost, a file is kept that need not have been.
"""

import contextlib
import datetime
import hashlib
import io
import itertools
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.locations import absolute, without_credentials
from .folder import Folder, StorageError

_OF_NOTHING = hashlib.sha256().hexdigest()


def _record_of(location: str) -> Path:
    """Return the file that holds the digest of what we last wrote at a location."""
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(state, "lqs-dask", "written", hashlib.sha256(os.fsencode(location)).hexdigest())


def _last_written(location: str) -> str | None:
    with contextlib.suppress(OSError, RuntimeError, ValueError):  # There may be no home directory.
        return _record_of(location).read_text()
    return None


def _remember(location: str, digest: str) -> None:
    with contextlib.suppress(OSError, RuntimeError):
        record = _record_of(location)
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_text(digest)


def _digest(stream: Any) -> str:
    return hashlib.file_digest(stream, "sha256").hexdigest()


def _digest_in(folder: Folder, name: str) -> str:
    """Return the digest of a file. One that is not there has that of an empty file, since neither can be lost."""
    if not folder.local:
        try:
            return _digest(io.BytesIO(folder.read(name) or b""))
        except StorageError as error:  # What the user asked for was a write.
            raise StorageError(str(error).replace("cannot read", "cannot write", 1)) from None
    if not (file := Path(folder.path(name))).is_file():
        return _OF_NOTHING
    with file.open("rb") as stream:
        return _digest(stream)


def _keep(folder: Folder, name: str) -> str:
    """Copy a file to a free name that has today's date, and return that name."""
    stem, _, suffix = name.rpartition(".")
    taken = {each.casefold() for each in folder.names()}
    counts = itertools.chain([""], (f"-{k}" for k in itertools.count(2)))
    names = (f"{stem}.kept-{datetime.date.today()}{count}.{suffix}" for count in counts)
    kept = next(each for each in names if each.casefold() not in taken)
    if folder.local:
        with Path(folder.path(name)).open("rb") as original:
            folder.write_stream(kept, lambda stream: shutil.copyfileobj(original, stream))
        with contextlib.suppress(OSError):
            shutil.copystat(folder.path(name), folder.path(kept))
    else:
        folder.write(kept, folder.read(name) or b"")
    return kept


def _place(target: str) -> tuple[Folder, str]:
    parent, _, name = absolute(target).replace(os.sep, "/").rpartition("/")
    return Folder(parent or "/"), name


def read_users_file(location: str) -> bytes | None:
    """Return a file's content, or None if it is not there."""
    folder, name = _place(location)
    return folder.read(name)


def write_users_file(
    target: str, fill: Callable[[Any], object], has_decisions: bool = False, carries_old_ones: bool = False
) -> str | None:
    """Write a file so that it appears whole or not at all. If another had to be kept, return a sentence that says so.

    The old file is looked at only once the new one is ready, so that an edit made meanwhile is kept too. Even one of
    ours is kept if it has a person's decisions, unless the new one carries them.
    """
    folder, name = _place(target)
    location = without_credentials(absolute(target).replace(os.sep, "/"))
    last, _, decided = (_last_written(location) or "").partition(" ")
    digest = old = kept = ""

    def fill_and_keep(stream: Any) -> None:
        nonlocal digest, old, kept
        fill(stream)
        stream.flush()
        with Path(stream.name).open("rb") as written:
            digest = _digest(written)
        old = _digest_in(folder, name)
        if old not in (_OF_NOTHING, digest) and (old != last or (decided and not carries_old_ones)):
            kept = _keep(folder, name)

    folder.write_stream(name, fill_and_keep)
    _remember(location, digest + " decided" * has_decisions)
    why = "has been edited since it was written" if last else "was already there"
    why = "holds decisions, and was not given to --accepted" if old == last else why
    return f"{without_credentials(target)} {why}, so it has been kept as {kept}" if kept else None
