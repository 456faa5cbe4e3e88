"""What a scan returns, and how such returns merge."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..dataset import Array
from ..errors import RunError

Range = tuple[int, int]


class Candidate(NamedTuple):
    objective: float
    rank: int
    fit: Array


@dataclass(frozen=True)
class Partial:
    """The outcome of scanning some ranges. ``Partial()`` is the neutral element of `merge`.

    Candidates and maxima may also reflect ranks outside `covered` that the scan knew of. They come
    from the same search and merging them twice changes nothing, so the total is unaffected.
    """

    candidates: tuple[Candidate, ...] = ()
    maxima: Array = field(default_factory=lambda: np.zeros(0))
    covered: tuple[Range, ...] = ()
    singular: int = 0
    keep: int = 1

    @property
    def seen(self) -> int:
        return sum(stop - start for start, stop in self.covered)


class Search(Protocol):
    """A space of ranks and the way to scan part of it."""

    @property
    def size(self) -> int: ...

    @property
    def seconds_per_rank(self) -> float:
        """A guess, used only to size tasks."""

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
    """Associative and commutative, so every schedule gives the same bits."""
    keep = max((partial.keep for partial in partials), default=1)
    candidates = {candidate[:2]: candidate for partial in partials for candidate in partial.candidates}
    maxima = [partial.maxima for partial in partials if len(partial.maxima)]
    return Partial(
        tuple(candidates[key] for key in sorted(candidates)[:keep]),
        np.maximum.reduce(maxima) if maxima else np.zeros(0),
        _joined(covered for partial in partials for covered in partial.covered),
        sum(partial.singular for partial in partials),
        keep,
    )
