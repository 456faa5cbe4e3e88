"""A row of a grouped result gets the same judgement by every road, under the default `errors` too."""

import numpy as np
import pandas as pd
import pytest
from audits import audit

import lqs_dask
from lqs_dask.pipeline.groups.job import Groups

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
KINDS = ["normal", "prices", "fanned", "exponential", "t4", "curved", "rounded"]


def fitted(table, **options):
    return lqs_dask.fit(table, response="y", group_by="group", **options)


@pytest.mark.parametrize(
    ("kind", "options"),
    [*((kind, {}) for kind in KINDS), ("rounded", {"errors": "normal"}), ("exponential", {"no_intercept": True})],
)
@pytest.mark.parametrize(("interval", "copies"), [("confidence", 1), ("prediction", 3)])
def test_new_rows_are_scored_as_their_own_groups_score_them(kind, options, interval, copies):
    table = pd.DataFrame(audit(150, 20, 20, kind)[0])
    table.loc[::17, "y"] = np.nan
    result = fitted(table, **options)
    moves = np.random.default_rng(0).lognormal(0, 0.1, copies * len(table))
    new = pd.concat([table] * copies, ignore_index=True).assign(y=lambda rows: rows.y * moves)
    scores = result.score(new, interval=interval, level=0.9).to_pandas()
    for name in range(0, 150, 19):
        own = result.groups[str(name)].score(new[new.group == name], interval=interval, level=0.9).to_pandas()
        own = own.drop(columns=["row", "reason"])
        pd.testing.assert_frame_equal(scores.loc[own.index, own.columns], own, rtol=1e-6, atol=0, check_dtype=False)
    assert result.score(new[:30], fit="robust")["fitted"][:15] == pytest.approx(
        result.groups["0"].predict(new[:15], fit="robust")
    )


@pytest.mark.parametrize("kind", KINDS)
def test_stacks_equal_groups_that_are_fitted_one_by_one(kind, monkeypatch):
    table = audit(100, 14, 10, kind)[0]
    monkeypatch.setattr(Groups, "sampled_coverage", lambda self, n: None)  # Drawn subsets give other robust fits.
    stacked = fitted(table)
    monkeypatch.setattr(Groups, "line_plan", lambda self, n: None)
    singly = fitted(table)
    assert (stacked.tables.groups["document"].null_count > 85, singly.tables.groups["document"].null_count) == (True, 0)
    ours, theirs = (each.observations.to_pandas().drop(columns="rank") for each in (stacked, singly))
    if stacked.screen.shape.is_plain:  # In a stack, an outlier shows its calibrated p-value.
        for rows in (ours, theirs):
            rows["p_value"] = rows.p_value.mask(rows.verdict == "outlier", rows.calibrated_p_value)
            del rows["rank_in_group"]  # It follows those p-values.
    pd.testing.assert_frame_equal(ours, theirs[ours.columns], rtol=1e-6, atol=1e-7)
    pd.testing.assert_frame_equal(stacked.coefficients.to_pandas(), singly.coefficients.to_pandas(), rtol=1e-6)


@pytest.mark.parametrize(("groups", "spoiled"), [(2, 2), (12, 4), (120, 120)])
def test_bad_leverage_points_do_not_pass_for_a_bend(groups, spoiled):
    random = np.random.default_rng(1)
    x = random.normal(size=20 * groups)
    y = 1 - 2.5 * x + random.normal(size=len(x))
    x[:spoiled] += 10
    rows = fitted({"group": np.arange(len(x)) % groups, "x": x, "y": y}).observations
    assert set(rows["row"][rows["discovery"]]) >= set(range(1, spoiled + 1))


def test_groups_that_share_no_shape_have_the_verdicts_of_single_fits():
    table = pd.DataFrame(audit(100, 14, 30)[0])
    rows = fitted(table).observations.to_pandas()
    keys = ["verdict", "expected", "expected_low", "expected_high"]
    for name in range(0, 100, 3):
        alone = lqs_dask.fit(table[table.group == name].drop(columns="group"), response="y").observations.to_pandas()
        pd.testing.assert_frame_equal(rows.loc[alone.index, keys], alone[keys], rtol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_expected_value_is_the_median_of_lopsided_errors(sign):
    table = pd.DataFrame(audit(150, 80, kind="exponential")[0]).assign(y=lambda rows: sign * rows.y)
    result = fitted(table[::2])
    new = result.score(table[1::2])
    assert np.mean(result.observations["response"] < result.observations["expected"]) == pytest.approx(0.5, abs=0.02)
    assert np.mean(new["observed"] < new["expected"]) == pytest.approx(0.5, abs=0.02)
    assert f"reach further {'upward' if sign > 0 else 'downward'}" in " ".join(result.summary().split())


@pytest.mark.parametrize(
    ("kind", "powers", "bends", "has_trend"),
    [
        ("normal", (1, 1), 0, False),
        ("prices", (0, 0), 0, False),
        ("fanned", (1, 1), 0, True),
        ("curved", (1, 1), 1, False),
    ],
)
def test_groups_choose_the_shape_that_made_them(kind, powers, bends, has_trend):
    shape = fitted(audit(150, 25, 10, kind)[0]).screen.shape
    assert (shape.response.power, shape.predictor_scales["x"].power) == powers
    assert (len(shape.terms) - 2, bool(shape.spreads)) == (bends, has_trend)
