"""A dataset is read alike whether it is held whole or, because the job has a directory, fitted in parts."""

import datetime
import decimal
import json
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lqs_dask
from lqs_dask.pipeline import work
from lqs_dask.pipeline.parts import driver
from lqs_dask.tables import partitions, whole_columns

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
GROUPS = 105
ROWS = 6 * GROUPS
LATE = np.arange(ROWS) >= 200  # Beyond the first rows, and the first batch.
FOREVER = datetime.datetime(9999, 12, 31)


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(work, "ROWS_FOR_PARTS", 100)
    monkeypatch.setattr(partitions, "_HEAD_ROWS", 50)
    monkeypatch.setattr(whole_columns, "_BATCH_ROWS", 100)
    for module in (driver, partitions):
        monkeypatch.setattr(module, "PIECE_ROWS", 200)


def moments(numbers, last=None):
    start = datetime.datetime(2020, 1, 1)
    values = [start + datetime.timedelta(hours=int(each)) for each in numbers]
    return pa.array([last if last and each == max(values) else each for each in values], pa.timestamp("us"))


def late(early, texts):
    return pa.array([text if is_late else early for text, is_late in zip(texts, LATE, strict=True)], pa.string())


# Each makes a column from whole numbers, with a value of its own for each number.
LABELS = {
    "int16": lambda numbers: pa.array(numbers, pa.int16()),
    "zeros of both signs": lambda numbers: pa.array(np.where((numbers == 0) & LATE, -0.0, numbers / 4)),
    "decimal": lambda numbers: pa.array([decimal.Decimal(int(each)) / 10 for each in numbers], pa.decimal128(9, 2)),
    "string view": lambda numbers: pa.array([f"k{each}" for each in numbers], pa.string_view()),
    "look-alikes": lambda numbers: pa.array([{103: "K1", 104: "k2 "}.get(each, f"k{each}") for each in numbers]),
    "dictionary": lambda numbers: pa.array([f"{each:04}" for each in numbers]).dictionary_encode(),
    "binary": lambda numbers: pa.array([b"%d" % each for each in numbers]),
    "duration": lambda numbers: pa.array(numbers * 1000, pa.duration("ms")),
    "date": lambda numbers: pa.array(numbers.astype(np.int32), pa.date32()),
    "far timestamp": lambda numbers: moments(numbers, FOREVER),
    "zoned timestamp": lambda numbers: moments(numbers).cast(pa.timestamp("us", "Asia/Tokyo")),
    "period": lambda numbers: pa.array(pd.PeriodIndex.from_ordinals(numbers, freq="M").array),
}
if hasattr(pa, "uuid"):
    LABELS["uuid"] = lambda numbers: pa.array([uuid.UUID(int=int(each)).bytes for each in numbers], pa.uuid())
# With each, whether the job can still be fitted in parts.
UNNAMED = {
    "numbers as text after nulls": (lambda numbers: late(None, map(str, numbers)), False),
    "codes after numbers": (lambda numbers: late("7", (f"0{each}" for each in numbers)), True),
    "dates as text after nulls": (lambda numbers: late(None, (f"2020-01-{each % 9 + 10}" for each in numbers)), True),
    "words after numbers": (lambda numbers: late("7", (f"word{each % 3}" for each in numbers)), True),
    "nothing": (lambda numbers: pa.nulls(ROWS, pa.string()), True),
}


def columns(seed):
    rng = np.random.default_rng(seed)
    x = rng.permutation(ROWS)
    groups = np.arange(ROWS) % GROUPS if seed % 2 else np.arange(ROWS) // 6
    return {"x": x, "y": x + 9 * rng.normal(size=ROWS), "key": groups, "ref": np.arange(ROWS)}


def stored(table, folder, directory=True, **how):
    folder.mkdir()
    table = pa.table(table)
    try:
        for k in range(3) if directory else ():
            pq.write_table(table[k * 210 :][:210], folder / f"{k}.parquet", **how)
        if not directory:
            pq.write_table(table, folder / "all.parquet", row_group_size=100, **how)
    except pa.ArrowNotImplementedError:
        pytest.skip("this Arrow cannot write the type")
    return folder if directory else folder / "all.parquet"


def both_ways(data, out, in_parts=True, **options):
    """The result of the whole table, once the job with a directory is known to give the same."""
    options = {"response": None if "formula" in options else "y", "group_by": "key", "errors": "normal"} | options
    whole = lqs_dask.fit(data, **options)
    result = lqs_dask.fit(data, out=out, **options)
    assert json.loads((out / "job.json").read_text()).get("in_parts", False) == in_parts
    assert (result, result.summary(), result.excerpt.checksums) == (whole, whole.summary(), whole.excerpt.checksums)
    return whole


@pytest.mark.parametrize("seed", range(len(LABELS)))
def test_keys_and_ids_of_any_type(seed, tmp_path):
    kinds = list(LABELS.values())
    table = columns(seed)
    table |= {"key": kinds[seed](table["key"]), "ref": kinds[(seed + 5) % len(kinds)](table["ref"])}
    data = stored(table, tmp_path / "data", directory=seed % 3 > 0)
    assert both_ways(data, tmp_path / "out", id="ref").counts.groups == GROUPS


@pytest.mark.parametrize("name", UNNAMED)
def test_the_predictors_are_chosen_from_all_the_rows(name, tmp_path):
    make, in_parts = UNNAMED[name]
    table = columns(1)
    data = stored(table | {"other": make(table["x"] ** 2 % 101)}, tmp_path / "data")
    assert ("other" in both_ways(data, tmp_path / "out", in_parts, id="ref").read_as) != in_parts


@pytest.mark.parametrize(
    ("x", "formula", "in_parts"),
    [
        (lambda numbers: pa.array(np.where(LATE, 2**60 + numbers, None)), "y ~ x", False),
        (lambda numbers: pa.array(numbers.astype(np.float32) / 10), "y ~ x", True),
        (lambda numbers: pa.array(numbers * 10**6, pa.time64("us")), "y ~ x", False),
        (lambda numbers: late(None, (f"2020-01-{each % 19 + 10}" for each in numbers)), "y ~ x", False),
        (lambda numbers: pa.array((numbers % 2).astype(str)).dictionary_encode(), "y ~ x", True),
        (lambda numbers: late("a", (numbers % 2).astype(str)), "y ~ C(x, ref='1')", False),
        (LABELS["zoned timestamp"], "y ~ hour(x)", True),
    ],
)
def test_a_named_predictor_of_any_type(x, formula, in_parts, tmp_path):
    table = columns(0)
    data = stored(table | {"x": x(table["x"])}, tmp_path / "data")
    assert both_ways(data, tmp_path / "out", in_parts, formula=formula).counts.groups > 50


@pytest.mark.parametrize("directory", [False, True])
@pytest.mark.parametrize("role", ["key", "x"])
def test_sparks_old_timestamps_do_not_wrap(role, directory, tmp_path, cli):
    table = columns(0)
    table[role] = moments(table[role], FOREVER)
    data = stored(table, tmp_path / "data", directory, use_deprecated_int96_timestamps=True)
    result = both_ways(data, tmp_path / "out", predictors="x")
    if role == "key":
        assert list(result.groups)[-1].startswith("9999-12-31")
    else:
        assert result.observations["predictor"].max() == FOREVER.replace(tzinfo=datetime.UTC).timestamp()
    assert "new since" not in cli("predict", tmp_path / "out", data).err


def test_a_key_in_the_names_of_directories_keeps_its_zeros(tmp_path):
    table = pd.DataFrame(columns(0)).drop(columns="ref")
    table = table.assign(hs=np.where(table.key % 2, "0101", "101"), key=table.key // 2)
    table.to_parquet(tmp_path / "data", partition_cols=["hs"], index=False)
    result = both_ways(tmp_path / "data", tmp_path / "out", group_by="hs,key")
    assert (result.counts.groups, next(iter(result.groups))) == (GROUPS, "0101, 0")
    assert not result.score(table)["new_group"].any()
