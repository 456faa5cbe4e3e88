"""Rows with any number of gaps get the marginals that their own cells give, with the kernel and without."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import seeds

from lqs_dask.documents.shape import Transformation
from lqs_dask.outliers.learning.levels import Levels
from lqs_dask.outliers.learning.marginals import solve_in_kernel
from lqs_dask.outliers.learning.multivariate_mixture import CloudSample, fit_cloud
from lqs_dask.outliers.model.distances import marginals, solve_submatrices


@pytest.mark.parametrize("solve", [solve_in_kernel, solve_submatrices])
@given(seeds, st.sampled_from([1, 3, 8, 9, 17, 30]))
def test_marginals_equal_those_of_each_rows_own_cells(solve, seed, q):
    random = np.random.default_rng(seed)
    factor, x, weights = random.normal(size=(q, q + 3)), random.normal(size=(q, 12)), random.random(12)
    S, absent = factor @ factor.T, random.random((q, 12)) < np.linspace(0, 1, 12)
    found = marginals(x, absent, S, weights, variances := np.empty((q, 12)), solve)
    unexplained = np.zeros((q, q))
    for i, own in enumerate(~absent.T):
        slopes = np.linalg.solve(S[own][:, own], S[own])
        left = S - S[:, own] @ slopes
        unexplained += weights[i] * left
        assert found.filled[:, i] == pytest.approx(x[own, i] @ slopes, abs=1e-8)
        assert found.squares[i] == pytest.approx(x[own, i] @ np.linalg.solve(S[own][:, own], x[own, i]), abs=1e-8)
        assert found.log_determinants[i] == pytest.approx(np.linalg.slogdet(S[own][:, own])[1], abs=1e-8)
        assert variances[~own, i] == pytest.approx(np.diag(left)[~own])
        assert variances[own, i] == pytest.approx(1 / np.diag(np.linalg.inv(S[own][:, own])))
    assert found.unexplained == pytest.approx(unexplained, abs=1e-7)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_column_that_no_starting_row_has_gets_a_location_among_its_values():
    random = np.random.default_rng(0)
    values = random.normal(10, 1, size=(2, 80))
    absent = np.zeros(values.shape, bool)
    absent[1, :60] = True
    start = 1.0 * absent[1]
    levels = Levels.of([np.arange(80) % 2], np.ones(80))
    levels = replace(levels, filled=values + random.normal(size=80) * absent)
    sample = CloudSample(values, absent, np.full(values.shape, -5.0), levels)
    fit = fit_cloud(sample, (Transformation(1.0, 0.0, 1.0),) * 2, 0.0, start, 0.3)
    assert np.abs(fit.location).max() < 3
