"""Every kind of result can do what is defined here."""

import os
from dataclasses import dataclass
from typing import Any

from ..core.old_names import keep_old_names
from ..documents.check import CheckDocument
from ..documents.common import AnalysisDocument, Document
from ..documents.grouped import GroupedDocument, first_analysis
from ..documents.observations import Observations
from ..report import html, plots, text
from ..report.content.analysis import PAGE_ROWS, SCREEN_ROWS, Content
from ..report.content.review import led_by_what_is_new
from ..report.pages import Page
from ..report.sheet_matplotlib import on_axes
from ..storage import documents
from . import joining, scoring


class Displayed:
    """A document of any kind can show itself, once its class says what a report and its page are to hold."""

    def _content(self, most: int) -> Content:
        raise NotImplementedError

    def _page(self) -> Page:
        raise NotImplementedError

    def _said(self, most: int) -> Content:
        return led_by_what_is_new(self._content(most), getattr(self, "review", None))

    def summary(self) -> str:
        """Return the answer, on one screen."""
        return text.lay_out(self._said(SCREEN_ROWS))

    def to_html(self: Any) -> str:
        """Return the report, as one self-contained page."""
        return html.page(self, self._said(PAGE_ROWS), self._page())

    def _repr_html_(self: Any) -> str:
        return html.fragment(self._said(SCREEN_ROWS), self.warnings)

    def __repr__(self) -> str:
        return self.summary()


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Displayed, Document):
    """This is the result of one job."""

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write result.json and observations.parquet, for `lqs_dask.load`."""
        documents.save(self, os.fspath(directory))

    def join(self, frame: Any) -> Any:
        """Return a copy of the table that was analysed, with `verdict`, `rank`, `p_value` and more beside its own
        columns.

        A pandas or Polars frame comes back as one, with every row in its place, and anything else as an Arrow table.
        A row that was left out has a `reason`. Where the frame has one of our names, ours gets the prefix `lqs_`.

        Rows are matched by the column that was named as `id`, so the frame may since have been sorted or filtered.
        Without ids that tell the rows apart, it is refused unless the analysed values are all in their old rows.
        """
        return joining.join(self, frame)

    def score(self, X: Any, fit: str | None = None, interval: str = "prediction", level: float = 0.95) -> Observations:
        """Judge new rows, as `lqs-dask predict` does.

        A regression gives each row `fitted`, `lower`, `upper`, `expected`, `expected_low`, `expected_high` and
        `robust_distance`, and if the table has the response, `p_value`, `verdict` and `observed`.
        A covariance gives the distance, `p_value`, `verdict` and the `column` to blame.
        A check gives the columns of its own `observations`, and warns of any episode.
        A row that cannot be scored has a `reason`. With groups, the rows get `q_value`, `discovery` and `rank` too.
        """
        if isinstance(self, CheckDocument | GroupedDocument) and isinstance(first_analysis(self), CheckDocument):
            from .check_scoring import score_cells

            return score_cells(self, X)
        return scoring.score(self, X, fit, interval, level)


@dataclass(frozen=True, kw_only=True, repr=False)
class Analysis(Result, AnalysisDocument):
    """This is the result of one analysis of one table."""

    def plot_dd(self, ax: Any = None, regions: bool = False) -> Any:
        """Plot robust against classical distances.

        With `regions`, the lines are the limits of 90% prediction regions.
        """
        return on_axes(ax, plots.dd, self, regions)


keep_old_names(__name__)
