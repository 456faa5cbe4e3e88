"""Learn how the cells of a row go together: a power for each column, the effects of the categories, and a scatter.

The shape is chosen as a covariance's is, with whole rows as contamination. It is then fitted again with only the wrong
cells left out, as in the cellwise MCD (Raymaekers and Rousseeuw 2024), so that their rows' other cells still count.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...dataset import Array
from ..learning.contamination import HEAVY_CONTAMINATION
from ..learning.covariance import choose_cloud, sample_of, shape_of, transformations_for, with_best_tails
from ..learning.levels import Levels
from ..learning.marginals import solve_in_kernel
from ..learning.multivariate_mixture import CloudMixture, fit_cloud
from ..learning.penalties import NEUTRAL_INVERSE_FREEDOM
from ..model.distances import as_one_column, shared_cells, transform_column
from .conditionals import Rows
from .judging import judge_cells
from .start import polished
from .table import Table

# Tuned on benchmarks/cells.py.
_REFITS = 2
_TRANSFORMATION_PENALTY = 1.0  # In log-likelihood. It is low, since a check has no straight model to defend.
_FALSE_CELL_CHANCE = 0.05  # The chance that some right cell is left out of the next fit.
_MOST_WRONG_SHARE = 1 / 3  # A row with more of its cells wrong is left out whole.
_FEWEST_GOOD_CELLS = 3.0  # A column with fewer shows no spread.
_USUAL_SIZE = 3.0  # No row this near is taken for one of a group of outliers, and up to twice this has full weight.


def _near_their_medians(table: Table, rows: Rows) -> tuple[Array, Array]:
    """Return weights and filled values for rows whose levels were not in the sample that the shape was fitted to."""
    scaled = np.array(list(map(transform_column, rows.columns, table.usable)))
    if not scaled.size:
        return np.zeros(0), scaled
    present = np.isfinite(scaled) & ~shared_cells(rows.shape, table.usable)
    centres, spreads = table.standards or (0.0, 1.0)
    errors = np.where(present, (scaled - centres) / spreads, 0.0)
    for column, known in zip(errors, present, strict=True):
        column[known] = polished(column[known], [codes[known] for codes in table.categories])
    weights = 1.0 * (np.abs(errors / rows.spreads).max(axis=0) < 1.5 * _USUAL_SIZE)
    return weights, Levels.of(table.categories, weights, table.standards).with_own_effects(scaled, present)


@dataclass(frozen=True)
class _Fitted:
    """This is a shape that was fitted to some rows of a table."""

    fit: CloudMixture
    positions: Array
    whole: Array  # Whether each took part with all the cells that it has.
    levels: Levels | None  # Of those rows, with their cells filled in.

    def rows_of(self, table: Table) -> Rows:
        shape = replace(shape_of(self.fit, table.columns), fences=table.fences)
        shape = replace(shape, heaviness=max(shape.heaviness, table.least_heaviness))
        n = table.values.shape[1]
        rows = replace(Rows.unfitted(shape, table.values), solve=solve_in_kernel)
        rows.shares[self.positions] = np.minimum(self.whole * self.fit.weights / self.fit.weights.sum(), 0.5)
        if self.levels is None:
            return rows
        weights = np.zeros(n)
        filled = np.zeros(table.values.shape)
        if table.clusters is not None:
            unseen = np.flatnonzero(~np.isin(table.clusters, table.clusters[self.positions]))
            weights[unseen], filled[:, unseen] = _near_their_medians(table.take(unseen), rows.take(unseen))
        weights[self.positions] = self.levels.weights
        filled[:, self.positions] = self.levels.filled
        levels = Levels.of(table.categories, weights, table.standards)
        widening = np.broadcast_to(levels.widening, table.values.shape)
        return replace(rows, locations=levels.effects(filled) + rows.locations * widening, widening=widening)


def _chosen(table: Table, positions: Array, start: Array) -> tuple[_Fitted, Array]:
    """Choose a shape from these rows and a mask of the good ones.

    Also return the rows that are in groups of outliers.
    """
    some = table.take(positions)
    kinds = list(table.columns.values())
    cells = sample_of(some.usable, kinds, some.levels(1.0 * start))
    options = [
        [table.own_scales[k]] if k in table.own_scales else transformations_for(table.usable[k], kind)
        for k, kind in enumerate(kinds)
    ]
    if cells.levels:
        logs = tuple(next((scale for scale in each if scale.power == 0), each[0]) for each in options)
        good = fit_cloud(cells, logs, NEUTRAL_INVERSE_FREEDOM, 1.0 * start, HEAVY_CONTAMINATION).good
        cells = replace(cells, levels=some.levels(1.0 * (good > 0.5)))
    fit, used = choose_cloud(cells, options, start, _TRANSFORMATION_PENALTY)
    levels = cells.levels and cells.levels.take(used)
    if levels:
        scaled = [
            transform_column(replace(kind, scale=scale), values)
            for kind, scale, values in zip(kinds, fit.transformations, cells.values[:, used], strict=True)
        ]
        levels = replace(
            levels, filled=levels.with_own_effects(np.array(scaled), ~cells.absent[:, used] & np.isfinite(scaled))
        )
    return _Fitted(fit, positions[used], np.ones(used.sum(), bool), levels), positions[~used]


def _refitted(table: Table, fitted: _Fitted, grouped: Array, level: float) -> _Fitted:
    rows = fitted.rows_of(table)
    cells = judge_cells(rows)
    present = ~np.isnan(table.usable) & ~shared_cells(rows.shape, table.usable)
    wrong = present & (cells.p_values < level)
    counts = present.sum(axis=0)
    trusted = present & ~wrong
    (expected, _, _), squares = rows.conditionals(trusted)
    sizes = as_one_column(np.sqrt(squares / np.maximum(trusted.sum(axis=0), 1)), trusted.sum(axis=0))
    apart = grouped[~wrong[:, grouped].any(axis=0)]
    kept = (wrong.sum(axis=0) <= _MOST_WRONG_SHARE * counts) & (
        sizes < max(sizes[apart].min(initial=np.inf), _USUAL_SIZE)
    )
    if len(positions := np.flatnonzero(kept & trusted.any(axis=0))) < len(present) + 3:
        return fitted
    some = table.take(positions)
    weights = 1.0 * (sizes[positions] < max(2 * _USUAL_SIZE, np.median(sizes)))
    usual = np.abs(cells.errors).max(axis=0, where=trusted, initial=0.0)[positions] < 2 * _USUAL_SIZE
    sample = sample_of(
        np.where(wrong[:, positions], np.nan, some.usable), list(table.columns.values()), some.levels(1.0 * usual)
    )
    if sample.levels:
        scaled = np.array(list(map(transform_column, rows.columns, sample.values)))
        filled = np.where(sample.absent | ~np.isfinite(scaled), expected[:, positions], scaled)
        sample = replace(sample, levels=replace(sample.levels, filled=filled))
    fit = with_best_tails(replace(fitted.fit, weights=weights), sample)
    whole = wrong[:, positions].sum(axis=0) == 0
    return _Fitted(fit, positions, whole, sample.levels)


def _with_every_spread(fitted: _Fitted, table: Table) -> _Fitted:
    """Give its own plain spread to a column of rare events, if it has hardly a value in the rows that were chosen."""
    fit = fitted.fit
    scatter = fit.scatter.copy()
    for k, (column, scale) in enumerate(zip(table.columns.values(), fit.transformations, strict=True)):
        present = ~np.isnan(table.usable[k]) & ~np.isin(table.usable[k], column.shared_values)
        if present[fitted.positions] @ fit.good < _FEWEST_GOOD_CELLS:
            scaled = transform_column(replace(column, scale=scale), table.usable[k, present])
            if len(scaled := scaled[np.isfinite(scaled)]):
                scatter[k] = scatter[:, k] = 0.0
                scatter[k, k] = max(np.mean((scaled - fit.location[k]) ** 2), np.mean(scaled**2), fit.scatter[k, k])
    return replace(fitted, fit=replace(fit, scatter=scatter))


def learn_cells(table: Table, start: Array, progress: Callable[[float], None] = lambda share: None) -> Rows:
    """Learn a table's shape, and return every row under it.

    `start` marks the good ones among the rows that it is chosen from.
    """
    q = len(table.values)
    positions, choosing = table.samples()
    sample = table.take(positions)
    progress(0.0)
    fitted, grouped = _chosen(sample, choosing, start)
    fitted = _with_every_spread(fitted, sample)
    for done in range(1, _REFITS + 1):
        progress(done / (_REFITS + 1))
        fitted = _refitted(sample, fitted, grouped, _FALSE_CELL_CHANCE / len(positions) / q)
    return replace(fitted, positions=positions[fitted.positions]).rows_of(table)
