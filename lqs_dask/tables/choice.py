"""Decide which columns of a source are used, and as what."""

import shlex
from dataclasses import dataclass

import pyarrow as pa

from ..core.limits import check_size
from ..core.options import Options
from ..errors import InputError, listing
from .cells.text import matching
from .columns import as_text, is_number
from .reading import Reader
from .source import Source, is_row_names

_CODE = r"^0\d+$"
_MOST_SPELT_OUT = 100  # Characters of a list of columns.


@dataclass(frozen=True)
class Choice:
    """A choice lists the columns of a job. Its maps go from the name to report to the name in the source."""

    predictors: dict[str, str]
    categorical: set[str]  # Source names.
    notes: tuple[str, ...]


def way_out(name: str, names: list[str], options: Options) -> str:
    """Return the end of an error about a column that was used without being named."""
    if options.named_columns is not None or options.formula or name in options.categorical or name not in names:
        return ""
    others = ",".join(other for other in names if other != name)
    spelt = len(others) <= _MOST_SPELT_OUT and others.count(",") == max(len(names) - 2, 0)
    return "; to leave it out, " + (
        f"give {options.columns_flag} {shlex.quote(others)}" if spelt else f"name the others in {options.columns_flag}"
    )


def has_codes(reader: Reader, column: str) -> bool:
    """Say whether a column was stored as text to keep codes such as 007, in a format that could have held numbers."""
    return not reader.source.is_untyped(column) and bool(matching(as_text(reader.array(column)), _CODE).any())


def is_numeric(reader: Reader, column: str) -> bool:
    """Say whether a column holds plain numbers."""
    if not reader.is_text(column):
        return is_number(reader.source.types[column])
    return reader.kind(column) == "number" and not has_codes(reader, column)


def is_category(reader: Reader, column: str) -> bool:
    """Say whether a column holds labels."""
    kind = reader.source.types[column]
    if reader.is_text(column):
        return reader.kind(column) in ("text", "empty") or (
            reader.kind(column) == "number" and not is_numeric(reader, column)
        )
    by_codes = column in reader.source.codes and reader.options.analysis == "covariance"
    return bool(pa.types.is_dictionary(kind) or pa.types.is_boolean(kind)) and not by_codes


def _named(source: Source, names: tuple[str, ...], reserved: dict[str, str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name in names:
        column = source.find(name)
        if column in found.values():
            raise InputError(f"the column {name!r} is named twice")
        if reserved.get(column, "id") not in ("id", "weight"):
            raise InputError(f"the column {name!r} is the {reserved[column]}, so it cannot also be a predictor")
        found[name] = column
    return found


def _unnamed(
    source: Source, options: Options, reserved: dict[str, str], categorical: set[str]
) -> tuple[dict[str, str], list[str]]:
    """Return every column but those with a role and the row names."""
    others = [name for name in source.schema.names if name not in reserved]
    indexes = [name for name in others if name in source.stored_index or is_row_names(name)]
    notes = [f"Left out as row names: {listing([name or '(unnamed)' for name in indexes])}."] if indexes else []
    others = [name for name in others if name not in indexes or name in categorical]
    check_size(source.rows, sum(is_number(source.types[name]) for name in others), options.method_record)
    if len(names := {name.strip(): name for name in others}) < len(others):
        twice = next(name for name in names if sum(other.strip() == name for other in others) > 1)
        raise InputError(
            f"more than one column is called {twice!r}; rename one, or name the others in {options.columns_flag}"
        )
    return names, notes


def _left_out_notes(reader: Reader, left_out: dict[str, str]) -> list[str]:
    def usable(column: str) -> bool:
        return (
            reader.kind(column) in ("date", "time", "measurement")
            if reader.is_text(column)
            else pa.types.is_temporal(reader.source.types[column])
        )

    notes = [f"Left out as not numeric: {listing(list(left_out))}."] if left_out else []
    if named := [name for name, column in left_out.items() if usable(column)]:
        flag = reader.options.columns_flag
        notes[0] += f" Dates, times and amounts with units are used when named in {flag}: {listing(named, 3)}."
    return notes


def choose(reader: Reader, reserved: dict[str, str], every_column: bool) -> Choice:
    """Choose the predictors of a job. `reserved` gives the role of each column that already has one."""
    source = reader.source
    options = reader.options
    categorical = set(_named(source, options.categorical, reserved).values())
    if options.named_columns is None:
        predictors, notes = _unnamed(source, options, reserved, categorical)
    else:
        predictors = _named(source, options.named_columns, reserved)
        notes = []
        predictors |= {
            name: source.find(name) for name in options.categorical if source.find(name) not in predictors.values()
        }
    candidates = [*predictors.values(), *(name for name, role in reserved.items() if role == "response")]
    reader.fetch([column for column in candidates if reader.is_text(column)])
    numeric = [column for column in candidates if column not in categorical and is_numeric(reader, column)]
    if options.named_columns is None and not every_column:
        kept = {*numeric, *categorical}
        notes += _left_out_notes(reader, {name: column for name, column in predictors.items() if column not in kept})
        predictors = {name: column for name, column in predictors.items() if column in kept}
    categorical |= {column for column in predictors.values() if is_category(reader, column)}
    if parsed := [column for column in numeric if reader.is_text(column) and not source.is_untyped(column)]:
        notes.append(f"Stored as text but read as numbers: {listing(parsed)}.")
    reader.used = numeric
    return Choice(predictors, categorical, tuple(notes))
