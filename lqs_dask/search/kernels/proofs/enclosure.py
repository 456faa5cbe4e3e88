"""Branch and bound against a fixed ceiling, and keep the boxes that stay open as the patches of a region."""

from ..compilation.cache import Kernel
from ..criteria import Scoring
from ..region import HIGH, LOW, Region, mark
from ..simd.blocks import double
from ..simd.vector import floor, fma, load, maximum, minimum, store
from .box_bounds import BoxIntervals, measure
from .coarse_descent import DEPTH, VISITED, CoarseDescent, descend, enter, pass_over
from .rows import Rows


@Kernel
def enclosure(
    rows: Rows, scoring: Scoring, root: BoxIntervals, work: CoarseDescent, region: Region, finest: float, budget: int
) -> int:
    """Go on with the root box, whose ceiling is 1, until `budget` boxes have been visited. Start it if none has.

    Return how many patches were marked. Each has `finest` of the root's widths.
    """
    if work.state[VISITED] == 0:
        enter(rows, root, measure(rows, root), scoring.h, 1.0, 1.0, work)
    marked = 0
    while descend(work, scoring, budget, finest, True) and work.state[VISITED] < budget:
        place = fma(double(load(work.path.centres, work.state[DEPTH], 0)), 0.5 / finest, 0.5 / finest)
        mark(region, place)
        store(region.frame, LOW, 0, minimum(load(region.frame, LOW, 0), floor(place)))
        store(region.frame, HIGH, 0, maximum(load(region.frame, HIGH, 0), floor(place) + 1.0))
        pass_over(work)
        marked += 1
    return marked
