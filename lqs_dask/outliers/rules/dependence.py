"""Describe a rule that is no formula, but says what a cell should hold from other rows of the table."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dataset import Array

MOST_BROKEN = 0.01  # A judgement: such a rule is broken by at most this share of the rows, or by one.


class Breaks(NamedTuple):
    """The breaks of a rule are the rows in which one column disagrees with what its source settles."""

    column: str
    tested: Array  # A mask of all the rows.
    rows: Array  # The positions of those that break it.
    expected: Array  # In each of them, or NaN.
    witnesses: Array  # For each, the position of a row that it disagrees with.

    @property
    def are_few(self) -> bool:
        return bool(len(self.rows) <= max(1, MOST_BROKEN * np.count_nonzero(self.tested)))


@dataclass(frozen=True)
class Dependence:
    """A dependence says that a `source` column settles others: as their key, by a function, or from the row before."""

    kind: str
    text: str
    source: str
    breaks: tuple[Breaks, ...]  # For each column that it settles.
    derives: bool  # Whether those columns tell nothing more than the source does.
    lag: int = 0  # The source's cell lies so many rows before.

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.source, *(each.column for each in self.breaks)]))
