"""No value of the user's table changes on its way through an export, whatever its type and whatever the format."""

import csv
import datetime
import decimal
import json
import re
import shutil
import subprocess
import sys
import uuid

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import python_calamine
from arrow_tables import AWKWARD, DAY, every_type, line

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
FIT = {"response": "y", "predictors": "x", "errors": "normal"}
FORMATS = ["csv", "xlsx", "parquet"]
TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def exported(data, path, **options):
    """The columns of an export, read back by another library than wrote them where there is one."""
    lqs_dask.fit(data, export=path, **FIT | options)
    if path.suffix == ".parquet":
        return pq.read_table(path)
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as stream:
            rows = [[re.sub(r"^'(?=\s*[-=+@]|[\t\r])", "", cell) for cell in row] for row in csv.reader(stream)]
    else:
        rows = python_calamine.CalamineWorkbook.from_path(path).get_sheet_by_name("Table").to_python()
    return {name: [None if cell == "" else cell for cell in cells] for name, *cells in zip(*rows, strict=True)}


def seconds_in(cell):
    """The exact seconds that a cell stands for: since 1970 in UTC if it has a date."""
    if isinstance(cell, datetime.timedelta):
        return decimal.Decimal(cell // datetime.timedelta(microseconds=1)) / 10**6
    pattern = r"(\d+-\d\d-\d\d)? ?(?:(-?)(\d+):(\d\d):([\d.]+))?(?:([-+])(\d\d):(\d\d):?(\d*))?"
    date, sign, hours, minutes, seconds, east, *offset = re.fullmatch(pattern, str(cell)).groups("")
    clock = 3600 * int(hours or 0) + 60 * int(minutes or 0) + decimal.Decimal(seconds or 0)
    ahead = sum(size * int(east + (part or "0")) for size, part in zip((3600, 60, 1), offset, strict=True))
    return DAY * int(np.datetime64(date or "1970-01-01", "D").astype(int)) + (-clock if sign else clock) - ahead


def assert_same_times(column, cells):
    kind = column.type
    ticks = column.cast(pa.int32() if kind.bit_width == 32 else pa.int64()).to_pylist()
    for tick, cell in zip(ticks, cells, strict=True):
        if tick is None or abs(tick) == 2 ** (kind.bit_width - 1) - 1:
            assert cell == (tick and ("infinity" if tick > 0 else "-infinity"))
        else:
            per_second = TICKS[getattr(kind, "unit", "ms")]
            assert seconds_in(cell) == (tick * DAY if kind == pa.date32() else decimal.Decimal(tick) / per_second)


def assert_same_cells(name, column, cells):
    kind = column.type
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        assert_same_times(column, cells)
    elif name == "dates in a list":
        assert set(cells) == {'["1970-01-01", "infinity"]', '["1970-01-02"]', None}
    elif name == "period":
        assert cells == [f"{2020 + k // 12}-{k % 12 + 1:02}" for k in range(len(cells))]
    elif name == "band":
        assert cells == [f"({k}, {k + 1}]" for k in column.chunk(0).indices.to_pylist()]
    else:
        for value, cell in zip(column.to_pylist(), cells, strict=True):
            assert is_same(kind, value, cell), (value, cell)


def is_same(kind, value, cell):
    if value is None or cell is None:
        return value is cell
    if pa.types.is_map(kind):
        return [tuple(pair.values()) for pair in json.loads(cell)] == value
    if isinstance(value, list | dict):
        return json.loads(cell) == value
    if isinstance(value, bool):
        return str(cell).lower() == str(value).lower()
    if pa.types.is_floating(kind):
        return kind.to_pandas_dtype()(cell) == value
    if isinstance(value, int | decimal.Decimal):
        return decimal.Decimal(str(cell)) == value
    return cell == (f"0x{value.hex()}" if isinstance(value, bytes) else str(value))


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("ending", FORMATS)
def test_every_arrow_type_comes_back(seed, ending, tmp_path):
    table = every_type(seed)
    back = exported(table, tmp_path / f"x.{ending}")
    for name, column in zip(table.column_names, table.columns, strict=True):
        if ending != "parquet":
            assert_same_cells(name, column, back[name])
        elif pa.types.is_temporal(back[name].type):
            assert back[name].cast(column.type).equals(column), name
        elif back[name].type == column.type and not pa.types.is_dictionary(column.type):
            assert back[name].equals(column), name
        elif name == "band" or back[name].type == pa.large_string():  # Parquet has no such type.
            assert_same_cells(name, column, back[name].to_pylist())
        else:
            assert back[name].to_pylist() == column.to_pylist(), name


def as_csv(saved, columns, delimiter=",", **options):
    numbers = line(np.random.default_rng(0), len(next(iter(columns.values()))))
    return saved(pd.DataFrame(numbers | columns).to_csv(index=False, sep=delimiter, **options))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ending", FORMATS)
def test_awkward_text_is_kept_or_becomes_the_plain_value_that_it_shows(seed, ending, saved, tmp_path):
    rng = np.random.default_rng(seed)
    pools = [[text] for text in AWKWARD] + [rng.choice([*AWKWARD, *"123456789"], 2).tolist() for _ in range(80)]
    columns = {f"c{k}": (pool * 24)[:24] for k, pool in enumerate(pools)}
    back = exported(as_csv(saved, columns), tmp_path / f"x.{ending}")
    for name, given in columns.items():
        cells = back[name].to_pylist() if ending == "parquet" else back[name]
        assert len(set(cells)) == len(set(given)), given
        for text, cell in zip(given, cells, strict=True):
            if isinstance(cell, int | float):
                assert re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", text) and decimal.Decimal(text) == decimal.Decimal(
                    str(cell)
                )
            else:
                assert str(cell) == text or (ending == "parquet" and cell is None and text in ("NA", "NaN"))


@pytest.mark.parametrize(
    ("delimiter", "cells", "values"),
    [
        (",", ["2.50", "19.99", ""], [2.5, 19.99, None]),
        (",", ["12", "-3", "NA"], [12, -3, None]),
        (",", ["1,200", "950"], [1200, 950]),
        (",", ["1,234.50", "2,000.00"], [1234.5, 2000.0]),
        (",", ["0.30000000000000004", "0.10000000000000001"], [0.1 + 0.2, 0.1]),
        (",", ["999999999999999", "1"], [10**15 - 1, 1]),
        (",", ["2024-02-29", "1999-12-31"], [datetime.date(2024, 2, 29), datetime.date(1999, 12, 31)]),
        (";", ["1.234,50", "2,5"], [1234.5, 2.5]),
        (",", ["1000000000000000", "1"], None),
        (",", ["100,200", "300,400"], None),
        (",", ["1.1", "1.10"], None),
        (",", ["5", "5.0"], None),
        (",", ["0.0", "-0.0"], None),
        (",", ["12", "NA", ""], None),
        (",", ["12", "13", "tbc"], None),
        (",", ["2024-01-01", "2024-01-01 00:00:00"], None),
        (";", ["10.100.200", "10.100.201"], None),
        (";", ["1.5", "2.25"], None),
    ],
)
def test_an_unused_column_gets_a_type_only_if_nothing_is_lost(delimiter, cells, values, saved, tmp_path):
    path = as_csv(saved, {"other": cells * 8}, delimiter, decimal="," if delimiter == ";" else ".")
    assert exported(path, tmp_path / "x.parquet")["other"].to_pylist() == (values or cells) * 8


def test_ids_keep_their_spelling_and_prices_their_decimals(saved, tmp_path):
    versions = [f"{k}.10" for k in range(1, 21)]
    path = as_csv(saved, {"ref": versions, "price": versions})
    back = exported(path, tmp_path / "x.xlsx", id="ref")
    assert (back["ref"], back["price"][0]) == (versions, 1.1)
    assert openpyxl.load_workbook(tmp_path / "x.xlsx")["Table"]["D2"].number_format == "0.00"


def test_padding_is_the_convention_of_a_file_whose_analysed_numbers_have_it(saved, tmp_path):
    rows = zip(*line(np.random.default_rng(0), 20).values(), strict=True)
    back = exported(saved("x, y, count, name\n" + "".join(f"{x}, {y}, 12, a\n" for x, y in rows)), tmp_path / "x.xlsx")
    assert (back["count"][0], back["name"][0]) == (12, " a")


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_the_cells_of_a_sheet_keep_their_own_types(ending, tmp_path):
    moment = datetime.datetime(2024, 5, 6, 7, 8, 9)
    columns = {"text": ["123", " 4 "], "small": [1e-7, 2.5], "mixed": [7, "tbc"], "flag": [True, False]}
    columns |= {"at": [moment, moment.replace(hour=1)], "took": [datetime.timedelta(hours=30), datetime.timedelta(2)]}
    numbers = line(np.random.default_rng(0), 20)
    book = openpyxl.Workbook()
    book.active.append([None, "A title"])
    book.active.append([None, *numbers, *columns])
    for k in range(20):
        book.active.append([None, *(each[k] for each in numbers.values()), *(each[k % 2] for each in columns.values())])
    book.save(tmp_path / "given.xlsx")
    back = exported(tmp_path / "given.xlsx", tmp_path / f"x.{ending}")
    if ending == "parquet":
        back = back.to_pydict()
        columns["mixed"] = ["7", "tbc"]
    assert {name: back[name][:2] for name in columns} == columns


def test_pandas_reads_back_its_own_types_and_long_ids(tmp_path):
    frame = pd.DataFrame(line(np.random.default_rng(0), 20)).assign(
        ref=pd.array([None, *range(2**60, 2**60 + 19)], "Int64"),
        month=pd.period_range("2020-01", periods=20, freq="M"),
        took=pd.Timedelta(hours=1),
    )
    frame.to_parquet(tmp_path / "given.parquet")
    for data in (frame, tmp_path / "given.parquet", pl.from_pandas(frame.drop(columns="month"))):
        lqs_dask.fit(data, id="ref", export=tmp_path / "x.parquet", **FIT)
        back = pd.read_parquet(tmp_path / "x.parquet")
        names = [name for name in frame.columns if name in back.columns]
        pd.testing.assert_frame_equal(back[names], frame[names])
        assert len(names) >= 4


def test_a_process_that_has_not_used_pandas_knows_its_periods(tmp_path):
    frame = pd.DataFrame(line(np.random.default_rng(0), 20))
    frame.assign(month=pd.period_range("2020-01", periods=20, freq="M")).to_parquet(tmp_path / "given.parquet")
    command = ["fit", "given.parquet", "--response", "y", "--export", "x.csv", "--json"]
    done = subprocess.run([sys.executable, "-m", "lqs_dask", *command], cwd=tmp_path, capture_output=True, check=True)
    assert (json.loads(done.stdout)["predictors"], pd.read_csv(tmp_path / "x.csv").month[0]) == (["x"], "2020-01")


@pytest.mark.parametrize("ending", FORMATS)
def test_what_polars_writes_by_default_can_name_rows_and_groups(ending, tmp_path):
    frame = pl.DataFrame(line(np.random.default_rng(0), 40)).with_columns(
        ref=pl.Series([f"r{k}" for k in range(40)]), site=pl.Series(["a", "b"] * 20, dtype=pl.Categorical)
    )
    frame.write_ipc(tmp_path / "given.arrow")
    frame.write_parquet(tmp_path / "given.parquet")
    for name in ("given.arrow", "given.parquet"):
        back = exported(tmp_path / name, tmp_path / f"x.{ending}", id="ref", group_by="site", missing_values="r3")
        assert list(map(str, back["site"])) == frame["site"].to_list()
        assert list(map(str, back["ref"])) == frame["ref"].to_list()


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this Arrow has no type for a UUID")
def test_a_uuid_names_rows_and_groups():
    ids = pa.array([uuid.UUID(int=k).bytes for k in range(40)], pa.binary(16)).cast(pa.uuid())
    table = pa.table(line(np.random.default_rng(0), 40) | {"ref": ids, "site": ids.take([1, 2] * 20)})
    result = lqs_dask.fit(table, id="ref", group_by="site", **FIT)
    assert list(result.groups) == [str(uuid.UUID(int=k)) for k in (1, 2)]
    assert result.observations["id"][0] == "00000000-0000-0000-0000-000000000000"


def test_a_parquet_file_with_two_columns_of_one_name_comes_back_whole(tmp_path):
    numbers = line(np.random.default_rng(0), 20)
    pq.write_table(pa.table([*numbers.values(), [1] * 20, [2] * 20], ["x", "y", "a", "a"]), tmp_path / "given.parquet")
    back = exported(tmp_path / "given.parquet", tmp_path / "x.parquet")
    assert (back["a"][0].as_py(), back["a.1"][0].as_py()) == (1, 2)


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_shows_the_values_of_a_workbook(tmp_path):
    table = every_type(0).select(["x", "y", "string", "date32", "timestamp s None", "duration ms", "int64"])
    lqs_dask.fit(table, export=tmp_path / "x.xlsx", **FIT)
    second_sheet_as_shown = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,true,false,false,2"
    command = ["soffice", f"-env:UserInstallation=file://{tmp_path}/profile", "--headless", "--convert-to"]
    subprocess.run([*command, second_sheet_as_shown, "x.xlsx"], cwd=tmp_path, check=True, capture_output=True)
    with (tmp_path / "x-Table.csv").open(encoding="utf-8", newline="") as stream:
        shown = {name: [cell or None for cell in cells] for name, *cells in zip(*csv.reader(stream), strict=True)}
    for name in table.column_names:
        assert_same_cells(name, table[name], shown[name])
