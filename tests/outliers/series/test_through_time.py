"""A check finds the time and the series, and their spikes, stuck values and shifts."""

import numpy as np
import pandas as pd
import pytest
import samples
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
        ({"time": "date", "group_by": "date"}, "no series has 3"),
    ],
)
def test_bad_options_are_refused(table, options, cause):
    with pytest.raises(lqs_dask.InputError, match=cause):
        lqs_dask.check(table, **options)


def panel(count, length):
    random = np.random.default_rng(2)
    walks = 500 + random.normal(size=(2, count, length)).cumsum(axis=2) + random.normal(0, 30, (2, count, 1))
    columns = {"site": np.repeat([f"s{k:03}" for k in range(count)], length), "day": np.tile(np.arange(length), count)}
    return pd.DataFrame(columns | {"depth": walks[0].ravel().round(2), "flow": walks[1].ravel().round(2)})


@pytest.mark.parametrize("count", [1, 8, 120])
@pytest.mark.parametrize("options", [{}, {"time": "day"}])
def test_groups_are_followed_whether_few_or_many(count, options, tmp_path):
    table = panel(count, 60)
    table.loc[20, "depth"] += 11
    table.loc[52:59, "flow"] += 40
    table = table.sample(frac=1, random_state=0)
    result = lqs_dask.check(table, group_by="site", out=tmp_path, **options)
    found = result.observations["row"][result.observations["discovery"]]
    assert table.index[found - 1].tolist() == [20]
    assert [result.findings[0][key] for key in ("previous", "value", "next")] == table.depth[[19, 20, 21]].tolist()
    assert abs(result.findings[0]["expected"] - table.depth[19]) < 3
    assert [(each["kind"], each["group"], each["from"]) for each in result.episodes] == [("shift", "s000", 52)]
    assert result.groups["s000"].episodes == result.episodes
    assert lqs_dask.load(tmp_path) == result
    assert "followed through 'day', for each 'site'" in " ".join(result.summary().split())
    assert (tmp_path / "report.html").read_text().count("the plot of line") == 2


def test_a_group_may_hold_several_series(table):
    table["region"] = np.where(table.site < "e", "north", "south")
    table.loc[90:119, "flow"] += 40
    result = lqs_dask.check(table, group_by="region")
    assert (result.series, [(each["group"], each["series"]) for each in result.episodes]) == (
        ("site",),
        [("north", "b")],
    )


def test_groups_that_differ_only_in_level_are_not_followed(table):
    table[["depth", "flow"]] = np.random.default_rng(0).normal(
        50 * (1 + table.index.to_numpy()[:, None] // 60), 1, (480, 2)
    )
    assert lqs_dask.check(table, group_by="site").time is None


def test_the_report_draws_every_finding_and_episode_against_its_times():
    table = panel(30, 40).rename(columns={"day": "date"})
    table["date"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(table.date, unit="D")
    table.loc[20:400:40, "depth"] += 15
    for start in range(6):
        table.loc[410 + 42 * start : 439 + 40 * start, "flow"] += 40
    result = lqs_dask.check(table)
    assert (len(result.findings), len(result.episodes)) == (10, 6)
    assert result.to_html().count("the plot of line") == 16
    assert ">2024-01-09</text>" in result.to_html()


def test_years_that_were_rounded_more_coarsely_make_no_findings():
    random = np.random.default_rng(0)
    shares = random.lognormal(-2, 1.5, (200, 1)) * np.exp(random.normal(0, 0.01, (200, 17)).cumsum(axis=1))
    shares = np.hstack([shares[:, :13].round(2), shares[:, 13:].round(7)])
    table = {"county": np.repeat([f"c{k}" for k in range(200)], 17), "year": np.tile(np.arange(1980, 1997), 200)}
    result = lqs_dask.check(table | {"share": shares.ravel()})
    assert (result.time, len(result.findings), result.episodes) == ("year", 0, ())


def test_a_steady_row_shows_no_range_that_it_lies_outside(table):
    table.loc[110:119, "flow"] += 60
    rows = lqs_dask.check(table).observations
    assert not (rows["value"] > rows["expected_high"]).any()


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
    assert [each.kind for each in result.traces] == ["finding", "shift"]
    assert "depth through time" in result.to_html()


def test_related_columns_that_shift_together_make_episodes_and_no_findings():
    result = lqs_dask.check(samples.ROOT / "jobs" / "data" / "shops-april.csv", id="shop,month")
    assert {(each["series"], each["kind"], each["from"]) for each in result.episodes} == {
        ("Frome", "shift", "2025-03-01")
    }
    assert set(result.findings["id"]) == {"Corfe, 2025-10-01", "Ely, 2024-07-01"}


def test_the_verdict_on_a_long_table_does_not_depend_on_the_order_of_its_rows():
    random = np.random.default_rng(0)
    walks = 500 + random.standard_t(3, (3, 30, 150)).cumsum(axis=2).round()
    table = pd.DataFrame(dict(zip("abc", walks.reshape(3, -1), strict=True)))
    table = table.assign(site=np.repeat([f"s{k}" for k in range(30)], 150), day=np.tile(np.arange(150), 30))
    shuffled = table.sample(frac=1, random_state=0)
    first, second = (lqs_dask.check(each, time="day", series="site").observations for each in (table, shuffled))
    assert second["p_value"] == pytest.approx(first["p_value"][shuffled.index], rel=1e-4)
