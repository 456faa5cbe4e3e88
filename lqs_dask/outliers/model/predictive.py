"""The predictive distribution of a good row's value gives its expected value, its usual range and its p-value.

Every value that is judged goes through `Predictive`: the response of a fitted row, of a new row or of a row in one of
many groups, and a cell of a check. Those differ only in how they find each row's centre and spread. The plain model
is the case with no transformation and normal tails, which makes it the Student's t of a textbook prediction interval.
"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from ...core.numerics.linear import combine, squared_norms
from ...core.numerics.student import student_p, student_quantiles
from ...dataset import Array
from ...documents.shape import FitShape, Tails, Transformation
from . import tails as two_piece
from .terms import Columns, design_of, log_spreads_of, transformed_predictors
from .transformations import inverse_transform, transform

_USUAL_P_VALUE = 0.1  # Tuned on benchmarks/shapes.py: a value with a higher p-value needs no explanation.
_ROUNDING = 1e-6  # In spreads. A value no further than this outside its usual range is on its edge.


@dataclass(frozen=True)
class Predictive:
    """Once transformed, each row's value is its centre plus its spread times a draw from the tails."""

    centre: Array
    spread: Array  # It allows for the error of the centre.
    freedom: Array | float  # With which the spread is known.
    transformation: Transformation = Transformation()  # noqa: RUF009  It is frozen.
    step: Array | float = 0.0  # A value stands for an interval of this width.
    tails: Tails = Tails()  # noqa: RUF009

    @classmethod
    def of_shape(cls, shape: FitShape, predictors: Columns, weights: Array | float, n: int) -> "Predictive":
        """Predict n rows by a fit's shape. A row with a predictor that its transformation cannot take gets NaN."""
        design = design_of(shape.terms, transformed_predictors(shape.predictor_scales, predictors), n)
        design[:, ~np.isfinite(design).all(axis=0)] = np.nan
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            fitted = combine(np.array(shape.coefficients), design)
            log_spreads = shape.log_spread + log_spreads_of(shape.spreads, predictors, fitted)
            variances = np.exp(2 * log_spreads) / weights + squared_norms(np.array(shape.covariance_root), design)
        response = shape.response
        parts = fitted, np.sqrt(variances), shape.degrees_of_freedom, response.scale, response.step, shape.tails
        return UsualRange(*parts, **dataclasses.asdict(shape.usual)) if shape.usual else cls(*parts)

    def within_reach(self, lowest: Array | float, highest: Array | float, values: Array) -> "Predictive":
        """Keep each centre between these transformed bounds, unless the row's own value follows the fit beyond them.

        A fit that leads far from all the values that were ever seen has only been extrapolated.
        """
        own = transform(self.transformation, values)
        own = np.where(np.isfinite(own), own, np.nan)
        return dataclasses.replace(self, centre=np.clip(self.centre, np.fmin(lowest, own), np.fmax(highest, own)))

    def _standardised(self, transformed: Array | float) -> Array:
        """Measure transformed values in spreads from the centre. A value at the centre is at 0 even with no spread."""
        with np.errstate(invalid="ignore", divide="ignore"):
            deviations = transformed - self.centre
            return np.where(deviations == 0, 0.0, deviations / self.spread)

    def _values_at(self, errors: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return inverse_transform(self.transformation, self.centre + errors * self.spread)

    @functools.cached_property
    def _past_the_end(self) -> Array | float:
        """Return the chance to cut off the upper tail. A negative power has an end, which infinity would reach."""
        if (power := self.transformation.power) >= 0:
            return 0.0
        return np.minimum(two_piece.chance_beyond(self.tails, self.freedom, self._standardised(-1 / power), True), 0.5)

    def errors(self, values: Array) -> Array:
        """Measure each value in spreads from its centre, once it is transformed."""
        return self._standardised(transform(self.transformation, values))

    @functools.cached_property
    def expected(self) -> Array:
        """Return each row's expected value, which is its median."""
        if self.tails.is_symmetric and not self.tails.mode and self.transformation.power >= 0:
            return inverse_transform(self.transformation, self.centre)
        return self._values_at(two_piece.quantile(self.tails, self.freedom, (1 - self._past_the_end) / 2, False))

    def range(self, level: Array | float) -> tuple[Array, Array]:
        """Return the low and the high value of each row that have this p-value."""
        tail = level / 2 * (1 - self._past_the_end)
        low = two_piece.quantile(self.tails, self.freedom, tail, upward=False)
        high = two_piece.quantile(self.tails, self.freedom, tail + self._past_the_end, upward=True)
        return self._values_at(low) - self.step / 2, self._values_at(high) + self.step / 2

    def p_values(self, values: Array) -> Array:
        """Return two-sided p-values. A rounded value stands for an interval, and is judged by the near end of that."""
        upward = ~(values < self.expected)
        near_ends = values + np.where(upward, -self.step, self.step) / 2
        chances = two_piece.chance_beyond(self.tails, self.freedom, self.errors(near_ends), upward)
        return np.asarray(np.clip(2 * (chances - upward * self._past_the_end) / (1 - self._past_the_end), 0.0, 1.0))

    def are_slips(self, values: Array) -> Array:
        """Return a mask of the values that would be usual with the decimal point moved."""
        moved = [self.p_values(values * 10.0**places) for places in (-3, -2, -1, 1, 2, 3)]
        return np.asarray(np.max(moved, axis=0) > _USUAL_P_VALUE)


@dataclass(frozen=True)
class UsualRange(Predictive):
    """Most values lie in a usual range about the centre. The distances of the others from it are half a Student's t."""

    below: Array | float = 0.0  # The reach of that range on the transformed scale, as is the next.
    above: Array | float = 0.0
    share: float = 1.0  # Of the values that lie outside it.

    def errors(self, values: Array) -> Array:
        deviations = transform(self.transformation, values) - self.centre
        beyond = deviations - np.clip(deviations, -self.below, self.above)
        return np.where(np.abs(beyond) < _ROUNDING * self.spread, 0.0, beyond / self.spread)

    @functools.cached_property
    def expected(self) -> Array:
        """Return each row's median, without the last digits that a logarithm adds to a price."""
        medians = inverse_transform(self.transformation, self.centre)
        tidy = np.round(medians, 6)
        return np.where(np.abs(tidy - medians) < 1e-12 * np.abs(medians), tidy, medians)

    def range(self, level: Array | float) -> tuple[Array, Array]:
        sizes = np.maximum(-student_quantiles(self.freedom, np.minimum(level / self.share, 1.0) / 2), _ROUNDING)
        return self._values_at(-sizes - self.below / self.spread), self._values_at(sizes + self.above / self.spread)

    def p_values(self, values: Array) -> Array:
        errors = self.errors(values)
        p_values = np.where(errors == 0, 1.0, np.nan)
        outside = np.abs(errors) > 0
        p_values[outside] = self.share * student_p(
            np.broadcast_to(self.freedom, errors.shape)[outside], errors[outside]
        )
        return p_values
