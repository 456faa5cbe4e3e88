"""Keep what the categories of a check explain as a table for each, and apply those tables to new rows.

Each level has a line with three numbers for each column. The first adds to a cell's centre, the second to the
logarithm of its spread, and the third to its centre again, in those spreads. All three add up over the categories.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...dataset import Array, Dataset
from ...documents.check_model import LevelEffects
from ...documents.plain import matrix, vector
from ...tables.new_cells import texts_of
from ..learning.levels import effects_of_levels
from .conditionals import Rows
from .roles import Roles


def _of_new_levels(lines: Array, units: Array, scatter: Array) -> Array:
    """Return the line of a level that has not been seen. Its spread covers all that the known levels differ by.

    That is the least factor on the scatter that makes room for the covariance of their effects in every direction.
    """
    centres, log_spreads, _ = np.split(lines - lines.mean(axis=0), 3, axis=1)
    whitened = np.linalg.solve(np.linalg.cholesky(scatter), (centres / units).T)
    largest = np.linalg.norm(whitened, 2) ** 2 / max(len(lines) - 1, 1)
    blank = np.zeros(len(scatter))
    wider = np.quantile(log_spreads, 0.9, axis=0) + np.log1p(largest * (1 + 1 / len(lines))) / 2
    return np.asarray(lines.mean(axis=0) + np.concatenate([blank, wider, blank]))


def level_effects(rows: Rows, roles: Roles) -> dict[str, LevelEffects]:
    """Break the centres and spreads of a table's cells down by its categories."""
    table = roles.table
    if not table.categories:
        return {}
    centres = np.array(rows.locations)
    if table.standards:
        centres[list(table.own_scales)] = table.standards.centres[list(table.own_scales)]
    log_spreads = np.log(rows.widening)
    parts = np.vstack([centres, log_spreads, (rows.locations - centres) / rows.widening])
    units = np.exp(log_spreads.mean(axis=1))
    found = {}
    for name, codes, lines in zip(
        roles.categories, table.categories, effects_of_levels(table.categories, parts), strict=True
    ):
        levels = (*roles.categories[name], None)[: codes.max() + 1]
        found[name] = LevelEffects(levels, matrix(lines), vector(_of_new_levels(lines, units, rows.scatter)))
    return found


def summed_effects(effects: Mapping[str, LevelEffects], data: Dataset) -> Array:
    """Return the sum of the lines of each row's levels, as ``[row, number]``."""
    summed = []
    for name, table in effects.items():
        places = {level: k for k, level in enumerate(table.levels)}
        lines = np.array([*table.lines, table.of_new_levels], float)
        summed.append(lines[[places.get(level, -1) for level in texts_of(data, name).tolist()]])
    return np.asarray(np.sum(summed, axis=0))


def with_effects(rows: Rows, effects: Mapping[str, LevelEffects], data: Dataset) -> Rows:
    """Give new rows the centres and spreads of their levels."""
    if not effects:
        return rows
    centres, log_spreads, in_spreads = np.split(summed_effects(effects, data).T, 3)
    return replace(rows, locations=centres + in_spreads * np.exp(log_spreads), widening=np.exp(log_spreads))


def new_levels(effects: Mapping[str, LevelEffects], data: Dataset) -> dict[str, list[str]]:
    """Return the levels of each category that the check has not seen, where there are any."""
    found = {name: set(texts_of(data, name).tolist()) - {None, *table.levels} for name, table in effects.items()}
    return {name: sorted(levels) for name, levels in found.items() if levels}
