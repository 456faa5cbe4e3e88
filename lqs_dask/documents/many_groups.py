"""The document of a fit for each of very many groups keeps them in columns, and none has a document of its own."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.group_names import keys_of
from ..dataset import Array, Product
from .common import LOCAL_TIME_FORMAT, MANY_GROUPS_FORMAT, MODE_FORMAT, POOLED_FORMAT, Document
from .grouped import LISTED_ROWS, GroupedDocument, shortlist_of
from .observations import Observations
from .plain import Values, stored_if_set
from .pooling import PriceLists, SpreadPrior
from .shape import Spread, Tails, Term, Transformation

MANY_GROUPS = 100


@dataclass(frozen=True)
class SharedShape:
    """The groups have this in common. Each has its own coefficients for the terms, and its own size of spread."""

    response: Transformation
    predictor_scales: dict[str, Transformation]
    terms: tuple[Term, ...]
    spreads: tuple[Spread, ...] = ()
    tails: Tails = field(default_factory=Tails)
    prior: SpreadPrior | None = stored_if_set(None)
    lists: PriceLists | None = stored_if_set(None)

    @property
    def is_plain(self) -> bool:
        transformations = (self.response, *self.predictor_scales.values())
        straight = all(each.power == 1 for each in transformations) and not any(term.is_bend for term in self.terms)
        return straight and not self.spreads and self.tails == Tails()

    def from_format_4(self) -> "SharedShape":
        """Convert a shape that was stored in format 4, which gave each side of lopsided tails half of the rows."""
        return self if self.tails.is_symmetric else replace(self, tails=replace(self.tails, share_below=0.5))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Convert a pickle of version 0.3 in the same way. Its tails have no mode."""
        vars(self).update(state)
        if "mode" not in vars(self.tails):
            vars(self).update(vars(self.from_format_4()))


@dataclass(frozen=True)
class GroupSettings:
    """These settings are all that is needed, beside a group's rows, to make its document."""

    options: Values  # Those that differ from the defaults.
    rules: int  # By which each group's search is planned.
    response: str
    predictors: tuple[str, ...] | None  # None if they differ between groups, as the levels of a category do.
    terms: dict[str, Product] | None
    no_intercept: bool
    shape: SharedShape | None  # None if it was not asked for, or each group had to learn its own.

    @property
    def departure(self) -> SharedShape | None:
        """Return the shared shape, unless it is only the plain model."""
        return None if self.shape is None or self.shape.is_plain else self.shape


def joined_tables(tables: Sequence[Any]) -> Any:
    """Put Arrow tables one after another. One with no rows may lack columns."""
    import pyarrow as pa

    return pa.concat_tables(tables, promote_options="default").combine_chunks()


def positions_in(edges: Array, groups: Array) -> Array:
    """Return the positions of these groups' rows, group after group, where each group's begin at its edge."""
    sizes = edges[groups + 1] - edges[groups]
    return np.asarray(np.arange(sizes.sum()) + np.repeat(edges[groups] - (np.cumsum(sizes) - sizes), sizes))


class GroupTables:
    """Three tables hold groups in the order of their names. docs/results.md explains the columns."""

    def __init__(self, observations: Observations, groups: Any, coefficients: Any) -> None:
        self.observations = observations
        self.groups = groups
        self.coefficients = coefficients

    @functools.cached_property
    def _edges(self) -> Array:
        return np.append(0, np.cumsum(self.numbers("rows")))

    @functools.cached_property
    def positions(self) -> dict[str, int]:
        """Map the name of each group that has a result to its position."""
        rows = self.numbers("rows").tolist()
        return {name: k for k, name in enumerate(self.groups["group"].to_pylist()) if rows[k]}

    @functools.cached_property
    def row_counts(self) -> tuple[Array, Array]:
        """Return how many rows each group used, and how many it read."""
        used = self.numbers("rows")
        return used, used + np.diff(self.groups["dropped"].combine_chunks().offsets.to_numpy())

    def numbers(self, name: str) -> Array:
        """Return a column of `groups`."""
        return np.asarray(self.groups[name].to_numpy())

    def by_group(self, name: str) -> dict[str, Any]:
        """Return the values in a column of `groups` that are not null, by the names of their groups."""
        some = self.groups.select(["group", name]).drop_null()
        return dict(zip(some["group"].to_pylist(), some[name].to_pylist(), strict=True))

    def stacked_at(self, names: Sequence[str]) -> Array:
        """Return the position of each of these groups that was fitted in a stack, and -1 for any other."""
        positions = np.array([self.positions.get(name, -1) for name in names], np.int64)
        return np.where(self.groups["document"].is_null().to_numpy()[positions], positions, -1)

    def records(self, name: str, positions: Array, width: int = -1) -> Array:
        """Return a column of `groups` that holds lists of numbers, for some groups that have them."""
        values = self.groups[name].take(positions).combine_chunks().flatten().to_numpy(zero_copy_only=False)
        return np.asarray(values.reshape(len(positions), width))

    def has_record(self, name: str, positions: Array) -> Array:
        """Return a mask of those groups that have numbers in a column of lists, which an earlier release may lack."""
        if name not in self.groups.column_names:
            return np.zeros(len(positions), bool)
        return np.asarray(np.diff(self.groups[name].combine_chunks().offsets.to_numpy())[positions] > 0)

    def rows_of(self, position: int) -> Observations:
        """Return the rows of one group."""
        return self.observations.take(np.arange(*self._edges[position : position + 2]))

    def shortlist(self) -> Observations:
        return shortlist_of(self.observations)

    def __eq__(self, other: object) -> bool:
        """Compare the coefficients alone, since a document compares the rows itself."""
        return isinstance(other, GroupTables) and bool(self.coefficients.equals(other.coefficients))


@dataclass(frozen=True, kw_only=True, repr=False)
class ManyGroupsDocument(GroupedDocument):
    """This document of many groups has no `groups` until the pipeline gives it the means to make them on demand."""

    screen: GroupSettings
    tables: GroupTables
    cautions: tuple[str, ...] = ()
    searches_complete: bool = True
    drawn_groups: int = stored_if_set(0)  # So many were fitted in stacks from drawn subsets.

    @property
    def complete(self) -> bool:
        return not self.not_reached and self.searches_complete

    @property
    def format(self) -> int:
        if self.calibration:  # So has every job that can have several ids.
            return POOLED_FORMAT
        if self.in_local_time:
            return LOCAL_TIME_FORMAT
        tails = self.screen.shape.tails if self.screen.shape else Tails()
        halved = not tails.mode and (tails.is_symmetric or tails.share_below == 0.5)
        return MANY_GROUPS_FORMAT if halved else MODE_FORMAT

    @property
    def coefficients(self) -> Any:
        return self.tables.coefficients

    @property
    def ids(self) -> tuple[str, ...]:
        named = self.screen.options.get("id")
        return () if named is None else tuple(keys_of(named))

    @property
    def findings(self) -> None:
        return None

    def shortlist(self) -> Observations:
        return self.tables.shortlist()

    def listed_only(self) -> "ManyGroupsDocument":
        """Keep only the rows that a page describes, since all might not fit on one machine."""
        shortlist = self.shortlist()
        return replace(self, observations=shortlist.take(np.flatnonzero(shortlist["rank"] <= LISTED_ROWS)))

    def to_stored(self) -> dict[str, Any]:
        return {key: value for key, value in Document.to_dict(self, observations=False).items() if key != "groups"}
