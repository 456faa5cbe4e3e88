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
_DRAWS = 3000  # The steps lower a sum of squares, so the best of these may be nearer under another criterion.
_PROMISING = 1.15  # It is followed up if its objective is within this factor of the best so far.
_ROWS = 7  # For each coefficient, at most.
_SHARE = 1 / 1000  # This share of all subsets is tried near each local minimum.
_MOST_TRIALS = 30_000
_INDEPENDENT = 1e-6


def _nearest_rows(design: Array, residuals: Array, count: int) -> Array:
    """Return the positions of so many rows near a fit, and of any more that are needed to settle every coefficient.

    Ties would otherwise fill the list with one point, and a small level would have no row in it.
    """
    order = np.argsort(np.abs(residuals), kind="stable")
    keys = np.sqrt(np.arange(2, len(design) + 2)) @ design  # Rows with equal keys are all but surely one point.
    order = order[np.sort(np.unique(keys[order], return_index=True)[1])]
    spanning = []
    left = design[:, order] / np.maximum(np.abs(design[:, order]).max(axis=0), 1e-300)
    for _ in design:
        lengths = np.sqrt(np.sum(left**2, axis=0))
        first = int(np.argmax(lengths > _INDEPENDENT))
        if not lengths[first] > _INDEPENDENT:
            break
        spanning.append(first)
        direction = left[:, first] / lengths[first]
        left -= np.outer(direction, direction @ left)
    return np.union1d(order[:count], order[spanning])


def _best_near(search: HyperplaneSearch, fit: Array, ceiling: float) -> Partial:
    """Return the best trial among the subsets of the rows nearest a fit.

    The rows keep their order, so each trial has its usual bits.
    """
    data = search.space.data
    p = len(fit) - 1
    count = p + 1
    while count < min(data.shape[1], _ROWS * p) and math.comb(count + 1, p) <= min(_SHARE * search.size, _MOST_TRIALS):
        count += 1
    with np.errstate(over="ignore", invalid="ignore"):
        rows = _nearest_rows(data[:-1], fit @ data, count)
    if len(rows) < p:
        return Partial()
    near = new_space(data[:, rows], False)
    found = search.best_of(near, math.comb(len(rows), p), ceiling)
    ranks = (rank_of(rows[unranked(near.counts, each.rank)], data.shape[1]) for each in found)
    return Partial(tuple(each._replace(rank=rank) for each, rank in zip(found, ranks, strict=True)))


def good_trial(target: Target, search: HyperplaneSearch) -> tuple[Candidate, Array] | None:
    """Return a good trial of a search, with the local minimum of concentration steps near which it was sought."""
    stepper = Stepper(target.columns, target.scoring, False)
    starts = int(min(max(math.sqrt(search.size) / 30, 20), 500))
    space = target.sampled_space(0)
    minima = stepper.run(np.zeros((starts, *stepper.fit_dimensions)), _APPROACH, space).best(_MINIMA)
    found = Partial()

    def ceiling() -> float:
        return found.candidates[0].objective if found.candidates else np.inf

    for fit in minima[:, 0]:
        found = merge(found, _best_near(search, fit, ceiling()))
    for drawn in search.best_of(space, min(int(_SHARE * search.size), _DRAWS), _PROMISING * abs(ceiling())):
        found = merge(found, _best_near(search, np.append(drawn.fit, 1.0), ceiling()))
    return (found.candidates[0], minima[0, 0, :-1]) if found.candidates and len(minima) else None
