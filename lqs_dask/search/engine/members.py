"""Describe a worker as the scheduler's roster knows it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .remote import ask

NEW = "has just joined"
SILENT = "has stopped answering"
LEAVING = "is retiring"
PAUSED = "is short of memory"
_BEFORE_PAUSE = 0.8  # Past this share of its limit, Dask starts no task on a worker.
_RESIDENT_BYTES = 320e6  # The libraries and kernels.
_SMALL_SHARE = 0.15


class Member(NamedTuple):
    """A member is a worker, with what decides whether it can take our tasks."""

    address: str
    threads: int
    memory_limit: int  # 0 if it has none.
    unsuitable: str | None = None  # Why it can never run this package.
    absent: str | None = None  # Why it cannot just now.

    @property
    def usable(self) -> bool:
        return not (self.unsuitable or self.absent)

    @property
    def capacity(self) -> float:
        """Return the bytes that jobs may take."""
        limit = self.memory_limit or math.inf
        return max(_BEFORE_PAUSE * limit - _RESIDENT_BYTES, _SMALL_SHARE * limit)


def starvation(members: Sequence[Member]) -> str | None:
    """Return the reason, if every worker has paused under a memory limit that the libraries alone fill.

    Such workers never take a task again, whatever ends meanwhile.
    """
    least = _RESIDENT_BYTES / _BEFORE_PAUSE
    suitable = [member for member in members if not member.unsuitable]
    if not suitable or not all(each.absent == PAUSED and 0 < each.memory_limit < least for each in suitable):
        return None
    return (
        f"every worker has paused for lack of memory: the libraries alone need a limit of {least / 1e6:.0f} MB, "
        f"and the largest has {max(member.memory_limit for member in suitable) / 1e6:.0f} MB"
    )


def roll_call(client: Any, **report: Any) -> list[Member]:
    """Ask for the workers. A client that runs a job reports its progress with the question."""
    return [Member(*each) for each in ask(client, "lqs_dask_roll_call", **report)]
