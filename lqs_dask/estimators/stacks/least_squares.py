"""Least squares in a stack: many groups of one size, as ``[group, row]``, with a design as ``[term, group, row]``.

Every sum runs along one group's rows, so no group's bits depend on the others in its stack.
"""

from typing import NamedTuple

import numpy as np

from ...dataset import Array

_DEPENDENT = 1e-18  # The share of a column's squares that is left of it.


def total(values: Array) -> Array:
    """Over each group's rows, and in a shape that broadcasts against them."""
    return np.asarray(values.sum(axis=-1, keepdims=True))


def low_medians(values: Array) -> Array:
    """Of each group, in that shape too."""
    middle = (values.shape[-1] - 1) // 2
    return np.sort(values, axis=-1)[..., middle : middle + 1]


def standardised(values: Array, centre: bool = True) -> tuple[Array, Array, Array]:
    """As `standardise` does it for one table: the values, each group's centre, and its scale, a power of two."""
    centres = low_medians(values) * centre
    sizes = np.abs(deviations := values - centres)
    spreads = low_medians(sizes)
    spreads = np.where(spreads > 0, spreads, sizes.min(axis=-1, where=sizes > 0, initial=np.inf, keepdims=True))
    scales = np.where(np.isfinite(spreads), np.ldexp(1.0, np.frexp(spreads)[1] - 1), 1.0)
    return deviations / scales, centres, scales


def most_equal(values: Array, count: int, zero: float = 0.0) -> Array:
    """A mask of the groups in which that many rows share a value."""
    ordered = np.sort(values, axis=-1)
    return np.asarray((ordered[:, count - 1 :] - ordered[:, : max(values.shape[1] - count + 1, 0)] <= zero).any(axis=1))


def least(scores: Array, among: Array, counts: Array | int) -> Array:
    """A mask of so many rows of each group, from among these, with the least scores. Ties go to the earlier row."""
    keys = np.where(among, np.fmin(scores, 1e308), np.inf)
    counts = np.broadcast_to(np.minimum(counts, keys.shape[1]), (len(keys), 1))
    edge = np.take_along_axis(np.sort(keys, axis=1), counts - 1, axis=1)
    below, on_edge = keys < edge, keys == edge
    return np.asarray(among & (below | on_edge & (np.cumsum(on_edge, axis=1) <= counts - total(below))))


class Fits(NamedTuple):
    """Of each group. A term that its rows do not determine has a coefficient of zero."""

    coefficients: Array  # [term, group, 1].
    root: Array  # [direction, term, group, 1], of the inverse Gram matrix.
    residuals: Array  # Of every row, as are the leverages.
    leverages: Array
    freedom: Array
    undetermined: Array  # How far each row reaches in the directions that the fit lacks.

    @property
    def whole(self) -> Array:
        """A mask of the groups whose every term is determined."""
        return np.asarray((np.diagonal(self.root)[:, 0] != 0).all(axis=1))

    def scales(self, inside: Array) -> Array:
        return np.asarray(np.sqrt(total(self.residuals**2 * inside) / self.freedom))


def fit_stack(design: Array, y: Array, weights: Array) -> Fits:
    """By the modified Gram-Schmidt method. `weights` may be a mask of the rows to fit."""
    p, freedom, weights = len(design), total(weights > 0), weights.astype(float)
    root, coefficients = np.zeros((p, p, len(y), 1)), np.zeros((p, len(y), 1))
    basis, leverages, undetermined = list[tuple[Array, Array]](), np.zeros(y.shape), np.zeros(y.shape)
    for k, column in enumerate(design):
        root[k, k], removed = 1.0, 0.0
        for j, (direction, weighted) in enumerate(basis):
            share = total(weighted * column)
            column, root[k], removed = column - share * direction, root[k] - share * root[j], removed + share**2
        squares = total(column**2 * weights)
        known = squares > _DEPENDENT * removed
        if not known.all():
            undetermined += np.abs(column) * ~known
        factor = known / np.sqrt(np.where(known, squares, 1.0))
        basis.append((direction := column * factor, weighted := direction * weights))
        root[k] *= factor
        share = total(weighted * y)
        y, coefficients, freedom = y - share * direction, coefficients + share * root[k], freedom - known
        leverages += direction**2
    return Fits(coefficients, root, y, leverages, freedom, undetermined)
