"""Set up the cells of directions for a search, and keep them from costing more than they save."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dataset import Array
from ..kernels.regression.cells import FAILED, Grid, new_grid


class _Terms(NamedTuple):
    least_trials: float
    trials_a_cell: int  # In the finest cells.
    deepest: int
    cost: int  # Of trying a cell, in trials that it would have to drop.


_TERMS = {2: _Terms(20_000, 8, 20, 3), 3: _Terms(2_000_000, 20, 11, 7)}  # For each p.
_MOST_ROWS = 50_000
_STAKE, _MOST_STAKED = 0.15, 1e6  # What cells may cost before they have paid, as a share and a number of trials.


def central_shape(columns: Array, h: int) -> Array:
    """The triangular factor of about the h most central rows of ``[1, X, y]``. Only the speed depends on it."""
    points = np.clip(columns[:, :: max(1, columns.shape[1] // 2000)], -1e12, 1e12)
    count, distances = math.ceil(h * points.shape[1] / columns.shape[1]), (points[1:] ** 2).sum(axis=0)
    for _ in range(4):
        central = points[:, np.argsort(distances)[:count]]
        ridge = 1e-6 * np.diag(np.abs(central).max(axis=1) + 1e-3)
        shape = np.linalg.qr(np.vstack([central.T / math.sqrt(count), ridge])).R
        distances = (np.linalg.solve(shape.T, points) ** 2).sum(axis=0)
    return shape * np.sign(np.diag(shape))[:, None]


@dataclass
class DirectionCells:
    """A grid that the threads of a process share, with the account of what it has cost and saved."""

    grid: Grid
    whitened: Array
    errors: Array
    cost: int
    credit: float  # In cells.
    seen: int = 0

    @property
    def settled_share(self) -> float:
        """Of all directions: those whose cells need not be tried again."""
        return float(np.mean(self.grid.states >= FAILED))

    def settle(self, count: int, kept: int, tried: int) -> None:
        self.credit += (_STAKE * count + count - kept) / self.cost - tried
        if (self.seen + count).bit_length() // 2 > self.seen.bit_length() // 2:  # The maxima have grown since.
            self.grid.states[:-1][self.grid.states[:-1] == FAILED] = 0
        self.seen += count


def cells_pay(n: int, p: int, size: int) -> bool:
    """Whether a search of that many trials is long enough to repay bounding the cells."""
    return p in _TERMS and size >= _TERMS[p].least_trials and n <= _MOST_ROWS


def new_cells(columns: Array, shape: Array, size: int) -> DirectionCells | None:
    """None if they would not pay, or if the columns cannot be whitened accurately."""
    p, n = len(columns) - 1, columns.shape[1]
    if not cells_pay(n, p, size) or not np.abs(columns).max() < 1e12:
        return None
    terms, shape = _TERMS[p], shape[1:, 1:]
    inverse = np.linalg.inv(shape)
    condition = (np.abs(shape) @ np.abs(inverse)).sum(axis=1).max()
    errors = 2.0**-44 * condition * (np.abs(inverse).T @ np.abs(columns[1:])).sum(axis=0)
    if condition > 1e4 or errors.max() > 1:
        return None
    grid = new_grid(shape, min(round(math.log2(size / terms.trials_a_cell / p) / (p - 1)), terms.deepest))
    return DirectionCells(
        grid, inverse.T @ columns[1:], errors, terms.cost, min(_STAKE * size, _MOST_STAKED) / terms.cost
    )
