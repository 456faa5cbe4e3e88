"""What learning a shape gives."""

from dataclasses import dataclass
from typing import Generic, TypeVar

CHOOSING_ROWS = 2000  # A shape that more rows are needed to see is too slight to matter.
FITTING_ROWS = 20_000  # Its numbers come from this many at most.

Shape = TypeVar("Shape")


@dataclass(frozen=True)
class Learned(Generic[Shape]):
    """A shape, with the p-value below which a row is an outlier."""

    shape: Shape
    p_value: float  # Under which a row is an outlier.
    is_plain: bool  # Whether the plain model did as well as any other.
    second_kind: bool = False  # Whether it had to be widened to hold a large share of rows that trail off.
