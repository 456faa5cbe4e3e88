"""The forward search of `verdict/forward.py`, taken in step by all the groups of a stack. A test keeps them equal."""

import math
from dataclasses import dataclass

import numpy as np

from ...dataset import Array
from ...estimators.scatter.median_ball import BALL_STEPS
from ...estimators.stacks.least_squares import Fits, fit_stack, least, total
from ..forward.envelope import log_group_chance
from ..forward.search import HIGHEST_LEVEL, MOST_EXCHANGES, block_size, critical_statistic
from ..regression.row_tests import ALONE, NEW_DIRECTION

_CONCENTRATION_STEPS = 3


@dataclass(frozen=True)
class Regressions:
    """`points` are the continuous predictors and the response, standardised. `least_scales` has one for each group."""

    design: Array
    response: Array
    points: Array
    least_scales: Array

    def take(self, groups: Array) -> "Regressions":
        design, points = self.design[:, groups], self.points[:, groups]
        return Regressions(design, self.response[groups], points, self.least_scales[groups])

    def fit(self, inside: Array) -> Fits:
        return fit_stack(self.design, self.response, inside)

    def statistics(self, fits: Fits, inside: Array, least_scales: Array | float | None = None) -> Array:
        """Each row's F statistic against the fit of the inside rows without it. NaN if it cannot be tested."""
        factors = np.where(inside, 1 - fits.leverages, 1 + fits.leverages)
        factors[factors < ALONE] = np.nan
        squares = total((shares := fits.residuals**2) * inside)
        shares /= factors
        variances = np.where(inside, (squares - shares) / (fits.freedom - 1), squares / fits.freedom)
        return np.asarray(
            shares / np.maximum(variances, (self.least_scales if least_scales is None else least_scales) ** 2)
        )

    def test(self, inside: Array) -> tuple[Array, Array]:
        """With each group's degrees of freedom."""
        fits = self.fit(inside)
        return self.statistics(fits, inside), fits.freedom

    def spanning(self, scores: Array, among: Array, count: int) -> Array:
        """The rows with the least scores, and the next ones that a fit cannot do without."""
        inside = least(scores, among, count)
        for _ in self.design:
            if not (adding := among & ~inside & (self.fit(inside).undetermined > NEW_DIRECTION)).any():
                break
            inside |= least(scores, adding, 1)
        return inside

    def median_ball(self, among: Array) -> Array:
        """Each row's distance from Olive's median ball attractor of these rows."""
        counts, ordered = total(among), np.sort(np.where(among, self.points, np.inf), axis=-1)
        middles = (np.take_along_axis(ordered, place[None], axis=-1) for place in ((counts - 1) // 2, counts // 2))
        distances = np.sum((self.points - sum(middles) / 2) ** 2, axis=0)
        with_ones = np.concatenate([np.ones((1, *among.shape)), self.points])
        for _ in range(BALL_STEPS):
            half = least(distances, among, np.minimum((counts + len(self.points) + 1) // 2, counts))
            moments = fit_stack(with_ones, self.response, half)
            distances = moments.leverages + 1e12 * moments.undetermined**2
        return np.asarray(distances)

    def concentrated(self, closeness: Array, h: int) -> Array:
        """The sizes of the residuals after concentration steps from the h closest rows."""
        everyone = np.ones(closeness.shape, bool)
        for _ in range(_CONCENTRATION_STEPS):
            closeness = np.abs(self.fit(self.spanning(closeness, everyone, h)).residuals)
        return closeness


def _critical(level: float, rows: Array | int, freedom: Array) -> Array:
    """The statistic in each group whose p-value is the level over that group's number of rows."""
    pairs, kinds = np.unique((rows * 2**20 + np.maximum(freedom, 0)).ravel(), return_inverse=True)
    return np.array([critical_statistic(level / (pair >> 20), 1, pair % 2**20) for pair in pairs.tolist()])[kinds, None]


def _limits(statistics: Array, freedom: Array, n: Array, false_alarm: float) -> Array:
    """The statistic at Bonferroni's level, or at the eased one that a group of outliers earns."""
    limits = bonferroni = _critical(false_alarm, n, freedom)
    k, borderline = 2, statistics <= bonferroni
    while (possible := k * false_alarm / n <= HIGHEST_LEVEL).any() and 2 * k + 2 <= statistics.shape[1]:
        eased = _critical(min(k * false_alarm, float(n.min())), n, freedom)
        limits = np.where(possible & (total(borderline & (statistics > eased)) >= 2 * k + 2), eased, limits)
        k *= 2
    return limits


def _grow(stack: Regressions, start: Array, among: Array, false_alarm: float) -> Array:
    grown, live, inside, n = start.copy(), np.arange(len(start)), start, total(among)
    while len(live):
        statistics, freedom = stack.test(inside)
        outside = among & ~inside
        close = outside & ~(statistics > _limits(statistics, freedom, n, false_alarm))
        added, sizes = least(statistics, close, block_size(total(inside), len(stack.design))), total(outside)[:, 0]
        if len(asked := np.flatnonzero(~close.any(axis=1) & (sizes >= 2))):
            nearest = np.where(outside[asked], statistics[asked], np.inf)
            chances = log_group_chance(n[asked, 0], sizes[asked], freedom[asked, 0], np.sqrt(nearest.min(axis=1)))
            added[asked, nearest.argmin(axis=1)] = ~(chances < math.log(false_alarm))
        grown[live] = inside = inside | added
        going = np.flatnonzero(added.any(axis=1) & (among & ~inside).any(axis=1))
        live, inside, among, n, stack = live[going], inside[going], among[going], n[going], stack.take(going)
    return grown


def _settle(stack: Regressions, inside: Array, false_alarm: float) -> Array:
    settled, live, (n, p) = inside.copy(), np.arange(len(inside)), (inside.shape[1], len(stack.design))
    for _ in range(MOST_EXCHANGES):
        (statistics, freedom), counts = stack.test(inside), total(inside)
        close = ~inside & ~(statistics > _limits(statistics, freedom, np.full(counts.shape, n), false_alarm))
        far = inside & (statistics > _critical(false_alarm, n, freedom - 1))
        far &= (total(close) == 0) & (2 * (counts - 1) > n + p - 1)
        moved = least(np.where(inside, -statistics, statistics), close | far, block_size(counts, p))
        settled[live] = inside = inside ^ moved
        if not len(going := np.flatnonzero(moved.any(axis=1))):
            break
        live, inside, stack = live[going], inside[going], stack.take(going)
    return settled


def forward_searches(stack: Regressions, closeness: Array, h: int, false_alarm: float) -> Array:
    """A mask of the rows that are kept."""
    everyone = np.ones(closeness.shape, bool)
    kept = _settle(stack, _grow(stack, stack.spanning(closeness, everyone, h), everyone, false_alarm), false_alarm)
    if len(again := np.flatnonzero(total(kept) > h + 1)):
        some, first = stack.take(again), kept[again]
        second = _grow(some, some.spanning(some.median_ball(first), first, h), first, false_alarm)
        if len(captured := np.flatnonzero(total(first & ~second) > 1)):
            some = some.take(captured)
            regrown = _grow(some, second[captured], everyone[captured], false_alarm)
            kept[again[captured]] = _settle(some, regrown, false_alarm)
    return kept
