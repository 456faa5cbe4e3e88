"""A column whose errors trail off gets a wider range, and wrong cells that stand apart do not widen it."""

import numpy as np
import pytest

import lqs_dask
from lqs_dask.pipeline.analyses import check

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def related(errors):
    random = np.random.default_rng(0)
    X = 100 + 10 * random.normal(size=(len(errors), 1)) + random.normal(size=(len(errors), 8))
    X[:, 0] = X[:, 1:].mean(axis=1) + errors
    return X.round(2)


def test_one_heavy_tail_among_normal_columns_gives_fewer_findings(monkeypatch):
    table = related(np.random.default_rng(1).standard_t(3, 3000))
    found = lqs_dask.check(table).findings
    monkeypatch.setattr(check, "tail_powers", lambda rows, table: np.ones(8))
    assert len(found) < 0.7 * len(lqs_dask.check(table).findings)
    assert ((found["value"] < found["expected_low"]) | (found["value"] > found["expected_high"])).all()


def test_wrong_cells_that_stand_apart_are_still_found():
    errors = np.random.default_rng(1).normal(size=2000)
    errors[:60] = np.resize([9, -9], 60)
    assert set(lqs_dask.check(related(errors)).findings["row"].tolist()) >= set(range(1, 61))
