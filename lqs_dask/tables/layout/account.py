"""Keep account of the lines that are not rows of the table, each with the reason."""

import numpy as np
from numpy.typing import ArrayLike

from ...dataset import Array
from ...errors import plural

_MOST_RUNS = 6
LONGEST_FOOTER = 10  # Lines. An error within them says how to leave a footer out.


def line_list(lines: Array) -> str:
    """Spell a list of lines, such as "lines 1-3, 7 and 12 more"."""
    breaks = np.flatnonzero(np.diff(lines) != 1)[:_MOST_RUNS] + 1
    runs = np.split(lines, breaks)[:_MOST_RUNS]
    rest = len(lines) - sum(map(len, runs))
    named = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"{plural('line', len(lines))} {named}" + (f" and {rest:,} more" if rest else "")


class Account:
    """An account says what was skipped or assumed in reading a file, for the result's notes."""

    def __init__(self) -> None:
        self._skipped: dict[str, Array] = {}
        self.remarks: list[str] = []
        self.doubts: list[str] = []  # They become warnings.

    def skip(self, lines: ArrayLike, reason: str) -> None:
        if np.size(lines):
            self._skipped[reason] = np.union1d(self._skipped.get(reason, np.empty(0, np.int64)), lines)

    @property
    def notes(self) -> tuple[str, ...]:
        ordered = sorted(self._skipped.items(), key=lambda item: item[1][0])
        skipped = "; ".join(f"{line_list(lines)} ({reason})" for reason, lines in ordered)
        return (f"Skipped {skipped}.", *self.remarks) if skipped else tuple(self.remarks)
