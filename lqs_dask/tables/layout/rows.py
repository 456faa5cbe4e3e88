"""Describe what single rows look like, and the pattern of the table that a sample of them shows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...core.group_names import keys_of
from ...core.options import Options
from ..cells.dates import spelt
from ..cells.kinds import COMMON_UNITS
from ..cells.text import MISSING_VALUE
from ..source import fold

Row = Sequence[str]
_VALUE = re.compile(
    r"[-+−(<>≤≥~=]*(?:[A-Z]{0,2}[$€£¥₹] ?)?[-+−(]?[.,]?\d(?:[\d.,:/'’T+\xa0\u202f-]| (?=\d{3}\b|\d\d?:))*"
    r"(?:[eEdD][-+]?\d+)?\)?(?:\s?(?:[%‰$€£¥Z]|[AP]M))?|[-+]?[iI]nf"
)
_MISSING = re.compile(MISSING_VALUE)
_UNIT = re.compile(
    rf"[(\[<].*[)\]>]|\S*[/^°²³%‰$€£¥µμ]\S*|(?:{COMMON_UNITS})\d?|K"
    r"|(?i:deg ?[cf]?|units?|usd|eur|gbp|counts?|number|percent|points|thousands|millions|tonnes|met(?:re|er)s)"
)
_DIGIT = re.compile(r"\d")
_BAND = re.compile(r"\d+(-\d+|\+)")


def extent(row: Row) -> int:
    """Return the number of cells up to the last one that is not empty."""
    return next((k for k in range(len(row), 0, -1) if row[k - 1].strip()), 0)


def is_value(cell: str) -> bool:
    """Say whether a cell holds a number, a date or a time."""
    plain = _VALUE.fullmatch(cell := cell.strip()) and not _BAND.fullmatch(cell)
    return bool(plain or (len(cell) < 30 and _DIGIT.search(cell) and spelt(cell)))


def is_word(cell: str) -> bool:
    """Say whether a cell holds neither a value nor a mark for a missing one."""
    return not (_MISSING.match(cell.strip()) or is_value(cell))


def is_unit(cell: str) -> bool:
    """Say whether a cell looks like a unit, such as "kg", "(m/s)" or "%"."""
    return is_word(cell) and _UNIT.fullmatch(cell.strip()) is not None


def wanted_names(options: Options) -> set[str]:
    """Return the columns that the options name, folded."""
    named = [options.response, *(options.predictors or options.columns or ())]
    is_in_doubt = isinstance(options.id, str) and len(options.possible_ids) > 1  # Its comma may part two names.
    named += () if options.id is None or (is_in_doubt and any(named)) else keys_of(options.id)
    return set() if options.no_header else {fold(name) for name in named if name}


@dataclass(frozen=True)
class RowPattern:
    """A row pattern says how the rows of a table usually look."""

    length: int  # The usual number of cells in a row.
    width: int  # The usual number up to the last that is filled.
    typed: tuple[int, ...]  # The columns that mostly hold values.

    def cells(self, row: Row) -> list[str]:
        return [row[k] for k in self.typed if k < len(row)]

    def values(self, row: Row) -> int:
        return sum(map(is_value, self.cells(row)))

    def words(self, row: Row) -> int:
        """Count the words that stand where values belong."""
        return sum(map(is_word, self.cells(row)))

    def is_data(self, row: Row) -> bool:
        return self.values(row) > self.words(row)


def commonest(sizes: Sequence[int], weights: Sequence[int]) -> int:
    """Return the size with the most weight, and of equals the largest."""
    totals: Counter[int] = Counter()
    for size, weight in zip(sizes, weights, strict=True):
        totals[size] += weight
    return max(totals, key=lambda size: (totals[size], size), default=0)


def row_pattern_of(sample: Sequence[Row]) -> RowPattern:
    """Return the pattern of a sample's rows. Rows count by their values, so that prose does not count at all."""
    rows = [row for row in sample if extent(row)]
    values = [list(map(is_value, row)) for row in rows]
    weights = list(map(sum, values)) if any(map(any, values)) else [1] * len(rows)
    length, width = commonest(list(map(len, rows)), weights), commonest(list(map(extent, rows)), weights)
    balance: Counter[int] = Counter()
    seen = set()
    for row, flags in zip(rows, values, strict=True):
        if any(flags) and len(row) >= length and 2 * extent(row) >= width:
            seen |= {k for k, flag in enumerate(flags) if flag}
            balance.update({k: 1 if flags[k] else -is_word(cell) for k, cell in enumerate(row)})
    return RowPattern(max(length, width), width, tuple(sorted(k for k in seen if balance[k] >= 0)))
