"""Define what every scan shares: the criteria, and the best trial so far."""

from typing import NamedTuple

import numpy as np

from .compilation.inlining import step
from .simd.vector import Array, pad_rows

LQS, LTS, LTA = range(3)
CRITERIA = {"lqs": LQS, "lts": LTS, "lta": LTA}

NO_RANK = 2**63 - 1
# Objectives are compared to 36 bits, so that rank and not rounding error decides between equal fits.
_SPLITTER = 2.0**17 + 1
SURELY_WORSE = 1 + 2.0**-30
TIED = 1 + 2.0**-32  # Windows whose costs are within this ratio tie.


class Scoring(NamedTuple):
    """A scoring says what a trial is scored by."""

    criterion: int
    h: int
    adjust: bool  # Column 0 is the intercept, and each trial replaces it by the best one.
    zero: float  # An objective up to this is an exact fit.


class Best(NamedTuple):
    """This is the winner so far, in arrays that a kernel updates."""

    objective: Array
    rank: Array
    fit: Array
    maxima: Array  # [1, row]: the diagnostic maxima.
    coarse_maxima: Array  # The same in float32, for the screen.


def new_best(objective: float, rank: int, fit: Array, maxima: Array) -> Best:
    """Return a record of the best trial that starts from this winner and these maxima."""
    fine = pad_rows(maxima[None])
    coarse = pad_rows(maxima[None], np.float32)
    coarse[0, len(maxima) :] = np.inf
    return Best(np.array([objective]), np.array([rank], np.int64), fit.copy(), fine, coarse)


@step
def rounded(objective: float) -> float:
    """Round an objective to 36 bits, by Veltkamp's splitting."""
    scaled = objective * _SPLITTER
    return scaled - (scaled - objective)


@step
def improves(best: Best, objective: float, rank: int) -> bool:
    """Record the objective and rank if they are the least pair so far."""
    value = rounded(objective)
    if value < best.objective[0] or (value == best.objective[0] and rank < best.rank[0]):
        best.objective[0] = value
        best.rank[0] = rank
        return True
    return False
