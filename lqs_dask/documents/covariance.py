"""A covariance analysis is recorded in this document."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from .common import AnalysisDocument
from .plain import Matrix, Values, Vector
from .shape import CovarianceShape

PLOTTED_COLUMNS = ("first_column", "second_column", *(f"column_{k}" for k in range(3, 11)))  # Kept for the plots.


@dataclass(frozen=True)
class LocationScatter:
    """This is one estimate of the centre and the covariance matrix."""

    location: Vector
    scatter: Matrix
    correlation: Matrix | None = None
    eigenvalues: Vector | None = None  # Of the scatter, from the largest.


@dataclass(frozen=True)
class Hyperplane:
    """The rows of an exact fit satisfy ``normal . x = offset``, with a normal of length 1."""

    normal: Values
    offset: float
    rows_off: tuple[int, ...]


@dataclass(frozen=True, kw_only=True, repr=False)
class CovarianceDocument(AnalysisDocument):
    """This is the record of a covariance. docs/results.md explains the fields."""

    analysis: ClassVar[str] = "covariance"

    columns: tuple[str, ...]
    objective: float | None
    log_objective: float | None
    cutoff: float
    exact_fit: bool
    hyperplane: Hyperplane | None
    raw: LocationScatter
    robust: LocationScatter
    classical: LocationScatter
    cleaned: LocationScatter | None = None
    set_aside: Values | None = None  # The columns that the verdict leaves out, each with the reason.
    centre: Vector | None = None  # From which the distances are measured, if they are Euclidean.
    shape: CovarianceShape | None = None

    @property
    def main_estimates(self) -> Mapping[str, float | None]:
        return dict(zip(self.columns, (self.cleaned or self.robust).location, strict=True))

    def estimates_by_name(self) -> dict[str, Mapping[str, float | None]]:
        blocks = {"robust": self.robust, "classical": self.classical, "cleaned": self.cleaned}
        return {name: dict(zip(self.columns, block.location, strict=True)) for name, block in blocks.items() if block}

    @property
    def kept_columns(self) -> dict[str, str]:
        return dict(zip(self.columns, PLOTTED_COLUMNS, strict=False))

    @property
    def distance_record(self) -> "CovarianceDocument":
        """Return how the distances were measured, which a covariance records itself."""
        return self

    @property
    def distance_dimension(self) -> int:
        left_out = 0 if self.method_record.euclidean else len(self.set_aside or ())
        return len(self.columns) - left_out or len(self.columns)
