"""Read the lines that have a decision or a note from an earlier export, however a person has since saved it."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...core.locations import reason, without_credentials
from ...errors import InputError
from ...report.beside import PREFIX
from ...report.workbook_writer import TABLE_SHEET
from ...storage.folder import StorageError
from ...storage.users_files import read_users_file
from ...tables.formats.encoding import to_utf8
from ...tables.formats.workbook import cell_text, sheets_of
from ...tables.source import fold
from ...tables.spelling import spelt

_OURS = ("decision", "note", "key", "verdict", "column", "value", "why")
_HEAD_ROWS = 50  # The header is looked for among so many, since a person may have put a title above it.
_MOST_PREFIXES = 4
_ESCAPED = re.compile(r"^'(?=\s*[-=+@])")  # The apostrophe that keeps a cell of our CSV from being run as a formula.
_Row = Sequence[str]


@dataclass(frozen=True)
class Decision:
    """This is one line on which a person has written. `cells` has its other cells, by their folded names."""

    place: str  # Such as "line 4 of checked.xlsx".
    decision: str
    note: str
    key: str
    verdict: str
    column: str
    value: str
    why: str
    cells: dict[str, str]


def side_file(target: str) -> str:
    """Return the file beside a CSV or Parquet export, which holds the lines that have no row of their own there."""
    return f"{target.rpartition('.')[0]}.decisions.csv"


def _our_columns(header: _Row, theirs: Collection[str]) -> dict[str, int]:
    """Return the places of our columns. Ours has the most prefixes, and is never one of the user's own."""
    names = list(map(fold, header))
    is_whole = set(theirs) <= set(names)
    places = {}
    for name in _OURS:
        forms = (PREFIX * count + name for count in range(_MOST_PREFIXES))
        if found := [each for each in forms if each in names and not (is_whole and each in theirs)]:
            places[name] = names.index(found[-1])
    return places


def _decisions_in(rows: Iterator[_Row], name: str, theirs: Collection[str]) -> list[Decision] | None:
    """Return the lines of one table that have a decision or a note, or None if it has no column of decisions."""
    numbered = enumerate(rows, 1)
    headers = (row for _, row in itertools.islice(numbered, _HEAD_ROWS) if "decision" in _our_columns(row, theirs))
    if (header := next(headers, None)) is None:
        return None
    places = _our_columns(header, theirs)
    if list(map(fold, header)).count(fold(header[places["decision"]])) > 1:
        raise InputError(f"{name} has two columns called {header[places['decision']]!r}; rename one")
    written = [places[key] for key in ("decision", "note") if key in places]
    found = []
    for number, row in numbered:
        if any(map(str.strip, row[len(header) :])) and any(map(str.strip, header[-1:])):
            raise InputError(f"line {number} of {name} has more cells than its header; put quotes around its note")
        if any(k < len(row) and row[k].strip() for k in written) and list(row) != list(header):
            row = [*row[: len(header)], *[""] * (len(header) - len(row))]
            ours = {key: row[places[key]] if key in places else "" for key in _OURS}
            cells = {fold(each): row[k] for k, each in enumerate(header) if k not in places.values()}
            found.append(Decision(f"line {number} of {name}", cells=cells, **ours))
    return found


def _text_rows(text: str, delimiter: str, name: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    try:
        yield from ([_ESCAPED.sub("", cell) if cell[:1] == "'" else cell for cell in row] for row in reader)
    except csv.Error as error:
        raise InputError(
            f"line {reader.line_num} of {name} cannot be read ({reason(error)}); check its quotes"
        ) from None


def _in_text(content: bytes, name: str, theirs: Collection[str]) -> list[Decision] | None:
    text = to_utf8(content, None, set())[0].decode().rstrip("\x1a\0")
    header = re.search(r"(?im)^.*decision\"? *([,;\t|].*|\r*)$", text[:1_000_000])
    delimiter = max(",;\t|", key=(header[0] if header else "").count)
    limit = csv.field_size_limit(max(len(text), 1))
    try:
        return _decisions_in(_text_rows(text, delimiter, name), name, theirs)
    finally:
        csv.field_size_limit(limit)


def _in_workbook(content: bytes, name: str, theirs: Collection[str]) -> list[Decision] | None:
    """Read every sheet that has decisions, since a person may have moved some lines to a sheet of their own."""
    sheets = sheets_of(content, passed_over=TABLE_SHEET)
    found = [_decisions_in(iter(rows), f"the sheet {title!r} of {name}", theirs) for title, rows in sheets.items()]
    return [each for some in found for each in some or ()] if any(some is not None for some in found) else None


def _parquet_rows(content: bytes) -> Iterator[_Row]:
    file = pq.ParquetFile(pa.BufferReader(content))
    yield file.schema_arrow.names
    for batch in file.iter_batches():
        columns: list[list[Any]] = [spelt(pa.chunked_array([each])).to_pylist() for each in batch.columns]
        yield from (list(map(cell_text, row)) for row in zip(*columns, strict=True))


def _read(location: str, theirs: Collection[str]) -> list[Decision] | None:
    """Return the decisions in one file, or None if there is no such file."""
    name = without_credentials(location)
    try:
        if (content := read_users_file(location)) is None:
            return None
        if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            found = _in_workbook(content, name, theirs)
        elif content.startswith(b"PAR1"):
            found = _decisions_in(_parquet_rows(content), name, theirs)
        else:
            found = _in_text(content, name, theirs)
    except (InputError, StorageError, pa.ArrowException, OSError) as error:
        raise InputError(f"cannot use --accepted {name}: {reason(error)}") from None
    if found is None:
        raise InputError(f"--accepted {name} has no column called 'decision'; give a file that --export wrote")
    return found


def read_decisions(location: str, columns: Sequence[str], may_be_missing: bool) -> list[Decision]:
    """Read the decisions in a file and in its side file. `columns` are those of the table that they are about."""
    theirs = set(map(fold, columns))
    if (found := _read(location, theirs)) is None and not may_be_missing:
        raise InputError(f"no such file for --accepted: {without_credentials(location)}")
    has_side_file = not location.lower().endswith((".xlsx", ".ods", ".xls"))
    return [*(found or ()), *((has_side_file and _read(side_file(location), theirs)) or ())]
