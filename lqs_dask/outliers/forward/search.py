"""The forward search (Atkinson and Riani): grow a set of clean rows until every row left is too far from it."""

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.special

from ...core.numerics.ordering import stable_order
from ...dataset import Array
from .envelope import is_rare

HIGHEST_LEVEL = 0.001
MOST_EXCHANGES = 60


@functools.lru_cache(maxsize=1 << 14)
def critical_statistic(level: float, dimension: int, freedom: int) -> float:
    """The F statistic whose p-value is `level`."""
    if freedom < 1:
        return np.inf
    share = max(float(scipy.special.betaincinv(freedom / 2, dimension / 2, level)), 1e-200)
    return freedom / dimension * (1 / share - 1)


def block_size(inside: Array | int, parameters: int) -> Array:
    """The rows that may come or go at once: one while the fit is uncertain, and all once it is firm."""
    return np.asarray(np.maximum(1, inside**2 // (100 * parameters)))


@dataclass(frozen=True)
class RowTests:
    """Each row's F statistic against the fit of the `inside` rows without it. NaN if it cannot be tested."""

    inside: Array
    statistics: Array
    dimension: int
    freedom: int  # For a row outside. A row inside has one less.

    def p_values(self, rows: Array | slice | int = slice(None)) -> Array:
        freedom = self.freedom - self.inside[rows].astype(np.int64)
        return np.asarray(scipy.special.fdtrc(self.dimension, freedom, self.statistics[rows]))

    def critical(self, level: float, inside: bool = False) -> float:
        """The statistic whose p-value is `level`."""
        return critical_statistic(level, self.dimension, self.freedom - inside)


class Model(Protocol):
    """A regression or a cloud of points, as the forward search sees it."""

    @property
    def parameters(self) -> int:
        """Coefficients, or columns."""

    def test(self, inside: Array) -> RowTests: ...

    def spanning(self, order: Array, count: int) -> Array:
        """A mask of the first `count` rows in this order, and of those after them that a fit cannot do without."""

    def median_ball(self, rows: Array, count: int) -> Array:
        """A start of `count` rows, from among these, that owes nothing to the robust estimate."""


@dataclass(frozen=True)
class Verdict:
    outliers: Array  # A mask.
    hidden: Array  # Those of them that only the start from the median ball could find.


def _level(tests: RowTests, n: int, false_alarm: float) -> float:
    """Bonferroni's level, or k = 2, 4, 8, ... times it if that adds 2k + 2 rows or more.

    In a large table the near edge of a group of outliers lies inside Bonferroni's bound. If it were let in, it
    would inflate the scale and let in the rest. Clean rows would add only about `false_alarm` times k.
    """
    level = bonferroni = false_alarm / n
    statistics = tests.statistics[tests.statistics > tests.critical(HIGHEST_LEVEL)]
    borderline, k = statistics[statistics <= tests.critical(bonferroni)], 2
    while 2 * k + 2 <= len(borderline) and k * bonferroni <= HIGHEST_LEVEL:
        if np.count_nonzero(borderline > tests.critical(k * bonferroni)) >= 2 * k + 2:
            level = k * bonferroni
        k *= 2
    return level


def _block(model: Model, candidates: Array, scores: Array, inside: Array) -> Array:
    """The candidates with the least scores."""
    positions, most = np.flatnonzero(candidates), int(block_size(int(inside.sum()), model.parameters))
    return positions if len(positions) <= most else positions[np.argsort(scores[positions], kind="stable")[:most]]


def _grow(model: Model, start: Array, among: Array, false_alarm: float) -> RowTests:
    inside, n = start.copy(), int(np.count_nonzero(among))
    while True:
        tests = model.test(inside)
        outside = among & ~inside
        close = outside & ~(tests.statistics > tests.critical(_level(tests, n, false_alarm)))
        if close.any():
            inside[_block(model, close, tests.statistics, inside)] = True
            continue
        if (size := int(np.count_nonzero(outside))) < 2:
            return tests
        nearest = int(np.flatnonzero(outside)[tests.statistics[outside].argmin()])
        if is_rare(n, size, tests.freedom, float(tests.p_values(nearest)), false_alarm):
            return tests
        inside[nearest] = True


def _settle(model: Model, tests: RowTests, false_alarm: float) -> Array:
    """Put out rows that were let in but do not fit the others, and let back any that then do."""
    inside = tests.inside.copy()
    for _ in range(MOST_EXCHANGES):
        close = ~inside & ~(tests.statistics > tests.critical(_level(tests, len(inside), false_alarm)))
        far = inside & (tests.statistics > tests.critical(false_alarm / len(inside), inside=True))
        if close.any():
            inside[_block(model, close, tests.statistics, inside)] = True
        elif far.any() and 2 * (np.count_nonzero(inside) - 1) > len(inside) + model.parameters - 1:
            inside[_block(model, far, -tests.statistics, inside)] = False
        else:
            break
        tests = model.test(inside)
    return inside


def forward_search(model: Model, closeness: Array, h: int, false_alarm: float) -> Verdict:
    """From the h rows with the least `closeness`, and then once more from the median ball of the rows kept.

    A cluster that has captured the robust estimate is inside the first start, but not the second.
    """
    everyone = np.ones(len(closeness), bool)
    start = model.spanning(stable_order(closeness), h)
    kept = first = _settle(model, _grow(model, start, everyone, false_alarm), false_alarm)
    if np.count_nonzero(first) > h + 1:
        second = _grow(model, model.median_ball(first, h), first, false_alarm).inside
        if np.count_nonzero(first & ~second) > 1:
            kept = _settle(model, _grow(model, second, everyone, false_alarm), false_alarm)
    return Verdict(~kept, first & ~kept)
