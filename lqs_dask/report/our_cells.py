"""Turn our own columns into the cells of a sheet. A number keeps its value, and shows only the digits that matter."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..documents.check import RANGE_KEYS, TIME_KEYS
from ..documents.common import Document
from ..documents.observations import Observations
from .labels import CAUSE_WORDS, digits_for, response_name
from .values import gaps_of, time_unit, words_in
from .workbook_cells import Formatted, moment_cell

_ESTIMATES = (*RANGE_KEYS, "fitted", "lower", "upper")  # In the user's units, as are the next.
_EXACT = ("value", "suggested", *TIME_KEYS)
_CHANCES = ("p_value", "q_value")
_SMALLEST_PLAIN = 1e-4
_LARGEST_PLAIN = 1e15
_LINES_AT_ONCE = 10_000


def _rounded(value: float, gap: float = math.nan) -> Formatted:
    """Return a number with a format that shows four digits, or as many as tell it from another so far away."""
    digits = digits_for(value, gap)
    if value and not _SMALLEST_PLAIN <= abs(value) < _LARGEST_PLAIN:
        return Formatted(value, "0." + "0" * (digits - 1) + "E+00")
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return Formatted(value, "0." + "0" * decimals if decimals > 0 else "0")


@dataclass(frozen=True)
class Spelling:
    """This is what a sheet needs to know of a result to show its values: which are dates, and which were words."""

    time_units: Mapping[str | None, str]  # By the name of the column. A line that names none is about the response.
    words: Mapping[tuple[int, str], str]  # By row and column.

    @classmethod
    def of(cls, result: Document) -> "Spelling":
        names = {name: name for name in result.read_as or ()} | {None: response_name(result)}
        units = {key: unit for key, name in names.items() if (unit := time_unit(result, name))}
        if (findings := getattr(result, "findings", None)) is None:
            return cls(units, {})
        cells = zip(
            findings["row"].tolist(), findings["column"], words_in(result, findings), findings["value"], strict=True
        )
        return cls(units, {(row, name): word for row, name, word, value in cells if word and math.isnan(value)})

    def _cell(self, key: str, value: Any, column: str | None, gap: float) -> Any:
        if not isinstance(value, float):
            return CAUSE_WORDS.get(value) if key == "cause" else value
        if not math.isfinite(value):
            return str(value)
        if key in _CHANCES:
            return Formatted(value, "0.0E+00" if 0 < value < 0.001 else "0.000")
        if key in (*_ESTIMATES, *_EXACT) and (unit := self.time_units.get(column)):
            return moment_cell(value, unit)
        return value if key in _EXACT else _rounded(value, gap if key in _ESTIMATES else math.nan)

    def lines(self, ours: pa.Table) -> Iterator[list[Any]]:
        """Yield the cells of each line. The lines are the table's own rows, unless they have `row` numbers."""
        for start in range(0, len(ours), _LINES_AT_ONCE):
            some = ours.slice(start, _LINES_AT_ONCE)
            records = some.to_pylist()
            for row, (record, gap) in enumerate(zip(records, _gaps(some), strict=True), start + 1):
                column = record.get("column")
                if "value" in record and record["value"] is None:
                    record["value"] = self.words.get((record.get("row", row), column))
                yield [value if value is None else self._cell(key, value, column, gap) for key, value in record.items()]


def _gaps(lines: pa.Table) -> list[float]:
    numbers = {key: lines[key].to_numpy() for key in (*RANGE_KEYS, "value") if key in lines.column_names}
    blank = np.full(len(lines), np.nan)
    return list(gaps_of(Observations(dict.fromkeys(("row", "value", *RANGE_KEYS), blank) | numbers)).tolist())
