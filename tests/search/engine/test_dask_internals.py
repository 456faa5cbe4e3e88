"""Dask still behaves as engine/dask_internals.py expects, on a real scheduler and worker."""

import re

import dask.local
import distributed
import pytest
from cluster import Processes, until
from samples import ROOT

from lqs_dask.search.engine import dask_internals as internals
from lqs_dask.search.engine.dask_internals import SchedulerState
from lqs_dask.search.engine.remote import ask, install, on_scheduler


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Processes(
        tmp_path_factory.mktemp("cluster"), 1, {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
    ) as started:
        yield started


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster.address, set_as_default=False) as client:
        yield client


def state(client, method, *arguments):
    return client.run_on_scheduler(lambda dask_scheduler: getattr(SchedulerState(dask_scheduler), method)(*arguments))


def task_state(client, key):
    return (task := state(client, "task", key)) and task.state


def test_a_local_scheduler_calls_back_after_each_task():
    seen = {}
    dask.local.get_sync({"a": (int, "1"), "b": (str, "a")}, "b", callbacks=internals.after_each_task(seen.__setitem__))
    assert seen == {"a": 1, "b": "1"}


def test_the_client(client, cluster):
    assert (internals.scheduler_address(client), internals.is_adaptive(client)) == (cluster.address, False)
    assert on_scheduler(client, lambda: internals.run_on_scheduler(client, lambda: 7)) == 7
    assert on_scheduler(client, lambda: internals.run_on_scheduler(client, lambda: 1 / 0)) is None


def test_an_adaptive_cluster_is_known():
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        cluster.adapt(maximum=0)
        with distributed.Client(cluster, set_as_default=False) as client:
            assert internals.is_adaptive(client)


def test_a_plugin_is_added_once_and_answers(client):
    class Counter(distributed.SchedulerPlugin):
        name = "counter"

        def start(self, scheduler):
            asked = []
            SchedulerState(scheduler).add_handlers(count=lambda item: asked.append(item) or len(asked))

    answers = [install(client, Counter()) or ask(client, "count", item=k) for k in range(2)]
    assert answers == [1, 2]
    assert (
        client.run_on_scheduler(lambda dask_scheduler: SchedulerState(dask_scheduler).plugin("counter").name)
        == "counter"
    )


def test_workers(client, cluster):
    ((address, worker),) = state(client, "workers").items()
    assert (worker.status, worker.threads, worker.memory_limit > 0) == (internals.RUNNING, 1, True)
    until(lambda: state(client, "workers")[address].last_seen > worker.last_seen)
    assert {internals.STARTING, internals.PAUSED} <= set(distributed.Status.__members__)
    own = client.run(lambda dask_worker: (internals.status_of(dask_worker), internals.scheduler_address(dask_worker)))
    assert own == {address: (internals.RUNNING, cluster.address)}

    async def through_the_scheduler(dask_scheduler):
        return await SchedulerState(dask_scheduler).run_on(address, pow, 2, 5)

    assert client.run_on_scheduler(through_the_scheduler) == 32


def test_a_task_is_held_started_taken_back_and_let_go(client):
    future = client.submit(int, "3", key="held", workers=["nobody"])
    until(lambda: task_state(client, "held") == "no-worker")
    state(client, "hold", "held", "holder")
    future.release()
    state(client, "start_on", "held", next(iter(client.nthreads())), "nobody")
    until(lambda: task_state(client, "held") == "memory")
    state(client, "take_back", "held")
    until(lambda: task_state(client, "held") == "no-worker")
    state(client, "let_go", "held", "holder")
    until(lambda: state(client, "task", "held") is None)


def test_a_failed_task_has_its_error(client):
    future = client.submit(int, "three")
    assert isinstance(future.exception(60), ValueError)
    assert (task_state(client, future.key), "three" in state(client, "task", future.key).error) == ("erred", True)


def test_a_client_is_cut_off_by_its_name(client, cluster):
    with distributed.Client(cluster.address, set_as_default=False, name="unwanted") as other:
        future = other.submit(int, key="theirs", workers=["nobody"])
        until(lambda: task_state(client, future.key))
        assert state(client, "has_client", other.id)
        state(client, "disconnect", "unwanted")
        until(lambda: state(client, "task", "theirs") is None)


def test_deaths_count_against_a_task_until_they_are_forgiven(client, cluster):
    future = client.submit(exec, "import os; os._exit(1)", key="deadly")
    until(lambda: (task := state(client, "task", "deadly")) and task.deaths == 1)
    assert state(client, "has_suspect_task", client.id)
    state(client, "forgive", "deadly")
    assert not state(client, "has_suspect_task", client.id)
    cluster.add_workers(2)
    assert internals.killed_address(future.exception(60)).startswith("tcp://127.0.0.1:")


def test_nothing_else_reaches_into_a_scheduler():
    private = re.compile(
        r"\b(client|worker|self)\.scheduler\b|\bscheduler\.\w+[.([]|distributed\.(core|protocol)|client\.loop"
    )
    found = {path.name for path in (ROOT / "lqs_dask").rglob("*.py") if private.search(path.read_text())}
    assert found == {"dask_internals.py"}
