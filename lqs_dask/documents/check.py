"""A check is recorded in this document."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..dataset import Array
from .check_model import CheckModel
from .common import RULES_FORMAT, AnalysisDocument
from .observations import Observations
from .plain import Values, Vector, only_stored, stored_if_set
from .review import KNOWN, Review
from .shape import CovarianceShape

# What is said of one cell, in a finding and in the row that it is blamed for.
RANGE_KEYS = ("expected", "expected_low", "expected_high")
CELL_KEYS = ("column", "value", *RANGE_KEYS, "cause", "suggested")
RULE_KEYS = ("rule", "candidates")  # What is also said of it, where rules were tested.
REASON_KEYS = ("why", "written")  # Only a finding has these, and only in a check of a whole table.
TIME_KEYS = ("previous", "next")  # And these only if the table was followed through time.
PLOTTED_ROWS = 100  # A report draws a small plot for so many lines of a list.
FINDING = "finding"  # The kind of a trace that shows no episode.
_KINDS: dict[str, Any] = {"row": np.int64, "id": object, "column": object, "cause": object}


@dataclass(frozen=True)
class RuleRecord:
    """A rule was declared, or was found because nearly all the rows obey it."""

    kind: str
    text: str
    columns: tuple[str, ...]
    rows_tested: int
    rows_broken: int


@dataclass(frozen=True)
class Pattern:
    """A pattern is one fact that explains many rows."""

    text: str
    columns: tuple[str, ...]
    rows: tuple[int, ...]
    count: int
    subject: str = ""  # With the columns, it tells the pattern again in a later table, whatever its count.
    of_findings: bool = False  # Whether its rows have findings in its first column, which are accepted with it.

    @classmethod
    def of(cls, text: str, columns: Iterable[str], rows: Array, subject: str, of_findings: bool = False) -> "Pattern":
        return cls(text, tuple(columns), tuple(rows.tolist()), len(rows), subject, of_findings)


@dataclass(frozen=True)
class Trace:
    """A trace is the stretch of a series around a finding or an episode, which lies from `first` to `last` in it."""

    kind: str
    column: str
    row: int  # Where it begins.
    series: str | None
    times: Vector  # In usual gaps from there.
    values: Vector
    first: int
    last: int
    marks: dict[str, float]  # A few of the times, as the user writes them.


@dataclass(frozen=True, kw_only=True, repr=False)
class CheckDocument(AnalysisDocument):
    """This is the record of a check. docs/results.md explains the fields."""

    analysis: ClassVar[str] = "check"

    columns: tuple[str, ...]
    categories: dict[str, tuple[str, ...]]
    carried: Values  # The other columns, each with the reason.
    missing_cells: int
    findings: Observations
    shape: CovarianceShape
    rules: tuple[RuleRecord, ...] | None = stored_if_set(None)  # None for a group, and in a result of 0.3.
    patterns: tuple[Pattern, ...] | None = stored_if_set(None)
    own_spreads: dict[str, str] | None = stored_if_set(
        None
    )  # Columns whose spread differs by level, with the category.
    time: str | None = stored_if_set(None)  # This and the next three are None unless the table was followed.
    series: tuple[str, ...] | None = stored_if_set(None)
    episodes: tuple[Values, ...] | None = stored_if_set(None)
    traces: tuple[Trace, ...] | None = only_stored()
    model: CheckModel | None = only_stored()  # None in a result of 0.3, and in a group that has a cloud instead.

    @property
    def format(self) -> int:
        return RULES_FORMAT if self.rules or self.time else super().format

    def estimates_by_name(self) -> dict[str, Mapping[str, float | None]]:
        return {"wrong_cells": {name: float(np.sum(self.findings["column"] == name)) for name in self.columns}}

    def reviewed(self, review: Review) -> Self:
        return replace(super().reviewed(review), findings=review.new_first(self.findings))

    def to_dict(self, observations: bool = True) -> dict[str, Any]:
        return super().to_dict(observations) | {"findings": self.findings.to_records()}


def object_column(items: Sequence[Any]) -> Array:
    """Return a column with one object in each cell, even if those are lists."""
    return np.fromiter(items, object, len(items))


def findings_at(rows: Array, labels: Array | None, cells: Mapping[str, Array]) -> Observations:
    """Make the table of findings from some cells, each with its `position` among rows of these numbers and labels."""
    positions = cells["position"]
    keys = (key for key in (*CELL_KEYS, *RULE_KEYS, *REASON_KEYS, *TIME_KEYS) if key in cells)
    return Observations.of(rows[positions], None if labels is None else labels[positions], {k: cells[k] for k in keys})


def findings_of(records: Sequence[Mapping[str, Any]], with_id: bool, with_rules: bool, with_time: bool) -> Observations:
    """Rebuild the table of findings from its stored records."""
    keys = ("row", *["id"] * with_id, *CELL_KEYS)
    columns = {key: np.array([each[key] for each in records], _KINDS.get(key, float)) for key in keys}
    keys_with_rules = [key for key in (*RULE_KEYS, *REASON_KEYS) if not records or key in records[0]]
    of_rules = {key: object_column([each[key] for each in records]) for key in keys_with_rules if with_rules}
    in_time = {key: np.array([each[key] for each in records], float) for key in TIME_KEYS if with_time}
    known = {KNOWN: np.array([each[KNOWN] for each in records])} if records and KNOWN in records[0] else {}
    return Observations(columns | of_rules | in_time | known)
