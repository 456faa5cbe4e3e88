"""Branch and bound: beside the vertices, on any schedule, and where it cannot close."""

import numpy as np
import pytest
import samples
from samples import answer

import lqs_dask
from lqs_dask.pipeline.execute import execute
from lqs_dask.search.engine.progress import Monitor
from lqs_dask.search.proofs import boxes, costs

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def exact(X, y, method="lqs", **options):
    return lqs_dask.fit(X, y, method=method, search="exact", distances="none", **options)


@pytest.mark.parametrize("method", samples.CRITERIA)
@pytest.mark.parametrize(("n", "q", "intercept"), [(120, 1, True), (45, 2, True), (45, 3, False)])
def test_boxes_and_vertices_find_one_minimum(method, n, q, intercept, monkeypatch):
    X, y = samples.linear(n + q, n, q, bad=0.3)
    results = []
    for spurned in ("vertex_seconds", "box_seconds"):
        with monkeypatch.context() as patch:
            patch.setattr(costs, spurned, lambda *size: 1e4)
            results.append(exact(X, y, method, intercept=intercept))
    assert [(each.search.optimal, bool(each.search.boxes)) for each in results] == [(True, True), (True, False)]
    assert results[0].robust.objective == pytest.approx(results[1].robust.objective, rel=2e-9)


@pytest.mark.parametrize("method", samples.CRITERIA)
def test_boxes_find_the_minimum_from_a_poor_start(method, monkeypatch):
    X, y = samples.linear(1, 600, 2, bad=0.3)
    usual = exact(X, y, method)
    monkeypatch.setattr(
        "lqs_dask.estimators.regression.trimmed.search.refine", lambda problem, target, estimate, *rest: estimate
    )
    monkeypatch.setattr(
        "lqs_dask.estimators.regression.trimmed.search.polish", lambda *given: np.array([50.0, -70.0, 20.0])
    )
    monkeypatch.setattr("lqs_dask.pipeline.planning.regression._DIAGNOSTIC_SECONDS", 0.0)
    assert exact(X, y, method).robust.objective == pytest.approx(usual.robust.objective, rel=2e-9)


@pytest.mark.parametrize("method", samples.CRITERIA)
def test_a_thousand_rows_are_proved_with_the_same_bits_on_any_schedule(method):
    X, y = samples.linear(0, 1000, 2, bad=0.3)
    result = exact(X, y, method, threads=1)
    assert (result.search.optimal, result.search.complete) == (True, True)
    assert result.search.gap == pytest.approx(1 - result.search.lower_bound / result.robust.objective, abs=1e-14)
    assert answer(exact(X, y, method, threads=3, ranges=7)) == answer(result)


class Watcher(Monitor):
    def __init__(self):
        self.bounds = []

    def advance(self, progress, done):
        assert 0 <= progress.share_done <= 1
        self.bounds += [] if progress.gap is None else [(progress.lower_bound, progress.gap)]


def test_progress_shows_the_gap_closing(monkeypatch):
    watcher = Watcher()
    monkeypatch.setattr(boxes, "_LONG_SECONDS", 0.0)
    monkeypatch.setattr("lqs_dask.api.execute", lambda work, client, monitors: execute(work, client, [watcher]))
    result = exact(*samples.linear(0, 500, 3))
    lower, gaps = np.transpose(watcher.bounds)
    assert (np.diff(lower) >= 0).all()
    assert (gaps[0], gaps[-1] <= 1e-9, len(set(gaps)) > 4) == (1, True, True)
    assert lower[-1] == pytest.approx(result.search.lower_bound)


@pytest.mark.parametrize("method", samples.CRITERIA)
def test_dummies_and_ties_end_with_a_proof(method):
    X, y = samples.linear(0, 80, 1)
    result = exact(np.column_stack([X.round(), np.arange(80) % 5 == 0]), (2 * y).round(), method)
    assert result.search.optimal


@pytest.mark.parametrize("method", ["lqs", "lts"])
def test_an_unasked_proof_that_cannot_finish_stops_early(method, monkeypatch):
    X, y = samples.linear(0, 300, 3)
    X[:30, 0] += 10
    early = lqs_dask.fit(np.exp(1.5 * X), y, method=method, distances="none")
    monkeypatch.setattr(boxes.BoxSearch, "_work_left", lambda *given: 0.0)
    late = lqs_dask.fit(np.exp(1.5 * X), y, method=method, distances="none")
    assert (early.search.optimal, late.search.optimal, early.search.complete) == (False, False, True)
    assert early.search.boxes < late.search.boxes / 2
    assert early.search.lower_bound <= late.robust.objective
    assert "not proved" not in samples.said(early)


def test_boxes_that_stall_report_their_gap(monkeypatch):
    X, y = samples.linear(0, 800, 3)
    minimum = exact(X, y, "lts").robust.objective
    monkeypatch.setattr(boxes, "_PATIENCE", 0.001)
    result = exact(X, y, "lts")
    assert (result.search.optimal, result.search.complete) == (False, True)
    assert result.search.lower_bound < minimum * (1 - 1e-9) < result.robust.objective
    assert "not proved" in samples.said(result)
