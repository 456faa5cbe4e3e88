"""The search over hyperplanes through p rows, or ellipsoids on q + 1."""

from typing import Any

import numpy as np

from ..dataset import Array
from ..engine.partial import Candidate, Partial, merge
from ..kernels.lanes import NO_RANK, Best, Goal, new_best
from ..kernels.proposals import Space, fit_length, subset_rows, subset_size
from ..kernels.scan import new_scanner, scan
from .budget import trial_seconds

_PILOT = 2048


def candidates_of(best: Best) -> tuple[Candidate, ...]:
    objective, rank = float(best.objective[0]), int(best.rank[0])
    return (Candidate(objective, rank, best.fit),) if rank != NO_RANK and objective < np.inf else ()


class SpaceSearch:
    """A search over a kernel's `Space` that carries what its process has learnt from task to task.

    A scan rejects more when it starts from a good winner and large maxima. Those come from ranks of
    this same search, so sharing them changes the speed and never the merged result.
    """

    def __init__(self, space: Space, goal: Goal, size: int) -> None:
        self.space, self.goal, self.size = space, goal, size
        self._known: Partial | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays can arrive read-only, which Numba would take for another type and compile again.
        space = Space._make(np.array(part) if isinstance(part, np.ndarray) else part for part in state["space"])
        self.__dict__.update(state, space=space)

    def rows(self, rank: int) -> Array:
        return subset_rows(self.space, rank)

    def _start(self, fit_size: int) -> Best:
        known = self._known or Partial(maxima=np.zeros(self.space.n))
        objective, rank, fit = known.candidates[0] if known.candidates else (np.inf, NO_RANK, np.zeros(fit_size))
        return new_best(objective, rank, fit, known.maxima)

    def _finish(self, best: Best, start: int, stop: int, singular: int) -> Partial:
        candidates, maxima = candidates_of(best), best.maxima[0, : self.space.n]
        self._known = merge(self._known or Partial(), Partial(candidates, maxima))
        return Partial(candidates, maxima, ((start, stop),), int(singular))


class SubsetSearch(SpaceSearch):
    def __init__(self, space: Space, goal: Goal, size: int, screened: bool = True) -> None:
        super().__init__(space, goal, size)
        self.screened = screened
        self.seconds_per_rank = trial_seconds(space.n, subset_size(space), space.inverse, space.sampled)

    def scan(self, start: int, stop: int) -> Partial:
        scanner, best = new_scanner(self.space), self._start(fit_length(self.space))
        if start == stop:
            scan(self.space, self.goal, scanner, best, (0, 0, 1), self.screened)
            return Partial()
        if self._known is None and not self.space.sampled and self.size > 16 * _PILOT:
            # Neighbouring ranks are alike, so a pilot across the whole space gives better first bounds.
            scan(self.space, self.goal, scanner, best, (0, self.size, self.size // _PILOT | 1), self.screened)
        singular, _ = scan(self.space, self.goal, scanner, best, (start, stop, 1), self.screened)
        return self._finish(best, start, stop, singular)
