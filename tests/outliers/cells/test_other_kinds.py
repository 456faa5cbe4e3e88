"""A check tells codes from measurements, and says once what many rows share."""

import numpy as np
import pandas as pd
import pytest
import samples

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


@pytest.fixture
def table():
    random = np.random.default_rng(0)
    size = random.normal(size=300)
    columns = {"length": 50 + 4 * size, "width": 20 + 2 * size, "mass": 7 + 0.5 * size}
    return pd.DataFrame(
        {name: (values + random.normal(0, values.std() / 3, 300)).round(2) for name, values in columns.items()}
    )


def flagged(result, verdict="outlier"):
    return set(result.observations["row"][result.observations["verdict"] == verdict].tolist())


def test_codes_are_not_judged_unless_they_are_named(table):
    random = np.random.default_rng(1)
    shop = random.integers(0, 30, 300)
    codes = {
        "payment_type": random.integers(1, 6, 300),
        "school": random.choice(np.arange(61000, 65000), 300, replace=False),
        "block": np.arange(300) // 6,
        "shop": 100 + 7 * shop,
    }
    table = table.assign(
        **codes, age=random.integers(20, 60, 300), rent=(random.normal(90, 9, 30)[shop] + random.normal(size=300))
    )
    result = lqs_dask.check(table)
    assert (result.columns, "shop" in result.categories) == (("length", "width", "mass", "age", "rent"), True)
    assert "school" in lqs_dask.check(table, columns="length,school").columns


def test_an_id_that_repeats_also_explains(table):
    table["city"] = [f"city {k % 10}" for k in range(300)]
    table["mass"] += table.index % 10
    table.loc[5, "mass"] += 2
    result = lqs_dask.check(table, id="city")
    assert (list(result.categories), result.findings["id"].tolist()) == (["city"], ["city 5"])


@pytest.mark.parametrize(("factor", "cause"), [(-1, "sign"), (10, "decimal_point"), (0.01, "decimal_point")])
def test_a_block_of_one_slip_does_not_hide_itself(table, factor, cause):
    right = table.mass[::5].copy()
    table.loc[::5, "mass"] *= factor
    result = lqs_dask.check(table)
    found = result.findings.to_pandas().sort_values("row")
    assert (found.row.tolist(), set(found.cause)) == (list(range(1, 301, 5)), {cause})
    assert found.suggested.to_numpy() == pytest.approx(right.to_numpy())
    assert ([each.count for each in result.patterns], result.cautions) == ([60], ())


def test_a_block_that_a_category_explains_is_no_slip(table):
    table["kind"] = np.where(table.index % 5, "letter", "parcel")
    table.loc[::5, "mass"] *= 10
    assert len(flagged(lqs_dask.check(table))) <= 1


def test_returns_are_a_pattern_and_a_slip_among_them_is_found(table):
    table.loc[::20, ["length", "mass"]] *= -1
    table.loc[40, "mass"] *= 10
    result = lqs_dask.check(table)
    (found,) = result.findings
    assert (found["row"], found["value"], found["suggested"]) == (
        41,
        table.mass[40],
        pytest.approx(table.mass[40] / 10),
    )
    assert found["expected_low"] < found["expected"] < found["expected_high"] < 0
    assert result.patterns[0].rows == tuple(range(1, 301, 20))


@pytest.mark.parametrize(("count", "listed"), [(2, {1, 2}), (3, set())])
def test_several_values_under_a_limit_are_a_pattern(table, count, listed):
    table = table.astype({"mass": str})
    table.loc[: count - 1, "mass"] = "<5.5"
    result = lqs_dask.check(table)
    assert (flagged(result), "3 cells of 'mass' give only a limit" in samples.said(result)) == (listed, not listed)


def test_angles_wrap():
    random = np.random.default_rng(0)
    angles = (random.uniform(0, 360, (400, 1)) + random.normal(0, 7, (400, 3))).round(1) % 360
    angles[10] = [355.0, 3.0, 170.0]
    (found,) = lqs_dask.check(angles).findings
    assert (found["row"], found["value"], np.cos(np.radians(found["expected"])) > 0.98) == (11, 170.0, True)


@pytest.mark.parametrize(("count", "verdict"), [(6, "outlier"), (30, "suspect")])
def test_a_crowd_of_findings_on_one_side_is_another_kind_of_value(table, count, verdict):
    table.loc[: count - 1, "width"] += 11
    result = lqs_dask.check(table)
    assert flagged(result, verdict) >= set(range(1, count + 1))
    said = "the 6 findings in 'width' all lie in rows 1 to 6" if count == 6 else "30 values of 'width'"
    assert said in samples.said(result)


def test_duplicate_rows_are_mentioned_unless_chance_gives_them(table):
    assert [each.rows for each in lqs_dask.check(pd.concat([table, table[:2]])).patterns] == [(301, 302)]
    assert lqs_dask.check(table.round()).patterns == ()


def test_related_columns_of_very_different_spread_get_a_caution():
    random = np.random.default_rng(0)
    kinds = np.repeat(["pulse", "temperature"], 100)
    values = np.append(random.normal(80, 14, 100), random.normal(37, 0.4, 100)).round(1)
    table = {"measure": kinds, "value": values, "again": (values + random.normal(0, 0.1, 200)).round(2)}
    assert "give 'measure' to --group-by" in samples.said(lqs_dask.check(table))
