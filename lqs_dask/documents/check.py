"""A check is recorded in this document."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .common import AnalysisDocument
from .observations import Observations
from .plain import Values
from .shape import CovarianceShape

# What is said of one cell, in a finding and in the row that it is blamed for.
CELL_KEYS = ("column", "value", "expected", "expected_low", "expected_high", "cause", "suggested")
_KINDS: dict[str, Any] = {"row": np.int64, "id": object, "column": object, "cause": object}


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

    def estimates_by_name(self) -> dict[str, Mapping[str, float | None]]:
        return {"wrong_cells": {name: float(np.sum(self.findings["column"] == name)) for name in self.columns}}

    def to_dict(self, observations: bool = True) -> dict[str, Any]:
        return super().to_dict(observations) | {"findings": self.findings.to_records()}


def findings_of(records: Sequence[Mapping[str, Any]], with_id: bool) -> Observations:
    """Rebuild the table of findings from its stored records."""
    keys = ("row", *["id"] * with_id, *CELL_KEYS)
    return Observations({key: np.array([each[key] for each in records], _KINDS.get(key, float)) for key in keys})
