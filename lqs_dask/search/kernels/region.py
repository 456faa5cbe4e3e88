"""A search's *region* is the patches of a grid that hold every fit under a ceiling. `spaces/region.py` has the proof.

The patches are hashed into a table of bits. Two patches may share a bit, which only lets a few more trials through.
"""

from typing import NamedTuple

from .compilation.inlining import step
from .simd.vector import Array, Vec, floor, load, total

ORIGIN, LOW, HIGH, HASH = range(4)


class Region(NamedTuple):
    """A region marks patches of a grid.

    A fit's *place* is its coordinates on the grid, in patches, with an axis in each of WIDE lanes.
    """

    axes: Array  # [coefficient, axis]: what a unit of each adds to the place.
    frame: Array  # [ORIGIN, LOW, HIGH or HASH, axis]: the place of a zero fit, the patches' hull, and odd multipliers.
    patches: Array  # Bytes, as many as a power of two.
    largest: float  # The place of a line is accurate if its coefficients sum to no more.


@step
def _bit_of(region: Region, place: Vec) -> int:
    return int(total(floor(place) * load(region.frame, HASH, 0))) & (8 * len(region.patches) - 1)


@step
def mark(region: Region, place: Vec) -> None:
    """Add the patch at that place."""
    bit = _bit_of(region, place)
    region.patches[bit >> 3] |= 1 << (bit & 7)


@step
def is_marked(region: Region, place: Vec) -> bool:
    """Say whether the patch at that place may be in the region."""
    bit = _bit_of(region, place)
    return bool(region.patches[bit >> 3] >> (bit & 7) & 1)
