"""Read a table's categories and dates, used or not.

The verdict of a fit looks for patterns in them, and they change no number. A check keeps the words in its numbers.
"""

import contextlib
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from .columns import Column, as_text, category, labels
from .reading import Reader

# So that a large file is not read for their sake.
_MOST_CELLS = 3_000_000
_MOST_CONSULTED = 50
_MOST_LEVELS = 50
_MOST_COLUMNS = 12


def _as_context(reader: Reader, column: str) -> Column | None:
    name = column.strip()
    kind = reader.source.types[column]
    if (
        pa.types.is_date(kind)
        or pa.types.is_timestamp(kind)
        or (reader.is_text(column) and reader.kind(column) == "date")
    ):
        return reader.numbers(name, column)
    if 1 < pc.count_distinct(labels(name, reader.array(column))).as_py() <= _MOST_LEVELS:
        return category(name, reader.array(column), reader.source.untyped)
    return None


def _candidates(reader: Reader, measured: set[str]) -> Iterator[str]:
    for column in reader.source.unique_names[:_MOST_CONSULTED]:
        kind = reader.source.types[column]
        labelled = reader.is_text(column) or pa.types.is_dictionary(kind) or pa.types.is_boolean(kind)
        if column not in measured and (labelled or pa.types.is_integer(kind) or pa.types.is_temporal(kind)):
            yield column


def words_of(reader: Reader, columns: Iterable[Column]) -> Iterator[Column]:
    """Yield, for each of a check's columns that has cells such as "tbc" or "<0.05", a category of just those cells."""
    unread = Reader(reader.source, reader.options)  # The job's own reader has blanked them.
    for column in columns:
        words = np.isinf(column.values)
        if column.levels is None and words.any() and unread.is_text(own := reader.source.find(column.name)):
            cells = as_text(unread.array(own))
            yield category(column.name, pc.if_else(pa.array(words), cells, pa.scalar(None, cells.type)), False)


def context_of(reader: Reader) -> tuple[Column, ...]:
    """Return a table's categories and dates. A column that cannot be read is passed over, since nobody asked for it."""
    source = reader.source
    found = []
    if reader.options.errors == "auto" and reader.options.analysis != "check":
        columns = list(_candidates(reader, set(reader.used)))[: _MOST_CELLS // max(source.rows, 1)]
        with contextlib.suppress(InputError):
            reader.fetch(columns)
            for column in columns:
                with contextlib.suppress(InputError, pa.ArrowException):
                    found.append(_as_context(reader, column))
    return tuple(filter(None, found))[:_MOST_COLUMNS]
