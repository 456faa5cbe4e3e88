from concurrent.futures import ThreadPoolExecutor

import pytest
import threadpoolctl

from lqs_dask.core.numerics.blas import one_blas_thread


def blas_threads():
    return {each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"}


def inside():
    with one_blas_thread():
        return blas_threads()


@pytest.fixture
def threads():
    """Two that stay alive, as a worker's do, in a program that has asked for threaded BLAS."""
    with threadpoolctl.threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads")
        yield first, second


def test_the_limit_holds_whichever_thread_asks(threads):
    assert inside() == {1}
    for thread in (*threads, *threads):
        assert thread.submit(inside).result() == {1}
        assert blas_threads() == {2}


def test_the_limit_lasts_until_the_last_of_overlapping_analyses_ends(threads):
    (first, second), early, late = threads, one_blas_thread(), one_blas_thread()
    first.submit(early.__enter__).result()
    second.submit(late.__enter__).result()
    first.submit(early.__exit__, None, None, None).result()
    during = second.submit(blas_threads).result()
    second.submit(late.__exit__, None, None, None).result()
    assert (during, blas_threads()) == ({1}, {2})


def test_the_program_can_still_set_its_own_limit_afterwards(threads):
    threads[0].submit(inside).result()
    with threadpoolctl.threadpool_limits(1, "blas"):
        assert blas_threads() == {1}
