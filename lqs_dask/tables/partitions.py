"""Cut a large Parquet dataset into pieces that workers read for themselves.

Only its footers and first rows are read here.
"""

import dataclasses
import functools
import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..core.locations import STANDARD_INPUT, absolute, filesystem, reason, without_credentials
from ..core.options import Options
from ..dataset import CATEGORY, Reading
from ..errors import InputError
from .columns import Column, as_text, is_text
from .formats.files import is_parquet, open_file
from .formulas.syntax import parse_formula
from .keys import find_keys, read_groups
from .new_rows import present
from .reading import Reader
from .selecting import select
from .selection import Selection
from .source import Source, table_source

PIECE_ROWS = 1 << 16
NUMBERS = "\0row"  # The column of the rows' numbers in the whole dataset.
WHOLE_FILE = 4  # In pieces. A longer file is cut between its row groups.
_HEAD_ROWS = 10_000
_WHOLE_TABLE_FACTORS = ("constants=", "ref=")  # A basis and a chosen baseline depend on all the rows.


@dataclass(frozen=True)
class Piece:
    """A piece consists of neighbouring files, or of row groups of one file."""

    fragments: tuple[Any, ...]
    first_row: int
    rows: int


def _without_dictionary(values: Any) -> Any:
    """Decode a dictionary column, since every few rows that are sent on would carry the whole dictionary."""
    return as_text(values) if pa.types.is_dictionary(values.type) else values


@dataclass(frozen=True)
class Columns:
    """This says what a job reads of each piece, and how it makes a selection of any of those rows."""

    schema: pa.Schema  # Of the whole dataset.
    names: tuple[str, ...]
    options: Options

    def read(self, piece: Piece) -> Iterator[pa.Table]:
        """Yield each fragment, with the numbers of its rows."""
        first = piece.first_row
        for fragment in piece.fragments:
            try:
                table = fragment.to_table(self.schema, list(self.names), use_threads=False, batch_readahead=0)
            except (OSError, pa.ArrowException) as error:
                raise InputError(f"cannot read {fragment.path}: {reason(error)}") from None
            numbers = np.arange(first, first := first + len(table))
            yield pa.table([*map(_without_dictionary, table.columns), numbers], [*self.names, NUMBERS])

    def _source(self, table: pa.Table) -> Source:
        return table_source(table.drop_columns(NUMBERS), numbers=table[NUMBERS].to_numpy())

    def groups_of(self, table: pa.Table) -> Column:
        source = self._source(table)
        return read_groups(Reader(source, self.options), find_keys(source, self.options.group_by))[0]

    def selection(self, table: pa.Table) -> Selection:
        """Make a selection of some rows, which must be in the order of their numbers."""
        return select(self._source(table), None, self.options)


@dataclass(frozen=True)
class Partitioned:
    """This is a dataset in pieces. `head` is the selection of the first rows, and says how the columns are read."""

    location: str
    files: tuple[str, ...]
    pieces: tuple[Piece, ...]
    columns: Columns
    head: Selection

    @property
    def count(self) -> int:
        """Count the rows of the dataset."""
        return sum(piece.rows for piece in self.pieces)

    @property
    def read_as(self) -> dict[str, Reading]:
        return self.head.read_as

    @functools.cached_property
    def _digest(self) -> str:
        fs, path = filesystem(self.location)
        marks = []
        for file in self.files:
            if "file" in fs.protocol:
                with fs.open(file, "rb") as stream:
                    mark = hashlib.file_digest(stream, "sha256").hexdigest()
            else:
                info = fs.info(file)
                mark = str(info.get("ETag") or info.get("md5Hash") or fs.ukey(file))
            marks.append([file[len(path) :].strip("/"), mark])
        return hashlib.sha256(json.dumps(marks).encode()).hexdigest()

    def digest(self) -> str:
        """Hash the dataset's files. On a remote store this takes the store's word for each, and downloads none."""
        return self._digest


def _runs(sized: list[tuple[Any, int]]) -> Iterator[list[tuple[Any, int]]]:
    run = []
    rows = 0
    for each in sized:
        run.append(each)
        if (rows := rows + each[1]) >= PIECE_ROWS * 0.7:
            yield run
            run = []
            rows = 0
    yield from [run] if run else []


def _pieces(dataset: Any) -> Iterator[Piece]:
    sized = []
    first = 1
    for file in dataset.get_fragments():
        groups = [(each.id, each.num_rows) for each in file.row_groups if each.num_rows]
        whole = sum(rows for _, rows in groups) <= WHOLE_FILE * PIECE_ROWS
        for run in filter(None, [groups] if whole else _runs(groups)):
            sized.append((file.subset(row_group_ids=[k for k, _ in run]), sum(rows for _, rows in run)))
    for run in _runs(sized):
        yield Piece(tuple(fragment for fragment, _ in run), first, rows := sum(rows for _, rows in run))
        first += rows


def _has_groups(source: Source, options: Options, count: int) -> bool:
    """Say whether a dataset has at least so many groups. The first rows nearly always tell."""
    assert source.batches is not None
    names = set[str]()
    keys = find_keys(source, options.group_by)
    for batch in source.batches(list(keys.values()), PIECE_ROWS):
        names.update(read_groups(Reader(table_source(pa.Table.from_batches([batch])), options), keys)[0].levels or ())
        if len(names) >= count:
            return True
    return False


def _reads_alike(source: Source, head: Selection) -> bool:
    """Say whether any of a dataset's rows would be read by themselves as they are with all the others."""
    types = {name: source.types[column] for name, column in present(source, [*head.read_as, *head.keys]).items()}
    types |= {head.ranked_by.name: source.types[source.find(head.ranked_by.name)]} if head.ranked_by else {}
    measured = [kind for name, kind in types.items() if name not in head.keys and head.read_as.get(name) != CATEGORY]
    return not (
        any(is_text(kind) or pa.types.is_dictionary(kind) for kind in measured)
        or any(getattr(kind, "ordered", False) for kind in types.values())
        or any(each.remainders is not None for each in head.used)
        or any(mark in text for text in (head.model.factors if head.model else ()) for mark in _WHOLE_TABLE_FACTORS)
    )


def partitioned(data: Any, options: Options, fewest_rows: int, fewest_groups: int) -> Partitioned | None:
    """Return a dataset in pieces, or None unless it is Parquet with so many rows and groups.

    Its location must need no credential in its name.
    """
    if not isinstance(data, str | os.PathLike) or (location := os.fspath(data)) == STANDARD_INPUT:
        return None
    if without_credentials(location) != location or not is_parquet(location):
        return None
    source = open_file(location := absolute(location), options)
    if not (
        source.fragments
        and source.batches
        and source.rows >= fewest_rows
        and _has_groups(source, options, fewest_groups)
    ):
        return None
    first = next(batch for batch in source.batches(source.unique_names, _HEAD_ROWS) if len(batch))
    first = dataclasses.replace(table_source(pa.Table.from_batches([first])), stored_index=source.stored_index)
    if not _reads_alike(source, head := select(first, None, options)):
        return None
    named = [*head.read_as, *head.keys, options.id, head.ranked_by.name if head.ranked_by else None]
    named += parse_formula(options.formula).columns if options.formula else ()
    used = set(present(source, filter(None, named)).values())
    dataset = source.fragments()
    categories = tuple(name for name, reading in head.read_as.items() if reading == CATEGORY and not options.formula)
    options = dataclasses.replace(
        options,
        categorical=tuple(dict.fromkeys(options.categorical + categories)),
        out=None,
        export=None,
        scheduler=None,
    )
    columns = Columns(dataset.schema, tuple(name for name in source.schema.names if name in used), options)
    return Partitioned(location, tuple(dataset.files), tuple(_pieces(dataset)), columns, head)
