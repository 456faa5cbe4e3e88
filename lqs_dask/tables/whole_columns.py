"""Find out what only the whole of a column can tell, for a dataset that is too large to hold.

A part of a dataset is read by the same code as a whole table. That code looks at all the cells it is given, to decide
whether text holds numbers and whether floats lose digits. These functions ask the same of the whole column, a batch at
a time, so that the answer does not depend on which rows a part happens to have.
"""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from ..core.options import Options
from ..dataset import TIME
from .cells.kinds import Kind
from .choice import has_codes
from .columns import category, labels, look_alikes
from .reading import Reader
from .source import Source, table_source

_BATCH_ROWS = 1 << 16


def _readers(source: Source, column: str, options: Options) -> Iterator[Reader]:
    """Yield a reader for each batch of one column."""
    assert source.batches is not None
    for batch in source.batches([column], _BATCH_ROWS):
        yield Reader(table_source(pa.Table.from_batches([batch]), path_columns=source.path_columns), options)


def whole_kind(source: Source, column: str, options: Options) -> Kind:
    """Return the kind of a column of text. Numbers among which is a code such as 007 count as text.

    The column is loaded whole only if its batches disagree.
    """
    kinds = set[Kind]()
    coded = False
    for reader in _readers(source, column, options):
        kinds.add(reader.own_kind(column))
        coded = coded or has_codes(reader, column)
    kinds = kinds - {"empty"} or {"empty"}
    kind = kinds.pop() if len(kinds) == 1 else Reader(source, options).own_kind(column)
    return "text" if kind == "number" and coded else kind


def reads_row_by_row(source: Source, column: str, options: Options) -> bool:
    """Say whether each value of a column of numbers or times is read alike whatever rows are beside it.

    That is not so if any value has more digits than a float holds, nor for a clock, which may pass midnight.
    """
    kind = source.types[column]
    if pa.types.is_floating(kind) or pa.types.is_date(kind):
        return True
    batches = (reader.numbers(column, column) for reader in _readers(source, column, options))
    return all(batch.remainders is None and batch.reading != TIME for batch in batches)


def whole_look_alikes(source: Source, name: str, options: Options) -> tuple[str, ...]:
    """Return the note on levels that look alike, for the whole of a category or a key."""
    column = source.find(name)
    levels = pa.array([], pa.large_string())
    for reader in _readers(source, column, options):
        levels = pc.unique(pa.chunked_array([levels, pc.unique(labels(name, reader.array(column)))]))
    return look_alikes(category(name, pa.chunked_array([levels]), False))
