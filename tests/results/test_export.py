"""The user's own table comes back with the verdicts as a file, and no file is lost to it."""

import csv
import datetime
import functools
import io
import os
import sys

import fsspec
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import samples
from cluster import command

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
TEXTS = ["=1+1", "@SUM(A1)", "<r><t>x</t></r>", "http://example.org", "-2+3", '東京, "x"\nz', "007"]
ANALYSES = {
    "check": ["check", "--columns", "length,width,height,mass,filling"],
    "fit": [
        "fit",
        "--formula",
        "log(mass) ~ log(length) + log(width) + filling",
        "--search",
        "random",
        "--subsets",
        "300",
    ],
    "covariance": ["covariance", "--columns", "length,width,height,mass", "--method", "mcd"],
}


@pytest.fixture(scope="module")
def table():
    table = samples.parcels(n=80).assign(Verdict="mine", rank=np.arange(80) % 7, note=TEXTS * 11 + TEXTS[:3])
    table.loc[30, "mass"] *= 100
    table.loc[2, "width"] = np.nan
    return table.assign(code=[f"{k:04}" for k in range(80)], day=pd.date_range("2024-01-01", periods=80).date)


def sheets(path):
    book = openpyxl.load_workbook(path)
    assert (book.sheetnames, book.active.title) == (["Worklist", "Table", "Summary"], "Worklist")
    assert all(cell.data_type != "f" for sheet in book for line in sheet.iter_rows() for cell in line)
    return [
        [dict(zip([cell.value for cell in sheet[1]], line, strict=True)) for line in sheet.iter_rows(min_row=2)]
        for sheet in book.worksheets[:2]
    ]


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_workbook_opens_on_the_worklist_and_marks_the_cell(analysis, table, saved, cli, tmp_path):
    command, *options = ANALYSES[analysis]
    assert (
        cli(command, saved(table.to_csv(index=False)), *options, "--id", "ref", "--export", tmp_path / "x.xlsx").code
        == 0
    )
    work, whole = sheets(tmp_path / "x.xlsx")
    assert [work[0][name].value for name in ("row", "ref", "lqs_verdict", "mass")] == [
        31,
        "P030",
        "outlier",
        table.mass[30],
    ]
    assert work[0]["row"].hyperlink.location == "Table!A32"
    assert list(whole[0])[: len(table.columns) + 3] == [*table.columns, "lqs_verdict", "lqs_rank", "p_value"]
    for name in ("Verdict", "rank", "note", "code", "length"):
        assert [line[name].value for line in whole] == table[name].tolist()
    assert whole[1]["day"].value == datetime.datetime(2024, 1, 2)
    assert [name for name, cell in whole[30].items() if cell.fill.fgColor.rgb == "FFF8CBAD"] == ["mass", "lqs_verdict"]
    assert work[0]["mass"].fill.fgColor.rgb == "FFF8CBAD"
    assert whole[2]["reason"].value == (None if analysis == "check" else "no value in 'width'")
    if analysis != "covariance":
        assert work[0]["expected"].value == pytest.approx(table.mass[30] / 100, rel=0.2)


def test_a_csv_keeps_every_cell_and_runs_no_formula(table, saved, cli, tmp_path):
    given = table.rename(columns={"code": "=code"})
    cli("check", saved(given.to_csv(index=False)), "--export", tmp_path / "x.csv")
    assert (tmp_path / "x.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    lines = list(csv.DictReader(io.StringIO((tmp_path / "x.csv").read_text("utf-8-sig"))))
    assert [line["note"] for line in lines[:7]] == [f"'{text}" if text[0] in "=@-" else text for text in TEXTS]
    assert ([line["'=code"] for line in lines], lines[30]["column"]) == (table.code.tolist(), "mass")
    assert float(lines[30]["suggested"]) == table.mass[30] / 100


def test_a_file_with_decimal_commas_comes_back_with_them(table, saved, cli, tmp_path):
    given = table[["length", "width", "mass"]] * [1, -1, 1]
    cli("check", saved(given.to_csv(index=False, sep=";", decimal=",")), "--export", tmp_path / "x.csv")
    back = pd.read_csv(tmp_path / "x.csv", sep=";", decimal=",")
    assert (back.width.dropna().tolist(), back.p_value.dtype) == (given.width.dropna().tolist(), float)


def test_parquet_keeps_its_types_and_text_gets_them(table, saved, cli, tmp_path, monkeypatch):
    pq.write_table(given := pa.table(table).append_column("tags", pa.array([[1, 2]] * 80)), tmp_path / "t.parquet")
    for name in ("x.parquet", "x.csv", "x.xlsx"):
        assert cli("check", tmp_path / "t.parquet", "--export", tmp_path / name).code == 0
    assert pq.read_table(tmp_path / "x.parquet").select(given.column_names).equals(given)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(table.to_csv(index=False).encode())))
    assert cli("check", "-", "--export", tmp_path / "y.parquet").code == 0
    back = pq.read_table(tmp_path / "y.parquet")
    assert [str(back[name].type) for name in ("length", "rank", "code", "day", "lqs_rank")] == [
        "double",
        "int64",
        "string",
        "date32[day]",
        "int64",
    ]


def test_what_a_sheet_would_round_stays_text(tmp_path):
    table = samples.parcels(n=40).assign(
        key=2**60 + 1, at=pd.Timestamp("2024-01-01", tz="UTC"), old=datetime.date(1850, 1, 1)
    )
    lqs_dask.check(table, export=tmp_path / "x.xlsx")
    line = sheets(tmp_path / "x.xlsx")[1][0]
    assert [line[name].value for name in ("key", "at", "old")] == [
        str(2**60 + 1),
        "2024-01-01 00:00:00+00:00",
        "1850-01-01",
    ]


def test_an_export_never_replaces_the_input(table, saved, refused, tmp_path):
    path = saved(content := table.to_csv(index=False))
    (tmp_path / "link.csv").symlink_to(path)
    refused(["check", path, "--export", tmp_path / "link.csv"], "would overwrite")
    refused(["check", path, "--export", tmp_path / "x.ods"], ".xlsx, .csv or .parquet")
    assert path.read_bytes() == content.encode()


def test_a_finished_job_exports_from_a_job_file(table, saved, cli, tmp_path):
    saved(table.to_csv(index=False))
    job = saved('analysis = "check"\ndata = "table.csv"\nout = "out"\n', "job.toml")
    cli("run", job)
    job.write_text(job.read_text() + 'export = "to\\checked.csv"\n')
    assert "already finished" in cli("run", job).err
    assert pd.read_csv(tmp_path / "to" / "checked.csv").lqs_rank[30] == 1


@pytest.mark.parametrize("ending", ["xlsx", "csv", "parquet"])
def test_a_file_that_was_edited_or_is_not_ours_is_kept(ending, table, saved, cli, tmp_path):
    target = tmp_path / "exports" / f"x.{ending}"
    target.parent.mkdir()
    command = ["covariance", saved(table.to_csv(index=False)), "--columns", "length,width", "--export", target]

    def others():
        return sorted(each.read_bytes() for each in target.parent.iterdir() if each != target)

    target.write_bytes(b"theirs")
    assert f"was already there, so it has been kept as x.kept-{datetime.date.today()}.{ending}" in cli(*command).err
    assert ("kept" in cli(*command, "--false-alarm", "0.01").err, others()) == (False, [b"theirs"])
    target.write_bytes(edited := target.read_bytes() + b"a decision")
    assert f"edited since it was written, so it has been kept as x.kept-{datetime.date.today()}-2." in cli(*command).err
    assert (others(), target.read_bytes() != edited) == (sorted([b"theirs", edited]), True)


def test_python_and_predict_keep_a_file_too(table, saved, cli, tmp_path):
    options = {"response": "mass", "predictors": "length", "out": tmp_path / "out"}
    with pytest.warns(lqs_dask.AnalysisWarning, match="kept as x.kept"):
        lqs_dask.fit(table, export=saved("theirs", "x.csv"), **options)
    new = saved(table.to_csv(index=False))
    done = cli("predict", tmp_path / "out", new, "--output", saved("a", "a.csv"), "--export", saved("b", "b.csv"))
    assert sorted(each.read_text() for each in tmp_path.glob("*.kept-*")) == ["a", "b", "theirs"]
    assert done.err.count("kept as") == 2


def test_a_file_in_a_store_is_kept(table):
    store = fsspec.filesystem("memory")
    store.pipe("/exports/x.csv", b"theirs")
    for _ in range(2):
        lqs_dask.covariance(table, columns="length,width", export="memory://exports/x.csv")
    assert list(store.cat("/exports/x.kept-*").values()) == [b"theirs"]


@pytest.mark.parametrize(("ending", "room"), [("xlsx", 1000), ("xlsx", 20_000), ("csv", 1000), ("parquet", 1000)])
def test_a_full_disk_gives_one_line_and_leaves_the_old_file(ending, room, table, saved, tmp_path):
    resource = pytest.importorskip("resource")
    data = saved(table.to_csv(index=False))
    target = saved("theirs", f"x.{ending}")
    arguments = ["covariance", data, "--columns", "length,width", "--method", "rmvn", "--export", target]
    limit = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room))
    process = command(*arguments, preexec_fn=limit, env=os.environ | {"TMPDIR": str(tmp_path)})
    summary, errors = process.communicate()
    assert (errors.count("\n"), "cannot write" in errors, "outlier" in summary) == (1, True, True), errors
    assert (target.read_text(), set(tmp_path.iterdir())) == ("theirs", {data, target})
