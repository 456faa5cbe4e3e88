"""Fit a stack of groups with one predictor, and give all that `pipeline/analyses/fit.py` does but the verdict.

A group that needs any of that analysis's special cases, such as an exact fit or a tie that only exact arithmetic can
settle, is marked as `irregular`, and is analysed by itself. A test keeps the numbers of the two equal.
"""

from dataclasses import dataclass

import numpy as np

from ...core.methods import Searched
from ...core.numerics.constants import ROUNDING_ERROR, TOLERANCE_SHARE
from ...core.numerics.coverage import default_coverage
from ...core.numerics.ordering import total
from ...core.options import CUTOFF, Options
from ...core.plans import Goal, Ranks, Role, SearchPlan
from ...dataset import Array
from ...documents.common import INTERCEPT
from ...documents.fit import CLASSES
from ...search.kernels.criteria import LQS, LTS, Scoring
from ...search.kernels.regression import sweep as kernel
from ...search.kernels.scatter.intervals import intervals
from ..regression.criteria import criterion_of
from ..scatter.ellipsoid import chi_squared
from ..scatter.mve import small_sample_factor
from .least_squares import BatchedFits, fit_stack
from .standardised import StandardisedStack, have_ties

MOST_ROWS = 150  # In a larger group, the screens of the full search gain more than its overhead costs.
_SLOPES_AT_ONCE = 1 << 17
# These allow for rounding error in standardised data. A group past one of them is irregular.
_NEARLY_EXACT = 1e-7  # A fit with a smaller scale may be exact.
_LARGEST_VALUE = 1e8
_NEARLY_TIED = 1 + 1e-8  # Objectives within this ratio need exact arithmetic to tell apart.
_LOST_DIGITS = 1e-11  # Centring lays bare rounding error of more than this.


def suits(plan: SearchPlan, options: Options) -> bool:
    """Say whether the sweep finds what this plan would for one predictor: the true minimum, and the least interval."""
    searched = bool(plan.stages) and plan.search.ranks == Ranks.ALL and bool(plan.of_role(Role.PROOF))
    lowest = searched and plan.goal == Goal.LOWEST and criterion_of(plan.criterion).code in (LQS, LTS)
    further = options.weights or options.one_step or options.test or options.second_minimum
    by_interval = options.distance_method is None or options.distance_method.searched is Searched.ELLIPSOIDS
    usual = options.method == plan.criterion and by_interval and not further
    return lowest and usual and plan.adjust == plan.sizes.intercept and plan.sizes.n <= MOST_ROWS


def seconds_of(n: int) -> float:
    """Return the time that a group of n rows and its verdict take, in the seconds of `search/spaces/costs.py`."""
    return 5e-6 * n + 2e-9 * n**3


def _slopes(x: Array, y: Array, intercept: bool) -> Array:
    """Return the slopes at which the order of the residuals changes, or without an intercept that of their sizes."""
    i, j = np.triu_indices(x.shape[1], 1)
    slopes = (y[:, j] - y[:, i]) / (x[:, j] - x[:, i])
    slopes = slopes if intercept else np.hstack([slopes, (y[:, j] + y[:, i]) / (x[:, j] + x[:, i]), y / x])
    return np.ascontiguousarray(np.where(np.isfinite(slopes), slopes, np.inf))


def _maxima_through_origin(x: Array, y: Array, scoring: Scoring) -> Array:
    sizes = np.abs(y[:, None] - (y / x)[:, :, None] * x[:, None])
    smallest = np.sort(sizes)[..., : scoring.h]
    objectives = smallest[..., -1:] if scoring.criterion == LQS else np.sqrt(total(smallest**2) / scoring.h)
    return np.asarray(np.fmax.reduce(sizes / objectives, axis=1))


def _search(x: Array, y: Array, scoring: Scoring) -> tuple[Array, Array]:
    """Run the sweep, and return its outcomes as ``[kind, group, 1]``, with the raw resistant diagnostic."""
    outcomes = np.empty((len(x), 4))
    maxima = np.zeros(x.shape)
    work = kernel.new_sweep(x.shape[1])
    for start in range(0, len(x), count := 1 + _SLOPES_AT_ONCE // x.shape[1] ** 2):
        some = slice(start, start + count)
        slopes = _slopes(x[some], y[some], scoring.adjust)
        kernel.sweep(x[some], y[some], np.sort(slopes), slopes, scoring, work, outcomes[some], maxima[some])
        if not scoring.adjust:
            maxima[some] = _maxima_through_origin(x[some], y[some], scoring)
    return outcomes.T[:, :, None], maxima


def _to_the_corner(x: Array, residuals: Array, objective: Array, h: int) -> tuple[Array, Array, Array]:
    """Return what the minimax step of an LQS line's proof adds to its intercept and slope, and where that is sure.

    If two rows with one x hold the band, the line can turn about them at no cost. It turns until a third is held too.
    """
    sizes = np.abs(residuals) / objective
    covered = sizes < _NEARLY_TIED
    on_edge = np.abs(sizes - 1) < _NEARLY_TIED - 1
    pivot = np.take_along_axis(x, on_edge.argmax(axis=1, keepdims=True), axis=1)
    others = np.where(covered & (x != pivot), sizes, -1.0)
    third = others.argmax(axis=1, keepdims=True)
    flat = total(on_edge & (x != pivot)) == 0
    residual, away, size = (np.take_along_axis(each, third, axis=1) for each in (residuals, x - pivot, others))
    turn = (residual - np.copysign(objective, residual)) / away
    turn = np.where(flat & (total(np.abs(residuals - turn * (x - pivot)) < objective * _NEARLY_TIED) >= h), turn, 0.0)
    sure = ~flat | (total(on_edge) == 2) & (total(others > size - (_NEARLY_TIED - 1)) == 1) & (size > 1e-6)
    return -turn * pivot, turn, sure & (total(covered) == h)


def _moments(x: Array, rows: Array) -> tuple[Array, Array]:
    location = total(x * rows) / (count := total(rows))
    return location, np.sqrt(total((x - location) ** 2 * rows) / (count - 1))


def _central(x: Array) -> tuple[Array, Array]:
    """Return the mean and the spread of the rows near the shortest interval, as in `scatter/mve.py`."""
    n = x.shape[1]
    centres = np.zeros(len(x))
    radii = np.zeros(len(x))
    intervals(x, np.sort(x), default_coverage(n, 1), centres, radii)
    variances = radii[:, None] ** 2 / chi_squared(1, 0.5) * small_sample_factor(n, 1)
    return _moments(x, (x - centres[:, None]) ** 2 <= variances * chi_squared(1, TOLERANCE_SHARE))


def _ill_scaled(standardised: StandardisedStack, given: Array) -> Array:
    whole = (given == np.rint(given)).all(axis=-1, keepdims=True)
    rounded = ~whole & (np.spacing(np.abs(standardised.centres[-2:])) > _LOST_DIGITS * standardised.scales[-2:])
    return np.asarray((rounded | (np.abs(standardised.columns[-2:]) > _LARGEST_VALUE)).any(axis=(0, 2)))


def estimates_of(name: str, lines: BatchedFits) -> dict[str, Array]:
    """Return two columns of the table of coefficients, as ``[group, term]``, with any intercept last."""
    if len(lines.coefficients) == 1:
        values = lines.coefficients[0]
        variances = lines.root[0, 0] ** 2
    else:
        at_zero = lines.at(np.array([1.0, 0.0])[:, None, None])
        values = np.hstack([lines.coefficients[1], at_zero[0]])
        variances = np.hstack([np.sum(lines.root[:, 1] ** 2, axis=0), at_zero[1]])
    return {name: values, f"{name}_standard_error": lines.scales * np.sqrt(variances)}


def terms_of(name: str, intercept: bool) -> list[str]:
    """Return the names of the terms of a line, with any intercept last."""
    return [name, *([INTERCEPT] if intercept else [])]


@dataclass(frozen=True)
class LineFits:
    """These are the fits of a stack. Each array has a line for each group."""

    columns: dict[str, Array]  # Of the observations.
    estimates: dict[str, Array]
    records: dict[str, Array]  # What scoring a new row needs.
    irregular: Array

    def take(self, some: Array) -> "LineFits":
        columns, estimates, records = (
            {name: values[some] for name, values in each.items()}
            for each in (self.columns, self.estimates, self.records)
        )
        return LineFits(columns, estimates, records, self.irregular[some])


def fit_lines(
    x_given: Array, y_given: Array, standardised: StandardisedStack, plan: SearchPlan, options: Options
) -> LineFits:
    """Fit every group of a stack, which is given in the user's units and also standardised under the plain shape."""
    n, p, h = (plan.sizes.n, plan.sizes.p, plan.sizes.h)
    criterion = criterion_of(plan.criterion)
    irregular = _ill_scaled(standardised, np.array([x_given, y_given])) | have_ties(x_given, min((n + 1) // 2, h))
    design = standardised.columns[:-1]
    x = standardised.columns[-2]
    y = standardised.y
    x_unit, unit = standardised.scales[-2:]
    (intercept, slope, objective, rival), maxima = _search(
        x, y, Scoring(criterion.code, h, standardised.intercept, ROUNDING_ERROR)
    )
    sure = rival > objective * _NEARLY_TIED
    if criterion.code == LQS and standardised.intercept:
        shift, turn, settled = _to_the_corner(x, y - intercept - slope * x, objective, h)
        intercept = intercept + shift
        slope = slope + turn
        sure = sure & settled
    residuals = y - intercept - slope * x
    preliminary = objective * criterion.scale_factor(n, p, h)
    close = np.abs(residuals) <= CUTOFF * preliminary
    scale = np.sqrt(total(residuals**2 * close) / (total(close) - p))
    kept = np.abs(residuals) <= options.cutoff * scale
    everyone = np.ones(x.shape, bool)
    ordinary, reweighted = fit_stack(design, y, everyone), fit_stack(design, y, kept)
    usual = np.isfinite(scale) & (np.minimum(objective, scale) > _NEARLY_EXACT) & sure
    usual &= reweighted.scales(kept) > _NEARLY_EXACT

    location, spread = _central(x) if options.distance_method else np.full((2, len(x), 1), np.nan)
    distances = np.abs(x - location) / spread
    mean, deviation = _moments(x, everyone)
    diagnostic = (
        np.full_like(x, np.nan) if options.no_diagnostics else maxima / np.median(maxima, axis=1, keepdims=True)
    )
    hat = ordinary.leverages
    ordinary_scale = ordinary.scales(everyone)
    columns = {
        "response": y_given,
        "fitted": y_given - residuals * unit,
        "residual": residuals * unit,
        "standardized_residual": residuals / scale,
        "weight": kept.astype(np.int64),
        "robust_distance": distances,
        "mahalanobis_distance": np.abs(x - mean) / deviation + 0 * location,
        "class": np.array(CLASSES, object)[2 * ~kept + (distances**2 > chi_squared(1, TOLERANCE_SHARE))],
        "predictor": x_given,
        "resistant_diagnostic": diagnostic,
        "least_squares_residual": ordinary.residuals * unit,
        "cooks_distance": np.where(
            hat < 1 - 1e-12, (ordinary.residuals / ordinary_scale / (1 - hat)) ** 2 * hat / p, np.nan
        ),
    }
    slope = slope * unit / x_unit
    intercept = intercept * unit + standardised.centres[-1]
    robust = np.hstack([slope, intercept - slope * standardised.centres[-2]])
    estimates = {"robust": robust[:, :p]} | estimates_of(
        "reweighted", standardised.in_own_units(reweighted, reweighted.scales(kept))
    )
    estimates |= estimates_of("least_squares", standardised.in_own_units(ordinary, ordinary_scale))
    leverage = np.hstack([location * x_unit + standardised.centres[-2], spread * x_unit])
    records = {"robust": np.hstack([robust, scale * unit]), "leverage": leverage}
    return LineFits(
        columns, estimates, records, irregular | ~usual[:, 0] | ~reweighted.full_rank | (spread[:, 0] <= ROUNDING_ERROR)
    )
