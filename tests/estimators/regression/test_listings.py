"""The further figures of the SAS/IML listings, and the other estimators of the source papers."""

import itertools

import numpy as np
import pytest
import samples

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


@pytest.mark.parametrize(
    ("name", "medians", "mads"),
    [
        ("stackloss", [58, 20, 87, 15], [5.93040887, 2.96520444, 4.44780666, 5.93040887]),
        ("stars", [4.42, 5.1], [0.1630862440, 0.6671709983]),
    ],
)
def test_medians_and_mads(name, medians, mads):
    result = lqs_dask.fit(*samples.arrays(name))
    assert [each.median for each in result.descriptives.values()] == pytest.approx(medians)
    assert [each.mad for each in result.descriptives.values()] == pytest.approx(mads, rel=1e-8)
    assert "<th>MAD</th>" in result.to_html()


def test_correlations_and_eigenvalues():
    brains = lqs_dask.covariance(samples.path("brainlog"))
    assert (brains.classical.correlation[0][1], brains.robust.correlation[0][1]) == pytest.approx(
        (0.779493464, 0.971618466)
    )
    assert brains.robust.eigenvalues == pytest.approx([3.217727401, 0.043067251])
    stackloss, hbk = (lqs_dask.covariance(samples.arrays(name)[0]).robust for name in ("stackloss", "hbk"))
    assert stackloss.eigenvalues == pytest.approx([46.59743102, 12.15593848, 3.42310109])
    assert np.array(stackloss.correlation)[[0, 0, 1], [1, 2, 2]] == pytest.approx(
        [0.62202695, 0.584036133, 0.375278187]
    )
    assert hbk.eigenvalues == pytest.approx([1.339637154, 1.028124757, 0.944526224])


def test_an_ellipse_for_every_pair_of_columns():
    result = lqs_dask.covariance(samples.path("stackloss"))
    grid = result.plot_ellipse_pairs()
    for first, second in itertools.combinations(range(4), 2):
        pair = [first, second]
        edge = grid[second - 1, first].lines[0].get_xydata() - np.array(result.robust.location)[pair]
        precision = np.linalg.inv(np.array(result.robust.scatter)[np.ix_(pair, pair)])
        assert (edge @ precision * edge).sum(axis=1) == pytest.approx(7.377759)


def test_the_second_minimum_finds_the_other_line():
    random = np.random.default_rng(0)
    x = random.uniform(1, 10, 60)
    y = np.where(np.arange(60) < 31, x + 0.1 * random.normal(size=60), -x + 0.2 * random.normal(size=60))
    result = lqs_dask.fit(np.append(x, [0, 0.01]), np.append(y, [0, 0]), second_minimum=True, h=32)
    assert (result.robust.coefficients["x1"], result.second_minimum.rows_not_shared > 20) == (
        pytest.approx(1, abs=0.1),
        True,
    )
    residuals = np.append(y, [0, 0]) - np.polyval(samples.values(result.second_minimum), np.append(x, [0, 0.01]))
    assert result.robust.objective < result.second_minimum.objective == pytest.approx(np.sort(np.abs(residuals))[31])


@pytest.mark.parametrize("seed", range(3))
def test_no_direction_has_a_narrower_strip_than_orthogonal_lms(seed):
    X, y = samples.linear(seed, 25, 1, bad=0.2)
    result, swapped = (lqs_dask.fit(a, b, method="orthogonal") for a, b in ((X[:, 0], y), (y, X[:, 0])))
    angles = np.linspace(0, np.pi, 50_000)
    heights = np.sort(np.outer(np.cos(angles), X) + np.outer(np.sin(angles), y), axis=1)
    narrowest = (heights[:, result.h - 1 :] - heights[:, : 1 - result.h]).min() / 2
    assert narrowest * 0.999 < result.robust.objective <= narrowest
    assert result.robust.coefficients["x1"] * swapped.robust.coefficients["x1"] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(3))
def test_the_spherical_location_is_the_centre_of_the_smallest_circle(seed):
    points = samples.linear(seed, 20, 2, bad=0.3)[0] * [1, 3]
    result = lqs_dask.covariance(points, method="spherical")
    centres = [(a + b) / 2 for a, b in itertools.combinations(points, 2)]
    for a, b, c in itertools.combinations(points, 3):
        centres.append(np.linalg.solve(2 * np.array([b - a, c - a]), [b @ b - a @ a, c @ c - a @ a]))
    best = min(centres, key=lambda centre: np.sort(np.hypot(*(points - centre).T))[result.h - 1])
    assert result.raw.location == pytest.approx(best, abs=1e-5)


def test_stahel_donoho_outlyingness_by_its_definition():
    points = samples.frame("brainlog").select_dtypes("number").to_numpy()
    heights = np.array([points @ [a[1] - b[1], b[0] - a[0]] for a, b in itertools.combinations(points, 2)])
    sizes = np.abs(heights - np.median(heights, axis=1, keepdims=True))
    expected = (sizes / np.median(sizes, axis=1, keepdims=True)).max(axis=0) * 0.67448975
    assert lqs_dask.covariance(points, method="stahel-donoho").observations["outlyingness"] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["stahel-donoho", "spherical", "rmba"])
def test_the_leverage_points_of_hbk(method):
    assert samples.judged(lqs_dask.covariance(samples.arrays("hbk")[0], method=method)) == list(range(1, 15))


def test_rmreg2_is_least_squares_on_the_rmvn_set_of_all_columns(tmp_path, cli):
    X, y = samples.linear(0, 120, 2)
    other = X @ [2, -1] + np.random.default_rng(1).normal(size=120) + 40 * (np.arange(120) < 20)
    data = samples.write(tmp_path / "t.parquet", X, y, other=other)
    assert "RMVN set" in cli("fit", data, "--response", "y,other", "--method", "rmreg2", "--out", tmp_path / "out").out
    result = lqs_dask.load(tmp_path / "out")
    rows = result.observations["in_rmvn_set"] == 1
    expected = np.linalg.lstsq(np.column_stack([X, np.ones(120)])[rows], np.column_stack([y, other])[rows])[0]
    assert np.array([*map(samples.values, result.multiple_responses.fits.values())]) == pytest.approx(expected.T)
    assert (rows[:20].any(), rows.sum() > 85) == (False, True)
    assert result.observations["residual_distance"][:20].min() > 20


def test_cooks_distance_marks_the_good_leverage_points_of_hbk():
    X, y = samples.arrays("hbk")
    design, result = np.column_stack([X, np.ones(75)]), lqs_dask.fit(X, y)
    without = [np.linalg.lstsq(np.delete(design, k, 0), np.delete(y, k))[0] for k in range(75)]
    moves = ((without - samples.values(result.least_squares)) @ design.T) ** 2
    expected = moves.sum(axis=1) / 4 / result.least_squares.scale**2
    assert result.observations["cooks_distance"] == pytest.approx(expected)
    assert set(np.argsort(expected)[-4:] + 1) == {11, 12, 13, 14}
    boxes = result.plot_response(classical=True).collections[-1].get_offsets()
    assert boxes[:, 1].tolist() == y[expected > min(0.5, 2 * 4 / 75)].tolist()


def test_the_prediction_regions_of_the_dd_plot_hold_nine_rows_in_ten():
    result = lqs_dask.covariance(samples.linear(0, 2000, 3)[0], method="rmvn")
    lines, table = result.plot_dd(regions=True).lines, result.observations
    (upright,) = [line.get_xdata()[0] for line in lines if np.ptp(line.get_xdata()) == 0]
    levels = [line.get_ydata()[0] for line in lines if np.ptp(line.get_ydata()) == 0]
    shares = [
        np.mean(table["mahalanobis_distance"] <= upright),
        *(np.mean(table["robust_distance"] <= k) for k in levels),
    ]
    assert shares == pytest.approx([0.9] * 3, abs=0.025)
