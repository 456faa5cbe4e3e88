"""What the scans share: the criteria, the working storage of one precision, and the best fit so far."""

from typing import NamedTuple

import numpy as np

from .compiler import step
from .proposals import Batch, Space, fit_length, pad_rows
from .sorting import BLOCK
from .vector import Array, Vec, fma, get, lane_rows, load_as, put, round_up, spread

LQS, LTS, LTA = range(3)
CRITERIA = {"lqs": LQS, "lts": LTS, "lta": LTA, "mve": LQS, "mcd": LTS}

NO_RANK = 2**63 - 1
# Objectives are compared to 36 bits, so that rank and not rounding error decides between equal fits.
_SPLITTER = 2.0**17 + 1
SURELY_WORSE = 1 + 2.0**-30


class Goal(NamedTuple):
    """What a trial is scored by."""

    criterion: int
    h: int
    adjust: bool  # Column 0 is the intercept, and each trial replaces it by the best one.
    zero: float  # An objective up to this is an exact fit.


class Work(NamedTuple):
    """Storage for one register of trials, in one precision. All but the first two are `lane_rows`."""

    data: Array
    reach: Array  # The largest magnitude in each column, at least 1.
    fit: Array
    values: Array
    ordered: Array
    sums: Array
    squares: Array
    costs: Array
    centres: Array
    n: int
    padded: int


class Best(NamedTuple):
    objective: Array
    rank: Array
    fit: Array
    maxima: Array  # [1, row]: the diagnostic maxima.
    coarse_maxima: Array  # The same in float32, for the screen.


def new_work(space: Space, dtype: type) -> Work:
    n, padded = space.n, round_up(space.n, BLOCK)
    data = pad_rows(space.data[:, :n], dtype)
    reach = np.maximum(np.abs(data).max(axis=1), 1).astype(dtype)
    if not space.inverse:
        data[-1, n:] = np.inf  # Padding then sorts last.
    rows = [lane_rows(padded + 1, dtype) for _ in range(6)]
    return Work._make([data, reach, lane_rows(fit_length(space), dtype), *rows, n, padded])


def new_best(objective: float, rank: int, fit: Array, maxima: Array) -> Best:
    fine, coarse = pad_rows(maxima[None]), pad_rows(maxima[None], np.float32)
    coarse[0, len(maxima) :] = np.inf
    return Best(np.array([objective]), np.array([rank], np.int64), fit.copy(), fine, coarse)


@step
def take_fits(work: Work, batch: Batch, position: int) -> None:
    """Load a register of fits from the batch, in the precision of the work."""
    for k in range(len(batch.fits)):
        put(work.fit, k, load_as(batch.fits, k, position, work.fit))


@step
def accumulate(work: Work, value: Vec, row: int, function: int, first: int, stop: int) -> Vec:
    """Add columns `first` to `stop` of a tile of rows, times the coefficients at ``fit[function:]``."""
    for j in range(first, stop):
        value = fma(spread(work.data, j, row), get(work.fit, function + j), value)
    return value


@step
def weighted_reach(work: Work, bound: Vec, function: int, first: int, stop: int) -> Vec:
    """Add a bound, over all rows, on the sum of the magnitudes of the terms of `accumulate`."""
    for j in range(first, stop):
        bound = fma(abs(get(work.fit, function + j)) + 1e-30, work.reach[j], bound)
    return bound


@step
def improves(best: Best, objective: float, rank: int) -> bool:
    """Record the objective and rank if they are the least pair so far."""
    scaled = objective * _SPLITTER
    rounded = scaled - (scaled - objective)
    if rounded < best.objective[0] or (rounded == best.objective[0] and rank < best.rank[0]):
        best.objective[0], best.rank[0] = rounded, rank
        return True
    return False


@step
def offer(best: Best, objective: float, batch: Batch, position: int) -> None:
    if improves(best, objective, batch.ranks[position]):
        for k in range(len(best.fit)):
            best.fit[k] = batch.fits[k, position]
