"""The documents of every kind of analysis share these records."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from ..core.group_names import keys_of
from ..core.methods import Method, method_of
from ..dataset import Reading
from .excerpt import Excerpt
from .observations import Observations
from .plain import Values, stored_if_set, stored_only, to_plain
from .review import Review
from .search import SearchRecord  # Released pickles look for it here.
from .shape import CovarianceShape, FitShape, Limits

MANY_GROUPS_FORMAT = 4
MODE_FORMAT = 5  # Its tails may have a mode away from the fit, or say how many rows lie below that.
LOCAL_TIME_FORMAT = 5  # Its formula takes parts of a time on a local clock.
POOLED_FORMAT = 5  # Its groups were judged by what they show together.
RULES_FORMAT = 5  # Its findings may be in columns that only a rule tests.
SEVERAL_IDS_FORMAT = 5  # Its rows are named by several columns.
RESULT_FORMAT = 5  # The newest.
INTERCEPT = "intercept"


def is_complete(stored: dict[str, Any]) -> bool:
    """Say whether a stored document is complete, and was not stopped by a time limit."""
    parts = stored["groups"].values() if "groups" in stored else [stored]
    searched = stored.get("searches_complete", True) and all(
        part.get("search", {}).get("complete", True) for part in parts
    )
    return searched and not stored.get("not_reached")


@dataclass(frozen=True)
class Descriptives:
    """These describe one column over every row used. The MAD is scaled to estimate a normal standard deviation."""

    median: float | None
    mad: float | None
    mean: float | None
    standard_deviation: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Document:
    """A document records what one job found."""

    analysis: ClassVar[str]

    method: str
    dropped_rows: tuple[int, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    observations: Observations
    run: Values = field(default_factory=Values, compare=False)
    read_as: dict[str, Reading] | None = field(default=None, compare=False)  # None if it was stored without.
    excerpt: Excerpt | None = field(default=None, compare=False)  # The same. It is no part of the JSON.
    reference: Excerpt | None = field(default=None, compare=False)  # The rows that a check compares new ones with.
    review: Review | None = stored_if_set(None)  # If it has been compared with the decisions of an earlier export.

    @property
    def complete(self) -> bool:
        """Say whether the job ran to its end, and was not stopped by the time limit."""
        raise NotImplementedError

    @property
    def format(self) -> int:
        """Return the oldest format whose reader would not misread this, say by taking a stopped search for whole."""
        return 1 if self.complete else 2

    @property
    def ids(self) -> tuple[str, ...]:
        """Return the columns that name the rows."""
        return ()

    @property
    def in_local_time(self) -> bool:
        """Say whether a formula took parts of a time, such as its hour, on another clock than UTC."""
        return any(reading.is_local for reading in (self.read_as or {}).values())

    @property
    def rows_judged(self) -> int:
        """Return the number of rows that were analysed or dropped, which a new table's length is compared with."""
        return len(self.observations) + len(self.dropped_rows)

    @property
    def kept_columns(self) -> dict[str, str]:
        """Map each of the user's columns that the observations hold to its key there."""
        return {}

    def reviewed(self, review: Review) -> Self:
        """Return the document with a review of its findings."""
        return replace(self, review=review, warnings=(*self.warnings, *review.warnings))

    def to_dict(self, observations: bool = True) -> dict[str, Any]:
        """Return the result as plain data that is strict JSON."""
        document = {"format": self.format, "analysis": self.analysis, **to_plain(self)}
        closing = {key: document.pop(key) for key in ("dropped_rows", "notes", "warnings", "run")}
        return document | ({"observations": self.observations.to_records()} if observations else {}) | closing

    def to_stored(self) -> dict[str, Any]:
        """Return what `result.json` holds."""
        return self.to_dict(observations=False) | stored_only(self)


@dataclass(frozen=True, kw_only=True, repr=False)
class AnalysisDocument(Document):
    """This document records one analysis of one table."""

    parameter_noun: ClassVar[str] = "column"  # What `p` counts.

    n: int
    p: int
    h: int
    breakdown: float | None  # None for a method that has no proved value.
    search: SearchRecord
    false_alarm: float | None = None  # None in a result that was stored with no verdict.
    errors: str | None = None  # The option. None, as are the limits, in a result that was stored before it.
    limits: Limits | None = None
    shape: FitShape | CovarianceShape | None = None  # None for the plain model.
    cautions: tuple[str, ...] = ()  # The warnings that bear on the verdict.
    id_column: str | tuple[str, ...] | None = field(default=None, compare=False)
    descriptives: dict[str, Descriptives] | None = None

    @property
    def complete(self) -> bool:
        return self.search.complete

    @property
    def format(self) -> int:
        if len(self.ids) > 1:
            return SEVERAL_IDS_FORMAT
        return 3 if self.shape else max(super().format, self.method_record.format)

    @property
    def ids(self) -> tuple[str, ...]:
        return () if self.id_column is None else keys_of(self.id_column)

    @property
    def method_record(self) -> Method:
        return method_of(self.analysis, self.method)

    @property
    def main_estimates(self) -> Mapping[str, float | None]:
        """Return the estimate of each term to draw conclusions from."""
        return {}

    def estimates_by_name(self) -> dict[str, Mapping[str, float | None]]:
        """Return this result's columns in a job's table of coefficients, each with a value for every term."""
        raise NotImplementedError
