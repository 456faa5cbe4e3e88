"""The one list of a job with groups: its rates, its order, and how it is shown, exported and used next month."""

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
import samples
import scipy.stats
from audits import audit

import lqs_dask
from lqs_dask.tables.formats import pieces

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def fitted(table, **options):
    return lqs_dask.fit(table, response="y", **{"group_by": "group"} | options)


def found_in(rows):
    return rows["row"][rows["discovery"]]


@pytest.mark.parametrize(("kind", "power"), [("normal", 1), ("prices", 0), ("fanned", 1)])
def test_planted_rows_are_found_with_few_false_discoveries(kind, power):
    table, planted = audit(1000, 40, 30, kind)
    result = fitted(table)
    true = np.isin(found_in(result.observations), planted)
    assert (true.sum() >= 27, np.mean(~true) <= 0.15, result.screen.shape.response.power) == (True, True, power)
    assert (result.screen.shape.is_plain, bool(result.screen.shape.spreads)) == (kind == "normal", kind == "fanned")
    assert 0.05 < result.counts.groups_with_outliers / 1000 < 0.11


@pytest.mark.parametrize("kind", ["t4", "skewed", "exponential"])
def test_long_tails_are_no_discoveries(kind):
    table = audit(700, 30, 0, kind)[0]
    assert (fitted(table).counts.discoveries, fitted(table, errors="normal").counts.discoveries > 10) == (0, True)


def test_a_group_of_mistakes_is_not_taken_for_a_tail():
    table, planted = audit(500, 40, 800)
    assert np.isin(planted, found_in(fitted(table).observations)).mean() > 0.97


def test_calibrated_p_values_hold_in_the_tail_of_small_groups():
    rows = fitted(audit(20_000, 8)[0], errors="normal").observations
    own, calibrated = (np.mean(rows[name] < 1e-4) / 1e-4 for name in ("p_value", "calibrated_p_value"))
    assert 0.5 < calibrated < 1.5 < 2 < own


@pytest.mark.parametrize("count", [12, 150])
def test_q_values_are_benjamini_and_hochbergs_and_ranks_follow_them(count):
    result = fitted(audit(count, 20, 5)[0], discovery_rate=0.2)
    rows = result.observations.to_pandas().sort_values("rank")
    assert rows.q_value.to_numpy() == pytest.approx(
        scipy.stats.false_discovery_control(rows.calibrated_p_value), rel=1e-12, abs=0
    )
    assert (rows["rank"].tolist(), rows.q_value.is_monotonic_increasing) == (list(range(1, 20 * count + 1)), True)
    assert (rows.discovery == (rows.q_value <= 0.2)).all()
    assert sorted(result.groups["3"].observations["rank"]) == list(range(1, 21))
    assert "q_value" not in result.groups["3"].observations


@pytest.mark.parametrize("count", [12, 150])
@pytest.mark.parametrize("by", ["error", "amount"])
def test_rank_by_orders_only_the_discoveries(by, count):
    table, planted = audit(count, 30, 6)
    table["amount"] = np.random.default_rng(0).random(30 * count)
    table["amount"][planted[0] - 1] = np.nan
    plain, ranked = (fitted(table, predictors="x", **more).observations.to_pandas() for more in ({}, {"rank_by": by}))
    assert plain.discovery.equals(ranked.discovery)
    assert plain["rank"][~plain.discovery].equals(ranked["rank"][~plain.discovery])
    first = ranked[ranked.discovery].sort_values("rank")
    values = table["amount"][first.row - 1] if by == "amount" else np.abs(first.response - first.expected)
    assert list(np.nan_to_num(values, nan=-1)) == sorted(np.nan_to_num(values, nan=-1), reverse=True)


@pytest.mark.parametrize("analysis", ["covariance", "check"])
def test_other_analyses_have_the_list_too(analysis):
    table, (planted,) = audit(4, 40, 1, seed=1)
    result = getattr(lqs_dask, analysis)(table, group_by="group", rank_by="x")
    assert found_in(result.observations).tolist() == [planted]
    assert f"row {planted} of" in samples.said(result)
    assert result.to_html().count('<svg viewBox="0 0 240') == 1


@pytest.fixture(scope="module")
def trade(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trade")
    table = pd.read_parquet(samples.ROOT / "jobs" / "data" / "trade.parquet")
    table["product"] = table["product"].str.replace("coffee", "<b>=coffee")
    table.to_parquet(folder / "trade.parquet")
    options = {"response": "value", "id": "declaration", "group_by": "product,origin", "rank_by": "error"}
    return (
        folder,
        table,
        lqs_dask.fit(folder / "trade.parquet", out=folder / "out", export=folder / "a.xlsx", **options),
    )


def test_the_summary_report_and_export_lead_with_the_discoveries(trade):
    folder, table, result = trade
    worst = result.observations.to_pandas().query("discovery").sort_values("rank")
    assert result.summary().splitlines()[1].startswith(f"{len(worst)} of {result.counts.rows:,} rows are discoveries")
    assert (result.screen.shape.response.power, result.screen.shape.spreads) == (0, ())  # As the data were made.
    page = (folder / "out" / "report.html").read_text()
    listing = page[page.index('id="discoveries"') : page.index('class="glance"')]
    assert (listing.count("<svg"), "<b>" in page, ">product<" in listing, ">kg<" in listing) == (
        len(worst),
        False,
        True,
        True,
    )
    assert sorted(worst.id, key=listing.index) == worst.id.tolist()
    lines = list(openpyxl.load_workbook(folder / "a.xlsx", read_only=True)["Worklist"].values)
    assert [line[0] for line in lines[1 : len(worst) + 1]] == worst.row.tolist()
    joined = result.join(table)
    assert (joined.discovery.sum(), joined.reason.str.contains("too few rows").any()) == (len(worst), True)


def test_a_page_is_small_however_many_rows_are_found():
    page = fitted(audit(1500, 30, 2500)[0] | {"label": ["a long label " * 30] * 45_000}, id="label").to_html()
    assert (len(page.encode()) < 3e6, page.count("<svg")) == (True, 100)


def test_clean_new_rows_of_small_groups_are_no_discoveries():
    table = pd.DataFrame(audit(4000, 16)[0])
    scores = fitted(table[::2], errors="normal").score(table[1::2])
    assert np.count_nonzero(scores["p_value"] < 1e-5) > 3 > np.count_nonzero(scores["discovery"])


def test_next_month_has_the_same_list_and_names_the_new_groups(trade, cli, monkeypatch):
    folder, _, result = trade
    table = pd.read_parquet(samples.ROOT / "jobs" / "data" / "trade-next.parquet")
    table["product"] = table["product"].str.replace("coffee", "<b>=coffee")
    table.to_parquet(folder / "next.parquet")
    monkeypatch.setattr(pieces, "PIECE_VALUES", 2000)
    done = cli("predict", folder / "out", folder / "next.parquet", "--output", folder / "scores.parquet", "--exit-code")
    assert (done.code, "2 groups are new since the fit: 'honey E, MX', 'honey E, VN'" in done.err) == (3, True)
    written, whole = pq.read_table(folder / "scores.parquet"), result.score(table)
    assert written.select(["q_value", "discovery", "rank"]).equals(
        whole.to_arrow().select(["q_value", "discovery", "rank"])
    )
    assert f"{whole['discovery'].sum()} discoveries" in done.err
    assert set(whole["group"][whole["new_group"]]) == {"honey E, MX", "honey E, VN"}
    assert "discovery" not in result.score(table.drop(columns="value"))


def test_where_mistakes_abound_a_row_that_its_group_keeps_can_be_a_discovery(tmp_path):
    table = pd.DataFrame(audit(100, 20, 200)[0])
    rows = fitted(table, discovery_rate=0.3, export=tmp_path / "a.xlsx").observations
    assert (rows["discovery"] & (rows["verdict"] == "regular")).any()
    lines = list(openpyxl.load_workbook(tmp_path / "a.xlsx", read_only=True)["Worklist"].values)
    assert [line[lines[0].index("discovery")] for line in lines[1:]] == [True] * rows["discovery"].sum()
