"""Define a search in rounds, whose next ranks depend on what the last ones found."""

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
    """A search in rounds carries a frontier in its partials, so the last of them is all that is needed to go on."""

    size: int  # The boxes it is expected to visit.
    seconds: float

    def first(self, stored: Partial | None) -> Partial:
        """Return the state to start from, given any checkpoint."""

    def round(self, done: Partial) -> Search | None:
        """Return the round that `done` is part of, or None at the end."""

    def after(self, done: Partial) -> Partial:
        """Return the start of the round that follows a complete one."""

    def bounds(self, done: Partial) -> Bounds: ...
