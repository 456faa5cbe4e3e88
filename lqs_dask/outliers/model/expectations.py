"""Say what a model expects of each row's response, and whether the row is an outlier.

`expectations_of` does so for any predictive distribution. `expectations` finds the distribution of a stored fit, and
adds what that fit knows beside it: its fences, its shared values and its bounds.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.numerics.constants import JUST_ABOVE
from ...core.options import Options
from ...dataset import Array
from ...documents.common import AnalysisDocument
from ...documents.fit import FitDocument
from ...documents.shape import FitShape, Limits
from ...estimators.inference.intervals import error_variances, fit_variances, fitted_values, within
from .predictive import Predictive
from .tails import in_widths
from .terms import fenced_off

EXACT_FIT_ROUNDING = 2e-9  # Relative. It allows for the digits that are lost in storing and applying the coefficients.
_MUCH_LONGER = 1.25  # Chosen so that a table with a few more rows than the fitted one keeps the same limit.


@dataclass(frozen=True)
class Expectations:
    """This is what a model says of some rows. One with no response has NaN for its p-value and its size."""

    expected: Array
    low: Array
    high: Array
    p_values: Array
    sizes: Array  # Of the errors. They order the rows whose p-values are too small to tell apart.
    outliers: Array

    @property
    def columns(self) -> dict[str, Array]:
        return {"expected": self.expected, "expected_low": self.low, "expected_high": self.high}

    def within_bounds(
        self, response: Array, floor: Array | float | None, ceiling: Array | float | None
    ) -> "Expectations":
        """Stop the ranges at the bounds, where those are not None or NaN. A good row past a bound shows it is none."""
        floors, ceilings = np.asarray(floor, float), np.asarray(ceiling, float)
        floors = np.where((response < floors) & ~self.outliers, np.nan, floors)
        ceilings = np.where((response > ceilings) & ~self.outliers, np.nan, ceilings)
        expected, low, high = (within(each, floors, ceilings) for each in (self.expected, self.low, self.high))
        return replace(self, expected=expected, low=low, high=high)


def expectations_of(
    model: Predictive, response: Array, level: Array | float, widened: Predictive | None = None
) -> Expectations:
    """Judge responses by their distribution. One whose p-value is under the level is an outlier.

    Where ties or rounding may hide the spread, a `widened` distribution decides the ranges and the outliers. The
    p-values are still those of the model itself.
    """
    p_values = model.p_values(response)
    deciding = widened.p_values(response) if widened else p_values
    low, high = (widened or model).range(level)
    sizes = np.abs(in_widths(model.tails, model.errors(response)))
    return Expectations(model.expected, low, high, p_values, sizes, deciding < level)


def limit_over(p_values: Array, false_alarm: float, n: int) -> float:
    """Return Bonferroni's limit for n rows, or one just over the p-values of these outliers if that is higher."""
    return max(false_alarm / n, float(np.nanmax(p_values, initial=0.0)) * JUST_ABOVE)


def were_kept(limits: Limits, p_values: Array) -> Array:
    """Return a mask of the fitted rows that are past the limit and yet no outliers. Their p-values tell them."""
    kept = np.array(sorted(each for each in limits.kept if each > 0))
    return np.asarray(np.searchsorted(kept, p_values * (1 + 1e-8)) > np.searchsorted(kept, p_values * (1 - 1e-8)))


def limits_of(result: AnalysisDocument) -> Limits:
    """Return the limits of a result. Those of one that was stored without them follow from its outliers."""
    if result.limits:
        return result.limits
    table = result.observations
    outliers = table["p_value"][table["verdict"] == "outlier"] if "verdict" in table else np.zeros(0)
    return Limits(limit_over(outliers, result.false_alarm or Options.false_alarm, result.n))


def level_in_table(limit: Array | float, used: Array | int, read: Array | int, count: Array | int) -> Array:
    """Return the limit for a new table of `count` rows. It is lower if that is much longer than the fitted one was."""
    return np.asarray(limit * np.where(count > _MUCH_LONGER * read, used / np.maximum(count, 1), 1.0))


def level_for(result: AnalysisDocument, count: int) -> float:
    """Return the p-value under which a row is an outlier of this result, in a table of `count` rows."""
    return float(level_in_table(limits_of(result).p_value, result.n, result.rows_judged, count))


def rounding_of(result: FitDocument, fitted: Array) -> Array:
    """Return how far from an exact fit a row may be that lies on it."""
    sizes = np.abs(result.observations["response"])
    usual_size = np.median(sizes[sizes > 0]) if sizes.any() else 0.0
    return np.asarray(EXACT_FIT_ROUNDING * np.maximum(np.abs(fitted), usual_size))


def _by_plain_model(
    result: FitDocument, design: Array, response: Array, weights: Array | float, level: float
) -> Expectations:
    fit = result.cleaned or result.reweighted
    name = "robust" if None in fit.coefficients.values() else "cleaned" if result.cleaned else "reweighted"
    fitted = fitted_values(result, design, name)
    limits = limits_of(result)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(fit_variances(result, design, fit) + error_variances(fit, weights))
        step = 0.0 if fit.scale else 2 * rounding_of(result, fitted)
        model = Predictive(fitted, spread, fit.degrees_of_freedom, step=step)
        widened = None
        if (least := max(limits.least_spreads, default=0.0)) > (fit.scale or 0.0):
            wider = spread * (least / fit.scale) if fit.scale else spread + least / np.sqrt(weights)
            widened = replace(model, spread=wider)
    found = expectations_of(model, response, level, widened)
    kept = were_kept(limits, found.p_values)
    reach = np.where(kept, np.abs(response - fitted) * JUST_ABOVE, 0.0)
    low, high = np.minimum(found.low, fitted - reach), np.maximum(found.high, fitted + reach)
    return replace(found, low=low, high=high, outliers=found.outliers & ~kept)


def _by_shape(
    result: FitDocument, shape: FitShape, design: Array, response: Array, weights: Array | float, level: float
) -> Expectations:
    predictors = dict(zip(result.predictors, design, strict=True))
    n = design.shape[1]
    model = Predictive.of_shape(shape, predictors, 1.0 if shape.usual else weights, n)
    found = expectations_of(
        model.within_reach(shape.reach[0], shape.reach[1], response) if shape.reach else model, response, level
    )
    ordinary = np.isin(response, shape.response.ordinary_values) & ~np.isnan(design).any(axis=0)
    p_values = np.where(ordinary, 1.0, found.p_values)
    expected = found.expected
    low = np.where(ordinary, np.minimum(found.low, response), found.low)
    high = np.where(ordinary, np.maximum(found.high, response), found.high)
    for fence in shape.fences:
        beyond = fenced_off([fence], predictors | {result.response: response}, n)
        p_values[beyond] = np.fmin(p_values[beyond], fence.p_value)
        if fence.column != result.response:
            expected[beyond] = low[beyond] = high[beyond] = np.nan
        elif fence.above:
            high = np.minimum(high, fence.limit)
        else:
            low = np.maximum(low, fence.limit)
    limits = limits_of(result)
    if limits.floor in shape.response.shared_values:  # Rows pile up at the bound, so none can pass it.
        p_values[response < limits.floor] = 0.0
    if limits.ceiling in shape.response.shared_values:
        p_values[response > limits.ceiling] = 0.0
    return Expectations(expected, low, high, p_values, np.where(ordinary, 0.0, found.sizes), p_values < level)


def expectations(
    result: FitDocument, design: Array, response: Array, weights: Array | float, count: int
) -> Expectations:
    """Judge rows by a stored fit. They are among those of a table that has `count` rows in all."""
    level = level_for(result, count)
    if result.shape:
        found = _by_shape(result, result.shape, design, response, weights, level)
    else:
        found = _by_plain_model(result, design, response, weights, level)
    limits = limits_of(result)
    return found.within_bounds(response, limits.floor, limits.ceiling)
