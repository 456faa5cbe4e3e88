"""This scheduler plugin holds each submitted job until it ends.

A job is one Dask task, its driver, restricted to a worker that does not exist. Admitting it names a real worker. Once
the task is sent there the restriction is put back, so whatever ends that attempt returns the job to the queue.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Any

from distributed import SchedulerPlugin

from ..core.locations import without_credentials
from ..search.engine.dask_internals import SchedulerState
from ..search.engine.members import LEAVING, SILENT, Member
from ..search.engine.roster import TICK_SECONDS, Roster
from .admission import admit, too_large
from .bookkeeping import keep_books
from .held import HeldJob
from .ticket import KEY_PREFIX, NO_WORKER, TOPIC, Ticket

log = logging.getLogger("lqs_dask")

_DEATHS_TO_ISOLATE = 3
_MOST_DEATHS = 6
_BAR_SECONDS = 30
_TOO_LARGE_SECONDS = 30  # A larger worker may still be starting.
_REMEMBERED = 1000
_ARRIVAL_SECONDS = 10


class JobQueue(SchedulerPlugin):
    """The queue admits submitted jobs and starts their drivers. It needs the roster on the same scheduler."""

    name = "lqs-dask-queue"

    def start(self, scheduler: Any) -> None:
        self.state = SchedulerState(scheduler)
        self.roster = self.state.plugin(Roster.name)
        self.jobs: dict[str, HeldJob] = {}  # By key, oldest first.
        self.ended: dict[str, HeldJob] = {}  # By directory.
        self._tasks: set[asyncio.Task[None]] = set()
        self.state.add_handlers(lqs_dask_enqueue=self.enqueue, lqs_dask_jobs=self.listing)
        self._spawn(self._tick())

    def _spawn(self, coroutine: Any) -> None:
        self._tasks.add(task := asyncio.create_task(coroutine))
        task.add_done_callback(self._tasks.discard)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    async def enqueue(self, ticket: dict[str, Any], barred: dict[str, str]) -> dict[str, bool] | None:
        """Take over a driver task that a client has just sent. None if it never arrives."""
        job = HeldJob(Ticket(**ticket))
        if not await _until(lambda: self.state.task(job.ticket.key) is not None):
            return None
        for earlier in [each for each in self.jobs.values() if each.ticket.out == job.ticket.out]:
            self._end(earlier, "interrupted", "it was submitted again")
        self.state.hold(job.ticket.key, self.name)
        self.ended.pop(job.ticket.out, None)
        self.jobs[job.ticket.key] = job
        job.report = {"share_done": job.ticket.share_done}
        for address, cause in barred.items():
            self._bar(job, address, cause)
        self._admit(self.roster.members())
        admitted = job.worker is not None
        self._spawn(keep_books(job, self.roster, self.jobs, self._end))
        await _until(lambda: job.watched is not None)
        return {"admitted": admitted, "watched": job.watched is not False}

    def listing(self) -> list[dict[str, Any]]:
        """Return the submitted jobs, and the runs that a client drives."""
        listed = []
        for job in (*self.ended.values(), *self.jobs.values()):
            progress = job.report if job.state == "running" else {"share_done": job.report["share_done"]}
            why = {"error": job.ending[1]} if job.ending else {"waiting": job.waiting}
            place = {"out": without_credentials(job.ticket.out), "priority": job.ticket.priority, "state": job.state}
            listed.append(progress | place | why)
        attached = (report for sender, report in self.roster.reports.items() if KEY_PREFIX not in sender)
        return listed + [report | {"state": "running"} for report in attached]

    def log_event(self, topic: str, msg: Any) -> None:
        """Hear how a driver ended. One that the job has been taken from has no say."""
        if topic != TOPIC or (job := self.jobs.get(msg["key"])) is None or msg["worker"] != job.worker:
            return
        if msg["state"] == "barred":
            self._bar(job, msg["worker"], msg["cause"])
        elif msg["state"] != "queued":
            job.report["share_done"] = msg.get("share_done", job.report["share_done"])
            self._end(job, msg["state"], msg["cause"], recorded=msg["recorded"])

    def transition(self, key: Any, start: str, finish: str, *arguments: Any, **details: Any) -> None:
        if finish == "no-worker" and str(key).startswith(KEY_PREFIX):
            self.state.keep_waiting(key)
        if (job := self.jobs.get(key)) is None or start != "processing" or job.worker is None:
            return
        task = self.state.task(key)
        worker = job.worker
        job.worker = None
        if task and worker not in self.state.workers():
            job.deaths += task.deaths
            job.alone = job.deaths >= _DEATHS_TO_ISOLATE
            job.note(f"{'lost the worker' if task.deaths else 'retired the worker'} {worker}, which drove the job")
            if finish == "erred" and job.deaths < _MOST_DEATHS:
                job.deaths = _MOST_DEATHS  # The cluster allows no failures, and Dask has given the task up.
        self.state.forgive(key)  # Dask would give up at the fourth death, however much was done between them.

    def _bar(self, job: HeldJob, address: str, cause: str) -> None:
        job.barred[address] = cause
        job.note(f"the worker {address} {cause}")
        asyncio.get_running_loop().call_later(_BAR_SECONDS, job.barred.pop, address, None)

    def _end(self, job: HeldJob, state: str, cause: str | None, recorded: bool = False) -> None:
        job.ending = (state, cause and without_credentials(cause))
        job.worker = None
        if not recorded:
            job.events.add(f"{state}: {cause}" if cause else state)
        job.news.set()
        self.ended[job.ticket.out] = self.jobs.pop(job.ticket.key)
        if len(self.ended) > _REMEMBERED:
            del self.ended[next(iter(self.ended))]
        self.state.let_go(job.ticket.key, self.name)

    def _recall(self, job: HeldJob, member: Member) -> None:
        """Take a job from its driver. Should that come back, the next driver's run fences it."""
        job.note(f"the worker {member.address} {member.absent}, so the job goes back to the queue")
        if member.absent == SILENT:
            self.state.disconnect(job.ticket.key)  # Its ranges would still be scanned, for nobody.
        self.state.take_back(job.ticket.key)

    def _supervise(self, job: HeldJob, members: dict[str, Member]) -> None:
        task = self.state.task(job.ticket.key)
        reason = too_large(job.ticket, list(members.values()))
        job.could_fit |= not reason and any(not member.unsuitable for member in members.values())
        job.too_large_for += TICK_SECONDS if reason and not job.could_fit else 0
        if job.deaths >= _MOST_DEATHS:
            self._end(job, "failed", "the job's worker keeps dying; see the workers' logs and memory limits")
        elif task is None:
            self._end(job, "interrupted", "the scheduler dropped the job's task, as a restart of the cluster does")
        elif task.state == "memory":  # Its driver ended while it had no say. The next will say how.
            self.state.take_back(job.ticket.key)
        elif task.state == "erred":
            self._end(job, "failed", f"its driver could not run: {task.error}")
        elif reason and job.too_large_for > _TOO_LARGE_SECONDS:
            self._end(job, "failed", reason)
        elif job.worker in members and members[job.worker].absent in (SILENT, LEAVING):
            self._recall(job, members[job.worker])

    def _take_reports(self) -> None:
        for report in self.roster.reports.values():
            if (job := self.jobs.get(report.get("key"))) and job.worker and "share_done" in report:
                if report["share_done"] > job.report["share_done"]:
                    job.deaths = 0
                    job.alone = False
                job.report = report

    def _admit(self, members: list[Member]) -> None:
        unplaced = {key for key in self.jobs if (task := self.state.task(key)) and task.state == "no-worker"}
        ready = [job for key, job in self.jobs.items() if job.worker or key in unplaced]
        reasons = [job.waiting for job in ready]
        for job in admit(ready, members):
            self.state.start_on(job.ticket.key, str(job.worker), NO_WORKER)
        for job, before in zip(ready, reasons, strict=True):
            if job.waiting and job.waiting != before:
                job.events.add(f"queued: {job.waiting}")

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            try:
                members = {member.address: member for member in self.roster.members()}
                self._take_reports()
                for job in list(self.jobs.values()):
                    self.state.keep_waiting(job.ticket.key)
                    self._supervise(job, members)
                self._admit(list(members.values()))
            except Exception:
                log.exception("the job queue failed a round")


async def _until(condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _ARRIVAL_SECONDS
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.01)
    return condition()
