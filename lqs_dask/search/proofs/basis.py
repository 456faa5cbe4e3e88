"""Change to a well-conditioned basis. The change is exact, so it cannot move the minimum.

Each column is replaced by its residual from the earlier ones, over some central rows, and scaled by a power of two to
a size near 1 there. Only then is it rounded. A cubic in the calendar year thus becomes orthogonal polynomials.
"""

import itertools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...dataset import Array
from .rational import orthogonalised, quotient, quotients, whole_multiple
from .table import ExactTable

_FAR = 1e3  # In standardised units. Such a row would squash the others, in its direction, to nearly nothing.
_LARGEST_VALUE = 1e120
_MOST_ROWS = 2000


@dataclass(frozen=True)
class Basis:
    """A basis holds new columns, of which column k is ``functions[k] @ table.integers / 2**shifts[k]``."""

    table: ExactTable
    functions: Array
    shifts: tuple[int, ...]
    columns: Array

    def unit(self, k: int) -> Fraction:
        """Return how many standardised units of column k make one of its residual here."""
        return self.table.units[k] * Fraction(2 ** self.shifts[k], self.functions[k, k])

    @property
    def response_unit(self) -> float:
        return quotient(*self.unit(-1).as_integer_ratio())

    def exact_function(self, fit: Array) -> Array:
        """Return a function of these columns as a function of the table's."""
        weights = (Fraction(weight) / 2**shift for weight, shift in zip(fit, self.shifts, strict=True))
        return whole_multiple(weights) @ self.functions


def basis_of(table: ExactTable, standardised: Array, central: Array) -> Basis | None:
    """Return a basis in which the `central` rows look round.

    Return None if the columns are dependent, or span too many powers of ten.
    """
    near = np.abs(standardised).max(axis=0) < _FAR
    for mask in (central & near, central, near, np.ones(table.n, bool)):
        rows = np.flatnonzero(mask)
        for sample in (rows[:: len(rows) // _MOST_ROWS + 1], rows) if len(rows) else ():
            functions, minors = orthogonalised(table.integers[:, sample])
            if minors[-1]:
                squares = (a * b // len(sample) for a, b in itertools.pairwise(minors))
                shifts = tuple(square.bit_length() // 2 for square in squares)
                values = zip(functions @ table.integers, shifts, strict=True)
                columns = np.array([quotients(column, 2**shift) for column, shift in values])
                if np.abs(columns).max() < _LARGEST_VALUE:
                    return Basis(table, functions, shifts, columns)
    return None
