"""The one list keeps its promise at any number of groups. `benchmarks/discoveries.py` is the long version."""

import numpy as np
import pandas as pd
import pytest
import samples
from audits import audit

import lqs_dask
from lqs_dask.outliers.groups.null import calibration_of, corrected, shoulder_counts
from lqs_dask.outliers.spread_prior import learn_prior

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
KINDS = ["normal", "lognormal", "gamma", "tiered"]
PROMISE = "at most 5% of them are false"


def fitted(table, **options):
    return lqs_dask.fit(table, response="y", group_by="group", **options)


def discoveries(analysis, table):
    result = fitted(table) if analysis == "fit" else getattr(lqs_dask, analysis)(table, group_by="group")
    return set(result.observations["row"][result.observations["discovery"]].tolist())


@pytest.mark.parametrize(
    ("analysis", "counts"), [("fit", (2, 5, 12, 300)), ("check", (2, 5, 300)), ("covariance", (2, 5, 12))]
)
def test_clean_jobs_seldom_have_a_discovery_and_few_discoveries_are_false(analysis, counts):
    any_found, false_shares, true_count, planted_count = [], [], 0, 0
    for seed, (kind, groups) in enumerate((kind, groups) for kind in KINDS for groups in counts):
        any_found.append(bool(discoveries(analysis, audit(groups, (10, 40), 0, kind, seed)[0])))
        table, planted = audit(groups, (10, 40), min(groups // 2, 10), kind, seed)
        found = discoveries(analysis, table)
        false_shares.append(len(found - set(planted)) / max(len(found), 1))
        true_count += len(found & set(planted))
        planted_count += len(planted)
    assert sum(any_found) <= 2
    assert np.mean(false_shares) <= 0.1
    assert true_count > 0.75 * planted_count


def test_one_more_group_makes_no_jump():
    table, planted = audit(100, 25, 10, "prices")
    table = pd.DataFrame(table)
    assert discoveries("fit", table) == set(planted)
    assert discoveries("fit", table[table.group < 99]) == set(planted[planted <= 99 * 25])


def test_groups_of_ten_rows_borrow_the_power_to_find_their_errors():
    table, planted = audit(3000, 10, 30, seed=1)
    assert len(discoveries("fit", table) & set(planted)) >= 25


@pytest.mark.parametrize(("between", "borrowed"), [(0.0, 10.0), (0.4, 3.5), (3.0, None)])
def test_groups_borrow_only_as_far_as_their_spreads_agree(between, borrowed):
    random = np.random.default_rng(0)
    spreads = 2 * random.lognormal(0, between, 4000) * np.sqrt(random.chisquare(8, 4000) / 8)
    prior = learn_prior(spreads, np.full(4000, 8.0), np.zeros(4000))
    assert (prior and prior.freedom) == borrowed
    assert between or np.exp(prior.log_spread) == pytest.approx(2, rel=0.07)


def test_the_empirical_null_leaves_true_p_values_and_raises_false_ones():
    p_values = np.random.default_rng(0).random(200_000)
    assert calibration_of(shoulder_counts(p_values), 5000, True).log_p_values == ()
    too_small = p_values**1.2
    raised = corrected(calibration_of(shoulder_counts(too_small), 5000, True), too_small)
    assert (raised >= too_small).all()
    assert np.mean(raised < 1e-3) < 1.5e-3 < np.mean(too_small < 1e-3) / 2


@pytest.mark.parametrize("groups", [40, 300])
def test_no_promise_is_made_where_the_p_values_belie_it(groups):
    assert PROMISE in samples.said(fitted(audit(groups, 25)[0], errors="normal"))
    said = samples.said(fitted(audit(groups, 25, 0, "prices")[0], errors="normal"))
    assert (PROMISE in said, "no share can be promised" in said) == (False, True)


def test_no_value_is_expected_far_outside_those_that_a_group_has_had():
    table = pd.DataFrame(audit(120, 30, 0, "lognormal")[0])
    new = table.assign(x=1e6)
    expected = fitted(table).score(new)["expected"]
    assert (expected < 3 * table.groupby("group").y.transform("max")).all()
    assert (expected > table.groupby("group").y.transform("min") / 3).all()
