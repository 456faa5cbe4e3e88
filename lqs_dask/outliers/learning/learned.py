"""Learning gives a shape and a limit, from a sample of the rows."""

from dataclasses import dataclass
from typing import Generic, TypeVar

# Both were chosen for speed.
CHOOSING_ROWS = 2000  # A shape that more rows are needed to see is too slight to matter.
FITTING_ROWS = 20_000  # Its numbers come from this many at most.

Shape = TypeVar("Shape")


@dataclass(frozen=True)
class Learned(Generic[Shape]):
    """A learned shape comes with the p-value below which a row is an outlier."""

    shape: Shape
    p_value: float
    is_plain: bool  # Whether the plain model did as well as any other.
    second_kind: bool = False  # Whether it had to be widened to hold a large share of rows that trail off.
