"""A small version of benchmarks/shapes.py. Its bounds allow for the fewer tables."""

import functools

import numpy as np
import pytest
import scipy.stats
import shaped
from simulated import covariance_rates, fit_rates, quietly, regression_tables

import lqs_dask

QUICK = {"search": "random", "subsets": 500}
CLOUDS = ["lognormal", "gamma", "t4", "counts", "zero-inflated", "ratings"]


def most_alarms(tables, rate=0.05):
    """Return the number that a true rate passes in only one seed of a hundred."""
    return scipy.stats.binom.isf(0.01, tables, rate)


@functools.cache
def alarms_of_fits(family):
    tables = [*shaped.family_tables(family, 56, 120), *shaped.family_tables(family, 4, 900)]
    return round(fit_rates(tables, **QUICK).alarms * len(tables))


@functools.cache
def alarms_of_clouds(family):
    return round(covariance_rates([(X, 0) for X in shaped.cloud_tables(family, 40, 200)], **QUICK).alarms * 40)


@pytest.mark.parametrize("family", shaped.FAMILIES)
def test_clean_tables_of_each_family_keep_the_rate_of_false_alarms(family):
    """Only t4 errors are known to pass 5% at this size, and docs/validation.md says so."""
    assert alarms_of_fits(family) <= most_alarms(60, 0.14 if family == "t4" else 0.05)


def test_at_most_5_in_100_of_all_the_clean_tables_get_an_outlier():
    assert sum(map(alarms_of_fits, shaped.FAMILIES)) <= 0.05 * 60 * len(shaped.FAMILIES)


@pytest.mark.parametrize("family", CLOUDS)
def test_clean_clouds_of_each_family_keep_the_rate_of_false_alarms(family):
    assert alarms_of_clouds(family) <= most_alarms(40)


def test_at_most_5_in_100_of_all_the_clean_clouds_get_an_outlier():
    assert sum(map(alarms_of_clouds, CLOUDS)) <= 0.05 * 40 * len(CLOUDS)


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_tenfold_slip_in_a_power_law_is_found(factor):
    assert fit_rates(shaped.slipped_tables("power law", factor, 20, 120), **QUICK).found >= 0.75


def test_normal_tables_keep_the_plain_model_and_its_verdict():
    plain = 0
    for X, y, _ in regression_tables(40, 80, 3, planted="10% by 6"):
        auto, normal = (quietly(lqs_dask.fit, X, y, errors=errors, **QUICK) for errors in ("auto", "normal"))
        plain += auto.shape is None
        assert auto.robust == normal.robust
        assert auto.shape or (auto.observations == normal.observations and auto.cleaned == normal.cleaned)
    assert plain >= 32


def test_the_leading_limits_cover_the_truth_on_fanned_data():
    covered = []
    for X, y, _ in shaped.family_tables("fanned", 50, 120):
        result = quietly(lqs_dask.fit, X, y, distances="none", **QUICK)
        fit = result.cleaned_hc or result.cleaned
        covered += [fit.lower_95[name] <= truth <= fit.upper_95[name] for name, truth in shaped.FANNED.items()]
    assert 0.9 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("share", [0.1, 0.25, 0.4])
@pytest.mark.parametrize("kind", ["shifted", "scattered", "tenfold"])
def test_a_group_of_outliers_is_not_explained_away(kind, share):
    random, bad = np.random.default_rng(0), int(400 * share)
    x, noise = random.uniform(0, 10, 400), random.normal(size=400)
    y = np.exp(0.3 * x + 0.2 * noise) if kind == "tenfold" else 20 + 2 * x + noise
    wrong = {
        "shifted": y + 8,
        "scattered": y + random.choice([-1, 1], 400) * random.uniform(8, 60, 400),
        "tenfold": 10 * y,
    }
    y[:bad] = wrong[kind][:bad]
    outliers = quietly(lqs_dask.fit, x, y, **QUICK).observations["verdict"] == "outlier"
    assert (outliers[:bad].mean() >= 0.95, outliers[bad:].sum() <= 3) == (True, True)
