"""Define the rows that concentration steps work on, and their working storage."""

from typing import NamedTuple

import numpy as np

from ..simd.vector import RUN, WIDE, Array, aligned, round_up

BLOCK = 320  # Rows whose columns stay in the cache while their products are summed.
VALUES, WEIGHTS, RESIDUALS, SUMMED = range(4)


class Sample(NamedTuple):
    """A sample is rows `first` to `first + n` of padded data: ``[1?, X, y]`` for a regression, else ``[1, X]``."""

    data: Array
    first: int
    n: int
    regression: bool


class StepStorage(NamedTuple):
    """This is the working storage of concentration steps."""

    rows: Array  # [VALUES, WEIGHTS, RESIDUALS or SUMMED, row]. The last are the weights that `sums` stands for.
    functions: Array  # [function, column]. A regression uses only the last.
    changed: Array  # The rows of one block of changes.
    block: Array  # Their columns, the changes in their weights, and one weighted column.
    sums: Array  # [pair of columns, lane]
    turnover: Array  # [column]: the largest that its sum of squares has been since it was summed afresh.
    gram: Array  # The Gram matrix, and to its right the elimination's multipliers.
    diagonal: Array


def new_step_storage(m: int, n: int) -> StepStorage:
    """Return working storage for concentration steps on m columns and n rows."""
    width = round_up(m, WIDE)
    return StepStorage(
        rows=aligned((4, round_up(n, RUN) + WIDE)),
        functions=aligned((m, width)),
        changed=np.zeros(BLOCK + WIDE, np.int64),
        block=aligned((m + 2, BLOCK + WIDE)),
        sums=aligned((m * (m + 1) // 2, WIDE)),
        turnover=np.zeros(m),
        gram=aligned((m, 2 * width)),
        diagonal=np.zeros(m),
    )
