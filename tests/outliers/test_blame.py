"""The short way to a row's worst cell gives the column that the full weighing does."""

import numpy as np
import pytest

import lqs_dask
from lqs_dask.outliers.cells import judging as cells


@pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_the_same_column_is_blamed(correlation, monkeypatch):
    random = np.random.default_rng(0)
    X = (
        random.normal(size=(2000, 5)) * (1 - correlation) ** 0.5 + random.normal(size=(2000, 1)) * correlation**0.5
    ) + 9
    X[np.arange(400), random.integers(5, size=400)] += random.normal(size=400) * random.choice([2, 5, 50], 400)
    plainly, settled = cells._plainly_worst, []
    monkeypatch.setattr(cells, "_plainly_worst", lambda *given: settled.append(plainly(*given)) or settled[-1].copy())
    short = lqs_dask.covariance(X.round(2), errors="normal").observations["column"]
    monkeypatch.setattr(cells, "_plainly_worst", lambda rows, trusted: np.full(trusted.shape[1], -1))
    assert short.tolist() == lqs_dask.covariance(X.round(2), errors="normal").observations["column"].tolist()
    assert np.count_nonzero(settled[0] >= 0) > 100
