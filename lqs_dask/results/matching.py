"""Find which row of the analysed table each row of a user's frame is, or refuse the frame.

Rows are matched by their ids, if those tell them apart. Otherwise they are matched by position, and every value that
the analysis read must then be in its place. A result holds the evidence for that: the values of some rows, and a
checksum of each column.
"""

import contextlib
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from ..core.group_names import keys_of
from ..dataset import CATEGORY, DATE, NUMBER, TIMESTAMP, Array, Reading
from ..documents.common import Document
from ..documents.grouped import GroupedDocument, first_analysis
from ..errors import AnalysisWarning, InputError, counted, listing, plural
from ..tables.checksums import has_checksum, loose_label, rounding_of
from ..tables.choice import is_numeric
from ..tables.columns import Column, category, labels
from ..tables.frames import open_source
from ..tables.keys import joined_labels
from ..tables.new_rows import in_fitted_unit, present
from ..tables.reading import Reader

_MOST_EDITED = 0.25  # With more of its rows changed than this, a frame is another table that has the same ids.
_UNDONE_ERROR = 1e-10  # Of a value that was kept as a formula's term, and turned back.
_TIME_UNITS = {DATE: "D", TIMESTAMP: "s"}


def _warn(message: str) -> None:
    warnings.warn(message, AnalysisWarning, stacklevel=6)


def _readings(result: Document) -> dict[str, Reading]:
    """Return how each column was read. Version 0.1 did not record that, but kept some columns of numbers."""
    keys = keys_of(result.group_by) if isinstance(result, GroupedDocument) else ()
    read_as = result.read_as or dict.fromkeys(first_analysis(result).kept_columns, NUMBER)
    return dict.fromkeys(keys, CATEGORY) | read_as


def columns_as_read(result: Document, reader: Reader, found: dict[str, str] | None = None) -> dict[str, Column]:
    """Read those columns of the analysis that a table has, as the analysis did. `found` has their names there."""
    readings = _readings(result)
    found = present(reader.source, readings) if found is None else found
    reader.used = [column for name, column in found.items() if readings[name] != CATEGORY]
    columns = {}
    for name, column in found.items():
        if readings[name] == CATEGORY:
            columns[name] = category(name, reader.array(column), reader.source.untyped)
        else:
            numbers = reader.readable_numbers(name, column, readings[name])[0]
            columns[name] = Column(name, in_fitted_unit(numbers, readings[name]), reading=readings[name])
    return columns


def _renamed(result: Document, reader: Reader) -> dict[str, str]:
    """Find columns of numbers by their checksums, as in a frame whose values were analysed as a nameless array."""
    checksums = (result.excerpt and result.excerpt.checksums) or {}
    found: dict[str, str] = {}
    for column in reader.source.unique_names:
        with contextlib.suppress(InputError):
            if is_numeric(reader, column):
                numbers = reader.numbers(column, column)
                found |= {name: column for name, checksum in checksums.items() if has_checksum(numbers, checksum)}
    return found


def _kept(result: Document) -> Iterator[tuple[str, Array, Array]]:
    """Yield the user's values that a result holds, as a column's name, the numbers of some rows, and their values."""
    table = result.observations
    for name, key in first_analysis(result).kept_columns.items():
        if table.has(key):
            yield name, table["row"], table[key]
    if result.excerpt:
        for name, values in result.excerpt.columns.items():
            yield name, result.excerpt.rows, values


def _differs(now: Column, then: Array, error: float) -> Array:
    """Mark the cells that do not have the values that were kept of them. One that was kept as blank has none."""
    if now.levels is not None:
        levels = np.array([loose_label(level) for level in (*now.levels, None)], object)
        cells = levels[np.nan_to_num(now.values, nan=-1).astype(np.int64)]
        return np.asarray(then.astype(bool) & (cells != np.array([loose_label(each) for each in then], object)))
    if then.dtype == object:
        moments = then.astype(f"datetime64[{_TIME_UNITS[now.reading]}]")
        return np.asarray(~np.isnat(moments) & (np.trunc(now.values) != moments.astype(np.int64)))
    known = np.isfinite(then)
    then = np.where(known, then, 0.0)
    allowed = np.maximum(rounding_of(then), rounding_of(now.values)) * np.spacing(np.abs(then))
    return np.asarray(known & ~(np.abs(now.values - then) <= allowed + error * np.abs(then)))


def _changes(result: Document, columns: dict[str, Column], rows: Array) -> tuple[dict[str, Array], Array]:
    """Compare a frame with the kept values, given each row's number in the analysed table.

    Return a mask of the changed rows for each column that could be compared, and a mask of the rows that were.
    """
    error = _UNDONE_ERROR if getattr(first_analysis(result), "formula", None) else 0.0
    changes: dict[str, Array] = {}
    compared = np.zeros(len(rows), bool)
    for name, kept_rows, values in _kept(result):
        if name in columns and (columns[name].levels is None or values.dtype == object):
            places = places_among(kept_rows, rows)
            held = np.flatnonzero(places >= 0)
            changed = changes.setdefault(name, np.zeros(len(rows), bool))
            changed[held] |= _differs(columns[name].take(held), values[places[held]], error)
            compared[held] = True
    return changes, compared


def places_among(known: Array, rows: Array) -> Array:
    """Return the position of each row's number among the known numbers, or -1 if it is not one of them."""
    places = np.full(max(known.max(initial=0), rows.max(initial=0)) + 1, -1)
    places[known] = np.arange(len(known))
    return np.asarray(places[rows])


def _other_table(name: str, changed: Array | None = None) -> InputError:
    rows = [] if changed is None else (np.flatnonzero(changed) + 1).tolist()
    where = f" in {plural('row', len(rows))} {listing(rows, 3)}" if rows else ""
    return InputError(
        f"this is not the table that was analysed, or it has been sorted: {name!r} differs{where}. "
        "To join a frame whose rows have moved, analyse it with id= naming a column that tells them apart"
    )


def _ids(result: Document, reader: Reader) -> Sequence[str | None] | None:
    """Return the ids of a frame's rows, from the columns or the pandas index with their names, if it has those."""
    ids = result.ids
    index = reader.source.index
    if not ids or "id" not in result.observations:
        return None
    parts = []
    for name in ids:
        own = reader
        if name in getattr(index, "names", ()) and not present(reader.source, [name]):
            own = Reader(open_source(index.get_level_values(name).to_series(), reader.options), reader.options)
        if not (found := present(own.source, [name])):
            return None
        parts.append(labels(name, own.array(found[name])).to_numpy())
    return list(joined_labels(parts))


def _rows_by_id(result: Document, ids: Sequence[str | None]) -> Array | None:
    """Return the number that each id had, with 0 for a row that was left out, or None if the ids do not tell."""
    table = result.observations
    left_out = (getattr(result, "rows_read", None) or result.rows_judged) - len(table)
    for spelling in (str, loose_label):
        numbers = dict(zip(map(spelling, table["id"].tolist()), table["row"].tolist(), strict=True))
        rows = np.array([numbers.get(spelling(each), 0) for each in ids], np.int64)
        matched = rows[rows > 0]
        distinct = len(numbers) == len(table) and len(np.unique(matched)) == len(matched)
        if distinct and len(matched) and len(rows) - len(matched) <= left_out:
            return rows
    return None


def _check_edits(result: Document, columns: dict[str, Column], rows: Array) -> None:
    """Warn of cells that have changed in rows that were matched by id, and raise if they are other rows altogether."""
    changes, compared = _changes(result, columns, rows)
    if not (changed := {name: mask for name, mask in changes.items() if mask.any()}):
        return
    edited = np.any(list(changed.values()), axis=0)
    measured = [mask for name, mask in changes.items() if columns[name].levels is None]
    replaced = len(measured) > 1 and np.all(measured, axis=0).any()
    where = f"{listing(list(changed), 3)}, in {plural('row', edited.sum())} {listing(list(1 + edited.nonzero()[0]), 3)}"
    if replaced or edited.sum() > _MOST_EDITED * compared.sum():
        raise InputError(f"this is not the table that was analysed: the same ids have other values of {where}")
    _warn(f"the verdicts are on the values that were analysed, which have since been changed: {where}")


def check_length(result: Document, n: int) -> None:
    """Raise unless the table that was analysed had so many rows."""
    rows = np.concatenate([result.observations["row"], result.dropped_rows])
    some_failed = isinstance(result, GroupedDocument) and (result.failures or result.not_reached)
    read = getattr(result, "rows_read", None)
    if n < rows.max() or (n != read if read else n > len(rows) and not some_failed):
        raise InputError(f"the table has {counted(n, 'row')}, but the one that was analysed had {read or len(rows):,}")


def _are_distinct(columns: Sequence[Column]) -> bool:
    table = pa.table({str(k): column.values for k, column in enumerate(columns)})
    return bool(len(table.group_by(table.column_names).aggregate([])) == len(table))


def _check_in_place(result: Document, columns: dict[str, Column], rows: Array) -> None:
    """Raise unless each column has its values in the rows that had them, and warn if that leaves room for doubt."""
    checksums = (result.excerpt and result.excerpt.checksums) or {}
    lacking = [name for name in _readings(result) if name not in columns]
    if lacking and all(column.levels is not None for column in columns.values()):
        raise InputError(
            f"the table lacks {listing(lacking, 4)}, so its rows cannot be matched with those that were analysed; "
            "keep those columns, or analyse it with id= naming a column that tells the rows apart"
        )
    changes, compared = _changes(result, columns, rows)
    for name, column in columns.items():
        if (name in changes and changes[name].any()) or (
            name in checksums and not has_checksum(column, checksums[name])
        ):
            raise _other_table(name, changes.get(name))
    if not checksums and not compared.any():
        _warn("this result was stored without the table's values, so its rows are matched by position alone")
    elif lacking and not _are_distinct(list(columns.values())):
        _warn(
            f"the table lacks {listing(lacking, 4)}, so rows that are alike in the rest are matched by position alone"
        )


def analysed_rows(result: Document, reader: Reader) -> Array:
    """Return the number that each row of a frame had in the table that was analysed.

    It may be 0 for a row that the analysis left out, whose id it did not keep.
    """
    columns = columns_as_read(result, reader)
    ids = _ids(result, reader)
    if ids is not None and (rows := _rows_by_id(result, ids)) is not None:
        _check_edits(result, columns, rows)
        return rows
    check_length(result, reader.source.rows)
    rows = np.arange(1, reader.source.rows + 1)
    _check_in_place(result, columns or columns_as_read(result, reader, _renamed(result, reader)), rows)
    return rows
