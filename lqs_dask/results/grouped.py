"""The result of one analysis for each group."""

from dataclasses import dataclass
from typing import Any

from ..core.old_names import keep_old_names
from ..documents.grouped import GroupedDocument
from ..documents.many_groups import ManyGroupsDocument
from ..report import comparison_plots
from .common import Result


@dataclass(frozen=True, kw_only=True, repr=False)
class GroupedResult(Result, GroupedDocument):
    """`groups` maps each name to its result, and `failures` to the reason it has none."""

    def plot_groups(self, ax: Any = None) -> Any:
        """The share of outliers in each group."""
        return comparison_plots.groups(self, ax)


@dataclass(frozen=True, kw_only=True, repr=False)
class ManyGroupsResult(GroupedResult, ManyGroupsDocument):
    """Of very many groups. Each is made a result of its own only when `groups` is asked for it."""


keep_old_names(__name__)
