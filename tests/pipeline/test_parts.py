"""A Parquet dataset that is screened in parts gives the bits of the whole table, on threads and on a cluster."""

import dataclasses
import signal

import distributed
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from audits import audit
from cluster import Processes, kill, until

import lqs_dask
from lqs_dask.pipeline import work
from lqs_dask.pipeline.groups import job
from lqs_dask.pipeline.parts import driver, tasks
from lqs_dask.tables import partitions

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
OPTIONS = {"response": "y", "group_by": ["product", "origin"], "id": "ref", "rank_by": "error"}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(work, "ROWS_FOR_PARTS", 1000)
    for module in (driver, partitions):
        monkeypatch.setattr(module, "PIECE_ROWS", 1000)


@pytest.fixture(scope="module")
def table():
    table = pd.DataFrame(audit(900, (2, 9), 12, "prices")[0])
    table.loc[table.group == 7, "y"], table.loc[::211, "x"] = 3.0, np.nan
    keys = {"product": table.group // 9, "origin": ("c" + (table.group % 9).astype(str)).astype("category")}
    table = table.assign(**keys, ref="r" + table.index.astype(str), remark="none").drop(columns="group")
    table.loc[::501, "origin"] = None
    return table


@pytest.fixture(scope="module")
def scattered(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scattered")
    for k in range(6):
        table[k::6].to_parquet(folder / f"{k}.parquet", index=False)
    return folder, lqs_dask.fit(folder, **OPTIONS)


def assert_same(result, whole):
    """A job in parts never reads the columns that it does not use, so its page lacks those."""
    whole = dataclasses.replace(whole, excerpt=dataclasses.replace(whole.excerpt, texts=None))
    assert (result, result.summary(), result.to_html()) == (whole, whole.summary(), whole.to_html())
    assert result.groups[5, "c3"] == whole.groups["5, c3"]


def test_rows_that_are_scattered_over_the_files_are_brought_together(scattered, tmp_path):
    folder, whole = scattered
    result = lqs_dask.fit(folder, out=tmp_path / "out", export=tmp_path / "table.parquet", **OPTIONS)
    assert_same(result, whole)
    assert_same(stored := lqs_dask.load(tmp_path / "out"), whole)
    assert pq.read_table(tmp_path / "out" / "observations.parquet").num_rows == len(whole.observations)
    assert (result.tables.count, list((tmp_path / "out" / "checkpoints").iterdir())) == (6, [])
    assert pq.read_table(tmp_path / "table.parquet")["discovery"].to_numpy().sum() == whole.counts.discoveries > 0
    stored.save(tmp_path / "saved")
    assert lqs_dask.load(tmp_path / "saved") == whole
    assert lqs_dask.fit(folder, out=tmp_path / "dry", dry_run=True, **OPTIONS).subsets > 5000


def test_files_that_hold_whole_groups_need_no_shuffle(table, tmp_path, monkeypatch):
    table.assign(origin=table.origin.astype(object).fillna("c0")).to_parquet(
        tmp_path / "data", partition_cols=["origin"], index=False
    )
    monkeypatch.delattr(tasks.PartJob, "take_in")
    options = OPTIONS | {"response": None, "formula": "log(y) ~ log(x)", "rank_by": "x"}
    assert_same(
        lqs_dask.fit(tmp_path / "data", out=tmp_path / "out", **options), lqs_dask.fit(tmp_path / "data", **options)
    )


def test_price_lists_and_their_zeros_are_judged_as_in_the_whole_table(tmp_path):
    table = pd.DataFrame(audit(300, (8, 20), 10, "tiered")[0])
    table.loc[::101, "y"] = 0.0
    table.sample(frac=1, random_state=0).to_parquet(tmp_path / "data.parquet", row_group_size=700, index=False)
    options = {"response": "y", "group_by": "group", "rank_by": "error*x"}
    whole = lqs_dask.fit(tmp_path / "data.parquet", **options)
    result = lqs_dask.fit(tmp_path / "data.parquet", out=tmp_path / "out", **options)
    assert (result, result.summary(), result.tables.count > 1) == (whole, whole.summary(), True)
    assert whole.calibration.zeros > 20


def test_a_huge_group_is_split_by_the_driver(table, tmp_path, monkeypatch):
    table = table.assign(
        product=np.where(table.index < 450, -1, table["product"]), origin=table.origin.mask(table.index < 450, "c1")
    )
    table.to_parquet(tmp_path / "data.parquet", row_group_size=700)
    whole = lqs_dask.fit(tmp_path / "data.parquet", **OPTIONS)
    monkeypatch.setattr(job, "BATCH_SECONDS", 0.005)
    monkeypatch.setattr(job, "_ALONE_SECONDS", 0.011)
    assert lqs_dask.fit(tmp_path / "data.parquet", out=tmp_path / "out", **OPTIONS) == whole
    assert list((tmp_path / "out" / "checkpoints").glob("part*-group0-search.*"))


def test_a_stopped_job_resumes_and_other_data_are_refused(scattered, tmp_path, monkeypatch, cli):
    folder, whole = scattered
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(driver, "rank_parts", lambda *arguments: 1 / 0)
        lqs_dask.fit(folder, out=tmp_path, **OPTIONS)
    (tmp_path / "checkpoints" / "part.1-of-6.groups.parquet").write_bytes(b"torn")
    with pytest.raises(lqs_dask.InputError, match="takes no time limit"):
        lqs_dask.fit(folder, out=tmp_path, time_limit=5, **OPTIONS)
    assert cli("resume", tmp_path).code == 0
    assert ((resumed := lqs_dask.load(tmp_path)).run["resumed_subsets"], resumed) == (5, whole)
    with pytest.raises(lqs_dask.InputError, match="other data"):
        lqs_dask.fit(folder / "0.parquet", out=tmp_path, **OPTIONS)
    (tmp_path / "observations.parquet" / "part-00002.parquet").write_bytes(b"torn")
    with pytest.raises(lqs_dask.InputError, match=r"part-00002\.parquet is damaged"):
        lqs_dask.load(tmp_path).observations["rank"]


def test_an_error_names_the_row_of_the_whole_dataset(table, tmp_path):
    table.assign(x=table.x.mask(table.index == 4000, 0)).to_parquet(tmp_path / "data.parquet", row_group_size=700)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(lqs_dask.InputError, match="row 4001"):
        patch.setattr(partitions, "_HEAD_ROWS", 100)
        lqs_dask.fit(tmp_path / "data.parquet", formula="y ~ log(x)", group_by="product,origin", out=tmp_path / "out")


def test_workers_shuffle_and_write_through_a_killed_worker(scattered, tmp_path):
    folder, whole = scattered
    with (
        Processes(tmp_path / "cluster") as cluster,
        distributed.Client(cluster.address, set_as_default=False) as client,
    ):
        assert_same(lqs_dask.fit(folder, out=tmp_path / "attached", client=client, **OPTIONS), whole)
        assert "Shuffle" in (tmp_path / "cluster" / "log").read_text()
        cluster.add_workers(1)
        handle = lqs_dask.submit({"data": str(folder), "out": str(tmp_path / "out"), **OPTIONS}, client=client)
        until(lambda: list((tmp_path / "out" / "checkpoints").glob("part.*")) or handle.status().state == "done")
        kill(cluster.workers.pop(0))
        assert handle.result(120) == whole
        assert pq.read_table(tmp_path / "out" / "observations.parquet").num_rows == len(whole.observations)


def test_a_worker_that_freezes_in_a_shuffle_is_left_out(scattered, tmp_path, monkeypatch, caplog):
    folder, whole = scattered
    with (
        Processes(tmp_path / "cluster", 2, {"DASK_LQS_DASK__SILENCE": "4"}) as cluster,
        distributed.Client(cluster.address, set_as_default=False) as client,
    ):

        def compute_with_one_frozen(*arguments, **options):
            cluster.workers[0].send_signal(signal.SIGSTOP)
            return distributed.Client.compute(client, *arguments, **options)

        monkeypatch.setattr(client, "compute", compute_with_one_frozen)
        assert lqs_dask.fit(folder, out=tmp_path / "out", client=client, **OPTIONS) == whole
    assert caplog.text.count("has stopped answering, so the rows are exchanged again") == 1
