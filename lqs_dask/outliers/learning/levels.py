"""Fit what the categories of a table explain of its measured columns: an effect for each level, by least squares."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...dataset import Array

_RIDGE = 0.02  # A judgement, in rows. A level that no other row has is then allowed an effect of seven spreads.
_FILLING_STEPS = 3


@dataclass(frozen=True)
class Levels:
    """These are the levels of some rows.

    One set of weights serves all columns, so the errors of their effects cancel.
    """

    codes: Array  # [category, row]. The levels of all categories are numbered in one run, and 0 is the constant.
    count: int
    weights: Array
    filled: Array | None = None  # As ``[column, row]`` on the scales, with what a shape expects of each absent cell.

    @classmethod
    def of(cls, categories: list[Array], weights: Array) -> "Levels":
        """Number the levels in one run, from each category's own codes, which start at 0."""
        starts = np.cumsum([1, *(each.max() + 1 for each in categories)])
        codes = [np.zeros(len(weights), np.int64), *map(np.add, categories, starts)]
        return cls(np.array(codes), int(starts[-1]), weights)

    def take(self, rows: Array | slice) -> "Levels":
        return Levels(
            self.codes[:, rows], self.count, self.weights[rows], None if self.filled is None else self.filled[:, rows]
        )

    @functools.cached_property
    def _dummies(self) -> Any:
        import scipy.sparse

        categories, n = self.codes.shape
        ones = np.ones(self.codes.size)
        return scipy.sparse.csr_array((ones, self.codes.T.ravel(), categories * np.arange(n + 1)), (n, self.count))

    @functools.cached_property
    def _inverse(self) -> Array:
        squares = (self._dummies.T @ (self._dummies * self.weights[:, None])).toarray()
        return np.linalg.inv(squares + np.diag([1e-9, *[_RIDGE] * (self.count - 1)]))

    @functools.cached_property
    def _variances(self) -> Array:
        """Return the variance of each row's fitted value, as a multiple of that of a row."""
        return np.asarray(sum(self._inverse[mine, theirs] for mine in self.codes for theirs in self.codes))

    @functools.cached_property
    def _left(self) -> Array:
        return np.maximum(1 - self.weights * self._variances, 1e-9)

    @property
    def widening(self) -> Array:
        """Return the factor by which each row's spread grows, because the effects of its levels are only estimated."""
        return np.sqrt(1 + self._variances / self._left)

    def effects(self, points: Array) -> Array:
        """Return what the other rows lead one to expect of each ``[column, row]``."""
        used = np.where(self.weights > 0, points, 0.0)
        fitted = (self._dummies @ (self._inverse @ (self._dummies.T @ (used * self.weights).T))).T
        return np.asarray(used - (used - fitted) / self._left)

    def with_own_effects(self, points: Array, present: Array) -> Array:
        """Fill in each absent value from the effects of its own column alone."""
        weights = present * (self.weights + 1e-12)
        filled = np.where(present, points, 0.0)
        means = (filled * weights).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)
        filled = np.where(present, points, means[:, None])
        for _ in range(0 if present.all() else _FILLING_STEPS):
            filled = np.where(present, points, self.effects(filled))
        return filled

    def adjusted(self, points: Array, present: Array) -> Array:
        """Take the effects off the values, and bring those to one spread."""
        filled = self.with_own_effects(points, present) if self.filled is None else self.filled
        return np.asarray((filled - self.effects(filled)) / self.widening)
