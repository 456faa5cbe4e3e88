"""Delimited text, as spreadsheets, R and people write it. Every cell is read as text."""

import csv
import functools
import io
import itertools
import re
from collections import Counter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..errors import InputError, counted
from ..options import Options
from .encoding import to_utf8
from .header import Rows, extent, find_header, is_number, skipped_note, wanted_names
from .source import Source, table_source

_DELIMITERS = ("\t", ";", "|", ",", " ")
_HEAD_LINES = 200


def _head(content: bytes) -> list[str]:
    return [line.decode() for line in itertools.islice(io.BytesIO(content), _HEAD_LINES)]


def _split(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The rows, and the number of lines read by the end of each."""
    reader = csv.reader(
        [line.strip() for line in lines] if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True
    )
    rows = [(row, reader.line_num) for row in reader]
    return [row for row, _ in rows], [end for _, end in rows]


def _fitness(rows: Rows) -> tuple[bool, bool, int]:
    """Whether the rows split evenly, whether a header does too, and how many cells are then numbers."""
    filled = [row for row in rows if extent(row)]
    width, count = max(Counter(map(len, filled)).items(), key=lambda item: item[::-1], default=(0, 0))
    even = width > 1 and count > len(filled) / 2
    headed = any(
        len(row) >= max(width - 1, 2) and not all(is_number(cell) for cell in row if cell.strip()) for row in filled
    )
    return even and headed, even, sum(is_number(cell) for row in filled for cell in row)


def _delimiter(lines: list[str]) -> str:
    """The mark that best splits the lines. One column of numbers needs none, and gets a tab."""
    scores = {delimiter: _fitness(_split(lines, delimiter)[0]) for delimiter in _DELIMITERS}
    for delimiter in _DELIMITERS[:3]:  # These seldom occur in values, unlike commas and spaces.
        if scores[delimiter][0] and scores[delimiter][2]:
            return delimiter
    best = max(_DELIMITERS, key=lambda delimiter: scores[delimiter][::2])
    return best if scores[best][0] or scores[best][2] > 2 * scores["\t"][2] else "\t"


def _parse(body: bytes, delimiter: str, width: int, first_line: int) -> pa.Table:
    ragged: list[Any] = []

    def on_invalid(row: Any) -> str:
        if row.text.strip(delimiter + ' \t"') and not row.text.startswith("#"):
            ragged.append(row)
            return "error"
        return "skip"

    names = [str(k) for k in range(width)]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, invalid_row_handler=on_invalid),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        if not ragged:
            raise
    row = ragged[0]
    line = first_line + (b"\n" + body + b"\n").partition(b"\n" + row.text.encode() + b"\n")[0].count(b"\n")
    found = counted(row.actual_columns, "value")
    raise InputError(f"line {line} has {found} where the table has {width}: {row.text[:60]!r}")


def tidy(table: pa.Table, names: list[str]) -> pa.Table:
    """Trim the cells, and drop empty rows and the empty columns that have no name."""
    columns = [pc.utf8_trim_whitespace(column) for column in table.columns]
    filled = [pc.cast(pc.binary_length(column), pa.bool_()) for column in columns]
    kept = [k for k, name in enumerate(names) if name or pc.any(filled[k]).as_py()]
    table, rows = (
        pa.Table.from_arrays([columns[k] for k in kept], [names[k] for k in kept]),
        functools.reduce(pc.or_, filled),
    )
    return table if pc.all(rows).as_py() else table.filter(rows)


def _unpadded(body: bytes, delimiter: str) -> bytes:
    """Remove the padding that Arrow's parser would take for cells, or for part of a quoted cell."""
    if delimiter == " ":
        return re.sub(rb'("[^"]*")|^ +| +$|( ) +', rb"\1\2", body, flags=re.MULTILINE)
    mark = re.escape(delimiter.encode())
    return (
        re.sub(rb"(^|" + mark + rb') +(?=")|("[^"]*")', rb"\1\2", body, flags=re.MULTILINE) if b' "' in body else body
    )


def read_text(content: bytes, options: Options) -> Source:
    content, notes = to_utf8(content, options.encoding, wanted_names(options))
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a\0")
    delimiter = {"tab": "\t", "\\t": "\t"}.get(options.delimiter or "", options.delimiter)
    if declared := re.match(rb'"?sep=(.)"?[ ,;]*(?=\n)', content):
        delimiter, content = delimiter or declared[1].decode(), content[declared.end() :]
    if delimiter is not None and len(delimiter.encode()) != 1:
        raise InputError(f"delimiter must be one character, not {delimiter!r}")
    lines = _head(content)
    delimiter = delimiter or _delimiter(lines)
    rows, ends = _split(lines, delimiter)
    header = find_header(rows, options)
    lengths = Counter(len(row) for row in rows[header.position + 1 :] if extent(row))
    if not lengths:
        raise InputError("the file has a header but no rows")
    names = header.names[: extent(header.names)]
    width = max(lengths.most_common(1)[0][0], len(names))
    body = content[sum(len(line.encode()) for line in lines[: ends[header.position]]) :]
    table = _parse(_unpadded(body, delimiter), delimiter, width, ends[header.position] + 1)
    table = tidy(table, names + [""] * (width - len(names)))
    usual_mark = {",": ".", ";": None}.get(delimiter, "")
    return table_source(table, untyped=True, usual_mark=usual_mark, notes=notes + skipped_note(rows, header))
