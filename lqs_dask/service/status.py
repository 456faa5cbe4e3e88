"""Ask after a job, wait for it, or cancel it. The job directory is all that is needed."""

import dataclasses
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..documents.common import RESULT_FORMAT, is_complete
from ..errors import InputError
from ..storage.directory import CANCEL, JobDirectory
from ..storage.documents import RESULT
from ..storage.folder import StorageError
from ..storage.identity import IDENTITY
from ..storage.index import children, inputs_of
from ..storage.queue_record import is_held, read_queue_record
from ..storage.retries import JOB_SECONDS
from ..storage.runs import newest_run
from ..storage.shards import SHARDS
from .shard_status import shard_facts

UNFINISHED = ("running", "queued")
DOUBT_SECONDS = 20.0  # How long a wait allows for a scheduler, or storage, to be heard from again.
_POLL_SECONDS = 0.2
_REMOTE_POLL_SECONDS = 1.0
_CANCEL_SECONDS = 15
_MOST_PRESSING = (*UNFINISHED, "failed", "interrupted", "cancelled", "done")
_SILENT_SCHEDULER = "its scheduler has stopped, or no longer holds it"


@dataclass(frozen=True)
class Status:
    """A status says how a job stands. Its `state` is queued, running, interrupted, cancelled, failed or done."""

    state: str
    share_done: float = 0.0
    stage: str | None = None
    subsets: int | None = None
    subsets_done: int | None = None
    rate: float | None = None
    seconds_left: float | None = None
    best_objective: float | None = None
    error: str | None = None
    jobs: dict[str, "Status"] | None = None
    lower_bound: float | None = None
    gap: float | None = None
    complete: bool | None = None  # Once done: False if a time limit stopped the search.
    waiting: str | None = None  # Why a queued job has not started.
    priority: int | None = None  # Of a job on a cluster.
    best_fit: dict[str, float | None] | None = None  # The coefficients of the best trial so far.
    shards_share: float | None = None  # If shards have been run: the share of the enumerations that is covered.

    def to_dict(self) -> dict[str, Any]:
        """Return the status as `lqs-dask status --json` prints it."""
        return dataclasses.asdict(self)


def status_of(facts: dict[str, Any]) -> Status:
    """Make a status from stored facts, leaving out those that are none of its fields."""
    return Status(**{field.name: facts[field.name] for field in dataclasses.fields(Status) if field.name in facts})


def _done(directory: JobDirectory, state: dict[str, Any]) -> dict[str, Any]:
    complete = state.get("complete", True)
    if state.get("state") != "done":  # The run died between its result and its last state.
        complete = is_complete(directory.read_json(RESULT, RESULT_FORMAT) or {})
    return {"state": "done", "complete": complete, "error": state.get("export_error")} | (
        {"share_done": 1.0} if complete else {}
    )


def _on_a_cluster(directory: JobDirectory, state: dict[str, Any], submission: dict[str, Any]) -> dict[str, Any]:
    """Return the facts of a submitted job that no worker drives just now."""
    record = read_queue_record(directory, submission)
    if record is None:
        return {"state": "interrupted", "error": _SILENT_SCHEDULER}
    if record.state != "queued":
        return {"state": record.state, "error": record.cause}
    if (record.lease is None and state.get("state") == "interrupted") or not is_held(directory, submission, record):
        return {"state": "interrupted", "error": _SILENT_SCHEDULER}
    return {"state": "queued", "stage": "queued", "waiting": record.cause}


def _at_rest(directory: JobDirectory, state: dict[str, Any], names: list[str]) -> dict[str, Any]:
    if RESULT in names:
        return _done(directory, state)
    number, run = newest_run(directory)
    if number > state.get("number", number):  # The state is that of an earlier run.
        state = {"submission": run.get("submission")}
    if state.get("state") in ("failed", "cancelled"):
        return {"state": state["state"], "error": state.get("error")}
    if CANCEL in names:
        return {"state": "cancelled"}
    return _on_a_cluster(directory, state, state["submission"]) if state.get("submission") else {"state": "interrupted"}


def _with_shards(facts: dict[str, Any], of_shards: dict[str, Any]) -> dict[str, Any]:
    """Add what the shards have done to the facts of a job that no run holds."""
    own_best = facts.get("best_objective")
    if own_best is not None and not of_shards.get("best_objective", math.inf) < own_best:
        of_shards = {key: value for key, value in of_shards.items() if not key.startswith("best_")}
    return facts | of_shards | {"share_done": max(facts.get("share_done", 0.0), of_shards.get("shards_share", 0.0))}


def _single(directory: JobDirectory) -> Status:
    for _ in range(3):
        state = directory.state()
        running = directory.is_running(state)
        names = directory.names()
        if not {IDENTITY, RESULT} & set(names):
            raise InputError(f"no job in {directory.location}")
        facts = state | {"error": None, "priority": (state.get("submission") or {}).get("priority")}
        if running:
            return status_of(facts | {"state": "running"})
        facts |= _at_rest(directory, state, names) | {"rate": None, "seconds_left": None}
        if SHARDS in names and RESULT not in names:
            facts = _with_shards(facts, shard_facts(directory))
        if directory.state() == state:  # Or a run began or ended just now.
            break
    return status_of(facts)


def status(location: str) -> Status:
    """Return the status of one job, or of the several that a directory holds."""
    if not (several := children(location)):
        return _single(JobDirectory(location))
    jobs = {}
    errors = {name: each.error for name, each in inputs_of(location).items()}
    for name, child in several.items():
        try:
            jobs[name] = _single(JobDirectory(child))
        except InputError:
            jobs[name] = Status("interrupted", error="it has not been started")
        if errors.get(name) and jobs[name].state not in UNFINISHED:
            state = "done" if jobs[name].state == "done" else "failed"  # An earlier result still stands.
            jobs[name] = dataclasses.replace(jobs[name], state=state, error=errors[name])
    state = min((job.state for job in jobs.values()), key=_MOST_PRESSING.index)
    complete = all(job.complete for job in jobs.values()) if state == "done" else None
    return Status(state, sum(job.share_done for job in jobs.values()) / len(jobs), jobs=jobs, complete=complete)


def wait(location: str, timeout: float | None = None, watch: Callable[[Status], None] | None = None) -> Status:
    """Return the status once the job has ended, or when the time is up. Storage may be away meanwhile."""
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    local = JobDirectory(location).local
    pause = _POLL_SECONDS if local else _REMOTE_POLL_SECONDS
    current = None
    alive = time.monotonic()
    answered = time.monotonic()
    outage = -math.inf
    while True:
        try:
            current = status(location)
            answered = time.monotonic()
        except StorageError as error:
            alive = outage = time.monotonic()
            if not error.may_pass or outage > (deadline if timeout is not None else answered + JOB_SECONDS):
                if current is None or not error.may_pass or timeout is None:
                    raise
                return current
            continue
        silent = any(job.error == _SILENT_SCHEDULER for job in (current.jobs or {"": current}).values())
        in_doubt = current.state == "interrupted" and answered < (alive if silent else outage) + DOUBT_SECONDS
        if not (current.state in UNFINISHED or in_doubt) or answered >= deadline:
            return current
        alive = alive if in_doubt else answered
        outage = outage if local else alive  # The job may be held up by one that our own requests rode out.
        if watch:
            watch(current)
        time.sleep(min(pause, deadline - answered))


def cancel(location: str) -> Status:
    """Ask the job to stop, and wait until it has. Its checkpoints stay."""
    for child in (children(location) or {"": location}).values():
        directory = JobDirectory(child)
        if IDENTITY in (names := directory.names()) and RESULT not in names:
            directory.write(CANCEL, b"")
    return wait(location, _CANCEL_SECONDS)
