"""Enclose every fit that could win a full search, so that a search without diagnostics can pass over the rest.

The columns are whitened around a good fit, and a branch and bound is run against the objective of a real trial. The
boxes that it cannot close are the region. If each trial gets its best intercept, the grid has no axis for that, and nor
has it for the dummies: their coefficients may have no bound, as when a fit ignores a small level.

Why it is sound
---------------
A trial wins only if its computed objective is at most the ceiling. That is the objective of its float64 coefficients,
however far rounding has put them from the subset's true hyperplane, so the region is asked about those very numbers.

1. Computing the objective, and whitening the columns, each err at a row by a few 2**-53 of the terms that are summed.
   Every bound allows 2**-44 of those. The ceiling is raised by 2**-20 for the sums.
2. A trial's place is computed from its line, whose coefficients are at most `Region.largest`, or else every trial on it
   is kept. Its coordinates are then right to `PLACE_ERROR`, by which every box is widened.
3. A trial b nearly passes through its own rows. The elimination pivots on the largest free function, so its factors are
   at most 1, those functions' coefficients sum to at most 2**p, and each is added to the residual at most |b| times,
   where |b| is the sum of the sizes. Each of the p steps errs by at most 2**-32, with the values that it sets to zero.
   So an own row's residual is at most ``4 p**2 2**(p - 32) (1 + |b|)`` times the row's largest entry.
4. In a regular subset, as many rows as there are free coefficients settle those through a matrix of zeros and ones.
   Its inverse has whole cofactors, so those coefficients are bounded by what the other terms add up to in any row.

The ellipsoid takes 16 times the bounds of 3 and 4 as its rows' noise, and as the lengths of its free axes.

Where steep fits cannot be ruled out, as when most rows are tied in a measured column, the region holds them all, and
every trial must be made to find its place. Where the columns are too nearly dependent there is no region.
"""

import math

import numpy as np

from ...dataset import Array
from ..kernels.criteria import Scoring
from ..kernels.region import HASH, HIGH, LOW, ORIGIN, Region
from ..kernels.simd.vector import WIDE, aligned, pad_rows
from . import costs
from .enclosure import Enclosure, Patches
from .splitters import CoefficientSplitter, SlopeSplitter, Splitter
from .whitening import PLACE_ERROR, dummies_of, whitened

_LEAST_CEILING = 1e-5  # Any higher ceiling will do, so an exact fit takes this one.
_MULTIPLIERS = np.random.default_rng(0).integers(2**24, size=WIDE) * 2 + 1
_BITS_A_PATCH = 256
_MOST_BYTES = 2**22
_ELLIPSOID_STEPS = 8
_ELLIPSOID_POINTS = 500
_SAFETY = 16.0


def free_coefficients(columns: Array, scoring: Scoring) -> Array:
    """Return the positions of the intercept and the dummies, if there are dummies and each trial gets its intercept."""
    dummies = dummies_of(columns)
    return dummies if scoring.adjust and len(dummies) > 1 else dummies[:0]


def enclosure_of(columns: Array, scoring: Scoring, size: int, fit: Array, objective: float) -> Enclosure | None:
    """Return the enclosure for a search of `size` trials, of which one has this objective and lies near `fit`."""
    p = len(fit)
    n = columns.shape[1]
    ceiling = max(objective * (1 + 2.0**-20), _LEAST_CEILING, 2 * scoring.zero)
    free = free_coefficients(columns, scoring)
    if not (white := whitened(columns, scoring, fit, ceiling, free)):
        return None
    splitter = (SlopeSplitter if len(free) else CoefficientSplitter)(white, scoring, size)
    return Enclosure(splitter, costs.enclosure_allowance(n, p, size), costs.enclosure_seconds(n, p - len(free)))


def _around(patches: Patches) -> tuple[Array, Array]:
    """Return the centre of a small ellipsoid that holds some patches, and a matrix that maps the unit ball onto it.

    Its shape comes from some steps of Titterington's (1976) reweighting, and it is then made just large enough.
    """
    count, axes = patches.centres.shape
    extremes = np.append(patches.centres.argmin(axis=0), patches.centres.argmax(axis=0))
    points = patches.centres[np.append(extremes, np.arange(0, count, 1 + count // _ELLIPSOID_POINTS))]
    weights = np.full(len(points), 1 / len(points))
    for _ in range(_ELLIPSOID_STEPS):
        centre = weights @ points
        deviations = points - centre
        factor = np.linalg.cholesky((deviations.T * weights) @ deviations + patches.width**2 * np.eye(axes))
        whitener = np.linalg.inv(factor)
        weights = weights * (1 + np.sum((deviations @ whitener.T) ** 2, axis=1))
        weights /= weights.sum()
    white = (patches.centres - centre) @ whitener.T
    # The farthest corner of a patch is its centre, plus a part along that, plus a part that no sign can pass.
    along = patches.width * np.abs(white @ whitener).sum(axis=1)
    corner = patches.width**2 * np.abs(whitener.T @ whitener).sum()
    return centre, factor * math.sqrt(float(np.max(np.sum(white**2, axis=1) + 2 * along)) + corner) * (1 + 1e-6)


def _ellipsoid(columns: Array, splitter: Splitter, patches: Patches) -> Array:
    """Return what `Region.ellipsoid` holds, in the units of the search's columns."""
    white = splitter.whitened
    design = columns[:-1]
    p = len(design)
    if not patches.is_bounded:
        return pad_rows(np.vstack([columns[-1], np.full(columns.shape[1], np.inf), 0 * design]))
    free = np.union1d(white.free, np.arange(splitter.first_axis))
    bound = np.setdiff1d(np.arange(p), free)
    centre, factor = _around(patches)
    to_slopes = np.linalg.inv(white.axes[splitter.first_axis :, bound])
    slopes = white.centre[bound] + to_slopes @ centre
    semiaxes = to_slopes @ factor
    largest_slopes = np.abs(slopes) + np.abs(semiaxes).sum(axis=1)
    others = float(np.max(np.abs(columns[-1]) + largest_slopes @ np.abs(design[bound])))
    cofactors = math.ceil(len(free) ** (len(free) / 2) / 2 ** max(len(free) - 1, 0))  # Hadamard's bound.
    largest_free = 1.01 * len(free) * cofactors * others / np.abs(design[free]).max(axis=1, initial=0.0)
    features = np.vstack([semiaxes.T @ design[bound], _SAFETY * largest_free[:, None] * design[free]])
    reach = 1 + largest_slopes.sum() + largest_free.sum()
    misses = 4 * p**2 * 2.0 ** (p - 32) * reach * np.abs(columns).max(axis=0)
    variances = np.sum(features**2, axis=0) * (1 + 2.0**-45) + (_SAFETY * misses) ** 2 + 1e-200
    return pad_rows(np.vstack([columns[-1] + slopes @ design[bound], variances, features]))


def region_of(columns: Array, splitter: Splitter, patches: Patches) -> Region:
    """Return the region that some patches make up."""
    axes = splitter.whitened.axes[splitter.first_axis :]
    centre = splitter.whitened.centre
    count, p = axes.shape
    side = 2 * patches.width
    corner = patches.centres.min(axis=0) - patches.width if patches.is_bounded else np.full(count, -patches.root)
    places = np.floor((patches.centres - corner) / side).astype(np.int64)
    steps, frame = aligned((p, WIDE)), aligned((4, WIDE))
    steps[:, :count] = axes.T / side
    frame[ORIGIN, :count] = -(corner + axes @ centre) / side
    frame[LOW, count:] = -np.inf
    frame[HIGH] = np.append(places.max(axis=0) + 1.0, np.full(WIDE - count, np.inf))
    if not patches.is_bounded:  # The outermost patches count as steep, so that rounding cannot hide a steep fit.
        frame[LOW, :count] = 1.0
        frame[HIGH, :count] = 2 * patches.root / side - 1
    frame[HASH, :count] = _MULTIPLIERS[:count]
    table = np.zeros(min(2 ** (len(places) * _BITS_A_PATCH // 8).bit_length(), _MOST_BYTES), np.uint8)
    marked = (places @ _MULTIPLIERS[:count]) & (8 * len(table) - 1)
    np.bitwise_or.at(table, marked >> 3, (1 << (marked & 7)).astype(np.uint8))
    largest = PLACE_ERROR * 2.0**46 / np.abs(axes).sum(axis=1).max() - np.abs(centre).sum()
    return Region(steps, frame, table, patches.is_bounded, float(largest), _ellipsoid(columns, splitter, patches))
