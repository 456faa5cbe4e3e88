"""The default search refines what the subsets find, and proves it when that is cheap."""

import itertools

import numpy as np
import pytest
import samples

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


@pytest.mark.parametrize("method", samples.CRITERIA)
@pytest.mark.parametrize("name", ["stackloss", "stars", "wood"])
def test_the_default_is_the_minimum_on_the_classic_sets(name, method):
    X, y = samples.arrays(name)
    default, every, exact = (
        lqs_dask.fit(X, y, method=method, search=search, distances="none") for search in ("auto", "all", "exact")
    )
    assert default.search.kind == "all"
    assert default.robust.objective == pytest.approx(exact.robust.objective, rel=2e-9)
    assert default.search.p_subset_objective == pytest.approx(every.robust.objective, rel=1e-12)


@pytest.mark.parametrize("method", samples.CRITERIA)
def test_refinement_reaches_the_minimum_where_no_proof_is_tried(method, monkeypatch):
    X, y = samples.linear(4, 60, 3, bad=0.2)
    minimum = lqs_dask.fit(X, y, method=method, search="exact", distances="none").robust.objective
    monkeypatch.setattr("lqs_dask.pipeline.planning.regression.PROOF_SECONDS", 0.0)
    result = lqs_dask.fit(X, y, method=method, distances="none")
    assert (result.search.optimal, result.robust.objective) == (False, pytest.approx(minimum, rel=2e-9))


@pytest.mark.parametrize("method", ["lqs", "lts"])
def test_a_refined_fit_has_the_same_bits_on_any_schedule(method):
    X, y = samples.linear(0, 90, 7, bad=0.2)
    one, other = (
        lqs_dask.fit(X, y, method=method, distances="none", **how) for how in ({"threads": 1}, {"ranges": 11})
    )
    assert samples.answer(one) == samples.answer(other)


def test_no_exchange_lowers_the_determinant_of_a_wide_mcd():
    X = samples.linear(0, 40, 16)[0]
    result = lqs_dask.covariance(X, method="mcd")
    centred = X - result.raw.location
    order = np.argsort(np.sum(centred @ np.linalg.inv(result.raw.scatter) * centred, axis=1))
    inside, outside = order[: result.h], order[result.h :]
    assert np.linalg.slogdet(np.cov(X[inside].T))[1] == pytest.approx(result.log_objective)
    for leaving, entering in itertools.product(inside, outside):
        assert np.linalg.slogdet(np.cov(X[np.where(inside == leaving, entering, inside)].T))[1] > result.log_objective
    assert result.objective < lqs_dask.covariance(X, method="mcd", search="concentration", subsets=2000).objective
    assert result == lqs_dask.covariance(X, method="mcd", threads=1, ranges=3)
