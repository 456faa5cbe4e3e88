"""One analysis for each group gives this result."""

from dataclasses import dataclass
from typing import Any

from ..core.old_names import keep_old_names
from ..documents.grouped import GroupedDocument
from ..documents.many_groups import ManyGroupsDocument
from ..report import group_plots, pages
from ..report.content.analysis import Content
from ..report.content.groups import grouped_content, many_groups_content
from ..report.sheet_matplotlib import on_axes
from .common import Result


@dataclass(frozen=True, kw_only=True, repr=False)
class GroupedResult(Result, GroupedDocument):
    """A grouped result maps each group's name to its result in `groups`, or to the reason it has none in `failures`."""

    def _content(self, most: int) -> Content:
        return grouped_content(self, most)

    def _page(self) -> pages.Page:
        return pages.grouped_page(self)

    def plot_groups(self, ax: Any = None) -> Any:
        """Plot the share of outliers in each group."""
        return on_axes(ax, group_plots.groups, self)


@dataclass(frozen=True, kw_only=True, repr=False)
class ManyGroupsResult(GroupedResult, ManyGroupsDocument):
    """Among very many groups, each is made a result of its own only when `groups` is asked for it."""

    _content = many_groups_content
    _page = pages.many_groups_page


keep_old_names(__name__)
