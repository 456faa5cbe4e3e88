"""Files as people save them give the result of the clean file, or a message that names the cause."""

import bz2
import gzip
import lzma
import zipfile

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import samples
from everyday import read

import lqs_dask
from lqs_dask import InputError
from lqs_dask.core import limits

STARS = samples.frame("stars")
CSV = STARS.to_csv(index=False)
HEAD, BODY = CSV.split("\n", 1)
GERMAN = CSV.replace(",", ";").replace(".", ",")


def fit(source, **options):
    return lqs_dask.fit(source, **{"response": "log_light"} | options)


def same_as_clean(result):
    clean = fit(STARS)
    assert (result.robust, result.reweighted, result.observations) == (
        clean.robust,
        clean.reweighted,
        clean.observations,
    )


TEXTS = {
    "plain": CSV,
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "cp1252": ("Température des étoiles\n" + CSV).encode("cp1252"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last newline": CSV.strip(),
    "semicolons and commas": GERMAN,
    "quoted decimal commas": STARS.to_csv(index=False, decimal=","),
    "declared separator": "sep=;\n" + GERMAN,
    "pipes": CSV.replace(",", " | "),
    "aligned": STARS.to_string(index=False),
    "empty rows": "\n" + CSV.replace("\n", "\n\n,\n  \n"),
    "title": "Stars of CYG OB1\n\n" + CSV,
    "padded title": "Stars of CYG OB1,\n,\n" + CSV,
    "title with a comma": "Stars, 1987\n" + CSV,
    "comments": "# made, by hand\n" + CSV + "# end\n",
    "padded names": " log_te , LOG_Light \n" + BODY,
    "padded quotes": "".join(f' "{line.replace(",", chr(34) + ", " + chr(34))}"\n' for line in CSV.splitlines()),
    "trailing delimiters": CSV.replace("\n", ",,\n"),
    "R write.csv": STARS.to_csv(),
    "R write.table": HEAD + "\n" + STARS.to_csv(header=False),
    "pandas twice": STARS.reset_index(names="Unnamed: 0").to_csv(index=False),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zstd": pa.compress(CSV.encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_files(form, saved):
    same_as_clean(fit(saved(TEXTS[form])))


@pytest.mark.parametrize("form", ["title", "padded title", "comments", "semicolons and commas", "R write.table"])
def test_header_is_found_with_no_name_to_look_for(form, saved):
    assert lqs_dask.covariance(saved(TEXTS[form])).robust == lqs_dask.covariance(STARS).robust


@pytest.mark.parametrize("word", ["", "NA", "n/a", "NaN", "NULL", "None", ".", "-", "?", "#N/A", "\\N"])
def test_spellings_of_a_missing_value(word, saved):
    result = fit(saved(f"{CSV}4.2,{word}\n"))
    assert (result.dropped_rows, result.robust) == ((48,), fit(STARS).robust)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y\n1,5\n2,5\n3,25\n", [1.5, 2.5, 3.25]),
        ('y\n"1,234.5"\n−2\n+3e2\n', [1234.5, -2, 300]),
        ("y;z\n1.234,5;a\n1 000;b\n2.000;c\n", [1234.5, 1000, 2000]),
        ("y\n1.234\n2.345\n3.456\n", [1.234, 2.345, 3.456]),
    ],
)
def test_number_spellings(text, expected, saved):
    assert fit(saved(text), response="y").observations["response"].tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("4.26,", "about 4,", 1), "'log_te', row 3: 'about 4' is not a number"),
        (CSV.replace(",5.74", ",5.74 mag", 1), "'log_light', row 2"),
        (CSV + "4.1\n", "line 49 has 1 value where the table has 2"),
        (CSV + "4.1,5,6\n", "line 49 has 3 values"),
        ("x;log_light\n1.234;1\n2.345;2\n", "'x', row 1: '1.234' could be .* --decimal"),
        ("log_light,log_light\n" + BODY, "more than one column"),
        ("log_te,log_lite\n" + BODY, "did you mean 'log_lite'"),
        (BODY, "needs a header"),
        (HEAD, "no rows"),
        ("", "empty"),
        (bytes(range(256)), "not Parquet"),
        (samples.path("stars").read_bytes()[:300], "cannot read"),
        (gzip.compress(CSV.encode())[:90], "cannot read"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_is_named(content, message, saved):
    with pytest.raises(InputError, match=message):
        fit(saved(content))


def test_options_settle_what_is_ambiguous(saved):
    path = saved("größe;y\n1.234;1\n2.345;2\n3.456;4\n4.000;3\n5.000;6\n".encode("cp850"))
    result = fit(path, response="y", decimal=",", encoding="cp850")
    assert (result.predictors, result.observations["predictor"][0]) == (("größe",), 1234)


@pytest.mark.parametrize(("name", "encoding"), [("größe", "cp1252"), ("яркость", "cp1251"), ("明るさ", "shift_jis")])
def test_names_in_legacy_code_pages(name, encoding, saved):
    same_as_clean(fit(saved(CSV.replace("log_light", name).encode(encoding)), response=name))


def spark_style(path):
    path.mkdir()
    for k, start in enumerate(range(0, 47, 4)):
        STARS[start : start + 4].to_parquet(path / f"part.{k}.parquet", index=False)
    (path / "_SUCCESS").touch()
    (path / ".part.0.parquet.crc").write_bytes(b"junk")


def workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["About this workbook"])
    sheet = book.create_sheet("data")
    for row in [["Stars"], [], list(STARS), *STARS.to_numpy().tolist()]:
        sheet.append(row)
    book.save(path)


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("stars.csv", CSV)


WRITERS = {
    "pandas with an index": lambda path: STARS.set_axis(np.arange(47) ** 2).to_parquet(path),
    "pandas with a named index": lambda path: STARS.assign(key=np.arange(47.0) ** 2).set_index("key").to_parquet(path),
    "float32": lambda path: STARS.astype("float32").to_parquet(path),
    "nullable": lambda path: STARS.convert_dtypes().to_parquet(path),
    "numbers as text": lambda path: STARS.astype(str).to_parquet(path),
    "polars": lambda path: (
        pl.from_pandas(STARS).with_columns(name=pl.lit("star"), list=pl.lit([1])).write_parquet(path)
    ),
    "duckdb decimals": lambda path: duckdb.from_df(STARS).select("columns(*)::decimal(9, 2)").write_parquet(str(path)),
    "spark": spark_style,
    "feather": STARS.to_feather,
    "polars stream": lambda path: pl.from_pandas(STARS).write_ipc_stream(path),
    "xlsx": workbook,
    "zip": zipped,
}


@pytest.mark.parametrize("form", WRITERS)
def test_other_formats(form, tmp_path):
    WRITERS[form](tmp_path / "table")
    same_as_clean(fit(tmp_path / "table"))


def test_partitioned_directory(tmp_path):
    pq.write_to_dataset(pa.table(STARS.assign(site=["a"] * 20 + ["b"] * 27)), tmp_path, partition_cols=["site"])
    same_as_clean(fit(tmp_path))
    assert list(fit(tmp_path, group_by="site").groups) == ["a", "b"]


def test_only_the_needed_columns_are_read(tmp_path):
    path = tmp_path / "wide.parquet"
    pq.write_table(pa.table(STARS.assign(junk=np.arange(47.0))), path)
    start, content = pq.read_metadata(path).row_group(0).column(2).dictionary_page_offset, bytearray(path.read_bytes())
    content[start : start + 40] = b"\xff" * 40
    path.write_bytes(content)
    same_as_clean(fit(path, predictors=["log_te"]))
    with pytest.raises(InputError, match="cannot read"):
        fit(path)


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_dates_are_days_and_timestamps_are_seconds(form, tmp_path):
    days = pd.date_range("2024-01-01", periods=20)
    table = pd.DataFrame({"day": days.date, "at": days + pd.Timedelta("0.25s"), "y": 3.0 * np.arange(20)})
    getattr(table, f"to_{form}")(tmp_path / "table")
    slopes = [
        fit(tmp_path / "table", response="y", predictors=[name]).robust.coefficients[name] for name in ("day", "at")
    ]
    assert slopes == pytest.approx([3, 3 / 86400])


def test_limits_refuse_before_allocating(tmp_path, saved, monkeypatch):
    with pytest.raises(InputError, match="too many rows"):
        lqs_dask.covariance(np.broadcast_to(0.0, (10**9, 2)))
    with pytest.raises(InputError, match="too many columns: 600"):
        lqs_dask.covariance(saved(pd.DataFrame(np.eye(600)).add_prefix("c").to_csv(index=False)))
    with pytest.raises(InputError, match="'name' has 1,000 levels"):
        lqs_dask.fit({"name": [f"n{k}" for k in range(1000)]}, np.arange(1000.0))
    monkeypatch.setattr(limits, "MAX_ROWS", 40)
    monkeypatch.setattr(pq.ParquetFile, "read", None)
    with pytest.raises(InputError, match="too many rows: 47"):
        fit(samples.path("stars"))
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 5000)
    with pytest.raises(InputError, match="over 5,000 bytes"):
        fit(saved(gzip.compress(b"1,2\n" * 10_000)))


def test_a_file_too_wide_or_too_large_is_refused_before_it_is_read(saved, monkeypatch):
    monkeypatch.setattr("lqs_dask.tables.formats.packing.read_rest", None)
    rows = [",".join(f"c{k}" for k in range(5002)), *[",".join(["1.5"] * 5002)] * 200]
    with pytest.raises(InputError, match=r"too many columns: 5,001 .* --predictors"):
        fit(saved("\n".join(rows)), response="c0")
    with saved(CSV).open("r+b") as sparse:
        sparse.truncate(limits.MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="over 2,000,000,000 bytes"):
        fit(sparse.name)


@pytest.mark.parametrize("claimed", [40, 60])
@pytest.mark.parametrize("name", ["", "part.parquet"])
def test_a_footer_that_disagrees_with_its_row_groups(claimed, name, saved, tmp_path):
    content = STARS.to_parquet(row_group_size=30)
    head, _, tail = content.rpartition(bytes([0x16, 2 * 47, 0x19]))  # The count, in Thrift's compact form.
    saved(head + bytes([0x16, 2 * claimed, 0x19]) + tail, "part.parquet")
    with pytest.raises(InputError, match=f"footer gives {claimed} rows, but its row groups hold 47"):
        fit(tmp_path / name)


@pytest.mark.parametrize("name", ["", "part.parquet"])
def test_old_timestamps_do_not_wrap(name, tmp_path):
    far, fine = np.array(["9999-12-31", "1500-01-01"], "datetime64[s]"), np.array([1, 2], "datetime64[ns]")
    table = pa.table({"far": far, "fine": fine, "y": [1, 2]})
    pq.write_table(table, tmp_path / "part.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert read(tmp_path / name, predictors="far,fine").columns.tolist() == [far.astype(int).tolist(), [1e-9, 2e-9]]
