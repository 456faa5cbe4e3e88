"""Cut a large Parquet dataset into pieces that workers read for themselves.

Every piece is read by the code that reads a whole table. Whatever that code would decide from all of a column's cells
is settled here first, and a dataset for which that cannot be done is not cut.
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
from .arrow_types import plain
from .cells.kinds import Kind
from .columns import Column, as_text, is_text, look_alikes
from .formats.files import is_parquet, open_file
from .formulas.syntax import parse_formula
from .keys import find_keys, groups_of, read_groups, read_keys
from .new_rows import present
from .reading import Reader
from .selecting import ranking_column, select
from .selection import Selection
from .source import Source, is_row_names, table_source
from .whole_columns import reads_row_by_row, whole_kind, whole_look_alikes

PIECE_ROWS = 1 << 16
NUMBERS = "\0row"  # The column of the rows' numbers in the whole dataset.
WHOLE_FILE = 4  # In pieces. A longer file is cut between its row groups.
_HEAD_ROWS = 10_000


@dataclass(frozen=True)
class Piece:
    """A piece consists of neighbouring files, or of row groups of one file."""

    fragments: tuple[Any, ...]
    first_row: int
    rows: int


def _without_dictionary(values: Any) -> Any:
    """Decode a dictionary column, since every few rows that are sent on would carry the whole dictionary."""
    values = plain(values)
    return as_text(values) if pa.types.is_dictionary(values.type) else values


@dataclass(frozen=True)
class Columns:
    """This says what a job reads of each piece, and how it makes a selection of any of those rows."""

    schema: pa.Schema  # Of the whole dataset.
    names: tuple[str, ...]
    options: Options
    kinds: dict[str, Kind]  # Of the columns that arrive as text, in the whole dataset.
    path_columns: tuple[str, ...]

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
        numbers = table[NUMBERS].to_numpy()
        settled = {"kinds": self.kinds, "path_columns": self.path_columns}
        return table_source(table.drop_columns(NUMBERS), numbers=numbers, **settled)

    def keys_of(self, table: pa.Table) -> list[Column]:
        """Read each column that says which group a row is in."""
        source = self._source(table)
        return read_keys(Reader(source, self.options), find_keys(source, self.options.group_by))

    def groups_of(self, table: pa.Table) -> Column:
        return groups_of(self.keys_of(table))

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
    is_corrected: bool  # Whether version 0.3 read some column otherwise, so that its parts cannot be taken up.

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
        names.update(read_groups(Reader(table_source(pa.Table.from_batches([batch])), options), keys).levels or ())
        if len(names) >= count:
            return True
    return False


def _holds_labels(kind: pa.DataType) -> bool:
    return is_text(kind) or pa.types.is_dictionary(kind)


def _settled_kinds(source: Source, options: Options) -> dict[str, Kind] | None:
    """Return the kind of each column of text that could be a predictor, or None if the job needs the whole table.

    It does if numbers or times are to be read from text, whose spelling all the cells settle together. A basis and a
    chosen baseline depend on all the rows too.
    """
    formula = parse_formula(options.formula) if options.formula else None
    if formula and any(factor.basis or factor.baseline is not None for factor in formula.factors):
        return None
    measured = [options.response, options.weights, ranking_column(options.rank_by, source), *options.other_responses]
    measured_columns = set(present(source, filter(None, measured)).values()) - set(source.path_columns)
    if any(_holds_labels(source.types[column]) for column in measured_columns):
        return None
    candidates = named = set(present(source, formula.columns if formula else options.predictors or ()).values())
    if "." in formula.skeleton if formula else options.predictors is None:
        roles = {*find_keys(source, options.group_by).values(), *find_keys(source, options.id, "id").values()}
        others = set(source.unique_names) - roles - set(source.stored_index)
        candidates = named | {column for column in others if not is_row_names(column)}
    coded = [*options.categorical, *(formula.coded_columns if formula else ())]
    candidates = candidates - set(present(source, coded).values()) - set(source.path_columns)
    kinds = {column: whole_kind(source, column, options) for column in candidates if is_text(source.types[column])}
    parsed = (kind == "number" or (column in named and kind not in ("text", "empty")) for column, kind in kinds.items())
    return None if any(parsed) else kinds


def _head(source: Source, options: Options, kinds: dict[str, Kind]) -> Selection:
    """Return the selection of a dataset's first rows, with the notes that the whole table would have."""
    assert source.batches is not None
    batch = next(batch for batch in source.batches(source.unique_names, _HEAD_ROWS) if len(batch))
    first = table_source(pa.Table.from_batches([batch]), kinds=kinds, path_columns=source.path_columns)
    head = select(dataclasses.replace(first, stored_index=source.stored_index), None, options)
    categories = [name for name, reading in head.read_as.items() if reading == CATEGORY]
    labelled = [name for name in (*categories, *head.keys) if _holds_labels(source.types[source.find(name)])]
    levels = read_keys(Reader(first, options), present(first, labelled))
    of_head = {note for column in levels for note in look_alikes(column)}
    notes = [note for note in head.notes if note not in of_head]
    notes += [note for name in labelled for note in whole_look_alikes(source, name, options)]
    return dataclasses.replace(head, notes=tuple(notes))


def _reads_alike(source: Source, head: Selection, options: Options) -> bool:
    """Say whether any of a dataset's rows would be read by themselves as they are with all the others."""
    found = present(source, [*head.read_as, *head.keys])
    measured = [found[name] for name, reading in head.read_as.items() if reading != CATEGORY]
    ordered = any(getattr(source.types[column], "ordered", False) for column in found.values())
    return not ordered and all(reads_row_by_row(source, column, options) for column in measured)


def _is_corrected(source: Source, head: Selection, columns: Columns) -> bool:
    """Say whether version 0.3 may have misread a column: a code in a path, a far year, a zone or a negative zero."""
    retyped = any(columns.schema.field(name).type != source.types[name] for name in columns.names)
    return (
        retyped
        or bool(set(columns.names) & set(source.path_columns))
        or any(reading.is_local for reading in head.read_as.values())
        or any(pa.types.is_floating(source.types[source.find(key)]) for key in head.keys)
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
    if (kinds := _settled_kinds(source, options)) is None:
        return None
    head = _head(source, options, kinds)
    named = [*head.read_as, *head.keys, *head.ids, head.ranked_by.name if head.ranked_by else None]
    named += parse_formula(options.formula).columns if options.formula else ()
    used = set(present(source, filter(None, named)).values())
    names = [name for name in source.schema.names if name in used]
    if not _reads_alike(source, head, options) or (dataset := source.fragments(names)) is None:
        return None
    kinds |= {name: "text" for name in names if pa.types.is_dictionary(source.types[name])}
    options = options.without_places()
    columns = Columns(dataset.schema, tuple(names), options, kinds, source.path_columns)
    pieces = tuple(_pieces(dataset))
    return Partitioned(location, tuple(dataset.files), pieces, columns, head, _is_corrected(source, head, columns))
