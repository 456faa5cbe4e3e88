"""A batch has one summary, does only what is new when it is run again, and can be cleaned."""

import json

import pandas as pd
import pytest
import samples
from cluster import Processes
from samples import answer

import lqs_dask
from lqs_dask.cli import analyses
from lqs_dask.core.options import make_options
from lqs_dask.pipeline.later_export import ask_for_export
from lqs_dask.storage.directory import JobDirectory

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def add(folder, name, seed=0, n=30):
    X, y = samples.linear(seed, n, 1, bad=0.1)
    (folder / "in").mkdir(exist_ok=True)
    table = pd.DataFrame({"x": X[:, 0], "y": y})
    (table.to_parquet if name.endswith("parquet") else table.to_csv)(folder / "in" / name, index=False)


@pytest.fixture
def batch(tmp_path):
    """The arguments that run a batch of two tables and one file that is none."""
    add(tmp_path, "a.csv")
    add(tmp_path, "b <i>#1.csv", 1, 40)
    (tmp_path / "in" / "bad.csv").write_text("x,z\n1,2\n")
    return ["fit", tmp_path / "in" / "*", "--response", "y", "--out", tmp_path / "out"]


def test_a_batch_has_one_table_and_a_page_with_links(batch, tmp_path, cli):
    out = tmp_path / "out"
    assert cli(*batch).code == 2
    (out / "summary.parquet").unlink()
    done = cli("report", out)
    assert done.code == 0
    assert "2 done, 1 failed" in done.out
    results = lqs_dask.load(out)
    summary = pd.read_parquet(out / "summary.parquet").set_index("name")
    assert (list(results), summary.state.tolist()) == (["a", "b <i>#1"], ["done", "done", "failed"])
    for name, result in results.items():
        line = summary.loc[name]
        assert (line.rows, line.outliers) == (result.n, (result.observations["verdict"] == "outlier").sum())
        assert (line.objective, line.robust_x) == (result.robust.objective, result.robust.coefficients["x"])
    assert "'y'" in summary.error["bad"]
    page = (out / "index.html").read_text()
    assert '<a href="./b%20%3Ci%3E%231/report.html">b &lt;i&gt;#1</a>' in page
    assert "bad/report.html" not in page


def test_only_new_files_are_read_and_names_last(batch, tmp_path, cli, monkeypatch):
    first = cli(*batch, "--json").json
    add(tmp_path, "a.parquet", 2)
    add(tmp_path, "bad.csv", 3)
    read, read_work = [], analyses.read_work
    monkeypatch.setattr(analyses, "read_work", lambda data, *rest: read.append(data) or read_work(data, *rest))
    again = cli(*batch, "--json", "--exit-code")
    assert (again.code, [path.rpartition("/")[2] for path in read]) == (3, ["a.parquet", "bad.csv"])
    assert answer(again.json["a"]) == answer(first["a"])
    assert pd.read_parquet(tmp_path / "out" / "summary.parquet").state.tolist() == ["done"] * 4


@pytest.mark.parametrize(
    ("seed", "flags", "cause"), [(9, [], "other data"), (None, ["--method", "lts"], "other options")]
)
def test_a_changed_file_or_option_is_not_passed_over(batch, tmp_path, cli, seed, flags, cause):
    cli(*batch)
    if seed:
        add(tmp_path, "a.csv", seed)
    assert cause in cli(*batch, *flags).err
    assert cause in pd.read_parquet(tmp_path / "out" / "summary.parquet").error[0]


def test_a_batch_among_its_inputs_passes_over_its_summary(tmp_path, cli):
    add(tmp_path, "a.parquet")
    arguments = ["fit", tmp_path / "in" / "*.parquet", "--response", "y", "--out", tmp_path / "in", "--json"]
    assert list(cli(*arguments).json) == list(cli(*arguments).json) == ["a"]


def test_a_users_own_page_is_not_replaced(batch, tmp_path, cli):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "index.html").write_text("mine")
    assert "not the batch's own" in cli(*batch).err
    assert (tmp_path / "out" / "index.html").read_text() == "mine"


def test_each_input_gets_its_export(batch, tmp_path, cli, refused):
    cli(*batch, "--export", tmp_path / "checked.csv")
    cli(*batch, "--export", tmp_path / "tables" / "{name}.parquet")
    assert len(pd.read_csv(tmp_path / "checked-a.csv")) == 30
    assert len(pd.read_parquet(tmp_path / "tables" / "b <i>#1.parquet").verdict) == 40
    refused([*batch, "--export", tmp_path / "in" / "checked.csv"], "among the inputs")


def test_clean_removes_only_the_checkpoints_of_finished_jobs(batch, tmp_path, cli, refused):
    out = tmp_path / "out"
    cli(*batch)
    (out / "a" / "checkpoints" / "notes.txt").write_text("mine")
    unfinished = out / "b <i>#1"
    (unfinished / "result.json").unlink()
    before = {path for path in out.rglob("*") if path.is_file()}
    done = cli("clean", out, "--json").json
    removed = before - {path for path in out.rglob("*") if path.is_file()}
    assert removed == {path for path in before if path.match("a/checkpoints/*.json")} != set()
    assert done == {"files_removed": len(removed), "jobs_finished": 1, "jobs_left": 1}
    assert lqs_dask.load(out / "a").n == 30
    refused(["clean", tmp_path / "in"], "no job")


@pytest.mark.parametrize("groups", [3, 100])
def test_a_grouped_job_is_whole_without_its_checkpoints(tmp_path, cli, groups):
    X, y = samples.linear(0, 8 * groups, 1)
    table = pd.DataFrame({"x": X[:, 0], "y": y, "group": [f"g{k % groups}" for k in range(len(y))]})
    result = lqs_dask.fit(table, response="y", group_by="group", out=tmp_path)
    assert cli("clean", tmp_path, "--json").json["files_removed"] > 0
    assert not (tmp_path / "checkpoints").exists()
    assert lqs_dask.load(tmp_path).groups["g1"] == result.groups["g1"]


@pytest.fixture
def scheduler(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster"), workers=1) as cluster:
        yield cluster.address


def test_submit_takes_data_and_the_jobs_write_their_exports(batch, tmp_path, cli, scheduler):
    out = tmp_path / "out"
    assert cli("submit", *batch[1:], "--scheduler", scheduler, "--export", tmp_path / "{name}.xlsx").code == 2
    cli("status", out, "--wait")
    assert len(pd.read_excel(tmp_path / "a.xlsx", "Table", engine="openpyxl").verdict) == 30
    assert "2 done, 1 failed" in cli("report", out).out
    one = tmp_path / "one"
    assert (
        cli("submit", tmp_path / "in" / "a.csv", "--analysis", "check", "--scheduler", scheduler, "--out", one).code
        == 0
    )
    assert isinstance(lqs_dask.Handle(one).result(), lqs_dask.CheckResult)


def test_a_submitted_job_reads_the_decisions_and_carries_them(tmp_path, cli, scheduler):
    data, path, out = samples.ROOT / "jobs" / "data" / "parcels.csv", tmp_path / "list.csv", tmp_path / "out"
    cli("check", data, "--export", path)
    table = pd.read_csv(path)
    table.assign(decision=table.key.notna().map({True: "accept", False: ""})).to_csv(path, index=False)
    cli(
        "submit",
        data,
        "--analysis",
        "check",
        "--scheduler",
        scheduler,
        "--out",
        out,
        "--accepted",
        path,
        "--export",
        path,
    )
    review = lqs_dask.Handle(out).result().review
    assert (review.new, review.known, (pd.read_csv(path).status == "known").sum()) == (0, 4, table.key.count())
    assert "Nothing is new" in (out / "report.html").read_text()


def test_an_export_of_a_file_that_has_changed_is_not_written(tmp_path, cli):
    add(tmp_path, "a.csv")
    data, out = str(tmp_path / "in" / "a.csv"), tmp_path / "out"
    job = {"data": data, "response": "y", "out": str(out)}
    (tmp_path / "job.toml").write_text("\n".join(f"{key} = {json.dumps(value)}" for key, value in job.items()))
    cli("run", tmp_path / "job.toml", "--shard", "1/2")
    ask_for_export(JobDirectory(str(out)), data, make_options("fit", {"response": "y", "export": tmp_path / "t.csv"}))
    add(tmp_path, "a.csv", 5)
    assert cli("resume", out).code == 0
    assert "has changed since the job was submitted" in cli("status", out).out
    assert not (tmp_path / "t.csv").exists()
