"""Work out a fit shape's columns, spread and fences, from the predictors in the user's units."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...dataset import Array
from ...documents.shape import Fence, Spread, Term, Transformation
from .transformations import transform

Columns = Mapping[str, Array]


def transformed_predictors(transformations: Mapping[str, Transformation], predictors: Columns) -> dict[str, Array]:
    """Apply its own transformation to each predictor that has one."""
    return {name: transform(each, predictors[name]) for name, each in transformations.items()}


def design_of(terms: Sequence[Term], transformed: Columns, rows: int | tuple[int, ...]) -> Array:
    """Return the value of each term in each row. `rows` is their number, or the dimensions of a stack of them."""
    design = np.ones((len(terms), *np.atleast_1d(rows)))
    with np.errstate(over="ignore", invalid="ignore"):
        for values, term in zip(design, terms, strict=True):
            for name in term.predictors:
                values *= transformed[name] if term.knot is None else np.maximum(transformed[name] - term.knot, 0.0)
    return design


def height_of(spread: Spread, predictors: Columns, fitted: Array) -> Array:
    """Return what one trend adds to the logarithm of each row's spread."""
    axis = fitted if spread.predictor is None else predictors[spread.predictor]
    return np.asarray(np.interp(axis, spread.knots, spread.heights))


def log_spreads_of(spreads: Sequence[Spread], predictors: Columns, fitted: Array) -> Array:
    """Return what all the trends add to the logarithm of each row's spread."""
    return sum((height_of(each, predictors, fitted) for each in spreads), np.zeros(fitted.shape))


def fenced_off(fences: Sequence[Fence], columns: Columns, n: int) -> Array:
    """Return a mask of the rows beyond any fence."""
    beyond = np.zeros(n, bool)
    for fence in fences:
        values = columns[fence.column]
        beyond |= values > fence.limit if fence.above else values < fence.limit
    return beyond
