"""Give each line of a worklist a key, by which a decision on it finds it again in a later table.

A key has two tokens, each a hash. The first stands for all the cells of the row, in whatever order the columns come.
The second stands for the row's id and its value, and is there only if the rows have ids. In a check, both also name
the column. Neither depends on the row's number, nor on how its file spells a number.
"""

import functools
import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...dataset import Array
from ...documents.common import Document
from ...documents.observations import arrow_column
from ...report.worklist import EPISODE, PATTERN, Worklist
from ...tables.cells.text import MISSING_TEXT
from ...tables.source import fold, is_row_names
from ...tables.spelling import spelt_at

_KEY = re.compile(r"k([0-9a-f]{12})?-([0-9a-f]{12})?")  # It starts with a letter, so that a sheet keeps it as text.
_WHOLE = re.compile(r"(-?)0*(\d+)([.,]0*)?")
_DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?")
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)[ t](\d\d:\d\d(?::\d\d)?)(?:\.(\d*?)0*)?([-+z].*)?")
_LINES_AT_ONCE = 10_000


class Key(NamedTuple):
    """This is a line's key. A token that cannot be made is empty."""

    of_content: str
    of_id: str

    def __str__(self) -> str:
        return f"k{self.of_content}-{self.of_id}" if any(self) else ""


def keys_in(text: str) -> list[Key]:
    """Return the keys that a cell holds. A row of a CSV file has one for each of its wrong cells."""
    found = (_KEY.fullmatch(word) for word in text.lower().split())
    return [Key(*each.groups("")) for each in found if each]


@functools.lru_cache(maxsize=2**16)
def _plain(cell: str | None) -> str:
    """Spell a cell in one way, whichever program saved it."""
    text = fold(cell or "")
    if whole := _WHOLE.fullmatch(text):
        return whole[1] + whole[2]
    if _DECIMAL.fullmatch(text):
        return f"{float(text.replace(',', '.')):.12g}"
    if moment := _MOMENT.fullmatch(text):
        day, clock, fraction, zone = moment.groups("")
        return f"{day} {(clock + ':00')[:8]}.{fraction}{zone}".removesuffix(" 00:00:00.")
    return "" if re.fullmatch(MISSING_TEXT, text) else text


def _token(parts: Iterable[object]) -> str:
    return hashlib.blake2b("\0".join(map(str, parts)).encode(errors="replace"), digest_size=6).hexdigest()


@dataclass(frozen=True)
class Naming:
    """This says which columns the keys of a table's lines are made from. The names are folded."""

    columns: tuple[str, ...]
    labels: tuple[str, ...]  # The keys of the groups and the columns of the id. There are none without an id.
    analysed: tuple[str, ...]
    by_cell: bool  # Whether a line is about one cell of its row.

    @classmethod
    def of(cls, columns: Iterable[str], labels: Iterable[str], analysed: Iterable[str], by_cell: bool) -> "Naming":
        def folded(names: Iterable[str]) -> tuple[str, ...]:
            return tuple(sorted(set(map(fold, names))))

        return cls(
            folded(name for name in columns if not is_row_names(name)), folded(labels), folded(analysed), by_cell
        )

    def key(self, cells: Mapping[str, str | None], column: str | None) -> Key:
        """Return the key of a row's line, from the row's cells by their folded names."""
        column = fold(column or "") if self.by_cell else ""

        def token(names: Sequence[str]) -> str:
            if not names or not all(name in cells for name in names):
                return ""
            return _token([column, *(f"{name}={value}" for name in names if (value := _plain(cells[name])))])

        judged = (column,) if column in self.columns else self.analysed
        return Key(token(self.columns), token(self.labels and (*self.labels, *judged)))


def cells_of_rows(table: pa.Table, rows: Array) -> Iterator[dict[str, str | None]]:
    """Yield the cells of the rows with these numbers as text, by their folded names."""
    names = list(map(fold, table.column_names))
    for start in range(0, len(rows), _LINES_AT_ONCE):
        positions = arrow_column(rows[start : start + _LINES_AT_ONCE] - 1)
        texts = (spelt_at(each, positions).to_pylist() for each in table.columns)
        yield from (dict(zip(names, cells, strict=True)) for cells in zip(*texts, strict=True))


def keys_of_lines(result: Document, worklist: Worklist, table: pa.Table, naming: Naming, with_gaps: bool) -> list[Key]:
    """Return the key of each line. Rows that only lack a value may be very many, so they get one only `with_gaps`."""
    keys = [Key("", "")] * len(worklist.lines)
    lines = np.flatnonzero(worklist.of_one_row & (with_gaps | ~worklist.only_gaps))
    columns = worklist.texts("column")
    for line, cells in zip(lines.tolist(), cells_of_rows(table, worklist.rows[lines]), strict=True):
        keys[line] = naming.key(cells, columns[line])
    verdicts = worklist.texts("verdict")
    for line, episode in zip(
        np.flatnonzero(verdicts == EPISODE).tolist(), getattr(result, "episodes", None) or (), strict=True
    ):
        keys[line] = Key(_token([EPISODE, *map(episode.get, ("column", "group", "series", "from"))]), "")
    for line, pattern in zip(
        np.flatnonzero(verdicts == PATTERN).tolist(), getattr(result, "patterns", None) or (), strict=True
    ):
        keys[line] = Key(_token([PATTERN, pattern.subject or pattern.text, *sorted(pattern.columns)]), "")
    return keys
