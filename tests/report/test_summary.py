"""What the summary says of the verdict."""

import numpy as np
import pytest
import samples
from samples import said

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def test_outliers_come_first_then_their_effect_then_suspects():
    text = said(lqs_dask.fit(samples.path("hbk"), response="y"))
    places = [
        text.index("10 of 75 rows are outliers: 10 bad leverage points (rows 1-10)."),
        text.index("changes the conclusions: 'x2' and 'x3' are no longer significant"),
        text.index("1 row is a suspect (row 53)"),
        text.index("estimate std. error t p lower 95% upper 95% x1 0.0813787 0.0666669 1.22 0.23 -0.0519299 0.214687"),
        text.index("cleaned least squares LQS reweighted"),
    ]
    assert places == sorted(places)


def test_a_sign_that_flips_and_an_outlier_that_does_not_matter():
    assert "'log_te' changes sign" in said(lqs_dask.fit(samples.path("stars"), response="log_light"))
    X, y = samples.linear(1, 300, 1)
    y[np.abs(X).argmin()] += 8
    assert "Leaving it out does not change the conclusions" in said(lqs_dask.fit(X, y))


def test_small_tables_say_so():
    assert "too small to settle it" in said(lqs_dask.fit(*samples.arrays("stackloss")))
    assert "too few rows to tell" in said(lqs_dask.fit(*samples.linear(0, 14, 2)))
    assert "too few rows to tell" not in said(lqs_dask.fit(*samples.linear(0, 15, 2)))
    assert "too few rows to tell" in said(lqs_dask.covariance(samples.linear(0, 14, 3)[0]))


def test_a_wrong_model_is_in_the_summary_the_page_and_the_warnings():
    X, y = samples.linear(0, 150, 1)
    with pytest.warns(lqs_dask.AnalysisWarning, match="curve"):
        result = lqs_dask.fit(X, y + X[:, 0] ** 2, errors="normal")
    for text in (said(result), result._repr_html_(), result.to_html()):
        assert text.count("misses a bend") == 1


def test_a_covariance_says_what_changes():
    text = said(lqs_dask.covariance(samples.path("brainlog")))
    assert "3 of 28 rows are outliers (rows 6, 16, 25)" in text
    assert "goes from 0.78 to 0.96" in text


def test_groups_lead_with_the_verdict():
    X, y = samples.linear(0, 600, 1)
    y[[7, 27]] += 30
    result = lqs_dask.fit(
        {"x": X[:, 0], "y": y, "g": np.arange(600) % 20}, response="y", group_by="g", false_alarm=1e-4
    )
    assert "2 of 600 rows are outliers, in 1 of 20 groups" in said(result)
    assert "Cleaned estimates g rows outliers suspects x intercept 7 30 2" in said(result)
    assert result.coefficients["cleaned"][14].as_py() == result.groups["7"].cleaned.coefficients["x"]
    assert result.plot_groups().patches[0].get_width() == pytest.approx(100 * 2 / 30)


def test_a_comparison_leads_with_the_verdict():
    X, y = samples.arrays("stackloss")
    usual, lax = lqs_dask.fit(X, y), lqs_dask.fit(X, y, method="lts", false_alarm=0.2)
    comparison = lqs_dask.compare([usual, lax])
    assert comparison.outliers == dict.fromkeys(samples.judged(lax), ("lts",))
    assert {"row": 21, "confirmed_by": ["lts"]} in comparison.to_dict()["outliers"]
    assert "No outlier is confirmed by all 2 methods" in said(comparison)
    assert "21 suspect outlier" in said(comparison)


def test_rows_with_empty_labels_are_named_by_their_numbers(saved):
    lines = [f",{x},{2 * x + (x % 3) / 10 + 50 * (x == 7)}" for x in range(1, 31)]
    result = lqs_dask.fit(saved("\n".join(["name,x,y", *lines])), response="y", id="name")
    assert "1 vertical outlier (7)" in said(result)
