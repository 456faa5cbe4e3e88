"""Fit a *stack*, which is many groups of one size, by least squares.

Values are held as ``[group, row]``, and a design as ``[term, group, row]``. Every sum runs along one group's rows, so
no group's bits depend on the others in its stack.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.numerics.ordering import total
from ...dataset import Array

_DEPENDENT_SHARE = 1e-18  # A column is dependent if only this share of its squares is left, which is rounding error.


class StackFit(NamedTuple):
    """This is least squares in each group. A term that a group's rows do not determine has a coefficient of zero."""

    coefficients: Array  # [term, group, 1].
    root: Array  # [direction, term, group, 1]: a square root of the inverse Gram matrix.
    residuals: Array  # Of every row, as are the leverages.
    leverages: Array
    freedom: Array
    undetermined: Array  # How far each row reaches in the directions that the fit lacks.

    @property
    def full_rank(self) -> Array:
        """Return a mask of the groups whose every term is determined."""
        return np.asarray((np.diagonal(self.root)[:, 0] != 0).all(axis=1))

    def scales(self, inside: Array) -> Array:
        """Return each group's residual standard deviation, over the rows that were fitted."""
        return np.asarray(np.sqrt(total(self.residuals**2 * inside) / self.freedom))


def fit_stack(design: Array, y: Array, weights: Array) -> StackFit:
    """Fit each group by the modified Gram-Schmidt method. `weights` may be a mask of the rows to fit."""
    p = len(design)
    freedom = total(weights > 0)
    weights = weights.astype(float)
    root = np.zeros((p, p, len(y), 1))
    coefficients = np.zeros((p, len(y), 1))
    leverages, undetermined = np.zeros((2, *y.shape))
    basis: list[tuple[Array, Array]] = []
    for k, column in enumerate(design):
        root[k, k] = 1.0
        removed: Array | float = 0.0
        for j, (direction, weighted) in enumerate(basis):
            share = total(weighted * column)
            column = column - share * direction
            root[k] -= share * root[j]
            removed = removed + share**2
        squares = total(column**2 * weights)
        known = squares > _DEPENDENT_SHARE * removed
        if not known.all():
            undetermined += np.abs(column) * ~known
        factor = known / np.sqrt(np.where(known, squares, 1.0))
        direction = column * factor
        weighted = direction * weights
        basis.append((direction, weighted))
        root[k] *= factor
        share = total(weighted * y)
        y = y - share * direction
        coefficients += share * root[k]
        freedom = freedom - known
        leverages += direction**2
    return StackFit(coefficients, root, y, leverages, freedom, undetermined)


class BatchedFits(NamedTuple):
    """These are the fits of many groups in their own units, on terms less their centres, as a result stores them.

    Every array ends in the axes ``[group, 1]``.
    """

    centres: Array  # By term, as are the coefficients.
    coefficients: Array
    root: Array  # By direction and term: a square root of the inverse Gram matrix.
    scales: Array
    freedom: Array

    def at(self, design: Array) -> tuple[Array, Array]:
        """Return the fitted values and the leverages of the rows of a design."""
        centred = design - self.centres
        return np.sum(self.coefficients * centred, axis=0), np.sum(np.sum(self.root * centred, axis=1) ** 2, axis=0)

    def packed(self) -> Array:
        """Return the fits as they are stored, with a line of numbers for each group."""
        return np.concatenate([each.reshape(-1, len(self.scales)) for each in self]).T

    @classmethod
    def unpacked(cls, numbers: Array) -> "BatchedFits":
        """Rebuild the fits from their stored lines."""
        p = math.isqrt(numbers.shape[1] - 1) - 1
        columns = numbers.T[:, :, None]
        root = columns[2 * p : -2].reshape(p, p, len(numbers), 1)
        return cls(columns[:p], columns[p : 2 * p], root, columns[-2], columns[-1])
