"""Learn what the groups of a check or of a covariance share: how to take each column, and what its categories add."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.numerics import ties
from ...core.numerics.constants import LARGEST_TO_SQUARE
from ...dataset import Array
from ...documents.pooling import SharedColumn
from ...documents.shape import ColumnShape, Transformation
from ...tables.selection import Selection
from ..learning.columns import power_transformations
from ..model.transformations import log_jacobian
from ..spread_prior import learn_prior, log_levels, middles
from .clouds import SPARE_ROWS, borrowed_by, conditionals, fit_clouds, start_of, transformed
from .price_lists import learn_lists
from .tails import FEWEST_FOR_TAILS, learn_tails

MOST_COLUMNS = 12  # Chosen for speed. A wider table is left to each group's own analysis.
_CHOOSING_GROUPS = 200

# Judgements.
_FEWEST_VALUES = 3  # A column with fewer different ones is a category.
_FEWEST_IN_A_LEVEL = 5
_EXPLAINED_SHARE = 0.1  # A category is allowed for in a column if it explains this share of the median deviation.
_SLIP_LOG = 1.5  # A value that is so far under its median on the log scale may have had its decimal point moved.


class CellStack(NamedTuple):
    """A stack holds groups with the same number of rows. Its values are ``[group, row, column]``."""

    groups: Array
    positions: Array  # Of their rows in the selection.
    values: Array


@dataclass(frozen=True)
class SharedColumns:
    """A job's groups share its measured columns, and the effects of its categories on their transformed values."""

    columns: dict[str, SharedColumn]
    effects: dict[str, Array]  # Of each category, as ``[level, column]``. The last level is that of a gap.

    def offsets(self, selection: Selection, stack: CellStack) -> Array:
        """Return what the categories add to each cell."""
        offsets = np.zeros(stack.values.shape)
        for column in selection.predictors:
            if column.name in self.effects:
                offsets += self.effects[column.name][_codes(column.values[stack.positions])]
        return offsets


def _codes(values: Array) -> Array:
    return np.nan_to_num(values, nan=-1).astype(np.int64)


def cell_stacks(selection: Selection, groups: Array, names: Sequence[str], whole_rows: bool) -> Iterator[CellStack]:
    """Stack the groups that have enough rows. `groups` has each row's, in ascending order.

    With `whole_rows`, a row that has a gap is left out, as a covariance leaves it.
    """
    named = {column.name: column.values for column in selection.predictors}
    values = np.column_stack([named[name] for name in names])
    values = np.where(np.abs(values) >= LARGEST_TO_SQUARE, np.inf, values)
    gaps = np.any([np.isnan(each) for each in named.values()], axis=0)
    positions = np.flatnonzero(~(gaps & whole_rows))
    counts = np.bincount(groups[positions])
    firsts = np.cumsum(counts) - counts
    for n in np.unique(counts[counts > len(names) + SPARE_ROWS]).tolist():
        rows = positions[firsts[counts == n, None] + np.arange(n)]
        yield CellStack(np.flatnonzero(counts == n), rows, values[rows])


def _ordinary_rows(rivals: Sequence[Sequence[SharedColumn]], values: Array) -> Array:
    """Return a mask of the rows that are near the medians under some choice of scales, and hold no slip under any."""
    ordinary, slips = np.zeros((2, *values.shape[:2]), bool)
    for columns in rivals:
        points = transformed(columns, values)
        clouds, near = start_of(columns, values, points)
        logged = np.array([each.shape.scale.power == 0 for each in columns])
        ordinary |= near
        slips |= ~near & (logged & (points - clouds.centres[:, None] < -_SLIP_LOG)).any(axis=-1)
        slips |= (~np.isfinite(points) & ~np.isnan(clouds.centres[:, None])).any(axis=-1)
    return np.asarray(ordinary & ~slips)


def _log_likelihood(columns: Sequence[SharedColumn], values: Array, rows: Array) -> float:
    """Return the normal log-likelihood of these rows, with each group's own mean and scatter."""
    points = transformed(columns, values)
    used = rows[..., None] & ~np.isnan(start_of(columns, values, points)[0].centres[:, None])
    counts = rows.sum(axis=1)
    deviations = np.where(used, points - np.sum(points, axis=1, where=used, keepdims=True) / counts[:, None, None], 0.0)
    sums = np.einsum("gij,gik->gjk", deviations, deviations)
    diagonal = np.arange(len(columns))
    sums[:, diagonal, diagonal] = sums[:, diagonal, diagonal] * (1 + 1e-9) + (sums[:, diagonal, diagonal] == 0)
    slopes = np.stack([log_jacobian(each.shape.scale, values[..., k]) for k, each in enumerate(columns)], axis=-1)
    found = np.sum(slopes, axis=(1, 2), where=used) / counts - np.linalg.slogdet(sums)[1] / 2
    return float(np.sum((counts - 1) * found, where=counts > len(columns) + SPARE_ROWS))


def _with_scales(plain: list[SharedColumn], stacks: Sequence[CellStack]) -> list[SharedColumn]:
    """Choose for each column its own scale or the logarithm, by the likelihood of all the columns together."""
    stride = 1 + sum(len(each.values) for each in stacks) // _CHOOSING_GROUPS
    samples = [each.values[::stride] for each in stacks]
    logged = []
    for k, column in enumerate(plain):
        values = np.concatenate([each.values[..., k][np.isfinite(each.values[..., k])] for each in stacks])
        logs = power_transformations(values, column.shape.step, (0.0,))
        logged.append(replace(column, shape=replace(column.shape, scale=logs[0])) if logs else column)
    rows = [_ordinary_rows([plain, logged], values) for values in samples]

    def likelihood(columns: list[SharedColumn]) -> float:
        return sum(_log_likelihood(columns, values, mask) for values, mask in zip(samples, rows, strict=True))

    best = max([logged, plain], key=likelihood)
    for k in range(len(plain)):
        if logged[k] != plain[k]:
            best = max(
                [best, [*best[:k], plain[k] if best[k] == logged[k] else logged[k], *best[k + 1 :]]], key=likelihood
            )
    return best


def _effects(columns: Sequence[SharedColumn], selection: Selection, stacks: Sequence[CellStack]) -> dict[str, Array]:
    """Find what each level of each category adds to the columns, as the median over all the groups."""
    points = [transformed(columns, each.values) for each in stacks]
    left = np.concatenate([(each - middles(each)).reshape(-1, len(columns)) for each in points])
    effects = {}
    for category in (each for each in selection.predictors if each.levels):
        codes = _codes(category.values[np.concatenate([each.positions.ravel() for each in stacks])])
        found = np.zeros((len(category.levels or ()) + 1, len(columns)))
        for level in np.flatnonzero(np.bincount(codes[codes >= 0]) >= _FEWEST_IN_A_LEVEL).tolist():
            found[level] = np.nan_to_num(middles(left[None, codes == level]))[0, 0]
        before, after = (middles(np.abs(each)[None])[0, 0] for each in (left, left - found[codes]))
        if (explains := after < (1 - _EXPLAINED_SHARE) * before).any():
            effects[category.name] = found * explains
            left = left - effects[category.name][codes]
    return effects


def _with_errors(shared: SharedColumns, selection: Selection, stacks: Sequence[CellStack]) -> list[SharedColumn]:
    """Add how alike each column's spreads are, and then its tails, from the very errors that will be tested."""
    columns = list(shared.columns.values())
    points = [transformed(columns, each.values) - shared.offsets(selection, each) for each in stacks]
    fits = [fit_clouds(columns, each.values, own) for each, own in zip(stacks, points, strict=True)]
    of_groups = []
    for (clouds, _), stack in zip(fits, stacks, strict=True):
        at_centres = conditionals(clouds, clouds.centres[:, None], False, borrowed_by(columns))
        of_groups.append([at_centres.own_spreads[:, 0], at_centres.freedom[:, 0], log_levels(stack.values)[:, 0]])
    spreads, freedom, levels = (np.concatenate(each) for each in zip(*of_groups, strict=True))
    for k, known in enumerate((freedom > 1).T):
        columns[k] = replace(columns[k], prior=learn_prior(spreads[known, k], freedom[known, k], levels[known, k]))
    of_cells = []
    for (clouds, rows), stack, own in zip(fits, stacks, points, strict=True):
        usual = start_of(columns, stack.values, own)[0].usual
        tests = conditionals(clouds._replace(usual=usual), own, rows, borrowed_by(columns))
        of_cells.append(
            [each.reshape(-1, len(columns)) for each in ((own - tests.centres) / tests.spreads, tests.freedom)]
        )
    errors, freedom = (np.concatenate(each) for each in zip(*of_cells, strict=True))
    for k, known in enumerate(np.isfinite(errors).T):
        if known.sum() >= FEWEST_FOR_TAILS:
            columns[k] = replace(columns[k], tails=learn_tails(errors[known, k], freedom[known, k]))
    return columns


def learn_columns(selection: Selection, groups: Array, whole_rows: bool) -> SharedColumns | None:
    """Learn from a sample of the groups what they share, or return None if each must be left to its own analysis."""
    finite = {each.name: each.values[np.isfinite(each.values)] for each in selection.predictors if each.levels is None}
    names = [name for name, values in finite.items() if len(np.unique(values)) >= _FEWEST_VALUES]
    if not 0 < len(names) <= MOST_COLUMNS or not (stacks := list(cell_stacks(selection, groups, names, whole_rows))):
        return None
    plain = []
    for k, name in enumerate(names):
        samples = [np.where(np.isfinite(each.values[..., k]), each.values[..., k], np.nan) for each in stacks]
        shape = ColumnShape(Transformation(), ties.last_decimal(finite[name]))
        plain.append(SharedColumn(shape, learn_lists([({}, each) for each in samples], logged=False)))
    columns = _with_scales(plain, stacks)
    shared = SharedColumns(dict(zip(names, columns, strict=True)), _effects(columns, selection, stacks))
    return replace(shared, columns=dict(zip(names, _with_errors(shared, selection, stacks), strict=True)))
