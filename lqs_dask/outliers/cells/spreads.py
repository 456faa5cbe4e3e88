"""Give each level of a category its own spread in a column, where the levels plainly differ on every scale.

The quantiles of the levels decide, since a few wrong cells do not move them and they serve every power at once. A
column that the rest of its row predicts well keeps one spread, since estimated ones would blur that relation.
"""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.special

from ...core.numerics.ties import coarse_decimal
from ...dataset import Array
from ...documents.shape import ColumnShape
from ..learning.covariance import transformations_for
from ..learning.levels import Standards
from ..model.distances import transform_column
from ..model.transformations import log_jacobian
from .conditionals import Rows, log_student
from .ranks import standard_ranks
from .table import Table

_SHARES = (0.1, 0.25, 0.5, 0.75, 0.9)
_MEDIAN = _SHARES.index(0.5)

# From theory, for normal values.
_QUARTILES_APART = 1.349  # In deviations.
_DECILES_APART = 2.563
_LOG_VARIANCE = 1.36  # Of the logarithm of the distance between the quartiles, times the number of rows.

# Judgements, which benchmarks/rules.py tests.
_FEWEST_ROWS = 8  # A level needs so many to show its spread.
_ROWS_FOR_DECILES = 30
_MOST_FAR = 0.02  # Own spreads are given up if they leave more of the values further out
_FAR_SPREADS = 4.5  # than this.
_COVERED_SHARE = 0.7  # Such levels must hold this share of the values.
_LEAST_DIFFERENCE = 0.5  # The deviation of the logarithms of the spreads. Two levels then differ by a factor of 2.7.
_UNLIKE_P_VALUE = 1e-5
_MOST_EXPLAINED = 0.6  # Of a column's variance within the levels, by the other columns.
_USUAL_SPREADS = 3.5  # A value further out takes no part in its level's spread.
_PRIOR_ROWS = 3.0  # The quartiles count for so many rows in it.
_WARNING_ROWS = 20  # Levels of so many rows get a warning if they were left with one spread,
_WARNING_RATIO = 3.5  # although the widest is so many times the narrowest,
_WARNING_COLUMNS = 3  # and there are at most so many columns to make up for it.


class _Quantiles(NamedTuple):
    """Each level of a category has some quantiles, as ``[quantile, level]``, and a count of its values."""

    values: Array
    counts: Array
    step: float  # To which many of the values were rounded.

    @classmethod
    def of(cls, ordered: Array, codes: Array, levels: int, step: float) -> "_Quantiles":
        """Take ascending values with the level of each, and the step of their column."""
        by_level = ordered[np.argsort(codes.astype(np.min_scalar_type(levels)), kind="stable")]
        counts = np.bincount(codes, minlength=levels)
        places = np.cumsum(counts) - counts + np.array(_SHARES)[:, None] * np.maximum(counts - 1, 0)
        return cls(np.interp(places, np.arange(len(ordered)), by_level), counts, coarse_decimal(ordered, step))

    def spreads(self, column: ColumnShape) -> Array:
        """Return each level's spread on a column's scale. None is below what rounding gives."""
        lowest, lower, _, upper, highest = transform_column(column, self.values)
        rounding = self.step * np.exp(log_jacobian(column.scale, self.values[_MEDIAN]))
        of_deciles = np.where(self.counts >= _ROWS_FOR_DECILES, np.abs(highest - lowest) / _DECILES_APART, 0.0)
        return np.asarray(np.fmax(np.fmax(np.abs(upper - lower), rounding) / _QUARTILES_APART, of_deciles))

    def difference(self, column: ColumnShape) -> tuple[float, float]:
        """Return the mean of the logarithms of the spreads, and their deviation if that is beyond chance, or else 0."""
        logs = np.log(self.spreads(column))
        known = (self.counts >= _FEWEST_ROWS) & np.isfinite(logs)
        if known.sum() < 2 or self.counts[known].sum() < _COVERED_SHARE * self.counts.sum():
            return 0.0, 0.0
        weights = self.counts[known] / _LOG_VARIANCE
        mean = float(np.average(logs[known], weights=weights))
        squares = weights @ (logs[known] - mean) ** 2
        if scipy.special.chdtrc(known.sum() - 1, squares / 1.5) > _UNLIKE_P_VALUE:  # Real tails are heavier.
            return mean, 0.0
        return mean, float(np.sqrt((squares - known.sum() + 1) / weights.sum()))


def _own(table: Table, k: int) -> Array:
    """Return a column's values, with NaN for those that very many rows share."""
    values = table.usable[k]
    return np.where(np.isin(values, list(table.columns.values())[k].shared_values), np.nan, values)


def _ascending(values: Array) -> Array:
    return np.argsort(values)[: np.count_nonzero(~np.isnan(values))]


def _standards(values: Array, codes: Array, column: ColumnShape) -> tuple[Array, Array]:
    """Return the centre of each row's level, and its spread as the other rows show it."""
    order = _ascending(values)
    quantiles = _Quantiles.of(values[order], codes[order], codes.max() + 1, column.step)
    mean, deviation = quantiles.difference(column)
    logs = np.nan_to_num(np.log(quantiles.spreads(column)), nan=mean, neginf=mean, posinf=mean)
    trust = deviation**2 / (deviation**2 + _LOG_VARIANCE / np.maximum(quantiles.counts, 1))
    logs = mean + trust * (logs - mean)
    rough = np.exp(np.where(quantiles.counts < _FEWEST_ROWS, np.maximum(logs, mean + deviation), logs))[codes]
    centres = np.nan_to_num(transform_column(column, quantiles.values[_MEDIAN]), posinf=0.0, neginf=0.0)[codes]
    errors = (transform_column(column, values) - centres) / rough
    usual = (np.abs(errors) < _USUAL_SPREADS) & (quantiles.counts[codes] >= _FEWEST_ROWS)
    squares = np.where(usual, errors, 0.0) ** 2
    others = np.maximum(np.bincount(codes, usual)[codes] - usual - 1, 0)
    ratios = (_PRIOR_ROWS + np.bincount(codes, squares)[codes] - squares) / (_PRIOR_ROWS + others)
    return centres, rough * np.sqrt(np.maximum(ratios, 0.25))


def _sizes(values: Array, codes: Array, column: ColumnShape) -> tuple[Array, Array]:
    """Return how many spreads each value lies from its level's centre, and those spreads."""
    centres, spreads = _standards(values, codes, column)
    return np.abs(transform_column(column, values) - centres) / spreads, spreads


def _log_likelihood(values: Array, codes: Array, column: ColumnShape) -> float:
    """Return how well a scale describes the values within their levels. A wrong cell counts only as a far one."""
    sizes, spreads = _sizes(values, codes, column)
    errors = np.fmin(sizes, 2 * _USUAL_SPREADS)
    slopes = np.nan_to_num(log_jacobian(column.scale, values), posinf=0.0, neginf=0.0)
    return float(np.sum(log_student(errors, 8.0) - np.log(spreads) + slopes, where=~np.isnan(values)))


def _explained_shares(table: Table, codes: Array) -> Array:
    """Return the share of each column's variance within the levels that the other columns explain, on ranks."""
    residuals = np.array(list(map(standard_ranks, table.usable)))
    for column in residuals:
        known = ~np.isnan(column)
        means = np.bincount(codes, np.nan_to_num(column)) / np.maximum(np.bincount(codes, known), 1)
        column[:] = np.where(known, column - means[codes], 0.0)
        column /= np.sqrt(np.bincount(codes, column**2) / np.maximum(np.bincount(codes), 1) + 1e-12)[codes]
    squares = residuals @ residuals.T + np.eye(len(residuals))
    return np.asarray(1 - 1 / (np.diag(np.linalg.inv(squares)) * np.diag(squares)))


def own_spreads(sample: Table, categories: dict[str, Array]) -> dict[int, tuple[str, ColumnShape]]:
    """Return, by position, the columns whose levels have their own spreads, each with its category and its scale."""
    explained = functools.cache(lambda name: _explained_shares(sample, categories[name]))
    found = {}
    for k, kind in enumerate(sample.columns.values() if categories else ()):
        values = _own(sample, k)
        if len(order := _ascending(values)) < 2 * _FEWEST_ROWS:
            continue
        scales = [replace(kind, scale=each) for each in transformations_for(values, kind) if 0 <= each.power <= 1]
        differences = {}
        for name, codes in categories.items():
            quantiles = _Quantiles.of(values[order], codes[order], codes.max() + 1, kind.step)
            if quantiles.difference(scales[0])[1] >= _LEAST_DIFFERENCE:
                differences[name] = min(quantiles.difference(each)[1] for each in scales)
        name = max(differences, key=differences.__getitem__, default="")
        if differences and differences[name] >= _LEAST_DIFFERENCE and explained(name)[k] <= _MOST_EXPLAINED:
            best = max(scales, key=functools.partial(_log_likelihood, values, categories[name]))
            if np.count_nonzero(_sizes(values, categories[name], best)[0] > _FAR_SPREADS) <= max(
                3, _MOST_FAR * len(order)
            ):
                found[k] = name, best
    return found


def with_own_spreads(table: Table, found: dict[int, tuple[str, ColumnShape]], categories: dict[str, Array]) -> Table:
    """Return the table with the centres and spreads of the levels in those columns."""
    if not found:
        return table
    standards = Standards(np.zeros(table.values.shape), np.ones(table.values.shape))
    heaviness = 0.0
    for k, (name, column) in found.items():
        codes = categories[name]
        standards.centres[k], standards.spreads[k] = _standards(_own(table, k), codes, column)
        heaviness = max(heaviness, float(np.mean(1 / np.maximum(np.bincount(codes), _FEWEST_ROWS)[codes])))
    scales = {k: column.scale for k, (_, column) in found.items()}
    return replace(table, own_scales=scales, standards=standards, least_heaviness=heaviness)


def unlike_spreads(rows: Rows, categories: dict[str, Array]) -> Iterator[str]:
    """Yield a caution for a category whose levels still have very different spreads in some column."""
    named = zip(rows.shape.columns, rows.deviations, strict=True) if len(rows.columns) <= _WARNING_COLUMNS else ()
    for column, deviations in named:
        known = np.isfinite(deviations)
        for category, codes in categories.items():
            levels = np.flatnonzero(np.bincount(codes[known]) >= _WARNING_ROWS)[:50]
            spreads = [np.ptp(np.quantile(deviations[known & (codes == level)], [0.2, 0.8])) for level in levels]
            if (spreads := [each for each in spreads if each > 0]) and max(spreads) > _WARNING_RATIO * min(spreads):
                yield (
                    f"the spread of {column!r} differs widely between the levels of {category!r}, so mistakes may be "
                    f"missed; give {category!r} to --group-by"
                )
                return
