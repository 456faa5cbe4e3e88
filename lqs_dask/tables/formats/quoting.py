"""Split quoted cells with the standard library's parser. It reads samples and odd lines, and Arrow reads the rest.

As a delimiter, a space stands for any run of spaces and tabs.
"""

import csv
import io
import itertools
import re
from collections.abc import Iterable
from typing import Any

_LONGEST_CELL = 1 << 27


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    spaced = (line.replace("\t", " ") for line in lines) if delimiter == " " else lines
    return csv.reader(spaced, delimiter=delimiter, skipinitialspace=True)


def _trimmed(record: str, delimiter: str) -> str:
    return record.strip(" \t\n") if delimiter == " " else record.rstrip("\n")


def first_record(lines: Iterable[str], delimiter: str) -> tuple[list[str], int] | None:
    """Return the cells of the first record and the number of its lines, or None if a quote in it is never closed."""
    unread = itertools.chain(lines, ["\n"])
    reader = _reader(unread, delimiter)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return None if next(unread, None) is None else (cells, reader.line_num)


def is_open(record: str, delimiter: str) -> bool:
    """Say whether a record ends within quotes."""
    return first_record([record], delimiter) is None


def split(record: str, delimiter: str) -> list[str]:
    """Split a record into cells. Quotes that do not pair up are taken for text."""
    text = _trimmed(record, delimiter)
    if '"' in text and (found := first_record([text], delimiter)):
        return found[0]
    return re.split(r"[ \t\n]+", text) if delimiter == " " else text.split(delimiter)


def rewritten(records: Iterable[str], delimiter: str) -> bytes:
    """Rewrite records with every cell in quotes, and no padding."""
    rows = _reader((_trimmed(record, delimiter) for record in records), delimiter)
    written = io.StringIO()
    csv.writer(written, delimiter=delimiter, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(rows)
    return written.getvalue().encode()
