"""The compiled steps, and the promise that the screens change no bit."""

import math
from itertools import combinations

import numpy as np
import pytest
from hostile import AWKWARD as KINDS
from hostile import irregular
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import criteria, seeds

from lqs_dask.estimators.regression.criteria import criterion_of
from lqs_dask.search.kernels.criteria import CRITERIA, NO_RANK, Scoring, new_best
from lqs_dask.search.kernels.regression.patches import CERTIFIED
from lqs_dask.search.kernels.subsets.draws import drawn_subsets
from lqs_dask.search.kernels.subsets.ranks import completions, unranked
from lqs_dask.search.kernels.subsets.space import new_space, subset_size
from lqs_dask.search.spaces import patches as patches
from lqs_dask.search.spaces.ellipsoids import EllipsoidSearch
from lqs_dask.search.spaces.hyperplanes import HyperplaneSearch, Scanner


def assert_same_bits(space, scoring, size):
    kind = EllipsoidSearch if space.inverse else HyperplaneSearch
    screened, plain = (kind(space, scoring, size, screen).scan(0, size) for screen in (True, False))
    assert [(c.objective, c.rank, c.fit.tobytes()) for c in screened.candidates] == [
        (c.objective, c.rank, c.fit.tobytes()) for c in plain.candidates
    ]
    assert (screened.maxima.tobytes(), screened.singular) == (plain.maxima.tobytes(), plain.singular)


@pytest.mark.parametrize("kind", KINDS)
@given(seeds, criteria, st.sampled_from([(150, 1), (50, 2), (28, 3), (17, 5)]), st.booleans(), st.floats(0, 1))
def test_screen_changes_no_bit(kind, seed, method, shape, adjust, coverage):
    (n, q), space = shape, new_space(irregular(kind, seed, *shape), False)
    h = n // 2 + 1 + int(coverage * ((n - 1) // 2))
    assert_same_bits(space, Scoring(CRITERIA[method], h, adjust, 1e-12), math.comb(n, q + 1))


@pytest.mark.parametrize("kind", KINDS)
@given(seeds, criteria, st.integers(400, 700), st.floats(0, 1))
def test_screen_changes_no_bit_with_many_rows(kind, seed, method, n, coverage):
    scoring = Scoring(CRITERIA[method], n // 2 + 1 + int(coverage**3 * ((n - 1) // 2)), True, 1e-12)
    assert_same_bits(new_space(irregular(kind, seed, n, 1 + seed % 2), False, seed=seed), scoring, 4000)


@pytest.mark.parametrize("kind", ["clean", "bad", "tied", "nearly singular", "far x", "heavy tails"])
@given(seeds, st.sampled_from([(60, 1), (35, 2), (16, 4)]))
def test_ellipsoid_screen_changes_no_bit(kind, seed, shape):
    (n, q), space = shape, new_space(irregular(kind, seed, *shape)[:-1], True)
    assert_same_bits(space, Scoring(0, (n + q + 1) // 2, False, 0.0), math.comb(n, q + 1))


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings().max_examples // 3)
@given(seeds, criteria, st.sampled_from([(330, 1), (70, 2)]), st.floats(0, 1))
def test_patches_change_no_bit(kind, seed, method, shape, coverage):
    """They are made far finer than would pay, so that many are certified."""
    (n, q), space = shape, new_space(irregular(kind, seed, *shape), False)
    scoring = Scoring(CRITERIA[method], n // 2 + 1 + int(coverage**2 * ((n - 1) // 2)), True, 1e-12)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(patches._TERMS, q + 1, patches._Terms(0, 1 / 8, 16, 0.01))
        assert_same_bits(space, scoring, math.comb(n, q + 1))


@pytest.mark.parametrize("method", [0, 1, 2])
@pytest.mark.parametrize(("n", "q", "share"), [(60, 3, 0.02), (700, 1, 0.2)])
def test_screens_drop_nearly_every_trial(method, n, q, share):
    count = math.comb(n, q + 1)
    search = HyperplaneSearch(
        new_space(irregular("bad", 0, n, q), False), Scoring(method, n // 2 + 2, True, 1e-12), count
    )
    scanner = Scanner(search)
    scanner.scan((0, count, 1), new_best(np.inf, NO_RANK, np.zeros(q + 1), np.zeros(n)))
    assert 0 < scanner.confirmed < count * share
    assert q > 1 or np.mean(search.patches.grid.states == CERTIFIED) > 0.5


@pytest.mark.parametrize("n", [5, 16, 17, 33, 48, *range(52, 256, 16), 255, 257, 600, 1030, 4097, 9000])
@pytest.mark.parametrize("method", ["lqs", "lts", "lta"])
def test_sorting_network_and_windows_at_every_size(n, method):
    columns, h = irregular("bad", n, n, 1), n // 2 + 2
    space, scoring = new_space(columns, False, seed=1), Scoring(CRITERIA[method], h, True, 1e-12)
    winner = HyperplaneSearch(space, scoring, 40).scan(0, 40).candidates[0]
    residuals = columns[2] + winner.fit[1] * columns[1]
    assert winner.objective == pytest.approx(
        criterion_of(method).objective(residuals - criterion_of(method).best_location(residuals, h), h), 1e-9
    )
    assert_same_bits(space, scoring, 300)


@pytest.mark.parametrize(("n", "size"), [(7, 1), (8, 3), (9, 8), (6, 6)])
def test_unranking_is_lexicographic(n, size):
    table = completions(n, size)
    assert [tuple(unranked(table, rank)) for rank in range(math.comb(n, size))] == list(combinations(range(n), size))


def test_unranking_near_the_largest_space():
    assert unranked(completions(66, 33), math.comb(66, 33) - 1).tolist() == list(range(33, 66))


def test_draws_are_uniform_and_depend_only_on_seed_and_rank():
    space = new_space(irregular("clean", 0, 10, 2), False, seed=5)
    rows = drawn_subsets(space, 0, 6000)
    assert rows.shape == (6000, subset_size(space))
    assert np.array_equal(drawn_subsets(space, 4000, 10), rows[4000:4010])
    assert not np.array_equal(drawn_subsets(space._replace(seed=6), 0, 10), rows[:10])
    counts = np.unique(np.sort(rows), axis=0, return_counts=True)[1]
    assert len(counts) == 120
    assert ((counts - 50) ** 2 / 50).sum() < 180
