"""Share out the ranks of a search among processes that never meet, and put together what they have scanned.

The ranks are cut into a power of two of equal *blocks*, and each shard takes one block from every run of as many as
there are shards. The cost of a rank is uneven, but that of so many scattered blocks is not. Blocks for any two numbers
of shards are nested, so little is lost when they overlap.
"""

import bisect
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .partial import Partial, Range, Search, merge

_BLOCKS_A_SHARD = 256  # At least. Chosen so that the slowest of 64 shards does little more than the mean.
MOST_SHARDS = 10_000


class Shard(NamedTuple):
    """A shard is one of so many, counted from 1."""

    number: int
    among: int

    @classmethod
    def of(cls, text: str) -> "Shard":
        """Read a shard that is written as K/N."""
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not found or not 1 <= int(found[1]) <= int(found[2]) <= MOST_SHARDS:
            raise InputError(f"--shard must be K/N, with K from 1 to N and N at most {MOST_SHARDS:,}; not {text!r}")
        return cls(int(found[1]), int(found[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.among}"

    def blocks(self, size: int) -> list[Range]:
        """Return this shard's ranges of a search. Its place in each run is drawn, against any rhythm in the costs."""
        count = 1 << (_BLOCKS_A_SHARD * self.among - 1).bit_length()
        runs = range(0, count, self.among)
        places = (run + (self.number + (run * 0x9E3779B97F4A7C15 >> 40)) % self.among for run in runs)
        ranges = ((size * place // count, size * (place + 1) // count) for place in places if place < count)
        return [(start, stop) for start, stop in ranges if start < stop]


class Piece(NamedTuple):
    """A piece is a range that has been scanned, with its own count of singular subsets."""

    start: int
    stop: int
    singular: int


@dataclass(frozen=True)
class Scanned:
    """This is what one process has scanned. `best` has its winner and maxima, and covers nothing."""

    best: Partial
    pieces: tuple[Piece, ...] = ()

    def with_more(self, best: Partial, pieces: Iterable[Piece]) -> "Scanned":
        """Add further work. Pieces that touch become one."""
        joined: list[Piece] = []
        for piece in sorted([*self.pieces, *pieces]):
            last = joined.pop() if joined and joined[-1].stop == piece.start else None
            joined.append(Piece(last.start, piece.stop, last.singular + piece.singular) if last else piece)
        return Scanned(merge(self.best, Partial(best.candidates, best.maxima)), tuple(joined))


def outside(covered: Sequence[Range], start: int, stop: int) -> Iterator[Range]:
    """Yield the parts of a range that lie in none of some ranges, which are in order and apart."""
    for k in range(bisect.bisect_right(covered, start, key=lambda each: each[1]), len(covered)):
        if covered[k][0] >= stop:
            break
        if covered[k][0] > start:
            yield start, covered[k][0]
        start = covered[k][1]
    if start < stop:
        yield start, stop


def united(known: Partial, shards: Sequence[Scanned]) -> Partial:
    """Add the work of shards to a partial, however often they have repeated it or each other.

    Winners and maxima merge any number of times, but counts do not. So a piece with singular subsets is taken only
    whole, and the longest go first.
    """
    covered = list(known.covered)
    singular = known.singular
    pieces = {piece for each in shards for piece in each.pieces}
    for piece in sorted(pieces, key=lambda each: (each.start - each.stop, each)):
        free = list(outside(covered, piece.start, piece.stop))
        if not piece.singular or free == [(piece.start, piece.stop)]:
            singular += piece.singular
            for each in free:
                bisect.insort(covered, each)
    return merge(replace(known, covered=tuple(covered), singular=singular), *(each.best for each in shards))


class ShardSearch:
    """This search has the ranks of some ranges of another, numbered from 0.

    Each of its partials has in `opened` the pieces of that other search which it has scanned.
    """

    def __init__(self, search: Search, ranges: Sequence[Range]) -> None:
        self.search = search
        self.ranges = ranges
        self.firsts = [0, *itertools.accumulate(stop - start for start, stop in ranges)]
        self.size = self.firsts[-1]
        self.seconds_per_rank = search.seconds_per_rank

    def scan(self, start: int, stop: int) -> Partial:
        if start == stop:
            return self.search.scan(0, 0)
        best = Partial()
        pieces = []
        for k in range(bisect.bisect_right(self.firsts, start) - 1, bisect.bisect_left(self.firsts, stop)):
            shift = self.ranges[k][0] - self.firsts[k]
            first, last = max(start, self.firsts[k]) + shift, min(stop, self.firsts[k + 1]) + shift
            found = self.search.scan(first, last)
            best = merge(best, Partial(found.candidates, found.maxima))
            pieces.append(Piece(first, last, found.singular))
        return replace(best, covered=((start, stop),), opened=((start, np.array(pieces, np.int64)),))
