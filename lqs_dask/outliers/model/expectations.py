"""What a stored fit expects of each row's response, and whether the row is an outlier. Fitted and new rows share it."""

from dataclasses import dataclass

import numpy as np
import scipy.special

from ...dataset import Array
from ...documents.common import AnalysisDocument
from ...documents.fit import FitDocument
from ...documents.shape import FitShape, Limits
from ...estimators.inference.intervals import error_variances, fit_variances, fitted_values
from .predictive import Responses
from .tails import in_widths
from .terms import fenced_off

_ROUNDING = 2e-9
JUST_ABOVE = 1 + 1e-6
MUCH_LONGER = 1.25


@dataclass(frozen=True)
class Expectations:
    """A row with no response has NaN for its p-value and size."""

    expected: Array
    low: Array
    high: Array
    p_values: Array
    sizes: Array  # Of the errors. They order the rows whose p-values are too small to tell apart.
    outliers: Array

    @property
    def columns(self) -> dict[str, Array]:
        return {"expected": self.expected, "expected_low": self.low, "expected_high": self.high}


def limit_over(p_values: Array, false_alarm: float, n: int) -> float:
    """Bonferroni's limit for n rows, or just over these p-values of outliers where the forward search eased it."""
    return max(false_alarm / n, float(np.nanmax(p_values, initial=0.0)) * JUST_ABOVE)


def were_kept(limits: Limits, p_values: Array) -> Array:
    """A mask of the fitted rows that are past the limit and yet no outliers. Their p-values tell them."""
    kept = np.array(sorted(each for each in limits.kept if each > 0))
    return np.asarray(np.searchsorted(kept, p_values * (1 + 1e-8)) > np.searchsorted(kept, p_values * (1 - 1e-8)))


def rows_read(result: AnalysisDocument) -> int:
    """With those that were dropped."""
    return result.n + len(result.dropped_rows)


def limits_for(result: AnalysisDocument, count: int) -> tuple[Limits, float]:
    """The result's limits, and the p-value that is the limit in a table of `count` rows: lower in a much longer one."""
    limits, table = result.limits, result.observations
    if limits is None:  # It was stored without them.
        outliers = table["p_value"][table["verdict"] == "outlier"] if "verdict" in table else np.zeros(0)
        limits = Limits(limit_over(outliers, result.false_alarm or 0.05, result.n))
    return limits, limits.p_value * (result.n / count if count > MUCH_LONGER * rows_read(result) else 1.0)


def rounding_of(result: FitDocument, fitted: Array) -> Array:
    """How far from an exact fit a row may be that lies on it."""
    sizes = np.abs(result.observations["response"])
    return np.asarray(_ROUNDING * np.maximum(np.abs(fitted), np.median(sizes[sizes > 0]) if sizes.any() else 0.0))


def _plain(
    result: FitDocument, design: Array, response: Array, weights: Array | float, limits: Limits, level: float
) -> Expectations:
    fit = result.cleaned or result.reweighted
    name = "robust" if None in fit.coefficients.values() else "cleaned" if result.cleaned else "reweighted"
    fitted, least = fitted_values(result, design, name), max(limits.least_spreads, default=0.0)
    rounding = 0.0 if fit.scale else rounding_of(result, fitted)
    with np.errstate(divide="ignore", invalid="ignore"):
        spreads = np.sqrt(fit_variances(result, design, fit) + error_variances(fit, weights))
        widened = spreads * max(least / fit.scale, 1.0) if fit.scale else spreads + least / np.sqrt(weights)
        away = np.abs(response - fitted)
        sizes = np.where(away <= rounding, 0.0, away / spreads)
    margins = rounding - scipy.special.stdtrit(fit.degrees_of_freedom, level / 2) * widened
    p_values = 2 * scipy.special.stdtr(fit.degrees_of_freedom, -sizes)
    margins = np.where(were_kept(limits, p_values), np.maximum(margins, away * JUST_ABOVE), margins)
    return Expectations(fitted, fitted - margins, fitted + margins, p_values, sizes, away > margins)


def _shaped(
    result: FitDocument, shape: FitShape, design: Array, response: Array, weights: Array | float, level: float
) -> Expectations:
    predictors, n = dict(zip(result.predictors, design, strict=True)), design.shape[1]
    responses = Responses(shape, predictors, weights, n)
    expected, (low, high), p_values = responses.median(), responses.range(level), responses.p_values(response)
    sizes = np.abs(in_widths(shape.tails, responses.errors(response)))
    ordinary = np.isin(response, shape.response.ordinary_values) & ~np.isnan(design).any(axis=0)
    p_values[ordinary], sizes[ordinary] = 1.0, 0.0
    low, high = np.where(ordinary, np.minimum(low, response), low), np.where(ordinary, np.maximum(high, response), high)
    for fence in shape.fences:
        beyond = fenced_off([fence], predictors | {result.response: response}, n)
        p_values[beyond] = np.fmin(p_values[beyond], fence.p_value)
        if fence.column != result.response:
            expected[beyond] = low[beyond] = high[beyond] = np.nan
        else:
            low, high = (low, np.minimum(high, fence.limit)) if fence.above else (np.maximum(low, fence.limit), high)
    return Expectations(expected, low, high, p_values, sizes, p_values < level)


def bounded(found: Expectations, response: Array, limits: Limits, shape: FitShape | None) -> Expectations:
    """No range passes a bound. A row past one is an outlier if rows pile up at it, and otherwise shows it is none."""
    floor = -np.inf if limits.floor is None else limits.floor
    ceiling = np.inf if limits.ceiling is None else limits.ceiling
    piles = shape.response.shared_values if shape else ()
    impossible = (response < floor) & (floor in piles) | (response > ceiling) & (ceiling in piles)
    outliers = found.outliers | impossible
    floors = np.where((response < floor) & ~outliers, -np.inf, floor)
    ceilings = np.where((response > ceiling) & ~outliers, np.inf, ceiling)
    expected, low, high = (np.clip(each, floors, ceilings) for each in (found.expected, found.low, found.high))
    return Expectations(expected, low, high, np.where(impossible, 0.0, found.p_values), found.sizes, outliers)


def expectations(
    result: FitDocument, design: Array, response: Array, weights: Array | float, count: int
) -> Expectations:
    """For rows of a table that has `count` rows in all."""
    limits, level = limits_for(result, count)
    if result.shape is None:
        return bounded(_plain(result, design, response, weights, limits, level), response, limits, None)
    return bounded(_shaped(result, result.shape, design, response, weights, level), response, limits, result.shape)
