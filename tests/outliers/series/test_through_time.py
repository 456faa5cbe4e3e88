"""A check finds the time and the series, and their spikes, stuck values and shifts."""

import numpy as np
import pandas as pd
import pytest
from cluster import Processes

import lqs_dask

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def table():
    random = np.random.default_rng(1)
    walks = 500 + random.normal(size=(2, 8, 60)).cumsum(axis=2) + random.normal(0, 30, (2, 8, 1))
    days = pd.date_range("2024-01-01", periods=60).date
    columns = {"site": np.repeat(list("abcdefgh"), 60), "date": np.tile(days, 8)}
    return pd.DataFrame(columns | {"depth": walks[0].ravel().round(2), "flow": walks[1].ravel().round(2)})


def kinds(result):
    return [
        (each["kind"], each["column"], each["series"], each["first_row"], each["last_row"]) for each in result.episodes
    ]


def test_a_clean_table_is_followed_and_has_nothing(table):
    result = lqs_dask.check(table)
    assert (result.time, result.series, result.episodes, len(result.findings)) == ("date", ("site",), (), 0)
    assert "followed through 'date', for each 'site'" in " ".join(result.summary().split())


def test_a_spike_is_one_finding_with_its_neighbours_in_any_order_of_rows(table):
    table.loc[100, "depth"] += 10
    shuffled = table.sample(frac=1, random_state=0)
    (finding,) = lqs_dask.check(shuffled).findings.to_records()
    assert shuffled.index[finding["row"] - 1] == 100
    assert [finding[key] for key in ("previous", "value", "next")] == table.depth[99:102].tolist()
    assert finding["expected_low"] < finding["previous"] < finding["expected_high"] < finding["value"]
    assert not len(lqs_dask.check(table, time="none").findings)


@pytest.mark.parametrize(("kind", "last"), [("shift", 119), ("level", 99), ("stuck", 99)])
def test_an_episode_makes_no_findings(table, kind, last):
    table.loc[90:last, "flow"] = table.flow[90] if kind == "stuck" else table.flow + 40
    result = lqs_dask.check(table)
    assert (kinds(result), len(result.findings)) == ([(kind, "flow", "b", 91, last + 1)], 0)
    assert result.episodes[0]["from"] == "2024-01-31"
    assert result.episodes[0]["size"] == pytest.approx(table.flow[90] if kind == "stuck" else 40, abs=4)


def test_a_shift_of_every_series_is_one_episode(table):
    table.loc[table.index % 60 >= 20, "flow"] += 10
    assert kinds(lqs_dask.check(table)) == [("shift", "flow", None, 21, 480)]


def test_a_spike_is_found_within_a_season_whose_time_is_in_two_columns():
    months = np.arange(120)
    values = (
        100 + 20 * np.sin(months * np.pi / 6) + 15 * (months % 12 == 11) + np.random.default_rng(0).normal(size=120)
    )
    values[50] += 9
    result = lqs_dask.check({"year": 2000 + months // 12, "month": 1 + months % 12, "sales": values.round(1)})
    assert (result.time, result.findings["row"].tolist(), result.episodes) == ("year,month", [51], ())


def test_uneven_and_repeated_times_and_gaps_are_allowed_for():
    random = np.random.default_rng(0)
    times = random.integers(0, 600, 200).astype(float)
    values = (100 + random.normal(size=600).cumsum()[times.astype(int)] + random.normal(0, 0.3, 200)).round(2)
    values[:9], times[9] = np.nan, np.nan
    values[50] += 20
    result = lqs_dask.check({"when": times, "value": values}, time="when", columns=["value"])
    assert (result.findings["row"].tolist(), result.episodes) == ([51], ())


def test_dates_along_which_nothing_is_alike_are_passed_over(table):
    table[["depth", "flow"]] = np.random.default_rng(0).normal(50, 5, (480, 2))
    assert lqs_dask.check(table).time is None


def test_named_columns_are_read_though_they_are_not_checked(table):
    table.loc[100, "depth"] += 10
    result = lqs_dask.check(table, columns=["depth"], time="date", series="site", id="site")
    assert result.findings["row"].tolist() == [101]


@pytest.mark.parametrize("options", [{"id": "date"}, {"time": "Date", "series": " SITE"}, {"id": "site"}])
def test_the_time_and_the_series_may_be_the_id_or_in_another_case(table, options):
    result = lqs_dask.check(table, **options)
    assert (result.time, result.series, result.rules) == ("date", ("site",), ())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time": "site"}, "cannot be put in order"),
        ({"time": "dat"}, "no column 'dat'"),
        ({"time": "date", "series": "date"}, "both"),
        ({"time": "none", "series": "site"}, "cannot go with"),
        ({"time": "date", "series": "flow"}, "no series has 3"),
        ({"time": "date", "group_by": "site"}, "name the groups in series"),
    ],
)
def test_bad_options_are_refused(table, options, cause):
    with pytest.raises(lqs_dask.InputError, match=cause):
        lqs_dask.check(table, **options)


def test_a_measured_time_is_no_clock():
    random = np.random.default_rng(0)
    distance = random.lognormal(2, 0.5, 80)
    races = {"distance": distance.round(1), "time": (5 * distance * random.lognormal(0, 0.1, 80)).round(2)}
    assert lqs_dask.check(races).time is None


@pytest.fixture
def scheduler(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster"), workers=1) as cluster:
        yield cluster.address


def test_a_submitted_job_stores_and_draws_its_episodes(table, tmp_path, cli, scheduler):
    table.loc[90:119, "flow"] += 40
    table.to_csv(tmp_path / "t.csv", index=False)
    assert cli("check", tmp_path / "t.csv", "--exit-code").code == 3
    table.loc[200, "depth"] += 10
    table.to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "job.toml").write_text(
        'analysis = "check"\ndata = "t.csv"\nout = "o"\ntime = "date"\nseries = ["site"]'
    )
    cli("submit", tmp_path / "job.toml", "--scheduler", scheduler)
    result = lqs_dask.Handle(str(tmp_path / "o")).result(timeout=120)
    assert result == lqs_dask.check(tmp_path / "t.csv", time="date", series="site")
    assert [each.kind for each in result.traces] == ["shift", "finding"]
    assert "flow through time" in result.to_html()
