"""The searches that prove an optimum, against brute force over all h-subsets."""

import numpy as np
import oracle
import pytest
import samples
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import criteria, linear, seeds, tied

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def check(X, y, method, h, intercept):
    result = lqs_dask.fit(X, y, method=method, h=h, no_intercept=not intercept, search="exact", distances="none")
    assert result.search.optimal
    assert result.robust.objective == pytest.approx(oracle.true_minimum(X, y, method, h, intercept), rel=1e-7, abs=1e-9)


@given(seeds, criteria, st.integers(1, 3), st.booleans(), st.booleans(), st.integers(0, 3))
def test_exact_search_is_the_true_minimum(seed, method, q, intercept, ties, trimmed):
    check(*(tied if ties else linear)(seed, 9, q), method, 9 - trimmed, intercept)


@settings(max_examples=150)
@given(seeds, st.integers(1, 3), st.integers(0, 5), st.booleans())
def test_exact_lts_with_ties_duplicates_and_dummies(seed, q, trimmed, intercept):
    X, y = tied(seed, 10, q)
    X = np.column_stack([np.vstack([X, X[:3]]), np.arange(13) % 5 == 0])
    if np.linalg.matrix_rank(oracle.design(X)) == q + 2:
        check(X, np.append(y, y[:3]), "lts", 13 - trimmed, intercept)


@pytest.mark.parametrize(
    ("name", "method", "minimum"),
    [
        ("stars", "lqs", 0.26205882353),
        ("stars", "lts", 0.1829636959),
        ("stackloss", "lqs", 0.70238095238),
        ("stackloss", "lts", 0.47494058301),
        ("wood", "lqs", 0.00407042801),
        ("wood", "lts", 0.00299732242),
        ("hbk", "lqs", 0.42333169304),
        ("hbk", "lts", 0.27144531659),
    ],
)
def test_classic_minima(name, method, minimum):
    X, y = samples.arrays(name)
    exact, elemental = (lqs_dask.fit(X, y, method=method, search=kind, distances="none") for kind in ("exact", "all"))
    assert (exact.search.optimal, exact.robust.objective) == (True, pytest.approx(minimum, rel=1e-8))
    assert exact.search.p_subset_objective == pytest.approx(elemental.robust.objective)
    assert np.array_equal(exact.observations["resistant_diagnostic"], elemental.observations["resistant_diagnostic"])


def test_summary_says_how_much_lower():
    assert "6.35% lower than the 0.75" in lqs_dask.fit(*samples.arrays("stackloss"), search="exact").summary()


@given(seeds, st.integers(1, 3), st.integers(9, 12), st.booleans(), st.sampled_from([1, 7]))
def test_exact_mcd(seed, q, n, ties, ranges):
    X = linear(seed, n, q, bad=0.2)[0]
    X = (2 * X).round() if ties else X
    result = lqs_dask.covariance(X, method="mcd", search="exact", ranges=ranges)
    assert result.search.optimal
    assert result.objective == pytest.approx(oracle.mcd(X, result.h), rel=1e-8, abs=1e-12)


def test_mve_has_no_exact_search(refused):
    refused(["covariance", samples.path("stars"), "--search", "exact"], "no exact search", "mcd")


def test_the_default_mcd_is_proved_where_tied_columns_put_rows_far_out():
    X = samples.linear(0, 24, 7)[0]
    X[:14, :2] = 0.01 * X[:14, :2].round()
    assert lqs_dask.covariance(X, method="mcd").search.optimal
