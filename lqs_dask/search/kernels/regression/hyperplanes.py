"""Turn ranks into hyperplanes, a batch at a time. A *fit* is ``-beta``: the residual is ``y + x . fit``."""

from typing import NamedTuple

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import step
from ..simd.vector import WIDE, Array, aligned, bits, fma, item, load, round_up, store
from ..subsets.elimination import Tableau
from ..subsets.space import SINGULAR, Cursor, Space, draw, drawn_level, leave, reach, run_length


class Batch(NamedTuple):
    """A batch holds trials on their way from the enumeration through the screens."""

    fits: Array  # [coefficient, position]
    ranks: Array


def new_batch(space: Space, capacity: int) -> Batch:
    """Return an empty batch, with room past its capacity for a whole register of any kind."""
    width = round_up(capacity, 64) + 40
    return Batch(aligned((len(space.data) - 1, width)), np.zeros(width, np.int64))


@step
def copy_fit(source: Batch, position: int, target: Batch, place: int) -> None:
    """Copy a fit and its rank from one batch to another."""
    for k in range(len(source.fits)):
        target.fits[k, place] = source.fits[k, position]
    target.ranks[place] = source.ranks[position]


@step
def fill_register(batch: Batch, count: int, lanes: int) -> None:
    """Repeat the last fit up to a whole register. Seeing a trial twice changes nothing."""
    for place in range(count, (count + lanes - 1) & -lanes):
        copy_fit(batch, count - 1, batch, place)


@step
def keep_lanes(batch: Batch, position: int, lanes: int, dropped: int, kept: int) -> int:
    """Move the trials of a register that are not `dropped` behind the `kept` ones. Return their new number."""
    for k in range(lanes):
        if not dropped >> k & 1:
            copy_fit(batch, position + k, batch, kept)
            kept += 1
    return kept


@step
def _complete(tableau: Tableau, row: int, fits: Array, fill: int) -> int:
    """Finish a prefix with each of WIDE consecutive last rows. Return the singular ones as bits.

    The fits through the prefix form a line, and the last row picks a point on it.
    """
    table = tableau.table
    m = tableau.width
    residual = (m - 1) * m - 1
    pivot = load(table, residual - 1, row)
    distance = -load(table, residual, row) / pivot
    for j in range(m - 1):
        column = tableau.coefficients + j
        store(fits, j, fill, fma(distance, item(table, residual - 1, column), item(table, residual, column)))
    return bits(pivot == 0.0)


@Kernel
def enumeration(
    space: Space, cursor: Cursor, batch: Batch, ranks: tuple[int, int, int], most: int
) -> tuple[int, int, int]:
    """Fill the batch with up to `most` fits from ``range(*ranks)``. Return their number, the next rank, and how many
    subsets were singular."""
    rank, stop, stride = ranks
    fill = 0
    cursor.state[SINGULAR] = 0
    while rank < stop and fill < most:
        regular = reach(space, cursor, rank)
        count = run_length(space, cursor, rank, stop, stride)
        if regular:
            count = min(count, WIDE, most - fill)
            singular = _complete(cursor.tableau, cursor.rows[-1], batch.fits, fill) & ((1 << count) - 1)
            for k in range(WIDE):
                batch.ranks[np.uint64(fill + k)] = rank + k
            if singular:
                first = fill
                for k in range(count):
                    copy_fit(batch, first + k, batch, fill)
                    fill += ~singular >> k & 1
                cursor.state[SINGULAR] += count - (fill - first)
            else:
                fill += count
        else:
            cursor.state[SINGULAR] += count
        rank = leave(space, cursor, rank, count, stop, stride)
    return fill, rank, cursor.state[SINGULAR]


@Kernel
def sampling(
    space: Space, cursor: Cursor, batch: Batch, ranks: tuple[int, int, int], most: int
) -> tuple[int, int, int]:
    """Fill a batch with the hyperplanes through drawn subsets."""
    rank, stop, _ = ranks
    fill = 0
    m = len(space.data)
    cursor.state[SINGULAR] = 0
    while rank < stop and fill < most:
        if draw(space, cursor, rank):
            for j in range(m - 1):
                batch.fits[j, fill] = cursor.tableau.table[drawn_level(m - 1) * m + m - 1, 1 + j]
            batch.ranks[fill] = rank
            fill += 1
        rank += 1
    return fill, rank, cursor.state[SINGULAR]
