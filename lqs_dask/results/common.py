"""What every result can do."""

import os
from dataclasses import dataclass
from typing import Any

from ..core.old_names import keep_old_names
from ..documents.common import AnalysisDocument, Document
from ..documents.comparison import ComparisonDocument
from ..documents.observations import Observations
from ..report import html, plots, text
from ..storage import documents
from . import joining, scoring


class Displayed:
    """For a document of any kind."""

    def _shown(self) -> Document | ComparisonDocument:
        assert isinstance(self, Document | ComparisonDocument)
        return self

    def summary(self) -> str:
        """The answer, on one screen."""
        return text.summary(self._shown())

    def to_html(self) -> str:
        """The report, as one self-contained page."""
        return html.page(self._shown())

    def _repr_html_(self) -> str:
        return html.fragment(self._shown())

    def __repr__(self) -> str:
        return self.summary()


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Displayed, Document):
    """The result of one job."""

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write result.json and observations.parquet, for `lqs_dask.load`."""
        documents.save(self, os.fspath(directory))

    def join(self, frame: Any) -> Any:
        """A copy of the table that was analysed, with `verdict`, `rank`, `p_value` and more beside its own columns.

        A pandas or Polars frame comes back as one, with every row in its place, and anything else as an Arrow table.
        A row that was left out has a `reason`. Where the frame has one of our names, ours gets the prefix `lqs_`.
        """
        return joining.join(self, frame)

    def score(self, X: Any, fit: str | None = None, interval: str = "prediction", level: float = 0.95) -> Observations:
        """Judge new rows, as `lqs-dask predict` does.

        A regression gives each row `fitted`, `lower`, `upper`, `expected`, `expected_low`, `expected_high` and
        `robust_distance`, and if the table has the response, `p_value`, `verdict` and `observed`.
        A covariance gives the distance, `p_value`, `verdict` and the `column` to blame.
        A row that cannot be scored has a `reason`. With groups, the rows get `q_value`, `discovery` and `rank` too.
        """
        return scoring.score(self, X, fit, interval, level)


@dataclass(frozen=True, kw_only=True, repr=False)
class Analysis(Result, AnalysisDocument):
    """The result of one analysis of one table."""

    def plot_dd(self, ax: Any = None, regions: bool = False) -> Any:
        """Robust against classical distances. With `regions`, the lines are the limits of 90% prediction regions."""
        return plots.dd(self, ax, regions)

    def plot_index(self, ax: Any = None) -> Any:
        """Standardised residuals, or a covariance's distances, in the order of the rows."""
        return plots.index(self, ax)


keep_old_names(__name__)
