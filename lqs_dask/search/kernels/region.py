"""A search's *region* holds every fit under a ceiling. `spaces/region.py` has the proof.

It is described twice. Its patches of a grid are hashed into a table of bits, which is asked about single trials. Two
patches may share a bit, which only lets a few more trials through. An ellipsoid around them all is asked about the
first rows of a subset, and so about every trial that has those rows.
"""

from typing import NamedTuple

from .compilation.inlining import step
from .simd.vector import Array, Vec, floor, load, total

ORIGIN, LOW, HIGH, HASH = range(4)
RESIDUALS, VARIANCES, FIRST_FEATURE = range(3)


class Region(NamedTuple):
    """A region marks patches of a grid, and has an ellipsoid around them.

    A fit's *place* is its coordinates on the grid, in patches, with an axis in each of WIDE lanes.
    """

    axes: Array  # [coefficient, axis]: what a unit of each adds to the place.
    frame: Array  # [ORIGIN, LOW, HIGH or HASH, axis]: the place of a zero fit, the patches' hull, and odd multipliers.
    patches: Array  # Bytes, as many as a power of two.
    is_bounded: bool  # If not, it also has every fit beyond the hull, which is then that of the whole grid.
    largest: float  # The place of a line is accurate if its coefficients sum to no more.
    # [RESIDUALS, VARIANCES or a feature, row]. A fit in the ellipsoid has the residuals of its centre, plus the
    # features times a vector of length 1 at most. A variance is a row's squared features, plus its allowance for
    # rounding.
    ellipsoid: Array


@step
def is_marked(region: Region, place: Vec) -> bool:
    """Say whether the patch at that place may be in the region."""
    bit = int(total(floor(place) * load(region.frame, HASH, 0))) & (8 * len(region.patches) - 1)
    return bool(region.patches[bit >> 3] >> (bit & 7) & 1)
