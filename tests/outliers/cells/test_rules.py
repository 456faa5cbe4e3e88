"""A check finds the exact rules of a table, tests those that are declared, and blames a cell honestly."""

import json

import numpy as np
import pandas as pd
import pytest
import samples

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def invoices(n=400, seed=0):
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"quantity": random.integers(1, 30, n), "unit price": random.lognormal(2.5, 0.6, n).round(2)})
    table["net"] = (table.quantity * table["unit price"]).round(2)
    table["freight"] = random.gamma(4, 3, n).round(2)
    table["fee"] = np.where(random.random(n) < 0.04, random.uniform(2, 9, n), 0).round(2)
    return table.assign(total=(table.net + table.freight + table.fee).round(2))


def outliers(result):
    return set(result.observations["row"][result.observations["verdict"] == "outlier"].tolist())


def broken(result):
    return {each["row"]: each for each in result.findings if each["rule"]}


def test_a_sum_with_a_rare_term_and_a_product_are_found_and_stated():
    result = lqs_dask.check(invoices())
    assert [(each.kind, each.text, each.rows_tested, each.rows_broken) for each in result.rules] == [
        ("sum", "total = net + freight + fee", 400, 0),
        ("product", "net = quantity * `unit price`", 400, 0),
    ]
    assert "Rule: total = net + freight + fee. No row breaks it" in samples.said(result)
    assert not {"total", "net"} & set(result.columns)
    assert lqs_dask.check(invoices(), no_rules=True).rules == ()


def test_a_miss_of_one_cent_is_an_outlier_and_its_candidates_are_named():
    table = invoices()
    table.loc[7, "total"] += 0.01
    found = broken(lqs_dask.check(table))
    assert (list(found), found[8]["cause"], np.isnan(found[8]["suggested"])) == ([8], "breaks_rule", True)
    assert {"total", "freight"} <= set(found[8]["candidates"])
    assert "net" not in found[8]["candidates"]  # Its product holds.


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (lambda net: net * 10, "decimal_point"),
        (lambda net: -net, "sign"),
        (lambda net: net + 10 - 20 * (net // 10 % 10 == 9), "wrong_digit"),
    ],
)
def test_a_cell_that_breaks_two_rules_is_blamed_once_and_repaired(wrong, cause):
    table = invoices()
    right = table.net[3]
    table.loc[3, "net"] = wrong(right)
    (found,) = [each for each in lqs_dask.check(table).findings if each["row"] == 4]
    assert (found["column"], found["cause"], found["candidates"]) == ("net", cause, None)
    assert found["suggested"] == pytest.approx(right)


def test_quantities_that_are_one_too_high_are_all_found():
    table = invoices(1000)[["quantity", "unit price", "net"]]
    table.loc[::50, "quantity"] += 1
    found = broken(lqs_dask.check(table))
    assert set(found) == set(range(1, 1001, 50))
    assert all("quantity" in (each["candidates"] or [each["column"]]) for each in found.values())


def test_a_cell_whose_rule_holds_gets_no_suggested_value():
    table = invoices()[["quantity", "unit price", "net"]]
    table.loc[5, ["unit price", "net"]] *= 1000
    (found,) = [each for each in lqs_dask.check(table).findings if each["row"] == 6]
    assert (found["column"], found["cause"], np.isnan(found["suggested"])) == ("unit price", None, True)


def test_a_word_or_a_code_in_a_derived_column_is_still_a_finding():
    table = invoices().astype({"total": str})
    table.loc[[1, 2], "total"] = ["tbc", "-9999"]
    causes = {each["row"]: (each["column"], each["cause"]) for each in lqs_dask.check(table).findings}
    assert (causes[2], causes[3]) == (("total", "not_a_number"), ("total", "missing_code"))


def test_rounded_shares_and_rates_and_logarithms_are_allowed_their_rounding():
    random = np.random.default_rng(0)
    table = pd.DataFrame((100 * random.dirichlet([3, 4, 5], 300)).round(1), columns=["a", "b", "c"])
    table["people"] = random.lognormal(10, 1, 300).round()
    table["births"] = random.poisson(table.people * 0.012)
    table["rate"] = (1000 * table.births / table.people).round(2)
    table["log_people"] = np.log(table.people).astype(np.float32)
    result = lqs_dask.check(table)
    assert {each.text: each.rows_broken for each in result.rules} == dict.fromkeys(
        ["a + b + c = 100", "rate = 1000 * births / people", "log_people = log(people)"], 0
    )


@pytest.mark.parametrize(("count", "is_pattern"), [(15, False), (120, True)])
def test_a_class_of_rows_that_miss_alike_is_one_pattern(count, is_pattern):
    table = invoices().assign(vendor=np.where(np.arange(400) < count, "east", "west"))
    table.loc[: count - 1, "total"] += 2.5
    result = lqs_dask.check(table)
    assert set(broken(result)) == (set() if is_pattern else set(range(1, count + 1)))
    said = "120 rows where 'vendor' is 'east' miss the rule for 'total' by exactly 2.5"
    said = said if is_pattern else "15 of the 15 findings in 'total' are where 'vendor' is 'east'"
    assert [(each.text, each.count) for each in result.patterns] == [(said, count)]


def test_an_order_and_a_bound_that_the_rows_crowd_up_to():
    random = np.random.default_rng(0)
    sold = random.integers(2000, 2011, 1000)
    built = sold - np.where(random.random(1000) < 0.1, 0, random.integers(0, 40, 1000))
    table = pd.DataFrame({"built": built, "sold": sold, "rate": np.minimum(random.normal(80, 15, 1000).round(), 100)})
    table.loc[4, "built"], table.loc[9, "rate"] = table.sold[4] + 1, 103
    assert {row: each["rule"] for row, each in broken(lqs_dask.check(table)).items()} == {
        5: "built <= sold",
        10: "rate <= 100",
    }


@pytest.mark.parametrize("seed", range(4))
def test_columns_that_are_shuffled_or_only_agree_closely_have_no_rule(seed):
    random = np.random.default_rng(seed)
    table = invoices(60 * (1 + seed), seed).apply(lambda column: random.permutation(column))
    table["height"] = random.normal(170, 10, len(table)).round()
    table["reported"] = (table.height + random.normal(0, 0.6, len(table))).round()
    assert lqs_dask.check(table).rules == ()


def test_a_check_that_0_3_began_goes_on_with_the_columns_that_it_had(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("lqs_dask.pipeline.planning.old_releases.Origin.finds_rules", False)
        first = lqs_dask.check(invoices(), out=tmp_path)
    (tmp_path / "job.json").write_text(json.dumps(json.loads((tmp_path / "job.json").read_text()) | {"rules": 4}))
    (tmp_path / "result.json").unlink()
    again = lqs_dask.check(invoices(), out=tmp_path)
    assert (again, again.rules, "total" in again.columns, again.run["ranges"]) == (first, None, True, 0)


def test_declared_rules_from_the_command_line_and_a_job_file(tmp_path, cli):
    start = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(400), "D")
    table = invoices().assign(start=start, end=start + pd.to_timedelta(np.arange(400) % 9, "D"))
    table.loc[20, "end"] -= pd.Timedelta(days=30)
    table.loc[30, "total"] += 1
    table.to_csv(tmp_path / "a.csv", index=False)
    rules = ["start <= end", "Total == net + freight + fee", "0 < quantity < 29"]
    flags = [word for rule in rules for word in ("--rule", rule)]
    done = cli(
        "check", tmp_path / "a.csv", *flags, "--no-rules", "--out", tmp_path / "out", "--export", tmp_path / "b.xlsx"
    )
    result = lqs_dask.load(tmp_path / "out")
    large = set(np.flatnonzero(table.quantity == 29) + 1)
    assert (done.code, result.format, set(broken(result))) == (0, 5, {21, 31} | large)
    assert [(each.kind, each.rows_broken) for each in result.rules] == [
        ("declared", count) for count in (1, 1, 0, len(large))
    ]
    assert result == lqs_dask.check(tmp_path / "a.csv", rules=rules, no_rules=True)
    assert "could not be drawn" not in result.to_html()
    assert result.join(table).rule[20] == "start <= end"
    assert "start <= end" in pd.read_excel(tmp_path / "b.xlsx", "Worklist", engine="calamine").rule.tolist()
    (tmp_path / "job.toml").write_text(f'analysis = "check"\ndata = "a.csv"\nno_rules = true\nrules = {rules!r}')
    assert cli("run", tmp_path / "job.toml", "--json").json["findings"] == result.to_dict()["findings"]


@pytest.mark.parametrize(
    ("rule", "options", "cause"),
    [
        ("totl = net + fee", {}, "no column 'totl'"),
        ("total", {}, "compares two sides"),
        ("total = ", {}, "compares two sides"),
        ("1 = 1", {}, "no column"),
        ("total = __import__('os')", {}, "the function '__import__'"),
        ("total > vendor", {}, "'vendor' is read as a category"),
        ("total > 0", {"group_by": "vendor"}, "whole table"),
    ],
)
def test_a_rule_that_cannot_be_tested_is_one_clear_error(rule, options, cause):
    with pytest.raises(lqs_dask.InputError, match=cause):
        lqs_dask.check(invoices().assign(vendor=["a", "b"] * 200), rules=rule, **options)


def test_an_approximation_that_rounding_nearly_covers_is_no_rule():
    random = np.random.default_rng(0)
    states = random.integers(1, 57, 6000)
    within = np.where(random.random(6000) < 0.01, random.integers(600, 850, 6000), random.integers(1, 200, 6000))
    table = {"state": states, "county": 1000 * states + within, "rate": random.normal(50, 5, 6000).round(1)}
    assert not [rule.text for rule in lqs_dask.check(table).rules if rule.rows_broken]
