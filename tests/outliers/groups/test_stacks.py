"""Groups that are fitted in stacks get the numbers that they would get alone."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from audits import audit

import lqs_dask
from lqs_dask.estimators.stacks import lines
from lqs_dask.pipeline.groups import job
from lqs_dask.search.kernels.criteria import LQS, LTS, Scoring

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def fitted(table, **options):
    return lqs_dask.fit(table, group_by="group", **({} if "formula" in options else {"response": "y"}) | options)


@pytest.mark.parametrize(("criterion", "intercept"), itertools.product([LQS, LTS], [True, False]))
def test_the_sweep_finds_the_least_over_every_set_of_h_rows(criterion, intercept):
    from scipy.optimize import linprog

    def objective(design, y):
        if criterion == LTS:
            return np.sqrt(np.mean((y - design @ np.linalg.lstsq(design, y)[0]) ** 2))
        limits = np.hstack([np.vstack([design, -design]), -np.ones((2 * len(y), 1))])
        return linprog(np.eye(limits.shape[1])[-1], limits, np.append(y, -y), bounds=(None, None)).fun

    x, y = np.random.default_rng(0).normal(size=(2, 4, 7))
    x[2:] = np.round(2 * x[2:])
    with np.errstate(all="ignore"):
        found = lines._search(x, y, Scoring(criterion, 5, intercept, 0.0))[0][2, :, 0]
    designs = np.stack([x, np.ones(x.shape)][: 1 + intercept], axis=-1)
    sets = list(map(list, itertools.combinations(range(7), 5)))
    assert found == pytest.approx([min(objective(designs[k, rows], y[k, rows]) for rows in sets) for k in range(4)])


@pytest.mark.parametrize(
    ("kind", "rows", "options"),
    [
        ("t4", (2, 45), {}),
        ("whole", (4, 30), {}),
        ("rounded", (5, 30), {"method": "lts", "h": 0.75, "distances": "none", "cutoff": 3}),
        ("prices", (3, 25), {"no_intercept": True}),
        ("prices", (5, 25), {"formula": "log(y) ~ log(x)", "method": "lts", "false_alarm": 0.2}),
    ],
)
def test_with_normal_errors_each_group_is_as_alone(kind, rows, options):
    table = pd.DataFrame(audit(100, rows, 150, kind)[0])
    table.loc[::37, "y"] = np.nan
    options |= {"errors": "normal"}
    result = fitted(table, **options)
    assert result.tables.groups["document"].null_count > 85
    coefficients = result.coefficients.to_pandas().set_index("group")
    for name, stacked in result.observations.to_pandas().groupby("group"):
        own = table[table.group == int(name)].drop(columns="group")
        alone = lqs_dask.fit(own, threads=1, **({} if "formula" in options else {"response": "y"}) | options)
        expected = alone.observations.to_pandas().drop(columns=["row", "rank"])
        pd.testing.assert_frame_equal(stacked[expected.columns], expected, rtol=1e-7, atol=1e-7)
        assert stacked.p_value.to_numpy() == pytest.approx(expected.p_value.to_numpy(), rel=1e-6, abs=0, nan_ok=True)
        for key in ("cleaned", "reweighted", "least_squares"):
            wanted = np.array(
                [[*getattr(alone, key).coefficients.values()], [*getattr(alone, key).standard_errors.values()]], float
            )
            assert coefficients.loc[[name], [key, f"{key}_standard_error"]].T.to_numpy() == pytest.approx(
                wanted, nan_ok=True
            )
    assert (result.groups[name].robust, result.groups[name].search.optimal) == (alone.robust, True)
    assert len(result.groups[name].dropped_rows) == len(alone.dropped_rows)


def test_a_large_group_of_outliers_eases_the_limit_as_it_does_alone():
    table = pd.DataFrame(audit(100, (4, 5))[0])
    random = np.random.default_rng(1)
    errors = np.append(random.normal(size=125), np.full(20, 3.6))
    large = pd.DataFrame({"x": np.arange(145.0), "y": np.arange(145.0) + random.permutation(errors)})
    result = fitted(pd.concat([table, large.assign(group=100)]), errors="normal").groups["100"]
    assert (
        result.observations["verdict"].tolist()
        == lqs_dask.fit(large, response="y", errors="normal").observations["verdict"].tolist()
    )


def test_the_bits_do_not_depend_on_the_batches_or_the_threads(monkeypatch, tmp_path):
    table = audit(300, (3, 20), 10, "prices")[0]
    whole = fitted(table, threads=1)
    monkeypatch.setattr(job, "BATCH_SECONDS", 0.002)
    cut = fitted(table, threads=2, out=tmp_path / "out")
    assert (cut.run["ranges"] > 3, cut, lqs_dask.load(tmp_path / "out"), pickle.loads(pickle.dumps(cut))) == (
        True,
        whole,
        whole,
        whole,
    )
    assert lqs_dask.load(tmp_path / "out").groups["8"] == whole.groups["8"]
    assert set(whole.to_dict()["groups"]) == set(whole.groups)


def test_groups_that_cannot_be_fitted_are_counted_by_reason():
    table = pd.DataFrame(audit(120, 8)[0])
    table.loc[table.group < 3, "x"] = 1.0
    table.loc[table.group.isin([3, 4]), "y"] = np.nan
    table.loc[table.group == 5, "y"] = 7.0
    table.loc[48, "x"] = np.inf
    result = fitted(table[(table.group < 110) | (table.index % 8 < 2)])
    assert (len(result.failures), len(result.groups), result.groups["5"].robust.exact_fit) == (16, 104, True)
    said = " ".join(result.summary().split())
    for line in (
        "10 too few rows",
        "3 predictor 'x' is constant",
        "2 column 'y' has no values",
        "1 column 'x' is infinite",
    ):
        assert line in said
    assert "Read 900 rows, of which 832 are used" in said


def test_one_huge_group_among_small_ones_is_a_search_of_its_own(monkeypatch, tmp_path):
    table = audit(120, 8)[0]
    table["group"][-500:] = 1000
    table["group"][:460] = np.arange(460) // 4
    expected = fitted(table)
    monkeypatch.setattr(job, "BATCH_SECONDS", 0.001)
    monkeypatch.setattr(job, "_ALONE_SECONDS", 0.005)
    assert fitted(table, out=tmp_path) == expected
    assert list((tmp_path / "checkpoints").glob("group115-search.*"))


@pytest.mark.parametrize("options", [{"predictors": "x,z"}, {"predictors": "x", "weights": "z", "method": "lta"}])
def test_groups_that_are_searched_one_by_one_share_the_shape_too(options):
    table, planted = audit(100, 12, 1, "prices", seed=3)
    result = fitted(table | {"z": np.random.default_rng(0).uniform(1, 1.2, 1200)}, **options)
    worst = result.observations[int(result.observations["rank"].argmin())]
    own = result.groups[worst["group"]]
    assert (worst["row"], result.screen.shape.response.power, own.shape.response.scale.power) == (planted[0], 0, 0)
    assert own.cleaned.n == np.count_nonzero(own.observations["verdict"] != "outlier") < 12
