"""The classic data sets against the listings of the SAS/IML 8 User's Guide, chapter 9."""

import json

import numpy as np
import pytest
import samples
from scipy import stats

import lqs_dask

CASES = json.loads((samples.ROOT / "tests" / "data" / "published.json").read_text())


def look_up(document, key):
    kind, _, rest = key.partition(".")
    if kind == "column":
        return [row[rest] for row in document["observations"]]
    if kind == "rows":
        name, value = rest.split("=")
        return [row["row"] for row in document["observations"] if str(row[name]) == value]
    return look_up(document[kind], rest) if rest else document[kind]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['data']} {' '.join(case['args'])}")
def test_listing(case, cli):
    document = cli(case["args"][0], samples.path(case["data"]), *case["args"][1:], "--json").json
    for key, expected in case["expect"].items():
        np.testing.assert_allclose(look_up(document, key), expected, rtol=1e-6, atol=1e-6, err_msg=key)


@pytest.mark.parametrize(("name", "singular"), [("stars", 45), ("stackloss", 266), ("wood", 0), ("hbk", 229)])
def test_singular_counts_are_the_true_ones(name, singular):
    result = lqs_dask.fit(*samples.arrays(name), search="all")
    assert result.search.singular == result.distances.search.singular == singular


def test_wood_outliers_of_rousseeuw_1984():
    assert {4, 6, 8, 19} <= set(samples.flagged(lqs_dask.fit(*samples.arrays("wood"), method="lts")))


def test_least_squares_inference():
    X, y = samples.arrays("stars")
    fit, line = lqs_dask.fit(X, y).least_squares, stats.linregress(X[:, 0], y)
    assert samples.values(fit) == pytest.approx([line.slope, line.intercept])
    assert list(fit.standard_errors.values()) == pytest.approx([line.stderr, line.intercept_stderr])
    assert (fit.p_values["x1"], fit.f_p_value) == pytest.approx((line.pvalue, line.pvalue))
    assert (fit.r_squared, fit.f_statistic) == pytest.approx((line.rvalue**2, fit.t_values["x1"] ** 2))
    assert fit.upper_95["x1"] == pytest.approx(line.slope + 1.959964 * line.stderr)
    A = np.column_stack([X, np.ones(len(X))])
    np.testing.assert_allclose(fit.covariance, fit.scale**2 * np.linalg.inv(A.T @ A))


@pytest.mark.parametrize("job", sorted((samples.ROOT / "jobs").glob("*.toml")), ids=lambda job: job.stem)
def test_every_job_file_runs_and_fits_a_screen(job, cli):
    done = cli("run", job)
    assert done.code == 0
    assert ("discoveries" if job.stem == "audit" else "outlier") in done.out.splitlines()[1]
    assert len(done.out.splitlines()) <= 40
