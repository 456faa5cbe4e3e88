"""The result of a covariance analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..core.old_names import keep_old_names
from ..documents.covariance import CovarianceDocument
from ..report import ellipse_plots
from .common import Analysis


@dataclass(frozen=True, kw_only=True, repr=False)
class CovarianceResult(Analysis, CovarianceDocument):
    """A verdict on every row, and location and scatter: without the outliers, robust and classical."""

    def plot_ellipses(self, ax: Any = None, columns: Sequence[str] | None = None) -> Any:
        """The robust and classical tolerance ellipses of two columns: by default the first two."""
        return ellipse_plots.ellipses(self, ax, columns)

    def plot_ellipse_pairs(self, axes: Any = None) -> Any:
        """The same for every pair among the first ten columns, on a square of axes with a side of one less."""
        return ellipse_plots.ellipse_pairs(self, axes)


keep_old_names(__name__)
