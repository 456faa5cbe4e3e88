"""Keep a job's checked columns and options in its directory until it is done.

With them any worker can take the job up, and `resume` needs nothing else. They hold no credential, and no path
or URL either, except that of a dataset which is too large to copy.
"""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..core.options import DISCOVERY_RATE, Options
from ..dataset import Array, Context, Dataset, Reading
from ..documents.plain import from_plain, to_plain
from ..errors import InputError
from ..storage.directory import INPUT, JobDirectory
from ..storage.identity import mark_of, read_owner
from ..storage.tables import parquet_table, write_table
from ..tables.columns import Column, to_floats
from ..tables.partitions import Partitioned
from ..tables.selection import Expansion, Selection
from .work import Work, in_parts

_LOCATION_FORMAT = 3  # It has the location of a dataset in place of the columns.
INPUT_FORMAT = 4
_HEADER = b"lqs-dask"


def _format_of(data: Dataset | Selection, options: Options) -> int:
    """Return the format that a job's input needs.

    A reader of format 1 would take a check for a covariance, and would drop the options of the one list. One
    of format 3 would drop a time zone, the rules or the series, and could not take several ids.
    """
    is_beyond_format_3 = (
        data.keys_and_dates
        or isinstance(options.id, tuple)
        or options.rules
        or options.no_rules
        or options.time
        or options.series
    )
    if is_beyond_format_3 or any(reading.is_local for reading in data.read_as.values()):
        return 4
    listed = options.rank_by or options.discovery_rate != DISCOVERY_RATE or isinstance(options.group_by, tuple)
    return 2 if options.analysis == "check" or listed else 1


def _arrow(values: Array) -> Any:
    if values.dtype == object:
        return pa.array(values.tolist(), pa.large_string())
    return pa.Array.from_buffers(pa.float64(), len(values), [None, pa.py_buffer(np.ascontiguousarray(values, float))])


def _dataset_parts(data: Dataset) -> tuple[dict[str, Any], dict[str, Array | None]]:
    plain = ("names", "response", "dropped", "categories", "read_as", "terms", "no_intercept", "derived")
    facts = {name: getattr(data, name) for name in plain} | {"other_responses": list(data.other_responses)}
    arrays = {f"values {k}": values for k, values in enumerate(data.columns)} | {"y": data.y, "weights": data.weights}
    arrays |= {f"response {k}": values for k, values in enumerate(data.other_responses.values())}
    arrays |= {f"remainders {k}": values for k, values in enumerate(data.remainders.values())}
    arrays |= {f"key {k}": each.values for k, each in enumerate(data.keys_and_dates.values())}
    keys = [[name, each.levels, each.reading] for name, each in data.keys_and_dates.items()]
    return facts | {"remainders": list(data.remainders)} | ({"keys_and_dates": keys} if keys else {}), arrays


def _selection_parts(data: Selection) -> tuple[dict[str, Any], dict[str, Array | None]]:
    columns = [*data.predictors, data.response, data.groups, data.weights, *data.other_responses]
    arrays: dict[str, Array | None] = {}
    for k, column in enumerate(columns):
        arrays |= {f"values {k}": column.values, f"remainders {k}": column.remainders} if column else {}
    arrays["values -1"], ranked_by = (
        (by.values, [by.name, None, by.reading]) if (by := data.ranked_by) else (None, None)
    )
    described = [each and [each.name, each.levels, each.reading] for each in columns]
    arrays |= {f"key {k}": each.values for k, each in enumerate(data.keys_and_dates)}
    keys = [[each.name, each.levels, each.reading] for each in data.keys_and_dates]
    return {
        **({"keys_and_dates": keys} if keys else {}),
        "columns": described,
        "predictors": len(data.predictors),
        "model": data.model,
        "ranked_by": ranked_by,
    }, arrays


def write_input(work: Work, directory: JobDirectory) -> None:
    """Write a job's input as one Parquet file, with all but the columns in its header."""
    data = work.data
    options = work.options.without_places()
    if isinstance(data, Partitioned):
        header = to_plain({"format": _LOCATION_FORMAT, "location": data.location, "options": options})
        write_table(directory, INPUT, pa.table({"rows": pa.nulls(0)}), {_HEADER: json.dumps(header).encode()})
        return
    facts, arrays = _dataset_parts(data) if isinstance(data, Dataset) else _selection_parts(data)
    arrays |= {"rows": data.rows, "labels": data.labels}
    context = (
        data.context
        if isinstance(data, Dataset)
        else {each.name: Context(each.values, each.levels) for each in data.context}
    )
    arrays |= {f"context {k}": each.values for k, each in enumerate(context.values())}
    facts["context_levels"] = {name: each.levels for name, each in context.items()}
    facts |= {"options": options, "notes": data.notes, "doubts": data.doubts, "carried": data.carried}
    facts |= {"checksums": data.checksums, "known_as": work.known_as}
    header = to_plain({"format": _format_of(data, options), **facts})
    table = pa.table({name: _arrow(values) for name, values in arrays.items() if values is not None})
    sink = pa.BufferOutputStream()
    table = table.replace_schema_metadata({_HEADER: json.dumps(header)})
    pq.write_table(table, sink, use_dictionary=False, write_statistics=False, write_page_checksum=True)
    directory.write(INPUT, bytes(sink.getvalue()))


def _context(header: dict[str, Any], arrays: dict[str, Array]) -> dict[str, Context]:
    described = enumerate(header.get("context_levels", {}).items())
    return {
        name: Context(arrays[f"context {k}"], None if levels is None else tuple(levels))
        for k, (name, levels) in described
    }


def _keys_and_dates(header: dict[str, Any], arrays: dict[str, Array]) -> dict[str, Context]:
    return {
        name: Context(arrays[f"key {k}"], None if levels is None else tuple(levels), from_plain(Reading, reading))
        for k, (name, levels, reading) in enumerate(header.get("keys_and_dates", ()))
    }


def _dataset(header: dict[str, Any], arrays: dict[str, Array]) -> Dataset:
    columns = np.empty((len(header["names"]), len(arrays["rows"])))
    for k in range(len(columns)):
        columns[k] = arrays.pop(f"values {k}")
    remainders = {name: arrays[f"remainders {k}"] for k, name in enumerate(header["remainders"])}
    given: dict[str, Any] = {"y": arrays.get("y"), "labels": arrays.get("labels"), "remainders": remainders}
    others = {name: arrays[f"response {k}"] for k, name in enumerate(header["other_responses"])}
    given |= {"weights": arrays.get("weights"), "other_responses": others, "rows": arrays["rows"].astype(np.int64)}
    given["keys_and_dates"] = _keys_and_dates(header, arrays)
    data: Dataset = from_plain(Dataset, header, columns=columns, context=_context(header, arrays), **given)
    return data


def _selection(header: dict[str, Any], arrays: dict[str, Array]) -> Selection:
    def column(k: int, name: str, levels: list[str] | None, reading: dict[str, Any]) -> Column:
        values = arrays[f"values {k}"]
        remainders = arrays.get(f"remainders {k}")
        return Column(name, values, None if levels is None else tuple(levels), remainders, from_plain(Reading, reading))

    columns = [each and column(k, *each) for k, each in enumerate(header["columns"])]
    count = header["predictors"]
    response, groups, weights, *others = columns[count:]
    first = arrays["rows"].astype(np.int64), tuple(columns[:count]), response, arrays.get("labels"), groups
    context = tuple(Column(name, each.values, each.levels) for name, each in _context(header, arrays).items())
    model = from_plain(Expansion, header["model"])
    last = tuple(header.get("doubts", ())), header.get("carried", {})
    ranked_by = header.get("ranked_by") and column(-1, *header["ranked_by"])
    notes = tuple(header["notes"])
    added = {"ranked_by": ranked_by, "checksums": header.get("checksums", {})}
    further = _keys_and_dates(header, arrays).items()
    added["keys_and_dates"] = tuple(
        Column(name, each.values, each.levels, None, each.reading) for name, each in further
    )
    return Selection(*first, notes, None, weights, tuple(others), model, context, *last, **added)


def read_input(directory: JobDirectory) -> Work:
    """Read the job as it was begun, or raise if the copy is missing, torn or another job's."""
    if (table := parquet_table(directory.read(INPUT))) is None:
        raise InputError(
            f"{directory.location} holds no whole copy of the job's data; to resume, repeat the command that began it"
        )
    header = json.loads(table.schema.metadata[_HEADER])
    if header["format"] > INPUT_FORMAT:
        raise InputError(f"the job in {directory.location} is from a newer lqs-dask; upgrade to resume it")
    options = from_plain(Options, header["options"], out=directory.location)
    work = _in_parts(header["location"], options, directory) if "location" in header else _whole(header, table, options)
    read_owner(directory).check(mark_of(work.identity()), directory, INPUT)
    return work.as_stored(directory.stored_identity())


def _in_parts(location: str, options: Options, directory: JobDirectory) -> Work:
    if (work := in_parts(location, options)) is None or work.data.digest() != (directory.stored_identity() or {})[
        "data"
    ]:
        raise InputError(f"the dataset of the job in {directory.location}, {location}, is gone or has changed")
    return work


def _whole(header: dict[str, Any], table: pa.Table, options: Options) -> Work:
    arrays = {
        name: np.array(column.to_pylist(), object) if name == "labels" else np.array(to_floats(column))
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    data = _selection(header, arrays) if "columns" in header else _dataset(header, arrays)
    return Work(data, options, known_as=header.get("known_as"))
