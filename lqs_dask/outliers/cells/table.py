"""Hold the columns that a check judges, with the categories that explain them, and sample their rows."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...core.numerics.constants import LARGEST_TO_MULTIPLY
from ...core.numerics.ordering import thinned
from ...dataset import Array
from ...documents.shape import ColumnShape, Fence, Transformation
from ..learning.learned import CHOOSING_ROWS, FITTING_ROWS
from ..learning.levels import Levels, Standards
from ..model.distances import transform_column
from .ranks import standard_ranks


def _whole_levels(codes: Array, most: int) -> Array:
    """Return the positions of at most so many rows, which make up a fixed sample of the levels."""
    priorities = np.random.default_rng(0).permutation(codes.max() + 1)[codes]
    return np.sort(np.argsort(priorities, kind="stable")[:most])


@dataclass(frozen=True)
class Table:
    """A table holds the columns to judge, and the categories that explain them."""

    values: Array  # [column, row]
    usable: Array  # The same with NaN for an infinity or a code.
    columns: dict[str, ColumnShape]
    fences: tuple[Fence, ...]
    categories: list[Array]  # The codes of each.
    clusters: Array | None = None  # The codes of a category with so many levels that a sample must keep them whole.
    own_scales: dict[int, Transformation] = field(default_factory=dict)  # Of columns whose levels have own spreads.
    standards: Standards | None = None  # On those scales. Any other column has 0 and 1.
    least_heaviness: float = 0.0  # Of the tails, since those spreads are only estimated.
    lots: Array | None = None  # If it has them, a sample takes the rows with the least, and not those in fixed places.

    def take(self, rows: Array) -> "Table":
        return replace(
            self,
            values=self.values[:, rows],
            usable=self.usable[:, rows],
            categories=[each[rows] for each in self.categories],
            clusters=None if self.clusters is None else self.clusters[rows],
            standards=self.standards and self.standards.take(rows),
            lots=None if self.lots is None else self.lots[rows],
        )

    def ranks(self) -> dict[str, Array]:
        """Return the standardised ranks of each column."""
        return dict(zip(self.columns, map(standard_ranks, self.usable), strict=True))

    def levels(self, weights: Array) -> Levels | None:
        return Levels.of(self.categories, weights, self.standards) if self.categories else None

    def standardised(self, k: int, values: Array) -> Array:
        """Measure values of a column in the spreads of their levels, if those have their own."""
        if not self.standards or k not in self.own_scales:
            return values
        column = replace(list(self.columns.values())[k], scale=self.own_scales[k])
        errors = (transform_column(column, values) - self.standards.centres[k]) / self.standards.spreads[k]
        return np.nan_to_num(errors, nan=LARGEST_TO_MULTIPLY).clip(-LARGEST_TO_MULTIPLY, LARGEST_TO_MULTIPLY)

    def sample(self, most: int) -> Array:
        """Return the positions of at most so many rows. With lots they come in their order, whatever the file's."""
        if self.lots is None:
            return thinned(np.ones(self.values.shape[1], bool), most)
        return np.argsort(self.lots, kind="stable")[:most]

    def samples(self) -> tuple[Array, Array]:
        """Return the rows that the shape is fitted to, and the positions among those of the rows to choose it from."""
        q = len(self.values)
        fitting = max(FITTING_ROWS, 20 * q)
        choosing = max(CHOOSING_ROWS, 20 * q)
        if self.clusters is None:
            sample = self.sample(fitting)
            return sample, self.take(sample).sample(choosing)
        order = self.sample(len(self.clusters))
        sample = order[_whole_levels(self.clusters[order], fitting)]
        return sample, _whole_levels(self.clusters[sample], choosing)
