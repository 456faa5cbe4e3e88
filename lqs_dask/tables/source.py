"""Define a table whose columns can be read on demand."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from ..errors import InputError, listing, suggestion
from .arrow_types import plain_type

_ROW_NAMES = re.compile(r"|Unnamed: \d+|\.\.\.\d+|row\.?names|__\w*index\w*__")


def is_row_names(name: str) -> bool:
    """Say whether a name is one that pandas or R gives to a column of row numbers."""
    return _ROW_NAMES.fullmatch(name.strip()) is not None


def fold(name: str) -> str:
    """Return a name without its case and padding."""
    return " ".join(unicodedata.normalize("NFC", name).split()).casefold()


def name_among(names: Sequence[str], wanted: str) -> str:
    """Return which of some columns that were read a name refers to, ignoring case and padding if it must."""
    return wanted if wanted in names else {fold(name): name for name in names}[fold(wanted)]


@dataclass(frozen=True)
class Source:
    """A source is a table whose columns are read on demand. Every reader returns one."""

    schema: pa.Schema
    rows: int
    read: Callable[[list[Any]], pa.Table]
    untyped: bool = False  # Every cell is text, as in CSV.
    # What to make of 1.234 and 1,234 when no cell tells: "." settles both, "" only the first, and None neither.
    usual_mark: str | None = "."
    own_points: bool = False  # Numbers were turned into text by our reader, and say nothing of those typed as text.
    stored_index: tuple[str, ...] = ()
    index: Any = None  # The caller's pandas index.
    units: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, Any] = field(default_factory=dict)  # The values behind each column of value labels.
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()  # What may have been misread. They become warnings.
    batches: Callable[[list[str], int], Iterator[pa.RecordBatch]] | None = None  # Of that many rows, if it can.
    # Its files as an Arrow dataset that reads these columns as `read` does, if it is Parquet that has a path.
    fragments: Callable[[list[str]], Any] | None = None
    numbers: Any = None  # Of its rows in the whole input, if it holds only some of them.
    footer: Any = None  # The lines of text that were skipped below the table, cut into its columns.

    path_columns: tuple[str, ...] = ()  # They come from the names of directories, which are text with no type.
    kinds: Mapping[str, Any] = field(default_factory=dict)  # Of its text columns in the whole input, as with `numbers`.
    lines: Any = None  # Of each row in a text file or a sheet.
    places: tuple[int, ...] = ()  # Of each column there.
    padded: Mapping[int, Any] = field(default_factory=dict)  # By position: the columns that had padding, with it.
    sheet_values: Callable[[], list[list[Any]]] | None = None  # Each column as a sheet stores it, before it was text.

    @functools.cached_property
    def types(self) -> dict[str, pa.DataType]:
        """Return the type that each column is analysed as."""
        return {field.name: plain_type(field.type) for field in self.schema}

    def is_untyped(self, column: str) -> bool:
        """Say whether a column is text only because its format has no types."""
        return self.untyped or column in self.path_columns

    @property
    def unique_names(self) -> list[str]:
        return [name for name, count in Counter(self.schema.names).items() if count == 1]

    def whole(self) -> pa.Table:
        """Read every column, by position if two share a name."""
        names = self.schema.names
        return self.read(names if len(self.unique_names) == len(names) else list(range(len(names))))

    def as_given(self) -> pa.Table:
        """Read every column with its padding, to hand it back to the user."""
        table = self.whole()
        for position, cells in self.padded.items():
            table = table.set_column(position, table.column_names[position], cells)
        return table

    def with_footer(self, lines: int) -> "Source":
        """Return the source with that many lines of its footer as further rows."""
        table = pa.concat_tables([self.whole(), self.footer[:lines]])
        return replace(self, rows=len(table), read=table.select)

    def find(self, wanted: str) -> str:
        """Return the column a name refers to, ignoring case and padding if it must."""
        names = self.schema.names
        matches = [name for name in names if name == wanted] or [name for name in names if fold(name) == fold(wanted)]
        if len(matches) > 1:
            raise InputError(f"more than one column is called {wanted!r}; rename one")
        if not matches:
            raise InputError(f"no column {wanted!r}{suggestion(wanted, names)}; the columns are {listing(names, 12)}")
        return str(matches[0])


def stored_index(schema: pa.Schema) -> tuple[str, ...]:
    """Return the columns that were a pandas index."""
    described = (schema.pandas_metadata or {}).get("index_columns", [])
    return tuple(name for name in described if isinstance(name, str))


def table_source(table: pa.Table, **details: Any) -> Source:
    """Make a source of a table that is already in memory."""
    return Source(table.schema, table.num_rows, table.select, stored_index=stored_index(table.schema), **details)
