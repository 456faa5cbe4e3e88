"""Read JSON and JSON lines: records, columns or rows, as pandas, R and web services write them."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from ...core.options import Options
from ...errors import InputError, listing
from ..layout.account import Account
from ..layout.rows import wanted_names
from ..source import Source, fold, table_source
from .workbook import cell_text, read_rows

_COMMENT = r"[ \t]*(?://|#|```).*"
_START = re.compile(rf'(?:{_COMMENT}\n|\s)*+(\[\s*[\[{{\]]|\{{\s*["}}]|\[\s*("[^"\n]*"|[-+.\deE]+|null)\s*,)'.encode())
_SPACE = re.compile(r"\s*")


def looks_like_json(content: bytes) -> bool:
    """Say whether a file's first bytes are those of JSON."""
    return _START.match(content) is not None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise InputError(f"a JSON object has the key {next(key for key in keys if keys.count(key) > 1)!r} twice")
    return found


def _documents(text: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(object_pairs_hook=_object)
    position = 0
    while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise InputError(
                f"line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}", line=error.lineno
            ) from None
        yield document


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _column(values: list[Any]) -> pa.Array:
    """Make a column of JSON values. Mixed values become text, where a stray word among numbers is found and named."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, float} or kinds in ({bool}, {str}):
        try:
            return pa.array(values)
        except (pa.ArrowException, OverflowError):
            pass
    return pa.array([None if value is None else cell_text(value) for value in values], pa.string())


def _of_records(records: list[Any]) -> dict[str, list[Any]]:
    if (k := next((k for k, record in enumerate(records, 1) if not isinstance(record, dict)), None)) is not None:
        raise InputError(f"record {k} of the JSON is not an object: {json.dumps(records[k - 1])[:60]}")
    nested = any(dict in set(map(type, record.values())) for record in records)
    records = [_object(list(_flat(record))) for record in records] if nested else records
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict | list)


def _tables_in(document: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for key, value in document.items():
        if _is_table(value):
            yield prefix + key, value
        elif isinstance(value, dict) and key != "schema":
            yield from _tables_in(value, f"{prefix}{key}.")


def _of_objects(document: dict[str, Any], wanted: set[str]) -> dict[str, list[Any]]:
    """Return the columns of an object of objects. pandas writes an object for each column, or else one for each row."""
    inner = list(dict.fromkeys(key for value in document.values() for key in value))
    by_rows, by_columns = (bool(wanted) and wanted <= set(map(fold, keys)) for keys in (inner, document))
    if by_rows == by_columns:
        by_rows = all(map(str.isdecimal, document)) or (
            not all(map(str.isdecimal, inner)) and len(document) > len(inner)
        )
    if by_rows:
        return _of_records(list(document.values()))
    return {name: [values.get(key) for key in inner] for name, values in document.items()}


def _member(document: dict[str, Any], options: Options) -> tuple[Any, tuple[str, ...]]:
    """Return the table within an object, and a note on which it was."""
    tables = dict(_tables_in(document))
    wanted = wanted_names(options)
    if isinstance(document.get("columns"), list) and _is_table(document.get("data")):
        return [document["columns"], *document["data"]], ()
    if not tables:
        return document, ()
    fitting = [
        name
        for name, rows in tables.items()
        if wanted <= set(map(fold, map(str, dict(_flat(rows[0])) if isinstance(rows[0], dict) else rows[0])))
    ]
    names = [options.sheet] if options.sheet in tables else fitting or list(tables)
    if len(names) > 1:
        raise InputError(f"the JSON holds several tables: {listing(names)}; choose one with --sheet")
    return tables[names[0]], (f"Read the JSON's member {names[0]!r}.",) if len(document) > 1 else ()


def read_json(content: bytes, options: Options, notes: tuple[str, ...]) -> Source:
    """Read one JSON document, or one on each line."""
    lines = content.decode().removesuffix("\n").split("\n")
    account = Account()
    comments = [k for k, line in enumerate(lines, 1) if re.match(_COMMENT, line)]
    empty = [k for k, line in enumerate(lines, 1) if not line.strip()]
    account.skip(comments, "comments")
    for k in comments:
        lines[k - 1] = ""
    documents = list(_documents("\n".join(lines)))
    document = documents if len(documents) > 1 else documents[0]
    account.skip(empty if len(documents) > 1 else [], "empty")
    if isinstance(document, dict):
        document, chosen = _member(document, options)
        notes += chosen
    if not document:
        raise InputError("the JSON holds no rows")
    if isinstance(document, list) and isinstance(document[0], list):
        for number, row in enumerate(document, 1):
            if not isinstance(row, list) or len(row) != len(document[0]):
                raise InputError(f"row {number} of the JSON does not have {len(document[0])} values, as the first has")
        return read_rows([list(map(cell_text, row)) for row in document], options, notes)
    if isinstance(document, list):
        columns = _of_records(document) if any(isinstance(each, dict) for each in document) else {"x1": document}
    elif all(isinstance(value, dict) for value in document.values()):
        columns = _of_objects(document, wanted_names(options))
    else:
        columns = {name: value for name, value in document.items() if isinstance(value, list)} or _of_records(
            [document]
        )
    if len(lengths := set(map(len, columns.values()))) > 1:
        raise InputError(f"the columns differ in length: {sorted(lengths)}")
    table = pa.table({name: _column(values) for name, values in columns.items()})
    return table_source(table, own_points=True, notes=notes + account.notes)
