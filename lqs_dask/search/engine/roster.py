"""This scheduler plugin knows which workers can take tasks, so that no client has to wait for a frozen one."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any

import dask.config
from distributed import SchedulerPlugin

from . import dask_internals
from .dask_internals import SchedulerState, WorkerFacts
from .members import LEAVING, NEW, PAUSED, SILENT, Member
from .versions import mismatch, python_mismatch, version_probe

TICK_SECONDS = 0.5
_SILENCE_SECONDS = 20  # Dask itself waits five minutes, and then drops the worker.
_CALL_SECONDS = 30
_ABSENCES = {dask_internals.RUNNING: None, dask_internals.STARTING: NEW, dask_internals.PAUSED: PAUSED}


class Roster(SchedulerPlugin):
    """The roster times silence by its own ticks, so a scheduler that was held up does not blame the workers."""

    name = "lqs-dask-roster"

    def start(self, scheduler: Any) -> None:
        self.state = SchedulerState(scheduler)
        self.patience = float(dask.config.get("lqs-dask.silence", _SILENCE_SECONDS))
        self.reports: dict[str, dict[str, Any]] = {}  # By client: what it last said of its job.
        self._troubles: dict[str, str | None] = {}  # With each worker's Python or package, once that is known.
        self._heard: dict[str, tuple[float, float]] = {}  # A worker's last heartbeat, and the seconds since.
        self._probes: dict[str, asyncio.Task[None]] = {}
        self.state.add_handlers(lqs_dask_roll_call=self.roll_call, lqs_dask_is_suspected=self.state.has_suspect_task)
        self._ticking = asyncio.create_task(self._tick())
        for address in self.state.workers():
            self.add_worker(scheduler, address)

    async def run_on(self, address: str, function: Callable[..., Any], *arguments: Any) -> Any:
        return await asyncio.wait_for(self.state.run_on(address, function, *arguments), _CALL_SECONDS)

    async def _probe(self, address: str) -> None:
        while address not in self._troubles:
            with contextlib.suppress(Exception):  # It may be frozen, or still starting.
                trouble = python_mismatch(self.state.workers()[address].versions)
                self._troubles[address] = trouble or mismatch(await self.run_on(address, version_probe()))
            await asyncio.sleep(TICK_SECONDS)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            for address, worker in self.state.workers().items():
                beat, silence = self._heard.get(address, (0.0, 0.0))
                self._heard[address] = worker.last_seen, silence + TICK_SECONDS if beat == worker.last_seen else 0.0

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self._probes[worker] = asyncio.create_task(self._probe(worker))

    def remove_worker(self, scheduler: Any, worker: str, **details: Any) -> None:
        if probe := self._probes.pop(worker, None):
            probe.cancel()
        self._troubles.pop(worker, None)
        self._heard.pop(worker, None)

    def remove_client(self, scheduler: Any, client: str) -> None:
        self.reports.pop(client, None)

    async def close(self) -> None:
        for task in (self._ticking, *self._probes.values()):
            task.cancel()

    def silence(self, address: str) -> float:
        return self._heard.get(address, (0.0, 0.0))[1]

    def _member(self, address: str, worker: WorkerFacts) -> Member:
        absent = _ABSENCES.get(worker.status, LEAVING)
        absent = SILENT if self.silence(address) >= self.patience else absent if address in self._troubles else NEW
        return Member(address, worker.threads, worker.memory_limit, self._troubles.get(address), absent)

    def members(self) -> list[Member]:
        return [self._member(address, worker) for address, worker in self.state.workers().items()]

    def roll_call(self, sender: str | None = None, report: dict[str, Any] | None = None) -> list[tuple[Any, ...]]:
        """Return the workers, and record how far the sender's job has come. At its end a job gives no report."""
        self.reports.pop(sender or "", None)
        if report is not None and self.state.has_client(sender):
            self.reports[str(sender)] = report
        return list(map(tuple, self.members()))
