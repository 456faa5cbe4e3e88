"""Judge the rows of a stack by the plain model, as each group would be alone, or by the shape that they share."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.numerics.constants import JUST_ABOVE, ROUNDING_ERROR
from ...core.numerics.student import student_p, student_size
from ...dataset import Array
from ...documents.many_groups import SharedShape
from ...documents.shape import Tails
from ...estimators.stacks.least_squares import BatchedFits, StackFit
from ...estimators.stacks.standardised import StandardisedStack, low_medians
from ..forward.regressions import RegressionStack, deletion_tests
from ..forward.search import forward_search
from ..learning.columns import bounds
from ..model.predictive import Predictive
from ..model.transformations import log_jacobian
from ..model.verdicts import ranks_of, verdicts_of
from .calibration import NEARLY_UNDERFLOWED, calibrated
from .discoveries import VarianceInflation
from .model import plain_shape, predictive_of
from .stacks import Stack

LEAST_SCALE = 1e3 * ROUNDING_ERROR  # A group with a smaller standardised spread is an exact fit.
_MOST_DECIMALS = 6  # A value with more is not taken to be rounded.
_CONCENTRATION_STEPS = 3  # They move a start from the robust line to the shape's terms.


@dataclass(frozen=True)
class StackVerdict:
    """This is the verdict on a stack. Each array has a line for each group."""

    kept: Array
    columns: dict[str, Array]  # Of the observations, from the p-value on.
    records: dict[str, Array]  # What scoring a new row needs.
    irregular: Array  # A mask of the groups that have no such verdict, and must be judged alone.

    def with_names(self, weights: Array) -> dict[str, Array]:
        """Return all its columns, given the weights of the classical rule."""
        return {"verdict": verdicts_of(~self.kept, weights == 0), **self.columns}


class SearchedStack(NamedTuple):
    """These are the rows of a stack after a forward search, which takes their errors to be normal."""

    kept: Array
    fit: StackFit
    sizes: Array  # Of the errors, in spreads that rounding cannot make too small.
    freedom: Array  # Of each error.
    p_values: Array  # They take no account of rounding.
    calibrated: Array
    inflation: VarianceInflation

    @property
    def scales(self) -> Array:
        return self.fit.scales(self.kept)

    @property
    def errors(self) -> Array:
        """Return the errors with their signs. An outlier's is only as large as its calibrated p-value bears out."""
        sizes = self.sizes.copy()
        doubted = ~self.kept & (self.calibrated > NEARLY_UNDERFLOWED)
        sizes[doubted] = np.minimum(sizes[doubted], student_size(self.freedom[doubted], self.calibrated[doubted]))
        return np.asarray(np.copysign(sizes, self.fit.residuals))


def _regressions(standardised: StandardisedStack, least_scales: Array) -> RegressionStack:
    weighted = standardised.columns * standardised.roots
    return RegressionStack(weighted[:-1], weighted[-1], standardised.columns[standardised.intercept :], least_scales)


def _searched(model: RegressionStack, closeness: Array, h: int, false_alarm: float) -> SearchedStack:
    kept = forward_search(model, closeness, h, false_alarm).kept
    fit = model.fit(kept)
    sizes, exact_sizes = (
        np.sqrt(deletion_tests(fit.residuals, fit.leverages, fit.freedom, kept, least).statistics)
        for least in (model.least_scales, ROUNDING_ERROR)
    )
    freedom = fit.freedom - kept
    p_values = student_p(freedom, exact_sizes)
    found = calibrated(p_values, ~kept, np.nan_to_num(sizes[~kept]), np.maximum(fit.freedom[:, 0], 1), false_alarm)
    return SearchedStack(kept, fit, sizes, freedom, p_values, *found)


def _verdict(
    stack: Stack, shape: SharedShape, fits: BatchedFits, searched: SearchedStack, levels: Array, irregular: Array
) -> StackVerdict:
    """Add the expected ranges. Each is made to agree with its row's verdict, which did without that row."""
    y = stack.y
    kept = searched.kept
    model = predictive_of(shape, fits, stack.predictors, y, stack.case_weights)
    low, high = model.range(levels)
    near = model.expected + (y - model.expected) * np.where(kept, JUST_ABOVE, 1 / JUST_ABOVE)
    ranges = {
        "expected": model.expected,
        "expected_low": np.where((y < model.expected) & (kept == (y < low)), near, low),
        "expected_high": np.where((y > model.expected) & (kept == (y > high)), near, high),
    }
    ends = np.array([bounds(values[rows]) for values, rows in zip(y, kept, strict=True)], float).reshape(-1, 2)
    columns = {
        "p_value": searched.p_values,
        "rank": ranks_of(searched.p_values, searched.sizes),
        **{name: np.fmin(np.fmax(values, ends[:, :1]), ends[:, 1:]) for name, values in ranges.items()},
        "calibrated_p_value": searched.calibrated,
    }
    records = {
        "judged": fits.packed(),
        "limits": np.hstack([levels, ends]),
        "doubt": np.column_stack(searched.inflation),
    }
    return StackVerdict(kept, columns, records, irregular)


def plain_verdict(
    stack: Stack, standardised: StandardisedStack, residuals: Array, h: int, false_alarm: float
) -> StackVerdict:
    """Judge each group by the plain model. `residuals` are those of the robust fits, standardised."""
    least_scales = np.maximum(standardised.grid_steps() / 2, ROUNDING_ERROR)
    model = replace(_regressions(standardised, least_scales), response=residuals)
    searched = _searched(model, np.abs(residuals), h, false_alarm)
    kept = searched.kept
    deciding = np.zeros(residuals.shape)
    deciding[~kept] = student_p(searched.freedom[~kept], searched.sizes[~kept])
    levels = np.maximum(false_alarm / stack.n, deciding.max(axis=1, keepdims=True) * JUST_ABOVE)
    irregular = (np.isnan(searched.p_values) | kept & (searched.p_values < levels)).any(axis=1)
    irregular |= ~(searched.scales[:, 0] > LEAST_SCALE) | ~searched.fit.full_rank
    fits = standardised.in_own_units(standardised.fit(kept), np.maximum(searched.scales, least_scales))
    shape = plain_shape(tuple(stack.predictors), standardised.intercept)
    return _verdict(stack, shape, fits, searched, levels, irregular)


def _last_decimals(y: Array) -> Array:
    steps = np.zeros((len(y), 1))
    for digits in range(_MOST_DECIMALS, -1, -1):
        shifted = y * 10.0**digits
        steps[(np.abs(shifted - np.rint(shifted)) <= 1e-13 * np.abs(shifted)).all(axis=1)] = 10.0**-digits
    return steps


def search_under(
    stack: Stack, shape: SharedShape, closeness: Array | None, h: int, false_alarm: float
) -> tuple[SearchedStack, BatchedFits]:
    """Search and fit each group under a shape, from its h closest rows or else from its median ball."""
    standardised = stack.under(shape)
    slopes = np.nan_to_num(np.exp(log_jacobian(shape.response, stack.y)), posinf=0.0)
    half_steps = _last_decimals(stack.y) / 2 * slopes * standardised.roots / standardised.scales[-1]
    model = _regressions(standardised, np.maximum(half_steps, LEAST_SCALE))
    everyone = np.ones(stack.y.shape, bool)
    closeness = model.median_ball(everyone) if closeness is None else closeness
    h = min(max(h, (stack.n + len(shape.terms) + 1) // 2), stack.n)
    for _ in range(_CONCENTRATION_STEPS):
        closeness = np.abs(model.fit(model.spanning(closeness, everyone, h)).residuals)
    searched = _searched(model, closeness, h, false_alarm)
    return searched, standardised.in_own_units(
        searched.fit, np.maximum(searched.scales, low_medians(model.least_scales))
    )


def shared_verdict(stack: Stack, shape: SharedShape, closeness: Array, h: int, false_alarm: float) -> StackVerdict:
    """Judge each group by the shared shape. Long tails may take back a row that the forward search left out."""
    searched, fits = search_under(stack, shape, closeness, h, false_alarm)
    level = false_alarm / stack.n
    of_errors = Predictive(np.zeros(1), np.ones(1), searched.freedom, tails=shape.tails)
    p_values = of_errors.p_values(searched.errors)
    p_values = np.where(searched.kept, p_values, np.maximum(p_values, searched.calibrated))
    kept = searched.kept if shape.tails == Tails() else searched.kept | (p_values >= level)
    for_the_list = np.where(kept, np.maximum(p_values, level), p_values)
    searched = searched._replace(kept=kept, p_values=p_values, calibrated=for_the_list)
    irregular = ~(fits.freedom[:, 0] >= 1) | ~np.isfinite(fits.scales[:, 0])
    return _verdict(stack, shape, fits, searched, np.full((len(kept), 1), level), irregular)
