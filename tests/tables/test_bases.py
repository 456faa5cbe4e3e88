"""Polynomials, splines, baselines and the parts of a date in formulas."""

import numpy as np
import pandas as pd
import pytest
import samples

import lqs_dask
from lqs_dask.core.options import make_options
from lqs_dask.tables.selecting import select

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
TABLE = samples.plots().assign(day=pd.date_range("2023-11-01 05:00", periods=90, freq="31h"))
QUICK = {"method": "lts", "search": "concentration", "subsets": 100}
X = [1.0, 2, 3, 5, 8, 13, 21, 34]
# The fourth row of each basis on X, as R 4.2 prints it.
IN_R = {
    "poly(x, 3)": [-0.193391076, -0.037681323, 0.311123678],
    "poly(x, 2, raw=TRUE)": [5.0, 25.0],
    "bs(x, df=5)": [0.310319866, 0.623121167, 0.066222944, 0.000336023, 0.0],
    "bs(x, degree=2, knots=c(4, 10))": [0.462962963, 0.531481481, 0.005555556, 0.0],
    "bs(x)": [0.280824777, 0.038734452, 0.001780894],
    "ns(x, 3)": [-0.175812178, 0.566271088, -0.323899943],
    "ns(x, knots=6)": [0.243917599, -0.125596754],
}


def design(formula, table=TABLE):
    options = make_options("fit", {"formula": formula})
    return select(table, None, options).dataset(options)


@pytest.mark.parametrize("term", IN_R)
def test_a_basis_is_that_of_r(term):
    assert design(f"y ~ {term}", {"x": X, "y": X}).columns[:, 3] == pytest.approx(IN_R[term], abs=1e-8)


@pytest.mark.parametrize(
    "terms",
    [
        "poly(x, 2)*site",
        "ns(x, df=3) + z",
        "bs(log(x), 4)",
        "poly(x, 2, raw=TRUE)",
        'C(site, ref="b") + x',
        "factor(quarter(day)) + x",
    ],
)
def test_new_rows_get_the_fitted_columns(terms, tmp_path):
    lqs_dask.fit(TABLE, formula=f"log(y) ~ {terms}", **QUICK, out=tmp_path)
    stored = lqs_dask.load(tmp_path)
    assert stored.predict(TABLE[50:55], fit="robust") == pytest.approx(stored.observations["fitted"][50:55])
    assert (stored.format, stored.score(TABLE)["verdict"].tolist()) == (3, stored.observations["verdict"].tolist())
    assert "constants" not in stored.summary()


def test_a_polynomial_is_its_powers_and_is_tested_as_one_term():
    basis, powers = (
        lqs_dask.fit(TABLE, formula=f"log(y) ~ {terms}", **QUICK) for terms in ("poly(x,2) + z", "x + I(x^2) + z")
    )
    assert basis.predictors == ("poly(x, 2)1", "poly(x, 2)2", "z")
    assert basis.predict(TABLE, "least_squares") == pytest.approx(powers.predict(TABLE, "least_squares"))
    tests = basis.test("poly(x, 2)", "least_squares"), powers.test("x, I(x**2)", "least_squares")
    assert tests[0].f_statistic == pytest.approx(tests[1].f_statistic)


def test_a_term_with_a_comma_is_one_term():
    result = lqs_dask.fit(TABLE, formula="log(y) ~ x + max(z, 0)", test="max(z, 0), x", **QUICK)
    assert (result.test("max(z, 0)").coefficients, result.nested_test.degrees_of_freedom[0]) == (("max(z, 0)",), 2)


def test_a_natural_spline_is_straight_beyond_its_data():
    result = lqs_dask.fit(TABLE, formula="log(y) ~ ns(x, 3)", **QUICK)
    assert np.diff(result.predict({"x": [6, 7, 8]}, "cleaned"), 2) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "term",
    ['C(site, ref="b")', "relevel(site, ref = 'b')", 'relevel(factor(site), "b")', 'C(site, Treatment(reference="b"))'],
)
def test_a_chosen_baseline(term):
    data = design(f"y ~ {term}")
    assert (data.names, data.columns[0].tolist()) == (("site=a", "site=c"), (TABLE.site == "a").tolist())


def test_the_parts_of_a_date():
    data, when = (
        design("y ~ year(day) + quarter(day) + month(day) + day(day) + yday(day) + weekday(day) + hour(day)"),
        TABLE.day.dt,
    )
    expected = [when.year, when.quarter, when.month, when.day, when.day_of_year, when.day_of_week + 1, when.hour]
    assert data.columns.tolist() == [part.tolist() for part in expected]
    dates = TABLE.assign(day=TABLE.day.dt.strftime("%Y-%m-%d"))
    assert design("y ~ C(month(day), ref=12)", dates).names == tuple(f"month(day)={k}" for k in (1, 2, 11))


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("month(x)", "needs a date"),
        ("poly(x, 99)", "more than 20"),
        ("poly(x, z)", "where a setting belongs"),
        ("poly(site, 2)", "is a category"),
        ("poly(x, 2, column=3, constants=(1,))", "those arguments"),
        ("log(ns(x, 2))", "within another function"),
        ("bs(x, knots=c(0, 3))", "lie within"),
        ('C(site, ref="d")', "no level 'd'"),
        ("log('x')", "that expression"),
        ("log(max(z, 0))", r"no finite value in row \d+, where z is \S+, nor in rows \d+, "),
    ],
)
def test_refusals(term, cause):
    with pytest.raises(lqs_dask.InputError, match=cause):
        design(f"y ~ {term}")


def test_a_logarithm_of_zero_names_the_rows_and_what_to_write():
    with pytest.raises(lqs_dask.InputError, match=r"row 1, .* nor in row 3; write log\(x \+ 0.5\)"):
        design("y ~ log(x)", {"x": [0, 0.5, 0, 2], "y": [1, 2, 3, 4]})
