"""Cut the complete rows of some groups into stacks."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.options import Options
from ...dataset import Array
from ...estimators.stacks.least_squares import most_equal
from ...tables.coding import design_of, main_effects
from ...tables.selection import Selection

MOST_ROWS = 400  # A larger group can show its own shape.
SAMPLED_GROUPS = 800
_MOST_PREDICTORS = 8


def hashes_of(names: Sequence[str]) -> Array:
    """Evenly spread over 32 bits, and the same everywhere."""
    mixed = np.fromiter((zlib.crc32(name.encode()) for name in names), np.uint64, len(names))
    return np.asarray(mixed * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)).astype(np.int64)


def sampled(names: Sequence[str]) -> Array:
    """A mask of the groups that a shape is learned from. One that is in it is so among any part of the groups too."""
    hashes = hashes_of(names)
    return np.asarray(hashes <= np.sort(hashes)[:SAMPLED_GROUPS].max(initial=0))


@dataclass(frozen=True)
class Stack:
    """Groups that have the same number of complete rows."""

    groups: Array
    positions: Array  # Of their rows in the selection, as ``[group, row]``.
    predictors: dict[str, Array]
    y: Array
    weights: Array | None

    @property
    def n(self) -> int:
        return int(self.y.shape[1])

    @property
    def case_weights(self) -> Array | float:
        return 1.0 if self.weights is None else self.weights

    def take(self, some: Array) -> "Stack":
        predictors = {name: values[some] for name, values in self.predictors.items()}
        weights = None if self.weights is None else self.weights[some]
        return Stack(self.groups[some], self.positions[some], predictors, self.y[some], weights)

    def tied(self) -> Array:
        """A mask of the groups whose response has so many equal values that they need a verdict of their own."""
        return most_equal(self.y, max(math.ceil(self.n / 4), 4))


def predictor_columns(selection: Selection, options: Options) -> dict[str, Array] | None:
    """The columns of the design, if every group has the same and can be put in a stack."""
    if selection.other_responses or any(each.levels or each.remainders is not None for each in selection.used):
        return None
    terms = selection.model.terms if selection.model else main_effects(selection.predictors, options.no_intercept)
    if len(terms) > _MOST_PREDICTORS:
        return None
    with np.errstate(all="ignore"):
        design = design_of(selection.predictors, terms, len(selection.rows), options.method_record)
    return dict(zip(design.names, design.columns, strict=True))


def has_intercept(selection: Selection, options: Options) -> bool:
    """Whether the groups' fits have one."""
    return selection.model.intercept if selection.model else not options.no_intercept


def complete_rows(selection: Selection) -> Array:
    """A mask of those that a fit uses."""
    present = ~np.any([np.isnan(each.values) for each in selection.used], axis=0)
    return np.asarray(present & (selection.weights.values != 0 if selection.weights else True))


def stacks_of(selection: Selection, groups: Array, options: Options) -> Iterator[Stack]:
    """`groups` numbers the rows' groups, in ascending order. Those that are tiny, large or not finite are left out."""
    if (columns := predictor_columns(selection, options)) is None or not len(groups):
        return
    assert selection.response is not None
    infinite = np.any(
        [np.isinf(each) for each in (*columns.values(), *(used.values for used in selection.used))], axis=0
    )
    positions = np.flatnonzero(complete_rows(selection) & ~np.isin(groups, groups[infinite]))
    counts = np.bincount(groups[positions])
    firsts, fewest = np.cumsum(counts) - counts, len(columns) + has_intercept(selection, options) + 2
    for n in np.unique(counts[(counts >= fewest) & (counts <= MOST_ROWS)]).tolist():
        rows = positions[firsts[counts == n, None] + np.arange(n)]
        predictors, weights = {name: each[rows] for name, each in columns.items()}, selection.weights
        yield Stack(
            np.flatnonzero(counts == n),
            rows,
            predictors,
            selection.response.values[rows],
            weights.values[rows] if weights else None,
        )
