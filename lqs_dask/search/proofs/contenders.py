"""Run a search whose kernel only rules ranks out, and settle exactly what it cannot rule out.

Values are compared by the bin of a fine grid that they fall in, and then by rank. A later rank then has to beat the
best by a margin, so ties need no settling, and the winner does not depend on the schedule. The lower end of the
winner's bin is a lower bound on every rank.
"""

import abc
import math
import time
from collections.abc import Callable

import numpy as np

from ..engine.partial import Candidate, Partial, merge
from ..kernels.criteria import NO_RANK

SLACK = 4e-10  # A known fit stands unless another is lower by this share.
_BINS = 2**33
_OFFSET = math.pi / 4  # Keeps round numbers off the grid's lines.
_SAFETY = 1 + 1e-14
_PILOT_RUNS = 64
_PILOT_RANKS = 256
_PILOT_CONTENDERS = 4

Filter = Callable[[int, int, float], int]


class ContenderSearch(abc.ABC):
    """A contender search settles the ranks that may beat `known`, a value that is reached.

    With `ties`, a rank that merely equals it takes its place. Values up to `zero` count as 0.
    """

    size: int
    seconds_per_rank: float
    settling_seconds: float

    def __init__(self, known: float, zero: float = 0.0, ties: bool = False) -> None:
        self.zero = zero
        level = self._bin(known if ties else known * (1 - SLACK))[0]
        self._known = Partial((Candidate(level, NO_RANK if ties else -1, np.zeros(0)),))

    @abc.abstractmethod
    def new_filter(self) -> Filter:
        """Return a function that gives the first rank in a range whose value may be under a ceiling, or the range's
        end.
        """

    @abc.abstractmethod
    def value(self, rank: int) -> float:
        """Return the value that the filter bounds, to within a few roundings."""

    def _bin(self, value: float) -> tuple[float, float]:
        if value <= self.zero:
            return 0.0, self.zero
        fraction, exponent = math.frexp(value / _OFFSET)
        line = math.floor(fraction * _BINS)
        return math.ldexp(line / _BINS, exponent) * _OFFSET, math.ldexp((line + 1) / _BINS, exponent) * _OFFSET

    def _ceiling(self, best: Candidate, rank: int) -> float:
        if rank > best.rank:
            return best.objective * _SAFETY
        return (self._bin(best.objective * _SAFETY)[1] or 1e-300) * _SAFETY

    def scan(self, start: int, stop: int) -> Partial:
        return self.scan_within(start, stop, math.inf)

    def scan_within(self, start: int, stop: int, seconds: float) -> Partial:
        """Scan a range, but end it early at the first contender that is settled after so many seconds.

        Where rounding leaves many ranks in doubt, a range takes thousands of times as long as was planned. Ending it
        hands the rest back, so that the time limit, a cancel and the checkpoints all keep their pace.
        """
        first_contender = self.new_filter()
        rank = start
        first_contender(start, start, 1.0)
        deadline = time.perf_counter() + seconds
        while rank < stop:
            best = self._known.candidates[0]
            end = min(stop, best.rank) if rank < best.rank else stop
            if rank == best.rank:
                rank += 1
            elif (ceiling := self._ceiling(best, rank)) and (rank := first_contender(rank, end, ceiling)) < end:
                if (value := self.value(rank)) < math.inf:
                    found = Partial((Candidate(self._bin(value)[0], rank, np.zeros(0)),))
                    self._known = merge(self._known, found)
                rank += 1
                if time.perf_counter() > deadline:
                    stop = rank
            else:
                rank = end
        return Partial(self._known.candidates, covered=((start, stop),))

    def expected_settling(self) -> float:
        """Return the seconds of exact arithmetic ahead, from the contenders in short runs across the ranks.

        Ask before a scan, so that the answer depends on the data alone.
        """
        first_contender = self.new_filter()
        shares = []
        ceiling = self._ceiling(self._known.candidates[0], 0)
        for start in sorted({self.size * run // _PILOT_RUNS for run in range(_PILOT_RUNS)}):
            rank = start
            stop = min(start + _PILOT_RANKS, start + self.size // _PILOT_RUNS + 1, self.size)
            count = 0
            while count < _PILOT_CONTENDERS and (rank := first_contender(rank, stop, ceiling)) < stop:
                rank = rank + 1
                count = count + 1
            shares.append(count / (rank - start) if count > 1 else 0.0)  # A single one may be the minimum itself.
        return sum(shares) / len(shares) * self.size * self.settling_seconds


def lower_bound(done: Partial) -> float:
    """Return the lower bound that a complete search has proved."""
    return done.candidates[0].objective / _SAFETY
