"""The verdicts of a stack: by the plain model, as each group would get alone, or on the shape that the groups share."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.numerics.student import student_p, student_size
from ...dataset import Array
from ...documents.many_groups import SharedShape
from ...documents.shape import Tails
from ...estimators.stacks.least_squares import Fits, low_medians
from ...estimators.stacks.standardised import ZERO, Scaled
from ..learning.columns import bounds
from ..model.expectations import JUST_ABOVE
from ..model.transformations import log_jacobian
from ..model.verdicts import VERDICTS
from .calibration import calibrated
from .discoveries import Doubt
from .forward import Regressions, forward_searches
from .model import Lines, design_on, expected_by, plain_shape, tail_p_values
from .stacks import Stack

_MOST_DECIMALS = 6


@dataclass(frozen=True)
class Verdicts:
    """Each array has a line for each group."""

    kept: Array
    columns: dict[str, Array]  # Of the observations, from the p-value on.
    records: dict[str, Array]  # What scoring a new row needs.
    awkward: Array  # A mask of the groups that have no such verdict.

    def with_verdict(self, weights: Array) -> dict[str, Array]:
        """All its columns, given the weights of the classical rule."""
        return {"verdict": VERDICTS[np.where(self.kept, 1 - weights, 2)], **self.columns}


class Tested(NamedTuple):
    """The rows of a stack after a forward search, as normal errors."""

    kept: Array
    fits: Fits
    scales: Array
    sizes: Array  # Of the errors, in spreads.
    freedom: Array  # Of each.
    calibrated: Array
    doubt: Doubt

    @property
    def errors(self) -> Array:
        """With their signs. An outlier's is only as large as its calibrated p-value bears out."""
        sizes, doubted = self.sizes.copy(), ~self.kept & (self.calibrated > 1e-290)
        sizes[doubted] = np.minimum(sizes[doubted], student_size(self.freedom[doubted], self.calibrated[doubted]))
        return np.asarray(np.copysign(sizes, self.fits.residuals))


def _tested(model: Regressions, closeness: Array, h: int, false_alarm: float) -> tuple[Tested, Array]:
    """With the p-values that take no account of rounding."""
    kept = forward_searches(model, closeness, h, false_alarm)
    fits = model.fit(kept)
    sizes, freedom = np.sqrt(model.statistics(fits, kept)), fits.freedom - kept
    p_values = student_p(freedom, np.sqrt(model.statistics(fits, kept, ZERO)))
    found = calibrated(p_values, ~kept, np.nan_to_num(sizes[~kept]), np.maximum(fits.freedom[:, 0], 1), false_alarm)
    return Tested(kept, fits, fits.scales(kept), sizes, freedom, *found), p_values


def _ranks(p_values: Array, sizes: Array) -> Array:
    return np.asarray(np.argsort(np.lexsort((-sizes, p_values)), axis=1) + 1)


def _verdicts(
    stack: Stack,
    shape: SharedShape,
    lines: Lines,
    kept: Array,
    levels: Array,
    tests: dict[str, Array],
    doubt: Doubt,
    awkward: Array,
) -> Verdicts:
    """A range agrees with its row's verdict, though a kept row was tested against the others alone."""
    found, y = expected_by(shape, lines, stack.predictors, stack.y, stack.case_weights, levels), stack.y
    near = found.expected + (y - found.expected) * np.where(kept, JUST_ABOVE, 1 / JUST_ABOVE)
    low = np.where((y < found.expected) & (kept == (y < found.low)), near, found.low)
    high = np.where((y > found.expected) & (kept == (y > found.high)), near, found.high)
    ends = np.array([bounds(values[rows]) for values, rows in zip(y, kept, strict=True)], float).reshape(-1, 2)
    ranges = {"expected": found.expected, "expected_low": low, "expected_high": high}
    ranges = {name: np.fmin(np.fmax(values, ends[:, :1]), ends[:, 1:]) for name, values in ranges.items()}
    columns = {"p_value": tests["p_value"], "rank": _ranks(tests["p_value"], tests["sizes"]), **ranges}
    records = {"judged": lines.packed(), "limits": np.hstack([levels, ends]), "doubt": np.column_stack(doubt)}
    return Verdicts(kept, columns | {"calibrated_p_value": tests["calibrated"]}, records, awkward)


def plain_verdicts(stack: Stack, scaled: Scaled, residuals: Array, h: int, false_alarm: float) -> Verdicts:
    """As `regression/judging/verdict.py` gives them. `residuals` are those of the robust fits, standardised."""
    model = replace(scaled.regressions(scaled.grid_steps() / 2), response=residuals)
    tested, p_values = _tested(model, np.abs(residuals), h, false_alarm)
    kept, deciding = tested.kept, np.zeros(residuals.shape)
    deciding[~kept] = student_p(tested.freedom[~kept], tested.sizes[~kept])
    levels = np.maximum(false_alarm / stack.n, deciding.max(axis=1, keepdims=True) * JUST_ABOVE)
    awkward = (np.isnan(p_values) | kept & (p_values < levels)).any(axis=1) | ~(tested.scales[:, 0] > 1e3 * ZERO)
    lines = scaled.lines(scaled.regressions().fit(kept), np.maximum(tested.scales, model.least_scales))
    tests = {"p_value": p_values, "sizes": tested.sizes, "calibrated": tested.calibrated}
    shape = plain_shape(tuple(stack.predictors), scaled.intercept)
    return _verdicts(stack, shape, lines, kept, levels, tests, tested.doubt, awkward | ~tested.fits.whole)


def on_the_scales(stack: Stack, shape: SharedShape) -> Array:
    """A mask of the groups that the shape's scales can take: every predictor, and nearly every response."""
    slopes = log_jacobian(shape.response, stack.y.ravel()).reshape(stack.y.shape)
    finite = np.isfinite(design_on(shape, stack.predictors, stack.y)).all(axis=(0, 2))
    return np.asarray(finite & (4 * np.count_nonzero(~np.isfinite(slopes), axis=1) < stack.n))


def _last_decimals(y: Array) -> Array:
    steps = np.zeros((len(y), 1))
    for digits in range(_MOST_DECIMALS, -1, -1):
        shifted = y * 10.0**digits
        steps[(np.abs(shifted - np.rint(shifted)) <= 1e-13 * np.abs(shifted)).all(axis=1)] = 10.0**-digits
    return steps


def tested_on(
    stack: Stack, shape: SharedShape, closeness: Array | None, h: int, false_alarm: float
) -> tuple[Tested, Scaled, Array]:
    """From the h closest rows, or else from the median ball. Last come the spreads that rounding may hide."""
    scaled = Scaled.of(stack, shape)
    slopes = np.exp(log_jacobian(shape.response, stack.y.ravel())).reshape(stack.y.shape)
    half_steps = _last_decimals(stack.y) / 2 * np.nan_to_num(slopes, posinf=0.0) * scaled.roots / scaled.scales[-1]
    model = scaled.regressions(np.maximum(half_steps, 1e3 * ZERO))
    start = model.median_ball(np.ones(stack.y.shape, bool)) if closeness is None else closeness
    h = min(max(h, (stack.n + len(shape.terms) + 1) // 2), stack.n)
    return _tested(model, model.concentrated(start, h), h, false_alarm)[0], scaled, low_medians(model.least_scales)


def shared_verdicts(stack: Stack, shape: SharedShape, closeness: Array, h: int, false_alarm: float) -> Verdicts:
    """Each group is fitted again on the shape's scales, from the rows that its robust fit follows."""
    tested, scaled, least_scales = tested_on(stack, shape, closeness, h, false_alarm)
    level, kept = false_alarm / stack.n, tested.kept
    p_values = np.where(kept, student_p(tested.freedom, tested.sizes), tested.calibrated)
    if shape.tails != Tails():
        p_values = np.maximum(p_values, tail_p_values(shape.tails, tested.errors, tested.freedom))
        kept = kept | (p_values >= level)
    lines = scaled.lines(tested.fits, np.maximum(tested.scales, least_scales))
    tests = {
        "p_value": p_values,
        "sizes": tested.sizes,
        "calibrated": np.where(kept, np.maximum(p_values, level), p_values),
    }
    awkward = ~(lines.freedom[:, 0] >= 1) | ~np.isfinite(lines.scales[:, 0])
    return _verdicts(stack, shape, lines, kept, np.full((len(kept), 1), level), tests, tested.doubt, awkward)
