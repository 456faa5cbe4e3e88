"""The tests of spikes and shifts equal those of generalised least squares, done naively."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import seeds

from lqs_dask.outliers.series.timeline import Timeline
from lqs_dask.outliers.series.wandering import CORRELATIONS, fit_wandering


def naive(times, values, correlation, effect):
    """The estimate and variance of one more effect beside the drift."""
    gaps = np.diff(times)
    covariance = np.diag((1 + 2 * correlation) * np.maximum(gaps, 1 if correlation > 0 else 0.25) - 2 * correlation)
    covariance += correlation * (np.eye(len(gaps), k=1) + np.eye(len(gaps), k=-1))
    design = np.column_stack([np.diff(effect), gaps])
    weighted = np.linalg.solve(covariance, design)
    inverse = np.linalg.inv(design.T @ weighted)
    return (inverse @ weighted.T @ np.diff(values))[0], inverse[0, 0]


@given(seeds, st.sampled_from(CORRELATIONS))
def test_each_place_has_the_estimates_of_a_regression(seed, correlation):
    random = np.random.default_rng(seed)
    series = np.repeat([0, 1, 2], [6, 1, 8])
    times = random.uniform(0.3, 3, 15).cumsum()
    values = random.normal(size=15)
    fit = fit_wandering(Timeline(np.arange(15), series, times), values, np.zeros(15, bool), correlation, 3)
    for place in np.flatnonzero(series != 1):
        own = np.flatnonzero(series == series[place])
        expected = naive(times[own], values[own], correlation, 1.0 * (own == place))
        assert (fit.spikes.sizes[place], fit.spikes.variances[place]) == pytest.approx(expected)
        if place > own[0]:
            expected = naive(times[own], values[own], correlation, 1.0 * (own >= place))
            assert (fit.shifts.sizes[place], fit.shifts.variances[place]) == pytest.approx(expected)
    assert fit.spikes.statistics[6] == 0
