"""A check finds the wrong cells of a table, and goes through the same pipeline as a fit."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import samples
from cells import has_outlier

import lqs_dask
from lqs_dask.core.options import make_options
from lqs_dask.pipeline.inputs import read_input, write_input
from lqs_dask.pipeline.work import read_work
from lqs_dask.storage.directory import JobDirectory

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def found(result):
    return {(each["row"], each["column"]): each for each in result.findings}


@pytest.fixture(scope="module")
def parcels():
    table = samples.parcels()
    table.loc[4, "mass"] *= 10
    table.loc[[7, 8, 9], "width"] = np.nan
    table.loc[8, "length"] *= 3
    table.loc[20, ["length", "width", "height", "mass"]] = np.nan
    return table


@pytest.mark.parametrize(
    ("cause", "spoil"),
    [
        ("decimal_point", lambda value: value * 10),
        ("decimal_point", lambda value: value / 100),
        ("sign", lambda value: -value),
        ("digits_exchanged", lambda value: 82.4),
        ("unit", lambda value: value * 60),
        ("missing_code", lambda value: 0.0),
        ("missing_code", lambda value: -9999.0),
        ("not_a_number", lambda value: np.inf),
        (None, lambda value: value * 1.45),
    ],
)
def test_a_slip_is_named_and_undone(cause, spoil):
    table = samples.parcels()
    row = (table.length - 28.4).abs().idxmin()
    table.loc[row, "length"] = spoil(28.4)
    (finding,) = lqs_dask.check(table).findings
    assert (finding["row"], finding["column"], finding["cause"]) == (row + 1, "length", cause)
    assert finding["expected_low"] < 28.4 < finding["expected_high"] < 40
    suggested = 28.4 if cause in ("decimal_point", "sign", "digits_exchanged", "unit") else np.nan
    assert finding["suggested"] == pytest.approx(suggested, abs=0.03, nan_ok=True)


def test_two_cells_in_each_others_place():
    table = samples.parcels()
    length, height = table.loc[11, ["length", "height"]]
    table.loc[11, ["length", "height"]] = height, length
    findings = found(lqs_dask.check(table))
    assert {key: (each["cause"], each["suggested"]) for key, each in findings.items()} == {
        (12, "length"): ("cells_exchanged", length),
        (12, "height"): ("cells_exchanged", height),
    }


def test_several_wrong_cells_that_agree_do_not_outvote_the_right_one():
    table = samples.parcels()
    table.loc[3, ["length", "width", "height"]] = 0.0
    assert set(found(lqs_dask.check(table))) == {(4, "length"), (4, "width"), (4, "height")}


def test_a_value_that_is_wrong_only_for_its_category():
    table = samples.parcels()
    row = table.index[table.filling == "paper"][0]
    table.loc[row, "mass"] = round(table.mass[row] * 1.8)
    assert list(found(lqs_dask.check(table))) == [(row + 1, "mass")]
    assert not len(lqs_dask.check(table.drop(columns="filling")).findings)


def test_a_category_that_shows_only_beside_the_other_columns():
    table = samples.parcels(n=60)
    table.loc[table.filling == "sand", "mass"] *= 0.75
    assert list(lqs_dask.check(table).categories) == ["filling"]


def test_most_rows_may_hold_a_wrong_cell():
    random = np.random.default_rng(0)
    X, wrong = (
        np.exp(random.normal(size=(300, 1)) / 4 + random.normal(size=(300, 20)) / 10),
        random.random((300, 20)) < 0.05,
    )
    listed = set(found(lqs_dask.check(np.where(wrong, 10 * X, X))))
    planted = {(i + 1, f"x{j + 1}") for i, j in np.argwhere(wrong)}
    assert wrong.any(axis=1).mean() > 0.6
    assert len(listed & planted) >= 0.97 * len(planted | listed)


def test_every_row_is_there_and_one_with_gaps_is_judged_on_the_rest(parcels):
    before = parcels.copy()
    result = lqs_dask.check(parcels, id="ref")
    rows = result.observations.to_pandas()
    assert list(found(result)) == [(5, "mass"), (9, "length")]
    assert (rows.row.tolist(), sorted(rows["rank"])) == (list(range(1, 201)),) * 2
    assert rows.index[rows.verdict.isna()].tolist() == rows.index[rows.column.isna()].tolist() == [20]
    assert (result.findings[0]["id"], result.missing_cells, result.dropped_rows) == ("P004", 7, ())
    assert "2 cells look wrong, in 2 of 200 rows. The worst: 'mass' in row 5 (P004)" in samples.said(result)
    pd.testing.assert_frame_equal(parcels, before)


def test_the_result_says_which_column_was_which():
    random = np.random.default_rng(0)
    table = samples.parcels().assign(
        line=np.arange(200),
        customer_id=random.integers(10**6, size=200),
        sent=pd.date_range("2024-01-01", periods=200),
        one=1.5,
        coin=random.integers(2, size=200),
    )
    result = lqs_dask.check(table)
    assert (result.columns, list(result.categories)) == (("length", "width", "height", "mass"), ["filling"])
    assert {name: reason.split()[-1] for name, reason in result.carried.items()} == {
        "ref": "text",
        "line": "--columns",
        "customer_id": "--columns",
        "sent": "--columns",
        "one": "constant",
        "coin": "values",
    }
    assert lqs_dask.check(table, columns="length,line").columns == ("length", "line")


def test_a_word_among_numbers_is_a_finding(saved, cli):
    table = samples.parcels().astype({"width": object})
    table.loc[[2, 6], "width"] = "tbc", "1O.5"
    findings = cli("check", saved(table.to_csv(index=False)), "--json").json["findings"]
    assert sorted((each["row"], each["column"], each["value"], each["cause"]) for each in findings) == [
        (3, "width", None, "not_a_number"),
        (7, "width", None, "not_a_number"),
    ]


@pytest.mark.parametrize(("name", "rows"), [("hbk", range(1, 15)), ("wood", [4, 6, 8, 19]), ("animals", [6, 16, 26])])
def test_a_group_of_outliers_is_not_learned_as_a_shape(name, rows):
    path = next((samples.ROOT / "jobs" / "data").glob(f"{name}.*"))
    assert samples.judged(lqs_dask.check(path)) == list(rows)


@pytest.mark.parametrize("family", ["normal", "lognormal", "untidy"])
def test_clean_tables_seldom_get_an_outlier(family):
    assert sum(has_outlier(family, 120, 3, seed) for seed in range(25)) <= 3


def test_an_exact_sum_shows_a_small_error():
    table = pd.DataFrame(np.random.default_rng(0).normal(100, 10, (150, 2)).round(2), columns=["net", "tax"])
    table["total"] = (table.net + table.tax).round(2)
    table.loc[9, "total"] += 1
    assert samples.judged(lqs_dask.check(table)) == [10]


def test_it_is_stored_resumed_and_the_same_on_any_threads(parcels, tmp_path, cli):
    parcels.to_csv(tmp_path / "p.csv", index=False)
    (job := tmp_path / "job.toml").write_text('analysis = "check"\ndata = "p.csv"\nid = "ref"\nout = "out"\n')
    document, result = cli("run", job, "--json").json, lqs_dask.check(parcels, id="ref", threads=1, ranges=7)
    assert (document["analysis"], document["format"], document["findings"]) == (
        "check",
        3,
        result.findings.to_records(),
    )
    assert lqs_dask.load(tmp_path / "out") == result == pickle.loads(pickle.dumps(result))
    assert cli("report", tmp_path / "out").out.startswith("Check of 4 columns")
    assert cli("run", job, "--dry-run").code == 0
    assert [
        cli("run", job, "--exit-code", *more).code for more in ([], ["--columns", "width", "--out", tmp_path / "b"])
    ] == [3, 0]


@pytest.mark.parametrize("group_by", [None, "filling"])
def test_a_worker_gets_the_same_table(group_by, parcels, tmp_path):
    work, directory = (
        read_work(parcels, None, make_options("check", {"group_by": group_by}))[0],
        JobDirectory(str(tmp_path)),
    )
    with directory.claimed(work.record()):
        write_input(work, directory)
    again = read_input(directory)
    assert (again.identity(), again.data.carried) == (work.identity(), {"ref": "an identifier or free text"})


def test_groups_share_one_list(parcels, tmp_path):
    result = lqs_dask.check(parcels, group_by="filling", out=tmp_path)
    assert [(each["row"], each["group"]) for each in result.findings][:2] == [
        (k + 1, parcels.filling[k]) for k in (4, 8)
    ]
    assert json.loads((tmp_path / "result.json").read_text())["findings"] == result.findings.to_records()
    assert lqs_dask.load(tmp_path) == result
    assert "Check for each filling" in result.summary()


def test_what_cannot_be_checked_is_refused(saved, refused):
    refused(["check", saved("name,town\n" + "a,b\n" * 20)], "no measured column")
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(10, 9))).add_prefix("v")
    refused(["check", saved(wide.to_csv(index=False))], "needs 14 rows", "--columns")


@pytest.mark.parametrize("options", [{}, {"errors": "normal"}, {"method": "covmb2"}, {"group_by": "filling"}])
def test_a_covariance_names_the_column_to_blame(options):
    table = samples.parcels()
    for row, name in enumerate(["length", "width", "height", "mass"]):
        table.loc[row, name] *= 1000
    rows = (result := lqs_dask.covariance(table, **options)).observations.to_pandas().sort_index()
    assert (
        rows.column[:4].tolist() == result.score(table)["column"][:4].tolist() == ["length", "width", "height", "mass"]
    )
    assert (rows.column.isna() == (rows.verdict == "regular")).all()
