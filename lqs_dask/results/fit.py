"""A regression gives this result."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.old_names import keep_old_names
from ..core.option_values import NAMES
from ..dataset import Array
from ..documents.fit import FitDocument, NestedTest
from ..estimators.inference.nested import nested_test
from ..outliers.model.expectations import expectations
from ..report import pages, plots
from ..report.content.analysis import fit_content
from ..report.sheet_matplotlib import on_axes, on_grid
from . import scoring
from .common import Analysis


@dataclass(frozen=True, kw_only=True, repr=False)
class FitResult(Analysis, FitDocument):
    """A fit has a verdict on every row, least squares with and without the outliers, and the robust fit behind them."""

    _content = fit_content

    def _page(self) -> pages.Page:
        return pages.fit_page(self, self._ranges_at)

    def _ranges_at(self, x: Array) -> tuple[Array, Array, Array]:
        found = expectations(self, x[None], np.full(len(x), np.nan), 1.0, self.n)
        return found.expected, found.low, found.high

    def predict(self, X: Any, fit: str | None = None, interval: str | None = None, level: float = 0.95) -> Array:
        """Predict from the "reweighted", "cleaned", "mm", "robust" or "least_squares" fit.

        Name the `fit`. Without it, this is "mm" if the result has it, and otherwise "reweighted" for a plain
        prediction but "cleaned" for an interval, with one warning if those two differ.
        Tables are matched by column name and arrays by position. An incomplete row gives NaN.

        With an `interval`, "confidence" for the mean response or "prediction" for a new one, each row has three values:
        the fitted value, and its lower and upper limit.
        """
        return scoring.predict(self, X, fit, interval, level)

    def test(self, terms: str | Iterable[str] | FitDocument, fit: str | None = None) -> NestedTest:
        """Test whether some terms can be left out together: those named, or those that a smaller fit lacks.

        It uses the MM fit if there is one, and otherwise the cleaned fit.
        """
        return nested_test(self, terms if isinstance(terms, FitDocument) else NAMES.check("terms", terms), fit)

    def plot_expected(self, ax: Any = None) -> Any:
        """Plot the response against its expected value, with the range outside which a row is an outlier as a band."""
        return on_axes(ax, plots.expected, self)

    def plot_outlier_map(self, ax: Any = None, classical: bool = False) -> Any:
        """Plot the standardised residual against robust distance, or the same by least squares."""
        return on_axes(ax, plots.outlier_map, self, classical)

    def plot_diagnostic(self, ax: Any = None) -> Any:
        """Plot the standardised residual against the resistant diagnostic."""
        return on_axes(ax, plots.diagnostic, self)

    def plot_response(self, ax: Any = None, classical: bool = False) -> Any:
        """Plot the response against the robust fit, or against least squares.

        Rows of large Cook's distance are boxed.
        """
        return on_axes(ax, plots.response, self, classical)

    def plot_residuals(self, ax: Any = None, classical: bool = False) -> Any:
        """Plot standardised residuals against the robust fit or least squares.

        Rows of large Cook's distance are boxed.
        """
        return on_axes(ax, plots.residuals, self, classical)

    def plot_index(self, ax: Any = None) -> Any:
        """Plot the standardised residuals in the order of the rows."""
        return on_axes(ax, plots.residual_index, self)

    def plot_robustness(self, ax: Any = None) -> Any:
        """Plot each row's robustness weight in an S or MM fit."""
        return on_axes(ax, plots.robustness, self)

    def plot_quantiles(self, ax: Any = None) -> Any:
        """Draw the normal quantile plot of the standardised residuals."""
        return on_axes(ax, plots.quantiles, self)

    def plot_line(self, ax: Any = None) -> Any:
        """Plot the data, the fitted lines and the expected range, for a fit with one predictor."""
        return on_axes(ax, plots.line, self, self._ranges_at)

    def plot_views(self, axes: Any = None) -> Any:
        """Plot the response against each view of a trimmed-views fit, on 2 by 5 axes."""
        return on_grid(axes, plots.VIEWS_GRID, 2.4, plots.views, self)


keep_old_names(__name__)
