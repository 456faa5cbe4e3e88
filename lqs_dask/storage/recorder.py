"""Keep the job directory up to date while a run goes on."""

import contextlib
import dataclasses
import functools
import logging
import threading
import time
from collections.abc import Callable
from types import TracebackType
from typing import Any, Self

from ..core.locations import without_credentials
from ..core.plans import GROUPS_STAGE
from ..errors import Cancelled, InputError, RunError, cause_of
from ..search.engine.partial import Partial
from ..search.engine.progress import Monitor, Progress
from ..search.engine.remote import SchedulerLost
from ..version import __version__
from .checkpoint import Checkpoints
from .directory import CANCEL, JobDirectory, this_process
from .folder import StorageError
from .identity import check_present
from .retries import BRIEF_SECONDS, JOB_SECONDS
from .runs import Run, TakenOver
from .shards import ShardFile, Shards, with_shards

log = logging.getLogger("lqs_dask")

_TICK_SECONDS = 0.25
_WRITE_SECONDS = 1.0
_STOP_SECONDS = 5.0  # After Ctrl-C, for storage that does not answer.


def ending_of(error: BaseException) -> tuple[str, str]:
    """Return the state in which an error leaves a job, and the cause."""
    if isinstance(error, Cancelled):
        return "cancelled", "on request"
    if isinstance(error, SchedulerLost):
        return "interrupted", "lost the connection to the Dask scheduler"
    return ("failed", cause_of(error)) if isinstance(error, Exception) else ("interrupted", "stopped by a signal")


class Recorder(Monitor):
    """A recorder writes checkpoints, the log and the heartbeat from its own thread, and looks out for a cancel."""

    def __init__(
        self,
        directory: JobDirectory,
        run: Run,
        mark: str,
        ending: Callable[[BaseException], tuple[str, str]] = ending_of,
    ) -> None:
        self.directory = directory
        self.run = run
        self.mark = mark
        self._ending_of = ending
        self.checkpoints = Checkpoints(directory, mark)
        self._state: dict[str, Any] = {"state": "running", "run": run.id, "number": run.number, **this_process()}
        self._state["submission"] = run.submission
        self._outcome: tuple[dict[str, Any], str] = {"state": "interrupted"}, "ended without a result"
        self.recorded = False  # Whether the directory says how the run ended.
        self._progress: Progress | None = None
        self._unsaved: dict[str, Partial] = {}
        self._error: BaseException | None = None
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_record, name="lqs-dask-recorder", daemon=True)

    def resume(self, stage: str) -> Partial | None:
        return with_shards(self.checkpoints.read(stage), self._shards, stage)

    @functools.cached_property
    def _shards(self) -> list[ShardFile]:
        return list(Shards(self.directory, self.mark).read().values())

    def advance(self, progress: Progress, done: Partial) -> None:
        with self._lock:
            self._progress = progress
            if (done.covered or done.frontier) and progress.stage != GROUPS_STAGE:
                self._unsaved[progress.stage] = done

    def note(self, text: str) -> None:
        self.run.events.add(text)

    def check(self) -> None:
        if self._error is not None:
            raise self._error

    def check_ownership(self) -> None:
        """Raise unless the directory is still this job's, and this is still its newest run."""
        check_present(self.directory, self.mark)
        self.run.check()

    def finished(self, complete: bool) -> None:
        """Note that the result is stored. `complete` is false if a time limit stopped the search."""
        changes = {"state": "done", "complete": complete} | ({"share_done": 1.0} if complete else {})
        self._outcome = changes, "done" if complete else "done: stopped by the time limit, with a provisional result"

    def failed_export(self, cause: str) -> None:
        """Note, of a job that has finished, why its export was not written."""
        self.warn(cause)
        self._outcome[0]["export_error"] = cause

    def queued(self, text: str) -> None:
        """Note that the job is to go on in a later run."""
        self._outcome = {"state": "queued", "stage": "queued"}, text

    def _write_checkpoints(self) -> None:
        with self._lock:
            unsaved = dict(self._unsaved)
            progress = self._progress
        for stage, partial in unsaved.items():
            self.checkpoints.write(stage, partial)
            with self._lock:
                if self._unsaved[stage] is partial:
                    del self._unsaved[stage]
        self._state |= dataclasses.asdict(progress) if progress else {}

    def _write(self) -> None:
        """Write the checkpoints and then the state, so that the state never claims more than is stored."""
        self.check_ownership()
        self._write_checkpoints()
        self.run.save()
        self.directory.write_state(self._state)

    def _keep_record(self) -> None:
        written = time.monotonic()
        try:
            while not self._closing.wait(_TICK_SECONDS if self.directory.local else _WRITE_SECONDS):
                if time.monotonic() - written >= _WRITE_SECONDS:
                    written = time.monotonic()
                    self._write()
                if self.directory.read(CANCEL) is not None:
                    self._error = Cancelled("the job was cancelled; running it again resumes")
        except Exception as error:
            self._error = error

    def warn(self, text: str) -> None:
        self.note(text)
        log.warning("%s", without_credentials(text))

    def __enter__(self) -> Self:
        self.directory.patience.seconds = JOB_SECONDS
        self.directory.patience.tell = self.warn
        earlier = self.directory.state()
        self._state |= {name: earlier[name] for name in ("share_done", "best_objective", "best_fit") if name in earlier}
        if earlier.get("state") == "running":
            self.note(f"the run before this one, on {earlier.get('host')}, was killed or lost without an ending")
        self._write()
        self._thread.start()
        return self

    @property
    def share_done(self) -> float:
        return float(self._state.get("share_done", 0.0))

    def started(self, where: str) -> None:
        resumed = f", resuming from {self.share_done:.1%}" if self.share_done else ""
        self.note(f"started {where} on {self._state['host']} with lqs-dask {__version__}{resumed}")

    def _record_ending(self, error: BaseException | None) -> None:
        changes, text = self._outcome
        if error is not None:
            state, cause = self._ending_of(error)
            changes = {"state": state} | ({"error": without_credentials(cause)} if state == "failed" else {})
            text = f"{state}: {cause}"
        try:
            self.check_ownership()
        except TakenOver:
            self.note("stopped: a later run has taken over")
            self.run.save()
            raise
        self.note(text)
        for step in (self._write_checkpoints, self.run.save):  # A full disk may still take the state.
            with contextlib.suppress(StorageError):
                step()
        self.directory.write_state(self._state | changes)
        self.recorded = True

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        signalled = error is not None and not isinstance(error, Exception)
        if signalled or isinstance(error, StorageError):
            self.directory.patience.seconds = 0.0
        self._closing.set()
        self._thread.join(_STOP_SECONDS if signalled else None)
        try:
            if not self._thread.is_alive():
                self._record_ending(error)
        except (RunError, InputError) as late:  # The first error is the one to report.
            stored = self._outcome[0]["state"] == "done" and isinstance(late, StorageError | TakenOver)
            if error is None and not stored:
                raise
        finally:
            self.directory.patience.seconds = BRIEF_SECONDS
