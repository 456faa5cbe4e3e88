"""A stored check judges new rows by its rules, its model and the ends of its series."""

import numpy as np
import pandas as pd
import pytest

import lqs_dask
from lqs_dask.core.options import Options
from lqs_dask.results.check_scoring import scored_check
from lqs_dask.tables.frames import open_source

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def scored(check, table):
    return scored_check(check, open_source(table, Options()), Options())


def cells(result):
    return {(each["row"], each["column"]) for each in result.findings}


def stored(table, folder, **options):
    lqs_dask.check(table, **options).save(folder)
    return lqs_dask.load(folder)


def invoices(n, seed):
    random = np.random.default_rng(seed)
    shop = random.integers(0, 8, n)
    net = (100 + 60 * shop + random.normal(0, 5, n)).round(2)
    tax = (net / 5 + random.normal(0, 1, n)).round(2)
    fee = np.where(random.random(n) < 0.2, 2.5, 0.0)
    table = {"shop": [f"shop {k}" for k in shop], "area": 35.5 + 11.25 * (shop * 3 % 8), "net": net, "tax": tax}
    return pd.DataFrame(table | {"total": (net + tax + fee).round(2)})


@pytest.fixture(scope="module")
def shops(tmp_path_factory):
    return stored(invoices(600, 0), tmp_path_factory.mktemp("shops"), rules=["tax < net"])


def stations(seed=0, count=12, length=80):
    random = np.random.default_rng(seed)
    walks = 100 + 30 * np.arange(count)[:, None] + random.normal(0, 1, (2, count, length)).cumsum(axis=-1)
    names = np.repeat([f"s{k}" for k in range(count)], length)
    days = np.tile(pd.date_range("2020-01-01", periods=length), count)
    table = pd.DataFrame({"station": names, "day": days, "level": walks[0].ravel(), "flow": walks[1].ravel()})
    table[["level", "flow"]] = table[["level", "flow"]].round(2)
    is_new = table["day"] >= days[length - 15]
    return table[~is_new], table[is_new].reset_index(drop=True)


def test_the_checked_table_itself_gets_the_same_findings(tmp_path):
    table = invoices(300, 1)
    table.loc[[3, 40], "net"] *= 10
    table.loc[70, "area"] += 1
    check = stored(table, tmp_path)
    assert cells(scored(check, table)) == cells(check) == {(4, "net"), (41, "net"), (71, "area")}


@pytest.mark.parametrize("n", [1, 3, 50])
def test_clean_new_rows_seldom_get_a_finding(shops, n):
    assert sum(bool(cells(scored(shops, invoices(n, seed)))) for seed in range(1, 31)) <= 2


def test_one_new_row_is_tested_by_the_stored_rules(shops):
    row = invoices(1, 1)
    assert scored(shops, row.assign(total=row["net"] + row["tax"] + 0.01)).findings[0]["rule"] == "total = net + tax"
    known_fee = scored(shops, row.assign(total=row["net"] + row["tax"] + 2.5))
    assert not cells(known_fee) and "by exactly 2.5" in known_fee.patterns[0].text
    (finding,) = scored(shops, row.assign(area=row["area"] + 1)).findings
    assert finding["expected"] == row["area"][0] and "of the table that was checked" in finding["why"]


def test_a_value_that_suits_only_another_level_is_found(shops):
    new = invoices(20, 2)
    other = new.index[new["shop"] != new["shop"][0]][0]
    new.loc[0, ["net", "tax", "total"]] = new.loc[other, ["net", "tax", "total"]]
    assert np.flatnonzero(shops.score(new)["verdict"] == "outlier").tolist() == [0]


def test_a_new_level_is_judged_loosely_and_named(shops):
    new = invoices(20, 3).assign(shop="newcomer", area=50.0)
    assert not cells(result := scored(shops, new)) and "'newcomer'" in result.warnings[0] and not result.cautions


def test_words_gaps_and_a_whole_table_in_another_unit(shops):
    new = invoices(40, 4).astype({"tax": object})
    new.loc[1, "tax"] = "tbc"
    new.loc[2, ["net", "tax", "total"]] = None
    result = scored(shops, new.astype({"tax": "string"}))
    assert [(each["row"], each["written"]) for each in result.findings] == [(2, "tbc")]
    assert result.observations["reason"][2].startswith("no value in")
    new = invoices(40, 4)
    new[["net", "tax", "total"]] *= 3
    result = scored(shops, new)
    assert (result.observations["verdict"] == "outlier").all() and "has moved" in result.cautions[0]


def test_a_monotone_function_is_traced_from_the_reference_rows(tmp_path):
    def marks(n, seed):
        random = np.random.default_rng(seed)
        raw = random.uniform(10, 90, n).round(2)
        return pd.DataFrame(
            {"raw": raw, "scaled": (raw + 8 * np.sin(raw / 9)).round(3), "age": random.normal(30, 3, n)}
        )

    new = marks(30, 1)
    new.loc[5, "scaled"] += 7
    assert scored(stored(marks(400, 0), tmp_path), new).findings["row"].tolist() == [6]


@pytest.mark.parametrize("grouping", [{}, {"group_by": "station"}])
def test_series_go_on_from_their_ends(tmp_path, grouping):
    old, new = stations()
    check = stored(old, tmp_path, time="day", **grouping)
    assert not cells(clean := scored(check, new)) and not clean.episodes
    first_day = new[new["day"] == new["day"].min()].reset_index(drop=True)
    first_day.loc[3, "level"] += 12
    (spike,) = scored(check, first_day).findings
    assert (spike["row"], spike["previous"]) == (4, old[old["station"] == "s3"]["level"].iloc[-1])
    new.loc[new["station"] == "s5", "flow"] += 12
    new.loc[new["station"] == "s7", "level"] = old[old["station"] == "s7"]["level"].iloc[-1]
    found = {(each["kind"], each["column"], each["first_row"]) for each in scored(check, new).episodes}
    assert found == {("shift", "flow", 5 * 15 + 1), ("stuck", "level", 7 * 15 + 1)}


def test_a_table_that_holds_the_old_rows_again_is_followed_by_itself(tmp_path):
    old, new = stations(1)
    result = scored(stored(old, tmp_path, time="day"), pd.concat([new, old]))
    assert not cells(result) and not result.episodes


@pytest.mark.parametrize(("groups", "rows"), [(3, 60), (150, 15), (2, 2500)])
def test_groups_are_judged_by_their_own_models(tmp_path, groups, rows):
    def table(n, seed):
        random = np.random.default_rng(seed)
        group = np.repeat(np.arange(groups), n)
        size = 100 + 40 * (group % 3) + random.normal(0, 5, len(group))
        return pd.DataFrame({"g": [f"g{k}" for k in group]} | {c: size + random.normal(0, 1, len(size)) for c in "abc"})

    check = stored(table(rows, 0), tmp_path, group_by="g")
    new = table(2, 1)
    new.loc[2, "b"] += 30
    new.loc[0, "g"] = "unheard of"
    result = scored(check, new)
    assert np.flatnonzero(result.observations["discovery"]).tolist() == [2]
    assert (result.findings[0]["group"], result.findings[0]["column"]) == ("g1", "b")
    assert result.observations["new_group"][0] and "'unheard of'" in result.warnings[0]


def test_the_command_prints_rows_and_answers_with_its_exit_code(cli, refused, tmp_path):
    old, new = stations()
    old.to_csv(tmp_path / "old.csv", index=False)
    cli("check", tmp_path / "old.csv", "--id", "station,day", "--out", tmp_path / "out")
    command = ["predict", tmp_path / "out", tmp_path / "new.csv", "--exit-code"]
    new.to_csv(tmp_path / "new.csv", index=False)
    assert (done := cli(*command)).code == 0 and done.out.count("regular") == len(new)
    refused([*command, "--level", "0.9"], "--level applies to a fit")
    new.loc[new["station"] == "s5", "flow"] += 12
    new.to_csv(tmp_path / "new.csv", index=False)
    assert (done := cli(*command)).code == 3 and "episode: 'flow' rises" in done.err
    new.drop(columns="flow").to_csv(tmp_path / "new.csv", index=False)
    refused(command, "no column 'flow'")
    (tmp_path / "out" / "reference.parquet").unlink()
    refused(command, "reference.parquet is missing")


@pytest.mark.parametrize("days", [1, 2, 15])
def test_a_whole_delivery_in_another_unit_is_never_passed(tmp_path, days):
    old, new = stations()
    check = stored(old, tmp_path, time="day")
    new = new[new["day"] < new["day"].min() + pd.Timedelta(days=days)]
    result = scored(check, new.assign(flow=new["flow"] * 1000))
    assert {each["column"] for each in (*result.findings, *result.episodes)} == {"flow"}
    assert "has moved" in scored(check, old.assign(flow=old["flow"] * 1000)).cautions[0]
    assert not scored(check, old).cautions
