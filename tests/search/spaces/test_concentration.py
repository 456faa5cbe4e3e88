"""The sampled searches."""

import numpy as np
import pytest
import samples
from hypothesis import given
from hypothesis import strategies as st
from samples import CRITERIA, answer, flagged, linear, values

import lqs_dask
from lqs_dask.search.kernels.concentration.starts import Schedule
from lqs_dask.search.kernels.criteria import LQS, LTS, Scoring
from lqs_dask.search.spaces.moments import Moments
from lqs_dask.search.spaces.starts import Stepper


@pytest.mark.parametrize("name", ["stars", "stackloss", "wood"])
def test_lts_reaches_the_proved_minimum(name):
    found, exact = (
        lqs_dask.fit(*samples.arrays(name), method="lts", search=kind) for kind in ("concentration", "exact")
    )
    assert found.robust.objective == pytest.approx(exact.robust.objective)
    assert not found.search.optimal


@pytest.mark.parametrize("method", CRITERIA)
def test_refinement_beats_plain_sampling(method):
    X, y = linear(0, 200, 7, bad=0.3)
    refined, plain = (
        lqs_dask.fit(X, y, method=method, search=kind, distances="none") for kind in ("concentration", "random")
    )
    assert refined.robust.objective < plain.robust.objective


@pytest.mark.parametrize("method", CRITERIA)
def test_auto_samples_a_large_table_and_says_so(method):
    X, y = linear(1, 20_000, 5, bad=0.35)
    result = lqs_dask.fit(X, y, method=method)
    assert result.search.kind == result.distances.search.kind == "concentration"
    assert values(result.reweighted) == pytest.approx(np.ones(6), abs=0.05)
    assert (result.observations["class"][:7000] == "bad_leverage").all()
    text = " ".join(result.summary().split())
    assert all(words in text for words in ("sampled", "--search all", "chance of a clean subset"))
    assert len(result.summary().splitlines()) <= 42
    assert np.median(result.observations["resistant_diagnostic"][:7000]) > 1


def test_the_diagnostic_is_absent_with_a_reason_where_it_costs_too_much():
    result = lqs_dask.fit(*linear(1, 100_000, 2), method="lts", distances="none")
    assert "There is no resistant diagnostic" in result.summary()
    assert result.observations.to_records(0, 1)[0]["resistant_diagnostic"] is None


def test_same_seed_same_bits_with_nested_samples():
    X, y = linear(2, 6000, 3, bad=0.3)
    first, again, other = (
        lqs_dask.fit(X, y, method="lts", **more) for more in ({"threads": 1}, {"ranges": 17}, {"seed": 1})
    )
    assert answer(first) == answer(again) != answer(other)


def test_starts_grow_with_p_and_a_low_chance_is_a_warning():
    few, many = (lqs_dask.fit(*linear(0, 300, q), method="lts", distances="none").search for q in (5, 10))
    assert few.subsets < many.subsets
    assert min(few.clean_subset_chance, many.clean_subset_chance) >= 0.99
    with pytest.warns(lqs_dask.AnalysisWarning, match="chance that a clean subset"):
        lqs_dask.fit(*linear(0, 300, 10), method="lts", distances="none", subsets=100)


@pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
def test_deterministic_starts_succeed_where_no_draw_is_clean():
    X, y = linear(0, 1000, 30)
    y[:400] += 1000
    assert set(range(1, 401)) <= set(flagged(lqs_dask.fit(X, y, method="lts", subsets=1, distances="none")))
    X[:400] += 20
    assert set(range(1, 401)) <= set(flagged(lqs_dask.covariance(X, method="mcd", subsets=1)))


@pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
@pytest.mark.parametrize("method", CRITERIA)
def test_median_ball_finds_leverage_points_whose_response_is_ordinary(method):
    X, y = linear(0, 600, 25)
    X[:180, 0] += 15
    result = lqs_dask.fit(X, y + 3 * X[:, 0] * (np.arange(600) >= 180), method=method, subsets=1, distances="none")
    assert set(range(1, 181)) <= set(flagged(result))


@pytest.mark.parametrize(("method", "search"), [("mcd", "auto"), ("mve", "concentration"), ("mve", "random")])
def test_hbk_leverage_points(method, search):
    assert flagged(lqs_dask.covariance(samples.arrays("hbk")[0], method=method, search=search)) == list(range(1, 15))


def test_mcd_is_consistent_at_the_normal():
    result = lqs_dask.covariance(linear(0, 40_000, 3)[0], method="mcd")
    np.testing.assert_allclose(result.robust.scatter, np.eye(3), atol=0.04)
    assert np.linalg.det(result.raw.scatter) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("far", [1.0, 1e6])
@pytest.mark.parametrize("ellipsoid", [False, True])
def test_updated_sums_give_the_steps_that_fresh_ones_do(ellipsoid, far):
    """The start covers far rows, which then leave. One step at a time sums every row afresh."""
    X, y = samples.linear(0, 3000, 11)
    X[:5, 0] *= far
    columns = np.vstack([np.ones(3000), X.T, y])
    stepper = Stepper(columns, Scoring(LTS, 1700, False, 0.0), ellipsoid)
    start = (
        np.diag([0.0, 0.01 / far, *[(100 * far) ** (1 / 11)] * 11])
        if ellipsoid
        else np.array([-1.0, 0, *-np.ones(10), 1])
    )
    together, fits = stepper.run(start[None], Schedule(8, -np.inf)), start[None]
    for _ in range(8):
        apart = stepper.run(fits, Schedule(1, -np.inf))
        fits = apart.fits
    assert together.objectives == pytest.approx(apart.objectives, rel=1e-9)
    assert together.objectives < stepper.run(start[None], Schedule(3, 0.0)).objectives
    assert (together.chosen == apart.chosen).all()


@given(samples.seeds, st.integers(20, 700), st.sampled_from([None, 0, 1]), st.integers(-150, 100))
def test_a_step_covers_the_closest_rows(seed, n, decimals, power):
    random = np.random.default_rng(seed)
    y, h = random.standard_cauchy(n), int(random.integers(1, n + 1))
    y = (y if decimals is None else y.round(decimals)) * 10.0**power
    stepped = Stepper(np.vstack([np.ones(n), y]), Scoring(LQS, h, False, 0.0), False).run([[0.0, 1]], Schedule(0, 0.0))
    assert np.flatnonzero(stepped.chosen).tolist() == sorted(np.argsort(y * y, kind="stable")[:h])


def test_moments_of_changing_sets_are_numpys():
    random = np.random.default_rng(0)
    columns = np.vstack([np.ones(20_011), random.normal(size=(6, 20_011))])
    columns[1, :3] *= 1e7
    sums, rows = Moments(columns), np.ones(20_011, bool)
    for leaving in (np.arange(3), random.integers(20_011, size=700), random.integers(20_011, size=15_000)):
        sums.whitened(rows)
        rows[leaving] = False
        found, gram = sums.whitened(rows), columns[:, rows] @ columns[:, rows].T
        assert found.gram == pytest.approx(gram, abs=1e-9)
        assert found.norms == pytest.approx(np.sum(columns * np.linalg.solve(gram, columns), axis=0), rel=1e-10)
    columns[2] = columns[3] + 1e-6 * columns[2]
    assert Moments(columns).whitened(rows) is None


@pytest.mark.parametrize("analyse", ["fit", "covariance"])
def test_a_long_table_gets_the_verdict_that_numpy_gives(analyse, monkeypatch):
    X, y = samples.linear(0, 21_000, 3, bad=0.1)
    given = (X, y) if analyse == "fit" else (X,)
    compiled = getattr(lqs_dask, analyse)(*given, errors="normal").observations
    monkeypatch.setattr("lqs_dask.search.spaces.moments.FEWEST_ROWS", 10**9)
    plain = getattr(lqs_dask, analyse)(*given, errors="normal").observations
    assert (compiled["verdict"] == plain["verdict"]).all()
    for name in ("p_value", "robust_distance", "mahalanobis_distance"):
        assert compiled[name] == pytest.approx(plain[name], rel=1e-9)
