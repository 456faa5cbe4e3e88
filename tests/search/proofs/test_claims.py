"""No claim of a minimum is false, on tables that rounding error finds hard."""

import hostile
import numpy as np
import pytest
import rational_oracle
import samples
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import criteria, seeds

import lqs_dask
from lqs_dask.search.proofs import costs

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
kinds = st.sampled_from(list(hostile.KINDS))


def fitted(X, y, method, intercept=True, **options):
    """None if the table is refused as collinear."""
    try:
        return lqs_dask.fit(X, y, method=method, intercept=intercept, distances="none", **options)
    except lqs_dask.InputError as error:
        assert "collinear" in str(error) or "constant" in str(error)
        return None


def check(result, minimum, y):
    search, zero = result.search, 1e-11 * np.median(np.abs(y - np.median(y)))
    assert search.lower_bound is None or search.lower_bound <= minimum * (1 + 1e-13)
    assert search.optimal == (search.gap is not None and search.gap <= 1e-9)
    if search.optimal:
        assert result.robust.objective == pytest.approx(minimum, rel=2e-9, abs=zero)
    elif search.kind == "exact":
        assert any("not proved" in note for note in result.notes)


@settings(max_examples=70)
@given(kinds, seeds, criteria, st.booleans())
def test_every_claim_holds_in_rational_arithmetic(kind, seed, method, intercept):
    X, y = hostile.table(kind, seed, 9)
    results = [fitted(X, y, method, intercept, search=search) for search in ("exact", "auto", "all")]
    if results[0]:
        minimum = rational_oracle.minimum(X, y, method, results[0].h, intercept)
        for result in results:
            check(result, minimum, y)
        assert results[0].search.optimal


def test_the_bounds_of_the_boxes_hold_too(monkeypatch):
    monkeypatch.setattr(costs, "vertex_seconds", lambda *size: 1e4)
    searches = []

    @settings(max_examples=30)
    @given(kinds, seeds, criteria, st.booleans())
    def holds(kind, seed, method, intercept):
        X, y = hostile.table(kind, seed, 9)
        if result := fitted(X[:, :2], y, method, intercept):
            check(result, rational_oracle.minimum(X[:, :2], y, method, result.h, intercept), y)
            searches.append(result.search)

    holds()
    assert sum(bool(search.boxes) and search.optimal for search in searches) >= 10


@pytest.mark.parametrize("method", samples.CRITERIA)
def test_a_cubic_in_the_year_is_solved_as_its_centred_twin(method):
    years, y = np.arange(1990.0, 2020), samples.linear(3, 30, 1)[1]
    raw, centred = (np.column_stack([t, t**2, t**3]) for t in (years, years - 2005))
    results = [fitted(X, y, method, search="exact") for X in (raw, centred)]
    assert all(result.search.optimal for result in results)
    assert results[0].robust.objective == pytest.approx(results[1].robust.objective, rel=2e-9)


def test_the_least_determinant_holds_in_rational_arithmetic():
    proved = []

    @settings(max_examples=25)
    @given(kinds, seeds)
    def holds(kind, seed):
        X = np.column_stack(hostile.table(kind, seed, 9))[:, :2]
        result = lqs_dask.covariance(X, method="mcd", search="exact")
        if result.search.optimal and not (result.set_aside or result.exact_fit):
            assert result.objective == pytest.approx(rational_oracle.least_determinant(X, result.h), rel=2e-9)
            proved.append(kind)
        assert result.search.optimal or any("not proved" in note for note in result.notes)

    holds()
    assert len(proved) >= 12
