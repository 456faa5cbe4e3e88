"""This task drives a submitted job on a worker, from its last checkpoint for as long as it can."""

import dataclasses
import gc
import threading
from typing import Any

from distributed import Client, Reschedule, get_worker, secede

from ..core.locations import reason
from ..errors import Cancelled, InputError, RunError
from ..pipeline.demands import tenant_of
from ..pipeline.execute import compute_and_store, wrap_up
from ..pipeline.inputs import read_input
from ..pipeline.loading import JobResult, result_of
from ..search.engine.cluster import Cluster
from ..search.engine.connection import close
from ..search.engine.dask_internals import PAUSED, RUNNING, scheduler_address, status_of
from ..search.engine.progress import Monitor
from ..search.engine.remote import ANSWER_SECONDS, SchedulerLost
from ..storage.directory import CANCEL, JobDirectory
from ..storage.documents import read_result
from ..storage.folder import StorageError
from ..storage.recorder import Recorder, ending_of
from ..storage.retries import Patience
from ..storage.runs import Run, TakenOver, newest_run
from .ticket import TOPIC, Ticket

_START_SECONDS = 30  # For storage. After that, another worker may have better luck.


class _Leaving(RunError):
    pass


class _Unfit(RunError):
    """This worker cannot drive the job, though another may."""


class _Driver(Monitor):
    def __init__(self, ticket: Ticket, worker: Any) -> None:
        self.ticket = ticket
        self.worker = worker
        self.recorder: Recorder | None = None
        self._leaving = False

    def _is_leaving(self) -> bool:
        """Say whether the worker is leaving.

        Once true it stays so, though Dask may call a retirement off while this driver is already on its way out.
        """
        self._leaving |= status_of(self.worker) not in (RUNNING, PAUSED) or not threading.main_thread().is_alive()
        return self._leaving

    def check(self) -> None:
        if self._is_leaving():
            raise _Leaving

    def ending_of(self, error: BaseException) -> tuple[str, str]:
        """Return the state in which an error leaves the job, and the cause.

        Whatever goes wrong on a worker that is shutting down is no fault of the job.
        """
        if isinstance(error, _Unfit):
            return "queued", f"the worker {self.worker.address} {error}"
        if self._is_leaving() and not isinstance(error, Cancelled | SchedulerLost):
            return "queued", f"the worker {self.worker.address} is shutting down"
        return ending_of(error)

    def _begin(self) -> tuple[JobDirectory, Run | None]:
        try:
            directory = JobDirectory(self.ticket.out, Patience(_START_SECONDS))
            if (run := directory.succeed(self.ticket.submission)) is None and not newest_run(directory)[0]:
                raise _Unfit("does not see the job's directory")
        except (InputError, StorageError) as error:
            raise _Unfit(f"cannot use the job's directory: {error}") from error
        return directory, run

    def _connect(self) -> Any:
        """Connect a client of the driver's own, so that the scheduler drops this driver's tasks with it."""
        address = scheduler_address(self.worker)
        security = self.worker.security
        try:
            return Client(
                address, security=security, timeout=ANSWER_SECONDS, set_as_default=False, name=self.ticket.key
            )
        except Exception as error:
            raise _Unfit(f"cannot reach the scheduler as a client: {reason(error)}") from error

    def _finish(self, directory: JobDirectory, recorder: Recorder) -> JobResult:
        if stored := read_result(directory, self.ticket.mark):  # The last driver got this far.
            return wrap_up(result_of(stored), recorder)
        if directory.read(CANCEL) is not None:
            raise Cancelled
        work = read_input(directory)
        client = self._connect()
        try:
            cluster = Cluster(client, dataclasses.replace(tenant_of(work), key=self.ticket.key))
            return compute_and_store(work, cluster, recorder, [self])
        finally:
            close(client)

    def _run(self) -> dict[str, Any]:
        directory, run = self._begin()
        if run is None:
            return {"state": "interrupted", "cause": "a later run has taken over its directory"}
        self.recorder = Recorder(directory, run, self.ticket.mark, self.ending_of)
        with self.recorder as recorder:
            recorder.started(f"by the worker {self.worker.address}")
            complete = self._finish(directory, recorder).complete
        return {"state": "done", "cause": None} | ({"share_done": 1.0} if complete else {})

    def attempt(self) -> dict[str, Any]:
        """Drive the job, and return for the queue how that went."""
        try:
            ending = self._run()
        except _Unfit as error:
            ending = {"state": "barred", "cause": str(error)}
        except (SchedulerLost, TakenOver):  # If the scheduler still counts on this driver, it starts another.
            ending = {"state": "queued"}
        except Exception as error:
            state, cause = self.ending_of(error)
            ending = {"state": state, "cause": None if state == "cancelled" else cause}
        return ending | {"key": self.ticket.key, "recorded": self.recorder is not None and self.recorder.recorded}


def drive(ticket: dict[str, Any]) -> None:
    worker = get_worker()
    secede()  # It mostly waits, and must leave the worker's threads to the ranges.
    ending = _Driver(Ticket(**ticket), worker).attempt()
    gc.collect()  # The next job is admitted on the memory that this one held.
    worker.log_event(TOPIC, ending)
    if ending["state"] in ("queued", "barred"):
        raise Reschedule
