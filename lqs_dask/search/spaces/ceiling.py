"""Find a trial that is nearly the best of a full search, before that search begins."""

import math

import numpy as np

from ...dataset import Array
from ..engine.partial import Candidate, Partial, merge
from ..kernels.concentration.starts import Schedule
from ..kernels.subsets.ranks import rank_of, unranked
from ..kernels.subsets.space import new_space
from .hyperplanes import HyperplaneSearch
from .starts import Stepper
from .target import Target

_APPROACH = Schedule(12, 1e-5, first_rank=0)
_MINIMA = 3
_ROWS = 7  # For each coefficient, at most.
_SHARE = 1 / 1000  # This share of all subsets is tried near each local minimum.
_MOST_TRIALS = 30_000


def _best_near(search: HyperplaneSearch, fit: Array) -> Partial:
    """Return the best trial among the subsets of the rows nearest a fit.

    The rows keep their order, so each trial has its usual bits.
    """
    data = search.space.data
    p = len(fit) - 1
    count = p + 1
    while count < min(data.shape[1], _ROWS * p) and math.comb(count + 1, p) <= min(_SHARE * search.size, _MOST_TRIALS):
        count += 1
    with np.errstate(over="ignore", invalid="ignore"):
        rows = np.sort(np.argsort(np.abs(fit @ data))[:count])
    near = new_space(data[:, rows], False)
    found = search.best_of(near, math.comb(count, p))
    ranks = (rank_of(rows[unranked(near.counts, each.rank)], data.shape[1]) for each in found)
    return Partial(tuple(each._replace(rank=rank) for each, rank in zip(found, ranks, strict=True)))


def good_trial(target: Target, search: HyperplaneSearch) -> tuple[Candidate, Array] | None:
    """Return a good trial of a search, with the local minimum of concentration steps near which it was sought."""
    stepper = Stepper(target.columns, target.scoring, False)
    starts = int(min(max(math.sqrt(search.size) / 30, 20), 500))
    minima = stepper.run(np.zeros((starts, *stepper.fit_dimensions)), _APPROACH, target.sampled_space(0)).best(_MINIMA)
    found = merge(*(_best_near(search, fit[0]) for fit in minima)).candidates
    return (found[0], minima[0, 0, :-1]) if found else None
