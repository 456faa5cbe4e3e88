"""Choose the columns that a check reads: measurements and categories, and the keys and dates that rules may name."""

import contextlib
import dataclasses
import re
from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.limits import check_size
from ..core.options import NO_TIME
from ..dataset import DATE, TIME_NAME, TIMESTAMP, Array
from ..errors import InputError
from .choice import choose, is_category, is_numeric, way_out
from .columns import Column, category, labels
from .formulas.date_parts import takes_part_of
from .formulas.relations import parse_rule
from .reading import Reader
from .source import fold

_MOST_LEVELS = 600
_ROWS_FOR_A_LEVEL = 2
_IDENTIFIER = re.compile(
    r"(?i:(^|[\W_])(id|pid|uid|key|code|zip|zipcode|postcode|phone|serial|sku|ssn)|[\W_](no|nr|num|number)\.?)$"
    r"|(?i:^id[\W_])|[a-z](ID|Id|Key|Code|No)$"
)
_IN_SEQUENCE = 0.8
ONLY_BY_RULE = "tested only by its rule"
_NAME_IT = "judged only if named in --columns"
_TIME_OR_AMOUNT = f"a date, a time or an amount with a unit, {_NAME_IT}"
_NUMBERING = f"an identifier, {_NAME_IT}"
_FREE_TEXT = "an identifier or free text"


def _is_identifier(column: Column) -> bool:
    """Say whether a column holds whole numbers that have an identifier's name, or else are nearly all one apart."""
    values = column.values[np.isfinite(column.values)]
    if len(values) < 3 or (values != np.rint(values)).any():
        return False
    steps = np.diff(np.sort(values))
    return bool(_IDENTIFIER.search(column.name) or (steps.all() and np.mean(steps == 1) >= _IN_SEQUENCE))


def _measurements(reader: Reader, name: str, column: str) -> Column:
    """Read a column of measurements. A cell that holds no number becomes infinite, and so a finding."""
    read, unreadable = reader.readable_numbers(name, column)
    values: Array = np.where(unreadable, np.inf, read.values) if unreadable.any() else read.values
    return dataclasses.replace(read, values=values, remainders=None)


def _unasked(reader: Reader, name: str, column: str) -> Column | str:
    """Read a column that nobody named, or say why it is carried along."""
    if is_numeric(reader, column):
        if not _is_identifier(read := _measurements(reader, name, column)):
            return read
    elif not is_category(reader, column):
        plain = reader.is_text(column) or pa.types.is_temporal(reader.source.types[column])
        return _TIME_OR_AMOUNT if plain else "neither numbers nor text"
    levels = pc.count_distinct(labels(name, reader.array(column))).as_py()
    if levels > min(_MOST_LEVELS, reader.source.rows / _ROWS_FOR_A_LEVEL):
        return _NUMBERING if is_numeric(reader, column) else _FREE_TEXT
    return category(name, reader.array(column), reader.source.untyped)


def _for_rules(reader: Reader, found: dict[str, Column | str]) -> dict[str, Column]:
    """Read the columns that only a declared rule needs, and refuse a rule that cannot be tested."""
    source = reader.source
    known = {source.find(name): each for name, each in found.items() if isinstance(each, Column)}
    further = {}
    for relation in (relation for text in reader.options.rules for relation in parse_rule(text)):
        try:
            columns = [source.find(name) for name in relation.difference.columns]
            for column in columns:
                if is_category(reader, column) or (column in known and known[column].levels is not None):
                    raise InputError(f"it needs numbers or dates, but {column!r} is read as a category")
                if column not in known:
                    known[column] = further[column] = _measurements(reader, column, column)
                    if np.isinf(known[column].values).any() and not np.isfinite(known[column].values).any():
                        raise InputError(f"it needs numbers or dates, but {column!r} has none")
            for name, column in zip(relation.difference.columns, columns, strict=True):
                if known[column].reading != DATE and takes_part_of(relation.text, name):
                    raise InputError(
                        f"it can take the parts of a date, but {column!r} is a {known[column].reading.type}"
                    )
            if {DATE.type, TIMESTAMP.type} <= {known[column].reading.type for column in columns}:
                raise InputError("it compares a date, which counts days, with a timestamp, which counts seconds")
        except InputError as error:
            raise InputError(f"the rule {relation.text!r} cannot be tested: {error}") from None
    return further


def checked_columns(reader: Reader, reserved: dict[str, str]) -> tuple[list[Column], dict[str, str], tuple[str, ...]]:
    """Return the columns, the reason why each other one is carried along, and notes."""
    source = reader.source
    options = reader.options
    choice = choose(reader, reserved, every_column=True)
    check_size(source.rows, 0)
    reader.fetch([*choice.predictors.values(), *reserved])
    asked = {source.find(name) for name in options.categorical}
    found: dict[str, Column | str] = {}
    for name, column in choice.predictors.items():
        try:
            if options.columns is None and column not in asked:
                found[name] = _unasked(reader, name, column)
            elif column in choice.categorical:
                found[name] = category(name, reader.array(column), source.untyped)
            else:
                found[name] = _measurements(reader, name, column)
        except InputError as error:
            error.args = (f"{error}{way_out(name, list(choice.predictors), options)}",)
            raise
    unnamed = [name for name in source.schema.names if name not in (*choice.predictors.values(), *reserved)]
    carried = dict.fromkeys(unnamed, "row names" if options.columns is None else "not named in --columns")
    carried |= {name: each for name, each in found.items() if isinstance(each, str)}
    further = _for_rules(reader, found)
    carried |= dict.fromkeys(further, ONLY_BY_RULE)
    found |= further
    return [each for each in found.values() if isinstance(each, Column)], carried, choice.notes


def _as_key(reader: Reader, name: str, column: str) -> Column | None:
    """Read a column of many labels as a category, if they repeat much, or at all under an identifier's name."""
    cells = labels(name, reader.array(column))
    levels = pc.count_distinct(cells).as_py()
    repeats = len(cells) - cells.null_count - levels
    if repeats >= levels or (repeats and _IDENTIFIER.search(name)):
        return category(name, reader.array(column), reader.source.untyped)
    return None


def time_and_series(reader: Reader, known: Collection[str]) -> Iterator[Column]:
    """Yield the columns that are named as the time or the series, unless they have been read already."""
    options = reader.options
    for name in (*(() if options.time == NO_TIME else options.time), *options.series):
        column = reader.source.find(name)
        if fold(column) not in map(fold, known):
            if name in options.series or is_category(reader, column):
                yield category(column, reader.array(column), reader.source.untyped)
            else:
                yield _measurements(reader, column, column)


def ids_for_series(reader: Reader, ids: dict[str, str]) -> Iterator[Column]:
    """Yield the columns of the id that may be the time or a series too.

    A lone id may be the time if it holds dates, or counts the rows under a name such as year.
    """
    if reader.options.columns is not None:
        return
    for name, column in ids.items():
        read = None
        with contextlib.suppress(InputError, pa.ArrowException):
            read = reader.numbers(name, column)
        counts = read and TIME_NAME.search(name) and (len(ids) > 1 or len(np.unique(read.values)) == len(read.values))
        if read and (read.reading in (DATE, TIMESTAMP) or counts):
            yield read
        elif len(ids) > 1 and (key := _as_key(reader, name, column)):
            yield key


def keys_and_dates(reader: Reader, carried: dict[str, str]) -> Iterator[Column]:
    """Yield the keys and the dates among the columns that are carried along. One that cannot be read is passed over."""
    for name, reason in carried.items():
        with contextlib.suppress(InputError, pa.ArrowException):
            column = reader.source.find(name)
            if reason in (_NUMBERING, _FREE_TEXT) and (key := _as_key(reader, name, column)):
                yield key
            elif reason == _NUMBERING and TIME_NAME.search(name):
                yield _measurements(reader, name, column)
            elif reason == _TIME_OR_AMOUNT and (read := reader.numbers(name, column)).reading in (DATE, TIMESTAMP):
                yield read
