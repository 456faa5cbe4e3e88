"""Define what a scan returns, and how such returns merge."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ...dataset import Array
from ...errors import RunError

Range = tuple[int, int]


class Candidate(NamedTuple):
    """A candidate is a fit with its objective and rank. Of two with equal objectives, the lower rank is the better."""

    objective: float
    rank: int
    fit: Array


class Frontier(NamedTuple):
    """A frontier is a branch and bound as it stood at the start of a round."""

    key: str  # Of the coordinates that the boxes are in.
    boxes: Array
    ceiling: float  # No fit outside the boxes is lower.
    fit: Array  # The best that the boxes have led to, if any.
    round: int = 0
    visited: int = 0
    aim: int = 0  # Which of the search's gaps it is now trying to prove.
    proved: float = 0.0  # The lower bound from the earlier aims.
    narrow: int = 0  # Splits of very small boxes under this aim, which tell of a stall.


@dataclass(frozen=True)
class Partial:
    """A partial is the outcome of scanning some ranges. ``Partial()`` is the neutral element of `merge`.

    Candidates and maxima may also reflect ranks outside `covered` that the scan knew of. They come
    from the same search and merging them twice changes nothing, so the total is unaffected. The fields
    from `frontier` on are those of a branch and bound.
    """

    candidates: tuple[Candidate, ...] = ()
    maxima: Array = field(default_factory=lambda: np.zeros(0))
    covered: tuple[Range, ...] = ()
    singular: int = 0
    keep: int = 1
    frontier: Frontier | None = None
    opened: tuple[tuple[int, Array], ...] = ()  # The boxes that each rank left open.
    lower: float = math.inf  # A bound on the boxes that the ranks closed.
    counts: tuple[int, ...] = ()

    @property
    def seen(self) -> int:
        return sum(stop - start for start, stop in self.covered)


class Search(Protocol):
    """A search is a space of ranks and the way to scan part of it."""

    @property
    def size(self) -> int: ...

    @property
    def seconds_per_rank(self) -> float:
        """Guess the time that one rank takes. The guess is used only to size tasks."""

    def scan(self, start: int, stop: int) -> Partial: ...


def _joined(ranges: Iterable[Range]) -> tuple[Range, ...]:
    joined: list[Range] = []
    for start, stop in sorted(ranges):
        if joined and start < joined[-1][1]:
            raise RunError(f"rank {start} was scanned twice")
        if joined and start == joined[-1][1]:
            start = joined.pop()[0]
        if start < stop:
            joined.append((start, stop))
    return tuple(joined)


def merge(*partials: Partial) -> Partial:
    """Merge the outcomes of ranges. The merge is associative and commutative, so every schedule gives the same bits."""
    keep = max((partial.keep for partial in partials), default=1)
    candidates = {candidate[:2]: candidate for partial in partials for candidate in partial.candidates}
    maxima = [partial.maxima for partial in partials if len(partial.maxima)]
    return Partial(
        tuple(candidates[key] for key in sorted(candidates)[:keep]),
        np.maximum.reduce(maxima) if maxima else np.zeros(0),
        _joined(covered for partial in partials for covered in partial.covered),
        sum(partial.singular for partial in partials),
        keep,
        next((partial.frontier for partial in partials if partial.frontier), None),
        tuple(sorted((left for partial in partials for left in partial.opened), key=lambda left: left[0])),
        min((partial.lower for partial in partials), default=math.inf),
        tuple(map(sum, itertools.zip_longest(*(partial.counts for partial in partials), fillvalue=0))),
    )
