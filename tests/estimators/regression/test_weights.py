"""Case weights, the classical rule's cutoff, and the coverage as a share."""

import numpy as np
import pytest
import samples

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
X, Y = samples.linear(0, 30, 2, bad=0.2)
WEIGHTS = np.random.default_rng(1).uniform(0.2, 5, 30)


@pytest.mark.parametrize("method", ["lqs", "lts", "lta", "mm"])
def test_a_weighted_fit_is_the_fit_of_rows_times_root_weights(method):
    roots, options = np.sqrt(WEIGHTS), {"method": method, "distances": "none"}
    weighted = lqs_dask.fit(X, Y, sample_weight=WEIGHTS, **options)
    scaled = lqs_dask.fit(np.column_stack([X, np.ones(30)]) * roots[:, None], Y * roots, no_intercept=True, **options)
    for block in ("robust", "reweighted", "cleaned", "least_squares", *["mm"] * (method == "mm")):
        ours, theirs = getattr(weighted, block), getattr(scaled, block)
        assert samples.values(ours) == pytest.approx(samples.values(theirs), rel=1e-6)
        assert ours.scale == pytest.approx(theirs.scale, rel=1e-6)
    assert np.array(weighted.cleaned.covariance) == pytest.approx(np.array(scaled.cleaned.covariance))
    assert weighted.observations["residual"] * roots == pytest.approx(scaled.observations["residual"], abs=1e-5)
    assert samples.judged(weighted) == samples.judged(scaled) == list(range(1, 7))


def test_r_squared_is_about_the_weighted_mean():
    fit = lqs_dask.fit(X, Y, sample_weight=WEIGHTS).least_squares
    residuals = Y - np.column_stack([X, np.ones(30)]) @ samples.values(fit)
    total = WEIGHTS @ (Y - np.average(Y, weights=WEIGHTS)) ** 2
    assert fit.r_squared == pytest.approx(1 - WEIGHTS @ residuals**2 / total)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_only_the_ratios_of_weights_matter(unit):
    plain, other = (lqs_dask.fit(X, Y, sample_weight=WEIGHTS * each, method="mm").mm for each in (1, unit))
    assert dict(other.t_values) == pytest.approx(dict(plain.t_values), rel=1e-6)
    assert other.scale == pytest.approx(plain.scale * unit**0.5)


def test_a_zero_or_missing_weight_drops_the_row(tmp_path, cli):
    data = samples.write(tmp_path / "t.parquet", X, Y, w=np.append(WEIGHTS[:28], [0, np.nan]))
    found = cli("fit", data, "--response", "y", "--weights", "w", "--json").json
    assert (found["dropped_rows"], found["predictors"], found["weights"]) == ([29, 30], ["x1", "x2"], "w")
    assert found["robust"] == lqs_dask.fit(X[:28], Y[:28], sample_weight=WEIGHTS[:28]).to_dict()["robust"]
    assert any("a weight of zero: 29" in note for note in found["notes"])


@pytest.mark.parametrize("value", [-1.0, np.inf, -np.inf])
def test_a_negative_or_infinite_weight_names_its_row(value, tmp_path, refused):
    data = samples.write(tmp_path / "t.parquet", X, Y, w=np.where(np.arange(30) == 6, value, 1))
    refused(["fit", data, "--response", "y", "--weights", "w"], "'w'", "row 7")


def test_other_weights_are_another_job(tmp_path):
    lqs_dask.fit(X, Y, sample_weight=WEIGHTS, out=tmp_path)
    with pytest.raises(lqs_dask.InputError, match="other data"):
        lqs_dask.fit(X, Y, sample_weight=WEIGHTS[::-1], out=tmp_path)


def test_the_cutoff_moves_the_classical_rule_and_its_band():
    result = lqs_dask.fit(*samples.arrays("stackloss"), cutoff=6)
    table = result.observations
    assert np.array_equal(table["weight"] == 1, np.abs(table["standardized_residual"]) <= 6)
    assert result.reweighted.n > lqs_dask.fit(*samples.arrays("stackloss")).reweighted.n
    assert {line.get_ydata()[0] for line in result.plot_outlier_map().lines[1:]} == {-6, 6}


@pytest.mark.parametrize(("share", "rows"), [(0.5, 17), (0.7, 21), (0.75, 23), (1.0, 30)])
def test_h_as_a_share(share, rows, tmp_path, cli):
    data = samples.write(tmp_path / "t.parquet", X, Y)
    assert cli("fit", data, "--response", "y", "--h", share, "--json").json["h"] == rows
    assert lqs_dask.covariance(data, h=share).h == rows


@pytest.mark.parametrize("flags", [["--h", "0.3"], ["--h", "20.5"], ["--cutoff", "0"], ["--cutoff", "nan"]])
def test_a_share_or_cutoff_out_of_range_is_refused(flags, refused):
    refused(["fit", samples.path("hbk"), "--response", "y", *flags], flags[0][2:])


@pytest.mark.parametrize("name", ["weights", "sample_weight"])
def test_compare_takes_weights_as_fit_does(name):
    (X, y), given = samples.linear(0, 30, 1), {name: np.linspace(1, 3, 30)}
    assert (
        lqs_dask.compare(X, y, methods="lts,mm", **given).fits["lts"].robust
        == lqs_dask.fit(X, y, method="lts", **given).robust
    )
