"""Groups that keep to a few values are judged by how far a row lies from those, in every analysis."""

import numpy as np
import pandas as pd
import pytest
import samples
from audits import audit

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def fitted(table, **options):
    return lqs_dask.fit(table, response="y", group_by="group", **options)


def listed(rows):
    return set(rows["row"][rows["discovery"]].tolist())


def sales(groups, wrong=0, seed=0):
    table, planted = audit(groups, 40, wrong, "tiered", seed)
    return pd.DataFrame(table), set(planted.tolist())


@pytest.mark.parametrize("groups", [12, 120])
@pytest.mark.parametrize("columns", [["group", "x", "y"], ["group", "y"]])
def test_only_the_slips_are_discoveries(groups, columns):
    table, planted = sales(groups, 5)
    assert listed(fitted(table[columns]).observations) == planted
    assert listed(lqs_dask.check(table[["group", "y"]], group_by="group").observations) == planted


def test_a_check_keeps_its_promise_where_only_one_column_is_a_list():
    assert lqs_dask.check(sales(120, 3)[0], group_by="group").calibration.holds


def test_the_value_of_an_invoice_is_judged_by_its_unit_price():
    table, planted = audit(120, 40, 5, "invoiced")
    assert listed(fitted(table).observations) == set(planted)


@pytest.mark.parametrize(("lines", "is_discovery"), [(9, True), (10, False)])
def test_a_price_on_ten_lines_is_usual(lines, is_discovery):
    wholesale = pd.DataFrame({"group": 999, "x": np.arange(1.0, 201), "y": [2.0] * lines + [16.95] * (200 - lines)})
    rows = fitted(pd.concat([wholesale, sales(120)[0]])).observations.to_pandas().set_index("row")
    assert (rows.discovery[1], rows.expected[1]) == (is_discovery, pytest.approx(16.95))


@pytest.mark.parametrize(("count", "counted"), [(19, 0), (20, 20)])
def test_many_zeros_are_counted_and_do_not_bury_the_list(count, counted):
    table, planted = sales(120, 3)
    zeros = 7 + 40 * np.arange(count)
    table.loc[zeros, "y"] = 0.0
    result = fitted(table)
    assert listed(result.observations) == planted | (set() if counted else set(zeros + 1))
    assert (result.observations.to_pandas().set_index("row").verdict[zeros + 1] == "outlier").all()
    assert ("Another 20 rows have a 'y' of 0" in samples.said(result)) == bool(counted)


@pytest.mark.parametrize("groups", [12, 120])
@pytest.mark.parametrize(("factor", "lines", "found"), [(7.3, 2, 2), (7.3, 3, 0), (10, 3, 3)])
def test_a_new_price_on_several_lines_is_a_change_unless_a_decimal_point_moved(groups, factor, lines, found):
    table, _ = sales(groups)
    result = fitted(table)
    table.loc[: lines - 1, "y"] = round(result.observations["expected"][0] * factor, 2)
    assert len(listed(result.score(table))) == found


def test_the_list_can_be_ordered_by_the_money_at_stake(tmp_path, cli):
    table, planted = sales(120, 8)
    table.assign(units=-table.x).to_csv(file := tmp_path / "sales.csv", index=False)
    job = ["fit", file, "--response", "y", "--group-by", "group", "--out", tmp_path / "out"]
    assert cli(*job, "--predictors", "x", "--rank-by", "error*units").code == 0
    result = lqs_dask.load(tmp_path / "out")
    for rows in (result.observations, result.score(file)):
        rows = rows.to_pandas().query("discovery").sort_values("rank")
        lines = table.iloc[rows.row - 1]
        money = (lines.y - rows.expected.to_numpy()).abs() * lines.x
        assert (set(rows.row), money.is_monotonic_decreasing) == (planted, True)
        assert rows.ranked_by.to_numpy() == pytest.approx(money.to_numpy())
    with pytest.raises(lqs_dask.InputError, match="unit"):
        fitted(table, rank_by="error*unit")
