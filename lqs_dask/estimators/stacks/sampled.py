"""Find a robust fit for every group in a stack from drawn subsets, where the sweep for one predictor does not apply.

Trying every subset of thousands of groups would take hours, and a group's robust fit is only the start of its verdict.
Ties, exact fits, weights and a few predictors need no special case here.
"""

import numpy as np

from ...core.methods import Searched
from ...core.numerics.ordering import total
from ...core.options import Options
from ...dataset import Array
from ...search.kernels.criteria import CRITERIA, LQS, LTS, Scoring
from ...search.kernels.regression.small_groups import new_room, small_fits
from ...search.kernels.scatter.small_groups import new_simplex, small_ellipsoids
from .fits import NEARLY_EXACT, StackEstimate
from .standardised import StandardisedStack

MOST_PREDICTORS = 4  # With more, the draws that are needed grow past what the usual search costs.
MOST_ROWS = 5000
_FEWEST_DRAWS = 64
_DRAWS_FOR_A_CLEAN_ONE = 6  # With half the rows bad, so many clean subsets are drawn on average.


def suits(options: Options) -> bool:
    """Say whether the options leave the choice of the search to us, and ask for nothing that only a document holds."""
    further = options.one_step or options.test or options.second_minimum or options.subsets
    by_ellipsoid = options.distance_method is None or options.distance_method.searched is Searched.ELLIPSOIDS
    is_trimmed = CRITERIA.get(options.method) in (LQS, LTS)
    return is_trimmed and options.search == "auto" and by_ellipsoid and not further


def draws_for(size: int) -> int:
    """Return how many subsets of this size are drawn in each group."""
    return int(max(_DRAWS_FOR_A_CLEAN_ONE * 2**size, _FEWEST_DRAWS))


def seconds_of(n: int, p: int) -> float:
    """Return the time that a group and its verdict take, in the seconds of `search/spaces/costs.py`."""
    return 2e-6 * n * (1 + p)


def _best_shifts(residuals: Array, scoring: Scoring) -> tuple[Array, Array]:
    """Return the centre of each group's best window of h residuals, and the objective about that centre."""
    h = scoring.h
    ordered = np.sort(residuals, axis=1)
    if scoring.criterion == LQS:
        low, high = ordered[:, : ordered.shape[1] - h + 1], ordered[:, h - 1 :]
        centres, costs = (low + high) / 2, high - low
    else:
        middle = (ordered.shape[1] - 1) // 2  # Sums run outward from here, so that far rows cost the near no digits.
        powers = (ordered - ordered[:, middle : middle + 1]) ** np.array([1, 2])[:, None, None]
        downward = -np.cumsum(powers[..., :middle][..., ::-1], axis=-1)[..., ::-1]
        running = np.concatenate([downward, 0 * powers[..., :1], np.cumsum(powers[..., middle:], axis=-1)], axis=-1)
        sums, squares = running[..., h:] - running[..., :-h]
        centres, costs = ordered[:, middle : middle + 1] + sums / h, squares - sums**2 / h
    shifts = np.take_along_axis(centres, costs.argmin(axis=1, keepdims=True), axis=1)
    sizes = np.sort(np.abs(residuals - shifts), axis=1)[:, :h]
    return shifts, sizes[:, -1:] if scoring.criterion == LQS else np.sqrt(total(sizes**2) / h)


def sampled_fits(standardised: StandardisedStack, h: int, options: Options) -> StackEstimate:
    """Fit every group. One with no regular subset is irregular, and a constant alone needs no draws."""
    p = len(standardised.columns) - 1
    groups, n = standardised.y.shape
    scoring = Scoring(CRITERIA[options.method], h, standardised.intercept and not options.weights, NEARLY_EXACT)
    weighted = standardised.columns * standardised.roots
    fits = np.zeros((groups, p + 1))
    maxima = np.zeros((groups, n))
    counts = np.zeros((groups, 2), np.int64)
    if p > scoring.adjust:
        columns = np.ascontiguousarray(weighted.swapaxes(0, 1))
        small_fits(columns, scoring, options.seed, draws_for(p), new_room(p, n), fits, maxima, counts)
    coefficients = fits.T[:p, :, None].copy()
    objective = fits[:, p:]
    irregular = np.isinf(objective[:, 0])
    if scoring.adjust:
        shifts, objective = _best_shifts(weighted[-1] - np.sum(coefficients * weighted[:-1], axis=0), scoring)
        coefficients[0] += shifts
    return StackEstimate(coefficients, objective, maxima, irregular, counts)


def sampled_ellipsoids(points: Array, h: int, seed: int) -> Array:
    """Return the squared distance of each row from its group's least ellipsoid, on whose surface it is 1.

    `points` are ``[column, group, row]``. For one column the ellipsoid is the shortest interval, which needs no draws.
    """
    q, groups, n = points.shape
    if q == 1:
        centres, radii = _best_shifts(points[0], Scoring(LQS, h, True, 0.0))
        return np.asarray(((points[0] - centres) / radii) ** 2)
    found = np.full((groups, n), np.nan)
    small_ellipsoids(np.ascontiguousarray(points.swapaxes(0, 1)), h, seed, draws_for(q + 1), *new_simplex(q, n), found)
    return found
