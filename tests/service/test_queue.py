"""The queue on a real scheduler: waiting, refusing, priorities, and what operators see."""

import shutil

import distributed
import pytest
import samples
from cluster import Processes, until
from samples import answer

import lqs_dask

STARS = samples.ROOT / "jobs" / "stars.toml"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster"), 0) as processes:
        yield processes


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster.address, set_as_default=False) as client:
        cluster.kill_workers()
        until(lambda: not client.nthreads())
        yield client


def states(cli, *where):
    return {job["out"].rpartition("/")[2]: job["state"] for job in cli("jobs", *where, "--json").json}


def test_a_job_waits_for_a_suitable_worker(cluster, client, tmp_path, cli):
    data = shutil.copy(samples.path("stars"), tmp_path)
    kept, dropped = (lqs_dask.submit(STARS, client=client, data=data, out=tmp_path / name) for name in "ab")
    (tmp_path / "stars.parquet").unlink()
    with pytest.raises(TimeoutError, match="still queued: the cluster has no workers"):
        kept.result(timeout=0.3)
    assert dropped.cancel().state == "cancelled"
    until(lambda: states(cli, "--scheduler", cluster.address) == {"a": "queued", "b": "cancelled"})
    assert states(cli, tmp_path) == {"a": "queued", "b": "cancelled"}
    (tmp_path / "old.py").write_text("import lqs_dask; lqs_dask.__version__ = '0.0.1'")
    cluster.add_workers(1, "--preload", str(tmp_path / "old.py"))
    until(lambda: "has lqs-dask 0.0.1" in cli("status", kept.out).out)
    cluster.add_workers(1)
    expected = lqs_dask.fit(samples.path("stars"), response="log_light", search="all")
    assert answer(kept.result(120)) == answer(expected)
    assert lqs_dask.fit(samples.path("stars"), response="log_light", search="all", ranges=40, client=client) == expected
    assert "follow it" in cli("resume", dropped.out).out
    assert answer(dropped.result(120)) == answer(expected)
    events = [each["event"].split()[0] for each in cli("logs", kept.out, "--json").json]
    assert [event for event in events if event != "queued:"] == ["submitted", "started", "done"]


def test_jobs_queue_by_memory_and_one_too_large_is_refused(cluster, client, tmp_path, refused, monkeypatch):
    cluster.add_workers(1, "--memory-limit", "1GB")
    large = samples.write(tmp_path / "large.parquet", *samples.linear(0, 1_000_000, 2))
    refused(["submit", STARS, "--scheduler", cluster.address, "--priority", 1001], "priority")
    with pytest.raises(lqs_dask.InputError, match=r"needs about [\d,]+ MB on one worker.* of its 1,000 MB"):
        lqs_dask.submit({"data": large, "response": "y", "out": tmp_path / "large"}, client=client)
    assert not (tmp_path / "large").exists()
    monkeypatch.setattr("lqs_dask.service.submit.driver_bytes", lambda work: 300e6)
    endless = {
        "data": samples.write(tmp_path / "d.parquet", *samples.linear(0, 300, 5)),
        "response": "y",
        "search": "all",
    }
    first, second, urgent = (
        lqs_dask.submit(endless, client=client, out=tmp_path / name, priority=priority)
        for name, priority in (("first", 0), ("second", 0), ("urgent", 5))
    )
    assert [job.status().state for job in (second, urgent)] == ["queued"] * 2
    assert "300 MB of memory" in second.status().waiting
    first.cancel()
    until(lambda: urgent.status().state == "running")
    assert [job.cancel().state for job in (second, urgent)] == ["cancelled"] * 2
    assert not second.status().share_done


def test_a_short_job_is_not_starved_and_a_less_urgent_one_waits(cluster, client, tmp_path, cli):
    cluster.add_workers(1)
    endless = {
        "data": samples.write(tmp_path / "d.parquet", *samples.linear(0, 300, 5)),
        "response": "y",
        "search": "all",
    }
    long = lqs_dask.submit(endless, client=client, out=tmp_path / "long", ranges=500_000)
    until(lambda: long.status().subsets_done)
    idle = lqs_dask.submit(endless, client=client, out=tmp_path / "idle", priority=-1, ranges=500_000)
    assert lqs_dask.submit(STARS, client=client, out=tmp_path / "short").result(120).n == 47
    now = long.status()
    assert now.subsets_done < 256 * now.subsets // 500_000  # It is still in its first graph.
    assert (idle.status().subsets_done or 0) < now.subsets_done / 2
    listed = {job["out"]: job for job in cli("jobs", "--scheduler", cluster.address, "--json").json}
    assert (listed[long.out]["state"], listed[long.out]["seconds_left"] > 0) == ("running", True)
    assert [job.cancel().state for job in (long, idle)] == ["cancelled"] * 2


def test_an_ending_that_no_driver_could_write_is_recorded(cluster, client, tmp_path, cli):
    handle = lqs_dask.submit(STARS, client=client, out=tmp_path)
    client.restart(wait_for_workers=False)
    with pytest.raises(lqs_dask.RunError, match="interrupted: the scheduler dropped"):
        handle.result(60)
    assert "the scheduler dropped" in cli("logs", tmp_path).out


def test_an_adaptive_cluster_grows_for_a_queued_job(tmp_path):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, local_directory=tmp_path, **local) as cluster:
        cluster.adapt(minimum=0, maximum=1)
        with distributed.Client(cluster, set_as_default=False) as client:
            assert lqs_dask.submit(STARS, client=client, out=tmp_path / "out").result(120).n == 47


def test_a_queued_job_outlasts_dasks_timeout_for_tasks_without_workers(tmp_path):
    with (
        Processes(tmp_path / "cluster", 0, {"DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT": "300ms"}) as cluster,
        distributed.Client(cluster.address, set_as_default=False) as client,
    ):
        handle = lqs_dask.submit(STARS, client=client, out=tmp_path / "out")
        assert "timed out" in str(client.submit(int, workers=["nobody"]).exception(60))
        assert handle.status().state == "queued"
        cluster.add_workers(1)
        assert handle.result(120).n == 47


def test_workers_too_small_for_the_libraries_end_a_job_with_the_cause(cluster, client, monkeypatch, tmp_path):
    monkeypatch.setattr("lqs_dask.search.engine.cluster._ANSWER_SECONDS", 0.5)
    cluster.add_workers(1, "--memory-limit", "50MB")
    cause = "need a limit of 400 MB, and the largest has 50 MB; start .* a higher --memory-limit"
    with pytest.raises(lqs_dask.RunError, match=cause):
        lqs_dask.fit(*samples.linear(0, 30, 1), client=client)
    with pytest.raises(lqs_dask.InputError, match=cause):
        lqs_dask.submit(STARS, client=client, out=tmp_path / "out")
