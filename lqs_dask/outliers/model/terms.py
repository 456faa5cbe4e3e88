"""A fit shape's columns and spread, from the predictors in the user's units."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...dataset import Array
from ...documents.shape import Fence, Spread, Term, Transformation
from .transformations import transform

Columns = Mapping[str, Array]


def scaled_predictors(scales: Mapping[str, Transformation], predictors: Columns) -> dict[str, Array]:
    """Each on its own scale."""
    return {name: transform(scale, predictors[name]) for name, scale in scales.items()}


def design_of(terms: Sequence[Term], on_scales: Columns, n: int) -> Array:
    """``[term, row]``."""
    design = np.ones((len(terms), n))
    with np.errstate(over="ignore", invalid="ignore"):
        for values, term in zip(design, terms, strict=True):
            for name in term.predictors:
                values *= on_scales[name] if term.knot is None else np.maximum(on_scales[name] - term.knot, 0.0)
    return design


def height_of(spread: Spread, predictors: Columns, fitted: Array) -> Array:
    """The spread at each row, between the knots."""
    axis = fitted if spread.predictor is None else predictors[spread.predictor]
    return np.asarray(np.interp(axis, spread.knots, spread.heights))


def fenced_off(fences: Sequence[Fence], columns: Columns, n: int) -> Array:
    """A mask of the rows beyond any fence."""
    beyond = np.zeros(n, bool)
    for fence in fences:
        values = columns[fence.column]
        beyond |= values > fence.limit if fence.above else values < fence.limit
    return beyond
