"""Compute Gram matrices of many sets of a long table's rows, and every row's distance under each, in compiled code."""

from typing import NamedTuple

import numpy as np

from ...core.numerics.linear import whitener_of_gram
from ...dataset import Array
from ..kernels.concentration.moments import MEASURE, SUM_AFRESH, UPDATE, moments
from ..kernels.concentration.storage import VALUES, WEIGHTS, Sample, new_step_storage
from ..kernels.simd.vector import pad_rows

FEWEST_ROWS = 20_000  # With fewer, NumPy is as quick.
_MOST_COLUMNS = 32  # With more, BLAS is.
_MOST_VALUES = 2_500_000  # The kernels need a padded copy, which must not add much to a job's peak memory.


class Whitened(NamedTuple):
    """This holds the Gram matrix of some rows, their whitening, and the squared norm of every row under it."""

    gram: Array
    transform: Array
    log_gram: float
    norms: Array


class Moments:
    """The moments of each set of rows are updated from the last, so sets that differ little cost little."""

    def __init__(self, columns: Array) -> None:
        m, n = columns.shape
        suits = n >= FEWEST_ROWS and m <= _MOST_COLUMNS and m * n <= _MOST_VALUES
        self._work = new_step_storage(m, n) if suits else None
        self._sample = Sample(pad_rows(columns) if self._work else columns, 0, n, False)
        self._task = SUM_AFRESH

    def whitened(self, rows: Array) -> Whitened | None:
        """Return the whitening of the rows in a mask.

        Return None for a table of another size, or if the rows' columns are not far from dependent.
        """
        if (work := self._work) is None or rows.dtype != bool:
            return None
        m, n = len(self._sample.data), self._sample.n
        work.rows[WEIGHTS, :n] = rows
        moments.unchecked(self._sample, work, self._task)
        self._task = UPDATE
        upper = np.triu(work.gram[:, :m])
        gram = upper + np.triu(upper, 1).T
        if (found := whitener_of_gram(gram)) is None:
            return None
        work.functions[:, :m] = found[0].T
        moments.unchecked(self._sample, work, MEASURE)
        return Whitened(gram, *found, work.rows[VALUES, :n].copy())
