"""Call a Dask scheduler, with a deadline on every call."""

import concurrent.futures
import time
from collections.abc import Awaitable, Callable
from typing import Any

from ...errors import RunError
from .dask_internals import add_plugin, call_handler, on_loop

ANSWER_SECONDS = 30.0
_GLANCE_SECONDS = 0.2


class SchedulerLost(RunError):
    """The scheduler does not answer, or was restarted."""

    def __init__(self) -> None:
        super().__init__("lost the connection to the Dask scheduler; with --out, running again resumes")


def within(client: Any, seconds: float, call: Callable[[], Awaitable[Any]], watch: Callable[[], None] | None) -> Any:
    """Await a call on the client's event loop, or raise TimeoutError. `watch` may raise to give up sooner."""

    async def awaited() -> Any:
        return await call()

    if client.status != "running":
        raise SchedulerLost
    deadline = time.monotonic() + seconds
    pending = on_loop(client, awaited())
    try:
        while not concurrent.futures.wait([pending], _GLANCE_SECONDS).done:
            if client.status != "running":
                raise SchedulerLost
            if time.monotonic() > deadline:
                raise TimeoutError
            if watch:
                watch()
        return pending.result()
    finally:
        pending.cancel()


def on_scheduler(client: Any, call: Callable[[], Awaitable[Any]]) -> Any:
    """Make a call that needs only the scheduler, so that no answer means that the scheduler is lost."""
    try:
        return within(client, ANSWER_SECONDS, call, None)
    except (OSError, concurrent.futures.CancelledError) as error:
        raise SchedulerLost from error


def ask(client: Any, handler: str, **arguments: Any) -> Any:
    """Call one of our handlers on the scheduler.

    They never answer None, but a scheduler that was restarted under the client, and lacks them, does.
    """
    answer = on_scheduler(client, lambda: call_handler(client, handler, **arguments))
    if answer is None:
        raise SchedulerLost
    return answer


def install(client: Any, plugin: Any) -> None:
    """Add a plugin to the scheduler, unless it has one of that name."""
    on_scheduler(client, lambda: add_plugin(client, plugin))
