"""Decide which waiting jobs may start, and on which worker. Dask schedules their tasks from there.

Dask's resources cannot do this. A task that waits for one is already assigned to a worker and counts as its load, so a
few waiting jobs would keep the running one from getting its ranges scanned.
"""

from collections.abc import Sequence

from ..search.engine.members import Member, starvation
from .held import HeldJob
from .ticket import Ticket

_DRIVERS = 3  # On one worker, not counting less urgent ones.
_SMALL_JOB = 0.03  # A job is small if it needs no more than this share of a worker's memory limit.
_MARGIN = 0.06  # Small jobs may use this share of the limit beyond what is free.


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def too_large(ticket: Ticket, members: Sequence[Member]) -> str | None:
    """Return the reason, if there are workers and none could hold the job even when idle."""
    if reason := starvation(members):
        return reason
    largest = max((each for each in members if not each.unsuitable), key=lambda each: each.capacity, default=None)
    if largest is None or ticket.driver_bytes <= largest.capacity:
        return None
    return (
        f"the job needs about {megabytes(ticket.driver_bytes)} on one worker, but the largest can spare "
        f"{megabytes(largest.capacity)} of its {megabytes(largest.memory_limit)}"
    )


def _charge(job: HeldJob, driver: str | None, member: Member) -> float:
    """Return the memory that a job takes on a worker. Every worker that can do so scans the ranges of every job."""
    if member.address == driver:
        return job.ticket.driver_bytes
    return job.ticket.task_bytes if job.ticket.task_bytes <= member.capacity else 0.0


def _has_room(job: HeldJob, driver: Member, room: dict[Member, float]) -> bool:
    for member, free in room.items():
        need = _charge(job, driver.address, member)
        if need and need > free + (_MARGIN * member.memory_limit if need <= _SMALL_JOB * member.memory_limit else 0):
            return False
    return True


def _has_turn(job: HeldJob, others: list[HeldJob]) -> bool:
    if others and (job.alone or any(other.alone for other in others)):
        return False
    return sum(other.ticket.urgency >= job.ticket.urgency for other in others) < _DRIVERS


def _no_host(job: HeldJob, members: Sequence[Member]) -> str:
    if not members:
        return "the cluster has no workers"
    if reason := too_large(job.ticket, members):
        return reason
    member = max(members, key=lambda each: (not each.unsuitable, each.capacity))
    return f"the worker {member.address} {member.unsuitable or member.absent or job.barred[member.address]}"


def admit(jobs: Sequence[HeldJob], members: Sequence[Member]) -> list[HeldJob]:
    """Give each waiting job a worker or a reason to wait, and return those that got one. `jobs` are oldest first.

    Memory is set aside for the first job that lacks it, so that smaller ones cannot keep overtaking.
    """
    room = {member: member.capacity for member in members if member.usable}
    driving = {member: [job for job in jobs if job.worker == member.address] for member in room}
    admitted = []
    reserved = False

    def take_room(job: HeldJob, driver: str | None, most: dict[Member, float] | None = None) -> None:
        for member in room:
            room[member] -= min(_charge(job, driver, member), max(most[member], 0.0) if most else float("inf"))

    for job in jobs:
        if job.worker:
            take_room(job, job.worker)
    for job in sorted((job for job in jobs if not job.worker), key=lambda job: job.ticket.urgency, reverse=True):
        hosts = [each for each in room if each.address not in job.barred and job.ticket.driver_bytes <= each.capacity]
        hosts.sort(key=lambda each: (len(driving[each]), -room[each]))
        open_hosts = [each for each in hosts if _has_turn(job, driving[each])]
        if host := next((each for each in open_hosts if _has_room(job, each, room)), None):
            job.worker = host.address
            job.waiting = None
            driving[host].append(job)
            admitted.append(job)
            take_room(job, job.worker)
        elif open_hosts:
            job.waiting = f"waiting for {megabytes(job.ticket.driver_bytes)} of memory"
            if not reserved:
                take_room(job, max(open_hosts, key=lambda each: room[each]).address, dict(room))
            reserved = True
        else:
            job.waiting = "waiting for earlier jobs" if hosts else _no_host(job, members)
    return admitted
