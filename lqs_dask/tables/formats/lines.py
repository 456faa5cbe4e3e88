"""Split a text file into lines, and into records, in which a quoted cell may run over several lines."""

import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import pyarrow as pa

from ...dataset import Array
from ...errors import InputError
from ..cells.text import SHEET_ERROR, Cells, matching
from ..layout.rows import is_value
from .quoting import first_record, split

_BLOCK = 1 << 24


@dataclass(frozen=True)
class Lines:
    """These are lines of text with their numbers in the file. Each ends in a newline."""

    texts: Cells
    numbers: Array

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: slice | Array) -> "Lines":
        if isinstance(which, slice):
            return Lines(self.texts[which], self.numbers[which])
        return self if which.all() else Lines(self.texts.filter(which), self.numbers[which])

    def text(self, position: int) -> str:
        return str(self.texts[int(position)].as_py())

    @property
    def offsets(self) -> Array:
        return np.frombuffer(self.texts.buffers()[1], np.int64, len(self) + 1, 8 * self.texts.offset)

    @property
    def content(self) -> Any:
        return self.texts.buffers()[2][int(self.offsets[0]) : int(self.offsets[-1])]

    @property
    def has_quotes(self) -> bool:
        return re.search(b'"', memoryview(self.content).cast("B")) is not None

    @functools.cached_property
    def marked(self) -> Array:
        """Say of each line whether it starts as a comment does."""
        starts = matching(self.texts, r"^ *(#|%|//)[^,;|]")
        return starts & ~matching(self.texts, f"(?i)^ *{SHEET_ERROR}") if starts.any() else starts


def _cut(buffer: Any, offsets: Array) -> Cells:
    return pa.LargeStringArray.from_buffers(len(offsets) - 1, pa.py_buffer(np.ascontiguousarray(offsets)), buffer)


def lines_of(content: bytes, first: int = 1) -> Lines:
    """Split UTF-8 text with any kind of line ending into lines."""
    if b"\r" in content:
        content = re.sub(rb"\r+\n", b"\n", content) if b"\r\r\n" in content else content.replace(b"\r\n", b"\n")
        content = content.replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a\0")
    if content and not content.endswith(b"\n"):
        content += b"\n"
    codes = np.frombuffer(content, np.uint8)
    ends = [k + 1 + np.flatnonzero(codes[k : k + _BLOCK] == 10) for k in range(0, len(codes), _BLOCK)]
    offsets = np.concatenate([np.zeros(1, np.int64), *ends])
    return Lines(_cut(pa.py_buffer(content), offsets), first + np.arange(len(offsets) - 1))


def may_be_open(lines: Lines, delimiters: str) -> Array:
    """Say of each line whether its last quote that is not doubled could begin a cell.

    Only such lines need to be parsed.
    """
    marks = "".join(f"\\x{ord(each):02x}" for each in delimiters.replace(" ", " \t"))
    return matching(lines.texts, f'(^|[{marks}]) *"([^"]|"")*$')


def _swallows_rows(record: str, delimiter: str) -> bool:
    """Say whether, but for the quotes, two of a record's lines would be whole rows with a value in the same place."""
    length = len(split(record, delimiter))
    seen = set[int]()
    for line in record.replace('"', "'").split("\n"):
        cells = split(line, delimiter)
        places = {k for k, cell in enumerate(cells) if is_value(cell.strip("'"))} if len(cells) >= length else set()
        if places & seen:
            return True
        seen |= places
    return False


def _spans(lines: Lines, delimiters: str) -> Iterator[tuple[int, int | None]]:
    """Yield the first line of each record of several, and the line after it or None.

    A quote in a comment opens nothing.
    """
    if not lines.has_quotes:
        return
    alike = str.maketrans(dict.fromkeys(delimiters + ("\t" if " " in delimiters else ""), delimiters[0]))
    end = 0
    for start in np.flatnonzero(may_be_open(lines, delimiters) & ~matching(lines.texts, r"^ *(#|%|//)(\s|#)")).tolist():
        if start < end:
            continue
        found = first_record((lines.text(k).translate(alike) for k in range(start, len(lines))), delimiters[0])
        if found is None:
            yield start, None
            return
        if found[1] > 1:
            yield start, (end := start + found[1])


def _joined(lines: Lines, spans: list[tuple[int, int]]) -> Lines:
    starts = np.ones(len(lines) + 1, bool)
    for start, end in spans:
        starts[start + 1 : end] = False
    return Lines(_cut(lines.texts.buffers()[2], lines.offsets[starts]), lines.numbers[starts[:-1]]) if spans else lines


def likely_records(lines: Lines) -> Lines:
    """Join lines into records, well enough to find the delimiter by."""
    return _joined(
        lines, [(start, end) for start, end in _spans(lines, ",;| ") if end and 2 * (end - start) < len(lines)]
    )


def records_of(lines: Lines, delimiter: str) -> Lines:
    """Join the lines that lie within one pair of quotes."""
    spans = []
    for start, end in _spans(lines, delimiter):
        if end is None or _swallows_rows(bytes(lines[start:end].content).decode(), delimiter):
            effect = "is never closed" if end is None else f"would swallow the rows up to line {lines.numbers[end - 1]}"
            raise InputError(
                f"line {lines.numbers[start]} opens a quote that {effect}; "
                f"remove it, or write it twice within quotes: {lines.text(start).strip()[:60]!r}",
                line=lines.numbers[start],
            )
        spans.append((start, end))
    return _joined(lines, spans)


class SplitRecords(Sequence[list[str]]):
    """These are records as lists of cells, which are split only when they are looked at."""

    def __init__(self, records: Lines, delimiter: str) -> None:
        self._length = len(records)
        self._row = functools.lru_cache(64)(lambda position: split(records.text(position), delimiter))

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, position: int) -> list[str]: ...
    @overload
    def __getitem__(self, position: slice) -> list[list[str]]: ...
    def __getitem__(self, position: int | slice) -> Any:
        return list(map(self._row, range(len(self))[position])) if isinstance(position, slice) else self._row(position)
