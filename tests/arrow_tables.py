"""Seeded columns of every Arrow type, with the values that are hardest to carry, and tables built around them."""

import decimal
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

AWKWARD = [
    *["10.100.200", "1,2", "1.10", "1.1", "12E4", "+4412", "12E345", "007", "-0", "0", "1e5", "0x1F", "inf", "NaN"],
    *[" padded ", "  12", "12  ", "\ttab", "two\nlines", 'say "hi", twice', "a, ", "_x0041_", "<r>x</r>", "<&>"],
    *["=1+1", "@SUM(A1)", "-2+3", "'quoted", "TRUE", "NA", "None", "-", "\uff11\uff12", "東京", "(5)", "5%", "$5"],
    *["1900-01-01 08:00:00", "2020-02-30", "03/04/2021", "12:30", "1234567890123456", "0.1234567890123456789"],
]
DAY = 86_400
SECONDS = [0, -1, 1_700_000_000, -25_567 * DAY + 8 * 3600, -25_509 * DAY, -25_508 * DAY]  # The last are in 1900.
END_OF_9999 = 253_402_300_799


def line(rng, n):
    """The two columns that are analysed."""
    x = rng.normal(10, 2, n).round(3)
    return {"x": x, "y": (2 * x + rng.normal(0, 0.3, n)).round(3)}


def _drawn(rng, n, values, kind=None):
    """Each of the values at least once, in random places, and some nulls."""
    choices = [*values, None]
    return pa.array([choices[k] for k in rng.permutation(np.arange(n) % len(choices))], kind)


def _times(rng, n):
    columns = {}
    for unit, ticks in {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}.items():
        far = [] if unit == "ns" else [END_OF_9999 * ticks]
        endless = [2**63 - 1, -(2**63) + 1] if unit == "us" else []
        moments = [*(each * ticks for each in SECONDS), 1_700_000_000 * ticks + 1, *far, *endless]
        for zone in (None, "Asia/Tokyo", "-03:30"):
            columns[f"timestamp {unit} {zone}"] = _drawn(rng, n, moments, pa.timestamp(unit, zone))
        lengths = [3600 * ticks, 0, 1, -90 * ticks, 70 * DAY * ticks + ticks // 2]
        columns[f"duration {unit}"] = _drawn(rng, n, lengths, pa.duration(unit))
        clock = (pa.time32 if unit in ("s", "ms") else pa.time64)(unit)
        columns[f"time {unit}"] = _drawn(rng, n, [0, 1, 45_296 * ticks, DAY * ticks - 1], clock)
    days = [each // DAY for each in (*SECONDS, END_OF_9999)]
    columns["date32"] = _drawn(rng, n, [*days, 2**31 - 1, -(2**31) + 1], pa.date32())
    columns["date64"] = _drawn(rng, n, [day * DAY * 1000 for day in days], pa.date64())
    return columns


def _numbers(rng, n):
    columns = {}
    for name in ("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"):
        limits = np.iinfo(name)
        values = [0, 7, int(limits.min), int(limits.max), int(limits.max) - 1]
        columns[name] = _drawn(rng, n, values, getattr(pa, name)())
    floats = [0.1 + 0.2, 1 / 3, 1e-300, 5e-324, 1.7976931348623157e308, np.inf, -np.inf, *rng.normal(size=8).tolist()]
    columns["float64"] = _drawn(rng, n, floats, pa.float64())
    columns["float32"] = _drawn(rng, n, [0.1, 1e30, 16_777_216.0], pa.float32())
    columns["float16"] = pa.array(rng.choice([0.5, 0.1, 2048], n).astype(np.float16))
    amounts = ["1.10", "-0.01", "12345678901234567890.12", "1234567890123.45", "0"]
    for kind in (pa.decimal128(30, 2), pa.decimal256(60, 9)):
        columns[str(kind)] = _drawn(rng, n, map(decimal.Decimal, amounts), kind)
    return columns | {"bool": _drawn(rng, n, [True, False]), "null": pa.nulls(n)}


def _others(rng, n):
    texts = _drawn(rng, n, AWKWARD)
    blobs = [b"\xff\x00", b"ab"]
    numbers = _drawn(rng, n, [3, 1, 2])
    columns = {
        str(kind): pa.array(texts.to_pylist(), kind) for kind in (pa.string(), pa.large_string(), pa.string_view())
    }
    for kind in (pa.binary(), pa.large_binary(), pa.binary_view(), pa.binary(2)):
        columns[str(kind)] = _drawn(rng, n, blobs, kind)
    for kind in (pa.list_(pa.int64()), pa.large_list(pa.int64()), pa.list_view(pa.int64())):
        columns[str(kind)] = _drawn(rng, n, [[1, 2], [], [None, 2**60]], kind)
    coded = texts.dictionary_encode()
    views = pa.array(coded.dictionary.to_pylist(), pa.string_view())
    kinds = pa.array(rng.integers(0, 2, n), pa.int8())
    columns |= {
        "dictionary": coded,
        "dictionary of views": pa.DictionaryArray.from_arrays(coded.indices.cast(pa.uint32()), views),
        "dictionary of numbers": numbers.dictionary_encode(),
        "run ends": pc.run_end_encode(texts),
        "pairs": pa.array(rng.integers(0, 9, (n, 2)).tolist(), pa.list_(pa.int8(), 2)),
        "dates in a list": _drawn(rng, n, [[0, 2**31 - 1], [1]], pa.list_(pa.date32())),
        "views in a list": _drawn(rng, n, [["a", "é"], ["b"]], pa.large_list(pa.string_view())),
        "struct": _drawn(rng, n, [{"a": 1, "b": "x"}, {"a": None, "b": "y"}]),
        "map": _drawn(rng, n, [[("a", 1)], [("b", 2), ("c", 3)]], pa.map_(pa.string(), pa.int64())),
        "union": pa.UnionArray.from_sparse(kinds, [pa.array(range(n)), pa.array([f"u{k}" for k in range(n)])]),
        "interval": _drawn(rng, n, [(1, 2, 3), (0, 0, 1)], pa.month_day_nano_interval()),
        "period": pa.array(pd.array(pd.period_range("2020-01", periods=n, freq="M"))),
        "band": pa.array(pd.cut(rng.uniform(0, 3, n), [0, 1, 2, 3])),
    }
    if hasattr(pa, "uuid"):
        columns["uuid"] = _drawn(rng, n, [uuid.UUID(int=k).bytes for k in (1, 2**127)], pa.binary(16)).cast(pa.uuid())
    return columns


def every_type(seed, n=60):
    rng = np.random.default_rng(seed)
    return pa.table(line(rng, n) | _numbers(rng, n) | _times(rng, n) | _others(rng, n))
