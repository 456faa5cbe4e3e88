"""This module holds every use of Dask that its documentation does not promise. Each has a test."""

import asyncio
import concurrent.futures
import math
import time
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple

# Of a worker. In any other state it is on its way out.
RUNNING = "running"
STARTING = "init"
PAUSED = "paused"


def pickled(value: Any) -> bytes:
    """Pickle a function or a plugin as a scheduler or a worker expects it."""
    from distributed.protocol.pickle import dumps

    return bytes(dumps(value))


def after_each_task(callback: Callable[[Any, Any], None]) -> list[tuple[Any, ...]]:
    """Return the `callbacks` of a local scheduler that is to call this with each key and result."""
    return [(None, None, None, lambda key, result, *_: callback(key, result), None)]


def on_loop(client: Any, coroutine: Coroutine[Any, Any, Any]) -> "concurrent.futures.Future[Any]":
    """Start it on the client's event loop."""
    return asyncio.run_coroutine_threadsafe(coroutine, client.loop.asyncio_loop)


def call_handler(client: Any, handler: str, **arguments: Any) -> Any:
    """Return an awaitable answer from one of the scheduler's handlers."""
    return getattr(client.scheduler, handler)(**arguments)


def add_plugin(client: Any, plugin: Any) -> Any:
    """Add a plugin, unless the scheduler has one of that name.

    The public call has no deadline, so this returns an awaitable.
    """
    return call_handler(client, "register_scheduler_plugin", plugin=pickled(plugin), name=plugin.name, idempotent=True)


async def run_on_scheduler(client: Any, function: Callable[[], Any]) -> Any:
    """Run a function on the scheduler, and return its result, or None if it failed."""
    return (await call_handler(client, "run_function", function=pickled(function))).get("result")


def scheduler_address(peer: Any) -> str:
    """Return the address of the scheduler of a client or a worker."""
    return str(peer.scheduler.address)


def is_adaptive(client: Any) -> bool:
    """Say whether a client's cluster starts workers when there are tasks."""
    return bool(getattr(client.cluster, "_adaptive", None))


def status_of(worker: Any) -> str:
    """Return the status of a worker, or of the scheduler's record of one."""
    return str(worker.status.name)


def killed_address(error: Any) -> str:
    """Return the address of the worker behind a KilledWorker error."""
    return str(error.last_worker.address)


class WorkerFacts(NamedTuple):
    """This is a worker as the scheduler knows it."""

    status: str
    threads: int
    memory_limit: int  # 0 if it has none.
    last_seen: float
    versions: dict[str, Any]  # As it gave them when it joined.


class TaskFacts(NamedTuple):
    state: str
    deaths: int  # Of the workers that it was on.
    error: str


class SchedulerState:
    """This is what our plugins read and change within the scheduler."""

    def __init__(self, scheduler: Any) -> None:
        self._scheduler = scheduler

    def add_handlers(self, **handlers: Callable[..., Any]) -> None:
        self._scheduler.handlers.update(handlers)

    def plugin(self, name: str) -> Any:
        return self._scheduler.plugins[name]

    def workers(self) -> dict[str, WorkerFacts]:
        return {
            address: WorkerFacts(
                status_of(worker), worker.nthreads, worker.memory_limit or 0, worker.last_seen, worker.versions
            )
            for address, worker in self._scheduler.workers.items()
        }

    async def run_on(self, address: str, function: Callable[..., Any], *arguments: Any) -> Any:
        from distributed.core import rpc

        async with rpc(address, connection_args=self._scheduler.connection_args) as worker:
            return (await worker.run(function=pickled(function), args=pickled(arguments)))["result"]

    def has_client(self, client: str | None) -> bool:
        return client in self._scheduler.clients

    def has_suspect_task(self, client_id: str) -> bool:
        """Say whether a task that the client wants was on a worker that died."""
        client = self._scheduler.clients.get(client_id)
        return client is not None and any(task.suspicious for task in client.wants_what)

    def disconnect(self, name: str) -> None:
        """Disconnect every client that was given this name, which cancels their tasks."""
        for client, comm in list(self._scheduler.client_comms.items()):
            if name in client:
                comm.abort()

    def task(self, key: Any) -> TaskFacts | None:
        task = self._scheduler.tasks.get(key)
        return task and TaskFacts(task.state, task.suspicious, task.exception_text)

    def forgive(self, key: Any) -> None:
        """Forget the deaths that count against a task."""
        self._scheduler.tasks[key].suspicious = 0

    def hold(self, key: Any, holder: str) -> None:
        """Keep a task as a client would."""
        self._scheduler.client_desires_keys([key], holder)

    def let_go(self, key: Any, holder: str) -> None:
        if self.has_client(holder):
            self._scheduler.client_releases_keys([key], holder)

    def keep_waiting(self, key: Any) -> None:
        """Exempt a task that has no worker from `no-workers-timeout`. Dask checks the oldest first, so it goes last."""
        waiting = self._scheduler.unrunnable
        task = self._scheduler.tasks.get(key)
        if waiting.pop(task, None) is not None:
            waiting[task] = math.inf

    def start_on(self, key: Any, worker: str, afterwards: str) -> None:
        """Send a task that has no worker to this one, and restrict any later attempt to the other."""
        self._scheduler.set_restrictions({key: worker})
        self._scheduler.transitions({key: "processing"}, f"lqs-admit-{time.time()}")
        self._scheduler.set_restrictions({key: afterwards})

    def take_back(self, key: Any) -> None:
        """Take a task back from its worker, finished or not. It is scheduled again if it is still held."""
        self._scheduler.transitions({key: "released"}, f"lqs-recall-{time.time()}")
