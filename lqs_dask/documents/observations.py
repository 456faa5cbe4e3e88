"""The observations are the table of what a result says about each row."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..dataset import Array

_FEW_ROWS = 20_000


def _validity(present: Array) -> Any:
    import pyarrow as pa

    return None if present.all() else pa.py_buffer(np.packbits(present, bitorder="little"))


def arrow_column(values: Array) -> Any:
    """Convert a column, with null for NaN. Arrow's own conversion imports pandas, which outlasts a small analysis."""
    import pyarrow as pa

    if values.dtype == bool:
        return pa.Array.from_buffers(
            pa.bool_(), len(values), [None, pa.py_buffer(np.packbits(values, bitorder="little"))]
        )
    if values.dtype.kind in "fi":
        buffers = [_validity(values == values), pa.py_buffer(np.ascontiguousarray(values))]
        return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)
    if len(values) < _FEW_ROWS and all(isinstance(value, str | None) for value in values.tolist()):
        texts = [(value or "").encode() for value in values.tolist()]
        present = np.not_equal(values, np.array(None))
        ends = np.cumsum([0, *map(len, texts)], dtype=np.int32)
        buffers = [_validity(present), pa.py_buffer(ends), pa.py_buffer(b"".join(texts))]
        return pa.Array.from_buffers(pa.string(), len(texts), buffers)
    column = pa.array(values, from_pandas=True)
    return column.cast(pa.string()) if pa.types.is_null(column.type) else column


def _numpy_column(values: Any) -> Array:
    """Convert an Arrow column to NumPy, with equal texts as one object."""
    import pyarrow as pa

    if len(values) < _FEW_ROWS or not pa.types.is_string(values.type):
        return np.asarray(values.to_numpy())
    coded = values.combine_chunks().dictionary_encode(null_encoding="encode")
    return np.asarray(coded.dictionary.to_numpy(zero_copy_only=False)[coded.indices.to_numpy()])


class Observations:
    """Observations are read-only columns: ``observations["class"]`` is an array, and ``observations[0]`` a row.

    A column that was not computed is all NaN here, and null in documents and files.
    """

    def __init__(self, columns: Mapping[str, Array], index: Any = None) -> None:
        self._columns = {name: values.view() for name, values in columns.items()}
        self._index = index
        for values in self._columns.values():
            values.flags.writeable = False

    @classmethod
    def of(cls, rows: Array, labels: Array | None, columns: Mapping[str, Array | None]) -> "Observations":
        absent = np.broadcast_to(np.nan, len(rows))
        known = {name: absent if values is None else values for name, values in columns.items()}
        return cls({"row": rows, **({} if labels is None else {"id": labels}), **known})

    @classmethod
    def joined(cls, tables: Iterable["Observations"]) -> "Observations":
        """Put tables one after another. A column that some lack is blank there."""
        pieces = [table._columns for table in tables]
        lengths = [len(each["row"]) for each in pieces]
        kinds = {name: each[name].dtype for each in pieces for name in each}
        columns = {}
        for name, kind in kinds.items():
            blank = None if kind.kind == "O" else np.nan
            columns[name] = np.concatenate(
                [each[name] if name in each else np.full(n, blank) for each, n in zip(pieces, lengths, strict=True)]
            )
        return cls(columns or {"row": np.zeros(0, np.int64)})

    @classmethod
    def from_arrow(cls, table: Any) -> "Observations":
        return cls({name: _numpy_column(table[name]) for name in table.column_names})

    def with_index(self, index: Any) -> "Observations":
        """Attach the pandas index of the whole input."""
        return Observations(self._columns, index[self._columns["row"] - 1])

    def with_columns(self, columns: Mapping[str, Array]) -> "Observations":
        return Observations({**self._columns, **columns}, self._index)

    def take(self, positions: Array | slice) -> "Observations":
        """Return some rows, in this order."""
        index = None if self._index is None else self._index[positions]
        return Observations({name: values[positions] for name, values in self._columns.items()}, index)

    @property
    def columns(self) -> tuple[str, ...]:
        """Return the names, in order."""
        return tuple(self._columns)

    def get(self, name: str) -> Array | None:
        """Return a column, or None if there is no such column."""
        return self._columns.get(name)

    def has(self, name: str) -> bool:
        """Say whether the column exists and was computed."""
        values = self._columns.get(name)
        return values is not None and not (values.dtype.kind == "f" and bool(np.isnan(values).all()))

    def __len__(self) -> int:
        return len(self._columns["row"])

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __getitem__(self, key: str | int) -> Any:
        if isinstance(key, str):
            return self._columns[key]
        return {name: values[[key]].tolist()[0] for name, values in self._columns.items()}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[position] for position in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Observations)
            and self.columns == other.columns
            and all(
                np.array_equal(mine, other[name], equal_nan=mine.dtype.kind == "f")
                for name, mine in self._columns.items()
            )
        )

    def __repr__(self) -> str:
        return f"<Observations: {len(self):,} rows of {', '.join(self.columns)}>"

    def to_records(self, start: int = 0, stop: int | None = None) -> list[dict[str, Any]]:
        """Return rows as dictionaries, with None for every number that is not finite."""
        lists = [
            [value if math.isfinite(value) else None for value in values[start:stop].tolist()]
            if values.dtype.kind == "f"
            else values[start:stop].tolist()
            for values in self._columns.values()
        ]
        return [dict(zip(self._columns, row, strict=True)) for row in zip(*lists, strict=True)]

    def to_arrow(self) -> Any:
        """Return an Arrow table, with null for every value that was not computed."""
        import pyarrow as pa

        return pa.table({name: arrow_column(values) for name, values in self._columns.items()})

    def to_pandas(self) -> Any:
        """Return a data frame, with the caller's index if the data came from pandas."""
        import pandas as pd

        return pd.DataFrame(self._columns, index=self._index, copy=True)


class LazyObservations(Observations):
    """These rows are read only once their values are asked for."""

    def __init__(self, read: Callable[[], Observations], names: tuple[str, ...], length: int) -> None:
        self._read = read
        self._names = names
        self._length = length
        self._index = None

    @functools.cached_property
    def _columns(self) -> dict[str, Array]:  # type: ignore[override]
        return self._read()._columns

    @property
    def columns(self) -> tuple[str, ...]:
        return self._names

    def __len__(self) -> int:
        return self._length

    def __contains__(self, name: object) -> bool:
        return name in self._names


def value_key(table: Observations) -> str | None:
    """Return the key of the user's own value among some observations, or None if they have none."""
    return next((key for key in ("observed", "response", "value") if key in table), None)
