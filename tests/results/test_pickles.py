"""Objects that were pickled with a released version still load. Never regenerate these samples."""

import importlib
import pickle

import numpy as np
import pytest
import samples

import lqs_dask
from lqs_dask.core.old_names import OLD_NAMES

pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
X, Y = samples.arrays("stackloss")


def released(name, commit="e250d67"):
    return pickle.loads((samples.ROOT / "tests" / "data" / f"pickles-{commit}" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    ("name", "kind"),
    [("fit", lqs_dask.FitResult), ("covariance", lqs_dask.CovarianceResult), ("grouped", lqs_dask.GroupedResult)],
)
def test_results_show_and_save_themselves(name, kind, tmp_path):
    result = released(name)
    assert type(result) is kind
    assert "outlier" in result.summary()
    result.save(tmp_path)
    assert lqs_dask.load(tmp_path).to_dict() == result.to_dict()


def test_a_fit_and_the_estimators_predict():
    assert released("fit").predict(X) == pytest.approx(lqs_dask.fit(X, Y, search="all").predict(X))
    assert released("regressor").predict(X) == pytest.approx(lqs_dask.fit(X, Y, method="lts", search="all").predict(X))
    assert np.sqrt(released("ellipsoid").mahalanobis(X)) == pytest.approx(
        lqs_dask.covariance(X).observations["robust_distance"]
    )


def test_comparisons_plans_and_handles():
    assert list(released("comparison").to_dict()["fits"]) == ["lts", "hbreg"]
    assert (type(released("plan")), released("plan").subsets) == (lqs_dask.Plan, 5985)
    assert released("handle") == lqs_dask.Handle("results")


def test_pickles_with_a_verdict_but_no_shape():
    fit, cloud, regressor, determinant = (
        released(name, "57ce083") for name in ("fit", "covariance", "regressor", "determinant")
    )
    assert ("1 of 60 rows is an outlier" in fit.summary(), fit.shape, cloud.to_dict()["shape"]) == (True, None, None)
    sales = np.loadtxt(
        samples.ROOT / "tests/data/format-2-verdicts/sales.csv", delimiter=",", skiprows=1, usecols=(1, 2)
    )
    assert regressor.predict_verdict(sales[:, :1], sales[:, 1])[7] == determinant.predict_verdict(sales)[7] == "outlier"
    assert regressor.get_params()["errors"] == "auto"


RESULTS_OF_0_3 = ["fit", "fanned", "covariance", "check", "grouped", "grouped-check", "screened", "group", "parts"]


@pytest.mark.parametrize("name", RESULTS_OF_0_3)
def test_every_kind_of_result_of_0_3_shows_and_saves_itself(name, tmp_path, monkeypatch):
    monkeypatch.chdir(samples.ROOT / "tests" / "data" / "format-4")  # A result in parts points to its directory.
    result = released(name, "e03235d")
    assert "could not be drawn" not in result.to_html()
    result.save(tmp_path)
    saved = lqs_dask.load(tmp_path)
    assert (type(saved), saved.summary(), saved.observations) == (type(result), result.summary(), result.observations)


def test_the_other_objects_of_0_3():
    assert list(released("comparison", "e03235d").fits) == ["lts", "mm"]
    assert (released("plan", "e03235d").subsets, released("status", "e03235d").state) == (378, "done")
    assert (released("handle", "e03235d"), len(released("scores", "e03235d"))) == (lqs_dask.Handle("few"), 56)
    for name in ("regressor", "mm"):
        assert released(name, "e03235d").predict_verdict(X, Y).tolist().count("regular") >= 15
    assert released("determinant", "e03235d").predict_verdict(X)[10] == "regular"


def test_lopsided_tails_of_0_3_keep_their_meaning():
    folder = samples.ROOT / "tests" / "data" / "format-4-lopsided"
    scores = released("screened", "e03235d").score(folder / "few.csv")
    assert scores["p_value"] == pytest.approx(released("scores", "e03235d")["p_value"])


def test_every_old_name_leads_to_a_class():
    for module, names in OLD_NAMES.items():
        assert all(isinstance(getattr(importlib.import_module(module), name), type) for name in names)
        assert not hasattr(importlib.import_module(module), "Missing")
