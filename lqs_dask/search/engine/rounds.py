"""A search whose next ranks depend on what the last ones found."""

from typing import NamedTuple, Protocol

from .partial import Partial, Search


class Bounds(NamedTuple):
    """The minimum lies between `lower` and `best`."""

    lower: float
    best: float
    visited: int
    share: float  # Of the work. It is a guess, from the usual number of boxes for the size.

    @property
    def gap(self) -> float:
        return max(1 - self.lower / self.best, 0.0) if self.best else 0.0


class Rounds(Protocol):
    """Its partials carry a frontier, so the last of them is all that is needed to go on."""

    size: int  # The boxes it is expected to visit.
    seconds: float

    def first(self, stored: Partial | None) -> Partial:
        """Where to start, given any checkpoint."""

    def round(self, done: Partial) -> Search | None:
        """The round that `done` is part of, or None at the end."""

    def after(self, done: Partial) -> Partial:
        """From a complete round, the start of the next."""

    def bounds(self, done: Partial) -> Bounds: ...
