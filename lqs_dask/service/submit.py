"""Hand a job to a cluster, and keep a handle on it."""

import contextlib
import dataclasses
import functools
import logging
import time
import uuid
from dataclasses import dataclass, field
from typing import Any

from ..core.locations import absolute, without_credentials
from ..errors import Cancelled, InputError, RunError
from ..pipeline.demands import core_seconds, driver_bytes, task_bytes
from ..pipeline.execute import clear_endings, finished_result
from ..pipeline.exports import export_for
from ..pipeline.inputs import write_input
from ..pipeline.later_export import ask_for_export, check_export
from ..pipeline.loading import JobResult, load_result, result_of
from ..pipeline.parts.driver import sees
from ..pipeline.same_job import as_begun
from ..pipeline.work import Work, read_whole
from ..search.engine.cluster import Cluster, Tenant, length_class
from ..search.engine.connection import check_cluster
from ..search.engine.dask_internals import scheduler_address
from ..search.engine.remote import ask, install
from ..search.engine.versions import require_version
from ..storage.directory import JobDirectory
from ..storage.folder import StorageError
from ..storage.identity import mark_of
from ..storage.queue_record import QueueRecord, write_queue_record
from ..storage.recorder import Recorder
from ..storage.retries import JOB_SECONDS, Patience
from ..storage.runs import Run
from ..tables.partitions import Partitioned
from ..version import __version__
from . import status as statuses
from .access import barred_workers
from .admission import too_large
from .ticket import NO_WORKER, Ticket

log = logging.getLogger("lqs_dask")

_DRIVER_PRIORITY = 10**6  # Ahead of every range: a driver holds no thread for long.
_HANDOVER_SECONDS = 60.0
_START_SECONDS = 10


@dataclass(frozen=True)
class Handle:
    """A handle follows a submitted job. It needs only the job directory, so ``Handle(out)`` picks a job up later."""

    out: str
    _mark: str | None = field(default=None, repr=False, compare=False)  # Of the job that was submitted.

    def status(self) -> statuses.Status:
        """Return the job's state and how far it has come."""
        return statuses.status(str(self.out))

    def cancel(self) -> statuses.Status:
        """Stop the job and keep its checkpoints, so that submitting it again resumes."""
        return statuses.cancel(str(self.out))

    def result(self, timeout: float | None = None) -> JobResult:
        """Wait for the job, in the queue too. Raises TimeoutError, or RunError if it ends without a result."""
        ending = statuses.wait(str(self.out), timeout)
        if ending.state in statuses.UNFINISHED:
            why = f": {ending.waiting}" if ending.waiting else ""
            raise TimeoutError(f"the job in {self.out} is still {ending.state}{why}")
        if ending.state != "done":
            failure = Cancelled if ending.state == "cancelled" else RunError
            raise failure(f"the job in {self.out} is {ending.state}: {ending.error or 'submit it again to resume'}")
        return load_result(str(self.out), self._mark)


def _enqueue(client: Any, ticket: Ticket, barred: dict[str, str]) -> dict[str, bool]:
    from .queue import JobQueue

    install(client, JobQueue())
    plain = dataclasses.asdict(ticket)
    driver = f"{__package__}.driver:drive"
    options = {"key": ticket.key, "workers": [NO_WORKER], "priority": _DRIVER_PRIORITY}
    future = client.submit(require_version, __version__, driver, plain, **options)
    try:
        return dict(ask(client, "lqs_dask_enqueue", ticket=plain, barred=barred))
    finally:
        future.release()  # From here on, the queue wants the task.


def _hand_over(client: Any, directory: JobDirectory, ticket: Ticket, barred: dict[str, str]) -> bool:
    """Return whether the job starts at once."""
    try:
        answer = _enqueue(client, ticket, barred)
    except RunError as error:
        with contextlib.suppress(StorageError):
            write_queue_record(directory, ticket.submission, QueueRecord(None, "interrupted", str(error)))
        raise
    if not answer["watched"]:
        write_queue_record(directory, ticket.submission, QueueRecord(None))
        log.warning("the scheduler cannot write to %s, so if it dies the job will still show as queued", ticket.out)
    return answer["admitted"]


def _wait_for_start(directory: JobDirectory, run: Run) -> None:
    deadline = time.monotonic() + _START_SECONDS
    with contextlib.suppress(StorageError):  # The job is safely submitted, whatever happens here.
        while directory.state().get("number") == run.number and time.monotonic() < deadline:
            time.sleep(0.05)


def _as_workers_see_it(work: Work, client: Any, directory: JobDirectory) -> Work:
    """Return the work as the workers can run it.

    Those that cannot read a dataset for themselves are sent its columns.
    """
    if not isinstance(data := work.data, Partitioned):
        return work
    check_cluster(client, need_workers=False)
    if Cluster(client, Tenant()).everywhere(functools.partial(sees, data.location, data.files[0], None)):
        return work
    if directory.stored_identity():
        raise InputError(f"not every worker sees {data.location}, which this job was begun to read in parts")
    return read_whole(data.location, None, work.options)[0]


def submit_work(work: Work, client: Any, data: str | None = None) -> Handle:
    """Store the job in its directory, and put it in the cluster's queue. `data` is its input, unless it is resumed."""
    if work.options.out is None:
        raise InputError("a submitted job needs out, the directory for its result; give --out, or out in the job file")
    if data is not None:
        check_export(data, work.options)
    out = absolute(work.options.out)
    directory = JobDirectory(out)
    work = as_begun(_as_workers_see_it(work, client, directory), directory)
    identity = work.record()
    handle = Handle(out, mark := mark_of(identity))
    if stored := finished_result(directory, identity):
        if data and (export := export_for(data, work.options)):
            for kept in export.write(export.reviewed(result_of(stored), out)[1]):
                log.warning("%s", kept)
        return handle
    members = check_cluster(client, need_workers=False)
    length = length_class(core_seconds(work))
    ticket = Ticket(out, mark, {}, work.options.priority, length, driver_bytes(work), task_bytes(work))
    if reason := too_large(ticket, members):
        raise InputError(f"{reason}; start a worker with a higher --memory-limit, or use fewer rows or columns")
    scheduler = without_credentials(scheduler_address(client))
    submission = {"token": uuid.uuid4().hex, "scheduler": scheduler, "priority": ticket.priority}
    with directory.claimed(identity, submission) as run, Recorder(directory, run, mark) as recorder:
        assert run.submission is not None
        write_input(work, directory)
        if data is not None:
            ask_for_export(directory, data, work.options)
        barred = barred_workers(client, members, run)
        clear_endings(directory)
        write_queue_record(directory, run.submission, QueueRecord(_HANDOVER_SECONDS))
        recorder.queued(f"submitted to {scheduler} with priority {ticket.priority}")
    ticket = dataclasses.replace(ticket, submission=run.submission, share_done=recorder.share_done)
    if _hand_over(client, JobDirectory(out, Patience(JOB_SECONDS)), ticket, barred):
        _wait_for_start(directory, run)
    return handle
