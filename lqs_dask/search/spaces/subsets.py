"""Define what the searches over hyperplanes and over ellipsoids share."""

import abc
from typing import Any, TypeVar

import numpy as np

from ..engine.partial import Candidate, Partial, merge
from ..kernels.criteria import NO_RANK, Best, Scoring, new_best
from ..kernels.subsets.space import Space, subset_size
from .costs import draw_seconds, subset_seconds

_PILOT = 2048
Stride = tuple[int, int, int]  # As for `range`.
Parts = TypeVar("Parts", bound=tuple[Any, ...])


def writable(parts: Parts) -> Parts:
    """Make every array writable.

    Arrays can reach a worker read-only, which Numba would take for another type and compile again.
    """
    return type(parts)(
        *(np.require(part, None, ["C", "W", "A"]) if isinstance(part, np.ndarray) else part for part in parts)
    )


class SubsetSearch(abc.ABC):
    """A subset search carries what its process has learnt from task to task.

    A scan rejects more when it starts from a good winner and large maxima. Those come from ranks of
    this same search, so sharing them changes the speed and never the merged result.
    """

    def __init__(self, space: Space, scoring: Scoring, size: int, diagnostics: bool = False) -> None:
        self._space = space
        self.scoring = scoring
        self.size = size
        n = space.data.shape[1]
        rows = subset_size(space)
        self.seconds_per_rank = draw_seconds(n, rows) if space.sampled else subset_seconds(n, rows, space.inverse)
        self._nothing = Candidate(np.inf, NO_RANK, np.zeros(0 if space.inverse else rows))
        self._maxima = n if diagnostics else 0
        self._known: Partial | None = None

    @property
    def space(self) -> Space:
        self._space = writable(self._space)
        return self._space

    @abc.abstractmethod
    def visit(self, visits: list[Stride], best: Best) -> int:
        """Update `best` from each range in turn. Return the singular count of the last."""

    def _starting_from(self, known: Partial) -> Best:
        """Return the record that a scan starts from.

        Without diagnostics every maximum is infinite, so that no trial is kept for raising one.
        """
        maxima = known.maxima if self._maxima else np.full(self._space.data.shape[1], np.inf)
        return new_best(*(known.candidates or [self._nothing])[0], maxima)

    def _found(self, best: Best) -> Partial:
        winner = Candidate(float(best.objective[0]), int(best.rank[0]), best.fit)
        winners = (winner,) if winner.rank != NO_RANK and winner.objective < np.inf else ()
        return Partial(winners, best.maxima[0, : self._maxima])

    def scan(self, start: int, stop: int) -> Partial:
        visits = [(start, stop, 1)]
        if start < stop and self._known is None and not self.space.sampled and self.size > 16 * _PILOT:
            # Neighbouring ranks are alike, so a pilot across the whole space gives better first bounds.
            visits.insert(0, (0, self.size, self.size // _PILOT | 1))
        best = self._starting_from(self._known or Partial(maxima=np.zeros(self._maxima)))
        singular = self.visit(visits, best)
        found = self._found(best)
        if start < stop:
            self._known = merge(self._known or Partial(), found)
        return Partial(found.candidates, found.maxima, ((start, stop),), singular)
