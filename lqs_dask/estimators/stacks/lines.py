"""Find the true LQS or LTS line of every group in a stack with one predictor, by a sweep over the slopes.

A group that needs a special case of the usual search, such as a tie that only exact arithmetic can settle, is marked as
`irregular`. A test keeps the numbers of the others equal to those that they have alone.
"""

import numpy as np

from ...core.methods import Searched
from ...core.numerics.constants import ROUNDING_ERROR
from ...core.numerics.coverage import default_coverage
from ...core.numerics.ordering import total
from ...core.options import Options
from ...core.plans import Goal, Ranks, Role, SearchPlan
from ...dataset import Array
from ...search.kernels.criteria import LQS, LTS, Scoring
from ...search.kernels.regression import sweep as kernel
from ...search.kernels.scatter.intervals import intervals
from ..regression.criteria import criterion_of
from .fits import NEARLY_EXACT, StackEstimate
from .standardised import StandardisedStack, have_ties

MOST_ROWS = 150  # In a larger group, the screens of the full search gain more than its overhead costs.
_SLOPES_AT_ONCE = 1 << 17
_NEARLY_TIED = 1 + 1e-8  # Objectives within this ratio need exact arithmetic to tell apart.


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


def shortest_intervals(x: Array) -> tuple[Array, Array]:
    """Return the centre and the radius of each group's least interval about a pair's midpoint, as the MVE finds it."""
    centres = np.zeros(len(x))
    radii = np.zeros(len(x))
    intervals(x, np.sort(x), default_coverage(x.shape[1], 1), centres, radii)
    return centres[:, None], radii[:, None]


def best_lines(standardised: StandardisedStack, plan: SearchPlan) -> StackEstimate:
    """Find the best line of every group. One whose minimum is not surely unique, or may be exact, is irregular."""
    n, h = plan.sizes.n, plan.sizes.h
    criterion = criterion_of(plan.criterion)
    x = standardised.columns[-2]
    y = standardised.y
    scoring = Scoring(criterion.code, h, standardised.intercept, ROUNDING_ERROR)
    (intercept, slope, objective, rival), maxima = _search(x, y, scoring)
    sure = rival > objective * _NEARLY_TIED
    if criterion.code == LQS and standardised.intercept:
        shift, turn, settled = _to_the_corner(x, y - intercept - slope * x, objective, h)
        intercept = intercept + shift
        slope = slope + turn
        sure = sure & settled
    irregular = ~(sure & (objective > NEARLY_EXACT))[:, 0] | have_ties(x, min((n + 1) // 2, h))
    coefficients = np.array([intercept, slope] if standardised.intercept else [slope])
    return StackEstimate(coefficients, objective, maxima, irregular)
