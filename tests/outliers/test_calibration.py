"""A small version of benchmarks/calibration.py. Its bounds allow for the fewer tables."""

import numpy as np
import pytest
from samples import COVARIANCE_METHODS
from simulated import (
    FAULTS,
    PLANTED,
    covariance_rates,
    covariance_tables,
    faulty_tables,
    fit_rates,
    regression_tables,
)

import lqs_dask

QUICK = {"search": "random", "subsets": 500}


@pytest.mark.parametrize("case", [(20, 2), (30, 5), (100, 10), (72, 8, "dummies"), (100, 5, "heavy")], ids=str)
def test_clean_tables_seldom_get_an_outlier(case):
    rates = fit_rates(regression_tables(200, *case), **QUICK)
    assert rates.alarms <= 0.1 < 0.5 < rates.classical_alarms
    assert 0.91 <= rates.coverage <= 0.98
    assert rates.cautions <= 0.05


def test_the_chance_follows_the_option():
    tables = regression_tables(300, 30, 3)
    assert fit_rates(tables, false_alarm=0.01, **QUICK).alarms <= 0.025
    assert 0.13 <= fit_rates(tables, false_alarm=0.2, **QUICK).alarms <= 0.27


@pytest.mark.parametrize("planted", PLANTED)
@pytest.mark.parametrize(("count", "n"), [(40, 50), (3, 3000)])
def test_planted_rows_are_found(planted, count, n):
    assert fit_rates(regression_tables(count, n, 4, planted=planted), **QUICK).found >= 0.85


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_model_is_pointed_out(fault):
    assert fit_rates(faulty_tables(20, 400, fault), errors="normal", **QUICK).cautions >= 0.9


@pytest.mark.parametrize("case", [(20, 2), (50, 6), (100, 8)], ids=str)
def test_clean_clouds_seldom_get_an_outlier(case):
    rates = covariance_rates(covariance_tables(200, *case), **QUICK)
    assert max(rates.alarms, 2 * rates.cautions) <= 0.1


@pytest.mark.parametrize("method", COVARIANCE_METHODS)
@pytest.mark.parametrize("share", [0.1, 0.4])
def test_cleaned_scatter_is_not_inflated(method, share):
    options = QUICK if method in ("mve", "mcd") else {"subsets": 500}
    rates = covariance_rates(covariance_tables(10, 500, 3, share, 10.0), method=method, **options)
    assert (rates.found, rates.variance) == (1, pytest.approx(1, abs=0.05))


@pytest.mark.parametrize("share", [0.1, 0.25, 0.4])
def test_reweighted_mcd_is_not_inflated_by_the_rows_it_drops(share):
    X, _ = covariance_tables(1, 5000, 3, share, 10.0)[0]
    assert 0.95 < np.diag(lqs_dask.covariance(X, method="mcd").robust.scatter).mean() < 1.12
