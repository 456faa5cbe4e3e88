"""A review records which of a result's findings a person has accepted already, and so which are new."""

from dataclasses import dataclass

import numpy as np

from ..dataset import Array
from .observations import Observations

NEW = "new"
KNOWN = "known"


@dataclass(frozen=True)
class KnownCell:
    """This wrong cell of a check has been accepted."""

    row: int
    column: str


@dataclass(frozen=True)
class Review:
    """The counts are of what sets the exit code: wrong cells, outliers or discoveries, and episodes."""

    new: int
    known: int
    still_open: int  # Among the new ones, so many have a decision other than accept.
    first_new: str | None  # The worst of the new ones, in words.
    known_rows: tuple[int, ...]  # All that is listed of these rows has been accepted.
    known_cells: tuple[KnownCell, ...]
    known_episodes: tuple[int, ...]  # Positions among the result's, as are the next.
    known_patterns: tuple[int, ...]
    unlisted: int  # The decisions whose findings are no longer listed.
    warnings: tuple[str, ...]

    def knows(self, lines: Observations) -> Array:
        """Return a mask of those among some rows, or some wrong cells, that have been accepted."""
        known = np.isin(lines["row"], self.known_rows)
        if self.known_cells and "column" in lines:
            cells = {(each.row, each.column) for each in self.known_cells}
            some = np.flatnonzero(np.isin(lines["row"], [row for row, _ in cells]))
            known[some] |= np.array([(lines["row"][k], lines["column"][k]) in cells for k in some.tolist()], bool)
        return known

    def new_first(self, findings: Observations) -> Observations:
        """Return a check's findings with the accepted ones last, and with a column that says which are `known`."""
        known = self.knows(findings)
        return findings.with_columns({KNOWN: known}).take(np.argsort(known, kind="stable"))
