"""List every job under a directory or on a scheduler, and read the log of one."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..core.locations import without_credentials
from ..errors import InputError
from ..search.engine.connection import check_scheduler
from ..search.engine.remote import ask, install
from ..storage.directory import JobDirectory
from ..storage.folder import Folder, StorageError
from ..storage.identity import IDENTITY, IDENTITY_FORMAT
from ..storage.index import children
from ..storage.runs import all_events
from .status import Status, status, status_of

_DEPTH = 4
_THREADS = 16


def _is_job(folder: Folder) -> bool:
    """Say whether a folder is a job directory. Other programs write files with the name of our identity file too."""
    try:
        return "options" in (folder.read_json(IDENTITY, IDENTITY_FORMAT) or {})
    except InputError:  # From a newer release, which its status will say.
        return True


def _look_in(folder: Folder) -> tuple[bool, list[Folder]]:
    """Say whether a folder is a job directory and, if it is not, list the folders in it."""
    try:
        entries = folder.entries()
    except StorageError as error:
        if folder.local and not error.may_pass:  # Someone else's.
            return False, []
        raise
    if IDENTITY in entries and _is_job(folder):
        return True, []
    return False, [folder.child(name) for name, is_folder in entries.items() if is_folder and name[:1] != "."]


def _status_or_error(location: str) -> Status:
    try:
        return status(location)
    except InputError as error:
        return Status("failed", error=str(error))


def jobs_under(location: str, hides_credentials: bool = True) -> list[tuple[str | None, Status]]:
    """Return each job directory at or below a location, with its status."""
    level = [root := Folder(location)]
    found = []
    if root.local and not root.fs.isdir(root.root):
        raise InputError(f"no such directory: {location}")
    with ThreadPoolExecutor(_THREADS) as threads:
        for _ in range(_DEPTH + 1):
            seen = list(threads.map(_look_in, level))
            found += [folder.location for folder, (is_job, _) in zip(level, seen, strict=True) if is_job]
            level = [child for _, below in seen for child in below]
        found.sort()
        return list(
            zip(
                map(without_credentials if hides_credentials else str, found),
                threads.map(_status_or_error, found),
                strict=True,
            )
        )


def jobs_on(client: Any) -> list[tuple[str | None, Status]]:
    """Return each job that a scheduler knows of, with its status."""
    from ..search.engine.roster import Roster
    from .queue import JobQueue

    check_scheduler(client)
    for plugin in (Roster(), JobQueue()):
        install(client, plugin)
    return [(job["out"], status_of(job)) for job in ask(client, "lqs_dask_jobs")]


def _events_of(location: str) -> Iterator[dict[str, Any]]:
    """Yield the events of one job.

    A job that was killed could not write its ending, and an earlier release kept no log, so the status stands in.
    """
    directory = JobDirectory(location)
    now = status(location)
    events = sorted(all_events(directory), key=lambda event: event["time"])
    yield from events
    if now.state not in ("running", "queued") and not any(each["event"].startswith(now.state) for each in events[-3:]):
        last = max([directory.state().get("updated", 0.0), *(event["time"] for event in events)])
        cause = now.error or ("the run was killed or lost without an ending" if now.state == "interrupted" else "")
        yield {"time": last, "event": f"{now.state}: {cause}" if cause else now.state, "source": "status"}


def log_of(location: str) -> list[dict[str, Any]]:
    """Return the events of the jobs at a location, oldest first by the clocks of those who wrote them."""
    if not (several := children(location)):
        return list(_events_of(location))
    started = {name: child for name, child in several.items() if IDENTITY in Folder(child).names()}
    events = (
        each | {"source": f"{name} {each['source']}"} for name, child in started.items() for each in _events_of(child)
    )
    return sorted(events, key=lambda event: event["time"])
