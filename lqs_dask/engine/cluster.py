"""Run a graph on a `distributed` cluster whose workers come and go."""

import contextlib
import functools
import logging
import operator
import pickle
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


@functools.lru_cache(maxsize=2)
def _shared(blob: bytes) -> Any:
    """A worker's tasks share one search, and with it the bounds that it has learnt."""
    return pickle.loads(blob)


def _run_leaf(leaf: Callable[..., Any], arguments: tuple[Any, ...], shared: bytes) -> bytes:
    return pickle.dumps(leaf(_shared(bytes(shared)), *arguments))


def _run_merge(combine: Callable[..., Any], *parts: bytes) -> bytes:
    return pickle.dumps(combine(*map(pickle.loads, parts)))


def _sealed(graph: Graph) -> dict[Any, Any]:
    """The same graph with our code and data as bytes, opened only inside the tasks.

    A worker that joins without this package then fails a task, which we can explain. If Dask itself
    had to unpickle them, the worker would drop out without a word.
    """
    leaves, sealed = set(graph.leaves), dict[Any, Any]()
    for key, (function, *arguments) in graph.tasks.items():
        if not arguments:
            sealed[key] = (bytes, pickle.dumps(function()))
            continue
        call = (_run_leaf, function, tuple(arguments[1:])) if key in leaves else (_run_merge, function)
        blob = pickle.dumps(functools.partial(require_version, __version__, *call))
        sealed[key] = (operator.call, (pickle.loads, blob), *(arguments[:1] if key in leaves else arguments))
    return sealed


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
            return [pickle.loads(result) for result in self.client.gather(futures)]
        except KilledWorker:
            raise WorkersLost from None
        except (CancelledError, OSError) as error:
            self._roll_call()
            raise WorkersLost from error
        except ImportError as error:
            raise RunError(f"a worker cannot import {error.name or 'a package'}; {INSTALL_ADVICE}") from error

    def _submit(self, graph: Graph) -> tuple[list[Any], Any]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # Scattered data would die with its worker.
            leaves, root = self.client.get(_sealed(graph), [graph.leaves, graph.root], sync=False)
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
