"""A covariance analysis gives this result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..core.old_names import keep_old_names
from ..documents.covariance import CovarianceDocument
from ..report import ellipse_plots, pages, plots
from ..report.content.analysis import covariance_content
from ..report.sheet_matplotlib import on_axes, on_grid
from .common import Analysis


@dataclass(frozen=True, kw_only=True, repr=False)
class CovarianceResult(Analysis, CovarianceDocument):
    """A covariance has a verdict on every row, and the location and scatter: cleaned, robust and classical."""

    _content = covariance_content
    _page = pages.covariance_page

    def plot_index(self, ax: Any = None) -> Any:
        """Plot the robust distances in the order of the rows."""
        return on_axes(ax, plots.distance_index, self)

    def plot_ellipses(self, ax: Any = None, columns: Sequence[str] | None = None) -> Any:
        """Plot the robust and classical tolerance ellipses of two columns, which are the first two by default."""
        return on_axes(ax, ellipse_plots.ellipses, self, columns)

    def plot_ellipse_pairs(self, axes: Any = None) -> Any:
        """Plot the ellipses of every pair among the first ten columns, on a square of axes with a side of one less."""
        return on_grid(axes, ellipse_plots.pairs_grid(self), 2.0, ellipse_plots.ellipse_pairs, self)


keep_old_names(__name__)
