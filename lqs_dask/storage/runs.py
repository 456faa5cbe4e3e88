"""Keep the numbered runs of a job, each with its log.

A run begins by creating the file with the next number, which only one can do. It may write to the directory only while
there is no file with a higher number. That fences a run that was frozen and comes back.
"""

import re
import threading
import time
import uuid
from collections.abc import Iterator
from typing import Any

from ..core.locations import without_credentials
from ..errors import RunError
from .folder import Folder, json_bytes

RUNS = "job-runs"
RUN_FORMAT = 1
_MOST_EVENTS = 500


class TakenOver(RunError):
    """A run with a higher number has the directory."""

    def __init__(self, location: str) -> None:
        super().__init__(f"another run has taken over {location}")


class Events:
    """The events of a run say what happened, and when. Any thread may add to them."""

    def __init__(self) -> None:
        self._events: list[dict[str, Any]] = []
        self._lock = threading.Lock()
        self.count = 0

    def add(self, text: str) -> None:
        with self._lock:
            self._events.append({"time": time.time(), "event": without_credentials(text)})
            if len(self._events) > _MOST_EVENTS:
                del self._events[_MOST_EVENTS // 2]
            self.count += 1

    def listed(self) -> list[dict[str, Any]]:
        with self._lock:
            return list(self._events)


class Run:
    """A run is one numbered attempt at a job.

    On a cluster, `submission` has the job's token, its scheduler, and the number of the run that submitted it.
    """

    def __init__(self, job: Folder, number: int, submission: dict[str, Any] | None) -> None:
        self.job = job
        self.folder = job.child(RUNS)
        self.number = number
        self.submission = submission
        self.id = uuid.uuid4().hex
        self.events = Events()
        self._saved = 0

    def _content(self) -> bytes:
        header = {"format": RUN_FORMAT, "run": self.id, "submission": self.submission}
        return json_bytes(header | {"events": self.events.listed()})

    def begin(self) -> bool:
        """Claim the run's number, or return False if another run got it first."""
        return self.folder.create(run_file(self.number), self._content())

    def save(self) -> None:
        if (count := self.events.count) != self._saved:
            self.folder.write(run_file(self.number), self._content())
            self._saved = count

    def check(self) -> None:
        if self.folder.read(run_file(self.number + 1)) is not None:
            raise TakenOver(self.job.location)


def run_file(number: int) -> str:
    """Return the name of a run's file within the folder of runs."""
    return f"{number}.json"


def newest_run(job: Folder) -> tuple[int, dict[str, Any]]:
    """Return the number and the record of a job's newest run. The number is 0 if there has been none."""
    folder = job.child(RUNS)
    number = max((int(name[:-5]) for name in folder.names() if re.fullmatch(r"\d+\.json", name)), default=0)
    return number, (number and folder.read_json(run_file(number), RUN_FORMAT)) or {}


def all_events(job: Folder) -> Iterator[dict[str, Any]]:
    """Yield the events of the runs and of the schedulers that held the job, each with its `source`."""
    folder = job.child(RUNS)
    for name in folder.names():
        if match := re.fullmatch(r"(\d+)(\.queue)?\.json", name):
            source = "scheduler" if match[2] else f"run {match[1]}"
            for event in (folder.read_json(name, RUN_FORMAT) or {}).get("events", ()):
                yield event | {"source": source}
