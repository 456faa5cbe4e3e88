"""Tables that misled the verdict, and the cautions for what no shape describes."""

import numpy as np
import pandas as pd
import pytest
import samples
from samples import judged, said

import lqs_dask
from lqs_dask.outliers.cautions.sentences import without_gap

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
REPORTS = samples.ROOT / "tests" / "data" / "reports"
QUICK = {"search": "random", "subsets": 500}


def test_careless_respondents_stand_out_from_tied_ratings():
    result = lqs_dask.covariance(REPORTS / "likert.csv")
    assert (judged(result), result.exact_fit, "Exact fit" in said(result)) == ([11, 61, 111, 161], True, False)


def test_calibration_standards_are_no_outliers():
    result = lqs_dask.fit(REPORTS / "calibration.csv", response="area")
    assert (judged(result), result.shape.formula) == ([], "log(area) ~ log(conc)")


def test_idle_rows_do_not_capture_the_verdict():
    result = lqs_dask.fit(REPORTS / "idle_rows.csv", response="power")
    assert judged(result) == [13, 37, 61]
    assert list(result.cleaned.coefficients.values()) == pytest.approx([2.999809612632654, -0.7284368975440197])
    assert "follows only a tight cluster of 150 idle rows" in said(result)


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("idle", [0.4, 0.55, 0.8])
def test_idle_rows_of_any_share(idle, noise):
    random = np.random.default_rng(3)
    day = np.arange(400) >= 400 * idle
    sun = np.where(day, random.uniform(20, 800, 400), noise * random.normal(size=400))
    power = np.where(day, 3 * sun + 10 * random.normal(size=400), noise * random.normal(size=400))
    sun[-2:], power[-2:] = 500, 0
    result = lqs_dask.fit(sun, power)
    assert (judged(result), result.cleaned.coefficients["x1"]) == ([399, 400], pytest.approx(3, abs=0.02))


def test_both_rows_of_a_level_that_disagrees_are_named():
    result = lqs_dask.fit(REPORTS / "pair.csv", response="value", predictors="site")
    assert judged(result) == [1, 20]
    assert "rows 1 and 2, and rows 19 and 20 are each a whole level" in said(result)


def test_a_filler_in_two_columns_is_no_good_leverage():
    result = lqs_dask.fit(REPORTS / "filler.csv", response="soil")
    assert (judged(result), "-9999 looks like a code" in said(result)) == ([61, 62, 63, 64, 65, 66], True)
    assert list(result.cleaned.coefficients.values()) == pytest.approx([0.9125550788515022, 1.5105777279450874])
    assert result.score(REPORTS / "filler.csv")["verdict"].tolist() == result.observations["verdict"].tolist()


@pytest.mark.parametrize(("code", "count"), [(999, 1), (-99.9, 4), (65535, 30), (-1234, 3)])
def test_other_fillers(code, count):
    random = np.random.default_rng(0)
    air = random.normal(15, 4, 150)
    table = pd.DataFrame({"air": air, "soil": air + random.normal(size=150)})
    table.iloc[:count] = code
    assert (
        judged(lqs_dask.fit(table, response="soil")) == judged(lqs_dask.covariance(table)) == list(range(1, count + 1))
    )


def test_a_far_standard_that_follows_the_line_is_kept():
    x = np.append(np.linspace(1, 30, 30), [1000] * 3)
    assert judged(lqs_dask.fit(x, 2 * x + np.random.default_rng(0).normal(size=33))) == []


def men():
    """Like Buxton's: five heights and head lengths were exchanged, and the head says little of the height."""
    random = np.random.default_rng(3)
    table = pd.DataFrame(
        random.normal([182, 52, 108, 1700], [6, 4, 6, 60], (87, 4)), columns=["head", "nose", "jaw", "height"]
    )
    table.iloc[60:65, [0, 3]] = table.iloc[60:65, [3, 0]].to_numpy() * [1, 0.1]
    return table


@pytest.mark.parametrize("method", ["lqs", "lts", "rmvn-set", "covmb2-set"])
def test_a_far_cluster_that_captures_the_fit_is_left_out(method):
    result = lqs_dask.fit(men(), response="height", method=method)
    assert judged(result) == [61, 62, 63, 64, 65]


@pytest.mark.parametrize("estimator", ["rmvn", "covmb2"])
def test_olives_regression_uses_the_set_of_the_predictors_alone(estimator):
    table = men()
    result = lqs_dask.fit(table, response="height", method=f"{estimator}-set")
    rows = result.observations["in_set"] == 1
    assert not rows[60:65].any()
    centre = lqs_dask.covariance(table.iloc[:, :3], method=estimator).robust.location
    assert table[rows].iloc[:, :3].mean().tolist() == pytest.approx(centre)
    assert samples.values(result.robust) == pytest.approx(
        np.linalg.lstsq(table[rows].assign(height=1), table.height[rows])[0]
    )


def birds():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(200, 2)), columns=["bill", "mass"])
    table["kind of bird"], table["sex"] = random.choice(["a", "b", "<c>"], 200), random.choice(["f", "m"], 200)
    return table.assign(mass=table.mass + 12 * (table["kind of bird"] == "<c>"))


def test_outliers_that_are_one_level_of_an_unused_category(tmp_path):
    birds().to_csv(tmp_path / "birds.csv", index=False)
    for result in (
        lqs_dask.covariance(birds()),
        lqs_dask.fit(tmp_path / "birds.csv", response="mass", predictors="bill"),
    ):
        assert "'kind of bird' is '<c>' there" in said(result) and "--group-by 'kind of bird'" in said(result)
        assert "<c>" not in result.to_html()
    assert lqs_dask.covariance(birds(), group_by="kind of bird").warnings == ()


def series(errors):
    days = pd.date_range("2020-01-01", periods=len(errors))
    x = np.random.default_rng(5).normal(size=len(errors))
    return pd.DataFrame({"day": days, "x": x, "y": x + errors})


def test_residuals_that_run_together_or_shift():
    noise = np.random.default_rng(0).normal(size=153)
    running, shifted = series(np.convolve(noise, np.ones(4), "valid")), series(noise + 2 * (np.arange(153) >= 100))
    assert "run together along the rows" in said(lqs_dask.fit(running[["x", "y"]], response="y"))
    assert "run together along 'day'" in said(lqs_dask.fit(running.sample(frac=1, random_state=0), response="y"))
    assert "near row 101" in said(lqs_dask.fit(shifted, response="y"))
    assert "from row 101 to 153" in said(lqs_dask.fit(series(noise + 20 * (np.arange(153) >= 100)), response="y"))
    assert lqs_dask.fit(series(noise).sort_values("y")[["x", "y"]], response="y").cautions == ()


def test_a_step_in_a_trend_is_not_passed_off_as_a_bend():
    months = np.arange(144.0)
    y = np.exp(5 + 0.01 * months + 0.05 * np.random.default_rng(0).normal(size=144)) * np.where(months >= 80, 1.3, 1)
    assert any("shift" in caution for caution in lqs_dask.fit(months, y).cautions)


def test_one_kept_row_that_decides_a_coefficient():
    random = np.random.default_rng(0)
    x = random.normal(20, 1, 300)
    y = 70 * x + 300 * random.normal(size=300)
    x[7], y[7] = 2, 1400
    result = lqs_dask.fit(x, y)
    kept = result.observations["verdict"] != "outlier"
    with_it, without = (np.polyfit(x[rows], y[rows], 1)[0] for rows in (kept, kept & (x != 2)))
    assert "row 8 is no outlier, but it decides the coefficient of 'x1'" in said(result)
    assert f"which is {with_it:.3g} with it and {without:.3g} without" in said(result)


def test_every_kind_of_caution_reaches_a_grouped_summary():
    running = series(np.convolve(np.random.default_rng(0).normal(size=153), np.ones(4), "valid"))[["x", "y"]]
    filled = pd.read_csv(REPORTS / "filler.csv").set_axis(["x", "y"], axis=1)
    result = lqs_dask.fit(
        pd.concat([running.assign(g="a"), running.assign(g="b"), filled.assign(g="c")]), response="y", group_by="g"
    )
    for text in (said(result), result.to_html().replace("&#39;", "'")):
        assert "in group 'a' (1 other group had a similar warning), the residuals run together" in text
        assert "in group 'c', -9999 looks like a code" in text


def test_a_second_kind_of_row_is_kept_and_pointed_out():
    random = np.random.default_rng(0)
    x = random.uniform(0, 100, 500)
    y = x + 0.3 * random.normal(size=500) + (random.random(500) < 0.4) * random.exponential(15, 500)
    result = lqs_dask.fit(x, y, **QUICK)
    assert len(judged(result)) < 15 and "may form two groups" in said(result)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("far", "warned"), [(100.0, False), (2.5, True)])
def test_rows_outside_the_scale_do_not_hide_a_gap(far, warned):
    sizes = np.concatenate([np.linspace(0, 2, 90), np.full(10, far), [np.inf, np.inf]])
    assert bool(without_gap(sizes, sizes <= 2, np.where(np.isinf(sizes), 0.0, 0.01))) == warned
