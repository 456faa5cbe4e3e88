"""The document of a fit for each of very many groups. It keeps them in columns, and none has a document of its own."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..dataset import Array, Product
from .common import SCREENED_FORMAT, Document
from .grouped import GroupedDocument, shortlist_of
from .observations import Observations
from .plain import Values
from .shape import Spread, Tails, Term, Transformation

MANY_GROUPS = 100


@dataclass(frozen=True)
class SharedShape:
    """What the groups have in common. Each has its own coefficients for the terms, and its own size of spread.

    Here each side of the `tails` holds half of the rows.
    """

    response: Transformation
    predictor_scales: dict[str, Transformation]
    terms: tuple[Term, ...]
    spreads: tuple[Spread, ...] = ()
    tails: Tails = field(default_factory=Tails)

    @property
    def is_plain(self) -> bool:
        scales = (self.response, *self.predictor_scales.values())
        straight = all(scale.power == 1 for scale in scales) and not any(term.is_bend for term in self.terms)
        return straight and not self.spreads and self.tails == Tails()


@dataclass(frozen=True)
class GroupSettings:
    """How the groups were fitted: all that is needed, beside a group's rows, to make its document."""

    options: Values  # Those that differ from the defaults.
    rules: int  # By which each group's search is planned.
    response: str
    predictors: tuple[str, ...] | None  # None if they differ between groups, as the levels of a category do.
    terms: dict[str, Product] | None
    no_intercept: bool
    shape: SharedShape | None  # None if it was not asked for, or each group had to learn its own.


def joined_tables(tables: Sequence[Any]) -> Any:
    """Arrow tables one after another. One with no rows may lack columns."""
    import pyarrow as pa

    return pa.concat_tables(tables, promote_options="default").combine_chunks()


class GroupTables:
    """Groups in the order of their names, as Arrow tables and their rows. docs/results.md explains the columns."""

    def __init__(self, observations: Observations, groups: Any, coefficients: Any) -> None:
        self.observations, self.groups, self.coefficients = observations, groups, coefficients

    @functools.cached_property
    def _edges(self) -> Array:
        return np.append(0, np.cumsum(self.numbers("rows")))

    @functools.cached_property
    def positions(self) -> dict[str, int]:
        """Of the groups that have a result."""
        names, rows = self.groups["group"].to_pylist(), self.numbers("rows").tolist()
        return {name: k for k, name in enumerate(names) if rows[k]}

    def numbers(self, name: str) -> Array:
        """A column of `groups`."""
        return np.asarray(self.groups[name].to_numpy())

    def lines_at(self, names: Sequence[str]) -> Array:
        """The position of each of these groups that has no document but its lines. That of any other is -1."""
        positions = np.array([self.positions.get(name, -1) for name in names], np.int64)
        return np.where(self.groups["document"].is_null().to_numpy()[positions], positions, -1)

    def records(self, name: str, positions: Array, width: int = -1) -> Array:
        """A column of `groups` that holds lists of numbers, in some groups that have them."""
        values = self.groups[name].take(positions).combine_chunks().flatten().to_numpy(zero_copy_only=False)
        return np.asarray(values.reshape(len(positions), width))

    def rows_of(self, position: int) -> Observations:
        return self.observations.take(np.arange(*self._edges[position : position + 2]))

    def shortlist(self) -> Observations:
        return shortlist_of(self.observations)

    def __eq__(self, other: object) -> bool:
        """A document compares the rows itself."""
        return isinstance(other, GroupTables) and bool(self.coefficients.equals(other.coefficients))


@dataclass(frozen=True, kw_only=True, repr=False)
class ManyGroupsDocument(GroupedDocument):
    """`groups` is empty until the pipeline gives it the means to make a group's document when it is asked for."""

    screen: GroupSettings
    tables: GroupTables
    cautions: tuple[str, ...] = ()
    searches_complete: bool = True

    @property
    def complete(self) -> bool:
        return not self.not_reached and self.searches_complete

    @property
    def format(self) -> int:
        return SCREENED_FORMAT

    @property
    def coefficients(self) -> Any:
        return self.tables.coefficients

    @property
    def findings(self) -> None:
        return None

    def shortlist(self) -> Observations:
        return self.tables.shortlist()

    def to_stored(self) -> dict[str, Any]:
        return {key: value for key, value in Document.to_dict(self, observations=False).items() if key != "groups"}
