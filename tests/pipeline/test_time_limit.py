"""A time limit stops any search, says so, and leaves a job that goes on to the same bits."""

import json

import numpy as np
import pytest
import samples
from samples import answer

import lqs_dask
from lqs_dask.search.engine import graph, runner
from lqs_dask.search.proofs import costs
from lqs_dask.search.proofs.vertices import VertexSearch

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


@pytest.fixture
def hasty(monkeypatch):
    """Every stage stops after its first task."""
    monkeypatch.setattr(runner, "_GRACE_SECONDS", 0.0)
    return {"time_limit": 1e-6, "threads": 1}


@pytest.mark.parametrize(
    ("n", "q", "options"),
    [
        (60, 3, {"search": "all"}),
        (75, 3, {"search": "all", "diagnostics": False}),
        (60, 3, {"search": "auto", "method": "lts"}),
        (60, 3, {"search": "random", "method": "lta"}),
        (600, 3, {"search": "concentration"}),
        (600, 2, {"search": "exact", "method": "lts"}),
    ],
)
def test_a_stopped_fit_goes_on_to_the_same_bits(n, q, options, hasty, tmp_path):
    X, y = samples.linear(0, n, q, bad=0.2)
    stopped = lqs_dask.fit(X, y, **options, **hasty, ranges=8, out=tmp_path)
    assert (stopped.search.complete, stopped.search.optimal) == (False, False)
    assert 0 < stopped.search.share_covered < 1
    assert stopped.summary().splitlines()[1].startswith("Provisional, because the time limit")
    assert (stopped.to_dict()["format"], lqs_dask.load(tmp_path)) == (2, stopped)
    finished = lqs_dask.fit(X, y, **options, out=tmp_path)
    assert finished.run["resumed_subsets"] > 0
    assert answer(finished) == answer(lqs_dask.fit(X, y, **options))


def test_boxes_that_are_stopped_again_and_again_close_their_gap(hasty, tmp_path):
    X, y = samples.linear(0, 100, 2, bad=0.2)
    options, gaps = {"search": "exact", "distances": "none"}, []
    while len(set(gaps)) < 3:
        search = lqs_dask.fit(X, y, **options, **hasty, ranges=2, out=tmp_path).search
        assert not search.complete
        gaps += [] if search.gap is None else [search.gap]
    assert lqs_dask.Handle(tmp_path).status().gap == pytest.approx(gaps[-1])
    assert gaps == sorted(gaps, reverse=True)
    assert answer(lqs_dask.fit(X, y, **options, out=tmp_path)) == answer(lqs_dask.fit(X, y, **options))


@pytest.mark.parametrize("method", ["mve", "mcd"])
def test_a_stopped_covariance_goes_on(method, hasty, tmp_path):
    X, options = samples.linear(0, 24, 3)[0], {"method": method, "search": "all"}
    assert not lqs_dask.covariance(X, **options, **hasty, ranges=8, out=tmp_path).search.complete
    assert answer(lqs_dask.covariance(X, **options, out=tmp_path)) == answer(lqs_dask.covariance(X, **options))


def test_groups_that_were_not_reached_are_named(hasty, tmp_path, monkeypatch):
    monkeypatch.setattr("lqs_dask.pipeline.groups.job.BATCH_SECONDS", 0.0)
    table = samples.write(tmp_path / "t.parquet", *samples.linear(0, 120, 1), site=np.arange(120) % 6)
    options = {"response": "y", "group_by": "site"}
    stopped = lqs_dask.fit(table, **options, **hasty, out=tmp_path / "out")
    assert stopped.groups and stopped.not_reached
    assert sorted([*stopped.groups, *stopped.not_reached]) == list("012345")
    assert "not reached" in samples.said(stopped)
    assert lqs_dask.fit(table, **options, out=tmp_path / "out") == lqs_dask.fit(table, **options)


def test_the_command_exits_0_and_status_says_how_to_go_on(tmp_path, cli):
    table = samples.write(tmp_path / "t.parquet", *samples.linear(0, 400, 5, bad=0.2))
    done = cli("fit", table, "--response", "y", "--search", "all", "--time-limit", 0.1, "--out", tmp_path / "out")
    assert (done.code, "80 of 400 rows are outliers" in done.out) == (0, True)
    assert json.loads((tmp_path / "out" / "result.json").read_text())["search"]["complete"] is False
    assert "stopped by the time limit, `lqs-dask resume` goes on" in cli("status", tmp_path / "out").out


def test_a_limit_that_is_not_reached_changes_nothing():
    X, y = samples.arrays("stars")
    assert answer(lqs_dask.fit(X, y, time_limit=1e6)) == answer(lqs_dask.fit(X, y))


@pytest.mark.parametrize("limit", ["0", "-1", "nan", "inf"])
def test_a_bad_limit_is_refused(limit, refused):
    refused(["fit", samples.path("stars"), "--response", "log_light", f"--time-limit={limit}"], "positive number")


@pytest.mark.parametrize("method", ["lqs", "mm"])
def test_the_limit_stops_the_steps_between_the_stages(method, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "_LOCAL_GRACE_SECONDS", 0.0)
    monkeypatch.setattr(runner, "_GRACE_SECONDS", 1e3)
    X, y = samples.linear(0, 4000, 20, bad=0.1)
    options = {"method": method, "search": "concentration", "subsets": 50, "distances": "none", "errors": "normal"}
    assert not lqs_dask.fit(X, y, **options, time_limit=1e-6, out=tmp_path).search.complete
    assert answer(lqs_dask.fit(X, y, **options, out=tmp_path)) == answer(lqs_dask.fit(X, y, **options))


def test_a_range_full_of_contenders_ends_early_and_the_rest_gives_the_same_bits(hasty, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(24, 2))
    y = X @ [1.0, 2.0] + np.where(np.arange(24) < 18, 1e-10, 5) * rng.normal(size=24)
    options = {"method": "lta", "search": "exact", "distances": "none"}
    expected = lqs_dask.fit(X, y, **options)
    settled = []
    value = VertexSearch.value
    monkeypatch.setattr(VertexSearch, "value", lambda search, rank: settled.append(rank) or value(search, rank))
    monkeypatch.setattr(graph, "_SLICE_SECONDS", 1e-9)
    monkeypatch.setattr(costs, "vertex_seconds", lambda *sizes: 1e-12)  # So that the whole search is one slice.
    while not settled:
        assert not lqs_dask.fit(X, y, **options, **hasty, out=tmp_path).search.complete
    assert len(settled) <= 2  # One in the search, and its winner once more.
    assert answer(lqs_dask.fit(X, y, **options, out=tmp_path)) == answer(expected)
    assert len(settled) > 50
