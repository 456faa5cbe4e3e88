"""Groups that share a shape each have their own fit under it. Together those make the model of a good row."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ...dataset import Array
from ...documents.many_groups import SharedShape
from ...documents.pooling import PriceLists
from ...documents.shape import ColumnShape, FitShape, Tails, Term, Transformation, UsualValues
from ...estimators.stacks.least_squares import BatchedFits
from ..model.predictive import Predictive
from ..model.terms import Columns, design_of, log_spreads_of, transformed_predictors


def plain_shape(names: tuple[str, ...], intercept: bool) -> SharedShape:
    """Return the model as the user wrote it."""
    terms = (*([Term()] if intercept else []), *(Term((name,)) for name in names))
    return SharedShape(Transformation(), dict.fromkeys(names, Transformation()), terms)


def design_under(shape: SharedShape, predictors: Columns, y: Array) -> Array:
    """Return a shape's terms as ``[term, group, row]``, for the rows that have these responses."""
    return design_of(shape.terms, transformed_predictors(shape.predictor_scales, predictors), y.shape)


def roots_under(shape: SharedShape, predictors: Columns, y: Array, weights: Array | float) -> Array:
    """Return one over each row's spread, but for its group's own factor."""
    return np.asarray(np.exp(-log_spreads_of(shape.spreads, predictors, y)) * np.sqrt(weights))


def predictive_of(
    shape: SharedShape, fits: BatchedFits, predictors: Columns, y: Array, weights: Array | float = 1.0
) -> Predictive:
    """Predict rows, given as ``[group, row]``, by the fits of their groups."""
    design = design_under(shape, predictors, y)
    fitted, leverages = fits.at(np.where(np.isfinite(design), design, np.nan))
    spread = fits.scales * np.sqrt(roots_under(shape, predictors, y, weights) ** -2 + leverages)
    return Predictive(fitted, spread, fits.freedom, shape.response, tails=shape.tails)


def _of_fit(shape: SharedShape, packed_fit: Array, reach: tuple[float, ...]) -> FitShape:
    """Rebuild one group's error model from its stored coefficients."""
    parts = BatchedFits.unpacked(packed_fit[None])
    centres, coefficients, root, scale, freedom = (each[..., 0, 0].copy() for each in parts)
    coefficients[0] -= coefficients @ centres  # They are zero unless the first term is the constant.
    root[:, 0] -= root @ centres
    return FitShape(
        response=ColumnShape(shape.response),
        predictor_scales=shape.predictor_scales,
        terms=shape.terms,
        coefficients=tuple(coefficients.tolist()),
        covariance_root=tuple(map(tuple, (root.T * scale).tolist())),
        log_spread=math.log(scale),
        spreads=shape.spreads,
        tails=shape.tails,
        degrees_of_freedom=float(freedom),
        reach=reach,
    )


def _of_list(lists: PriceLists, ranges: Array, predictors: Iterable[str]) -> FitShape:
    """Rebuild the model of a group that keeps to a few values. Its fit is their median, times any quantity."""
    median, below, above, spread = ranges.tolist()
    terms = (Term(),) if lists.per is None else (Term(), Term((lists.per,)))
    return FitShape(
        response=ColumnShape(lists.transformation),
        predictor_scales={name: lists.transformation if name == lists.per else Transformation() for name in predictors},
        terms=terms,
        coefficients=(median, 1.0)[: len(terms)],
        covariance_root=((0.0,),) * len(terms),
        log_spread=math.log(spread),
        spreads=(),
        tails=Tails(),
        degrees_of_freedom=lists.freedom,
        usual=UsualValues(below, above, lists.share),
    )


def as_fit_shape(shape: SharedShape, records: Mapping[str, Array], predictors: Iterable[str]) -> FitShape:
    """Rebuild one group's model of a good row from the numbers that are stored for it."""
    if shape.lists and "usual" in records:
        return _of_list(shape.lists, records["usual"], predictors)
    return _of_fit(shape, records["judged"], tuple(records["reach"].tolist()) if "reach" in records else ())
