"""Reduce Arrow's many types to the plain ones that its functions accept.

Every column passes through `plain` before it is analysed, whether the table is read whole or in parts. So no other
module has to know of views, run ends or extension types.
"""

import uuid
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

_EXTENSION_NAME = b"ARROW:extension:name"
_UUID = "arrow.uuid"
_BOOLEAN = "arrow.bool8"
_OF_PANDAS = ("pandas.period", "pandas.interval")


def load_extensions(schema: pa.Schema) -> bool:
    """Teach Arrow the types of pandas if a schema needs them, and say whether it must therefore be read again.

    Until pandas has been used, Arrow takes the month 2020-01 for the plain number 600.
    """
    if not any((field.metadata or {}).get(_EXTENSION_NAME, b"").decode() in _OF_PANDAS for field in schema):
        return False
    import pandas as pd

    pa.array(pd.array([pd.Period("2000-01")]))  # Converting one registers them all.
    return True


def plain_type(kind: pa.DataType) -> pa.DataType:
    """Return the type that a column of this type is analysed as."""
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, plain_type(kind.value_type), kind.ordered)
    if pa.types.is_run_end_encoded(kind):
        return plain_type(kind.value_type)
    if isinstance(kind, pa.BaseExtensionType):
        if kind.extension_name in (_UUID, *_OF_PANDAS):
            return pa.large_string()
        return pa.bool_() if kind.extension_name == _BOOLEAN else plain_type(kind.storage_type)
    if pa.types.is_string_view(kind):
        return pa.large_string()
    return pa.large_binary() if pa.types.is_binary_view(kind) else kind


def _of_extension(array: Any) -> Any:
    """Return an array of an extension type as the text that its users know, or else as what it stores."""
    if array.type.extension_name == _UUID:
        texts = [value and str(uuid.UUID(bytes=value)) for value in array.storage.to_pylist()]
    elif array.type.extension_name in _OF_PANDAS:
        values = array.type.to_pandas_dtype().__from_arrow__(array)
        texts = [None if missing else str(value) for value, missing in zip(values, values.isna(), strict=True)]
    else:
        return _plain_chunk(array.storage)
    return pa.array(texts, pa.large_string())


def _plain_chunk(array: Any) -> Any:
    kind = plain_type(array.type)
    if kind == array.type:
        return array
    if pa.types.is_dictionary(kind):
        return pa.DictionaryArray.from_arrays(array.indices, _plain_chunk(array.dictionary), ordered=kind.ordered)
    if pa.types.is_run_end_encoded(array.type):
        return _plain_chunk(pc.run_end_decode(array))
    if isinstance(array.type, pa.BaseExtensionType):
        return _of_extension(array).cast(kind)
    try:
        return array.cast(kind)
    except pa.ArrowNotImplementedError:  # Arrow 17 cannot cast a view.
        return pa.array(array.to_pylist(), kind)


def plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column with the same values, in its `plain_type`."""
    kind = plain_type(column.type)
    return column if kind == column.type else pa.chunked_array(map(_plain_chunk, column.chunks), kind)


def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column in its plain type, with the values of a dictionary in place of their numbers."""
    column = plain(column)
    if not pa.types.is_dictionary(column.type):
        return column
    return pa.chunked_array([chunk.dictionary_decode() for chunk in column.chunks], column.type.value_type)
