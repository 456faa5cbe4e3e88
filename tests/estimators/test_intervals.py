"""Intervals and nested tests, against the textbook formulas."""

import numpy as np
import pytest
import samples
from scipy import stats

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
QUICK = {"method": "lts", "search": "random", "subsets": 300, "distances": "none"}
TABLE = samples.plots()


@pytest.mark.parametrize("interval", ["confidence", "prediction"])
@pytest.mark.parametrize("offset", [0, 1.7e9])
def test_limits_of_the_weighted_cleaned_fit(interval, offset):
    table = TABLE.assign(x=TABLE.x + offset, y=np.log(TABLE.y))
    result = lqs_dask.fit(table, response="y", predictors=["x", "z"], weights="w", **QUICK)
    design, kept = np.column_stack([TABLE.x, TABLE.z, np.ones(90)]), result.observations["verdict"] != "outlier"
    inverse = np.linalg.inv(design.T * (TABLE.w * kept).to_numpy() @ design)
    fitted, freedom = design @ inverse @ design.T @ (TABLE.w * kept * table.y), kept.sum() - 3
    variance = (TABLE.w * kept) @ (table.y - fitted) ** 2 / freedom
    shares = np.einsum("ij,jk,ik->i", design, inverse, design) + (interval == "prediction") / TABLE.w.to_numpy()
    margins = stats.t.ppf(0.95, freedom) * np.sqrt(variance * shares)
    expected = np.column_stack([fitted, fitted - margins, fitted + margins])
    assert result.predict(table, interval=interval, level=0.9) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"level": 95}, "level"),
        ({"interval": "both"}, "interval"),
        ({"fit": "mm"}, "no MM"),
        ({"fit": "robust"}, "no st"),
    ],
)
def test_an_interval_that_cannot_be_given(arguments, words):
    X, y = samples.arrays("stars")
    with pytest.raises(lqs_dask.InputError, match=words):
        lqs_dask.fit(X, y).predict(X, **{"interval": "prediction"} | arguments)


def test_the_nested_test_is_the_f_test_on_the_cleaned_rows():
    larger = lqs_dask.fit(TABLE, formula="log(y) ~ x + site*z", weights="w", test="z:C(site)", **QUICK)
    kept = TABLE[larger.observations["verdict"] != "outlier"]
    smaller = lqs_dask.fit(kept, formula="log(y) ~ x + site + z", weights="w", **QUICK).least_squares
    freedom = (2, larger.cleaned.degrees_of_freedom)
    statistic = (smaller.sum_of_squares - larger.cleaned.sum_of_squares) / 2 / larger.cleaned.scale**2
    found = larger.nested_test
    assert (found.coefficients, found.degrees_of_freedom) == (("site=b:z", "site=c:z"), freedom)
    assert (found.f_statistic, found.p_value) == pytest.approx((statistic, stats.f.sf(statistic, *freedom)))
    assert larger.test(lqs_dask.fit(TABLE, formula="log(y) ~ x + site + z", weights="w", **QUICK)) == found
    assert "Test of leaving 'site=b:z', 'site=c:z' out" in samples.said(larger)


def test_one_term_of_an_mm_fit_has_its_own_p_value():
    result = lqs_dask.fit(samples.path("stackloss"), response="stack_loss", method="mm")
    assert result.test("acid_conc").p_value == pytest.approx(result.mm.p_values["acid_conc"])
    with pytest.raises(lqs_dask.InputError, match="same rows and response"):
        result.test(lqs_dask.fit(samples.path("stackloss"), response="air_flow"))


def test_an_unknown_term_is_refused(refused):
    refused(["fit", samples.path("hbk"), "--response", "y", "--test", "x9"], "'x9'", "'x1'")


def test_predict_warns_once_where_its_defaults_differ():
    X, y = samples.arrays("stackloss")
    result = lqs_dask.fit(X, y, method="lqs")
    assert result.predict(X, "cleaned").tolist() == result.predict(X, "cleaned", "prediction")[:, 0].tolist()
    with pytest.warns(lqs_dask.AnalysisWarning, match='give fit="cleaned"') as caught:
        first, again = result.predict(X)[0], result.predict(X, interval="prediction")[0, 0]
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert (round(first, 2), round(again, 2)) == (round(result.predict(X, "reweighted")[0], 2), 38.77)
    assert first != pytest.approx(again)
