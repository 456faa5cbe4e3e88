"""Store what a scheduler says of a job that it holds. That is the job's heartbeat while no worker drives it."""

import dataclasses
import time
from dataclasses import dataclass, field
from typing import Any

from .folder import Folder
from .heartbeat import is_fresh
from .runs import RUN_FORMAT, RUNS


@dataclass(frozen=True)
class QueueRecord:
    """A queue record is what a scheduler last said of a job. It will write again within the lease, if there is one."""

    lease: float | None  # It is rewritten within this many seconds. None if the scheduler cannot write here.
    state: str = "queued"  # Or how the job ended.
    cause: str | None = None  # Of the wait, or of the ending.
    events: list[dict[str, Any]] = field(default_factory=list)
    updated: float = field(default_factory=time.time)


def _name(submission: dict[str, Any]) -> str:
    return f"{int(submission['number'])}.queue.json"


def write_queue_record(job: Folder, submission: dict[str, Any], record: QueueRecord) -> None:
    """Write the record of a submission, each of which has a file of its own."""
    job.child(RUNS).write_json(_name(submission), {"format": RUN_FORMAT, **dataclasses.asdict(record)})


def read_queue_record(job: Folder, submission: dict[str, Any]) -> QueueRecord | None:
    """Read the record of a submission, or return None if it has none."""
    stored = job.child(RUNS).read_json(_name(submission), RUN_FORMAT) if "number" in submission else None
    return QueueRecord(**{each.name: stored[each.name] for each in dataclasses.fields(QueueRecord)}) if stored else None


def is_held(job: Folder, submission: dict[str, Any], record: QueueRecord) -> bool:
    """Say whether the scheduler still has the job, as far as the directory can tell."""
    return record.lease is None or is_fresh(job.child(RUNS), _name(submission), record.lease, record.updated)
