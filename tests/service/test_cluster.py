"""Healthy clusters of real processes, and clusters that cannot run a job."""

import socket

import distributed
import psutil
import pytest
import samples
from cluster import Processes, command, until
from samples import answer

import lqs_dask
from lqs_dask.search.engine import connection

HBK = samples.ROOT / "jobs" / "hbk.toml"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster")) as processes:
        yield processes


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster.address, set_as_default=False) as client:
        yield client


@pytest.mark.parametrize("method", samples.CRITERIA)
@pytest.mark.parametrize(
    ("search", "ranges"), [("all", 1), ("all", 301), ("random", 9), ("exact", 20), ("concentration", 5)]
)
def test_same_bits_as_local_threads(method, search, ranges, client):
    X, y = samples.tied(ranges, 30, 2)
    options = {"method": method, "search": search, "subsets": 2000, "distances": "mcd" if method == "lts" else "mve"}
    remote = lqs_dask.fit(X, y, **options, ranges=ranges, client=client)
    assert remote.run["executor"] == "cluster"
    assert answer(remote) == answer(lqs_dask.fit(X, y, **options, threads=1))


@pytest.mark.parametrize("search", ["all", "exact"])
def test_a_region_and_boxes_travel_to_the_workers(search, client):
    X, y = samples.linear(0, 150, 2, bad=0.2)
    options = {"search": search, "diagnostics": False, "distances": "none"}
    remote = lqs_dask.fit(X, y, **options, ranges=11, client=client)
    assert answer(remote) == answer(lqs_dask.fit(X, y, **options, threads=1))


def test_an_active_client_is_used(cluster):
    with distributed.Client(cluster.address):
        assert lqs_dask.fit(*samples.arrays("stars")).run["executor"] == "cluster"


def test_a_check_is_submitted_like_any_job(client, tmp_path):
    data = samples.ROOT / "jobs" / "data" / "animals.csv"
    handle = lqs_dask.submit({"analysis": "check", "data": data, "id": "animal", "out": tmp_path}, client=client)
    assert handle.result(timeout=120) == lqs_dask.check(data, id="animal", threads=1)


def test_groups_on_a_cluster(client):
    table = samples.frame("hbk").assign(part=[k % 5 for k in range(75)])
    assert lqs_dask.fit(table, response="y", group_by="part", client=client) == lqs_dask.fit(
        table, response="y", group_by="part"
    )


@pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"formula": "log(y) ~ 0 + x + I(x**2) + site:z", "weights": "w", "method": "mm", "test": ["site:z"]},
        {"formula": "log(y) ~ x*z", "weights": "w", "group_by": "site", "h": 0.75, "cutoff": 3, "search": "all"},
        {"response": "y,z", "method": "rmreg2"},
    ],
)
def test_a_submitted_job_keeps_its_model(options, client, tmp_path):
    samples.plots().to_parquet(data := tmp_path / "plots.parquet")
    handle = lqs_dask.submit({"data": data, "id": "name", "out": tmp_path / "out", **options}, client=client)
    assert answer(handle.result(120)) == answer(lqs_dask.fit(data, id="name", threads=2, **options))


def test_a_submitted_job_finishes_with_no_client(cluster, tmp_path, cli):
    with command("submit", HBK, "--scheduler", cluster.address, "--out", tmp_path) as process:
        assert "lqs-dask status" in process.communicate()[0]
    assert cli("status", tmp_path, "--wait", "--json").json["state"] == "done"
    assert answer(lqs_dask.load(tmp_path)) == answer(cli("run", HBK, "--json").json)
    assert (tmp_path / "report.html").exists()
    assert cli("submit", HBK, "--scheduler", cluster.address, "--out", tmp_path).out.startswith("done")


def test_handle_cancels_frees_the_workers_and_resumes(long_job, client, tmp_path):
    handle = lqs_dask.submit(long_job.file, client=client, out=tmp_path)
    with pytest.raises(TimeoutError):
        handle.result(timeout=0)
    until(lambda: handle.status().share_done > 0)
    assert handle.cancel().state == "cancelled"
    until(lambda: not any(client.processing().values()))
    with pytest.raises(lqs_dask.RunError, match="cancelled"):
        handle.result()
    long_job.release()
    result = lqs_dask.submit(long_job.file, client=client, out=tmp_path).result()
    assert (answer(result), result.run["resumed_subsets"] > 0) == (long_job.expected, True)


def test_a_failure_on_the_cluster_is_written_down(client, tmp_path):
    job = {"data": samples.path("stars"), "analysis": "covariance", "search": "exact", "out": tmp_path}
    with pytest.raises(lqs_dask.RunError, match="failed: there is no exact search"):
        lqs_dask.submit(job, client=client).result()


def test_several_inputs_give_several_handles(client, tmp_path):
    job = {"data": [samples.path("hbk"), samples.path("wood")], "response": "y", "out": tmp_path}
    assert [handle.result().n for handle in lqs_dask.submit(job, client=client)] == [75, 20]
    assert lqs_dask.Handle(tmp_path).status().state == "done"


def test_workers_that_cannot_see_the_directory(cluster, refused, cli):
    arguments = [HBK, "--scheduler", cluster.address, "--out", "memory://only-in-this-process"]
    refused(["submit", *arguments], "cannot write", "shared file system")
    assert cli("run", *arguments).code == 0


def test_everything_listens_on_loopback(cluster):
    sockets = [
        each
        for process in (cluster.scheduler, *cluster.workers)
        for each in psutil.Process(process.pid).net_connections()
    ]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_an_unreachable_scheduler(cli, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = cli("run", HBK, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert (done.code, len(done.err.splitlines())) == (1, 1)
    assert "cannot reach a Dask scheduler" in done.err


def test_no_workers_and_workers_with_the_wrong_package(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(connection, "WORKER_SECONDS", 0.5)
    faults = {
        "import lqs_dask; lqs_dask.__version__ = '0.0.1'": "has lqs-dask 0.0.1",
        "import sys; sys.modules['lqs_dask'] = None": "does not have lqs-dask",
    }
    with Processes(tmp_path, workers=0) as processes:
        assert "has no workers; start some" in cli("run", HBK, "--scheduler", processes.address).err
        for k, (preload, message) in enumerate(faults.items()):
            (tmp_path / f"fault{k}.py").write_text(preload)
            processes.add_workers(1, "--preload", f"fault{k}.py")
            done = cli("run", HBK, "--scheduler", processes.address)
            assert (done.code, message in done.err, "install lqs-dask" in done.err) == (1, True, True)
            with monkeypatch.context() as patch:  # As if the worker had joined after the check.
                patch.setattr("lqs_dask.pipeline.execute.check_cluster", lambda client: None)
                late = cli("run", HBK, "--scheduler", processes.address)
            assert (late.code, "on every worker" in late.err) == (1, True), late.err
            processes.kill_workers()


def test_boxes_on_a_cluster_give_the_same_bits(client):
    X, y = samples.linear(0, 700, 2, bad=0.3)
    remote = lqs_dask.fit(X, y, method="lts", search="exact", client=client)
    assert remote.search.boxes
    assert answer(remote) == answer(lqs_dask.fit(X, y, method="lts", search="exact", threads=1))


def test_a_submitted_job_stops_at_its_time_limit_and_goes_on(long_job, client, tmp_path):
    shares = []
    for _ in range(2):
        handle = lqs_dask.submit(long_job.file, client=client, out=tmp_path, time_limit=0.01)
        search = handle.result(timeout=120).search
        assert (search.complete, handle.status().complete) == (False, False)
        shares.append(search.share_covered)
    assert 0 < shares[0] < shares[1] < 1
