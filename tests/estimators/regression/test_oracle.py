"""The searches against the naive oracle, and the properties that the theory promises."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import CRITERIA, criteria, flagged, linear, seeds, tied, values

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def fit(X, y, **options):
    return lqs_dask.fit(X, y, **{"search": "all", "distances": "none"} | options)


@given(seeds, criteria, st.integers(1, 3), st.booleans(), st.booleans(), st.booleans(), st.data())
def test_regression_agrees_with_the_oracle(seed, method, q, intercept, adjust, ties, data):
    n = data.draw(st.integers(q + 4, (36, 18, 12)[q - 1]))
    h = data.draw(st.integers(max(n // 2, q + intercept) + 1, n))
    adjust |= ties  # With "final", which of the tied trials wins decides the adjusted objective.
    X, y = tied(seed, n, q) if ties else linear(seed, n, q, bad=0.2)
    result = fit(X, y, method=method, h=h, no_intercept=not intercept, adjust_intercept="each" if adjust else "final")
    best, singular, maxima = oracle.subset_search(X, y, method, h, intercept, adjust)
    assert result.robust.objective == pytest.approx(best, rel=1e-8, abs=1e-10)
    assert result.search.singular == singular
    residuals = y - oracle.design(X, intercept) @ values(result.robust)
    assert oracle.objective(method, residuals, h) == pytest.approx(best, rel=1e-8, abs=1e-10)
    if np.median(maxima) > 1e-9:
        np.testing.assert_allclose(result.observations["resistant_diagnostic"], maxima / np.median(maxima), 1e-6, 1e-9)


@given(seeds, criteria, st.integers(3, 40), st.booleans())
def test_location_agrees_with_the_oracle(seed, method, n, ties):
    y = (tied if ties else linear)(seed, n, 1)[1]
    result = lqs_dask.fit({"y": y}, response="y", method=method)
    assert result.robust.coefficients["intercept"] == pytest.approx(oracle.location(method, y, result.h), abs=1e-9)
    assert result.search.optimal


@given(seeds, st.integers(1, 3), st.booleans(), st.data())
def test_mve_agrees_with_the_oracle(seed, q, rounded, data):
    X = linear(seed, data.draw(st.integers(q + 6, (40, 16, 12)[q - 1])), q, bad=0.2)[0]
    X = X.round(1) if rounded else X
    result = lqs_dask.covariance(X, search="all")
    volume, singular = oracle.mve(X, result.h)
    assert result.exact_fit or (result.objective, result.search.singular) == (pytest.approx(volume, rel=1e-7), singular)


@given(seeds, criteria, st.sampled_from([-1e6, -1.0, 1e-3, 7.0]))
def test_regression_scale_and_affine_equivariance(seed, method, factor):
    X, y = linear(seed, 19, 2, bad=0.2)
    random = np.random.default_rng(seed)
    mixing, offset, shift = random.normal(size=(2, 2)) + 3 * np.eye(2), random.normal(size=2), random.normal(size=3)
    base = fit(X, y, method=method)
    moved = fit(X @ mixing + offset, factor * (y + oracle.design(X) @ shift), method=method)
    assert moved.robust.objective == pytest.approx(abs(factor) * base.robust.objective, rel=1e-8)
    np.testing.assert_allclose(moved.observations["residual"] / factor, base.observations["residual"], atol=1e-7)
    np.testing.assert_allclose(
        moved.observations["resistant_diagnostic"], base.observations["resistant_diagnostic"], 1e-5
    )


@given(seeds)
def test_mve_is_affine_equivariant(seed):
    X = linear(seed, 20, 2, bad=0.2)[0]
    mixing = np.random.default_rng(seed).normal(size=(2, 2)) + 3 * np.eye(2)
    base, moved = lqs_dask.covariance(X), lqs_dask.covariance(X @ mixing + 5)
    np.testing.assert_allclose(moved.observations["robust_distance"], base.observations["robust_distance"], 1e-6)
    np.testing.assert_allclose(moved.robust.scatter, mixing.T @ base.robust.scatter @ mixing, 1e-7)


@given(seeds, criteria, st.integers(1, 3), st.integers(10, 24))
def test_exact_fit_property(seed, method, q, n):
    X, y = linear(seed, n, q)
    h = (n + q + 2) // 2
    y[n - h :] = X[n - h :] @ np.arange(1, q + 1) - 4
    result = fit(X, y, method=method)
    assert result.robust.exact_fit
    assert values(result.robust) == pytest.approx([*range(1, q + 1), -4])
    assert flagged(result) == list(range(1, n - h + 1))


@given(seeds, criteria, st.sampled_from([1e6, 1e12, 1e15]), st.booleans())
def test_fit_stays_bounded_up_to_the_breakdown_value(seed, method, size, leverage):
    X, y = linear(seed, 21, 2)
    bad = round(fit(X, y).breakdown * 21) - 1
    random = np.random.default_rng(seed)
    if leverage:
        X[:bad, 0] = np.sqrt(size) * random.normal(size=bad)
    y[:bad] = size * (1 + random.random(bad))
    result = fit(X, y, method=method)
    assert np.abs(values(result.robust)).max() < 20
    assert set(range(1, bad + 1)) <= set(flagged(result))


@pytest.mark.parametrize("method", CRITERIA)
def test_scales_are_consistent_at_every_coverage(method):
    y = np.random.default_rng(0).normal(scale=3, size=20_000)
    for h in (10_001, 15_000, 20_000):
        robust = lqs_dask.fit({"y": y}, response="y", method=method, h=h).robust
        assert robust.preliminary_scale == pytest.approx(3, rel=0.1)
