"""A check finds keys, rules between dates, lags and monotone functions, and says why each cell is a finding."""

import numpy as np
import pandas as pd
import pytest
import samples

import lqs_dask
from lqs_dask.core.options import make_options
from lqs_dask.pipeline.inputs import read_input, write_input
from lqs_dask.pipeline.work import read_work
from lqs_dask.storage.directory import JobDirectory

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def visits(people=80, each=5, seed=0):
    random = np.random.default_rng(seed)
    person = np.repeat(np.arange(people), each)
    return pd.DataFrame(
        {
            "patient_id": 5000 + 7 * person,
            "born": random.integers(1930, 2000, people)[person],
            "sex": random.choice(["F", "M"], people)[person],
            "weight": (random.normal(75, 10, people)[person] + random.normal(0, 2, len(person))).round(1),
            "pulse": random.normal(70, 8, len(person)).round(),
        }
    )


def stays(n=300, seed=0):
    random = np.random.default_rng(seed)
    start = pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 360, n), "D")
    nights = random.integers(1, 21, n)
    end = start + pd.to_timedelta(nights, "D")
    bill = (nights * random.normal(100, 10, n)).round(2)
    return pd.DataFrame({"start": start.date, "end": end.date, "nights": nights, "bill": bill})


def broken(result):
    return {each["row"]: each for each in result.findings if each["rule"]}


@pytest.mark.parametrize("people", [80, 900])
def test_an_id_has_one_year_of_birth_and_one_sex(people):
    table = visits(people)
    right = table.born[12]
    table.loc[12, "born"] += 1
    table.loc[33, "sex"] = "F" if table.sex[33] == "M" else "M"
    result = lqs_dask.check(table.sample(frac=1, random_state=0).sort_index())
    assert [(each.kind, each.text, each.rows_broken) for each in result.rules] == [
        ("key", "each patient_id has one value of born, sex", 2)
    ]
    found = broken(result)
    assert (found[13]["column"], found[13]["expected"], found[13]["cause"]) == ("born", right, "breaks_rule")
    assert (found[34]["column"], found[34]["written"], len(found)) == ("sex", table.sex[33], 2)
    assert f"'born' is {right}" in found[13]["why"]
    assert "patient_id" in result.categories


def test_a_value_that_changes_within_many_ids_is_no_rule():
    table = visits()
    table.loc[4:100:5, "born"] += 1
    assert not lqs_dask.check(table).rules


@pytest.mark.parametrize("options", [{}, {"id": "invoice_no"}])
def test_an_id_that_comes_twice_is_a_finding(options):
    table = stays()[["nights", "bill"]].assign(invoice_no=[f"A{k:04}" for k in range(300)])
    assert not lqs_dask.check(table, **options).rules
    table.loc[200, "invoice_no"] = "A0007"
    table.loc[250] = table.loc[9]
    found = broken(lqs_dask.check(table, **options))
    assert sorted(found) == [8, 201, 251]
    assert found[201]["why"] == "each invoice_no has one row, but in row 8 'invoice_no' is A0007"


def test_dates_keep_their_order_and_the_time_between_them(tmp_path):
    table = stays()
    table.loc[5, "nights"] += 1
    table.loc[9, ["start", "end"]] = table.end[9], table.start[9]
    table.to_csv(tmp_path / "stays.csv", index=False)
    result = lqs_dask.check(tmp_path / "stays.csv", out=tmp_path / "out", export=tmp_path / "stays.xlsx")
    assert {each.text: each.rows_broken for each in result.rules} == {"nights = end - start": 2, "start <= end": 1}
    assert sorted(broken(result)) == [6, 10]
    assert list(lqs_dask.load(tmp_path / "out").findings["why"]) == list(result.findings["why"])


def test_a_wrong_date_is_shown_as_a_date():
    table = stays().drop(columns="nights")
    table.loc[9, ["start", "end"]] = table.end[9], table.start[9]
    result = lqs_dask.check(table)
    assert f"'start' is {table.start[9]} and 'end' is {table.end[9]}" in broken(result)[10]["why"]
    assert str(table.start[9]) in result.summary()
    assert "could not be drawn" not in result.to_html()


def test_whole_minutes_between_two_timestamps():
    random = np.random.default_rng(0)
    start = pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 10**7, 300), "s")
    seconds = random.integers(60, 5000, 300)
    table = pd.DataFrame({"start": start, "end": start + pd.to_timedelta(seconds, "s"), "minutes": seconds // 60})
    table["fare"] = (seconds / 60 * random.normal(1, 0.1, 300)).round(2)
    table.loc[4, "minutes"] += 2
    assert list(broken(lqs_dask.check(table))) == [5]


def test_late_deliveries_make_no_order():
    table = stays(2000).drop(columns="nights")
    days = np.random.default_rng(1).normal(25, 10, 2000).round()
    table["end"] = (pd.to_datetime(table.start) + pd.to_timedelta(days, "D")).dt.date
    assert not lqs_dask.check(table).rules


def test_a_job_is_tied_to_its_dates_and_keeps_them(tmp_path):
    table = stays()
    lqs_dask.check(table, out=tmp_path)
    work = read_work(table, None, make_options("check", {}))[0]
    write_input(work, JobDirectory(str(tmp_path)))
    assert read_input(JobDirectory(str(tmp_path))).data.digest() == work.data.digest()
    table.loc[0, "end"] = table.end[1]
    with pytest.raises(lqs_dask.InputError, match="data"):
        lqs_dask.check(table, out=tmp_path)


def test_a_monotone_function_is_left_to_its_rule():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"score": random.normal(50, 10, 400).round(1), "age": random.normal(40, 5, 400).round(1)})
    table["risk"] = (1 / (1 + np.exp((table.score - 50) / 4))).round(4)
    table.loc[20, "risk"] = 1 - table.risk[table.score.idxmin() + 1]
    result = lqs_dask.check(table)
    assert [each.text for each in result.rules] == ["risk falls as score rises"]
    assert (broken(result)[21]["candidates"], result.columns) == (["score", "risk"], ("score", "age"))


def test_a_lag_is_not_tested_where_a_series_starts():
    table = visits(40, 10)[["patient_id", "weight", "pulse"]]
    table["last_weight"] = table.groupby("patient_id").weight.shift().fillna(table.weight - 1.3)
    table.loc[15, "last_weight"] *= 10
    found = broken(lqs_dask.check(table))
    assert [(row, each["cause"], each["suggested"]) for row, each in found.items()] == [
        (16, "decimal_point", table.weight[14])
    ]


def test_a_finding_names_the_cells_that_led_to_its_expected_value():
    table = samples.parcels()
    table.loc[15, "mass"] *= 10
    table.loc[40, "length"] *= 10
    result = lqs_dask.check(table, id="ref")
    why = next(each["why"] for each in result.findings if each["row"] == 16)
    assert why.startswith("about ")
    assert f"'width' is {table.width[15]:g}" in why
    assert "Wrong cells by column: 1 in " in samples.said(result)
