"""The rules by which waiting jobs get a worker."""

from hypothesis import given
from hypothesis import strategies as st

from lqs_dask.search.engine.members import SILENT, Member
from lqs_dask.service.admission import admit, too_large
from lqs_dask.service.held import HeldJob
from lqs_dask.service.ticket import Ticket

WORKER = Member("a", 2, 2_500_000_000)


def job(megabytes=30, worker=None, **details):
    return HeldJob(
        Ticket("out", "mark", {}, driver_bytes=megabytes * 1e6, task_bytes=megabytes * 1e5, **details), worker
    )


def workers_of(jobs, members=(WORKER,)):
    admit(jobs, members)
    return [each.worker for each in jobs]


def test_large_jobs_go_one_at_a_time_and_a_small_one_passes():
    jobs = [job(1200), job(1200), job(1200), job(30)]
    assert workers_of(jobs) == ["a", None, None, "a"]
    assert jobs[1].waiting == "waiting for 1,200 MB of memory"


def test_middling_jobs_cannot_keep_overtaking_a_large_one():
    assert workers_of([job(500, "a"), job(1500), job(500)]) == ["a", None, None]


def test_priority_goes_first_and_then_the_shorter():
    assert workers_of([job(1200), job(1200, priority=1, length=4)]) == [None, "a"]
    assert workers_of([job(1200, length=4), job(1200, length=1)]) == [None, "a"]


def test_long_jobs_keep_out_only_their_like():
    running = [job(worker="a", length=4) for _ in range(3)]
    assert workers_of([*running, job(length=4), job(length=0), job(length=4, priority=1)])[3:] == [None, "a", "a"]


def test_only_a_fit_worker_drives_and_the_reason_is_given():
    odd, frozen = Member("b", 1, 0, unsuitable="has lqs-dask 0.0.1"), Member("c", 1, 0, absent=SILENT)
    assert workers_of([job()], [odd, frozen, WORKER]) == ["a"]
    assert (workers_of(jobs := [job()], [odd]), jobs[0].waiting) == ([None], "the worker b has lqs-dask 0.0.1")
    assert too_large(job(1900).ticket, [WORKER, odd]) and not too_large(job(1900).ticket, [WORKER, frozen])


def test_a_job_that_may_kill_workers_runs_alone():
    jobs = [job(), job()]
    jobs[0].alone = True
    assert workers_of(jobs) == ["a", None]


@given(
    st.lists(st.tuples(st.integers(30, 3000), st.integers(0, 4)), max_size=20), st.lists(st.integers(1, 5), min_size=1)
)
def test_no_worker_is_promised_more_than_it_has_and_some_job_always_starts(sizes, limits):
    jobs = [job(size, length=length) for size, length in sizes]
    members = [Member(str(k), 1, limit * 10**9) for k, limit in enumerate(limits)]
    admitted = admit(jobs, members)
    assert bool(admitted) == any(not too_large(each.ticket, members) for each in jobs)
    for member in members:
        taken = sum(each.ticket.driver_bytes for each in admitted if each.worker == member.address)
        assert taken <= member.capacity + 0.06 * member.memory_limit
