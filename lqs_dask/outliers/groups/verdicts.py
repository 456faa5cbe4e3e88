"""Judge the rows of a stack by the plain model, as each group would be alone, or by the shape that they share."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.numerics.constants import JUST_ABOVE, ROUNDING_ERROR
from ...core.numerics.ordering import total
from ...core.numerics.student import student_p, student_size
from ...dataset import Array
from ...documents.many_groups import SharedShape
from ...documents.pooling import PriceLists, SpreadPrior
from ...documents.shape import Tails, Term
from ...estimators.stacks.least_squares import BatchedFits, StackFit
from ...estimators.stacks.standardised import StandardisedStack, low_medians
from ..forward.regressions import RegressionStack, deletion_tests
from ..forward.search import forward_search
from ..learning.columns import bounds_of_groups
from ..model.predictive import Predictive
from ..model.transformations import log_jacobian, transform
from ..model.verdicts import ranks_of, verdicts_of
from ..spread_prior import moderated, usual_spreads
from .calibration import NEARLY_UNDERFLOWED, calibrated
from .discoveries import VarianceInflation
from .model import plain_shape, predictive_of
from .price_lists import model_of, ranges_of
from .stacks import Stack

LEAST_SCALE = 1e3 * ROUNDING_ERROR  # A group with a smaller standardised spread is an exact fit.
_MOST_DECIMALS = 6  # A value with more is not taken to be rounded.
_REACH_SHARE = 0.25  # A judgement: a fit may lead beyond its values by a spread, and by this share of their range.
_CONCENTRATION_STEPS = 3  # They move a start from the robust line to the shape's terms.


@dataclass(frozen=True)
class StackVerdict:
    """This is the verdict on a stack. Each array has a line for each group."""

    kept: Array
    columns: dict[str, Array]  # Of the observations, from the p-value on.
    records: dict[str, Array]  # What scoring a new row needs.
    irregular: Array  # A mask of the groups that have no such verdict, and must be judged alone.

    @property
    def is_shared(self) -> bool:
        """Say whether it differs from the verdict that each group would get alone, because it rests on them all."""
        return "judged" not in self.records or "reach" in self.records

    def with_names(self, weights: Array) -> dict[str, Array]:
        """Return all its columns, given the weights of the classical rule. A usual price is never a suspect."""
        rejected = (weights == 0) & (self.columns["p_value"] < 1 if "usual" in self.records else True)
        return {"verdict": verdicts_of(~self.kept, rejected), **self.columns}


class SearchedStack(NamedTuple):
    """These are the rows of a stack after a forward search, which takes their errors to be normal."""

    kept: Array
    fit: StackFit
    sizes: Array  # Of the errors, in spreads that rounding cannot make too small.
    freedom: Array  # Of each error.
    p_values: Array  # They take no account of rounding.
    calibrated: Array
    inflation: VarianceInflation
    least_scales: Array  # What rounding may hide.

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
    return SearchedStack(kept, fit, sizes, freedom, p_values, *found, model.least_scales)


def _borrowing(searched: SearchedStack, usual: Array, borrowed: float, false_alarm: float) -> SearchedStack:
    """Test the rows again, with each group's spread moved toward the usual one, which is given standardised."""
    fit = searched.fit
    kept = searched.kept
    factors = np.where(kept, 1 - fit.leverages, 1 + fit.leverages)
    squares = np.where(np.isnan(searched.sizes), np.nan, fit.residuals**2 / factors)
    own = np.maximum(total(fit.residuals**2 * kept) - kept * squares, 0.0) / np.maximum(searched.freedom, 1)
    variances = moderated(np.maximum(own, searched.least_scales**2), searched.freedom, usual, borrowed)
    sizes = np.sqrt(squares / np.maximum(variances, searched.least_scales**2))
    freedom = searched.freedom + borrowed
    p_values = student_p(freedom, sizes)
    of_groups = np.maximum(fit.freedom[:, 0], 1) + borrowed
    found, inflation = calibrated(p_values, ~kept, np.nan_to_num(sizes[~kept]), of_groups, false_alarm)
    return searched._replace(sizes=sizes, freedom=freedom, p_values=p_values, calibrated=found, inflation=inflation)


def with_prior(
    searched: SearchedStack, fits: BatchedFits, stack: Stack, prior: SpreadPrior | None, false_alarm: float
) -> tuple[SearchedStack, BatchedFits]:
    """Give the tests and the fits of a stack the spreads that they borrow from the other groups, if they can."""
    if prior is None:
        return searched, fits
    usual = usual_spreads(prior, stack.y)
    units = fits.scales / np.maximum(searched.scales, low_medians(searched.least_scales))
    scales = np.sqrt(moderated(fits.scales**2, fits.freedom, usual, prior.freedom))
    fits = fits._replace(scales=scales, freedom=fits.freedom + prior.freedom)
    return _borrowing(searched, usual / units, prior.freedom, false_alarm), fits


def _verdict(
    y: Array, model: Predictive, kept: Array, tests: dict[str, Array], levels: Array, irregular: Array, **records: Array
) -> StackVerdict:
    """Add the expected ranges. Each is made to agree with its row's verdict, which did without that row."""
    low, high = model.range(levels)
    near = model.expected + (y - model.expected) * np.where(kept, JUST_ABOVE, 1 / JUST_ABOVE)
    ranges = {
        "expected": model.expected,
        "expected_low": np.where((y < model.expected) & (kept == (y < low)), near, low),
        "expected_high": np.where((y > model.expected) & (kept == (y > high)), near, high),
    }
    ends = np.full((len(y), 2), np.nan) if "usual" in records else bounds_of_groups(y, kept)
    columns = {
        "p_value": tests["p_value"],
        "rank": ranks_of(tests["p_value"], tests["size"]),
        **{name: np.fmin(np.fmax(values, ends[:, :1]), ends[:, 1:]) for name, values in ranges.items()},
        "calibrated_p_value": tests["calibrated"],
    }
    return StackVerdict(kept, columns, {**records, "limits": np.hstack([levels, ends])}, irregular)


def plain_verdict(
    stack: Stack, shape: SharedShape, residuals: Array, h: int, false_alarm: float, calibrates: bool
) -> StackVerdict:
    """Judge each group by the plain model, as it would be alone. Only the p-values for the list borrow a spread.

    `residuals` are those of the robust fits, weighted and standardised. Unless it `calibrates` them, an outlier has the
    very p-value that it has alone.
    """
    plain = plain_shape(tuple(stack.predictors), Term() in shape.terms)
    standardised = stack.under(plain)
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
    listed, pooled = with_prior(searched, fits, stack, shape.prior, false_alarm)
    inflation = listed.inflation
    if shape.prior:  # A new row's p-value comes from the group's own spread, so the step from that is stored too.
        ratios = pooled.scales / fits.scales * np.maximum(least_scales / searched.scales, 1.0)
        doubtful = inflation.doubtful + shape.prior.freedom
        inflation = VarianceInflation(fits.freedom[:, 0], doubtful, inflation.widening * ratios[:, 0])
    p_values = np.where(kept, searched.p_values, searched.calibrated) if calibrates else searched.p_values
    tests = {"p_value": p_values, "size": searched.sizes, "calibrated": listed.calibrated}
    predictive = predictive_of(plain, fits, stack.predictors, stack.y, stack.case_weights)
    records = {"judged": fits.packed(), "doubt": np.column_stack(inflation)}
    return _verdict(stack.y, predictive, kept, tests, levels, irregular, **records)


def list_verdict(stack: Stack, lists: PriceLists, false_alarm: float) -> StackVerdict:
    """Judge groups that keep to a few values, by how far each row lies from those."""
    ranges = ranges_of(lists, stack.predictors, stack.y)
    model = model_of(lists, ranges, stack.predictors, stack.y.shape)
    p_values = model.p_values(stack.y)
    levels = np.full((len(stack.y), 1), false_alarm / stack.n)
    kept = p_values >= levels
    tests = {"p_value": p_values, "size": np.abs(model.errors(stack.y)), "calibrated": p_values}
    records = {"usual": np.hstack(ranges), "doubt": np.column_stack(VarianceInflation.of_lists(len(kept)))}
    return _verdict(stack.y, model, kept, tests, levels, np.zeros(len(kept), bool), **records)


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


def _reach(shape: SharedShape, y: Array, spreads: Array) -> Array:
    """Return the lowest and the highest transformed value that each group's fit may lead one to expect."""
    transformed = transform(shape.response, y)
    known = np.isfinite(transformed)
    low = transformed.min(axis=1, where=known, initial=np.inf, keepdims=True)
    high = transformed.max(axis=1, where=known, initial=-np.inf, keepdims=True)
    margins = _REACH_SHARE * (high - low) + spreads
    return np.hstack([low - margins, high + margins])


def shared_verdict(stack: Stack, shape: SharedShape, closeness: Array, h: int, false_alarm: float) -> StackVerdict:
    """Judge each group by the shared shape and its borrowed spread.

    Long tails or a wider spread may take back a row that the forward search left out.
    """
    searched, fits = with_prior(*search_under(stack, shape, closeness, h, false_alarm), stack, shape.prior, false_alarm)
    level = false_alarm / stack.n
    of_errors = Predictive(np.zeros(1), np.ones(1), searched.freedom, tails=shape.tails)
    p_values = of_errors.p_values(searched.errors)
    p_values = np.where(searched.kept, p_values, np.maximum(p_values, searched.calibrated))
    fitted = predictive_of(shape, fits, stack.predictors, stack.y, stack.case_weights)
    reach = _reach(shape, stack.y, low_medians(fitted.spread))
    model = fitted.within_reach(reach[:, :1], reach[:, 1:], stack.y)
    if (extrapolated := model.centre != fitted.centre).any():
        p_values = np.where(extrapolated, np.fmax(model.p_values(stack.y), p_values), p_values)
    takes_back = shape.tails != Tails() or shape.prior is not None
    kept = searched.kept | ((p_values >= level) & (takes_back | extrapolated))
    if shape.prior:
        kept &= ~(p_values < level)
    tests = {"p_value": p_values, "size": searched.sizes}
    tests["calibrated"] = np.where(kept, np.maximum(p_values, level), p_values)
    irregular = ~(searched.fit.freedom[:, 0] >= 1) | ~np.isfinite(fits.scales[:, 0])
    records = {"judged": fits.packed(), "reach": reach, "doubt": np.column_stack(searched.inflation)}
    return _verdict(stack.y, model, kept, tests, np.full((len(kept), 1), level), irregular, **records)
