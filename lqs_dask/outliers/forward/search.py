"""The forward search (Atkinson and Riani 2000) grows a set of clean rows until every row left is too far from it.

It starts from the h rows closest to a robust estimate, which can hold no outlier unless that estimate has failed.

1. *Grow.* Fit the rows inside, test every row outside against that fit, and let in the closest. When all that are left
   are too far singly, they must also be too far as a group, or the nearest is let in after all.
2. *Settle.* An early fit is uncertain and lets in rows by mistake, so put out any that the others now reject.
3. *Start again* from the median ball of the rows kept. A cluster that has captured the robust estimate is inside the
   first start, but not the second.

The search runs on a batch of tables of one size, which take their steps together, and every array is ``[table, row]``.
A single table is a batch of one. A table leaves the batch when it is done, so none depends on the others.
"""

import functools
import math
from typing import NamedTuple, Protocol, Self

import numpy as np
import scipy.special

from ...core.numerics.constants import HIGHEST_EASED_LEVEL
from ...core.numerics.ordering import least, total
from ...core.numerics.student import student_size
from ...dataset import Array
from .envelope import log_group_chance

_MOST_EXCHANGES = 60  # It only stops a cycle, since settling takes a few.


@functools.lru_cache(maxsize=1 << 14)
def _critical_statistic(level: float, dimension: int, freedom: int) -> float:
    if freedom < 1:
        return np.inf
    share = max(float(scipy.special.betaincinv(freedom / 2, dimension / 2, level)), 1e-200)
    return freedom / dimension * (1 / share - 1)


class RowTests(NamedTuple):
    """Each row has an F statistic against the fit of the rows inside without it, or NaN if it cannot be tested."""

    inside: Array
    statistics: Array
    dimension: int
    freedom: Array  # Of each table, for a row outside. A row inside has one less.

    def p_values(self, rows: Array | slice | int = slice(None)) -> Array:
        """Return the p-values of some rows, or of all."""
        return np.asarray(
            scipy.special.fdtrc(self.dimension, (self.freedom - self.inside)[rows], self.statistics[rows])
        )

    def critical(self, levels: Array, inside: bool = False) -> Array:
        """Return the statistic of each table whose p-value is that table's level."""
        pairs = zip(levels.ravel().tolist(), (self.freedom - inside).ravel().tolist(), strict=True)
        return np.array([_critical_statistic(level, self.dimension, freedom) for level, freedom in pairs])[:, None]


class Tables(Protocol):
    """The forward search sees a batch of regressions, or of clouds of points, through these methods."""

    @property
    def parameters(self) -> int:
        """Return the number of coefficients, or of columns."""

    def take(self, tables: Array) -> Self:
        """Return a batch of the tables at these positions."""

    def test(self, inside: Array) -> RowTests:
        """Fit the rows inside, and test every row against that fit."""

    def spanning(self, scores: Array, among: Array, count: int) -> Array:
        """Return a mask of the `count` rows with the least scores, and of the next that a fit cannot do without."""

    def median_ball(self, among: Array) -> Array:
        """Return each row's distance from the median ball attractor of these rows."""


class Search(NamedTuple):
    """A forward search ends with these masks."""

    kept: Array
    hidden: Array  # The outliers that only the start from the median ball could find.


def _block_sizes(inside: Array, parameters: int) -> Array:
    """Return how many rows may come or go at once: one while a fit is uncertain, and all once it is firm."""
    return np.asarray(np.maximum(1, total(inside) ** 2 // (100 * parameters)))


def _limits(tests: RowTests, bonferroni: Array) -> Array:
    """Return the statistic at Bonferroni's level, or at k = 2, 4, 8, ... times it if that adds 2k + 2 rows or more.

    In a large table the near edge of a group of outliers lies inside Bonferroni's bound. If it were let in, it
    would inflate the scale and let in the rest. Clean rows would add only about k times the chance of a false alarm.
    """
    limits = tests.critical(bonferroni)
    if 2 * bonferroni.min() > HIGHEST_EASED_LEVEL:
        return limits
    most_eased = tests.critical(np.full(bonferroni.shape, HIGHEST_EASED_LEVEL))
    borderline = (tests.statistics > most_eased) & (tests.statistics <= limits)
    statistics = tests.statistics[borderline]
    tables = np.flatnonzero(borderline) // borderline.shape[1]
    most_added = np.bincount(tables).max(initial=0)
    k = 2
    while 2 * k + 2 <= most_added and k * bonferroni.min() <= HIGHEST_EASED_LEVEL:
        eased = tests.critical(k * bonferroni)
        added = np.bincount(tables, statistics > eased[tables, 0], len(limits))[:, None]
        limits = np.where((added >= 2 * k + 2) & (k * bonferroni <= HIGHEST_EASED_LEVEL), eased, limits)
        k *= 2
    return limits


def _nearest_by_chance(tests: RowTests, outside: Array, n: Array, false_alarm: float) -> Array:
    """Return a mask of the nearest row outside, in each table whose rows outside could be so far out by chance."""
    nearest = least(tests.statistics, outside, 1)
    tables = np.flatnonzero(nearest.any(axis=1))
    freedom = tests.freedom[tables, 0]
    sizes = student_size(freedom, tests.p_values(nearest))
    log_chances = log_group_chance(n[tables, 0], total(outside)[tables, 0], freedom, sizes)
    nearest[tables[log_chances < math.log(false_alarm)]] = False
    return nearest


def _grow(batch: Tables, start: Array, among: Array, false_alarm: float) -> Array:
    """Let rows in, from among these, until those left are too far out both singly and as a group."""
    grown = inside = start.copy()
    live: Array = np.arange(len(start))
    n = total(among)
    while True:
        tests = batch.test(inside)
        outside = among & ~inside
        close = outside & ~(tests.statistics > _limits(tests, false_alarm / n))
        added = least(tests.statistics, close, _block_sizes(inside, batch.parameters))
        moving = close.any(axis=1, keepdims=True)
        if not moving.all() and (stuck := ~moving & (total(outside) >= 2)).any():
            added |= _nearest_by_chance(tests, outside & stuck, n, false_alarm)
        grown[live] = inside = inside | added
        going = np.flatnonzero(added.any(axis=1) & (outside & ~added).any(axis=1))
        if not len(going):
            return grown
        if len(going) < len(live):
            batch = batch.take(going)
            live, inside, among, n = (each[going] for each in (live, inside, among, n))


def _settle(batch: Tables, inside: Array, false_alarm: float) -> Array:
    """Put out rows that were let in but do not fit the others, and let back any that then do."""
    settled = inside.copy()
    live: Array = np.arange(len(inside))
    n = inside.shape[1]
    for _ in range(_MOST_EXCHANGES):
        tests = batch.test(inside)
        bonferroni = np.full((len(inside), 1), false_alarm / n)
        close = ~inside & ~(tests.statistics > _limits(tests, bonferroni))
        may_shrink = ~close.any(axis=1, keepdims=True) & (2 * (total(inside) - 1) > n + batch.parameters - 1)
        far = may_shrink & inside & (tests.statistics > tests.critical(bonferroni, inside=True))
        if not len(going := np.flatnonzero((close | far).any(axis=1))):
            break
        scores = np.where(inside, -tests.statistics, tests.statistics)
        settled[live] = inside = inside ^ least(scores, close | far, _block_sizes(inside, batch.parameters))
        batch = batch.take(going)
        live = live[going]
        inside = inside[going]
    return settled


def forward_search(batch: Tables, closeness: Array, h: int, false_alarm: float) -> Search:
    """Search each table from its h rows with the least `closeness`, and once more from its median ball."""
    everyone = np.ones(closeness.shape, bool)
    first = _settle(batch, _grow(batch, batch.spanning(closeness, everyone, h), everyone, false_alarm), false_alarm)
    kept = first.copy()
    if len(again := np.flatnonzero(total(first) > h + 1)):
        batch = batch.take(again)
        among = first[again]
        second = _grow(batch, batch.spanning(batch.median_ball(among), among, h), among, false_alarm)
        if len(captured := np.flatnonzero(total(among & ~second) > 1)):
            batch = batch.take(captured)
            regrown = _grow(batch, second[captured], everyone[captured], false_alarm)
            kept[again[captured]] = _settle(batch, regrown, false_alarm)
    return Search(kept, first & ~kept)


def search_one_table(table: Tables, closeness: Array, h: int, false_alarm: float) -> Search:
    """Run the forward search on a single table, whose arrays have one value for each row."""
    return Search(*(each[0] for each in forward_search(table, closeness[None], h, false_alarm)))
