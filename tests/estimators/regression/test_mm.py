"""S and MM, against their defining equations and the figures that R's lmrob prints."""

import itertools

import numpy as np
import pytest
import samples
from scipy.optimize import brentq, minimize

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
QUICK = {"distances": "none"}


def rho(u, tuning):
    return 1 - np.clip(1 - (u / tuning) ** 2, 0, None) ** 3


def m_scale(residuals, p):
    return brentq(lambda s: rho(residuals / s, 1.54764).sum() - (len(residuals) - p) / 2, 1e-9, 1e9, xtol=1e-14)


def test_stackloss_as_lmrob_fits_it():
    result = lqs_dask.fit(*samples.arrays("stackloss"), method="mm", **QUICK)
    assert result.mm.scale == result.robust.objective == pytest.approx(1.91235, rel=1e-5)
    assert samples.values(result.mm) == pytest.approx([0.93885, 0.57955, -0.11292, -41.52462], rel=1e-4)
    assert list(result.mm.standard_errors.values()) == pytest.approx([0.11743, 0.26296, 0.06989, 5.29780], rel=2e-4)
    assert result.mm.r_squared == pytest.approx(0.9593, abs=1e-4)
    assert np.flatnonzero(result.observations["robustness_weight"] == 0).tolist() == [20]


@pytest.mark.parametrize("seed", range(3))
def test_no_start_reaches_a_lower_scale(seed):
    X, y = samples.linear(seed, 11, 1, bad=0.3)
    design, result = np.column_stack([X, np.ones(11)]), lqs_dask.fit(X, y, method="s", **QUICK)
    assert result.robust.objective == pytest.approx(m_scale(y - design @ samples.values(result.robust), 2), rel=1e-9)
    starts = [np.linalg.solve(design[list(rows)], y[list(rows)]) for rows in itertools.combinations(range(11), 2)]
    starts.sort(key=lambda start: m_scale(y - design @ start, 2))
    lowest = min(minimize(lambda b: m_scale(y - design @ b, 2), start).fun for start in starts[:12])
    assert result.robust.objective <= lowest * (1 + 1e-9)
    assert not result.search.optimal


@pytest.mark.parametrize("n", [60, 12_000])
def test_mm_solves_its_equations_and_resists_bad_leverage(n):
    X, y = samples.linear(1, n, 3, bad=0.3)
    design, result = np.column_stack([X, np.ones(n)]), lqs_dask.fit(X, y, method="mm", **QUICK)
    u = (y - design @ samples.values(result.mm)) / result.mm.scale
    weights = np.clip(1 - (u / 4.685061) ** 2, 0, None) ** 2
    assert result.observations["robustness_weight"] == pytest.approx(weights, abs=1e-9)
    assert (weights * u) @ design / n == pytest.approx(0, abs=1e-8)
    assert samples.values(result.mm) == pytest.approx(1, abs=4 / np.sqrt(n))
    assert result.predict(X) == pytest.approx(design @ samples.values(result.mm))


def test_units_change_nothing_but_the_units():
    X, y = samples.linear(2, 50, 2, bad=0.2)
    plain, moved = (lqs_dask.fit(*each, method="mm", **QUICK).mm for each in ((X, y), (X * 1e-8 + 1, y * 1e9)))
    assert samples.values(moved)[:2] == pytest.approx(samples.values(plain)[:2] * 1e17, rel=1e-5)
    assert list(moved.t_values.values())[:2] == pytest.approx(list(plain.t_values.values())[:2], rel=1e-5)


@pytest.mark.parametrize("n", [80, 11_000])
def test_rare_levels_neither_fail_nor_stall(n):
    X, y = samples.linear(3, n, 1, bad=0.1)
    levels = np.append(np.arange(n - 21) % 3, np.repeat(np.arange(3, 9), [1, 2, 3, 4, 5, 6]))
    table = {"x": X[:, 0], "site": [f"s{level}" for level in levels], "y": y + 10 * levels}
    result = lqs_dask.fit(table, formula="y ~ x + site", method="mm", **QUICK)
    assert samples.values(result.mm)[:-1] == pytest.approx([1, *range(10, 90, 10)], abs=3)
    assert all(error >= 0 for error in result.mm.standard_errors.values())


def test_an_exact_fit_has_a_scale_of_zero():
    x = np.arange(20.0)
    result = lqs_dask.fit(x, 2 * x + 1 + 9 * (x > 15), method="mm")
    assert (result.mm.scale, samples.judged(result)) == (0, [17, 18, 19, 20])
    assert samples.values(result.mm) == pytest.approx([2, 1])
    assert result.observations["robustness_weight"].tolist() == [1] * 16 + [0] * 4


def test_the_same_bits_on_any_number_of_threads():
    X, y = samples.linear(4, 150, 5, bad=0.2)
    one, three = (lqs_dask.fit(X, y, method="mm", threads=k, ranges=5 * k, **QUICK) for k in (1, 3))
    assert samples.answer(one) == samples.answer(three)


def test_a_large_exact_fit_is_found_among_rows_close_to_it():
    X, y = samples.linear(5, 30_000, 3)
    y[:16_500] = 1 + X[:16_500].sum(axis=1)
    result = lqs_dask.fit(X, y, method="mm", **QUICK)
    assert result.mm.scale == 0 and result.robust.exact_fit
    assert result.observations["robustness_weight"].tolist() == [1] * 16_500 + [0] * 13_500


def test_a_large_table_has_nearly_the_distances_that_other_fits_give():
    X, y = samples.linear(6, 30_000, 5, bad=0.3)
    ours, usual = (lqs_dask.fit(X, y, method=method).observations["robust_distance"] for method in ("mm", "lts"))
    assert ours == pytest.approx(usual, rel=0.02, abs=0.02)


@pytest.mark.parametrize("rows", [1, 2, 4])
def test_a_rare_level_has_the_standard_error_of_so_few_rows(rows):
    X, y = samples.linear(rows, 60, 1)
    result = lqs_dask.fit({"x": X[:, 0], "event": np.arange(60) < rows, "y": y}, formula="y ~ x + event", method="mm")
    (name,) = (name for name in result.predictors if "event" in name)
    assert result.mm.standard_errors[name] == pytest.approx(result.cleaned.standard_errors[name], rel=0.25)


def test_the_nested_test_holds_its_level_at_30_rows():
    random, quick = (
        np.random.default_rng(0),
        {"search": "random", "subsets": 100, "distances": "none", "errors": "normal"},
    )
    fits = (lqs_dask.fit(random.normal(size=(30, 2)), random.normal(size=30), method="mm", **quick) for _ in range(150))
    assert 0.01 < np.mean([fit.test("x1,x2").p_value < 0.05 for fit in fits]) <= 0.08
