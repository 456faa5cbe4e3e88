"""Run a graph on a `distributed` cluster whose workers come and go."""

import contextlib
import functools
import logging
import queue
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from ..errors import RunError
from ..version import __version__
from .connection import INSTALL_ADVICE, require_version
from .graph import Graph, WorkersLost

log = logging.getLogger("lqs_dask")

_POLL_SECONDS = 0.2
_ROLL_CALL_SECONDS = 1.0
_PATIENCE_SECONDS = 1800  # With no worker at all. Batch queues can be slow to replace them.


class SchedulerLost(RunError):
    def __init__(self) -> None:
        super().__init__("lost the connection to the Dask scheduler; with --out, running again resumes")


class Cluster:
    local = False

    def __init__(self, client: Any) -> None:
        self.client = client
        self._workers: dict[str, int] = {}
        self._next_roll_call = 0.0
        self._empty_since: float | None = None

    def _roll_call(self) -> dict[str, int]:
        if self.client.status != "running":
            raise SchedulerLost
        try:
            self._workers = self.client.nthreads()
        except (OSError, CancelledError) as error:
            raise SchedulerLost from error
        self._next_roll_call = time.monotonic() + _ROLL_CALL_SECONDS
        return self._workers

    def slots(self) -> int:
        return max(1, sum(self._roll_call().values()))

    def _watch_workers(self) -> None:
        """Dask would redo the finished tasks a dead worker held. We already have their results."""
        if time.monotonic() < self._next_roll_call and self.client.status == "running":
            return
        if self._workers.keys() - self._roll_call().keys():
            raise WorkersLost
        if self._workers:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            log.warning("the cluster has no workers; waiting for some to join")
        elif time.monotonic() - self._empty_since > _PATIENCE_SECONDS:
            raise RunError(f"the cluster has had no workers for {_PATIENCE_SECONDS // 60} minutes")

    def _results(self, futures: list[Any]) -> list[Any]:
        from distributed import KilledWorker

        try:
            return list(self.client.gather(futures))
        except KilledWorker:
            raise WorkersLost from None
        except (CancelledError, OSError) as error:
            self._roll_call()
            raise WorkersLost from error
        except ImportError as error:
            raise RunError(f"a worker cannot import {error.name or 'a package'}; {INSTALL_ADVICE}") from error

    def _submit(self, graph: Graph) -> tuple[list[Any], Any]:
        checked = {
            key: (functools.partial(require_version, __version__, task[0]), *task[1:])
            for key, task in graph.tasks.items()
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # Scattered data would die with its worker.
            leaves, root = self.client.get(checked, [graph.leaves, graph.root], sync=False)
        return leaves, root

    def run(self, graph: Graph, on_leaf: Callable[[Any], None], check: Callable[[], None]) -> Any:
        self._roll_call()
        leaves, root = self._submit(graph)
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in leaves:
            future.add_done_callback(finished.put)
        waiting = len(leaves)
        try:
            while waiting or not root.done():
                check()
                self._watch_workers()
                ready = []
                with contextlib.suppress(queue.Empty):
                    ready.append(finished.get(timeout=_POLL_SECONDS if waiting else 0.002))
                    ready += [finished.get() for _ in range(finished.qsize())]
                for result in self._results(ready) if ready else ():
                    on_leaf(result)
                waiting -= len(ready)
            return self._results([root])[0]
        finally:
            for future in (*leaves, root):  # The scheduler drops the tasks that nobody wants.
                future.release()
