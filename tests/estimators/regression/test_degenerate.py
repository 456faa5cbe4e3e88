"""Exact fits, extreme units and other data that is not in general position."""

import numpy as np
import pytest
import samples
from samples import COVARIANCE_METHODS, CRITERIA, flagged, linear, values

import lqs_dask
from lqs_dask import InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*(are tied at|in every row):lqs_dask.AnalysisWarning")
WILD = [2, 9, 17]
X20 = np.arange(20.0)


def spoilt(y, size=50.0):
    y = np.array(y, float)
    y[np.array(WILD) - 1] += size * np.array([1, -2, 3])
    return y


EXACT = {
    "line": (X20, spoilt(2 * X20 + 1), [2, 1], WILD),
    "decimals": ((X20 / 10).round(1), spoilt((0.03 * X20 + 0.1).round(2)), [0.3, 0.1], WILD),
    "rounding": (X20 / 7, spoilt(X20 / 7 * np.pi + 1 / 3), [np.pi, 1 / 3], WILD),
    "constant": (X20, np.full(20, 0.1), [0, 0.1], []),
    "zero": (X20, np.zeros(20), [0, 0], []),
    "tied": (X20, spoilt(np.full(20, 5.0)), [0, 5], WILD),
    "tied up to rounding": (X20, spoilt(np.where(X20 % 2, 0.3, 0.1 + 0.2)), [0, 0.3], WILD),
    "duplicates": (X20 % 4, spoilt(X20 % 4 - 2), [1, -2], WILD),
    "huge outliers": (X20, spoilt(X20 / 10, 1e15), [0.1, 0], WILD),
    "tiny units": (X20 * 1e-12, spoilt(X20) * 1e-12, [1, 0], WILD),
    "unix time": (1.7e9 + X20 / 10, spoilt(X20 / 10), [1, -1.7e9], WILD),
}


@pytest.mark.parametrize("case", EXACT)
@pytest.mark.parametrize("method", CRITERIA)
@pytest.mark.parametrize("search", ["all", "random", "concentration", "exact"])
def test_exact_fits(case, method, search):
    x, y, coefficients, off = EXACT[case]
    result = lqs_dask.fit(x, y, method=method, search=search, one_step=True)
    assert (result.robust.exact_fit, result.robust.scale, flagged(result)) == (True, 0, off)
    for fit in (result.robust, result.reweighted, result.one_step):
        assert values(fit) == pytest.approx(coefficients, rel=1e-9, abs=1e-11)
    assert set(np.abs(result.observations["standardized_residual"])) <= {0, np.inf}
    assert "nan" not in repr((result.robust, result.reweighted, result.least_squares)) + result.summary().replace(
        "deter", ""
    )


@pytest.mark.parametrize("method", ["hbreg", "mba", "rmreg", "trimmed-views"])
def test_exact_fit_by_the_practical_methods(method):
    x = np.arange(60.0)
    result = lqs_dask.fit(x, spoilt(2 * x + 1), method=method)
    assert (result.robust.exact_fit, flagged(result)) == (True, WILD)


def test_the_exact_fit_through_the_most_rows_wins():
    x, y = np.r_[np.zeros(12), 1, 2, 3, 4], np.r_[np.zeros(12), 9, 2, 3, 4]
    assert flagged(lqs_dask.fit(x, y)) == [13]


def test_small_noise_is_not_an_exact_fit():
    X, y = linear(0, 30, 1)
    result = lqs_dask.fit(X, 1e9 * X[:, 0] + y)
    assert result.robust.scale == pytest.approx(lqs_dask.fit(X, y).robust.scale, rel=1e-4)


@pytest.mark.parametrize("name", ["stackloss", "hbk", "stars"])
@pytest.mark.parametrize("method", ["lqs", "lts"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e80, 0), (1, 1.7e9)])
def test_units_and_offsets(name, method, scale, offset):
    X, y = samples.arrays(name)
    base, moved = lqs_dask.fit(X, y, method=method), lqs_dask.fit(X * scale + offset, y * scale + offset, method=method)
    for key in ("kind", "subsets", "singular", "best_subset", "optimal"):
        assert getattr(moved.search, key) == getattr(base.search, key)
    assert moved.search.p_subset_objective == pytest.approx(base.search.p_subset_objective * scale, rel=1e-5)
    assert (moved.distances.search, moved.distances.cutoff) == (base.distances.search, base.distances.cutoff)
    assert moved.observations["class"].tolist() == base.observations["class"].tolist()
    for block in ("robust", "reweighted", "least_squares"):
        assert values(getattr(moved, block))[:-1] == pytest.approx(
            values(getattr(base, block))[:-1], rel=1e-8, abs=1e-12
        )
    assert moved.reweighted.standard_errors["x1"] == pytest.approx(base.reweighted.standard_errors["x1"], rel=1e-8)


@pytest.mark.parametrize("method", COVARIANCE_METHODS)
@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e80, 0), (1, 1.7e9)])
def test_covariance_units_and_offsets(method, scale, offset):
    X = samples.arrays("hbk")[0]
    base, moved = lqs_dask.covariance(X, method=method), lqs_dask.covariance(X * scale + offset, method=method)
    assert flagged(moved) == flagged(base)
    np.testing.assert_allclose(np.array(moved.robust.scatter) / scale / scale, base.robust.scatter, 1e-8)


@pytest.mark.parametrize("method", CRITERIA)
@pytest.mark.parametrize("search", ["all", "concentration"])
@pytest.mark.parametrize("columns", [[0], [0, 1], [2]], ids=["one x", "both x", "y"])
def test_huge_outliers_do_not_disturb_the_rest(method, search, columns):
    def fit(size):
        table = np.column_stack(linear(3, 40, 2))
        table[:, 2] += 5 * table[:, 0]
        table[np.ix_([0, 7, 20], columns)] = size * np.array([[1.0], [1.0], [-2.0]])
        return lqs_dask.fit(table[:, :2], table[:, 2], method=method, search=search)

    mild, huge = fit(1e3), fit(1e15)
    assert huge.observations["class"].tolist() == mild.observations["class"].tolist()
    assert values(huge.reweighted) == pytest.approx(values(mild.reweighted), rel=1e-9)
    assert huge.robust.objective == pytest.approx(mild.robust.objective, rel=1e-9 if search == "all" else 0.05)


@pytest.mark.parametrize("method", COVARIANCE_METHODS)
def test_huge_outliers_in_a_covariance(method):
    X = linear(0, 60, 3)[0]
    X[:3] = 1e15
    result = lqs_dask.covariance(X, method=method)
    assert {1, 2, 3} <= set(flagged(result))
    assert not result.exact_fit
    assert np.abs(result.robust.scatter).max() < 3


@pytest.mark.parametrize(
    ("n", "options"),
    [(30, {}), (30, {"search": "random"}), (30, {"method": "mcd"}), (4000, {}), (4000, {"method": "mcd"})],
)
def test_covariance_reports_a_hyperplane(n, options):
    X, off = linear(0, n, 3)[0].round(2), 2 * n // 5
    X[off:, 2] = (0.1 * X[off:, 0] - 0.3 * X[off:, 1] + 2).round(3)
    X[:off, 2] += 0.0005
    result = lqs_dask.covariance(X, **options)
    assert (result.exact_fit, result.objective) == (True, 0)
    assert list(result.hyperplane.rows_off) == flagged(result) == list(range(1, off + 1))
    normal = np.array(list(result.hyperplane.normal.values()))
    assert np.r_[normal, result.hyperplane.offset] / normal[2] == pytest.approx([-0.1, 0.3, 1, 2])
    assert np.isfinite(result.observations["robust_distance"][off:]).all()


@pytest.mark.parametrize(("change", "off"), [("constant", 0), ("copy", 0), ("mostly constant", 5), ("one point", 5)])
def test_covariance_of_flat_columns(change, off):
    X = linear(0, 20, 2)[0]
    X[off:, 1] = 3 * X[:, 0] if change == "copy" else 7.0
    X[off:, 0] = 1.0 if change == "one point" else X[off:, 0]
    result = lqs_dask.covariance(X)
    expected = list(range(1, off + 1)) if off else flagged(lqs_dask.covariance(X[:, 0]))
    assert (result.exact_fit, flagged(result)) == (True, expected)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"ones": np.ones(20)}, "'ones' is constant"),
        ({"twice": 2 * X20 + 0.1}, "'twice' is collinear with 'x'"),
        ({"intercept": X20**2}, "'intercept' has the name"),
        ({"z": np.where(X20 == 4, np.inf, X20**2)}, "'z' is infinite in row 5"),
        ({"z": np.where(X20 == 4, 1e300, X20**2)}, "'z', row 5"),
        ({"z": np.full(20, np.nan)}, "'z' has no values"),
    ],
)
def test_unusable_predictors_are_named(extra, message):
    with pytest.raises(InputError, match=message):
        lqs_dask.fit({"x": X20, "w": np.sin(X20), **extra}, np.cos(X20))


def test_own_column_of_ones_without_an_intercept():
    X, y = samples.arrays("stars")
    own = lqs_dask.fit({"x1": X[:, 0], "intercept": np.ones(47)}, y, no_intercept=True, search="exact")
    assert own.robust.objective == pytest.approx(lqs_dask.fit(X, y).robust.objective)
    assert own.distances.columns == ("x1",)


def test_missing_rows_are_dropped_and_keep_their_numbers():
    X, y = samples.arrays("stackloss")
    gappy = lqs_dask.fit(np.insert(X, [0, 2], [[np.nan, 1, 1], [1, 1, 1]], axis=0), np.insert(y, [0, 2], [1, np.nan]))
    assert gappy.dropped_rows == (1, 4)
    assert gappy.robust == lqs_dask.fit(X, y).robust
    assert flagged(gappy) == [2, 3, 5, 6, 23]
    assert "Dropped 2 rows with missing values: 1, 4" in gappy.summary()
    with pytest.raises(InputError, match="'y' has a missing value in row 3"):
        lqs_dask.fit(X, np.where(np.arange(21) == 2, np.nan, y), missing="error")
