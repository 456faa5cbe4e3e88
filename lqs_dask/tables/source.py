"""A table whose columns can be read on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ..errors import InputError, listing, suggestion

SAMPLE_ROWS = 2000


def fold(name: str) -> str:
    return " ".join(name.split()).casefold()


@dataclass(frozen=True)
class Source:
    schema: pa.Schema
    rows: int
    read: Callable[[list[str], int | None], pa.Table]  # Columns, and at most how many rows.
    untyped: bool = False  # Every cell is text, as in CSV.
    usual_mark: str | None = "."  # The decimal mark to assume when no cell shows it.
    stored_index: tuple[str, ...] = ()
    index: Any = None  # The caller's pandas index.
    notes: tuple[str, ...] = ()

    def find(self, wanted: str) -> str:
        """The column a name refers to, ignoring case and padding if it must."""
        names = self.schema.names
        matches = [name for name in names if name == wanted] or [name for name in names if fold(name) == fold(wanted)]
        if len(matches) > 1:
            raise InputError(f"more than one column is called {wanted!r}; rename one")
        if not matches:
            raise InputError(f"no column {wanted!r}{suggestion(wanted, names)}; the columns are {listing(names, 12)}")
        return str(matches[0])


def stored_index(schema: pa.Schema) -> tuple[str, ...]:
    described = (schema.pandas_metadata or {}).get("index_columns", [])
    return tuple(name for name in described if isinstance(name, str))


def table_source(table: pa.Table, **details: Any) -> Source:
    def read(columns: Sequence[str], rows: int | None) -> pa.Table:
        return table.select(columns).slice(0, rows)

    return Source(table.schema, table.num_rows, read, stored_index=stored_index(table.schema), **details)
