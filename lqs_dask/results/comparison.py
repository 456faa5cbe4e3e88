"""A comparison holds several fits of the same data."""

from dataclasses import dataclass
from typing import Any

from ..documents.comparison import ComparisonDocument
from ..report import comparison_plots, pages
from ..report.content.comparison import comparison_content
from ..report.sheet_matplotlib import on_axes, on_grid
from .common import Displayed


@dataclass(frozen=True, repr=False)
class Comparison(Displayed, ComparisonDocument):
    """A comparison maps each method's name to its result in `fits`, or to the reason it has none in `failures`."""

    _content = comparison_content
    _page = pages.comparison_page

    def plot_coefficients(self, ax: Any = None) -> Any:
        """Plot every method's coefficients on one scale."""
        return on_axes(ax, comparison_plots.coefficients, self)

    def plot_ff(self, axes: Any = None) -> Any:
        """Draw Olive's FF plot, of the response and all fitted values. It takes k + 1 by k + 1 axes for k fits."""
        return on_grid(axes, comparison_plots.pairs_grid(self, True), 1.5, comparison_plots.pairs, self, True)

    def plot_rr(self, axes: Any = None) -> Any:
        """Draw Olive's RR plot, of all residuals. It takes k by k axes for k fits."""
        return on_grid(axes, comparison_plots.pairs_grid(self, False), 1.5, comparison_plots.pairs, self, False)
