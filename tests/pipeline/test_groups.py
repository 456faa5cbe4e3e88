"""One analysis for each group."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import samples

import lqs_dask
from lqs_dask.pipeline.groups import job

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
NAMES = ["../../escape", "<b>$x$</b>", "NA"]


@pytest.fixture
def table():
    X, y = samples.linear(0, 64, 2, bad=0.1)
    return pd.DataFrame({"site": [*NAMES * 20, "tiny", "tiny", None, "NA"], "a": X[:, 0], "b": X[:, 1], "y": y})


def test_groups_equal_separate_fits_and_a_failure_sinks_none(table, tmp_path):
    result = lqs_dask.fit(table, response="y", group_by="site", out=tmp_path / "a" / "out")
    for name in NAMES:
        part = table[table.site == name]
        assert result.groups[name].robust == lqs_dask.fit(part, response="y").robust
        assert result.groups[name].observations["row"].tolist() == (part.index + 1).tolist()
    assert "too few rows" in result.failures["tiny"]
    assert result.dropped_rows == (63,)
    assert "tiny" in result.summary()
    assert lqs_dask.load(tmp_path / "a" / "out").to_dict() == result.to_dict()
    assert not [path for path in tmp_path.rglob("*") if "escape" in path.name]
    coefficients = (
        pq.read_table(tmp_path / "a" / "out" / "coefficients.parquet").to_pandas().set_index(["group", "term"])
    )
    assert coefficients.loc[("NA", "b"), "reweighted"] == result.groups["NA"].reweighted.coefficients["b"]
    assert pq.read_table(tmp_path / "a" / "out" / "observations.parquet").num_rows == 61


@pytest.mark.parametrize(("analysis", "method"), [("covariance", "mve"), ("covariance", "rmvn"), ("fit", "hbreg")])
def test_other_methods_in_groups(analysis, method, table):
    options = {"method": method} | ({"response": "y"} if analysis == "fit" else {})
    run = getattr(lqs_dask, analysis)
    result = run(table, group_by="site", **options)
    assert result.groups["NA"].robust == run(table[table.site == "NA"], **options).robust
    assert result.coefficients.num_rows == 9


@pytest.mark.parametrize(("count", "files"), [(90, "screen.0-*.groups.*"), (600, "screen.0-*.observations.*")])
def test_small_groups_are_few_tasks_and_resume(count, files, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "BATCH_SECONDS", 0.2 if count < 100 else 0.005)
    X, y = samples.linear(0, 10 * count, 1)
    data = {"group": np.arange(10 * count) % count, "x": X[:, 0], "y": y}
    first = lqs_dask.fit(data, response="y", group_by="group", out=tmp_path)
    assert list(first.groups)[:3] == ["0", "1", "2"]
    assert 1 < first.run["ranges"] < 20
    (tmp_path / "result.json").unlink()
    next((tmp_path / "checkpoints").glob(files)).write_bytes(b"torn")
    again = lqs_dask.fit(data, response="y", group_by="group", out=tmp_path)
    assert (again, again.run["ranges"]) == (first, 1)


def test_a_large_group_is_a_search_of_its_own(table, tmp_path, monkeypatch):
    batched = lqs_dask.fit(table, response="y", group_by="site")
    monkeypatch.setattr(job, "BATCH_SECONDS", 1e-9)
    monkeypatch.setattr(job, "_ALONE_SECONDS", 0)
    assert lqs_dask.fit(table, response="y", group_by="site", out=tmp_path) == batched
    assert list((tmp_path / "checkpoints").glob("group1-search.*"))


def test_dry_run_and_no_usable_group(table):
    assert lqs_dask.fit(table, response="y", group_by="site", dry_run=True).subsets == pytest.approx(3610, rel=0.4)
    with pytest.raises(lqs_dask.InputError, match="no group could be analysed"):
        lqs_dask.fit(table, response="y", group_by="a")


def test_a_summary_says_of_each_group_only_what_is_so(table):
    table.loc[table.site == "NA", "y"] = 1.0
    table.loc[table.site == NAMES[0], "y"] = 2.0
    result = lqs_dask.fit(table, response="y", group_by="site", errors="normal")
    assert f"in group '{NAMES[0]}' (1 other group had a similar warning), y is 2 in every row" in samples.said(result)
    assert result.failures["tiny"] in samples.said(result)


def test_several_keys_name_each_group_once(table, tmp_path, cli):
    table = table[:60].assign(site=["x, y", "x", '"q"'] * 20, rank=["z", "y, z", " z"] * 20)
    result = lqs_dask.fit(table, response="y", group_by=["site", "rank"], out=tmp_path / "out")
    assert list(result.groups) == ['"""q""", " z"', 'x, "y, z"', '"x, y", z']
    assert result.groups["x, y", "z"].observations["row"].tolist() == list(range(1, 61, 3))
    rows = result.observations.to_pandas().sort_index()
    assert (rows.site.tolist(), rows.key_rank.tolist()) == (table.site.tolist(), table["rank"].tolist())
    assert result.coefficients["rank"].to_pylist()[::3] == [" z", "y, z", "z"]
    table.to_parquet(tmp_path / "data.parquet")
    again = cli(
        "fit",
        tmp_path / "data.parquet",
        "--response",
        "y",
        "--group-by",
        "site,rank",
        "--out",
        tmp_path / "out",
        "--json",
    ).json
    assert (again["run"], again["group_by"], again["format"]) == (result.run, ["site", "rank"], 5)
    assert lqs_dask.load(tmp_path / "out").groups["x", "y, z"] == result.groups["x", "y, z"]


def test_a_column_with_a_comma_is_still_one_key(table):
    named = table.rename(columns={"site": "a,b"})
    assert list(lqs_dask.fit(named, response="y", group_by="a,b").groups) == sorted(NAMES)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"group_by": "site,sight"}, "no column 'sight'"),
        ({"group_by": ["site", "Site"]}, "twice"),
        ({"group_by": []}, "at least one column"),
        ({"rank_by": "a"}, "add group_by"),
        ({"group_by": "site", "rank_by": "amount"}, "no column 'amount'"),
        ({"group_by": "site", "discovery_rate": 5}, "discovery_rate must be a chance"),
    ],
)
def test_options_of_groups_are_checked(options, words, table):
    with pytest.raises(lqs_dask.InputError, match=words):
        lqs_dask.fit(table, response="y", **options)
