"""Describe a submitted job as it travels through a cluster. Its data stay in its directory."""

from dataclasses import dataclass
from typing import Any

TOPIC = "lqs-dask"  # Of the Dask events in which drivers say how they ended.
KEY_PREFIX = "lqs-job-"
NO_WORKER = "lqs-dask-queue"  # A driver task is restricted to this name while it waits.


@dataclass(frozen=True)
class Ticket:
    """A ticket is what the queue needs to admit a job, and what its driver needs to find it."""

    out: str
    mark: str
    submission: dict[str, Any]
    priority: int = 0
    length: int = 0  # A class of its expected time, from 0 for the shortest.
    driver_bytes: float = 0.0
    task_bytes: float = 0.0
    share_done: float = 0.0

    @property
    def key(self) -> str:
        """Return the key of the job's driver task, which is also the name of that task's client."""
        return f"{KEY_PREFIX}{self.submission['token']}"

    @property
    def urgency(self) -> tuple[int, int]:
        return self.priority, -self.length
