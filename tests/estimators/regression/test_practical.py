"""Olive's estimators, against his example and short runs of his simulations; and `compare`."""

import numpy as np
import olive
import pytest
import samples
from samples import flagged, linear, values

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


@pytest.mark.parametrize("p", [2, 30])
def test_example_7_7(p):
    result = lqs_dask.covariance(np.outer([1, 2, 3, 4, 5, 16, 17, 18, 19], np.ones(p)), method="covmb2")
    assert flagged(result) == [6, 7, 8, 9]
    assert result.cutoff == pytest.approx(12 * np.sqrt(p))
    assert result.observations["robust_distance"] == pytest.approx(
        np.sqrt(p) * np.array([2, 1, 0, 1, 2, 13, 14, 15, 16])
    )
    assert result.robust.location == pytest.approx([3] * p)
    np.testing.assert_allclose(result.robust.scatter, np.full((p, p), 2.5))


@pytest.mark.parametrize("method", ["dgk", "mb"])
def test_attractors_follow_their_definitions(method):
    X = linear(0, 101, 3, bad=0.2)[0] * [1, 5, 0.1]
    centre, scatter = (X.mean(axis=0), np.cov(X.T)) if method == "dgk" else (np.median(X, axis=0), np.eye(3))
    for _ in range(10):
        squared = ((X - centre) @ np.linalg.inv(scatter) * (X - centre)).sum(axis=1)
        half = X[squared <= np.median(squared)]
        centre, scatter = half.mean(axis=0), np.cov(half.T)
    result = lqs_dask.covariance(X, method=method)
    assert result.robust.location == pytest.approx(centre)
    assert result.objective == pytest.approx(np.linalg.det(scatter))


@pytest.mark.parametrize("case", olive.RMVN_SCATTER)
def test_tables_7_1_and_7_2(case):
    np.testing.assert_allclose(olive.mean_scatter(*case, runs=20), olive.RMVN_SCATTER[case], atol=0.12)


@pytest.mark.parametrize("case", olive.SEPARATED)
def test_tables_7_3_and_7_4(case):
    assert olive.agrees(olive.separated(case, runs=25), olive.SEPARATED[case], runs=25).all()


def test_table_7_7():
    found = olive.clean_hbreg(400, runs=20)
    np.testing.assert_allclose(found[:, 0], found[:, 1])
    assert found[:, 0].mean(axis=0) == pytest.approx(np.ones(5), abs=0.04)


def test_determinants_do_not_overflow():
    X = linear(0, 1200, 150, bad=0.2)[0] * 1e6
    result = lqs_dask.covariance(X, method="rmvn")
    assert set(range(1, 241)) <= set(flagged(result))
    assert result.log_objective == pytest.approx(150 * np.log(1e12), rel=0.02)


def test_singular_dgk_falls_back_to_mb():
    X = linear(0, 100, 2)[0]
    X[:49] = [0, 25]
    result = lqs_dask.covariance(X, method="dgk")
    assert (result.search.winner, result.robust) == ("mb", lqs_dask.covariance(X, method="mb").robust)
    assert "DGK turned singular" in result.summary()


@pytest.mark.parametrize("distances", samples.COVARIANCE_METHODS)
def test_every_covariance_serves_for_distances(distances):
    result = lqs_dask.fit(*samples.arrays("hbk"), distances=distances)
    assert result.observations["class"][:14].tolist() == ["bad_leverage"] * 10 + ["good_leverage"] * 4


@pytest.mark.parametrize("method", ["mba", "trimmed-views", "rmreg", "hbreg"])
def test_regressions_resist_bad_leverage_and_name_the_winner(method):
    result = lqs_dask.fit(*linear(0, 400, 8, bad=0.3), method=method, distances="none")
    assert values(result.reweighted) == pytest.approx(np.ones(9), abs=0.25)
    assert result.search.winner == min(result.search.candidates, key=result.search.candidates.get) != "least squares"
    assert len(result.search.candidates) == {"mba": 50, "trimmed-views": 10, "rmreg": 1, "hbreg": 3}[method]


def test_one_step_is_efficient_and_ignores_outliers():
    fits = [lqs_dask.fit(*linear(seed, 300, 1), method="lts", one_step=True, distances="none") for seed in range(60)]
    errors = {
        name: np.var([getattr(fit, name).coefficients["x1"] for fit in fits])
        for name in ("robust", "one_step", "least_squares")
    }
    assert errors["one_step"] < 1.3 * errors["least_squares"] < errors["robust"] / 3
    assert fits[0].one_step.standard_errors["x1"] == pytest.approx(300**-0.5, rel=0.2)
    assert values(lqs_dask.fit(*linear(0, 200, 1, bad=0.3), one_step=True).one_step) == pytest.approx([1, 1], abs=0.25)


def test_compare(tmp_path, cli):
    arguments = ["compare", samples.path("hbk"), "--response", "y", "--methods", "lms,lts,rmreg", "--out", tmp_path]
    document = cli(*arguments, "--json").json
    assert list(document["coefficients"]) == ["least squares", "lqs", "lts", "rmreg"]
    disputed = {each["row"]: each["flagged_by"] for each in document["disagreements"]}
    assert disputed == {11: ["rmreg"], 12: ["rmreg"], 13: ["rmreg"], 14: ["rmreg"], 53: ["lqs"]}
    assert "All 3 methods flag 10 rows (rows 1-10)" in cli("report", tmp_path).out
    assert lqs_dask.load(tmp_path).to_dict() == document


def test_compare_fits_in_hand():
    X, y = samples.arrays("stars")
    assert list(lqs_dask.compare([lqs_dask.fit(X, y), lqs_dask.fit(X, y, h=35)]).fits) == ["lqs", "lqs (2)"]
    with pytest.raises(lqs_dask.InputError, match="same rows"):
        lqs_dask.compare([lqs_dask.fit(X, y), lqs_dask.fit(X, -y)])


def test_rmb_is_reweighted_as_rmvn_is():
    """With far outliers FCH chooses MB, so the two agree, and both allow for the share that was left out."""
    X = linear(0, 1000, 2, bad=0.4)[0]
    rmb, rmvn = (lqs_dask.covariance(X, method=method, errors="normal") for method in ("rmb", "rmvn"))
    assert np.array(rmb.robust.scatter) == pytest.approx(np.array(rmvn.robust.scatter), rel=1e-6)
    assert np.diag(rmb.robust.scatter) == pytest.approx([1, 1], abs=0.2)


def test_a_wide_fit_is_not_told_to_draw_what_it_never_could():
    def warning(q):
        result = lqs_dask.fit(*linear(0, 300, q), method="lts", subsets=20, distances="none", errors="normal")
        return next(each for each in result.warnings if "clean subset" in each)

    assert ("raise --subsets to " in warning(8), "raise" in warning(45)) == (True, False)
