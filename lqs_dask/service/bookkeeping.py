"""Write the scheduler's entries in the directories of the jobs that it holds."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Sized
from concurrent.futures import ThreadPoolExecutor

from ..search.engine.roster import Roster
from ..storage.directory import CANCEL, JobDirectory
from ..storage.queue_record import QueueRecord, write_queue_record
from ..storage.retries import Patience
from ..storage.runs import newest_run
from .held import HeldJob
from .ticket import Ticket

KEPT = "kept"
CANCELLED = "cancelled"
SUPERSEDED = "superseded"
MISSING = "missing"
FAILED = "failed"
_ENDINGS = {
    CANCELLED: ("cancelled", None),
    SUPERSEDED: ("interrupted", "a later run has taken over its directory"),
    MISSING: ("failed", "its directory has been deleted"),
}
_BEAT_SECONDS = 3.0
_BEATS_A_SECOND = 5
_ENDING_SECONDS = 86_400  # How long an ending waits for storage to come back.
_threads = ThreadPoolExecutor(4, "lqs-dask-books")


def _enter(ticket: Ticket, record: QueueRecord) -> str:
    try:
        directory = JobDirectory(ticket.out, Patience(0))
        number, run = newest_run(directory)
        if not run:
            return FAILED if number else MISSING
        if run["submission"] != ticket.submission:
            return SUPERSEDED
        write_queue_record(directory, ticket.submission, record)
        return KEPT if directory.read(CANCEL) is None else CANCELLED
    except Exception:  # Such as storage that is away, or that this host has no credentials for.
        return FAILED


async def enter(ticket: Ticket, record: QueueRecord) -> str:
    """Write the record, and say what became of it or of the job. Storage never holds up the event loop."""
    return await asyncio.get_running_loop().run_in_executor(_threads, _enter, ticket, record)


async def _enter_ending(job: HeldJob, record: QueueRecord, roster: Roster) -> None:
    """Record how a job ended. A scheduler with no access to the directory has a worker write it."""
    deadline = time.monotonic() + _ENDING_SECONDS
    while time.monotonic() < deadline:
        outcome = await enter(job.ticket, record)
        if outcome in (FAILED, MISSING) and not job.watched:
            helper = next((each for each in roster.members() if each.usable and each.address not in job.barred), None)
            outcome = FAILED
            with contextlib.suppress(Exception):  # The worker may die meanwhile.
                outcome = await roster.run_on(helper.address, enter, job.ticket, record) if helper else FAILED
        if outcome != FAILED:
            return
        await asyncio.sleep(_BEAT_SECONDS)


async def keep_books(
    job: HeldJob, roster: Roster, held: Sized, end: Callable[[HeldJob, str, str | None], None]
) -> None:
    """Show in the job's directory that it is still held, and at last how it ended."""
    written = 0
    while not job.ending:
        period = max(_BEAT_SECONDS, len(held) / _BEATS_A_SECOND)
        count = job.events.count
        job.news.clear()
        outcome = await enter(job.ticket, QueueRecord(3 * period + 1, cause=job.waiting, events=job.events.listed()))
        kept = outcome in (KEPT, CANCELLED)
        job.watched = job.watched or kept
        written = count if kept else written
        if job.state == "queued" and outcome in _ENDINGS and (job.watched or outcome != MISSING):
            end(job, *_ENDINGS[outcome])
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(job.news.wait(), period)
    if job.events.count != written:
        await _enter_ending(job, QueueRecord(None, *job.ending, job.events.listed()), roster)
