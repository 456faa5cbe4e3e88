"""Keep track of whose a job directory is, who is using it, and its state.

One run at a time may use it. Runs on one host are kept apart by a file lock, which the system frees when its holder
dies. Between hosts and on object stores, the holder shows that it lives by rewriting state.json every second. Should
both fail, the run with the higher number wins.
"""

import contextlib
import os
import socket
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..core.locations import reason
from ..errors import InputError
from . import heartbeat
from .checkpoint import CHECKPOINTS
from .documents import REPORT, RESULT, REVIEW, TABLES
from .folder import TEMPORARY, Folder, json_bytes
from .identity import IDENTITY, IDENTITY_FORMAT, check_same_job, mark_of
from .runs import RUNS, Run, newest_run, run_file

JOB_FORMAT = 1
STATE = "state.json"
LOCK = "lock"
CANCEL = "cancel"
INDEX = "jobs.json"
INPUT = "job-input.parquet"
EXPORT = "job-export.json"
LEASE_SECONDS = 10.0
_OURS = {IDENTITY, STATE, CANCEL, INDEX, INPUT, EXPORT, RESULT, REVIEW, *TABLES, REPORT, CHECKPOINTS, RUNS}


class InUse(InputError):
    def __init__(self, location: str) -> None:
        super().__init__(
            f"{location} is in use by another run; wait for it, or stop it with `lqs-dask cancel {location}`"
        )


def this_process() -> dict[str, Any]:
    """Describe this process as `state.json` names the holder of a directory."""
    return {"host": socket.gethostname(), "pid": os.getpid()}


class JobDirectory(Folder):
    """A job directory is a folder that one job owns."""

    def state(self) -> dict[str, Any]:
        return self.read_json(STATE, JOB_FORMAT) or {}

    def write_state(self, state: dict[str, Any]) -> None:
        self.write_json(STATE, {"format": JOB_FORMAT, **state, "updated": time.time()})

    def stored_identity(self) -> dict[str, Any] | None:
        return None if self.local and Path(self.root).is_file() else self.read_json(IDENTITY, IDENTITY_FORMAT)

    def check_identity(self, identity: dict[str, Any]) -> bool:
        """Refuse a directory that belongs to something else. Return whether it is already this job's."""
        if self.local and Path(self.root).is_file():
            raise InputError(f"{self.location} is a file, not a directory")
        clashes = sorted(_OURS & set(self.names()))
        stored = self.stored_identity()
        if stored is not None:
            check_same_job(stored, identity, self.location)
        elif clashes:
            raise InputError(f"{self.location} holds a {clashes[0]} that is not from this job; choose another --out")
        return stored is not None

    def _lock(self, patience: float, create: bool = True) -> int | None:
        """Return a descriptor that holds the file lock, or None where there is no locking."""
        if not self.local or sys.platform == "win32":
            return None
        import fcntl

        try:
            if create:
                Path(self.root).mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self.path(LOCK), os.O_RDWR | os.O_CREAT if create else os.O_RDONLY, 0o666)
        except OSError as error:
            if not create:
                return None
            raise InputError(f"cannot write to {self.location}: {reason(error)}") from None
        deadline = time.monotonic() + patience
        while True:
            try:
                fcntl.flock(descriptor, (fcntl.LOCK_EX if create else fcntl.LOCK_SH) | fcntl.LOCK_NB)
                return descriptor
            except OSError as error:
                held = isinstance(error, BlockingIOError)
                if held and time.monotonic() < deadline:
                    time.sleep(0.05)
                    continue
                os.close(descriptor)
                if held:
                    raise InUse(self.location) from None
                return None

    def _surely_stopped(self, state: dict[str, Any], lock_was_free: bool) -> bool:
        """Say whether a job that was running has surely stopped.

        The driver of a submitted job takes no lock, since a frozen one would keep it from its successor.
        """
        import psutil

        if state.get("state") != "running":
            return True
        if state.get("host") != socket.gethostname():
            return False
        return (lock_was_free and not state.get("submission")) or not psutil.pid_exists(state["pid"])

    def is_running(self, state: dict[str, Any]) -> bool:
        try:
            descriptor = self._lock(0, create=False)
        except InUse:
            return True
        if descriptor is not None:
            os.close(descriptor)
        return not self._surely_stopped(state, descriptor is not None) and heartbeat.is_fresh(
            self, STATE, LEASE_SECONDS, state["updated"]
        )

    def _outwait_lease(self, lock_was_free: bool) -> int:
        """Make sure that the newest run is over, and return its number."""
        number = newest_run(self)[0]
        state = self.state()
        if number > state.get("number", 0) and not lock_was_free:  # It may be about to write its first state.
            heartbeat.changes(self.child(RUNS), run_file(number), LEASE_SECONDS)
            state = self.state()
        stopped = self._surely_stopped(state, lock_was_free)
        if not stopped and heartbeat.changes(self, STATE, LEASE_SECONDS) and self.state().get("state") == "running":
            raise InUse(self.location)
        return max(number, newest_run(self)[0]) if state.get("submission") else number

    def take(self, identity: dict[str, Any]) -> None:
        """Make the directory this job's unless it is, and raise if it is another's. That needs no lock."""
        if not self.check_identity(identity):
            self.create(IDENTITY, json_bytes({"format": IDENTITY_FORMAT, **identity, "job": mark_of(identity)}))
            if not self.check_identity(identity):
                raise InputError(f"{self.location} does not keep what is written to it; choose another --out")
        self.check_conditions(IDENTITY)

    def _sweep(self) -> None:
        """Remove what killed runs left half written."""
        for folder in (self, self.child(CHECKPOINTS)):
            for name in folder.names():
                if name.startswith(".") and name.endswith(TEMPORARY):
                    folder.remove(name)

    @contextlib.contextmanager
    def claimed(self, identity: dict[str, Any], submission: dict[str, Any] | None = None) -> Iterator[Run]:
        """Hold the directory as its only user. This takes the job from any cluster on which it is only waiting."""
        self.check_identity(identity)
        descriptor = self._lock(patience=1.0)
        try:
            self.take(identity)
            number = self._outwait_lease(descriptor is not None) + 1
            run = Run(self, number, submission and submission | {"number": number})
            if not run.begin():
                raise InUse(self.location)
            self._sweep()
            yield run
        finally:
            if descriptor is not None:
                os.close(descriptor)

    def succeed(self, submission: dict[str, Any]) -> Run | None:
        """Take over at once from an earlier driver of this submission. None if the job has passed to someone else."""
        while True:
            number, record = newest_run(self)
            if record.get("submission") != submission:
                return None
            if (run := Run(self, number + 1, submission)).begin():
                return run
