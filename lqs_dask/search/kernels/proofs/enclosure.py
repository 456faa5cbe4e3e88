"""Branch and bound against a fixed ceiling of 1, and keep the boxes that stay open as the patches of a region."""

from ..compilation.cache import Kernel
from ..criteria import LQS, LTS, Scoring
from ..simd.vector import Array
from .box_bounds import BoxIntervals, Determining, find_edge, measure, trimmed_bound
from .coarse_descent import VISITED, CoarseDescent, descend, enter, next_open, pass_over, write_box
from .coarse_path import MOST_DEPTH
from .rows import Rows


@Kernel
def enclosure(
    rows: Rows, scoring: Scoring, root: BoxIntervals, work: CoarseDescent, budget: int, left: Array
) -> tuple[int, int]:
    """Split the root box in float32, down to the widths of the descent's grid, until the budget or `left` runs out.

    The boxes that are open, or were not reached, are written to `left`. Return their number, and that of the visits.
    """
    error = measure(rows, root)
    response = root.box[0, -1]
    edge = response if scoring.criterion == LQS else find_edge(rows, root, scoring.h, 2 * response)
    enter(rows, root, error, scoring.h, 1.0, edge, work)
    count = 0
    stopped = descend(work, scoring, budget, 0.0, True)
    while stopped:
        write_box(work, left[count], 0)
        count += 1
        if work.state[VISITED] < budget and count + MOST_DEPTH < len(left):
            pass_over(work)
            stopped = descend(work, scoring, budget, 0.0, True)
        else:
            budget = 0
            stopped = next_open(work)
    return count, work.state[VISITED]


@Kernel
def fine_enclosure(
    rows: Rows, scoring: Scoring, work: BoxIntervals, determining: Determining, boxes: Array, is_open: Array
) -> None:
    """Say in float64 whether each box may hold a trimmed sum under the ceiling. Its response's coefficient is 1.

    `boxes` are ``[centres and then half-widths, box]``.
    """
    m = len(rows.data)
    edge = 2.0 if scoring.criterion == LTS else 1.5
    for k in range(len(is_open)):
        for j in range(m):
            work.box[0, j] = boxes[j, k]
            work.box[1, j] = boxes[m + j, k]
        error = measure(rows, work)
        edge = find_edge(rows, work, scoring.h, edge)
        is_open[k] = not trimmed_bound(rows, work, scoring, determining, edge, error)[0] > scoring.h
