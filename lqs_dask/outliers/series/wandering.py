"""Test each value and each step of some series against all their others.

A series is a random walk with a drift of its own, seen through noise: the local level model. Its steps
then have a tridiagonal covariance, set by the `correlation` of one step with the next. That is -0.5 for independent
values and 0 for a pure walk, and is positive for a smooth curve. A shift is one wrong step, and a spike is two that
cancel, so both are tested by generalised least squares.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...dataset import Array
from .timeline import Timeline

CORRELATIONS = (-0.5, -0.495, -0.48, -0.44, -0.35, -0.2, 0.0, 0.2, 0.4)
_SHORTEST_GAP = 0.25  # A judgement, in ticks: a series may wander so much even between rows of one time.


class Estimates(NamedTuple):
    """Each place has an estimate of how wrong it is, and that estimate's variance in units of its series' own."""

    sizes: Array
    variances: Array

    @property
    def statistics(self) -> Array:
        return np.asarray(np.abs(self.sizes) / np.sqrt(self.variances))


class Wandering(NamedTuple):
    """This is the fit of some series. A shift belongs to the first place after it."""

    spikes: Estimates
    shifts: Estimates
    arrivals: Array  # The step into each place, less the drift, or NaN at the start of a series.
    squares: Array  # For each series.
    freedom: Array
    log_determinant: float

    @property
    def log_likelihood(self) -> float:
        """Return the restricted log-likelihood, with each series' variance at its best."""
        known = (self.freedom > 0) & (self.squares > 0)
        return -(float(self.freedom[known] @ np.log(self.squares[known])) + self.log_determinant) / 2


def _pivots(diagonal: Array, beside: Array) -> tuple[Array, Array]:
    pivots, multipliers, _ = scipy.linalg.lapack.dpttrf(diagonal, beside)
    return pivots, multipliers


def _estimates(pulls: Array, precisions: Array) -> Estimates:
    known = precisions > 1e-9
    variances = np.where(known, 1 / np.where(known, precisions, 1.0), np.inf)
    return Estimates(np.where(known, pulls, 0.0) / np.where(known, precisions, 1.0), variances)


def fit_wandering(line: Timeline, values: Array, shifted: Array, correlation: float, count: int) -> Wandering:
    """Fit `count` series, leaving out the steps into the places that have `shifted`."""
    # Step k leads into place k. One more leads out of the last place.
    linked = np.concatenate([[False], line.continues & ~shifted[1:], [False]])
    series = np.append(line.series, 0)
    steps = linked * np.diff(values, prepend=0.0, append=0.0)
    gaps = linked * np.diff(line.ticks, prepend=0, append=0).astype(float)
    shortest = 1.0 if correlation > 0 else _SHORTEST_GAP  # A shorter one would leave a smooth curve no covariance.
    diagonal = np.where(linked, (1 + 2 * correlation) * np.maximum(gaps, shortest) - 2 * correlation, 1.0)
    beside = correlation * (linked[1:] & linked[:-1])
    pivots, multipliers = _pivots(diagonal, beside)
    backward = _pivots(diagonal[::-1], beside[::-1])[0][::-1]
    precisions = linked / (pivots + backward - diagonal)  # The inverse's diagonal, and what lies beside it.
    cross = -multipliers * precisions[1:]
    pulls, of_drift = scipy.linalg.lapack.dpttrs(pivots, multipliers, np.column_stack([steps, gaps]))[0].T

    information = np.bincount(series, gaps * of_drift, count)
    drifts = information > 0
    information[~drifts] = 1.0
    drift = (np.bincount(series, gaps * pulls, count) / information)[series]
    steps = steps - drift * gaps
    pulls = pulls - drift * of_drift
    of_drift = of_drift / np.sqrt(information[series])
    spike_precisions = precisions[:-1] + precisions[1:] - 2 * cross - np.diff(of_drift) ** 2
    return Wandering(
        _estimates(-np.diff(pulls), spike_precisions),
        _estimates(pulls[:-1], (precisions - of_drift**2)[:-1]),
        np.where(linked, steps, np.nan)[:-1],
        np.maximum(np.bincount(series, steps * pulls, count), 0.0),
        np.bincount(series, linked, count) - drifts,
        float(np.log(pivots).sum() + np.log(information).sum()),
    )
