"""Files that could be taken for other rows or values than they hold, and ordinary files that need a way on."""

import datetime
import gzip
import io
import shlex
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import samples

import lqs_dask
from lqs_dask.core import limits
from lqs_dask.core.options import make_options
from lqs_dask.tables.selecting import select

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
ROWS = [f"{k},{k * k % 11 + 0.25}" for k in range(1, 21)]


def read(data, **given):
    options = make_options("fit", {"response": "y"} | given)
    return select(data, None, options).dataset(options)


def text(*lines):
    return "\n".join(line for each in lines for line in ([each] if isinstance(each, str) else each)) + "\n"


def test_no_dilution_series_loses_a_row(saved):
    random = np.random.default_rng(0)
    for n in random.integers(6, 14, 40):
        rows = [f"{2.0**k},{2.0**k * random.normal(0.004, 2e-5):.2f}" for k in range(n)]
        assert read(saved(text("conc,y", rows))).n == n


@pytest.mark.parametrize("groups", [{}, {"group_by": "site"}])
def test_sums_without_a_label_are_kept_with_a_warning(groups, saved):
    table = saved(
        text("site,x,y", [f"a,{row}" for row in ROWS], f",210,{sum(k * k % 11 + 0.25 for k in range(1, 21))}")
    )
    result = lqs_dask.fit(table, response="y", method="hbreg", **groups)
    assert len(result.observations) + len(result.dropped_rows) == 21
    assert ("line 22" in result.warnings[0], "--skip-footer" in samples.said(result)) == (True, True)
    assert not read(table, skip_footer=1).doubts


def partitions(folder, *names):
    for name in names:
        (folder / name).mkdir(parents=True)
        samples.write(folder / name / "part.parquet", *samples.linear(0, 20, 1))


@pytest.mark.parametrize(
    ("log", "kind"),
    [("_delta_log/0.json", "Delta"), (".hoodie/hoodie.properties", "Hudi"), ("metadata/v1.metadata.json", "Iceberg")],
)
@pytest.mark.parametrize("asked", ["lake", "lake/table", "lake/table/data/year=1"])
def test_a_table_with_a_log_is_refused(log, kind, asked, tmp_path):
    partitions(tmp_path / "lake" / "table", "data/year=1")
    (tmp_path / "lake" / "table" / log).parent.mkdir()
    (tmp_path / "lake" / "table" / log).touch()
    with pytest.raises(lqs_dask.InputError, match=f"{kind}.*deleted"):
        read(tmp_path / asked)


def test_linked_partitions_are_read_once(tmp_path):
    partitions(tmp_path, "table/year=1", "archive/old")
    for name, target in (("year=2", "archive/old"), ("year=0", "table/year=1"), ("year=1/up", "table")):
        (tmp_path / "table" / name).symlink_to(tmp_path / target)
    assert read(tmp_path / "table").named["year"].tolist() == [1] * 20 + [2] * 20
    (tmp_path / "table" / "year=3").symlink_to(tmp_path / "gone")
    with pytest.raises(lqs_dask.InputError, match="year=3 is a link to nothing"):
        read(tmp_path / "table")


@pytest.mark.parametrize(
    ("kind", "display", "unit"),
    [("sav", "TIME8", 1), ("sav", "DTIME11", 1), ("xport", "TIME8", 1), ("dta", "%tcHH:MM:SS", 1000)],
)
def test_durations_do_not_wrap(kind, display, unit, tmp_path):
    seconds = 3600.0 * np.array([1, 22, 70, 24, np.nan, 90.5])
    table = pd.DataFrame({"t": seconds * unit, "clock": seconds % 86_400 * unit, "y": np.arange(6.0)})
    getattr(pyreadstat, f"write_{kind}")(table, str(tmp_path / "t"), variable_format={"t": display, "clock": display})
    data = read(tmp_path / "t", predictors="t,clock")
    assert (data.named["t"] / 3600).tolist() == [1, 22, 70, 24, 90.5]
    assert (data.named["clock"] / 3600).tolist() == [1, 22, 22, 0, 18.5]
    assert data.read_as["t"].type == "duration"


@pytest.mark.parametrize(
    ("kind", "display", "usual"), [("sav", "DATE11", 1.38e10), ("dta", "%td", 2e4), ("xport", "DATE9", 2e4)]
)
def test_a_date_out_of_range_matters_only_if_it_is_used(kind, display, usual, tmp_path):
    table = pd.DataFrame(
        {"born": [usual] * 5 + [usual * 5000], "seen": usual, "x": np.arange(6.0), "y": np.arange(6.0)}
    )
    getattr(pyreadstat, f"write_{kind}")(table, str(tmp_path / "t"), variable_format={"born": display, "seen": display})
    assert (read(tmp_path / "t").names, read(tmp_path / "t", predictors="seen").read_as["seen"].type) == (
        ("x",),
        "date",
    )
    with pytest.raises(lqs_dask.InputError, match=r"'born', row 6: .* is not a date"):
        read(tmp_path / "t", predictors="born")


def workbook(change):
    book = openpyxl.Workbook()
    for row in (["x", "y", "when"], *([k, k * k % 11, datetime.date(2020, 1, k)] for k in range(1, 21))):
        book.active.append(row)
    change(book)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("serial", [3e6, 1e15, -1e9])
def test_nor_in_a_workbook(serial, saved):
    def spoil(book):
        book.active["C5"], book.active["C5"].number_format = serial, "yyyy-mm-dd"

    assert read(saved(workbook(spoil))).n == 20


@pytest.mark.parametrize("cell", ["Z1048576", "XFD5000", "XFD1048576"])
def test_a_stray_cell_far_away_is_refused_before_the_grid_is_built(cell, saved):
    with pytest.raises(lqs_dask.InputError, match=f"cell {cell}, far from"):
        read(saved(workbook(lambda book: book.active.__setitem__(cell, " "))))
    assert read(saved(workbook(lambda book: book.create_sheet("notes").__setitem__(cell, " ")))).n == 20


def test_a_panic_in_the_workbook_reader_is_an_error(saved, monkeypatch):
    def panic(*arguments):
        raise type("PanicException", (BaseException,), {})("index out of bounds")

    monkeypatch.setattr("lqs_dask.tables.formats.workbook._rows", panic)
    with pytest.raises(lqs_dask.InputError, match=r"workbook cannot be read \(index"):
        read(saved(workbook(lambda book: None)))


def test_a_gzip_past_the_limit_is_never_held(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 120_000_000)
    table = saved(gzip.compress(b"x,y\n") + gzip.compress(b"1,2\n" * 1_000_000) * 31)
    tracemalloc.start()
    try:
        with pytest.raises(lqs_dask.InputError, match="the limit"):
            read(table)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("step", [1, -1])
def test_a_clock_that_passes_midnight(step, saved):
    moments = pd.date_range("2023-05-01 23:00", periods=20, freq="5min")[::step]
    table = saved(text("day,clock,y", [f"{each:%Y-%m-%d,%H:%M:%S},{k}" for k, each in enumerate(moments)]))
    assert f"passes midnight at row {13 if step > 0 else 9}" in read(table, predictors="clock").doubts[0]
    mended = read(table, response=None, formula="y ~ I(86400*day + clock)")
    assert (mended.doubts, set(np.diff(mended.columns[0]))) == ((), {300 * step})
    hours = np.random.default_rng(0).integers(0, 24, 30)
    assert not read(saved(text("clock,y", [f"{hour}:00:00,{hour}" for hour in hours])), predictors="clock").doubts


@pytest.mark.parametrize("answers", [["1", "2,3", "3", "1,2"], ["2", "3,1", "1", "1", "1,2,3"]])
def test_lists_of_answers_are_not_numbers(answers, saved):
    rows = [f'"{answers[k % len(answers)]}",{row}' for k, row in enumerate(ROWS)]
    assert read(saved(text("picked,x,y", rows))).names == ("x",)
    assert "1,2" in "".join(read(saved(text("picked,x,y", rows)), predictors="picked").names)


@pytest.mark.parametrize(("y", "doubted"), [("{}", True), ("{},25", False)])
def test_where_commas_may_be_decimal_they_are_read_so(y, doubted, saved):
    data = read(saved(text("a;y", [f"{['1', '2,3', '3', '1,2'][k % 4]};{y.format(k)}" for k in range(20)])))
    assert (data.columns[0, 1], bool(data.doubts)) == (2.3, doubted)
    assert read(saved(text("a,y", [f'"{1 + k % 7 / 2:g}",{k}.25'.replace(".5", ",5") for k in range(20)]))).names == (
        "a",
    )


@pytest.mark.parametrize("headings", [['"RN","Deg C"', '"","Avg"'], ["Smp,Smp"], ["5s,14n"], ["m,kg", "float,float"]])
def test_rows_of_units_and_formats(headings, saved):
    assert read(saved(text("x,y", headings, ROWS))).rows.tolist() == list(range(1, 21))


def test_a_refusal_names_the_words_to_give(saved, cli):
    table = saved(text("x,y", "0,Undetermined", ROWS[:9], "30,***", ROWS[9:], "-9999.0,3"))
    advice = cli("fit", table, "--response", "y").err.partition("give ")[2]
    assert advice == "--missing-values 'Undetermined,***'"
    assert cli("fit", table, "--response", "y", *shlex.split(advice), "--json").json["dropped_rows"] == [1, 11]
    assert read(table, missing_values=["undetermined", "***", -9999]).dropped == (1, 11, 23)
    with pytest.raises(lqs_dask.InputError, match="--skip-footer") as raised:
        read(saved(text("x,y", ROWS, "21,checked")))
    assert (raised.value.column, raised.value.row) == ("y", 21)


@pytest.mark.parametrize("kind", [int, float, "float32", "category", str])
def test_missing_codes_in_typed_columns_and_in_new_rows(kind):
    table = pd.DataFrame({"x": pd.Series([-99, *range(1, 20)]).astype(kind), "y": np.arange(20) ** 2 % 7})
    if kind == "category":
        assert read(table, predictors="x", missing_values=-99).dropped == (1,)
        return
    result = lqs_dask.fit(table, response="y", method="hbreg", missing_values=-99)
    assert (result.dropped_rows, np.isnan(result.predict(table, fit="cleaned")).nonzero()[0].tolist()) == ((1,), [0])


def test_a_statistical_offices_flags(saved):
    cells = ["72.19 ", ": ", "26.33 bp", "37 p", ": c", "92.85 e", *(f"{k}.5 " for k in range(10))]
    data = read(saved(text("geo\tx\ty", [f"R{k}\t{k}\t{cell}" for k, cell in enumerate(cells)])))
    assert (data.y[:4].tolist(), data.dropped, "'26.33 bp'" in data.doubts[0]) == (
        [72.19, 26.33, 37, 92.85],
        (2, 5),
        True,
    )
    spread = read(saved(text("x,y", [f"{k},{k}.5 bp" for k in range(20)])))
    assert (spread.read_as["y"].unit, spread.doubts) == ("bp", ())
    with pytest.raises(lqs_dask.InputError, match="'5 s'"):
        read(saved(text("x,y", ROWS[:5], "6,5 s", ROWS[6:])))


def test_an_error_in_a_later_piece_has_the_line_of_the_whole_file(saved, tmp_path, cli, monkeypatch):
    monkeypatch.setattr("lqs_dask.tables.formats.pieces.PIECE_BYTES", 8192)
    lqs_dask.fit(saved(text("x,y", ROWS)), response="y", out=tmp_path / "out")
    for bad, named in ((["1,2,3"], "line 6002 has 3"), (['1,"2', *ROWS, '3,4"'], "up to line 6023")):
        assert named in cli("predict", tmp_path / "out", saved(text("x,y", ROWS * 300, bad, ROWS * 300))).err
    with pytest.raises(lqs_dask.InputError) as raised:
        read(saved(text("x,y", ROWS, "1,2,3", ROWS)))
    assert raised.value.line == 22


def test_a_semicolon_in_one_text_is_no_delimiter(saved):
    lines = [f"{'sand&nbsp;' if k == 0 else 'paper'},{k}.5,{k * k}.5" for k in range(30)]
    data = read(saved("\n".join(["filling,x,y", *lines])))
    assert (data.names, data.n) == (("x",), 30)
