"""The scan of a range of ranks: propose, screen, confirm. One subset runs in each SIMD lane."""

from typing import NamedTuple

import numpy as np

from .compiler import Kernel, routine, step
from .ellipsoids import confirm_ellipsoids, screen_ellipsoids
from .hyperplanes import confirm_hyperplanes, screen_hyperplanes
from .lanes import Best, Goal, Work, new_work
from .proposals import SINGULAR, Batch, Space, Walk, copy_fit, new_batch, new_walk, propose
from .vector import COARSE_LANES, FINE_LANES

_REST = 8  # Batches that skip the screen after one in which it did not pay.


class Scanner(NamedTuple):
    """The working storage of one thread."""

    walk: Walk
    batch: Batch
    survivors: Batch
    coarse: Work
    fine: Work


def new_scanner(space: Space) -> Scanner:
    batch = new_batch(space)
    survivors = new_batch(space, batch.capacity + COARSE_LANES)
    return Scanner(new_walk(space), batch, survivors, new_work(space, np.float32), new_work(space, np.float64))


@step
def fill_register(batch: Batch, count: int, lanes: int) -> None:
    """Repeat the last fit up to a whole register. Seeing a trial twice changes nothing."""
    for place in range(count, (count + lanes - 1) & -lanes):
        copy_fit(batch, count - 1, batch, place)


@routine
def _screen(work: Work, goal: Goal, inverse: bool, batch: Batch, count: int, best: Best, out: Batch, kept: int) -> int:
    """Append the trials that may matter to the `kept` fits in `out`. Return their new number."""
    fill_register(batch, count, COARSE_LANES)
    for position in range(0, count, COARSE_LANES):
        if inverse:
            dropped = screen_ellipsoids(work, goal, batch, position, best)
        else:
            dropped = screen_hyperplanes(work, goal, batch, position, best)
        if dropped != (1 << COARSE_LANES) - 1:
            for k in range(min(COARSE_LANES, count - position)):
                if not dropped >> k & 1:
                    copy_fit(batch, position + k, out, kept)
                    kept += 1
    return kept


@routine
def _confirm(work: Work, goal: Goal, inverse: bool, batch: Batch, count: int, best: Best) -> None:
    fill_register(batch, count, FINE_LANES)
    for position in range(0, count, FINE_LANES):
        if inverse:
            confirm_ellipsoids(work, goal, batch, position, best)
        else:
            confirm_hyperplanes(work, goal, batch, position, best)


@Kernel
def scan(
    space: Space, goal: Goal, scanner: Scanner, best: Best, ranks: tuple[int, int, int], screened: bool
) -> tuple[int, int]:
    """Update `best` from ``range(*ranks)``. Return the singular count and the trials confirmed."""
    rank, stop, stride = ranks
    walk, batch, survivors, coarse, fine = scanner
    walk.state[SINGULAR] = 0
    waiting = resting = confirmed = int(np.int64(0))
    while rank < stop:
        count, rank = propose(space, walk, batch, rank, stop, stride)
        if resting or not screened:
            _confirm(fine, goal, space.inverse, batch, count, best)
            resting, confirmed = max(resting - 1, 0), confirmed + count
        else:
            before = waiting
            waiting = _screen(coarse, goal, space.inverse, batch, count, best, survivors, waiting)
            resting = _REST if 3 * (waiting - before) > 2 * count else 0
        ready = waiting if rank >= stop else waiting & -FINE_LANES
        _confirm(fine, goal, space.inverse, survivors, ready, best)
        for k in range(ready, waiting if ready else 0):
            copy_fit(survivors, k, survivors, k - ready)
        waiting, confirmed = waiting - ready, confirmed + ready
    return walk.state[SINGULAR], confirmed
