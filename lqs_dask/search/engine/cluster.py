"""Run a graph on a `distributed` cluster whose workers come and go."""

import contextlib
import functools
import logging
import math
import pickle
import queue
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, RunError, cause_of
from .connection import refuse_unsuitable
from .dask_internals import killed_address
from .graph import Graph, WorkersChanged, WorkersLost
from .members import NEW, PAUSED, SILENT, Member, roll_call, starvation
from .memory import release_memory
from .partial import Partial
from .progress import Monitor, Progress
from .remote import SchedulerLost, ask, within
from .sealing import sealed

log = logging.getLogger("lqs_dask")

_POLL_SECONDS = 0.2
_ROLL_CALL_SECONDS = 1.0
_PATIENCE_SECONDS = 1800  # With no worker at all. Batch queues can be slow to replace them.
_GATHER_SECONDS = 600
_ANSWER_SECONDS = 20
_MOST_ATTEMPTS = 4
_LENGTHS = 5


def length_class(seconds: float) -> int:
    """Class a job by its length: 0 for up to a second on one core, and one more for each factor of four, up to about a
    minute.
    """
    return min(math.ceil(math.log(max(seconds, 1.0), 4)), _LENGTHS - 1)


@dataclass(frozen=True)
class Tenant:
    """A tenant is the job that the graphs belong to."""

    priority: int = 0
    bytes_a_worker: float = 0.0  # What its tasks take on each worker.
    out: str | None = None  # To show in the list of jobs.
    key: str | None = None  # Of its driver, if it was submitted.


class Cluster(Monitor):
    """A cluster runs one job's graphs on Dask workers.

    It is a monitor too, so that the scheduler can list the job's progress.
    """

    local = False

    def __init__(self, client: Any, tenant: Tenant) -> None:
        self.client = client
        self.tenant = tenant
        self._members: dict[str, Member] = {}
        self._report: dict[str, Any] = {"out": tenant.out, "key": tenant.key, "priority": tenant.priority}
        self._next_roll_call = 0.0
        self._seconds_asked = 0.0
        self._had_workers = False

    def advance(self, progress: Progress, done: Partial) -> None:
        self._report |= {name: getattr(progress, name) for name in ("stage", "share_done", "rate", "seconds_left")}

    def leave(self) -> None:
        with contextlib.suppress(SchedulerLost):
            roll_call(self.client, sender=self.client.id)

    def _roll_call(self) -> None:
        self._members = {
            each.address: each for each in roll_call(self.client, sender=self.client.id, report=self._report)
        }
        self._next_roll_call = time.monotonic() + _ROLL_CALL_SECONDS
        if paused := [each.address for each in self._members.values() if each.absent == PAUSED and not each.unsuitable]:
            self._relieve(paused)

    def _relieve(self, workers: list[str]) -> None:
        """Ask paused workers to give back the memory that they have freed, since they would otherwise stay paused for
        ever.
        """
        call = functools.partial(self.client.run, release_memory, workers=workers, on_error="ignore", asynchronous=True)
        with contextlib.suppress(TimeoutError, OSError):
            within(self.client, _ROLL_CALL_SECONDS, call, None)

    def _usable(self) -> set[str]:
        """Return the workers that can take the job's tasks.

        Those too small for them are used only if there are no others.
        """
        usable = [member for member in self._members.values() if member.usable]
        large = [member for member in usable if member.capacity >= self.tenant.bytes_a_worker]
        return {member.address for member in large or usable}

    def slots(self) -> int:
        self._roll_call()
        return max(1, sum(self._members[address].threads for address in self._usable()))

    def _wait_for_workers(self, check: Callable[[], None]) -> set[str]:
        """Wait until some worker can take tasks.

        A task that no worker may take stands in for the graph meanwhile, so that an adaptive cluster grows.
        """
        self._roll_call()
        if not self._usable():
            if not self._had_workers:
                refuse_unsuitable(list(self._members.values()))
            if not any(each.absent == PAUSED for each in self._members.values()):
                log.warning("the cluster has no workers to use; waiting for some")
            deadline = time.monotonic() + _PATIENCE_SECONDS
            stand_in = self.client.submit(int, workers=["none"], pure=False)
            warning = time.monotonic() + _ANSWER_SECONDS
            while not self._usable():
                check()
                if time.monotonic() > deadline:
                    raise RunError(f"the cluster has had no workers for {_PATIENCE_SECONDS // 60} minutes")
                absences = {each.absent for each in self._members.values() if not each.unsuitable}
                if absences == {PAUSED} and time.monotonic() > warning:
                    if reason := starvation(list(self._members.values())):
                        raise RunError(f"{reason}; start them with a higher --memory-limit")
                    log.warning("every worker is short of memory; waiting for one with a higher --memory-limit")
                    warning = math.inf
                time.sleep(_POLL_SECONDS)
                self._roll_call()
            stand_in.release()
        self._had_workers = True
        return self._usable()

    def _watch_workers(self, team: set[str], restricted: bool) -> None:
        """Raise if the job's workers have changed.

        Dask would redo the finished tasks of a dead worker, and wait for those of a frozen one.
        """
        if time.monotonic() < self._next_roll_call and self.client.status == "running":
            return
        self._roll_call()
        if lost := sorted(team - self._members.keys()):
            suspected = ask(self.client, "lqs_dask_is_suspected", client_id=self.client.id)
            raise (WorkersLost if suspected else WorkersChanged)(f"lost the worker {lost[0]}")
        usable = self._usable()
        watched = team if restricted else {address for address, each in self._members.items() if each.absent != NEW}
        if unfit := [self._members[address] for address in sorted(watched - usable)]:
            trouble = unfit[0].unsuitable or unfit[0].absent or "has too little memory"
            raise WorkersChanged(f"the worker {unfit[0].address} {trouble}")
        if restricted and (joined := sorted(usable - team)):
            raise WorkersChanged(f"the worker {joined[0]} can take tasks")
        team |= usable

    def _results(self, futures: list[Any], watch: Callable[[], None], team: set[str]) -> list[Any]:
        from distributed import KilledWorker

        try:
            gathered = within(
                self.client, _GATHER_SECONDS, lambda: self.client.gather(futures, asynchronous=True), watch
            )
        except KilledWorker as error:
            raise WorkersLost(f"lost the worker {killed_address(error)}") from None
        except (CancelledError, OSError) as error:
            self._roll_call()
            raise WorkersLost("lost some results on their way") from error
        except (ImportError, AttributeError, RunError) as error:
            if all(future.status != "error" for future in futures):
                raise
            self._roll_call()
            if strangers := sorted(self._members.keys() - self._usable() - team):
                raise WorkersLost(f"the worker {strangers[0]} joined and cannot run the tasks") from error
            if isinstance(error, ImportError):
                raise RunError(
                    f"a worker cannot import {error.name or 'a package'}; install it on every worker"
                ) from error
            raise
        return list(map(pickle.loads, gathered))

    def _submit(self, graph: Graph, workers: list[str] | None) -> tuple[list[Any], Any]:
        """Submit a graph with its priority.

        Among jobs of one priority, the one that has asked for less goes first, and long ones take turns.
        """
        self._seconds_asked += graph.seconds
        priority = self.tenant.priority * _LENGTHS - length_class(self._seconds_asked)
        keys = [graph.leaves, graph.root]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # Scattered data would die with its worker.
            leaves, root = self.client.get(sealed(graph), keys, workers=workers, priority=priority, sync=False)
        return leaves, root

    def run(self, graph: Graph, on_leaf: Callable[[Any], None], check: Callable[[], None]) -> Any:
        team = self._wait_for_workers(check)
        restricted = len(team) < len(self._members)

        def watch() -> None:
            check()
            self._watch_workers(team, restricted)

        leaves, root = self._submit(graph, sorted(team) if restricted else None)
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in leaves:
            future.add_done_callback(finished.put)
        waiting = len(leaves)
        try:
            while waiting or not root.done():
                watch()
                ready = []
                with contextlib.suppress(queue.Empty):
                    ready.append(finished.get(timeout=_POLL_SECONDS if waiting else 0.002))
                    ready += [finished.get() for _ in range(finished.qsize())]
                for result in self._results(ready, watch, team) if ready else ():
                    on_leaf(result)
                waiting -= len(ready)
            return self._results([root], watch, team)[0]
        finally:
            for future in (*leaves, root):  # The scheduler drops the tasks that nobody wants.
                future.release()

    def everywhere(self, test: Callable[[], bool]) -> bool:
        """Say whether a test holds on every worker that can be used and that answers."""
        self._roll_call()
        workers = sorted(self._usable())
        with contextlib.suppress(TimeoutError, OSError):
            answers = within(
                self.client,
                _ANSWER_SECONDS,
                lambda: self.client.run(test, workers=workers, on_error="ignore", asynchronous=True),
                None,
            )
            return all(answers.values())
        return True

    def compute(self, collection: Callable[[], Any], check: Callable[[], None]) -> Any:
        """Compute a collection of Dask's own.

        Dask redoes what a dead worker held. If it gives up, or a worker freezes, all is begun again on the others.
        """
        for _ in range(_MOST_ATTEMPTS):
            team = self._wait_for_workers(check)
            workers = sorted(team) if len(team) < len(self._members) else None
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self.client.compute(
                    collection(), workers=workers, priority=self.tenant.priority * _LENGTHS - _LENGTHS + 1
                )
            try:
                while not future.done():
                    check()
                    if time.monotonic() > self._next_roll_call:
                        self._watch_exchange(workers, check)
                    time.sleep(_POLL_SECONDS / 4)
                return within(
                    self.client,
                    _GATHER_SECONDS,
                    functools.partial(self.client.gather, future, asynchronous=True),
                    check,
                )
            except (InputError, RunError):
                raise
            except Exception as error:  # Dask's shuffle has several of its own for a worker that it lost.
                failure = error
            finally:
                future.release()
        raise RunError(
            f"the workers could not exchange the rows ({cause_of(failure)}); see their logs and memory limits"
        )

    def _watch_exchange(self, allowed: list[str] | None, check: Callable[[], None]) -> None:
        """Raise if a worker that may hold part of a collection has frozen, or one of the only workers allowed has gone.

        Dask's shuffle would wait for a frozen worker for five minutes or more. This waits while none can be used.
        """
        self._wait_for_workers(check)
        for address in allowed or list(self._members):
            if address not in self._members:
                raise WorkersChanged(f"lost the worker {address}")
            if self._members[address].absent == SILENT:
                log.warning("the worker %s %s, so the rows are exchanged again without it", address, SILENT)
                raise WorkersChanged(f"the worker {address} {SILENT}")
