"""The verdict on each row, and the cleaned estimates."""

import numpy as np
import pandas as pd
import pytest
import samples
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from samples import COVARIANCE_METHODS, FIT_METHODS, judged, said, values

import lqs_dask
from lqs_dask.outliers.forward.envelope import log_expected_groups

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
CLASSIC = {"hbk": list(range(1, 11)), "stars": [11, 20, 30, 34], "wood": [4, 6, 8, 19], "stackloss": []}


@pytest.mark.parametrize("name", CLASSIC)
@pytest.mark.parametrize("method", FIT_METHODS)
def test_classic_outliers(name, method):
    result = lqs_dask.fit(*samples.arrays(name), method=method, distances="none")
    assert judged(result) == CLASSIC[name]
    assert judged(result, "suspect") == sorted(set(samples.flagged(result)) - set(CLASSIC[name]))


@pytest.mark.parametrize("method", COVARIANCE_METHODS)
def test_classic_outliers_of_a_covariance(method):
    assert judged(lqs_dask.covariance(samples.arrays("hbk")[0], method=method)) == list(range(1, 15))


@given(samples.seeds, st.integers(0, 3), st.booleans())
def test_p_values_and_cleaned_fit_against_refitting(seed, q, intercept):
    X, y = samples.linear(seed, 25, q, bad=0.1)
    intercept = intercept or q == 0
    result = lqs_dask.fit(X, y, no_intercept=not intercept, distances="none", errors="normal")
    design, kept = np.column_stack([X, np.ones((25, int(intercept)))]), result.observations["verdict"] != "outlier"

    def ordinary(rows):
        coefficients, squares = np.linalg.lstsq(design[rows], y[rows])[:2]
        freedom = rows.sum() - design.shape[1]
        return coefficients, squares[0] / freedom, np.linalg.inv(design[rows].T @ design[rows]), freedom

    for row, x in enumerate(design):
        coefficients, variance, inverse, freedom = ordinary(kept & (np.arange(25) != row))
        t = abs(y[row] - x @ coefficients) / np.sqrt(variance * (1 + x @ inverse @ x))
        assert result.observations["p_value"][row] == pytest.approx(2 * scipy.stats.t.sf(t, freedom), rel=1e-6, abs=0)
    coefficients, variance, inverse, freedom = ordinary(kept)
    upper = coefficients + scipy.stats.t.ppf(0.975, freedom) * np.sqrt(variance * np.diag(inverse))
    assert values(result.cleaned) == pytest.approx(coefficients)
    assert list(result.cleaned.upper_95.values()) == pytest.approx(upper)
    assert result.predict(X, fit="cleaned") == pytest.approx(design @ coefficients)
    assert (result.observations["p_value"][~kept] < 0.05 / 25).all()


@given(samples.seeds, st.integers(1, 3))
def test_p_values_and_cleaned_scatter_against_refitting(seed, q):
    X = samples.linear(seed, 25, q, bad=0.1)[0]
    result = lqs_dask.covariance(X, errors="normal")
    kept = result.observations["verdict"] != "outlier"
    for row, x in enumerate(X):
        others = X[kept & (np.arange(25) != row)]
        m, away = len(others), x - others.mean(axis=0)
        squared = away @ np.linalg.solve(np.atleast_2d(np.cov(others.T)), away)
        expected = scipy.stats.f.sf(squared * m * (m - q) / (q * (m * m - 1)), q, m - q)
        assert result.observations["p_value"][row] == pytest.approx(expected, rel=1e-6, abs=0)
    assert result.cleaned.location == pytest.approx(X[kept].mean(axis=0))
    assert np.array(result.cleaned.scatter) == pytest.approx(np.atleast_2d(np.cov(X[kept].T)))


def test_the_expected_number_of_groups_against_simulation():
    random, t = np.random.default_rng(0), scipy.stats.t.isf(0.1, 6)
    ratios = np.abs(random.normal(size=(400_000, 3))).min(axis=1) / np.sqrt(random.chisquare(6, 400_000) / 6)
    assert np.exp(log_expected_groups(10, 3, 6, t))[0] == pytest.approx(120 * np.mean(ratios > t), rel=0.04)


def test_false_alarm_moves_the_verdict_and_nothing_classical(cli, refused, tmp_path):
    stackloss = ["fit", samples.path("stackloss"), "--response", "stack_loss"]
    usual, lax = (cli(*stackloss, *more, "--json").json for more in ([], ["--false-alarm", 0.2]))
    assert (usual["false_alarm"], usual["cleaned"]["n"], lax["false_alarm"]) == (0.05, 21, 0.2)
    assert lax["observations"][20]["verdict"] == "outlier"
    assert (usual["reweighted"], usual["robust"]) == (lax["reweighted"], lax["robust"])
    for wrong in (0, 5, -0.1, "nan"):
        refused([*stackloss, "--false-alarm", wrong], "false_alarm must be a chance")
    job = tmp_path / "job.toml"
    job.write_text(f"data = '{samples.path('stars')}'\nanalysis = 'covariance'\nfalse_alarm = 0.01\nout = 'out'\n")
    assert "set to 1%" in " ".join(cli("run", job).out.split())
    refused(["run", job, "--false-alarm", 0.02], "false_alarm was 0.01")


def test_a_bad_row_in_a_small_category_is_blamed_and_a_lone_row_is_not_tested():
    X, y = samples.linear(3, 61, 1)
    y[2] += 15
    table = pd.DataFrame({"x": X[:, 0], "y": y, "site": [*np.repeat(list("abcdefghijkl"), 5), "lone"]})
    result = lqs_dask.fit(table, response="y", categorical="site")
    assert judged(result) == [3]
    assert np.isnan(result.observations["p_value"]).nonzero()[0].tolist() == [60]
    assert "1 row could not be tested" in said(result)


@pytest.mark.parametrize("method", FIT_METHODS)
def test_rows_off_an_exact_fit_are_outliers(method):
    x = np.arange(60.0)
    result = lqs_dask.fit(x, 2 * x + 1 + 40 * np.isin(x, [4, 30]), method=method)
    assert (judged(result), result.cleaned.scale, result.cautions) == ([5, 31], 0, ())
    assert "Exact fit: 58 rows lie on it" in said(result)


def test_a_cleaned_fit_that_rests_on_a_far_cluster_says_so():
    random = np.random.default_rng(0)
    X = random.normal(size=(100, 2))
    X[:30] = 0.1 * X[:30] + [10, 0]
    result = lqs_dask.fit(X, X[:, 1] + random.normal(size=100))
    assert "rests on a tight cluster of 30 rows" in said(result)


def test_a_captured_estimate_is_named():
    result = lqs_dask.fit(*samples.arrays("hbk"), method="trimmed-views")
    assert "captured the TRIMMED-VIEWS estimate" in said(result)


def test_two_overlapping_groups_are_not_passed_off_as_chance():
    X = np.random.default_rng(0).normal(size=(600, 2))
    X[:220, 0] += 5
    result = lqs_dask.covariance(X, method="mcd")
    assert "may form two groups" in said(result)


def test_more_columns_than_rows_cannot_be_tested():
    result = lqs_dask.covariance(samples.linear(0, 20, 30, bad=0.1)[0], method="covmb2")
    assert (judged(result), judged(result, "suspect")) == ([], [1, 2])
    assert "could be tested" in said(result)


@given(samples.seeds, st.integers(7, 30), st.integers(1, 3), st.sampled_from(["lqs", "lts", "hbreg", "mba"]))
def test_heavily_tied_tables_get_a_verdict(seed, n, q, method):
    X, y = samples.tied(seed, n, q)
    for result in (lqs_dask.fit(X, y, method=method), lqs_dask.covariance(np.column_stack([X, y]))):
        assert 2 * len(judged(result)) < n
        assert not (result.observations["p_value"] > 1).any()
        assert " nan" not in result.summary()
