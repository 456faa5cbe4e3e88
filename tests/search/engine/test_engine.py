"""Ranges, the merge, and the same bits for every schedule."""

import gc
import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import answer, criteria, linear, seeds, tied

import lqs_dask
from lqs_dask.core.plans import Ranks, Role, Stage
from lqs_dask.search.engine.graph import WorkersLost
from lqs_dask.search.engine.partial import Candidate, Partial, merge
from lqs_dask.search.engine.ranges import range_count, remaining_ranges
from lqs_dask.search.engine.runner import Runner
from lqs_dask.search.engine.threads import Threads

STAGE = Stage("search", Role.SEARCH, Ranks.ALL, 100, 1.0)


class Toy:
    """Rank k scores (7k mod 11), so winners tie."""

    seconds_per_rank = 1e-9

    def __init__(self, size):
        self.size = size

    def scan(self, start, stop):
        ranks = range(start, min(stop, start + 30))
        found = sorted(Candidate(7 * k % 11, k, None) for k in ranks)[:3]
        return Partial(tuple(found), np.array([start % 5, stop % 7.0]), ((start, stop),), stop - start, keep=3)


def facts(partial):
    return partial.candidates, partial.maxima.tolist(), partial.covered, partial.singular


@given(st.lists(st.integers(0, 60), min_size=4, max_size=9, unique=True), st.randoms())
def test_merge_is_associative_commutative_and_has_a_neutral_element(edges, random):
    parts = [Toy(60).scan(start, stop) for start, stop in itertools.pairwise(sorted(edges))]
    whole = facts(merge(*parts))
    random.shuffle(parts)
    assert facts(merge(parts[0], merge(Partial(), *parts[1:]))) == whole == facts(merge(merge(*parts[:2]), *parts[2:]))


def test_a_range_scanned_twice_is_caught():
    with pytest.raises(lqs_dask.RunError, match="twice"):
        merge(Toy(9).scan(0, 5), Toy(9).scan(4, 9))


@given(st.integers(1, 2**63 - 2), st.integers(1, 50), st.floats(0, 1), st.floats(0, 1))
def test_ranges_cover_what_is_left_exactly_once(size, count, a, b):
    done = merge(Partial(covered=(tuple(sorted(min(size, int(size * share)) for share in (a, b))),)))
    rest = [Partial(covered=(part,)) for part in remaining_ranges(size, min(count, size), done.covered)]
    assert merge(done, *rest).covered == ((0, size),)
    assert len(rest) <= count + 1


def test_a_huge_space_is_cut_lazily():
    count = range_count(10**18, 5e-8, 2)
    first = list(itertools.islice(remaining_ranges(10**18, count), 2))
    assert first[0][1] == first[1][0] == pytest.approx(1e7, rel=0.01)


def test_memory_does_not_grow_with_the_number_of_ranges():
    class Collecting(Threads):
        """Dask leaves cycles behind each graph. When Python would collect them depends on its version."""

        def run(self, *arguments):
            gc.collect()
            return super().run(*arguments)

    def peak(ranges):
        tracemalloc.start()
        assert Runner(Collecting(1), ranges).run(STAGE, Toy(10**6)).singular == 10**6
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    assert peak(6000) < 2 * peak(600)


def test_lost_workers_cost_only_what_was_not_reported():
    class Flaky(Threads):
        def run(self, graph, on_leaf, check):
            if len(graph.leaves) <= 3:
                return super().run(graph, on_leaf, check)
            for key in graph.leaves[1:3]:
                on_leaf(Toy(100).scan(*graph.tasks[key][2:]))
            raise WorkersLost

    assert facts(Runner(Flaky(1), 10).run(STAGE, Toy(100))) == facts(Runner(Threads(1), 10).run(STAGE, Toy(100)))


@given(
    seeds,
    criteria,
    st.sampled_from(["all", "random", "exact", "concentration"]),
    st.integers(2, 300),
    st.integers(1, 3),
    st.booleans(),
)
def test_same_bits_for_any_ranges_and_threads(seed, method, search, ranges, threads, ties):
    X, y = (tied if ties else linear)(seed, 22, 2)
    options = {"method": method, "search": search, "subsets": 400, "seed": seed}
    whole = lqs_dask.fit(X, y, **options, ranges=1, threads=1)
    assert answer(lqs_dask.fit(X, y, **options, ranges=ranges, threads=threads)) == answer(whole)
