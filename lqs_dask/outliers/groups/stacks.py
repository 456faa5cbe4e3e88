"""Cut the complete rows of some groups into stacks, and pick the groups that a shape is learned from."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.options import Options
from ...dataset import Array
from ...documents.many_groups import SharedShape
from ...documents.shape import Term
from ...estimators.stacks.standardised import StandardisedStack, have_ties
from ...tables.coding import design_of, main_effects
from ...tables.selection import Selection
from ..model.transformations import log_jacobian, transform
from .model import design_under, roots_under

MOST_SHARING_ROWS = 400  # A judgement: a larger group can show its own shape.
MOST_SAMPLED_ROWS = MOST_SHARING_ROWS + 1  # Of one group. They are enough to show that it is larger.
_SAMPLED_GROUPS = 800  # Chosen for speed, as is the next.
_MOST_PREDICTORS = 8
_UNTRANSFORMABLE = 1e9  # A response that its transformation cannot take is put here, which makes it an outlier.


def hashes_of(names: Sequence[str]) -> Array:
    """Hash the names of groups evenly over 32 bits, in the same way on every machine."""
    mixed = np.fromiter((zlib.crc32(name.encode()) for name in names), np.uint64, len(names))
    return np.asarray(mixed * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)).astype(np.int64)


def sampled(names: Sequence[str]) -> Array:
    """Return a mask of the groups that a shape is learned from. One that is in it is so among any part of them too."""
    hashes = hashes_of(names)
    return np.asarray(hashes <= np.sort(hashes)[:_SAMPLED_GROUPS].max(initial=0))


@dataclass(frozen=True)
class Stack:
    """A stack holds groups that have the same number of complete rows, as ``[group, row]``."""

    groups: Array
    positions: Array  # Of their rows in the selection.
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
        """Return a mask of the groups whose response has so many equal values that they need a verdict of their own."""
        return have_ties(self.y, max(math.ceil(self.n / 4), 4))

    def suited_to(self, shape: SharedShape) -> Array:
        """Return a mask of the groups in which a shape can transform every predictor, and nearly every response."""
        finite = np.isfinite(design_under(shape, self.predictors, self.y)).all(axis=(0, 2))
        beyond = np.count_nonzero(~np.isfinite(log_jacobian(shape.response, self.y)), axis=1)
        return np.asarray(finite & (4 * beyond < self.n))

    def under(self, shape: SharedShape) -> StandardisedStack:
        """Transform, weigh and standardise the rows as a shape has them."""
        y = np.nan_to_num(transform(shape.response, self.y), neginf=-_UNTRANSFORMABLE, posinf=_UNTRANSFORMABLE)
        standardised = StandardisedStack.of(design_under(shape, self.predictors, y), y, Term() in shape.terms)
        return standardised.with_roots(roots_under(shape, self.predictors, y, self.case_weights))


def predictor_columns(selection: Selection, options: Options) -> dict[str, Array] | None:
    """Return the columns of the design, or None unless every group has the same and can be put in a stack."""
    if selection.other_responses or any(each.levels or each.remainders is not None for each in selection.used):
        return None
    terms = selection.model.terms if selection.model else main_effects(selection.predictors, options.no_intercept)
    if len(terms) > _MOST_PREDICTORS:
        return None
    with np.errstate(all="ignore"):
        design = design_of(selection.predictors, terms, len(selection.rows), options.method_record)
    return dict(zip(design.names, design.columns, strict=True))


def has_intercept(selection: Selection, options: Options) -> bool:
    """Say whether the groups' fits have an intercept."""
    return selection.model.intercept if selection.model else not options.no_intercept


def complete_rows(selection: Selection) -> Array:
    """Return a mask of the rows that a fit uses."""
    present = ~np.any([np.isnan(each.values) for each in selection.used], axis=0)
    return np.asarray(present & (selection.weights.values != 0 if selection.weights else True))


def stacks_of(selection: Selection, groups: Array, options: Options) -> Iterator[Stack]:
    """Stack the groups, but for the tiny and the infinite. `groups` has each row's, in ascending order.

    Where the groups have no design in common, the stacks hold the response alone.
    """
    if not len(groups):
        return
    columns = predictor_columns(selection, options) or {}
    assert selection.response is not None
    every_column = (*columns.values(), *(used.values for used in selection.used))
    infinite = np.any([np.isinf(each) for each in every_column], axis=0)
    positions = np.flatnonzero(complete_rows(selection) & ~np.isin(groups, groups[infinite]))
    counts = np.bincount(groups[positions])
    firsts = np.cumsum(counts) - counts
    fewest = len(columns) + has_intercept(selection, options) + 2
    for n in np.unique(counts[counts >= fewest]).tolist():
        rows = positions[firsts[counts == n, None] + np.arange(n)]
        predictors = {name: each[rows] for name, each in columns.items()}
        weights = selection.weights.values[rows] if selection.weights else None
        yield Stack(np.flatnonzero(counts == n), rows, predictors, selection.response.values[rows], weights)
