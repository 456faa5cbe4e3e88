"""Tell whether someone keeps rewriting a file, without ever comparing the clocks of two hosts."""

import time
from email.utils import parsedate_to_datetime
from pathlib import Path

from .folder import Folder, temporary_name

_GLANCE_SECONDS = 0.25


def _age(folder: Folder, name: str) -> float | None:
    """Return a file's age by the store's own clock, or None if the store will not tell the time."""
    try:
        if "s3" in folder.fs.protocol:
            bucket, key, _ = folder.fs.split_path(folder.path(name))
            head = folder.fs.call_s3("head_object", Bucket=bucket, Key=key, **folder.deadline())
            now = parsedate_to_datetime(head["ResponseMetadata"]["HTTPHeaders"]["date"].split(" GMT")[0] + " GMT")
            return float((now - head["LastModified"]).total_seconds())
        if folder.local:
            probe = Path(folder.path(temporary_name()))
            probe.touch()
            try:
                return probe.stat().st_mtime - Path(folder.path(name)).stat().st_mtime
            finally:
                probe.unlink(missing_ok=True)
    except Exception:  # Such as no right to write here. Watching the file needs none.
        return None
    return None


def changes(folder: Folder, name: str, lease: float) -> bool:
    """Watch the file until it is rewritten, or until `lease` seconds have passed since it last was."""
    before = folder.read(name)
    left = lease - max(_age(folder, name) or 0.0, 0.0)
    while left > 0:
        time.sleep(_GLANCE_SECONDS)
        if folder.read(name) != before:
            return True
        left -= _GLANCE_SECONDS
    return False


def is_fresh(folder: Folder, name: str, lease: float, stamp: float) -> bool:
    """Say whether a file was written in the last `lease` seconds.

    `stamp` is the writer's time. It only spares the wait when it agrees with the store, as that of a copy would not.
    """
    age = _age(folder, name)
    if age is not None and age < lease and abs(time.time() - stamp) < lease:
        return True
    return changes(folder, name, lease)
