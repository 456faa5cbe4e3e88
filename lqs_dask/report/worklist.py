"""List what someone has to look at, in the order in which to do it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..dataset import Array
from ..documents.check import CELL_KEYS, RULE_KEYS, TIME_KEYS
from ..documents.common import Document
from ..documents.observations import Observations, arrow_column
from ..documents.review import KNOWN
from ..tables.cells.text import matching, present
from ..tables.unscorable import NO_VALUE
from .content.series import episode_words
from .lines import column_of_findings

# These stand in place of a verdict, in the lines that are about many rows.
EPISODE = "episode"
PATTERN = "pattern"

ACCEPT = "accept"
DECISIONS = (ACCEPT, "fix", "ask")
UNLISTED = "no longer listed"  # The status of a line that is kept only for its decision or its note.
REVIEW_KEYS = ("status", "decision", "note", "key")
_MOST_NAMED = 2  # A pattern in more columns leaves it to its words to name them.
_OF_A_CELL = (*CELL_KEYS, *TIME_KEYS, "why", *RULE_KEYS)
_KEYS = ("row", "discovery", "verdict", *_OF_A_CELL, "q_value", "p_value", "reason")


@dataclass(frozen=True)
class Worklist:
    """A worklist has a line for each thing to look at. The first `urgent` lines are those that set the exit code."""

    lines: pa.Table
    urgent: int
    old_cells: Mapping[int, Mapping[str, str]] = field(default_factory=dict)  # Of the lines that are no longer listed.

    @property
    def rows(self) -> Array:
        """Return the number of each line's row in the table, or 0 if it has none."""
        return np.asarray(pc.fill_null(self.lines["row"], 0))

    @property
    def of_one_row(self) -> Array:
        """Return a mask of the lines that are about one row of the table, or one of its cells."""
        return np.asarray((self.rows > 0) & (self.texts("verdict") != EPISODE))

    @property
    def only_gaps(self) -> Array:
        """Return a mask of the lines whose rows only lack a value."""
        return matching(self.lines["reason"], f"^{NO_VALUE}")

    @property
    def has_new_unjudged_rows(self) -> bool:
        """Say whether a row that has not been accepted lacks a verdict, for another reason than a gap."""
        return bool((present(self.lines["reason"]) & ~self.only_gaps & (self.texts("status") != KNOWN)).any())

    def texts(self, key: str) -> Array:
        """Return a column of text, which is all None if the lines have no such column."""
        has_column = key in self.lines.column_names
        return np.asarray(self.lines[key].to_numpy(), object) if has_column else np.full(len(self.lines), None)

    def with_texts(self, columns: Mapping[str, Array]) -> "Worklist":
        lines = self.lines
        for name, values in columns.items():
            lines = lines.append_column(name, arrow_column(values))
        return replace(self, lines=lines)


def _is(column: pa.ChunkedArray, value: str | bool) -> Array:
    return np.asarray(pc.fill_null(pc.equal(column, value), False))


def _worst_first(ours: pa.Table, rows: Array) -> Array:
    """Order rows from the worst, by their p-values in a result that was stored without ranks."""
    keys = [key for key in ("p_value", "rank") if key in ours.column_names]
    positions = np.flatnonzero(rows)
    return positions[np.lexsort([positions, *(ours[key].take(positions).to_numpy() for key in keys)])]


def _of_rows(ours: pa.Table, positions: Array) -> pa.Table:
    lines = ours.select([key for key in _KEYS if key in ours.column_names]).take(positions)
    return lines.add_column(0, "row", arrow_column(positions + 1))


def _of_findings(ours: pa.Table, findings: Observations) -> pa.Table:
    """Return a line for each wrong cell, with what is said of its row too."""
    own = {key: column_of_findings(findings, key) for key in _OF_A_CELL if key in findings}
    lines = _of_rows(ours, findings["row"] - 1)
    lines = lines.select([key for key in lines.column_names if key not in own])
    for key, values in own.items():
        lines = lines.append_column(key, arrow_column(values))
    return lines


def _of_episodes(result: Any) -> list[dict[str, Any]]:
    return [
        {"row": each["first_row"], "verdict": EPISODE, "column": each["column"], "why": episode_words(result, each)}
        for each in getattr(result, "episodes", None) or ()
    ]


def _of_patterns(result: Document) -> list[dict[str, Any]]:
    patterns = getattr(result, "patterns", None) or ()
    names = (", ".join(each.columns) if len(each.columns) <= _MOST_NAMED else None for each in patterns)
    return [{"verdict": PATTERN, "column": name, "why": each.text} for name, each in zip(names, patterns, strict=True)]


def stacked(parts: Sequence[pa.Table]) -> pa.Table:
    """Put some lines after others. A column that some of them lack is blank there."""
    lines = pa.concat_tables(parts, promote_options="permissive")
    return lines.select([key for key in (*_KEYS, *REVIEW_KEYS) if key in lines.column_names])


def worklist_of(result: Document, ours: pa.Table) -> Worklist:
    """List the outliers, episodes, patterns, rows that could not be judged, suspects, and rows that only lack a value.

    A check has a line for each wrong cell. `ours` has a row for each of the table's. With groups, the discoveries take
    the place of the outliers, and the other outliers that of the suspects.
    """
    verdicts = (
        ours["verdict"] if "verdict" in ours.column_names else pa.chunked_array([pa.nulls(len(ours), pa.string())])
    )
    first, second = _is(verdicts, "outlier"), _is(verdicts, "suspect")
    if "discovery" in ours.column_names:
        second = first & ~(found := _is(ours["discovery"], True))
        first = found
    findings = getattr(result, "findings", None)

    def listed(rows: Array) -> list[pa.Table]:
        if findings is None:
            return [_of_rows(ours, _worst_first(ours, rows))]
        own = findings.take(np.flatnonzero(rows[findings["row"] - 1]))
        without_findings = rows & ~np.isin(np.arange(1, len(rows) + 1), own["row"])
        return [_of_findings(ours, own), _of_rows(ours, _worst_first(ours, without_findings))]

    gaps = matching(ours["reason"], f"^{NO_VALUE}")
    urgent = [*listed(first), pa.Table.from_pylist(_of_episodes(result))]
    others = [
        pa.Table.from_pylist(_of_patterns(result)),
        _of_rows(ours, np.flatnonzero(present(ours["reason"]) & ~gaps)),
    ]
    others += [*listed(second), _of_rows(ours, np.flatnonzero(gaps))]
    return Worklist(stacked([*urgent, *others]), sum(map(len, urgent)))
