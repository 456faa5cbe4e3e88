"""A check gives this result."""

from dataclasses import dataclass
from typing import Any

from ..documents.check import CheckDocument
from ..report import cell_plots, pages
from ..report.content.check import check_content
from ..report.sheet_matplotlib import on_axes
from .common import Result


@dataclass(frozen=True, kw_only=True, repr=False)
class CheckResult(Result, CheckDocument):
    """A check lists the wrong cells in `findings`, worst first, and has a verdict on every row in `observations`."""

    _content = check_content
    _page = pages.check_page

    def plot_cells(self, ax: Any = None, column: str | None = None) -> Any:
        """Plot a column against the one that it follows most closely. By default it is that of the worst cell."""
        return on_axes(ax, cell_plots.cells, self, column)
