"""Open arrays and data frames from Python as a source."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ..core.limits import check_size
from ..core.locations import reason
from ..core.methods import Method
from ..core.options import Options
from ..errors import InputError
from .formats.files import check_no_layout, open_file
from .source import Source, table_source


def _library(value: Any) -> str:
    return str(type(value).__module__.split(".")[0])


def _array(values: Any) -> Any:
    """Convert values to an Arrow array.

    Mixed objects become text, where a stray word among numbers is found and named.
    """
    if isinstance(values, np.ndarray) and not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array([None if value is None or value != value else str(value) for value in values], pa.string())


def _pandas(frame: Any) -> Source:
    """Open a pandas frame. Columns are converted only when read, so an unused one may hold anything."""
    names = [str(name) for name in frame.columns]

    def read(columns: list[str] | list[int]) -> pa.Table:
        places = [each if isinstance(each, int) else names.index(each) for each in columns]
        return pa.table([_array(frame.iloc[:, k]) for k in places], [names[k] for k in places])

    kinds = [_array(frame.iloc[: None if kind == "object" else 1, k]).type for k, kind in enumerate(frame.dtypes)]
    return Source(pa.schema(zip(names, kinds, strict=True)), len(frame), read, index=frame.index)


def _numpy(values: Any, method: Method) -> Source:
    try:
        matrix = values if isinstance(values, np.ndarray) else np.asarray(values)
    except ValueError as error:
        raise InputError(f"the rows do not form a table: {reason(error)}") from None
    if matrix.dtype.names:
        return table_source(pa.table({name: _array(matrix[name]) for name in matrix.dtype.names}))
    if matrix.ndim not in (1, 2) or matrix.dtype.kind == "c":
        raise InputError(
            f"expected a path, a table or a real 1-D or 2-D array, not {type(values).__name__} of shape {matrix.shape}"
        )
    matrix = np.asarray(matrix) if isinstance(matrix, np.matrix) else matrix
    columns = matrix[None] if matrix.ndim == 1 else matrix.T
    check_size(len(matrix), len(columns), method)
    table = pa.table({f"x{k}": _array(column) for k, column in enumerate(columns, 1)})
    return dataclasses.replace(table_source(table), rows=len(matrix))


def has_names(data: Any) -> bool:
    """Say whether the columns of some data are known by name, and not by position."""
    named = isinstance(data, str | os.PathLike | Mapping | pa.Table | pa.RecordBatch)
    return named or _library(data) in ("pandas", "polars") or hasattr(data, "columns")


def open_source(data: Any, options: Options) -> Source:
    """Open a path, a data frame, a dictionary of columns or an array as a source."""
    if isinstance(data, str | os.PathLike):
        return open_file(os.fspath(data), options)
    check_no_layout(options)
    if hasattr(data, "__dask_graph__"):
        named = options.predictors or options.columns
        wanted = {options.response, *options.possible_ids, options.weights, *options.categorical, *(named or ())}
        wanted = (wanted | {*options.other_responses, *options.time, *options.series}) - {None}
        whole_name = options.rank_by is None or "*" not in options.rank_by
        if (
            named
            and whole_name
            and wanted <= set(getattr(data, "columns", ()))
            and set(options.possible_keys) <= set(data.columns)
        ):
            wanted |= {*options.possible_keys, options.rank_by}
            data = data[[name for name in data.columns if name in wanted]]
        data = data.compute()
    if _library(data) == "polars":
        data = data.collect() if hasattr(data, "collect") else data
        return table_source((data.to_frame() if hasattr(data, "to_frame") else data).to_arrow())
    if hasattr(data, "iloc"):
        return _pandas(data if data.ndim == 2 else data.to_frame("x1" if data.name is None else data.name))
    if isinstance(data, Mapping):
        columns = {str(name): _array(values) for name, values in data.items()}
        if len(lengths := {len(column) for column in columns.values()}) > 1:
            raise InputError(f"the columns differ in length: {sorted(lengths)}")
        return table_source(pa.table(columns))
    if isinstance(data, pa.Array | pa.ChunkedArray):
        return table_source(pa.table({"x1": data}))
    if hasattr(data, "__arrow_c_stream__"):
        return table_source(pa.table(data))
    return _numpy(data, options.method_record)


def with_column(source: Source, y: Any, role: str, options: Options, keep_name: bool = True) -> tuple[Source, str]:
    """Join a separate response, or weights, to the predictors. Return the source and the new column's name."""
    response = open_source(
        y, dataclasses.replace(options, predictors=None) if isinstance(y, str | os.PathLike) else Options()
    )
    if len(response.schema) != 1:
        raise InputError(f"{role} must be one column, not {len(response.schema)}")
    if response.rows != source.rows:
        raise InputError(f"X has {source.rows:,} rows but {role} has {response.rows:,}")
    if source.index is not None and response.index is not None and not source.index.equals(response.index):
        raise InputError(f"X and {role} have different pandas indexes; align them, or pass {role}.to_numpy()")
    own = response.schema.names[0]
    name = own if keep_name and has_names(y) and own not in ("", "x1") else role
    while name in source.schema.names:
        name += "_"

    def read(columns: list[str]) -> pa.Table:
        table = source.read([column for column in columns if column != name])
        parts = dict(zip(table.column_names, table.columns, strict=True))
        return pa.table(parts | ({name: response.read([own])[own]} if name in columns else {}))

    schema = source.schema.append(pa.field(name, response.schema.types[0]))
    index = response.index if source.index is None else source.index
    return dataclasses.replace(source, schema=schema, read=read, index=index), name
