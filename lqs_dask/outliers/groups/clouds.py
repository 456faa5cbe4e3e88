"""Test every cell of many small groups against the rest of its row, for the list of a check or of a covariance.

The groups share each column's transformation, its tails and what they borrow of its spread. Each has its own mean and
scatter, its *cloud*, fitted to the rows that are not far out. A cell's test is that of a regression on the other cells
of its row, with that row left out. Where a group keeps to a few values in some column, that column stays out of its
cloud, and is judged as a price list is.

Arrays are ``[group, row, column]``.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.special

from ...dataset import Array
from ...documents.pooling import SharedColumn
from ..model.predictive import Predictive
from ..model.transformations import log_jacobian, transform
from ..spread_prior import middles, moderated, usual_spreads
from .price_lists import Ranges, are_lists, model_of, ranges_of

# Tuned on benchmarks/discoveries.py.
_START_DEVIATIONS = 6.0  # A cloud starts from the rows within so many median deviations in every column.
_TRIMMING_P_VALUE = 0.002  # It is fitted again without the rows under this,
_REFITS = 3  # so many times.
SPARE_ROWS = 3  # Beyond its columns, a cloud needs so many rows.

_RIDGE = 1e-11  # It keeps an exact relation between standardised columns from making a scatter singular.
_FARTHEST = 1e6  # In median deviations. A cell that is further out tells no more of the others in its row.


class Clouds(NamedTuple):
    """Each group has these numbers for each column, and they are all that testing a new row needs."""

    centres: Array  # Of the transformed values. NaN for a column that is not in the cloud.
    units: Array
    sums: Array  # Of the products of the deviations in those units, as ``[group, column, column]``.
    counts: Array  # Of the rows that were fitted, as ``[group, 1]``.
    usual: Array  # The spread that the groups lend, or NaN.
    ranges: Array  # As ``[group, column, 4]``. NaN for a column that is no price list.

    def packed(self) -> Array:
        """Return the clouds as they are stored, with a line of numbers for each group."""
        return np.hstack([each.reshape(len(self.counts), -1) for each in self])

    @classmethod
    def unpacked(cls, numbers: Array, q: int) -> "Clouds":
        """Rebuild clouds of q columns from their stored lines."""
        centres, units, sums, counts, usual, ranges = np.split(numbers, np.cumsum([q, q, q * q, 1, q]), axis=1)
        return cls(centres, units, sums.reshape(-1, q, q), counts, usual, ranges.reshape(-1, q, 4))

    @property
    def are_lists(self) -> Array:
        """Return a mask of the columns in which each group keeps to a few values."""
        return np.asarray(~np.isnan(self.ranges[:, :, 0]))

    def ranges_in(self, column: int, groups: Array) -> Ranges:
        """Return the usual ranges of one column in some groups."""
        return Ranges(*self.ranges[groups, column].T[:, :, None])


class CellTests(NamedTuple):
    """Each cell has a centre and a spread on its transformed scale, given the rest of its row, or else NaN."""

    centres: Array
    spreads: Array
    freedom: Array
    own_spreads: Array  # Of the errors of its column, before any is borrowed.
    of_rows: Array  # The p-value of each whole row, by Hotelling's test.


def transformed(columns: Sequence[SharedColumn], values: Array) -> Array:
    """Transform each column. A value that its transformation cannot take is infinitely far out."""
    return np.stack([transform(each.shape.scale, values[..., k]) for k, each in enumerate(columns)], axis=-1)


def conditionals(clouds: Clouds, points: Array, fitted: Array | bool, borrowed: Array) -> CellTests:
    """Find the distribution of each cell given the others of its row that are finite.

    A row that is among the `fitted` is first taken out of its cloud. Each column gains so much `borrowed` freedom.
    """
    deviations = (points - clouds.centres[:, None]) / clouds.units[:, None]
    known = np.isfinite(deviations)
    deviations = np.where(known, np.clip(deviations, -_FARTHEST, _FARTHEST), 0.0)
    counts = clouds.counts - np.broadcast_to(fitted, points.shape[:2])
    moved = deviations * (clouds.counts / counts)[..., None]  # From the mean of the other rows.
    sums = clouds.sums[:, None] - np.asarray(fitted)[..., None, None] * moved[..., :, None] * deviations[..., None, :]
    inverses = np.linalg.inv(np.where(known[..., :, None] & known[..., None, :], sums, np.eye(points.shape[2])))
    precisions = np.diagonal(inverses, axis1=2, axis2=3)
    pulls = np.sum(inverses * moved[..., None, :], axis=-1)
    distances = np.sum(pulls * moved, axis=-1, keepdims=True)
    present = known.sum(axis=-1, keepdims=True)
    freedom = np.where(known & (counts[..., None] - present >= 1), counts[..., None] - present, np.nan)
    variances = clouds.units[:, None] ** 2 / precisions / freedom
    usual = np.nan_to_num(clouds.usual[:, None])
    pooled = moderated(variances, freedom, usual, borrowed)
    leverages = 1 / counts[..., None] + np.maximum(distances - pulls**2 / precisions, 0.0)
    centres = clouds.centres[:, None] + (deviations - pulls / precisions) * clouds.units[:, None]
    left = (counts[..., None] - present)[..., 0]
    statistics = distances[..., 0] * counts / (counts + 1) * left / present[..., 0]
    of_rows = scipy.special.fdtrc(present[..., 0], left, np.maximum(statistics, 0.0))
    return CellTests(centres, np.sqrt(pooled * (1 + leverages)), freedom + borrowed, np.sqrt(variances), of_rows)


def _moments(clouds: Clouds, points: Array, rows: Array, roundings: Array) -> Clouds:
    """Fit each cloud to a mask of its rows. A gap counts as the mean, and the column's own variance is restored."""
    known = rows[..., None] & np.isfinite(points) & ~np.isnan(clouds.centres[:, None])
    counts = rows.sum(axis=1, keepdims=True)
    present = known.sum(axis=1)
    deviations = np.where(known, (points - clouds.centres[:, None]) / clouds.units[:, None], 0.0)
    means = deviations.sum(axis=1) / present
    deviations = np.where(known, deviations - means[:, None], 0.0)
    sums = np.einsum("gij,gik->gjk", deviations, deviations)
    diagonal = np.arange(points.shape[2])
    variances = sums[:, diagonal, diagonal] / np.maximum(present - 1, 1) + (roundings / clouds.units) ** 2
    sums[:, diagonal, diagonal] = np.nan_to_num(variances * (counts - 1), nan=1.0) * (1 + _RIDGE) + _RIDGE
    return clouds._replace(centres=clouds.centres + means * clouds.units, sums=sums, counts=counts)


def _ranges(columns: Sequence[SharedColumn], values: Array) -> Array:
    ranges = np.full((len(values), len(columns), 4), np.nan)
    for k, column in enumerate(columns):
        own = np.where(np.isfinite(values[..., k]), values[..., k], np.nan)
        if column.lists and (listed := are_lists(column.lists, {}, own)).any():
            ranges[listed, k] = np.hstack(ranges_of(column.lists, {}, own[listed]))
    return ranges


def start_of(columns: Sequence[SharedColumn], values: Array, points: Array) -> tuple[Clouds, Array]:
    """Return clouds that have only medians and median deviations, and a mask of the rows that are near those."""
    groups, _, q = points.shape
    ranges = _ranges(columns, values)
    centres = middles(points)
    sizes = np.abs(points - centres)
    units = np.fmax(middles(sizes), middles(np.where(sizes > 0, sizes, np.nan)) / 2)[:, 0]
    in_cloud = np.isnan(ranges[:, :, 0]) & (units > 0) & (np.isfinite(points).sum(axis=1) > SPARE_ROWS)
    usual = [
        usual_spreads(each.prior, values[..., k]) if each.prior else np.full((groups, 1), np.nan)
        for k, each in enumerate(columns)
    ]
    centres = np.where(in_cloud, centres[:, 0], np.nan)
    clouds = Clouds(
        centres,
        np.where(in_cloud, units, 1.0),
        np.zeros((groups, q, q)),
        np.zeros((groups, 1)),
        np.hstack(usual),
        ranges,
    )
    return clouds, ~(in_cloud[:, None] & (sizes > _START_DEVIATIONS * units[:, None])).any(axis=-1)


def fit_clouds(
    columns: Sequence[SharedColumn], values: Array, points: Array, refits: int = _REFITS
) -> tuple[Clouds, Array]:
    """Fit each group's cloud to its transformed `points`, and return it with a mask of the rows that it rests on.

    Those are complete rows, if the group has enough of them.
    """
    start, rows = start_of(columns, values, points)
    in_cloud = ~np.isnan(start.centres[:, None])
    needed = in_cloud.sum(axis=-1) + SPARE_ROWS
    complete = (np.isfinite(points) | ~in_cloud).all(axis=-1)
    usable = np.where(
        complete.sum(axis=1, keepdims=True) > needed + SPARE_ROWS,
        complete,
        (np.isfinite(points) & in_cloud).any(axis=-1),
    )
    steps = [
        each.shape.step * middles(np.exp(log_jacobian(each.shape.scale, values[..., k])))
        for k, each in enumerate(columns)
    ]
    roundings = np.nan_to_num(np.hstack(steps)) / 4
    for refit in range(refits + 1):
        rows = np.where((rows & usable).sum(axis=1, keepdims=True) >= needed, rows & usable, usable)
        clouds = _moments(start, points, rows, roundings)
        if refit < refits:
            rows = ~(conditionals(clouds, points, rows, np.zeros(len(columns))).of_rows < _TRIMMING_P_VALUE)
    return clouds, rows


def borrowed_by(columns: Sequence[SharedColumn]) -> Array:
    """Return the freedom that each column borrows from the other groups."""
    return np.array([each.prior.freedom if each.prior else 0.0 for each in columns])


def cell_models(
    columns: Sequence[SharedColumn], clouds: Clouds, tests: CellTests, offsets: Array, column: int
) -> list[tuple[Array, Predictive]]:
    """Return the models of a good cell in one column, each with the groups that it is for."""
    shared = columns[column]
    listed = clouds.are_lists[:, column]
    groups = np.flatnonzero(~listed)
    centres, spreads, freedom = (each[groups, :, column] for each in tests[:3])
    centres = centres + offsets[groups, :, column]
    models = [(groups, Predictive(centres, spreads, freedom, shared.shape.scale, shared.shape.step, shared.tails))]
    if shared.lists and len(groups := np.flatnonzero(listed)):
        shape = len(groups), offsets.shape[1]
        models.append((groups, model_of(shared.lists, clouds.ranges_in(column, groups), {}, shape)))
    return models


def cell_p_values(
    columns: Sequence[SharedColumn], clouds: Clouds, tests: CellTests, offsets: Array, values: Array
) -> Array:
    """Return the p-value of every cell. One that holds no finite number, or none that its scale can take, has 0."""
    p_values = np.full(values.shape, np.nan)
    for k, column in enumerate(columns):
        for groups, model in cell_models(columns, clouds, tests, offsets, k):
            p_values[groups, :, k] = model.p_values(values[groups, :, k])
        beyond = np.isinf(transform(column.shape.scale, values[..., k])) & ~clouds.are_lists[:, k, None]
        p_values[beyond | np.isinf(values[..., k]), k] = 0.0
    return np.where(np.isnan(values), np.nan, p_values)


def row_p_values(cells: Array, whole: Array | None = None) -> Array:
    """Return each row's p-value from the least of its cells', by Bonferroni's bound, and that of the `whole` row."""
    least = np.minimum(np.fmin.reduce(cells, axis=-1) * np.count_nonzero(~np.isnan(cells), axis=-1), 1.0)
    return np.asarray(least if whole is None else np.fmin(np.where(np.isnan(whole), 1, 2) * np.fmin(least, whole), 1.0))


def decided_by_lists(clouds: Clouds, cells: Array) -> Array:
    """Return a mask of the rows in which the cell with the least p-value is judged as a price list."""
    return np.take_along_axis(clouds.are_lists, np.nan_to_num(cells, nan=2.0).argmin(axis=-1), axis=1)


def new_row_p_values(columns: Sequence[SharedColumn], clouds: Clouds, values: Array) -> tuple[Array, Array]:
    """Test new rows of a covariance, ``[row, column]``, each with its group's cloud.

    Return their p-values for the list, and a mask of those that a price list decided.
    """
    values = values[:, None]
    with np.errstate(all="ignore"):
        tests = conditionals(clouds, transformed(columns, values), False, borrowed_by(columns))
        cells = cell_p_values(columns, clouds, tests, np.zeros(values.shape), values)
    return row_p_values(cells, tests.of_rows)[:, 0], decided_by_lists(clouds, cells)[:, 0]
