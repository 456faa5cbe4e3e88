"""Define the rows that a proof works on, and the rounding error of a linear function of them.

Each entry is an exact value rounded once. So a function f, summed in any order over the m columns, is off at a row by
at most ``(m + 1) u * reach * sum |f|``, where u is 2**-53 and the row's reach is at least its largest entry.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.inlining import step
from ..simd.vector import RUN, Array, Vec, fma, item, load_run, pad_rows

UNIT = 2.0**-53


class Rows(NamedTuple):
    """The rows of a proof are padded.

    Past the last row, the last column is NaN and every comparison of a residual is false.
    """

    data: Array  # [column, row]
    sizes: Array  # [REACH or DAMPING, row]
    n: int
    rounding: float  # (2m + 8)u: the error above, with room for the rounding of the bounds themselves.


# Damping is a weight of at most 1 that brings a far row near. Sums of squares only fall under such weights.
REACH, DAMPING = range(2)


def new_rows(columns: Array, far: float = 1024.0) -> Rows:
    """Return the rows padded for the kernels, with weights that damp those beyond `far`."""
    m, n = columns.shape
    reach = np.ldexp(1.0, np.frexp(np.maximum(np.abs(columns).max(axis=0), 1e-60))[1])
    data = pad_rows(columns)
    data[-1, n:] = np.nan
    return Rows(data, pad_rows(np.array([reach, np.minimum(far / reach, 1.0) ** 2])), n, (2 * m + 8) * UNIT)


@step
def values_at(rows: Rows, functions: Array, k: int, first: int) -> Vec:
    """Evaluate function k at a run of rows."""
    value = load_run(rows.data, 0, first) * item(functions, k, 0)
    for j in range(1, len(rows.data)):
        value = fma(load_run(rows.data, j, first), item(functions, k, j), value)
    return value


@step
def sum_rounding(rows: Rows) -> float:
    """Return the relative error of a sum of n non-negative terms, each a few operations deep, taken in runs."""
    return (rows.n / RUN + 32) * 2 * UNIT
