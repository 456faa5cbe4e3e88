"""Groups that are fitted in stacks from drawn subsets, against NumPy and against each group's own document."""

import itertools

import numpy as np
import oracle
import pandas as pd
import pytest
import samples
from audits import audit

import lqs_dask
from lqs_dask.estimators.stacks.sampled import sampled_ellipsoids
from lqs_dask.pipeline.groups import job

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def jobs():
    random = np.random.default_rng(0)
    table = pd.DataFrame(audit(100, 20, 10)[0])
    more = {f"x{k}": random.normal(size=len(table)) for k in (2, 3, 4)}
    return {
        "tied": (pd.DataFrame(audit(100, 20, 10, "tiered")[0]), {}),
        "exact": (table.assign(y=table.group + 2 * table.x + 50 * (table.index % 97 == 0)), {}),
        "no predictor": (table.drop(columns="x"), {}),
        "weights": (table.assign(w=random.uniform(0.5, 2, len(table))), {"weights": "w"}),
        "four predictors": (table.assign(**more), {}),
        "no intercept": (table.assign(x2=more["x2"]), {"no_intercept": True}),
    }


JOBS = jobs()


def fitted(table, **options):
    return lqs_dask.fit(table, response="y", group_by="group", **options)


@pytest.mark.parametrize("name", JOBS)
@pytest.mark.parametrize("method", ["lqs", "lts"])
def test_a_stacked_group_agrees_with_its_own_document(name, method):
    table, options = JOBS[name]
    result = fitted(table, method=method, **options)
    assert result.tables.groups["document"].null_count >= 95
    rows = result.observations.to_pandas().set_index("row")
    new = table.assign(y=table.y * np.random.default_rng(1).lognormal(0, 0.2, len(table)))
    scores = result.score(new).to_pandas()
    for group in range(0, 100, 17):
        own = result.groups[str(group)]
        found = own.observations.to_pandas().set_index("row")
        keys = ["residual", "verdict", "expected", "expected_low", "expected_high"]
        pd.testing.assert_frame_equal(rows.loc[found.index, keys], found[keys], rtol=1e-6, atol=1e-7)
        alone = own.score(new[new.group == group]).to_pandas().drop(columns=["row", "reason"])
        pd.testing.assert_frame_equal(scores.loc[alone.index, alone.columns], alone, rtol=1e-6, check_dtype=False)


@pytest.mark.parametrize("method", ["lqs", "lts"])
def test_drawn_fits_are_near_the_best_subset_and_claim_no_proof(method):
    table = JOBS["four predictors"][0][["group", "x", "x2", "y"]]
    result = fitted(table, method=method)
    ratios = []
    for group in range(12):
        rows, own = table[table.group == group], result.groups[str(group)]
        X, y = rows[["x", "x2"]].to_numpy(), rows.y.to_numpy()
        residuals = y - oracle.design(X) @ [own.robust.coefficients[name] for name in ("x", "x2", "intercept")]
        assert own.observations["residual"] == pytest.approx(residuals, abs=1e-8)
        assert own.search.kind == "concentration"
        best = lqs_dask.fit(X, y, method=method, search="all", errors="normal").observations["residual"]
        ratios.append(oracle.objective(method, residuals, own.h) / oracle.objective(method, best, own.h))
    assert np.median(ratios) < 1.25
    assert "is not proved to be the best" in samples.said(result)
    assert "drawn subsets" not in samples.said(fitted(table[table.index % 20 < 8], search="exact"))


@pytest.mark.parametrize("name", ["tied", "four predictors"])
def test_the_bits_do_not_depend_on_the_batches(name, monkeypatch):
    whole = fitted(JOBS[name][0], threads=1)
    monkeypatch.setattr(job, "BATCH_SECONDS", 0.001)
    cut = fitted(JOBS[name][0], threads=2)
    assert (cut, cut.run["ranges"] > whole.run["ranges"]) == (whole, True)


def test_the_drawn_ellipsoid_is_the_least_where_the_draws_cover_every_subset():
    points = np.random.default_rng(0).normal(size=(2, 20, 5))
    found = sampled_ellipsoids(points, 4, 0)
    for group in range(20):
        X, ellipsoids = points[:, group].T, []
        for subset in map(list, itertools.combinations(range(5), 3)):
            scatter, centred = np.cov(X[subset].T), X - X[subset].mean(axis=0)
            squares = np.sum(centred @ np.linalg.inv(scatter) * centred, axis=1)
            radius = np.sort(squares)[3]
            ellipsoids.append((np.linalg.det(scatter) * radius**2, (squares / radius).tolist()))
        assert found[group] == pytest.approx(min(ellipsoids)[1])
