"""Search the h-subsets for the exact MCD, by the standardised determinants of their sums of squares and products."""

import math

import numpy as np

from ...dataset import Array
from ..kernels.proofs.determinants import determinants, new_factors
from ..kernels.proofs.rows import new_rows
from ..kernels.subsets.ranks import completions, unranked
from ..spaces.costs import enumerable
from ..spaces.subsets import writable
from .basis import Basis
from .contenders import ContenderSearch, Filter
from .costs import determinant_seconds
from .rational import orthogonalised, quotient
from .table import ExactTable

# Damping far rows loosens the bound, but so does their rounding error if they are left alone. A pilot tries both.
_FAR = 1024.0
_NEARER = 16.0


def determinant(table: ExactTable, rows: Array) -> float:
    """Return the standardised determinant of the rows in a mask or a list."""
    chosen = table.integers[:, rows]
    scale = math.prod(table.units) ** 2
    return quotient(orthogonalised(chosen)[1][-1] * scale.numerator, chosen.shape[1] * scale.denominator)


class DeterminantSearch(ContenderSearch):
    """This search has the h-subsets as its ranks. `known` is the least determinant found so far."""

    def __init__(self, basis: Basis, h: int, known: float) -> None:
        super().__init__(known, ties=True)
        m, n = basis.columns.shape
        self.table = basis.table
        self.rows = new_rows(basis.columns, _FAR)
        self.size = enumerable(n, h)
        self.counts = completions(n, h)
        self.unit = quotient(*math.prod(basis.unit(k) for k in range(1, m)).as_integer_ratio())
        self.seconds_per_rank = determinant_seconds(self.size, m)
        self.settling_seconds = 5e-5 + 1e-7 * m * m * (h + m * m)
        if settling := self.expected_settling():
            usual = self.rows
            self.rows = new_rows(basis.columns, _NEARER)
            self.rows = self.rows if self.expected_settling() < settling else usual

    def new_filter(self) -> Filter:
        rows = self.rows = writable(self.rows)
        counts = np.array(self.counts)
        work = new_factors(len(rows.data), len(self.counts) - 1)
        return lambda start, stop, ceiling: int(
            determinants(rows, counts, work, (start, stop), math.sqrt(ceiling) / self.unit if self.unit else math.inf)
        )

    def subset(self, rank: int) -> Array:
        return unranked(self.counts, rank)

    def value(self, rank: int) -> float:
        return determinant(self.table, self.subset(rank))
