"""What is learned of the good rows, what is said of it, and that fitted and new rows get one verdict."""

import numpy as np
import pandas as pd
import pytest
import samples
import scipy.integrate
import scipy.stats
import shaped
from hypothesis import assume, given
from hypothesis import strategies as st
from samples import judged, said

import lqs_dask
from lqs_dask.documents.shape import Tails, Transformation
from lqs_dask.outliers.learning.fences import ratio_fences
from lqs_dask.outliers.model import tails
from lqs_dask.outliers.model.distances import marginals
from lqs_dask.outliers.model.transformations import inverse_transform, log_jacobian, transform
from lqs_dask.sklearn import LTSRegressor, MinCovDet

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
QUICK = {"search": "random", "subsets": 500}


def table_of(family, n=300, seed=0, slips=3):
    X, y, _ = shaped.family_tables(family, 1, n, seed)[0]
    y[np.argsort(-y)[n // 10 :][:slips]] *= 100
    return pd.DataFrame(X, columns=["x", "z"][: X.shape[1]]).assign(y=y)


@pytest.mark.parametrize("shape", [Tails(), Tails((0.5, 2.0), (0.0, 0.25)), Tails((1.5, 1 / 1.5), (0.5, 0.1))])
def test_the_two_piece_t_is_a_distribution(shape):
    def density(error):
        return np.exp(tails.density(shape, np.array([error]))[0][0])

    points = np.array([-4.0, -0.3, 0.0, 1.0, 6.0])
    areas = [
        scipy.integrate.quad(density, -np.inf, min(end, 0))[0] + scipy.integrate.quad(density, 0, max(end, 0))[0]
        for end in points
    ]
    below, above = (tails.chance_beyond(shape, 1e7, points, upward) for upward in (False, True))
    assert (below, 1 - above) == (pytest.approx(areas, abs=1e-6),) * 2
    assert tails.quantile(shape, 1e7, below, upward=False) == pytest.approx(points, abs=1e-5)
    assert tails.quantile(shape, 1e7, above[1:], upward=True) == pytest.approx(points[1:], abs=1e-5)


@pytest.mark.parametrize("power", [-1, 0, 0.5, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_scales_are_those_of_box_and_cox(power, sign):
    scale, values = Transformation(power, sign * 0.5, sign * 3.0), sign * np.array([0.1, 2.0, 70.0])
    assert transform(scale, values) == pytest.approx(sign * scipy.stats.boxcox((sign * values + 0.5) / 3, power))
    assert inverse_transform(scale, transform(scale, values)) == pytest.approx(values)
    slopes = (transform(scale, values + 1e-6) - transform(scale, values - 1e-6)) / 2e-6
    assert np.exp(log_jacobian(scale, values)) == pytest.approx(slopes, rel=1e-5)


@given(samples.seeds, st.integers(1, 11))
def test_distances_over_the_cells_that_a_row_has(seed, q):
    random = np.random.default_rng(seed)
    scatter, deviations, absent = (
        np.cov(random.normal(size=(q, 30))).reshape(q, q),
        random.normal(size=(q, 20)),
        random.random((q, 20)) < 0.4,
    )
    found = marginals(deviations, absent, scatter)
    for row, has in enumerate(~absent.T):
        own, block = deviations[has, row], scatter[np.ix_(has, has)]
        assert found.squares[row] == pytest.approx(own @ np.linalg.solve(block, own), abs=1e-9)
        assert found.log_determinants[row] == pytest.approx(np.linalg.slogdet(block)[1], abs=1e-9)


RESPONSES = {
    "log(y) ~ x": (lambda x, e: np.exp(0.5 * x + 0.3 * e), "on the log scale, where the spread is even."),
    "log(-y) ~ x": (lambda x, e: -np.exp(0.5 * x + 0.3 * e), "on the log scale, where the spread is even."),
    "log(y) ~ log(x)": (lambda x, e: x**2 * np.exp(0.2 * e), "against the log of 'x'"),
    "I(1/y) ~ x": (lambda x, e: 1 / (1 + x + 0.3 * e), "on the reciprocal scale"),
    "y ~ x + I(x**2)": (lambda x, e: (x - 4) ** 2 - 9 + e, "the relationship bends with 'x'"),
    "y ~ x": (lambda x, e: x - 5 + x * e, "the spread grows with 'x'"),
}


@pytest.mark.parametrize("formula", RESPONSES)
def test_the_true_shape_is_learned_and_its_formula_runs(formula):
    random, (response, words) = np.random.default_rng(1), RESPONSES[formula]
    table = pd.DataFrame({"x": random.uniform(0.5, 10, 400)})
    table["y"] = response(table.x, random.normal(size=400))
    result = lqs_dask.fit(table, response="y")
    assert (result.shape.formula, judged(result), words in said(result)) == (formula, [], True)
    assert formula == "y ~ x" or f"on that scale: {formula} " in said(result)
    error = np.abs(result.observations["expected"] - response(table.x, 0))
    assert np.median(error / np.abs(response(table.x, 1) - response(table.x, 0))) < 0.2
    again = lqs_dask.fit(table, formula=formula).shape
    assert again is None or again.formula == formula


def test_a_formula_keeps_odd_names_and_categories():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"dose (mg)": random.uniform(1, 50, 200), "site no": random.choice(list("abc"), 200)})
    table["a~b"] = table["dose (mg)"] ** 1.5 * np.exp(0.2 * random.normal(size=200) + (table["site no"] == "b"))
    for options in ({"response": "a~b", "categorical": "site no"}, {"formula": "`a~b` ~ `dose (mg)` + C(`site no`)"}):
        formula = lqs_dask.fit(table, **options, **QUICK).shape.formula
        assert formula == "log(`a~b`) ~ log(`dose (mg)`) + C(`site no`)"
    assert lqs_dask.fit(table, formula=formula, **QUICK).cleaned.coefficients["log(`dose (mg)`)"] == pytest.approx(
        1.5, abs=0.05
    )


@pytest.mark.parametrize("errors", ["auto", "normal"])
@pytest.mark.parametrize("family", shaped.FAMILIES)
def test_fitted_rows_are_scored_as_they_were_judged(family, errors, tmp_path):
    table = table_of(family)
    lqs_dask.fit(table, response="y", errors=errors, **QUICK).save(tmp_path / "fit")
    lqs_dask.covariance(table, errors=errors, **QUICK).save(tmp_path / "covariance")
    fit, cloud = lqs_dask.load(tmp_path / "fit"), lqs_dask.load(tmp_path / "covariance")
    rows, scores, outliers = fit.observations, fit.score(table), fit.observations["verdict"] == "outlier"
    assert scores["verdict"].tolist() == rows["verdict"].tolist()
    assert cloud.score(table)["verdict"].tolist() == cloud.observations["verdict"].tolist()
    assert outliers.sum() >= 3
    assert np.array_equal((table.y < rows["expected_low"]) | (table.y > rows["expected_high"]), outliers)
    assert scores["expected_high"] == pytest.approx(rows["expected_high"])
    assert fit.cleaned.coefficients["x"] == pytest.approx(
        np.linalg.lstsq(table[~outliers].assign(y=1), table.y[~outliers])[0][0]
    )


def test_an_eased_limit_and_groups_are_scored_as_they_were_judged():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"x": random.normal(size=6000), "g": np.arange(6000) % 2})
    table["y"] = table.x + random.normal(size=6000) + 5.5 * (np.arange(6000) < 600)
    for options in ({"predictors": "x"}, {"group_by": "g"}):
        result = lqs_dask.fit(table, response="y", **options, **QUICK)
        fitted = result.observations.to_pandas().sort_values("row")
        assert fitted.p_value[fitted.verdict == "outlier"].max() > 0.05 / 3000
        assert result.score(table)["verdict"].tolist() == fitted.verdict.tolist()


def test_new_rows_are_judged_by_the_stored_shape():
    old, new = table_of("power law", 600, slips=0).iloc[:300], table_of("power law", 600, slips=0).iloc[300:].copy()
    new.iloc[:2, -1] *= [10, 0.1]
    scores = lqs_dask.fit(old, response="y").score(new)
    assert np.flatnonzero(scores["verdict"] == "outlier").tolist() == [0, 1]
    assert scores["p_value"][2:].mean() == pytest.approx(0.5, abs=0.06)


def test_ranks_do_not_tie_where_p_values_underflow():
    X, y = samples.linear(0, 2000, 1)
    y[[5, 6, 7]] += [1e5, 1e9, 1e7]
    for result in (lqs_dask.fit(X, y, **QUICK), lqs_dask.covariance(np.column_stack([X, y]), **QUICK)):
        rows = result.observations
        assert (rows["p_value"][5:8].tolist(), rows["rank"][5:8].tolist()) == ([0, 0, 0], [3, 1, 2])
        assert sorted(rows["rank"]) == list(range(1, 2001))
        assert (np.diff(rows["p_value"][np.argsort(rows["rank"])]) >= 0).all()


@pytest.mark.parametrize(
    ("family", "floor", "ceiling"), [("counts", 0, np.inf), ("gamma", 0, np.inf), ("ratings", 1, 5)]
)
def test_no_range_passes_a_plain_bound(family, floor, ceiling):
    table = table_of(family, 150, slips=0)
    result = lqs_dask.fit(table, response="y", **QUICK)
    scores = result.score(table)
    for low, high in (
        (result.observations["expected_low"], result.observations["expected_high"]),
        (scores["lower"], scores["upper"]),
    ):
        assert floor <= low.min() <= high.max() <= ceiling


def test_a_value_past_a_floor_that_many_rows_share_is_an_outlier():
    table = table_of("zero-inflated", slips=0)
    scores = lqs_dask.fit(table, response="y", **QUICK).score(table.iloc[:2].assign(y=[0, -0.5]))
    assert (scores["verdict"] == "outlier").tolist() == [False, True]


def test_a_value_far_under_all_the_others_is_an_outlier():
    random = np.random.default_rng(0)
    x, ages = random.normal(size=150), random.uniform(25, 75, 150).round()
    ages[9] /= 10
    result = lqs_dask.fit(x, ages)
    assert (judged(result), judged(lqs_dask.fit(x, ages, errors="normal"))) == ([10], [])
    assert [fence.limit for fence in ratio_fences("age", ages, 1.0, 0.05)] == [pytest.approx((25 * ages[9]) ** 0.5)]


def test_limits_for_an_uneven_spread_are_hc3():
    table = table_of("fanned", slips=0)
    result, design = lqs_dask.fit(table, response="y", **QUICK), table.assign(y=1).to_numpy(float)
    inverse = np.linalg.pinv(design)
    deleted = (table.y - design @ inverse @ table.y) / (1 - np.diag(design @ inverse))
    assert np.array(result.cleaned_hc.covariance) == pytest.approx(inverse * deleted.to_numpy() ** 2 @ inverse.T)
    assert result.cleaned_hc.coefficients == result.cleaned.coefficients
    assert f"{result.cleaned_hc.lower_95['x']:.6g}" in result.summary()
    assert result.test("x", fit="cleaned_hc").f_statistic == pytest.approx(result.cleaned_hc.t_values["x"] ** 2)


@pytest.mark.parametrize("family", ["lognormal", "counts", "curved"])
def test_the_verdict_keeps_to_units_and_order(family):
    table = table_of(family)
    rows, order = lqs_dask.fit(table, response="y").observations, np.random.default_rng(0).permutation(len(table))
    other = lqs_dask.fit((table * [1e6, 1e-3, 1e3]).iloc[order], response="y").observations
    assert np.array_equal(other["verdict"] == "outlier", rows["verdict"][order] == "outlier")
    assert other["expected"] == pytest.approx(1e3 * rows["expected"][order], rel=0.02)


def test_a_large_table_has_the_same_shape_on_any_split_and_keeps_its_rare_levels():
    table = table_of("lognormal", 30_000, slips=0).assign(site=np.where(np.arange(30_000) < 4, "rare", "usual"))
    table.loc[:3, "y"] *= 1000
    table.loc[77, "y"] *= 1e5
    one, other = (
        lqs_dask.fit(table, response="y", categorical="site", **QUICK, **split)
        for split in ({"threads": 1}, {"threads": 2, "ranges": 7})
    )
    assert samples.answer(one) == samples.answer(other)
    assert (one.shape.response.scale.power, judged(one)) == (0, [78])


def test_weights_are_allowed_for_on_another_scale():
    result = lqs_dask.fit(samples.plots(n=150), response="y", predictors="x,z,site", weights="w", **QUICK)
    assert judged(result) == [1, 2, 3, 4, 5, 6]


@given(samples.seeds, st.integers(20, 60), st.integers(0, 2), st.booleans())
def test_odd_tables_get_a_verdict(seed, n, q, intercept):
    random = np.random.default_rng(seed)
    makers = [
        lambda: np.exp(4 * random.normal(size=n)) * 10.0 ** random.integers(-60, 60),
        lambda: random.standard_cauchy(n) ** 3,
        lambda: np.append([1, 2, 3], random.poisson(0.3, n - 3)) * 1.0,
        lambda: np.append([1, 2, 3], np.where(random.random(n - 3) < 0.3, -9999, random.normal(size=n - 3))),
        lambda: 1.7e9 + random.normal(size=n),
    ]
    *X, y = (makers[k]() for k in random.integers(len(makers), size=q + 1))
    X = np.array(X).reshape(q, n).T
    assume(q < 2 or (abs(np.corrcoef(scipy.stats.rankdata(X, axis=0).T)[0, 1]) < 0.9 and (intercept or X.min() < 1e9)))
    for result in (
        lqs_dask.fit(X, y, no_intercept=q > 0 and not intercept, **QUICK),
        lqs_dask.covariance(np.column_stack([X, y]), **QUICK),
    ):
        assert 2 * len(judged(result)) < n
        assert " nan" not in result.summary()


def test_the_estimators_offer_the_verdict():
    table = table_of("lognormal")
    X, y = table[["x", "z"]], table.y
    expected = lqs_dask.fit(table, response="y", method="lts").observations["verdict"] == "outlier"
    regressor, cloud = LTSRegressor().fit(X, y), MinCovDet().fit(table)
    assert np.array_equal(regressor.outlier_mask_, expected) and np.array_equal(cloud.outlier_mask_, expected)
    assert regressor.predict_verdict(X, y).tolist() == regressor.verdict_.tolist()
    assert cloud.predict_verdict(table).tolist() == cloud.verdict_.tolist()
    plain = LTSRegressor(errors="normal").fit(X, y, sample_weight=np.arange(300) > 0)
    assert (plain.outlier_mask_.sum() > expected.sum(), plain.verdict_[0]) == (True, None)


def test_only_outliers_are_called_vertical_outliers():
    result = lqs_dask.fit(table_of("lognormal", slips=0), response="y", **QUICK)
    assert "vertical_outlier" in result.observations["class"] and judged(result) == []
    assert "vertical" not in result.summary() + result.to_html().replace("vertical-align", "")


def test_the_band_is_the_range():
    table = table_of("power law")
    result = lqs_dask.fit(table, response="y")
    for ax, x in ((result.plot_line(), table.x), (result.plot_expected(), result.observations["expected"])):
        band = next(each for each in ax.collections if each.get_label() == "expected range").get_paths()[0]
        inside = band.contains_points(np.column_stack([x, table.y]))
        assert not inside[np.array(judged(result)) - 1].any() and inside.mean() > 0.97
