"""The fits of many groups as arrays, and what they expect of a row. Rows are given as ``[group, row]``."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.special

from ...core.numerics.student import student_p
from ...dataset import Array
from ...documents.many_groups import SharedShape
from ...documents.shape import ColumnShape, FitShape, Tails, Term, Transformation
from ..model.expectations import Expectations
from ..model.terms import design_of, height_of, scaled_predictors
from ..model.transformations import inverse_transform, transform

Predictors = Mapping[str, Array]


class Lines(NamedTuple):
    """Least squares in each group, on terms less their centres. Every array ends in the axes ``[group, 1]``."""

    centres: Array  # By term, as are the coefficients.
    coefficients: Array
    root: Array  # By direction and term: a square root of the inverse Gram matrix.
    scales: Array
    freedom: Array

    def at(self, design: Array) -> tuple[Array, Array]:
        """The fitted values and the leverages."""
        centred = design - self.centres
        return np.sum(self.coefficients * centred, axis=0), np.sum(np.sum(self.root * centred, axis=1) ** 2, axis=0)

    def packed(self) -> Array:
        """As they are stored: a line of numbers for each group."""
        return np.concatenate([each.reshape(-1, len(self.scales)) for each in self]).T

    @classmethod
    def unpacked(cls, numbers: Array) -> "Lines":
        p, columns = math.isqrt(numbers.shape[1] - 1) - 1, numbers.T[:, :, None]
        root = columns[2 * p : -2].reshape(p, p, len(numbers), 1)
        return cls(columns[:p], columns[p : 2 * p], root, columns[-2], columns[-1])


def plain_shape(names: tuple[str, ...], intercept: bool) -> SharedShape:
    """The model as the user wrote it."""
    terms = (*([Term()] if intercept else []), *(Term((name,)) for name in names))
    return SharedShape(Transformation(), dict.fromkeys(names, Transformation()), terms)


def design_on(shape: SharedShape, predictors: Predictors, y: Array) -> Array:
    """``[term, group, row]``."""
    flat = {name: values.ravel() for name, values in scaled_predictors(shape.predictor_scales, predictors).items()}
    return design_of(shape.terms, flat, y.size).reshape(len(shape.terms), *y.shape)


def roots_on(shape: SharedShape, predictors: Predictors, y: Array, weights: Array | float) -> Array:
    """One over each row's spread, but for its group's own factor."""
    return np.asarray(
        np.exp(-sum((height_of(each, predictors, y) for each in shape.spreads), np.zeros(y.shape))) * np.sqrt(weights)
    )


def _on_side(tails: Tails, freedom: Array, above: Array | bool) -> tuple[Array, Array]:
    """The width of a side, and its degrees of freedom once the spread is known with only so many."""
    return np.where(above, *tails.widths[::-1]), freedom / (1 + freedom * np.where(above, *tails.heaviness[::-1]))


def tail_p_values(tails: Tails, errors: Array, freedom: Array) -> Array:
    """Two-sided, of errors in spreads."""
    width, freedom = _on_side(tails, freedom, errors > 0)
    return student_p(freedom, errors / width)


def expected_by(
    shape: SharedShape, lines: Lines, predictors: Predictors, y: Array, weights: Array | float, levels: Array
) -> Expectations:
    """Of rows that had no part in the fits. Each group has a level for its range."""
    fitted, leverages = lines.at(design_on(shape, predictors, y))
    deviations = lines.scales * np.sqrt(roots_on(shape, predictors, y, weights) ** -2 + leverages)
    ends = []
    for sign in (-1, 1):
        width, freedom = _on_side(shape.tails, lines.freedom, sign > 0)
        pairs, kinds = np.unique(
            (freedom + 1j * levels).ravel(), return_inverse=True
        )  # Few differ, and each is costly.
        margins = -scipy.special.stdtrit(pairs.real, pairs.imag / 2)[kinds, None] * width * deviations
        ends.append(inverse_transform(shape.response, fitted + sign * margins))
    errors = (transform(shape.response, y) - fitted) / deviations
    p_values = tail_p_values(shape.tails, errors, lines.freedom)
    return Expectations(
        inverse_transform(shape.response, fitted), ends[0], ends[1], p_values, np.abs(errors), p_values < levels
    )


def as_fit_shape(shape: SharedShape, line: Array) -> FitShape:
    """Of one group, from its packed line."""
    centres, coefficients, root, scale, freedom = (each[..., 0, 0].copy() for each in Lines.unpacked(line[None]))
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
    )
