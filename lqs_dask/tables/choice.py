"""Decide which columns of a source are used, and as what."""

import re
from dataclasses import dataclass

import pyarrow as pa

from ..errors import InputError, listing
from ..options import Options
from . import cells
from .columns import as_text, is_number, is_text
from .source import SAMPLE_ROWS, Source

_ROW_NAMES = re.compile(r"|Unnamed: \d+|\.\.\.\d+|row\.?names|__\w*index\w*__")


@dataclass(frozen=True)
class Choice:
    """Maps go from the name to report to the name in the source."""

    predictors: dict[str, str]
    categorical: set[str]  # Source names.
    mark: str
    notes: tuple[str, ...]


def text_sample(source: Source, names: list[str]) -> dict[str, cells.Cells]:
    """The first cells of the text columns, or all of them where the first are blank."""
    texts = [name for name in names if is_text(source.schema.field(name).type)]
    head = source.read(texts, SAMPLE_ROWS) if texts else {}
    sample = {name: as_text(head[name]) for name in texts}
    return {
        name: as_text(source.read([name], None)[name]) if cells.is_empty(part) else part
        for name, part in sample.items()
    }


def _is_numeric(source: Source, name: str, sample: dict[str, cells.Cells]) -> bool:
    if name not in sample:
        return is_number(source.schema.field(name).type)
    is_code = not source.untyped and any(cells.matching(sample[name], r"^0\d+$").to_pylist())
    return cells.looks_numeric(sample[name]) and not is_code


def _is_category(source: Source, name: str, sample: dict[str, cells.Cells]) -> bool:
    kind = source.schema.field(name).type
    if name in sample:
        return not _is_numeric(source, name, sample) and not cells.looks_like_dates(sample[name])
    return bool(pa.types.is_dictionary(kind) or pa.types.is_boolean(kind))


def _named(source: Source, names: tuple[str, ...], reserved: dict[str, str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name in names:
        column = source.find(name)
        if column in found.values():
            raise InputError(f"the column {name!r} is named twice")
        if reserved.get(column, "id") != "id":
            raise InputError(f"the column {name!r} is the {reserved[column]}, so it cannot also be a predictor")
        found[name] = column
    return found


def choose(source: Source, options: Options, reserved: dict[str, str], every_column: bool) -> Choice:
    """`reserved` gives the role of each column that already has one."""
    named = options.predictors if options.analysis == "fit" else options.columns
    categorical = set(_named(source, options.categorical, reserved).values())
    notes = []
    if named is not None:
        predictors = _named(source, named, reserved)
        predictors |= {
            name: source.find(name) for name in options.categorical if source.find(name) not in predictors.values()
        }
    else:
        others = [name for name in source.schema.names if name not in reserved]
        indexes = [name for name in others if name in source.stored_index or _ROW_NAMES.fullmatch(name.strip())]
        if indexes:
            notes.append(f"Left out as row names: {listing([name or '(unnamed)' for name in indexes])}.")
        predictors = {name.strip(): source.find(name) for name in others if name not in indexes or name in categorical}
        if len(predictors) < len(others) - len(indexes):
            raise InputError("two column names differ only in their padding; rename one")
    response = [name for name, role in reserved.items() if role == "response"]
    sample = text_sample(source, [*predictors.values(), *response])
    numeric = {name for name in [*predictors.values(), *response] if _is_numeric(source, name, sample)} - categorical
    if named is None and not every_column:
        if left_out := [name for name, column in predictors.items() if column not in numeric | categorical]:
            notes.append(f"Left out as not numeric: {listing(left_out)}.")
        predictors = {name: column for name, column in predictors.items() if name not in left_out}
    categorical |= {column for column in predictors.values() if _is_category(source, column, sample)}
    parsed = {name: part for name, part in sample.items() if name in numeric}
    if parsed and not source.untyped:
        notes.append(f"Stored as text but read as numbers: {listing(list(parsed))}.")
    mark = options.decimal or cells.decimal_mark(parsed, source.usual_mark if source.untyped else "")
    return Choice(predictors, categorical, mark, tuple(notes))
