"""Fit what the categories of a table explain of its measured columns: an effect for each level, by least squares."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...dataset import Array

_RIDGE = 0.02  # A judgement, in rows. A level that no other row has is then allowed an effect of seven spreads.
_FILLING_STEPS = 3
_FIRM_WEIGHT = 100.0  # Beside rows of this weight, the ridge only settles what nested categories leave open.


class _NormalEquations:
    """The normal equations of some rows' dummies are solved with the category of most levels eliminated.

    That category's own block is diagonal, so it may have any number of levels. Only the others need a dense inverse.
    """

    def __init__(self, codes: Array, counts: tuple[int, ...], weights: Array) -> None:
        import scipy.sparse

        largest = int(np.argmax(counts))
        starts = np.cumsum([1, *np.delete(counts, largest)])  # The other levels are numbered after the constant.
        n = len(weights)
        self.own = codes[largest]
        self.others = np.vstack([np.zeros(n, np.int64), np.delete(codes, largest, axis=0) + starts[:-1, None]])

        def dummies(levels: Array, count: int) -> Any:
            cells = np.ones(levels.size), levels.T.ravel(), len(levels) * np.arange(n + 1)
            return scipy.sparse.csr_array(cells, (n, count))

        self.own_dummies = dummies(self.own[None], counts[largest])
        self.other_dummies = dummies(self.others, starts[-1])
        weighted = self.other_dummies * weights[:, None]
        self.totals = self.own_dummies.T @ weights + _RIDGE
        self.means = (self.own_dummies.T @ weighted).toarray() / self.totals[:, None]  # Of each other dummy.
        squares = (self.other_dummies.T @ weighted).toarray() - (self.means.T * self.totals) @ self.means
        self.inverse = np.linalg.inv(squares + np.diag([1e-9, *[_RIDGE] * (starts[-1] - 1)]))

    def coefficients(self, weighted: Array) -> tuple[Array, Array]:
        """Return the effects of the largest category's levels, and then the constant and those of the others."""
        sums = self.own_dummies.T @ weighted
        other_effects = self.inverse @ (self.other_dummies.T @ weighted - self.means.T @ sums)
        return sums / self.totals[:, None] - self.means @ other_effects, other_effects

    def fitted(self, weighted: Array) -> Array:
        """Return the fitted values of some ``[row, column]``, given those times the weights."""
        own_effects, other_effects = self.coefficients(weighted)
        return np.asarray(own_effects[self.own] + self.other_dummies @ other_effects)

    def variances(self) -> Array:
        """Return the variance of each row's fitted value, as a multiple of that of a row."""
        solved = self.means @ self.inverse
        of_levels = 1 / self.totals + np.sum(solved * self.means, axis=1)
        of_others = sum(self.inverse[mine, theirs] for mine in self.others for theirs in self.others)
        return np.asarray(of_levels[self.own] + of_others - 2 * sum(solved[self.own, each] for each in self.others))


def effects_of_levels(categories: list[Array], values: Array) -> list[Array]:
    """Break some ``[column, row]`` down into a ``[level, column]`` for each category. The first has the constant."""
    counts = tuple(int(each.max()) + 1 for each in categories)
    means = values.mean(axis=1)
    equations = _NormalEquations(np.array(categories), counts, np.full(values.shape[1], _FIRM_WEIGHT))
    own, others = equations.coefficients(_FIRM_WEIGHT * (values.T - means))
    largest = int(np.argmax(counts))
    constant, *tables = np.split(others, np.cumsum([1, *np.delete(counts, largest)])[:-1])
    tables.insert(largest, own)
    return [tables[0] + constant + means, *tables[1:]]


class Standards(NamedTuple):
    """Each cell has a centre and a spread from its level, as ``[column, row]`` on the transformed scales."""

    centres: Array
    spreads: Array

    def take(self, rows: Array | slice, columns: slice = slice(None)) -> "Standards":
        return Standards(self.centres[columns][:, rows], self.spreads[columns][:, rows])


@dataclass(frozen=True)
class Levels:
    """These are the levels of some rows.

    One set of weights serves all columns, so the errors of their effects cancel.
    """

    codes: Array  # [category, row]
    counts: tuple[int, ...]  # Of each category's levels.
    weights: Array
    standards: Standards | None = None  # If the levels of some column have their own spreads.
    filled: Array | None = None  # As ``[column, row]`` on the scales, with what a shape expects of each absent cell.

    @classmethod
    def of(cls, categories: list[Array], weights: Array, standards: Standards | None = None) -> "Levels":
        """Take the codes of each category, which start at 0."""
        return cls(np.array(categories), tuple(int(each.max()) + 1 for each in categories), weights, standards)

    def take(self, rows: Array | slice, columns: slice = slice(None)) -> "Levels":
        standards = self.standards and self.standards.take(rows, columns)
        filled = None if self.filled is None else self.filled[columns][:, rows]
        return Levels(self.codes[:, rows], self.counts, self.weights[rows], standards, filled)

    @functools.cached_property
    def _equations(self) -> _NormalEquations:
        return _NormalEquations(self.codes, self.counts, self.weights)

    @functools.cached_property
    def _variances(self) -> Array:
        return self._equations.variances()

    @functools.cached_property
    def _left(self) -> Array:
        return np.maximum(1 - self.weights * self._variances, 1e-9)

    @property
    def widening(self) -> Array:
        """Return the factor on each cell's spread, from its level and because the effects are only estimated."""
        of_rows = np.sqrt(1 + self._variances / self._left)
        return np.asarray(of_rows * self.standards.spreads if self.standards else of_rows)

    def effects(self, points: Array) -> Array:
        """Return what the other rows lead one to expect of each ``[column, row]``."""
        centres, spreads = self.standards or (0.0, 1.0)
        used = np.where(self.weights > 0, (points - centres) / spreads, 0.0)
        fitted = self._equations.fitted((used * self.weights).T).T
        return np.asarray(centres + spreads * (used - (used - fitted) / self._left))

    def with_own_effects(self, points: Array, present: Array) -> Array:
        """Fill in each absent value from the effects of its own column alone."""
        centres, spreads = self.standards or (0.0, 1.0)
        weights = present * (self.weights + 1e-12)
        sums = (np.where(present, (points - centres) / spreads, 0.0) * weights).sum(axis=1)
        means = sums / np.maximum(weights.sum(axis=1), 1e-300)
        filled = np.where(present, points, centres + spreads * means[:, None])
        for _ in range(0 if present.all() else _FILLING_STEPS):
            filled = np.where(present, points, self.effects(filled))
        return filled

    def adjusted(self, points: Array, present: Array) -> Array:
        """Take the effects off the values, and bring those to one spread."""
        filled = self.with_own_effects(points, present) if self.filled is None else self.filled
        return np.asarray((filled - self.effects(filled)) / self.widening)
