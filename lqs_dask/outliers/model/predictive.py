"""The distribution that a fit's shape gives each row's response."""

import numpy as np

from ...core.numerics.linear import combine, squared_norms
from ...dataset import Array
from ...documents.shape import FitShape
from . import tails as two_piece
from .terms import Columns, design_of, height_of, scaled_predictors
from .transformations import inverse_transform, transform

_USUAL = 0.1  # A p-value.


class Responses:
    """It allows for the error of the fit itself. A row with a predictor that its scale cannot take gets NaN."""

    def __init__(self, shape: FitShape, predictors: Columns, weights: Array | float, n: int) -> None:
        self.column, self.tails = shape.response, two_piece.estimated(shape.tails, shape.degrees_of_freedom)
        design = design_of(shape.terms, scaled_predictors(shape.predictor_scales, predictors), n)
        design[:, ~np.isfinite(design).all(axis=0)] = np.nan
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            self.fitted = combine(np.array(shape.coefficients), design)
            log_spreads = shape.log_spread + sum(height_of(each, predictors, self.fitted) for each in shape.spreads)
            variances = np.exp(2 * log_spreads) / weights + squared_norms(np.array(shape.covariance_root), design)
        self.deviations = np.sqrt(variances)
        # A negative power has an end, which an infinite response would reach. No chance lies past it.
        power = self.column.scale.power
        self.past_end = np.minimum(self._above(np.full(n, -1 / power)), 0.5) if power < 0 else np.zeros(1)

    def _errors(self, on_its_scale: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.asarray((on_its_scale - self.fitted) / self.deviations)

    def _above(self, on_its_scale: Array) -> Array:
        return two_piece.chance_below(two_piece.mirrored(self.tails), -self._errors(on_its_scale))

    def errors(self, values: Array) -> Array:
        """In spreads from the mode."""
        return self._errors(transform(self.column.scale, values))

    def p_values(self, values: Array) -> Array:
        """Two-sided. A rounded value stands for an interval, and is judged by the near end of that."""
        scale, half = self.column.scale, self.column.step / 2
        low, chances = values < self.median(), np.empty(len(values))
        near = self._errors(transform(scale, np.where(low, values + half, values - half)))
        chances[low] = two_piece.chance_below(self.tails, near[low])
        chances[~low] = two_piece.chance_below(two_piece.mirrored(self.tails), -near[~low])
        return np.asarray(np.clip(2 * np.where(low, chances, chances - self.past_end) / (1 - self.past_end), 0.0, 1.0))

    def are_slips(self, values: Array) -> Array:
        """Whether each would be a usual value with its decimal point moved."""
        moved = [self.p_values(values * 10.0**places) for places in (-3, -2, -1, 1, 2, 3)]
        return np.asarray(np.max(moved, axis=0) > _USUAL)

    def _at(self, errors: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return inverse_transform(self.column.scale, self.fitted + errors * self.deviations)

    def median(self) -> Array:
        return self._at(two_piece.quantile(self.tails, (1 - self.past_end) / 2))

    def range(self, p_value: float) -> tuple[Array, Array]:
        """The values that have this p-value."""
        tail, half = p_value / 2 * (1 - self.past_end), self.column.step / 2
        high = -two_piece.quantile(two_piece.mirrored(self.tails), tail + self.past_end)
        return self._at(two_piece.quantile(self.tails, tail)) - half, self._at(high) + half
