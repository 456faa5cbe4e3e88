"""Identify the job that a directory belongs to, by a mark that each result and checkpoint carries too."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .folder import Folder, StorageError

IDENTITY = "job.json"
IDENTITY_FORMAT = 2  # In format 1, `auto` and `exact` chose other searches.


def mark_of(identity: dict[str, Any]) -> str:
    """Return a hash of the job's data and options."""
    content = json.dumps([identity.get("data"), identity.get("options")], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Owner:
    """The owner is the job that a directory belongs to."""

    mark: str | None = None  # None if the directory is no job's, as one from `save` is not.
    strict: bool = False  # A directory that an earlier release began may hold files with no mark.
    present: bool = False  # Whether there is a job.json.

    def check(self, mark: str | None, folder: Folder, name: str) -> None:
        if self.mark and mark != self.mark and (mark or self.strict):
            raise InputError(
                f"{folder.location}/{name} was written by another job than the directory's own; "
                "move it away and run the job again, or choose another --out"
            )


def check_present(job: Folder, mark: str) -> None:
    """Raise if the directory of a running job no longer holds that job."""
    if not read_owner(job, mark).present:
        raise StorageError(f"the job in {job.location} has been deleted")


def read_owner(folder: Folder, expected: str | None = None) -> Owner:
    """Return the owner of a folder. `expected` is the mark of the job that the reader has in mind."""
    stored = folder.read_json(IDENTITY, IDENTITY_FORMAT)
    if stored is None:
        return Owner(expected)
    if expected not in (None, mark_of(stored)):
        raise InputError(f"another job has taken {folder.location}; choose another --out")
    return Owner(mark_of(stored), "job" in stored, present=True)


def check_same_job(stored: dict[str, Any], identity: dict[str, Any], location: str) -> None:
    """Raise, and name the first difference."""
    theirs = stored.get("options", {})
    ours = identity["options"]
    if changed := sorted(name for name in {*theirs, *ours} if theirs.get(name) != ours.get(name)):
        name = changed[0]
        difference = f"{name} was {theirs.get(name, 'the default')} and is now {ours.get(name, 'the default')}"
        raise InputError(f"{location} holds a job with other options ({difference}); choose another --out")
    if stored.get("data") != identity["data"]:
        raise InputError(f"{location} holds a job on other data; choose another --out")
    check_same_meanings(stored.get("columns", {}), identity, location)


def check_same_meanings(theirs: dict[str, str], identity: dict[str, Any], location: str) -> None:
    """Raise if a column has the same numbers as before, but in another unit or for other levels."""
    for name, now in identity.get("columns", {}).items():
        if theirs.get(name, now) != now:
            difference = f"{name!r} was {theirs[name][:100]} and is now {now[:100]}"
            raise InputError(f"{location} holds a job on other data ({difference}); choose another --out")
