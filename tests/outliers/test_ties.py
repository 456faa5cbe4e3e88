"""Rounded and floored values, and columns that carry no distance."""

import numpy as np
import pytest
import samples
from samples import COVARIANCE_METHODS, FIT_METHODS, judged, said

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def floored(seed=0):
    random = np.random.default_rng(seed)
    x = random.uniform(0, 10, 80)
    return x, np.maximum(2 + 0.7 * x + random.normal(size=80), 6.5).round(2)


@pytest.mark.parametrize("method", FIT_METHODS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_detection_limit_is_named_and_makes_no_outliers(method, sign):
    x, y = floored()
    result = lqs_dask.fit(x, sign * y, method=method)
    assert f"tied at y = {sign * 6.5}" in result.warnings[0]
    assert len(judged(result)) <= 1
    assert sign * result.cleaned.coefficients["x1"] > 0.1


def test_a_wild_row_above_a_detection_limit_is_still_found():
    x, y = floored()
    y[6] = 300
    assert judged(lqs_dask.fit(x, y)) == [7]


def test_a_coarsely_rounded_response_makes_no_outliers():
    random = np.random.default_rng(1)
    x = random.integers(0, 10, 100).astype(float)
    y = np.rint(x + 0.45 * random.normal(size=100))
    y[6] += 12
    result = lqs_dask.fit(x, y)
    assert (result.robust.exact_fit, judged(result)) == (True, [7])
    assert "rounded to steps of 1" in said(result)


def test_a_floored_column_of_a_covariance():
    result = lqs_dask.covariance(np.column_stack(floored()))
    assert judged(result) == []
    assert "tied at x2 = 6.5" in said(result)


EXTRA = {
    "is constant": lambda X: np.full(len(X), 5.0),
    "is determined by": lambda X: X.sum(axis=1).round(2),
    "has only two values": lambda X: np.arange(len(X)) % 4 == 0,
}


@pytest.mark.parametrize("reason", EXTRA)
@pytest.mark.parametrize("method", COVARIANCE_METHODS)
def test_a_column_without_a_distance_is_set_aside(reason, method):
    X = samples.linear(2, 40, 3)[0].round(2)
    X[6] = [9, -9, 9]
    wider = np.column_stack([X, EXTRA[reason](X)])
    result, narrow = (lqs_dask.covariance(table, method=method) for table in (wider, X))
    assert judged(result) == [7]
    assert f"'x4' {reason}" in said(result)
    assert result.observations["p_value"] == pytest.approx(narrow.observations["p_value"])
    assert np.array(result.cleaned.scatter) == pytest.approx(np.cov(np.delete(wider, 6, axis=0).T))
    if method not in ("covmb2", "spherical"):  # Their Euclidean distances use every column.
        assert np.array(result.robust.scatter)[:3, :3] == pytest.approx(np.array(narrow.robust.scatter))
        assert samples.flagged(result) == samples.flagged(narrow)


def test_a_row_that_breaks_a_total_is_an_outlier_and_hides_no_other():
    X = samples.linear(2, 40, 2)[0].round(2)
    X[6] = [9, -9]
    total = X.sum(axis=1).round(2) + 3 * (np.arange(40) == 20)
    assert judged(lqs_dask.covariance(np.column_stack([X, total]))) == [7, 21]


def test_dry_run_with_a_column_set_aside():
    X = np.column_stack([samples.linear(0, 30, 2)[0], np.ones(30)])
    assert lqs_dask.covariance(X, dry_run=True).subsets == lqs_dask.covariance(X).search.subsets == 4060
